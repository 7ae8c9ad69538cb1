"""In a pressure problem Q is a loss of the modulus, which is in the mass matrix."""

import numpy as np
import pytest
import unestimated
from accuracy.exact import ricker
from accuracy.layered_box import Box, Layer
from running import ROOT, distance

import wavepod
from wavepod.full.spectrum import lowest_eigenvalues
from wavepod.system.filters.band import Band
from wavepod.system.filters.quality import Quality, fit_quality

WATER = {"speed": 1500, "density": 1000}
SEA = {
    "physics": {"field": "pressure"},
    "mesh": {"size": [600.0], "cells": [30], "degree": 5},
    "parameters": {"mud": {"value": 10, "range": [8, 40]}},
    "material": [WATER, {"where": "x > 300", "q": "mud", "q_frequency": 20}],
    "boundary": [{"type": "absorbing", "admittance": 0.5}],
    "source": [{"point": [100.0], "signal": "ricker(t, 20)"}],
    "receiver": [{"name": "water", "point": [200.0]}, {"name": "mud", "point": [450.0]}],
    "time": {"end": 0.45, "step": 1e-4},
}
BOTH = pytest.mark.parametrize("elements", ["lagrange", "spectral"])


def exact(q, times):
    layers = (Layer(0, **WATER), Layer(300, **WATER, q=q, q_frequency=20))
    box = Box("pressure", (600,), layers, ((0.5, 0.5),), (100,), [(200,), (450,)])
    return box.traces(lambda t: ricker(t, 20), 80, times)


@BOTH
@pytest.mark.parametrize("q", ["mud", 3])
def test_the_echo_and_the_wave_that_goes_through(elements, q):
    changes = {"mesh.elements": elements, "material.2.q": q}
    solution = unestimated.solve(wavepod.load_problem(SEA if q == "mud" else SEA | {"parameters": {}}, changes))
    times, values = solution.traces.times, solution.traces.values
    truth, echo = exact(10 if q == "mud" else q, times), times > 0.22
    assert distance(values[:, 1], truth[:, 1]) < 5e-3 and distance(values[echo, 0], truth[echo, 0]) < 5e-3
    assert not solution.warnings


@BOTH
def test_an_initial_pressure_rings_down_as_its_mode_does(elements):
    """With the compliance J, cos(πx) has the amplitude s J / (s² J + π²) in the Laplace domain."""
    problem = {
        "physics": {"field": "pressure"},
        "mesh": {"size": [1.0], "cells": [6], "degree": 4, "elements": elements},
        "material": [{"speed": 1, "q": 6, "q_frequency": 0.5}],
        "initial": {"pressure": "cos(pi * x)"},
        "receiver": [{"name": "end", "point": [0.0]}],
        "time": {"end": 8, "step": 0.005},
    }
    traces, s = unestimated.solve(problem).traces, 0.3 + 0.05j * (np.arange(8000) + 0.5)
    compliance = 1 / Layer(0, 1, 1, q=6, q_frequency=0.5).modulus(s)
    change = s * compliance / (s**2 * compliance + np.pi**2) - 1 / s
    truth = 1 + 0.05 / np.pi * (np.exp(np.outer(traces.times[::20], s)) @ change).real
    assert distance(traces["end"][::20], truth) < 2e-3


@pytest.mark.parametrize("reduction", [{"tolerance": 1e-3}, {"modes": 12, "max_modes": 12}], ids=str)
def test_the_reduced_model_and_its_bound(reduction):
    full = wavepod.assemble(wavepod.load_problem(SEA, {"time.step": 2.5e-4, "mesh.degree": 4}))
    model = unestimated.run(full, frames=0, check=False, **reduction).model
    result = wavepod.check(full, model, {"mud": 25})
    assert (result.error.energy <= result.bound.energy).all() and (result.error.l2 <= result.bound.l2).all()
    if "tolerance" in reduction:
        traces = result.reduced.traces
        assert result.bound.relative_energy < 1e-3 and distance(traces.values, exact(25, traces.times)) < 0.02


def test_natural_frequencies_are_those_of_the_given_speed():
    values = lowest_eigenvalues(wavepod.assemble(SEA), 4)
    assert np.sqrt(values) == pytest.approx(np.pi * 1500 / 600 * np.arange(4), rel=1e-6)


@pytest.mark.parametrize("q", [1, 5, 30, 1000])
def test_the_fit_is_kjartanssons_and_says_where_it_cannot_be(q):
    band, mass = Band(8, 512, (40, 300)), Quality("q", 20).in_a_fluid(q).mass
    fit, f = fit_quality(q, 20.0, band, mass=mass), band.frequencies(99)
    assert fit.modulus(f) == pytest.approx(Layer(0, 1, 1, q=q, q_frequency=20).modulus(2j * np.pi * f), rel=2e-3 / q)
    assert not fit.warnings
    assert "too slow" in fit_quality(q, 1e-3, band, mass=Quality(q, 1e-3).in_a_fluid(q).mass).warnings[0]


def test_a_model_with_q_on_the_density_opens_and_asks_to_be_trained_anew():
    data = ROOT / "tests" / "data"
    assert any("train it anew" in each for each in wavepod.load_model(data / "format2-q.h5").predict().warnings)
    with pytest.raises(wavepod.InputError, match="train it anew"):
        wavepod.check(data / "format2-q.toml", data / "format2-q.h5")
