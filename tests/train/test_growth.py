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


def test_it_is_certified_with_no_more_modes_from_fewer_solves():
    full, rng = wavepod.assemble(ROOM), np.random.default_rng(0)
    grown, plain = unestimated.run(full, check=False), unestimated.run(full, check=False, pod="blended")
    assert grown.reached and grown.certified["points"] == 50
    assert grown.model.certificate.mass_dual is None and plain.model.certificate.mass_dual is not None
    assert len(grown.rounds) < len(plain.rounds)
    assert grown.model.modes <= 1.15 * plain.model.modes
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


def test_a_number_of_modes_gives_the_same_model_without_the_check(tmp_path):
    full = wavepod.assemble(ROOM | {"parameters": {"wall": 0.2, "c": 1}})
    with_check, without = (unestimated.run(full, check=check, modes=20) for check in (True, False))
    np.testing.assert_array_equal(with_check.reduced.traces.values, without.reduced.traces.values)
    assert wavepod.write_report(without, tmp_path / "report.html") == []
