from dataclasses import replace

import numpy as np
import pytest
import unestimated
from problems import DUCT, PLATE, dense
from running import distance

import wavepod
from wavepod.full.solution import Recording
from wavepod.pod.kinds import KINDS
from wavepod.problem.schema import Reduction
from wavepod.train import own_solve
from wavepod.train.trainer import Trainer


@pytest.fixture(scope="module")
def plate():
    return wavepod.assemble(PLATE)


@pytest.mark.parametrize("more", [{}, {"train_until": 1.5}, {"inner_product": "h1"}])
@pytest.mark.parametrize("kind", KINDS)
def test_the_reported_error_is_that_of_the_whole_fields(plate, kind, more):
    result = unestimated.run(plate, pod=kind, modes=30, **more)
    series = result.reduced.fields(301)
    u = plate.layout.gather(np.array(list(plate.snapshots())))
    order = np.ix_(*[np.argsort(plate.layout.labels)] * 2)
    mass, stiffness = dense(plate.mass)[order], sum(map(dense, plate.stiffness))[order]

    def energy(fields):
        velocity, mean = np.diff(fields, axis=0) / 0.01, (fields[1:] + fields[:-1]) / 2
        return np.sqrt((np.sum(velocity @ mass * velocity, axis=1) + np.sum(mean @ stiffness * mean, axis=1)) / 2)

    error = u - series.vectors.combine(series.weights)
    assert result.error.l2 == pytest.approx(np.sqrt(np.sum(error @ mass * error, axis=1)), rel=1e-4)
    assert result.error.energy[1:] == pytest.approx(energy(error), rel=1e-4)
    assert result.error.solution_energy[1:] == pytest.approx(energy(u), rel=1e-6)
    modes = result.model.vectors.combine(result.model.mode_fields().weights)
    assert np.abs(modes @ mass @ modes.T - np.eye(30)).max() < 1e-12


@pytest.mark.parametrize("kind", KINDS)
def test_a_complete_basis_reproduces_the_full_model(kind):
    result = unestimated.run(PLATE | {"mesh": {"size": [1.0, 0.75], "cells": [4, 3]}}, pod=kind, modes=50)
    assert result.model.modes == result.full.model.unknowns == 16
    assert result.error.relative_energy < 1e-11
    assert distance(result.reduced.traces.values, result.full.traces.values) < 1e-11
    assert "numerical rank is 16" in result.warnings[-1]


@pytest.mark.parametrize("tolerance", [1e-1, 1e-3, 1e-6])
def test_a_tolerance_is_met_with_no_mode_to_spare(tolerance):
    plucked = wavepod.assemble(PLATE | {"source": [], "boundary": PLATE["boundary"][:2]})
    result = unestimated.run(plucked, tolerance=tolerance)
    assert result.reached
    assert result.error.relative_energy <= result.bound.relative_energy <= tolerance
    assert replace(result.model, modes=result.model.modes - 1).predict().bound.relative_energy > tolerance


def test_each_source_can_be_silenced(plate):
    model = unestimated.run(plate, tolerance=1e-2, check=False).model
    for signals in {"tap": 0}, {"shaker": 0}, {"tap": 0, "shaker": 0}:
        checked = wavepod.check(plate, model, signals=signals)
        assert checked.error.relative_energy <= checked.bound.relative_energy <= 1e-2


def test_a_singular_value_decomposition_that_does_not_converge_is_done_in_another_way(duct, duct_model, monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fail)
    model = unestimated.run(duct, tolerance=1e-4, check=False).model
    assert distance(model.predict().traces.values, duct_model.predict().traces.values) < 1e-8


def test_a_lower_tolerance_takes_no_new_training_where_the_rich_model_meets_it(plate, monkeypatch):
    trainer = Trainer(own_solve.OwnSolve(plate, 0))
    first = trainer.train(Reduction(tolerance=1e-2)).model
    monkeypatch.setattr(Recording, "__iter__", lambda _: pytest.fail("it solved again"))
    second = trainer.train(Reduction(tolerance=2e-3)).model
    monkeypatch.undo()
    assert second.modes > first.modes and wavepod.check(plate, second).error.relative_energy <= 2e-3


def test_a_large_offset_does_not_hide_the_waves():
    problem = {
        "mesh": {"size": [1.0], "cells": [60]},
        "material": [{"speed": 1}],
        "boundary": [{"type": "free"}],
        "initial": {"displacement": "101325 + 0.1 * exp(-80 * (x - 0.4)**2)"},
        "time": {"end": 2},
    }
    result = unestimated.run(problem, tolerance=1e-3)
    assert result.reached
    assert np.all(result.error.energy <= result.bound.energy)


@pytest.mark.parametrize(("budget", "solves_again"), [(None, False), (31, True)])
def test_the_second_solve_is_saved_only_where_the_rich_model_is_good_enough(plate, monkeypatch, budget, solves_again):
    solves = []
    monkeypatch.setattr(own_solve, "Recording", lambda *given: solves.append(1) or Recording(*given))
    exact = unestimated.run(plate, modes=30, max_modes=budget)
    assert len(solves) == 1
    monkeypatch.setattr("wavepod.full.solution._MOST_KEPT", 0)
    result = unestimated.run(plate, modes=30, max_modes=budget)
    assert result.summary["error"] == pytest.approx(exact.summary["error"], rel=1e-4)
    assert (len(solves), len(result.full.fields)) == (2 + solves_again, 48)


