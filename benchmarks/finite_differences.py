"""The full solve beside Devito: a Ricker pulse of frequency 1 through a box, to 1% of the exact trace.

Each gets the cheapest of a few settings that reach 1%. Neither's compiling is counted. Ours counts the factorisation.
"""

import itertools
import math
import os
import time

import numpy as np
from measuring import best_time, call, row
from scipy.special import hankel2

import wavepod
from wavepod.accuracy.levels import level_of
from wavepod.accuracy.reference import Solves

# The side of the box, the end time, and the way from the source to the receiver. No echo arrives in time.
CASES = {2: (13.0, 13.0, np.array([8.0, 6.0])), 3: (7.0, 7.0, np.array([3.2, 1.92, 1.44]))}
OURS = {2: [(35, 5), (37, 5), (29, 6), (24, 7), (25, 7), (21, 8)], 3: [(12, 5)]}  # cells and degree


def ricker(t):
    a = (np.pi * (t - 1.5)) ** 2
    return (1 - 2 * a) * np.exp(-a)


def ends(dimension):
    side, _, way = CASES[dimension]
    return side / 2 - way / 2 + 0.013, side / 2 + way / 2 + 0.013


def error(dimension, times, trace):
    """Against the exact trace, with the nearest mirror images in the fixed sides."""
    side, (source, receiver) = CASES[dimension][0], ends(dimension)
    images = list(itertools.product(*([(x, 1), (-x, -1), (2 * side - x, -1)] for x in source)))
    ranges = np.linalg.norm(np.array(images)[..., 0] - receiver, axis=1)
    signs = np.prod(np.array(images)[..., 1], axis=1)
    if dimension == 3:
        exact = ricker(times[:, None] - ranges) @ (signs / (4 * np.pi * ranges))
    else:
        t = times[1] * np.arange(16 * len(times))
        omega = 2 * np.pi * np.fft.rfftfreq(len(t), times[1])[1:]
        green = np.append(0, -0.25j * hankel2(0, omega[:, None] * ranges) @ signs)
        exact = np.fft.irfft(np.fft.rfft(ricker(t)) * green)[: len(times)]
    return float(np.linalg.norm(trace - exact) / np.linalg.norm(exact))


def problem(dimension, cells, degree):
    (side, end, _), (source, receiver) = CASES[dimension], ends(dimension)
    return {
        "mesh": {"size": [side] * dimension, "cells": [cells] * dimension, "degree": degree},
        "material": [{"speed": 1}],
        "source": [{"point": source.tolist(), "signal": "ricker(t, 1)"}],
        "receiver": [{"name": "r", "point": receiver.tolist()}],
        "time": {"end": end, "step": 0.02},
    }


def devito(dimension, cells, step):
    os.environ |= {"DEVITO_LOGGING": "ERROR", "DEVITO_LANGUAGE": "C"}
    from devito import Eq, Grid, Operator, SparseTimeFunction, TimeFunction, solve

    side, end, _ = CASES[dimension]
    times = step * np.arange(round(end / step) + 1)
    grid = Grid(shape=(cells + 1,) * dimension, extent=(side,) * dimension, dtype=np.float32)
    u = TimeFunction(name="u", grid=grid, space_order=8, time_order=2)
    source, receiver = (
        SparseTimeFunction(
            name=name, grid=grid, npoint=1, nt=len(times), coordinates=[point], interpolation="sinc", r=4
        )
        for name, point in zip("sr", ends(dimension), strict=True)
    )
    source.data[:, 0] = ricker(times) * step**2 / (side / cells) ** dimension
    update = Eq(u.forward, solve(u.dt2 - u.laplace, u.forward))
    operator = Operator([update, source.inject(u.forward, source), receiver.interpolate(u)])

    def run():
        u.data[:] = 0
        operator.apply(dt=step, time_M=len(times) - 1)

    run()
    return best_time(run)[0], error(dimension, times, receiver.data[:, 0]), f"{cells} cells a side, step {step}"


def ours(dimension, cells, degree):
    """The solve that [accuracy] takes its traces from."""
    full = wavepod.assemble(problem(dimension, cells, degree))
    seconds, traces = best_time(lambda: Solves(full, 0.01 / 4).stepped(level_of(full), 0), 2 if dimension == 2 else 1)
    off = error(dimension, full.structure.scenario().times, traces[:, 0])
    return seconds, off, f"{cells} cells a side, degree {degree}"


def cheapest(found):
    return min([each for each in found if each[1] <= 0.01] or [min(found, key=lambda each: each[1])])


def compare(dimension):
    side = CASES[dimension][0]
    grids = itertools.product((10, 11), (0.005, 0.007) if dimension == 2 else (0.008, 0.01))
    theirs = cheapest([devito(dimension, round(side * density), step) for density, step in grids])
    return theirs, cheapest([ours(dimension, *setting) for setting in OURS[dimension]])


def whole_calls():
    """The seconds of a solve that checks itself; and of a training and a prediction, for a wall and for a speed."""
    asked = problem(2, *OURS[2][2]) | {"accuracy": {"receivers": 0.01}}
    found = [best_time(lambda: wavepod.solve(asked), 1)[0]]
    wall = {"boundary": [{"region": "xmax", "type": "absorbing", "admittance": "p"}]}
    for change, ends_of_range in ((wall, [0.2, 1]), ({"material": [{"speed": "p"}]}, [1, 1.1])):
        ranged = problem(2, *OURS[2][2]) | change | {"parameters": {"p": {"value": 1, "range": ends_of_range}}}
        ranged["time"]["step"] = 0.002
        start = time.perf_counter()
        result = wavepod.run(ranged, check=False, estimate=False, tolerance=1e-3)
        found.append((time.perf_counter() - start, best_time(result.model.predict, 20)[0]))
    return found


def report(dimension, work):
    (theirs, their_error, their_setting), (seconds, off, setting) = call("finite_differences", "compare", dimension)
    beside = f"Devito, {theirs:.3g} s ({their_setting}; {their_error:.2%} off)"
    row(f"{work} (time; lower is better)", beside, seconds / theirs, f"{seconds:.2g} s ({setting}; {off:.2%} off)")
    return theirs


def main():
    theirs = report(2, "A solve to 1%, 10 wavelengths in 2D")
    checked, *trainings = call("finite_differences", "whole_calls")
    row("The same with its assembly and the check of `[accuracy]`", "Devito", checked / theirs, f"{checked:.1f} s")
    for name, (training, prediction) in zip(("a wall", "a speed"), trainings, strict=True):
        solves = training / (theirs - prediction) if prediction < theirs else math.inf
        note = f"{training:.0f} s to train, {prediction * 1e3:.1f} ms to predict"
        row(f"Solves from which a reduced model wins, for {name}", "Devito", solves, note)


def solid():
    """Ours is the finest that takes about a minute, which is not enough for 1%."""
    report(3, "A solve of 4 wavelengths in 3D")
