"""A half space of 10 × 4 wavelengths to 1% of its exact traces: open sides, beside Devito with its own damping layer.

python half_space.py searches for Devito's cheapest setting, which takes a few minutes.
"""

import itertools
import os
from typing import NamedTuple

import numpy as np
from measuring import row
from pulses import ricker

SIZE, END, TURNS = (10, 4), 14, 5
SOURCE = (1.5, 3.5)
RECEIVERS = [(x, y) for x in (3.5, 5, 6.5, 8, 9.5) for y in (4, 2)]


class Setting(NamedTuple):
    points: int  # in a wavelength
    order: int
    layer: int  # its points
    step: float


CHEAPEST = Setting(10, 8, 60, 0.01)


def error(times, traces):
    """Against the source and its mirror image in the free top."""
    from scipy.special import hankel2

    ranges = np.linalg.norm(np.array(RECEIVERS)[:, None] - [SOURCE, (SOURCE[0], 2 * SIZE[1] - SOURCE[1])], axis=2)
    t = times[1] * np.arange(16 * len(times))
    omegas = 2 * np.pi * np.fft.rfftfreq(len(t), times[1])
    heard = (omegas > 0) & (omegas < 40)
    green = np.zeros((len(omegas), len(ranges)), dtype=complex)
    green[heard] = -0.25j * hankel2(0, omegas[heard, None, None] * ranges).sum(axis=2)
    exact = np.fft.irfft(np.fft.rfft(ricker(t))[:, None] * green, axis=0)[: len(times)]
    return float(np.linalg.norm(traces - exact) / np.linalg.norm(exact))


PROBLEM = {
    "mesh": {"size": list(SIZE)},
    "material": [{"speed": 1}],
    "boundary": [{"type": "open"}, {"region": "ymax", "type": "free"}],
    "source": [{"point": list(SOURCE), "signal": "ricker(t, 1)"}],
    "receiver": [{"name": f"r{number}", "point": list(point)} for number, point in enumerate(RECEIVERS)],
    "time": {"end": END},
    "accuracy": {"receivers": 0.01},
}


def devito(setting):
    """A function of the step, which gives the error, and the seconds in Devito's compiled loops. Its y is the depth."""
    os.environ |= {"DEVITO_LOGGING": "ERROR", "DEVITO_LANGUAGE": "C"}
    from devito import Eq, Function, Grid, Operator, SparseTimeFunction, TimeFunction, solve
    from examples.seismic.model import initialize_damp

    spacing, layer, half = 1 / setting.points, setting.layer, setting.order // 2
    shape = np.array(SIZE) * setting.points + [2 * layer, layer]
    grid = Grid(tuple(shape + 1), tuple(shape * spacing), (-layer * spacing, 0), dtype=np.float32)
    u, damp = TimeFunction(name="u", grid=grid, space_order=setting.order, time_order=2), Function(name="d", grid=grid)
    initialize_damp(damp, [(layer, layer), (0, layer)], grid.spacing, fs=True)
    x, t = grid.dimensions[0], grid.stepping_dim
    mirror = [Eq(u[t + 1, x, -depth], u[t + 1, x, depth]) for depth in range(1, half + 1)]

    def run(step):
        times = step * np.arange(round(END / step) + 1)
        source, receivers = (
            SparseTimeFunction(
                name=name,
                grid=grid,
                npoint=len(points),
                nt=len(times),
                coordinates=[(along, SIZE[1] - height) for along, height in points],
                interpolation="sinc",
                r=2,  # Every point is on a node.
            )
            for name, points in (("s", [SOURCE]), ("r", RECEIVERS))
        )
        source.data[:, 0], u.data_with_halo[:] = ricker(times) * (step / spacing) ** 2, 0
        update = Eq(u.forward, solve(u.dt2 - u.laplace + damp * u.dt, u.forward))
        operator = Operator([update, source.inject(u.forward, source), *mirror, receivers.interpolate(u)])
        sections = operator.apply(dt=step, time_M=len(times) - 1)
        return error(times, np.array(receivers.data)), sum(each.time for each in sections.values())

    return run


def main():
    import wavepod

    peer = devito(CHEAPEST)
    turns = [(wavepod.solve(PROBLEM), *peer(CHEAPEST.step)) for _ in range(TURNS)]
    ours, theirs = np.min([(solution.seconds, seconds) for solution, _, seconds in turns], axis=0)
    solution, their_error, _ = turns[-1]
    off = error(solution.traces.times, solution.traces.values)
    setting = f"{solution.accuracy.level}, {len(solution.accuracy.layer['widths'])} cells of layer; {off:.2%} off"
    beside = f"Devito, {theirs:.3g} s ({their_error:.2%} off)"
    row("Stepping, half space (time; lower is better)", beside, ours / theirs, f"{ours:.3g} s ({setting})")


def search():
    for (points, order), wavelengths in itertools.product([(6, 16), (8, 8), (8, 12), (10, 8), (12, 6)], (3, 4, 5, 6)):
        run = devito(setting := Setting(points, order, points * wavelengths, 0))
        for step in (0.012, 0.01, 0.008, 0.006):
            off, seconds = run(step)
            if off <= 0.01:
                print(setting._replace(step=step), f"{off:.2%} off, {min(seconds, run(step)[1]):.3g} s", flush=True)
                break


if __name__ == "__main__":
    search()
