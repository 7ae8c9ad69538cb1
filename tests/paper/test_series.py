import numpy as np
import pytest
import unestimated
from scipy.linalg import expm

import wavepod

# For sin(πx) with c = 1, critical damping is D = 2π or G = 2/π.
DAMPINGS = {
    "none": {},
    "viscous": {"viscous": 0.5},
    "viscous, critical": {"viscous": 2 * np.pi},
    "viscous, nearly critical": {"viscous": 2 * np.pi * (1 + 1e-13)},
    "viscous, over": {"viscous": 15.0},
    "kelvin_voigt": {"kelvin_voigt": 0.01},
    "kelvin_voigt, critical": {"kelvin_voigt": 2 / np.pi},
    "kelvin_voigt, over": {"kelvin_voigt": 1.0},
    "both": {"viscous": 0.3, "kelvin_voigt": 0.05},
}
START = {"displacement": "sin(pi*x) + 0.3*sin(2*pi*x)", "velocity": "2*sin(pi*x)"}


@pytest.mark.parametrize("damping", DAMPINGS.values(), ids=DAMPINGS)
def test_a_mode_follows_its_oscillator(damping):
    series = wavepod.series_solution("sin(pi*x)", lambda x: -3 * np.sin(np.pi * x), **damping)
    rate = damping.get("viscous", 0) + damping.get("kelvin_voigt", 0) * np.pi**2
    times = np.array([0, 1e-9, 0.3, 2, 40])
    exact = [(expm(time * np.array([[0, 1], [-(np.pi**2), -rate]])) @ [1, -3])[0] for time in times]
    assert series([0.5], times)[:, 0] == pytest.approx(exact, abs=1e-10)


def test_without_damping_it_is_dalemberts_solution():
    def pulse(x):
        return np.exp(-200 * (x - 1) ** 2)

    x = np.linspace(0, 2, 41)
    found = wavepod.series_solution(pulse, size=[2], speed=3)(x, 0.1)
    assert found == pytest.approx((pulse(x - 0.3) + pulse(x + 0.3)) / 2, abs=1e-10)


def error(size, cells, degree, steps, start, damping, speed=1.0):
    """The largest difference from the series, over the nodes and five times."""
    problem = {
        "mesh": {"size": size, "cells": [cells] * len(size), "degree": degree},
        "material": [{"speed": speed, **damping}],
        "initial": start,
        "time": {"end": 0.8, "step": 0.8 / steps},
    }
    fields = unestimated.solve(problem, frames=5).fields
    series = wavepod.series_solution(**start, size=size, speed=speed, terms=4, **damping)
    exact = series(fields.vectors.grid().points, fields.times)
    return max(np.abs(fields.field(index) - exact[index]).max() for index in range(len(fields)))


@pytest.mark.parametrize("damping", DAMPINGS.values(), ids=DAMPINGS)
def test_the_scheme_is_of_second_order_in_time(damping):
    errors = np.array([error([1.0], 60, 3, steps, START, damping) for steps in (80, 160, 320)])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("damping", ["viscous", "kelvin_voigt"])
def test_linear_elements_converge_with_the_damping_as_written(damping):
    errors = np.array([error([1.0], cells, 1, 2 * cells, START, DAMPINGS[damping]) for cells in (50, 100, 200)])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.05)
    assert errors[-1] < 1e-4


@pytest.mark.parametrize(
    ("size", "cells", "shape"),
    [([1.0, 2.0], 8, "sin(pi*x) * sin(pi*y)"), ([1.0, 2.0, 0.5], 4, "sin(pi*x) * sin(pi*y/2) * sin(2*pi*z)")],
)
def test_rectangles_and_boxes_converge(size, cells, shape):
    start = {"displacement": shape, "velocity": shape}
    coarse, fine = (error(size, k * cells, 2, k * 40, start, DAMPINGS["both"], speed=0.7) for k in (1, 2))
    assert fine < coarse / 3.5
    assert fine < 0.01


@pytest.mark.parametrize(
    "bad",
    [
        {"size": []},
        {"size": [-1]},
        {"speed": 0},
        {"viscous": -1},
        {"kelvin_voigt": float("nan")},
        {"terms": 0},
        {"displacement": "y"},
        {"velocity": "sqrt(x - 2)"},
    ],
)
def test_bad_input_names_its_argument(bad):
    with pytest.raises(wavepod.InputError) as caught:
        wavepod.series_solution(**bad)
    assert caught.value.key in bad
