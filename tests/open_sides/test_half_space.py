"""Boxes with open sides, against the exact solutions in media without end."""

import numpy as np
import pytest
import solids
import unestimated
from open_sides.unbounded import from_points, ricker
from problems import dense, write_problem
from running import cli, distance, read_csv

import wavepod
from wavepod.full.explicit import CentralRun, explicit_scenario
from wavepod.full.relaxed_layers import with_relaxed_layers

thorough, slow = pytest.mark.thorough, pytest.mark.slow


def half_space(size, end=14, **tables):
    """With a source just below its free top, and receivers on that and at half depth."""
    middle, top = [each / 2 for each in size[1:-1]], size[-1]
    points = [[x, *middle, height] for x in np.linspace(3.3, size[0], 3) for height in (top, top / 2)]
    return {
        "mesh": {"size": size},
        "material": [{"speed": 1}],
        "boundary": [{"type": "open"}, {"region": "xyz"[len(size) - 1] + "max", "type": "free"}],
        "source": [{"point": [1.5, *middle, top - 0.3], "signal": "ricker(t, 1)"}],
        "receiver": [{"name": f"r{number}", "point": point} for number, point in enumerate(points)],
        "time": {"end": end},
        "accuracy": {"receivers": 0.01},
    } | tables


def error_of(traces, problem, **medium):
    *along, height = problem["source"][0]["point"]
    sources = [[*along, height], [*along, 2 * problem["mesh"]["size"][-1] - height]]
    exact = from_points(traces.times, sources, [each["point"] for each in problem["receiver"]], **medium)
    return distance(traces.values, exact)


def assert_honest(solution, error):
    assert (solution.reached, solution.warnings) == (True, [])
    assert error < min(0.01, 2 * solution.accuracy.total)
    assert 0 < solution.summary["accuracy"]["boundary"] < 0.01


def test_a_half_space_is_within_one_percent_for_twice_the_unknowns():
    solution = wavepod.solve(problem := half_space([10, 4]), frames=2)
    assert_honest(solution, error_of(solution.traces, problem))
    grid = solution.fields.vectors.grid()
    assert solution.model.unknowns <= 2.2 * len(grid.points)
    assert len(solution.fields.field(1)) == len(grid.points) == grid.cells.max() + 1
    assert np.ptp(grid.points, axis=0) == pytest.approx([10, 4, 0])


@pytest.mark.parametrize(
    ("size", "end"),
    [
        pytest.param([14, 0.8], 17, marks=thorough),
        pytest.param([4, 1], 60, marks=thorough),
        pytest.param([6, 2, 2], 9, marks=slow),
    ],
    ids=["grazing", "long after", "3D"],
)
def test_other_half_spaces(size, end):
    solution = wavepod.solve(problem := half_space(size, end))
    assert_honest(solution, error_of(solution.traces, problem))


@slow
def test_a_pulse_with_a_mean_leaves_its_long_tail():
    problem = half_space([4, 2], 30)
    problem["source"][0]["signal"] = "exp(-(3 * (t - 1.5))**2)"
    solution = wavepod.solve(problem)
    assert_honest(solution, error_of(solution.traces, problem, signal=lambda t: np.exp(-((3 * (t - 1.5)) ** 2))))


def test_the_estimate_tells_the_echo_on_a_given_mesh():
    mesh = {"size": [5, 2], "cells": [10, 4], "degree": 8, "elements": "spectral"}
    solution = wavepod.solve(problem := half_space([5, 2], 12, mesh=mesh, accuracy={}))
    found, true = solution.accuracy, error_of(solution.traces, problem)
    assert true < 0.01
    assert found.boundary == pytest.approx(true, rel=0.3)
    assert found.total == pytest.approx(true, rel=0.3)


@thorough
def test_a_rayleigh_wave_leaves_through_an_open_side():
    problem = solids.in_a_box(2, {"point": [1, 2], "direction": [0, 1]}) | {
        "mesh": {"size": [6, 2]},
        "time": {"end": 12},
    }
    problem["boundary"] = [{"type": "open"}, {"region": "ymax", "type": "free"}]
    problem["receiver"] = [{"name": f"at {each}", "point": [1 + each, 2]} for each in (2, 3.5, 5)]
    solution = wavepod.solve(problem)
    assert_honest(solution, distance(solution.traces.values, solids.lamb([2, 3.5, 5], solution.traces.times)))


@thorough
def test_a_reduced_model_keeps_its_bound_and_its_accuracy_over_a_range_of_speeds(tmp_path):
    problem = half_space([3.5, 1], 6, parameters={"c": {"value": 1.2, "range": [1, 1.5]}}, accuracy={"receivers": 0.02})
    problem["material"] = [{"speed": 1, "factor": "c"}]
    wavepod.run(problem).model.save(tmp_path / "rom.h5")
    model = wavepod.load_model(tmp_path / "rom.h5")
    for speed in (1, 1.31, 1.5):
        assert error_of(model.predict({"c": speed}).traces, problem, speed=speed) < 0.02
    checked = wavepod.check(problem, model.with_receivers({"new": [0.1, 0.1]}), {"c": 1.1}, until=4)
    assert (checked.error.energy <= checked.bound.energy).all()
    with pytest.raises(wavepod.InputError, match="outside the mesh"):
        model.with_receivers({"beyond": [4.5, 0.5]})


