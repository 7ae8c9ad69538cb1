"""Velocities and accelerations, against d'Alembert's solution and the standing waves of a string."""

import numpy as np
import pytest
import unestimated
from numpy.polynomial.hermite import hermval
from running import distance

import wavepod
from wavepod.system.traces import QUANTITIES

PLACES = (1.3, 3.1, 4.45)


def pulse(t, order):
    """That derivative of the integral of ricker(t, 1)."""
    x = np.pi * (t - 1.5)
    return hermval(x, np.eye(order + 2)[-1]) * np.exp(-(x**2)) * (-np.pi) ** order / (2 * np.pi)


def rod(orders=(0, 1, 2), **tables):
    """Its ends absorb all."""
    return {
        "mesh": {"size": [5.0], "cells": [25], "degree": 5},
        "material": [{"speed": 1}],
        "boundary": [{"type": "absorbing"}],
        "source": [{"point": [0.6], "signal": "ricker(t, 1)"}],
        "receiver": [
            {"name": f"r{index}", "point": [place], "quantity": QUANTITIES[order]}
            for index, (place, order) in enumerate(zip(PLACES, orders, strict=True))
        ],
        "time": {"end": 6, "step": 0.004},
    } | tables


def exact(times, orders=(0, 1, 2), speed=1.0):
    columns = [pulse(times - (place - 0.6) / speed, order) for place, order in zip(PLACES, orders, strict=True)]
    return np.column_stack(columns) / (2 * speed)


def worst(ours, theirs):
    return max(map(distance, ours.T, theirs.T))


@pytest.mark.parametrize(("elements", "step"), [("lagrange", 0.002), ("spectral", 0.2)])
def test_each_column_is_its_own_quantity_however_far_apart_the_rows_are(elements, step):
    mesh = {"size": [5.0], "cells": [50], "degree": 5, "elements": elements}
    solution = unestimated.solve(rod(mesh=mesh, time={"end": 6, "step": step}))
    assert worst(solution.traces.values, exact(solution.traces.times)) < 2e-3
    assert solution.summary["quantities"] == dict(zip(("r0", "r1", "r2"), QUANTITIES, strict=True))
    assert not solution.warnings


@pytest.mark.parametrize("elements", ["lagrange", "spectral"])
def test_initial_data_and_a_driven_end(elements):
    """u = sin(πx)(cos πt + sin πt) rings, and the left end sends out a pulse that has not yet come back."""
    places = np.array([0.01, 0.03, 1.37])
    receivers = [
        {"name": f"{quantity}{index}", "point": [place], "quantity": quantity}
        for quantity in QUANTITIES
        for index, place in enumerate(places)
    ]
    traces = unestimated.solve(
        {
            "mesh": {"size": [3.0], "cells": [30], "degree": 5, "elements": elements},
            "material": [{"speed": 1}],
            "boundary": [{"region": "xmin", "type": "fixed", "signal": "-(t - 1.5) * exp(-(pi*(t - 1.5))**2)"}],
            "initial": {"displacement": "sin(pi*x)", "velocity": "pi * sin(pi*x)"},
            "receiver": receivers,
            "time": {"end": 3.5, "step": 0.002},
        }
    ).traces
    t = traces.times[:, None]
    ringing = [np.sin(np.pi * places) * ((1 - 1j) * (1j * np.pi) ** n * np.exp(1j * np.pi * t)).real for n in range(3)]
    assert worst(traces.values, np.hstack([each - pulse(t - places, n) for n, each in enumerate(ringing)])) < 2e-3


@pytest.mark.parametrize("elements", ["lagrange", "spectral"])
def test_the_accuracy_is_that_of_the_acceleration(elements):
    problem = rod((2, 2, 2), mesh={"size": [5.0], "elements": elements}, time={"end": 6}, accuracy={"receivers": 0.005})
    solution = wavepod.solve(problem)
    error = distance(solution.traces.values, exact(solution.traces.times, (2, 2, 2)))
    assert solution.reached
    assert error < 0.005
    assert 0.5 < solution.accuracy.total / error < 2


def test_the_estimate_on_a_coarse_mesh_is_that_of_the_velocity():
    problem = rod((1, 1, 1), mesh={"size": [5.0], "cells": [25], "degree": 3}, time={"end": 6, "step": 0.01})
    solution = wavepod.solve(problem)
    error = distance(solution.traces.values, exact(solution.traces.times, (1, 1, 1)))
    assert solution.accuracy.total == pytest.approx(error, rel=0.15)


@pytest.fixture(scope="module", params=["lagrange", "spectral"])
def trained(request, tmp_path_factory):
    mesh = {"size": [5.0], "cells": [25], "degree": 5, "elements": request.param}
    problem = rod(mesh=mesh, parameters={"c": {"value": 1, "range": [0.9, 1.1]}}, material=[{"speed": "c"}])
    folder = tmp_path_factory.mktemp("rod")
    unestimated.run(problem, tolerance=1e-3, frames=0, check=False).save(folder)
    return problem, wavepod.load_model(folder)


def test_a_stored_model_predicts_bounds_and_estimates_each_quantity(trained):
    problem, model = trained
    result = wavepod.check(problem, model, {"c": 0.93})
    reduced, full = result.reduced.traces, result.full.traces
    assert worst(reduced.values, exact(reduced.times, speed=0.93)) < 0.01
    errors = np.abs(reduced.values - full.values)
    assert (errors <= result.bound.traces.values).all()
    assert (np.linalg.norm(errors, axis=0) <= result.bound.traces.error_norms).all()
    estimated = [each["relative"] for each in result.summary["trace_error"]["receivers"].values()]
    assert estimated == pytest.approx(list(map(distance, reduced.values.T, full.values.T)), rel=0.5)
    with pytest.raises(wavepod.InputError, match="differ in the receivers"):
        wavepod.check(problem | {"receiver": rod((0, 1, 1))["receiver"]}, model)


def test_sweeps_fits_and_later_receivers_keep_the_quantities(trained):
    model = trained[1]
    times = model.predict().traces.times
    assert worst(wavepod.sweep(model, {"c": [1.05]}, bounds=False).traces[0], exact(times, speed=1.05)) < 0.01
    measured = wavepod.Traces(times, ("r2", "r1"), exact(times, speed=0.96)[:, [2, 1]])
    assert wavepod.fit(model, measured).parameters["c"] == pytest.approx(0.96, rel=1e-3)
    prediction = model.with_receivers({"r2": [PLACES[1]], "new": [PLACES[2]]}).predict()
    assert worst(prediction.traces.values[:, 2:], exact(times, (0, 2, 0))[:, 1:]) < 0.01
    assert prediction.summary["receivers"] == {"r0": [1.3], "r1": [3.1], "r2": [3.1], "new": [4.45]}
    assert prediction.summary["sources"] == {"source1": [0.6]}


def test_the_response_is_that_of_each_quantity(trained):
    response = wavepod.response(trained[1])
    band = np.abs(response.frequencies - 1) < 0.5
    s = 2j * np.pi * response.frequencies[band, None]
    expected = s ** np.arange(3) * np.exp(-s * (np.array(PLACES) - 0.6)) / (2 * s)
    assert worst(response.transfer[band], expected) < 0.02


def test_pressure_has_no_other_quantity():
    with pytest.raises(wavepod.InputError, match=r"receiver\[1\].quantity: the field is pressure"):
        wavepod.load_problem(rod((1, 1, 1), physics={"field": "pressure"}))