def test_a_budget_that_is_too_small_gives_the_best_model_and_says_so(plate):
    result = unestimated.run(plate, tolerance=1e-6, max_modes=10)
    assert not result.reached
    assert result.model.modes <= 10
    assert "reduction.max_modes" in result.warnings[-1]
    starved = unestimated.run(wavepod.load_problem(DUCT, {"mesh.cells": [200]}), tolerance=1e-7, max_solves=1)
    assert (starved.reached, len(starved.rounds)) == (False, 1)
    assert "budget of 1 solves" in starved.warnings[-1]


def test_six_parameters_of_every_sort_are_certified_over_their_ranges():
    ranges = {"c": [0.9, 1.1], "d": [0, 1], "g": [1e-5, 1e-3], "wall": [0.2, 1], "a": [-1, 2], "b": [0.5, 1]}
    full = wavepod.assemble(
        {
            "mesh": {"size": [1.0, 0.5], "cells": [16, 8]},
            "parameters": {name: {"value": high, "range": [low, high]} for name, (low, high) in ranges.items()},
            "material": [{"speed": 1, "viscous": "d"}, {"where": "x > 0.5", "speed": "c", "kelvin_voigt": "g"}],
            "boundary": [{"region": ["xmax", "ymin"], "type": "absorbing", "admittance": "wall"}],
            "source": [
                {"point": [0.2, 0.3], "signal": "ricker(t, 1)", "amplitude": "a"},
                {"profile": "x", "signal": "sin(3*t)**2", "amplitude": "b"},
                {"point": [0.7, 0.1], "signal": "ricker(t, 1.2)", "amplitude": "b"},
            ],
            "time": {"end": 3, "step": 0.02},
        }
    )
    result, rng = unestimated.run(full, tolerance=1e-2), np.random.default_rng(0)
    assert result.reached
    assert result.model.modes < full.unknowns / 2
    assert result.summary["training"] == [each["parameters"] for each in result.rounds]
    for _ in range(10):
        checked = wavepod.check(full, result.model, {name: rng.uniform(*ends) for name, ends in ranges.items()})
        assert checked.error.relative_energy <= checked.bound.relative_energy <= 1e-2


def test_a_model_trained_by_its_corners_is_certified_between_them():
    ranges = {"end": [0.05, 0.9], "d": [0, 2]}
    full = wavepod.assemble(
        {
            "mesh": {"size": [1.0, 0.5], "cells": [24, 12]},
            "parameters": {name: {"value": 0.3, "range": ends} for name, ends in ranges.items()},
            "material": [{"speed": 1}, {"where": "y > 0.25", "speed": 1, "viscous": "d"}],
            "boundary": [{"type": "free"}, {"region": "xmax", "type": "absorbing", "admittance": "end"}],
            "source": [{"point": [0.2, 0.3], "signal": "ricker(t, 2)"}],
            "time": {"end": 4, "step": 0.02},
        }
    )
    result, rng = unestimated.run(full, tolerance=1e-3), np.random.default_rng(0)
    assert (result.reached, result.certified["points"]) == (True, 50)
    assert all(result.rounds[1]["parameters"][name] in ends for name, ends in ranges.items())
    for _ in range(5):
        checked = wavepod.check(full, result.model, {name: rng.uniform(*ends) for name, ends in ranges.items()})
        assert checked.error.relative_energy <= checked.bound.relative_energy <= 1e-3
    starved = unestimated.run(full, tolerance=1e-7, max_solves=2)
    assert (starved.reached, len(starved.rounds), starved.certified["points"]) == (False, 2, 50)


def test_with_modes_training_stops_when_the_bound_no_longer_falls():
    result = unestimated.run(DUCT, modes=12)
    assert result.reached
    assert result.model.modes == 12
    assert len(result.rounds) < 12
    assert result.error.relative_energy <= result.bound.relative_energy <= result.certified["relative_energy"]


@pytest.fixture(scope="module")
def plate_model(plate):
    return unestimated.run(plate, modes=20).model


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"material.1.speed": 1.001}, "wave speeds"),
        ({"material.2.density": 2.1}, "density"),
        ({"boundary.2.admittance": 0.51}, "damping"),
        ({"boundary.3.profile": "2*y"}, "fixed boundaries"),
        ({"mesh.cells": [12, 16]}, "mesh"),
        ({"mesh.degree": 2}, "mesh"),
        ({"time.step": 0.02}, "time step"),
        ({"source.1.point": [0.3, 0.25]}, "sources"),
        ({"receiver.2.point": [0.8, 0.3]}, "receivers"),
        ({"initial.velocity": "x"}, "initial data"),
    ],
)
def test_check_refuses_a_model_of_another_problem(plate_model, change, what):
    with pytest.raises(wavepod.InputError, match=f"built from another problem.*{what}"):
        wavepod.check(wavepod.load_problem(PLATE, change), plate_model)


def test_check_takes_another_signal_only_on_purpose(plate_model):
    other = PLATE | {"source": [PLATE["source"][0] | {"signal": "ricker(t, 1)"}]}
    with pytest.raises(wavepod.InputError, match=r"another problem.*signal 'tap'"):
        wavepod.check(other, plate_model)
    longer = wavepod.load_problem(PLATE, {"time.end": 4, "reduction.modes": 3})
    checked = wavepod.check(longer, plate_model, signals={"tap": "ricker(t, 1)"})
    assert distance(checked.full.traces.values, unestimated.solve(other, until=4).traces.values) < 1e-10
    assert np.all(checked.error.energy <= checked.bound.energy)
