"""A Ricker pulse of frequency 1 through a box with fixed sides, at speed 1: its exact trace, and Devito's.

python pulses.py CASE FOLDER is Devito's whole process: it writes the trace, and prints its seconds of stepping.
"""

import itertools
import os
import sys
from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    side: float
    end: float
    way: tuple[float, ...]  # from the source to the receiver, centred in the box
    cells: int  # Devito's cheapest setting for 1%, with its space order and step
    order: int
    step: float

    @property
    def ends(self):
        return tuple(self.side / 2 + sign * np.array(self.way) / 2 + 0.013 for sign in (-1, 1))


CASES = {
    "small plane": Case(13, 13, (8, 6), 130, 8, 0.007),
    "small cube": Case(7, 7, (3.2, 1.92, 1.44), 63, 8, 0.011),
    "large plane": Case(44, 43, (32, 24), 308, 16, 0.0036),
    "large cube": Case(13, 13, (8, 4.8, 3.6), 104, 12, 0.007),
}


def ricker(t):
    a = (np.pi * (t - 1.5)) ** 2
    return (1 - 2 * a) * np.exp(-a)


def error(case, times, trace):
    """Against the exact trace, with the nearest mirror images in the sides."""
    from scipy.special import hankel2

    source, receiver = case.ends
    images = np.array(list(itertools.product(*([(x, 1), (-x, -1), (2 * case.side - x, -1)] for x in source))))
    ranges, signs = np.linalg.norm(images[..., 0] - receiver, axis=1), np.prod(images[..., 1], axis=1)
    if len(source) == 3:
        exact = ricker(times[:, None] - ranges) @ (signs / (4 * np.pi * ranges))
    else:
        t = times[1] * np.arange(16 * len(times))
        omega = 2 * np.pi * np.fft.rfftfreq(len(t), times[1])[1:]
        green = np.append(0, -0.25j * hankel2(0, omega[:, None] * ranges) @ signs)
        exact = np.fft.irfft(np.fft.rfft(ricker(t)) * green)[: len(times)]
    return float(np.linalg.norm(trace - exact) / np.linalg.norm(exact))


def problem(case):
    source, receiver = case.ends
    return {
        "mesh": {"size": [case.side] * len(source)},
        "material": [{"speed": 1}],
        "source": [{"point": source.tolist(), "signal": "ricker(t, 1)"}],
        "receiver": [{"name": "r", "point": receiver.tolist()}],
        "time": {"end": case.end},
        "accuracy": {"receivers": 0.01},
    }


def devito(case):
    """The times, the trace, and the seconds in Devito's compiled loops."""
    os.environ |= {"DEVITO_LOGGING": "ERROR", "DEVITO_LANGUAGE": "C"}
    from devito import Eq, Grid, Operator, SparseTimeFunction, TimeFunction, solve

    dimension, times = len(case.way), case.step * np.arange(round(case.end / case.step) + 1)
    grid = Grid(shape=(case.cells + 1,) * dimension, extent=(case.side,) * dimension, dtype=np.float32)
    u = TimeFunction(name="u", grid=grid, space_order=case.order, time_order=2)
    source, receiver = (
        SparseTimeFunction(
            name=name, grid=grid, npoint=1, nt=len(times), coordinates=[point], interpolation="sinc", r=case.order // 2
        )
        for name, point in zip("sr", case.ends, strict=True)
    )
    source.data[:, 0] = ricker(times) * case.step**2 / (case.side / case.cells) ** dimension
    update = Eq(u.forward, solve(u.dt2 - u.laplace, u.forward))
    operator = Operator([update, source.inject(u.forward, source), receiver.interpolate(u)])
    sections = operator.apply(dt=case.step, time_M=len(times) - 1)
    return times, np.array(receiver.data[:, 0]), sum(each.time for each in sections.values())


if __name__ == "__main__":
    times, trace, seconds = devito(CASES[sys.argv[1]])
    np.savetxt(f"{sys.argv[2]}/receivers.csv", np.column_stack([times, trace]), delimiter=",", header="t,r")
    print(seconds)