LAYERED = {
    "mesh": {"size": [1, 1], "cells": [2, 2], "degree": 3, "elements": "spectral"},
    "material": [{"speed": "2 + 0.2 * x"}, {"where": "y > 0.5", "speed": 1, "density": 0.5}],
    "boundary": [{"type": "open"}, {"region": "ymax", "type": "free"}],
    "source": [{"point": [0.7, 0.8], "signal": "ricker(t, 0.7)"}],
    "receiver": [{"name": "r", "point": [1, 1]}],
    "time": {"end": 100, "step": 0.05},  # 100 times what the slowest wave takes to cross
}
SOLID = LAYERED | {
    "physics": {"field": "elastic"},
    "material": [{"vs": 2, "vp": 3.5}, {"where": "y > 0.5", "vs": 1, "vp": 2.5, "density": 0.5}],
    "source": [LAYERED["source"][0] | {"direction": [1, 1]}],
}


def energies(model, before, after, step, central):
    """Each scheme's own, between two states."""
    mass, stiffness = dense(model.mass), dense(model.stiffness_at(model.structure.scenario()))
    velocities, (left, right) = (after - before) / step, (before, after) if central else [(before + after) / 2] * 2
    return ((velocities @ mass) * velocities + (left @ stiffness) * right).sum(axis=1)


@pytest.mark.parametrize("problem", [LAYERED, pytest.param(SOLID, marks=slow)], ids=["scalar", "elastic"])
def test_the_energy_never_grows_on_either_stepper(problem):
    model = wavepod.assemble(problem)
    states = np.array(list(model.snapshots()))[100:]
    found = energies(model, states[:-1], states[1:], 0.05, central=False)
    assert (np.diff(found) <= 1e-14 * found[0]).all()
    assert found[-1] < 1e-5 * found[0]
    for stepped in (model, with_relaxed_layers(model, 0.01)):
        scenario = explicit_scenario(stepped, np.inf, np.float64)
        run, every = CentralRun(stepped, scenario, np.float64), round(1 / scenario.step)
        states = np.array([run.values(run.field) for index in run if index % every < 2])
        found = energies(model, states[10:-1:2], states[11::2], scenario.step, central=True)
        assert len(found) > 94
        assert (np.diff(found) <= 1e-14 * found[0]).all()


@pytest.mark.parametrize("elements", ["spectral", pytest.param("lagrange", marks=slow)])
def test_the_layers_continue_the_medium_and_the_neighbours_as_a_wider_box_does(tmp_path, elements):
    """In the small box, the data would differ or fail beyond its sides."""

    def traces(margin, sides):
        x = f"min(max(x - {margin}, 0), 2)" if margin else "x"
        rows = [f"{at + margin},{1.2 + 0.2 * np.clip(at, 0, 2)}" for at in sorted({-margin, 0, 2, 2 + margin})]
        (tmp_path / "density.csv").write_text("\n".join(["x,rho", *rows]), encoding="utf-8")
        problem = {
            "mesh": {"size": [2 + 2 * margin, 1], "cells": [4 + 4 * margin, 2], "degree": 5, "elements": elements},
            "material": [
                {"speed": f"1 + 0.1 * sqrt({x} + 0.1)", "density": {"file": tmp_path / "density.csv"}},
                {"where": f"y > 0.5 and {x} > 1 and {x} < 2.1", "speed": 1.4, "q": 30, "q_frequency": 1},
            ],
            "boundary": [
                {"type": sides},
                {"region": "ymin", "type": "absorbing", "admittance": f"1 + 0.1 * {x}"},
                {"region": "ymax", "type": "fixed", "profile": f"0.05 * {x}", "signal": "ricker(t, 0.8)"},
            ],
            "source": [{"point": [margin + 0.8, 0.4], "signal": "ricker(t, 1)"}],
            "receiver": [{"name": f"r{at}", "point": [margin + at, 0.3]} for at in (0, 2)],
            "time": {"end": 7, "step": 0.02},
        }
        return unestimated.solve(problem).traces.values

    assert distance(traces(0, "open"), traces(4, "free")) < 0.01


def test_sources_and_receivers_can_not_stand_in_a_layer():
    for table in ("source", "receiver"):
        with pytest.raises(wavepod.InputError, match="outside the mesh"):
            wavepod.assemble(LAYERED | {table: [LAYERED[table][0] | {"point": [1.4, 0.5]}]})
    model = wavepod.assemble(LAYERED | {"source": [{"profile": 1, "signal": "ricker(t, 1)"}]})
    assert model.loads.sum() == pytest.approx(1)  # the mesh's area


def test_three_ranks_give_the_same(tmp_path):
    problem = SOLID | {"time": {"end": 1.5, "step": 0.05}}
    problem["source"] = [*SOLID["source"], {"upgoing": True, "direction": [1, 0], "signal": "ricker(t, 1.5)"}]
    cli(
        "solve",
        write_problem(tmp_path / "a.toml", problem),
        "--out",
        tmp_path / "out",
        "--no-estimate",
        "--no-report",
        ranks=3,
    )
    assert (
        distance(read_csv(tmp_path / "out" / "receivers.csv")[:, 1:], unestimated.solve(problem).traces.values) < 1e-9
    )


def test_in_one_dimension_nothing_comes_back():
    problem = half_space([4], 8, boundary=[{"type": "open"}], receiver=[{"name": "r", "point": [4]}])
    problem |= {"physics": {"field": "pressure"}, "material": [{"speed": 1, "density": 2}]}
    problem["source"][0]["point"] = [1]
    solution = wavepod.solve(problem)
    assert_honest(solution, distance(solution.traces.values[:, 0], ricker(solution.traces.times - 3)))
