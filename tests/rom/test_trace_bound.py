"""The bound on each receiver's trace is never below its distance to the full model's."""

import numpy as np
import pytest
import unestimated
from bent import bent_problem
from problems import DUCT, dense
from running import ROOT

import wavepod
from wavepod.train.inverse_mass import inverse_mass_bound

SHEET = {"absorption": {"63": 0.1, "125": 0.3, "250": 0.5}}
ROOM = {
    "mesh": {"size": [3.0, 2.0], "cells": [9, 6]},
    "parameters": {"panel": {"value": 0.3, "range": [0.2, 0.4]}},
    "material": [{"speed": 343, "density": 1.2}, {"where": "x > 2", "q": 30, "q_frequency": 80}],
    "boundary": [
        {"region": "xmax", "type": "absorbing", "admittance": "panel"},
        {"region": "ymin", "type": "absorbing", **SHEET},
    ],
    "source": [{"point": [2.1, 1.2], "signal": "1e-3 * ricker(t, 50)"}],
    "time": {"end": 0.08, "step": 4e-4},
}
PRESSURE = {"physics": {"field": "pressure"}}
PISTON = {"region": "xmin", "type": "fixed", "signal": "1e-6 * ricker(t, 50)"}
ROOMS = {
    "long steps": ROOM | PRESSURE,
    "initial pressure": ROOM | PRESSURE | {"initial": {"pressure": "exp(-2 * ((x - 1)**2 + y**2))"}},
    "piston": ROOM | {"boundary": [*ROOM["boundary"], PISTON]},
}


def excess(checked):
    """For each receiver, the bound's largest value over the true error's, once it is seen to hold."""
    truth, bound = checked.full.traces.values, checked.bound.traces
    errors = np.abs(checked.reduced.traces.values - truth)
    assert (errors <= bound.values).all()
    for relative, error, trace in zip(bound.relative.values(), errors.T, truth.T, strict=True):
        assert relative is None or np.linalg.norm(error) <= relative * np.linalg.norm(trace)
    return bound.values.max(axis=0) / np.maximum(errors.max(axis=0), 1e-300)


@pytest.mark.parametrize("name", ROOMS)
def test_it_holds_at_placed_receivers_with_walls_and_q(name):
    full = wavepod.assemble(ROOMS[name])
    points = [*np.random.default_rng(0).random((20, 2)) * [3, 2], [0, 1], [3, 2], [2.1, 1.2]]
    model = unestimated.run(full, tolerance=1e-2, frames=0).model
    model = model.with_receivers({f"r{number}": point for number, point in enumerate(points)})
    assert np.median(excess(wavepod.check(full, model))) < 100
    signals = dict.fromkeys(full.structure.signals, "1e-3 * (t > 0.01)")
    excess(wavepod.check(full, model, {"panel": {"absorption": 0.2}}, until=0.3, signals=signals))


def test_a_sweep_gives_its_worst_point(duct_model):
    model = duct_model.with_receivers({"new": [0.55]})
    swept = wavepod.sweep(model, {"c": [0.8, 1.2]}, bounds=True).summary["trace_bound"]["receivers"]
    each = [model.predict({"c": c}).bound.traces for c in (0.8, 1.2)]
    for name in (*(own["name"] for own in DUCT["receiver"]), "new"):
        worst = {"max": max(b[name].max() for b in each), "relative": max(b.relative[name] for b in each)}
        assert swept[name] == pytest.approx(worst)


def test_a_file_of_format_1_claims_none(tmp_path):
    wavepod.load_model(ROOT / "tests" / "data" / "format1.h5").with_receivers({"new": [0.5]}).save(tmp_path / "rom.h5")
    prediction = wavepod.load_model(tmp_path).predict()
    assert prediction.bound.traces is None
    assert prediction.summary["trace_bound"] is None


@pytest.mark.parametrize(("shape", "order", "degree"), [("triangle", 3, 4), ("mixed", 2, 3), ("tetrahedron", 2, 2)])
def test_the_diagonal_is_just_above_the_inverse_mass(tmp_path, shape, order, degree):
    problem = bent_problem(tmp_path, shape, order, degree)
    full = wavepod.assemble(problem)
    diagonal = inverse_mass_bound(full)
    free = np.setdiff1d(np.arange(len(diagonal)), full.fixed)
    scales = diagonal[free] ** 0.5
    assert 1 <= np.linalg.eigvalsh(scales * dense(full.mass)[np.ix_(free, free)] * scales[:, None])[0] < 1.3


def test_a_nearly_singular_mass_gives_no_bound_and_no_wrong_one():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(60, 60))).Q
    mass = turn * np.geomspace(1e-8, 1, 60) @ turn.T
    how = {"loads": [(mass[0], "sin(t)")], "receivers": {"first": 0}, "end": 1, "step": 0.1}
    assert unestimated.run(wavepod.from_matrices(mass, 2 * mass, **how), modes=1).bound.traces is None


def test_a_few_points_on_a_high_degree_get_their_exact_norms(tmp_path):
    points = {"a": [0.3, 0.2, 0.1], "b": [0.9, 0.5, 0.6], "held": [0.0, 0.5, 0.5]}
    problem = {
        "mesh": {"size": [1.0, 1.0, 1.0], "cells": [2, 1, 2], "degree": 3},
        "material": [{"speed": 1, "density": "1 + x"}],
        "source": [{"point": [0.5, 0.5, 0.5], "signal": "ricker(t, 1)"}],
        "receiver": [{"name": name, "point": point} for name, point in points.items()],
        "time": {"end": 2, "step": 0.05},
    }
    full = wavepod.assemble(problem)
    free = np.setdiff1d(np.arange(full.mass.size), full.fixed)
    rows = full.probes.toarray()[:, free]
    exact = np.sqrt(np.diag(rows @ np.linalg.solve(dense(full.mass)[np.ix_(free, free)], rows.T)))
    unestimated.run(full, modes=5, check=False).model.save(tmp_path / "rom.h5")
    model = wavepod.load_model(tmp_path)
    for each in (model, model.with_receivers(points)):
        assert (exact <= each.certificate.probe_norms).all()
        assert each.certificate.probe_norms == pytest.approx(exact, rel=1e-6)
