"""Elastic stepping to 1% of the exact traces, beside Devito's velocity–stress scheme on a staggered grid.

A force of frequency 1 is heard 10 S wavelengths away, in a plane so large that no echo is.
"""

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


CHEAPEST = Setting(160, 12, 0.007)  # as `search` finds it


def devito(setting):
    """The error, and the seconds in Devito's compiled loops."""
    os.environ |= {"DEVITO_LOGGING": "ERROR", "DEVITO_LANGUAGE": "C"}
    from devito import Eq, Grid, Operator, SparseTimeFunction, TimeFunction

    cells, order, step = setting
    times, width = step * np.arange(round(END / step) + 1), SIDE / cells
    grid = Grid(shape=(cells + 1,) * 2, extent=(SIDE,) * 2, dtype=np.float32)
    # Staggered here by hand, since Devito's sinc weights are half a cell off for a field that it staggers itself.
    names, (x, y), dt = ("vx", "vy", "sxx", "syy", "sxy"), grid.dimensions, grid.time_dim.spacing
    vx, vy, sxx, syy, sxy = (TimeFunction(name=name, grid=grid, space_order=order) for name in names)

    def slope(field, axis, side):
        return getattr(field, f"d{axis.name}")(x0=axis + side * axis.spacing / 2)

    def on_each_velocity(name, point):
        keys = {"grid": grid, "npoint": 1, "nt": len(times), "interpolation": "sinc", "r": order // 2}
        places = zip("xy", point - width / 2 * np.eye(2), strict=True)
        return [SparseTimeFunction(name=name + axis, coordinates=[place], **keys) for axis, place in places]

    sources, receivers = on_each_velocity("force", SOURCE), on_each_velocity("heard", RECEIVER)
    for source, force in zip(sources, FORCE, strict=True):
        source.data[:, 0] = force * ricker(times) * step / DENSITY / width**2
    mu, modulus = DENSITY * VS**2, DENSITY * VP**2
    along_x, along_y = slope(vx.forward, x, -1), slope(vy.forward, y, -1)
    equations = [
        Eq(vx.forward, vx + dt / DENSITY * (slope(sxx, x, 1) + slope(sxy, y, -1))),
        Eq(vy.forward, vy + dt / DENSITY * (slope(sxy, x, -1) + slope(syy, y, 1))),
        *(source.inject(own.forward, source) for own, source in zip((vx, vy), sources, strict=True)),
        Eq(sxx.forward, sxx + dt * (modulus * along_x + (modulus - 2 * mu) * along_y)),
        Eq(syy.forward, syy + dt * (modulus * along_y + (modulus - 2 * mu) * along_x)),
        Eq(sxy.forward, sxy + dt * mu * (slope(vx.forward, y, 1) + slope(vy.forward, x, 1))),
        *(receiver.interpolate(own) for own, receiver in zip((vx, vy), receivers, strict=True)),
    ]
    sections = Operator(equations).apply(dt=step, time_M=len(times) - 1)
    # Each velocity is that of the half step before its row.
    traces = step * np.column_stack([each.data[:, 0] for each in receivers]).cumsum(axis=0)
    return distance(traces, full_space(PROBLEM, times)), sum(each.time for each in sections.values())


def search():
    """Prints the longest step that gives 1%, for each grid and order."""
    for order, cells in itertools.product((8, 12, 16), (130, 150, 170, 190, 210)):
        for step in (0.009, 0.008, 0.007, 0.006):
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
