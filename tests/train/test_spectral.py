"""Training on spectral elements, and on long steps."""

import numpy as np
import pytest
import unestimated
from problems import dense, write_gmsh, write_problem
from running import distance, read_csv, summary_of

import wavepod
from wavepod.full import solvers
from wavepod.mesh.generate import generate_simplices
from wavepod.train import plans
from wavepod.train.diagonal_mass import mass_dual
from wavepod.train.projection import project

HALL = {
    "mesh": {"size": [5.0, 4.0], "cells": [7, 6], "degree": 5, "elements": "spectral"},
    "parameters": {"wall": {"value": 0.5, "range": [0.2, 1]}},
    "material": [{"speed": 1}, {"where": "y > 2", "speed": 1, "kelvin_voigt": 1e-3}],
    "boundary": [
        {"region": "xmax", "type": "absorbing", "admittance": "wall"},
        {"region": "ymin", "type": "fixed", "name": "floor", "signal": "0.05 * ricker(t, 0.5)"},
    ],
    "source": [{"name": "clap", "point": [3.1, 1.7], "signal": "ricker(t, 0.7)"}],
    "receiver": [{"name": "r", "point": [2.2, 2.9]}],
    "time": {"end": 6, "step": 0.05},
    "reduction": {"tolerance": 1e-2},
}


@pytest.fixture(scope="module")
def hall():
    return wavepod.assemble(HALL)


def test_it_needs_no_factor_and_follows_the_explicit_solve(hall, monkeypatch):
    monkeypatch.setattr(plans, "_SMALL_FACTOR", 0)
    monkeypatch.setattr(solvers.Solver, "_factored", lambda *_: pytest.fail("a matrix was factored"))
    result = unestimated.run(hall, check=False)
    monkeypatch.undo()
    assert result.reached and result.reduced.scenario.clock.mapped and result.model.certificate.stiffness_dual is None
    for signals in None, {"floor": 0}, {"clap": 0}:
        checked = wavepod.check(hall, result.model, {"wall": 0.33}, signals=signals)
        assert checked.error.relative_energy <= checked.bound.relative_energy <= 1e-2
        assert np.all(checked.error.energy <= checked.bound.energy) and np.all(checked.error.l2 <= checked.bound.l2)
        assert np.all(np.abs(checked.full.traces.values - checked.reduced.traces.values) <= checked.bound.traces.values)
        explicit = unestimated.solve(hall, {"wall": 0.33}, signals=signals).traces.values
        assert distance(checked.reduced.traces.values, explicit) < 1e-2


def test_the_true_error_on_long_steps_is_that_of_the_whole_fields(hall):
    result = unestimated.run(hall.asked(None), frames=121, modes=25, max_solves=1)
    full, reduced = (each.vectors.combine(each.weights) for each in (result.full.fields, result.reduced.fields(121)))
    order = np.ix_(*[np.argsort(hall.layout.labels)] * 2)
    mass, stiffness = (
        dense(hall.mass.assembled())[order],
        sum(dense(each.assembled()) for each in hall.stiffness)[order],
    )
    error = full - reduced
    velocity, mean = np.diff(error, axis=0) / 0.05, (error[1:] + error[:-1]) / 2
    energy = np.sqrt((np.sum(velocity @ mass * velocity, axis=1) + np.sum(mean @ stiffness * mean, axis=1)) / 2)
    assert distance(result.error.l2, np.sqrt(np.sum(error @ mass * error, axis=1))) < 1e-3
    assert distance(result.error.energy[1:], energy) < 1e-3


def test_the_factor_for_a_diagonal_mass_gives_the_residuals_norm(hall):
    rng, mass = np.random.default_rng(0), hall.mass.diagonal
    free = np.delete(np.arange(len(mass)), hall.fixed)
    modes = np.zeros((30, len(mass)))
    modes[:, free] = np.linalg.qr(rng.standard_normal((len(free), 30))).Q.T / np.sqrt(mass[free])
    basis, matrices = (
        np.vstack([hall.lifts, modes]),
        [dense(each.assembled()) for each in hall.damping + hall.stiffness],
    )
    terms = np.vstack([hall.loads, hall.lifts * mass, *(basis @ each for each in matrices)])
    terms -= terms @ modes.T @ modes * mass
    weights = rng.standard_normal((20, len(terms))) / np.linalg.norm(terms, axis=1)
    exact = np.linalg.norm((weights @ terms)[:, free] / np.sqrt(mass[free]), axis=1)
    factor = mass_dual(hall, modes, project(hall, modes))
    assert np.linalg.norm(weights @ factor.T, axis=1) == pytest.approx(exact, rel=1e-12)


def test_two_ranks_give_the_same_model(tmp_path):
    problem = write_problem(tmp_path / "hall.toml", HALL | {"boundary": HALL["boundary"][:1]})
    one, two = (summary_of("run", problem, "--out", tmp_path / str(n), ranks=n) for n in (1, 2))
    assert one["pod"]["modes"] == two["pod"]["modes"]
    assert two["bound"] == pytest.approx(one["bound"], rel=1e-3)
    assert distance(*(read_csv(tmp_path / n / "receivers.csv")[:, 1:] for n in "12")) < 1e-7


def test_a_room_of_tetrahedra_trains_on_two_ranks_and_answers_every_question(tmp_path):
    mesh = generate_simplices([np.linspace(0, side, 3) for side in (3.0, 2.4, 2.0)])
    write_gmsh(tmp_path / "room.msh", mesh.points + mesh.points[:, [1]] * [0.1, 0, 0], [(4, 1, mesh.cells)])
    room = {
        "physics": {"field": "pressure"},
        "mesh": {"file": "room.msh", "elements": "spectral", "degree": 2},
        "parameters": {"walls": {"value": {"absorption": {"63": 0.3, "125": 0.5}}, "range": [0.05, 0.2]}},
        "material": [{"speed": 343, "density": 1.2}],
        "boundary": [{"type": "absorbing", "admittance": "walls"}],
        "source": [{"point": [0.7, 0.5, 0.6], "signal": "0.001 * ricker(t, 45)"}],
        "receiver": [{"name": "seat", "point": [2.4, 1.7, 1.1]}],
        "time": {"end": 0.15, "step": 5e-4},
        "reduction": {"tolerance": 5e-3},
    }
    problem = write_problem(tmp_path / "room.toml", room)
    assert summary_of("run", problem, "--out", tmp_path / "out", ranks=2)["reached"]
    model = wavepod.load_model(tmp_path / "out").with_receivers({"desk": [1.3, 1.9, 0.8]})
    checked = wavepod.check(problem, model, {"walls": 0.11})
    assert checked.error.relative_energy <= checked.bound.relative_energy <= 5e-3
    assert np.all(np.abs(checked.full.traces.values - checked.reduced.traces.values) <= checked.bound.traces.values)
    explicit = unestimated.solve(problem, {"walls": 0.11}).traces
    assert distance(checked.reduced.traces["seat"], explicit["seat"]) < 5e-3

    response = wavepod.response(model, {"walls": 0.11})
    waves = np.exp(-2j * np.pi * np.outer(response.frequencies, explicit.times))
    signal = model.structure.signals[response.source](explicit.times)
    assert distance(response.transfer[:, 0] * (waves @ signal), waves @ explicit["seat"]) < 2e-2
    assert wavepod.explore(model, tmp_path / "explore.html", {"walls": 0.11})["explore"]["sliders"] == ["walls"]
