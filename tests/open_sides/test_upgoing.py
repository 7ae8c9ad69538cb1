"""A plane wave from below, against Haskell's transfer function."""

import numpy as np
import pytest
import unestimated
from open_sides.unbounded import filtered, haskell
from running import distance

import wavepod

SOIL, ROCK = (0.75, 1.0, 1.8), (0.5, 3.0, 2.5)  # thickness, speed, density
VP_OVER_VS = 1.8


def site(dimension, field="displacement", direction=None, q=(None, None), **tables):
    def material(speed, density, q):
        if field == "elastic":
            return {"vs": speed, "vp": VP_OVER_VS * speed, "density": density, "qs": q, "qp": q, "q_frequency": q and 1}
        return {"speed": speed, "density": density, "q": q, "q_frequency": q and 1}

    up, top = "xyz"[dimension - 1], SOIL[0] + ROCK[0]
    return {
        "physics": {"field": field},
        "mesh": {"size": [*[1.0] * (dimension - 1), top]},
        "material": [material(*ROCK[1:], q[1]), {"where": f"{up} > {ROCK[0]}", **material(*SOIL[1:], q[0])}],
        "boundary": [{"type": "open"}, {"region": f"{up}max", "type": "free"}],
        "source": [{"upgoing": True, "signal": "ricker(t, 1)", "direction": direction}],
        "receiver": [{"name": name, "point": [*[x] * (dimension - 1), top]} for name, x in (("edge", 0), ("mid", 0.5))],
        "time": {"end": 6},
        "accuracy": {"receivers": 0.01},
    } | tables


def surface_motion(times, faster=1.0, q=(None, None), pressure=False):
    layers = [
        (thickness, faster * speed, 1 / (density * speed**2) if pressure else density, own or np.inf)
        for (thickness, speed, density), own in zip((SOIL, ROCK), q, strict=True)
    ]
    return filtered(times, lambda omegas: haskell(omegas, layers))


thorough = pytest.mark.thorough


@pytest.mark.parametrize(
    ("dimension", "field", "direction", "q"),
    [
        (1, "displacement", None, (None, None)),
        (1, "displacement", None, (10, 25)),
        (1, "pressure", None, (None, None)),
        (2, "displacement", None, (15, None)),
        pytest.param(2, "elastic", [0, -2], (None, None), marks=thorough),
        pytest.param(2, "elastic", [1, 0], (15, 100), marks=thorough),
        pytest.param(3, "displacement", None, (None, None), marks=thorough),
        pytest.param(3, "elastic", [0.6, 0.8, 0], (None, None), marks=pytest.mark.slow),
    ],
)
def test_soil_on_rock_is_within_one_percent_of_haskell(dimension, field, direction, q):
    solution = wavepod.solve(site(dimension, field, direction, q))
    times, faster = solution.traces.times, VP_OVER_VS if direction and direction[-1] else 1
    exact = np.outer(surface_motion(times, faster, q, field == "pressure"), direction or [1])
    errors = [distance(each, exact) for each in np.split(solution.traces.values, 2, axis=1)]
    assert (solution.reached, solution.warnings) == (True, [])
    assert max(errors) < min(0.01, 2 * solution.accuracy.total)


@pytest.mark.parametrize("direction", [[0.6, -0.8, 0], pytest.param([0, 0, 1], marks=thorough)])
def test_in_a_solid_the_wave_stays_plane_up_to_the_corners(direction):
    mesh = {"size": [1, 1, 1.25], "cells": [1, 1, 5], "degree": 2, "elements": "spectral"}
    solution = unestimated.solve(
        site(
            3,
            "elastic",
            direction,
            mesh=mesh,
            accuracy={},
            time={"end": 0.5, "step": 0.05},
            source=[{"upgoing": True, "signal": "sin(6*t)**2", "direction": direction}],
        ),
        frames=2,
    )
    field, heights = solution.fields.field(1).reshape(-1, 3), solution.fields.vectors.grid().points[:, 2]
    bottom = field[heights < 1e-9]
    assert np.abs(bottom - bottom[0]).max() < 1e-9 * np.abs(field).max()
    assert np.abs(np.cross(field, direction)).max() < 1e-9 * np.abs(field).max()


