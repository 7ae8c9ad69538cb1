"""Elastic stepping to 1% of the exact traces, beside Devito's velocity–stress scheme on a staggered grid.

A force of frequency 1 is heard 10 S wavelengths away, in a plane so large that no echo is.
"""

import functools
import itertools
import os
import sys
from typing import NamedTuple

import numpy as np
from measuring import HERE, row

import wavepod

sys.path.append(str(HERE.parent / "tests"))
from solids import DENSITY, VP, VS, distance, full_space, ricker

SIDE, END, TURNS = 24, 13, 3
SOURCE, RECEIVER, FORCE = [8.013, 9.013], [16.013, 15.013], [0.6, -1.3]
PROBLEM = {
    "physics": {"field": "elastic", "units": "own"},
    "mesh": {"size": [SIDE, SIDE]},
    "material": [{"vp": VP, "vs": VS, "density": DENSITY}],
    "source": [{"point": SOURCE, "direction": FORCE, "signal": "ricker(t, 1)"}],
    "receiver": [{"name": "r", "point": RECEIVER}],
    "time": {"end": END},
    "accuracy": {"receivers": 0.01},
}


class Setting(NamedTuple):
    cells: int
    order: int
    step: float


CHEAPEST = Setting(200, 8, 0.007)  # as `search` finds it


def devito(setting):
    """The error, and the seconds in Devito's compiled loops."""
    os.environ |= {"DEVITO_LOGGING": "ERROR", "DEVITO_LANGUAGE": "C"}
    from devito import Eq, Grid, Operator, SparseTimeFunction, TensorTimeFunction, VectorTimeFunction, diag, div, grad

    cells, order, step = setting
    times = step * np.arange(round(END / step) + 1)
    grid = Grid(shape=(cells + 1,) * 2, extent=(SIDE,) * 2, dtype=np.float32)
    v = VectorTimeFunction(name="v", grid=grid, space_order=order, time_order=1)
    stress = TensorTimeFunction(name="stress", grid=grid, space_order=order, time_order=1)
    at = functools.partial(SparseTimeFunction, grid=grid, npoint=1, nt=len(times), interpolation="sinc", r=order // 2)
    source, receivers = at(name="s", coordinates=[SOURCE]), [at(name=f"heard{n}", coordinates=[RECEIVER]) for n in (0, 1)]
    source.data[:, 0] = ricker(times) * step / DENSITY / (SIDE / cells) ** 2
    mu, lame, slopes = DENSITY * VS**2, DENSITY * (VP**2 - 2 * VS**2), grad(v.forward)
    rate = lame * diag(div(v.forward)) + mu * (slopes + slopes.transpose(inner=False))
    dt = grid.time_dim.spacing
    equations = [
        Eq(v.forward, v + dt / DENSITY * div(stress)),
        *(source.inject(own.forward, force * source) for own, force in zip(v, FORCE, strict=True)),
        Eq(stress.forward, stress + dt * rate),
        *(receiver.interpolate(own) for own, receiver in zip(v, receivers, strict=True)),
    ]
    sections = Operator(equations).apply(dt=step, time_M=len(times) - 1)
    # Each velocity is that of the half step before its row.
    traces = step * np.column_stack([each.data[:, 0] for each in receivers]).cumsum(axis=0)
    return distance(traces, full_space(PROBLEM, times)), sum(each.time for each in sections.values())


def search():
    """Prints the longest step that gives 1%, for each grid and order."""
    for order, cells in itertools.product((6, 8, 12, 16), (130, 150, 170, 190, 220, 260)):
        for step in (0.010, 0.008, 0.007, 0.006, 0.005):
            error, seconds = devito(setting := Setting(cells, order, step))
            if not 0.01 < error < 0.03:
                break
        print(setting, f"{error:.2%}", f"{seconds:.3f} s", flush=True)


def main():
    turns = [(devito(CHEAPEST), wavepod.solve(PROBLEM)) for _ in range(TURNS)]
    ours, theirs = min(each.summary["seconds"]["full"] for _, each in turns), min(each[1] for each, _ in turns)
    (their_error, _), solution = turns[-1]
    used, error = (
        solution.summary["accuracy"],
        distance(solution.traces.values, full_space(PROBLEM, solution.traces.times)),
    )
    notes = f"{ours:.3g} s ({used['cells'][0]} cells a side, degree {used['degree']}; {error:.2%} off)"
    row("Elastic stepping, a plane (time)", f"Devito, {theirs:.3g} s ({their_error:.2%} off)", ours / theirs, notes)
