"""Snapshots from the explicit stepper, for a model of spectral elements on long steps.

They are not that model's own states. But both runs are made of the same responses at the same frequencies, so they
span the same space. The damping differs a little, by less on a shorter step.
"""

import math
from collections.abc import Iterator

import numpy as np

from wavepod.errors import InputError
from wavepod.full.explicit import CentralRun
from wavepod.full.model import FullModel
from wavepod.full.stable_step import stable_step
from wavepod.pod.engine import block_for
from wavepod.rom.ranges import Point
from wavepod.runtime.progress import track
from wavepod.system.clock import explicit_steps
from wavepod.system.scenario import Scenario

# As θ = ωΔt/2 at the band's top: between two snapshots, which is under half a period; and the longest explicit step.
SPACING, _LONGEST = 1.3, 0.1


def explicit_snapshots(full: FullModel, point: Point, halvings: int, label: str) -> Iterator[np.ndarray]:
    """Blocks of w, as far as the long steps go. One buffer serves all. `halvings` shorten the step."""
    long = full.structure.scenario(point)
    unit = long.step / full.structure.timing.angle
    step = min(_LONGEST * unit, stable_step(full, long, np.float64)) / 2**halvings
    try:
        scenario = _scenario_until(full, point, long.count * long.step + 4 * SPACING * unit, step)
    except InputError:  # A signal has no value past the end.
        scenario = _scenario_until(full, point, full.structure.end, step)
    run, every = CentralRun(full, scenario, np.float64), math.floor(SPACING * unit / step * (1 + 1e-9))
    held = np.reshape([each.in_time for each in run.drive.held], (-1, scenario.count)).T + run.drive.first_held
    taken, slots = range(0, scenario.count, every), run.storage.slots.astype(np.intp)
    buffer = np.empty((min(block_for(full.mass.size), len(taken)), full.layout.size))
    for index in track(run, scenario.count, label):
        if index % every:
            continue
        row = index // every % len(buffer)
        np.multiply(run.field.take(slots), run.unit, out=buffer[row])
        if held.size:
            buffer[row] -= held[index] @ full.lifts
            buffer[row, full.fixed] = 0
        if row + 1 == len(buffer) or index == taken[-1]:
            yield buffer[: row + 1]


def _scenario_until(full: FullModel, point: Point, end: float, step: float) -> Scenario:
    """Its walls and Q are fitted as for the model's own end."""
    clock = explicit_steps(list(full.structure.signals.values()), end, 2, step)
    return full.structure.scenario(point, clock=clock)