def test_on_lagrange_elements_the_rock_may_be_a_parameter_and_the_bound_holds():
    problem = site(1, mesh={"size": [1.25], "cells": [10], "degree": 4}, accuracy={}, time={"end": 6, "step": 0.004})
    problem["parameters"] = {"rock": {"value": 2.5, "range": [2.5, 3.5]}, "gain": {"value": 1, "range": [0.5, 2]}}
    problem["material"][0]["speed"], problem["source"][0]["amplitude"] = "rock", "gain"
    model = unestimated.run(problem, tolerance=1e-3).model
    checked = wavepod.check(problem, model, {"rock": ROCK[1], "gain": 2})
    traces = checked.reduced.traces
    assert distance(traces.values[:, 0], 2 * surface_motion(traces.times)) < 0.005
    assert (checked.error.energy <= checked.bound.energy).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"boundary": [{"type": "absorbing"}]}, r'source\[1\].upgoing: it needs an open bottom.*"ymin"'),
        ({"boundary": [{"type": "open"}, {"where": "x < 0.5", "type": "free"}]}, "needs an open bottom"),
        ({"source": [{"upgoing": True, "signal": "1", "direction": [1, 1]}]}, r"source\[1\].direction: .*all P"),
        ({"source": [{"upgoing": True, "signal": "1", "direction": each} for each in ([1, 0], [0, 1])]}, "all P"),
        ({"source": [{"upgoing": True, "signal": "1", "point": [0, 0]}]}, "or else upgoing"),
        ({"source": [{"upgoing": "yes", "signal": "1"}]}, "true or false"),
        ({"source": [{"upgoing": True, "signal": "1", "amplitude": "x"}]}, "a number or a parameter"),
    ],
)
def test_what_can_not_be_a_plane_wave_is_refused(changes, words):
    with pytest.raises(wavepod.InputError, match=words):
        wavepod.solve(site(2, "elastic", [1, 0], **changes))


def test_sides_that_disturb_the_wave_and_a_lossy_fluid_below_get_warnings():
    mesh = {"size": [1, 1.25], "cells": [2, 5], "degree": 2, "elements": "spectral"}
    for side, warned in (("fixed", True), ("absorbing", True), ("free", False)):
        boundary = [{"type": side}, {"region": "ymin", "type": "open"}, {"region": "ymax", "type": "free"}]
        warnings = wavepod.assemble(site(2, mesh=mesh, boundary=boundary, accuracy={})).warnings
        assert any("stays plane only" in each for each in warnings) == warned
    assert any(
        "the fluid at the bottom has a loss" in each for each in wavepod.solve(site(1, "pressure", q=(20, 20))).warnings
    )


@thorough
@pytest.mark.parametrize(("field", "direction"), [("displacement", None), ("elastic", [1, 0])])
def test_what_a_basin_scatters_leaves_through_the_sides(field, direction):
    def traces(margin):
        problem = site(2, field, direction, accuracy={}, time={"end": 5, "step": 0.02})
        problem["mesh"] = {"size": [1 + 2 * margin, 1.25], "cells": [2 + 4 * margin, 5], "degree": 5}
        problem["mesh"]["elements"] = "spectral"
        problem["material"].append(problem["material"][0] | {"where": f"x > {margin + 0.5} and y < 1"})
        problem["receiver"] = [{"name": f"at {x}", "point": [margin + x, 1.25]} for x in (0, 0.5, 1)]
        return unestimated.solve(problem).traces.values

    narrow = traces(0)
    assert distance(*np.split(narrow, 3, axis=1)[::2]) > 0.3  # so the wave is far from plane
    assert distance(narrow, traces(3)) < 0.01
