"""Responses, against exact transfer functions and decays."""

import numpy as np
import pytest

import wavepod

SPEED, DENSITY, SOURCE = 343.0, 1.2, 0.6
SEATS = {"near": 1.3, "far": 2.71}
PIPE = {
    "physics": {"field": "pressure"},
    "mesh": {"size": [3.0], "cells": [20], "degree": 4},
    "parameters": {"outlet": {"value": 0.1, "range": [0.0, 0.5]}, "loss": {"value": 0, "range": [0, 30]}},
    "material": [{"speed": SPEED, "density": DENSITY, "viscous": "loss"}],
    "boundary": [{"region": "xmax", "type": "absorbing", "admittance": "outlet"}],
    "source": [{"name": "speaker", "point": [SOURCE], "signal": "ricker(t, 130)"}],
    "receiver": [{"name": name, "point": [x]} for name, x in SEATS.items()],
    "time": {"end": 0.1, "step": 2e-4},
}


@pytest.fixture(scope="module")
def pipe():
    return wavepod.run(PIPE, tolerance=1e-4, check=False).model


def exact_pipe(frequencies, x, admittance):
    """Pressure over volume velocity beyond the source, with a rigid end at 0."""
    k = 2 * np.pi * frequencies / SPEED
    outwards = np.cos(k * (3 - x)) + 1j * admittance * np.sin(k * (3 - x))
    return DENSITY * SPEED * np.cos(k * SOURCE) * outwards / (1j * np.sin(3 * k) + admittance * np.cos(3 * k))


def test_a_duct_has_the_exact_transfer_function(pipe):
    found = wavepod.response(pipe)
    exact = np.column_stack([exact_pipe(found.frequencies, x, 0.1) for x in SEATS.values()])
    assert np.abs(found.transfer / exact - 1).max() < 0.01


def test_uniform_damping_gives_its_reverberation_time(pipe):
    found = wavepod.response(pipe, {"outlet": 0, "loss": 12})
    times = [each.values["T30"] for each in found.measures if each.band in (63, 125)]
    assert times == pytest.approx([6 * np.log(10) / 12] * 4, rel=0.1)
