"""`fit` with a shift in time, against d'Alembert's solution."""

import numpy as np
import pytest
import unestimated
from hypothesis import given, settings
from hypothesis import strategies as st

import wavepod


@pytest.fixture(scope="module")
def model():
    problem = {
        "mesh": {"size": [5.0], "cells": [25], "degree": 5, "elements": "spectral"},
        "parameters": {"c": {"value": 1, "range": [0.85, 1.2]}, "gain": {"value": 1, "range": [0.1, 10]}},
        "material": [{"speed": "c"}],
        "boundary": [{"type": "absorbing"}],
        "source": [{"point": [0.6], "signal": "ricker(t, 1)", "amplitude": "gain"}],
        "receiver": [{"name": "r", "line": {"start": [1.3], "end": [4.45], "count": 3}}],
        "time": {"end": 7, "step": 0.04},
    }
    return unestimated.run(problem, tolerance=1e-3, frames=0, check=False).model


def record(times, speed, shift, gain=1.0, noise=0.0):
    late = times[:, None] - shift - (np.linspace(1.3, 4.45, 3) - 0.6) / speed - 1.5
    values = gain * late * np.exp(-((np.pi * late) ** 2)) / (2 * speed)
    values += noise * values.std() * np.random.default_rng(0).normal(size=values.shape)
    return wavepod.Traces(times, ("r01", "r02", "r03"), values)


@settings(max_examples=2)
@given(st.floats(0.9, 1.15), st.floats(-2, 9), st.floats(0.2, 8), st.sampled_from([0, -30, 1000]))
def test_a_shift_of_many_periods_is_found_with_the_speed_and_the_gain(model, speed, shift, gain, start):
    times = start + np.arange(0, shift + 7, 0.03)
    found = wavepod.fit(model, record(times, speed, start + shift, gain, noise=0.1), shift=True)
    assert abs(found.shift - start - shift) < 4 * found.shift_uncertainty < 0.02
    assert abs(found.parameters["c"] - speed) < 4 * found.uncertainty["c"] < 0.01
    assert found.parameters["gain"] == pytest.approx(gain, rel=0.03)
    assert found.measured.times == pytest.approx(times - found.shift)
    assert not found.undetermined


def test_the_shift_alone_and_its_page(model, tmp_path):
    found = wavepod.fit(model, record(np.arange(0, 6, 0.05), 1.1, -0.777), {"c": 1.1, "gain": 1}, shift=True)
    assert found.summary["fit"]["shift"] == pytest.approx(-0.777, abs=1e-3)
    assert found.misfit < 0.003
    assert wavepod.write_report(found, tmp_path / "report.html") == []
    assert "a shift in time of -0.77" in (tmp_path / "report.html").read_text("utf-8")


def test_one_arrival_does_not_tell_the_shift_from_the_speed(model):
    whole = record(np.arange(0, 7, 0.05), 1.0, 0.2, noise=0.02)
    found = wavepod.fit(model, wavepod.Traces(whole.times, ("r02",), whole.values[:, [1]]), shift=True)
    assert abs(found.parameters["c"] - 1) < 3 * found.uncertainty["c"]
    assert found.shift_uncertainty > 0.1
