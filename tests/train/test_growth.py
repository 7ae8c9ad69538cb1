"""Training on long steps gives a model as good as training on the problem's own."""

import numpy as np
import pytest
import unestimated

import wavepod

ROOM = {
    "mesh": {"size": [1.0, 0.7], "cells": [20, 14]},
    "parameters": {"wall": {"value": 0.2, "range": [0.05, 0.6]}, "c": {"value": 1, "range": [0.95, 1.05]}},
    "material": [{"speed": 1}, {"where": "x > 0.6", "speed": "c"}],
    "boundary": [
        {"type": "free"},
        {"region": "xmax", "type": "absorbing", "admittance": "wall"},
        {"region": "ymin", "type": "fixed", "profile": "x", "signal": "0.1 * exp(-8 * (t - 2)**2)"},
    ],
    "source": [{"point": [0.2, 0.3], "signal": "ricker(t, 0.8)"}],
    "receiver": [{"name": "r", "point": [0.83, 0.55]}],
    "time": {"end": 8, "step": 0.01},
}


def test_it_is_certified_between_the_points_that_it_was_trained_at():
    full, rng = wavepod.assemble(ROOM), np.random.default_rng(0)
    grown = unestimated.run(full, check=False)
    assert grown.reached and grown.certified["points"] == 50
    for _ in range(3):
        checked = wavepod.check(full, grown.model, {"wall": rng.uniform(0.05, 0.6), "c": rng.uniform(0.95, 1.05)})
        assert np.all(checked.error.energy <= checked.bound.energy)
        assert checked.bound.relative_energy <= 1e-3


@pytest.mark.parametrize("signal", ["ricker(t, 0.8)", "t > 0.5"])
def test_without_ranges_and_without_the_check_the_bound_decides(signal, tmp_path):
    problem = wavepod.load_problem(ROOM | {"parameters": {"wall": 0.2, "c": 1}}, {"source.signal": signal})
    result = unestimated.run(problem, check=False, tolerance=1e-2)
    assert (result.full, result.error, result.speed_up, result.reached) == (None, None, None, True)
    assert wavepod.check(problem, result.model).error.relative_energy <= result.bound.relative_energy <= 1e-2


@pytest.mark.parametrize("goal", [{"modes": 20}, {"tolerance": 1e-2}])
@pytest.mark.parametrize("wall", [0.2, ROOM["parameters"]["wall"]])
def test_neither_the_check_nor_a_default_that_is_written_out_changes_the_model(goal, wall):
    full = wavepod.assemble(ROOM | {"parameters": {"wall": wall, "c": 1}})
    first, *others = (
        unestimated.run(full, **goal, **more).reduced.traces.values
        for more in ({}, {"check": False}, {"pod": "blended", "inner_product": "l2"})
    )
    for other in others:
        np.testing.assert_array_equal(other, first)


def test_a_run_without_its_check_has_a_report(tmp_path):
    result = unestimated.run(ROOM | {"parameters": {"wall": 0.2, "c": 1}}, check=False, modes=20)
    assert wavepod.write_report(result, tmp_path / "report.html") == []
