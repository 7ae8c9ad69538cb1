"""The bound for sources that were moved. The certificate knows no load there, but it knows one at each receiver.

Both models are symmetric. So the error at a receiver, from a source at y, is the error at y of the solution that has
the same signal at that receiver.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from wavepod.rom.certificate import Certificate, MovedPart, RichSolution, by_pushes
from wavepod.rom.contents import ModelContents
from wavepod.system.scenario import Scenario


def moved_part(model: ModelContents, scenario: Scenario) -> MovedPart:
    rich, step, reciprocal = model.rich, scenario.step, model.reciprocal
    assert reciprocal is not None and model.certificate.probe_norms is not None
    norms = np.zeros(len(rich.loads))  # of the moved loads, in M⁻¹
    moved = np.array([name in model.origin.moved for name, _ in model.structure.loads])
    for column in np.flatnonzero(moved):
        source = model.origin.moved[str(model.structure.loads[column][0])]
        norms[column] = abs(source.strength) * source.norm
    heard, errors = _from_receivers(model, scenario, norms)

    # A force that is not zero at t = 0 gives a first velocity. That part alone is not symmetric, so all of it counts.
    starts = 1 + len(model.structure.velocity) + np.flatnonzero(moved)
    speed = float(np.abs(scenario.start[1, starts]) @ norms[moved])
    initial = 0, step * speed, speed * math.sqrt(0.5 + step**2 / 8 * (scenario.stiffness @ reciprocal.stiffness_tops))
    pushes = step / math.sqrt(2) * np.abs(scenario.forcing()[:, : len(norms)]) @ norms
    errors += np.outer(by_pushes(initial, 0 * pushes, step)[0], model.certificate.probe_norms)

    start = scenario.start.copy()
    start[:, starts] = 0
    rest = replace(scenario, loads=scenario.loads * ~moved, start=start)
    return MovedPart(rest, heard, errors, *by_pushes(initial, pushes, step))


def _from_receivers(model: ModelContents, scenario: Scenario, norms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At the steps: the rich model's traces of the loads that have these norms, and bounds on their errors."""
    rich, certificate = replace(model.rich, loads=np.vstack([model.rich.probes, model.rich.loads])), _whole(model)
    heard, errors = np.zeros((2, scenario.count, len(rich.probes)))
    silent = replace(scenario, lifts=0 * scenario.lifts, start=0 * scenario.start)
    for columns, gains in _proportional(scenario.loads * (norms > 0)):
        for receiver in range(len(rich.probes)):
            loads = np.outer(scenario.loads[:, columns[0]], np.eye(len(rich.loads))[receiver])
            solution = RichSolution(rich, certificate, replace(silent, loads=loads))
            traces, error = solution.heard((gains @ model.rich.loads[columns])[None])
            heard[:, receiver] += traces[:, 0]
            errors[:, receiver] += error * (np.abs(gains) @ norms[columns])
    return heard, errors


def _proportional(loads: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Groups of columns that differ by a factor, and so share a solution; and their factors on the group's first."""
    left, groups = np.flatnonzero(loads.any(axis=0)), []
    while len(left):
        first = loads[:, left[0]]
        peak = np.argmax(np.abs(first))
        gains = loads[peak, left] / first[peak]
        same = np.abs(loads[:, left] - np.outer(first, gains)).max(axis=0) <= 1e-14 * np.abs(loads[peak, left])
        groups.append((left[same], gains[same]))
        left = left[~same]
    return groups


def _whole(model: ModelContents) -> Certificate:
    """With the receivers' loads before the model's own."""
    own, reciprocal = model.certificate, model.reciprocal
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(reciprocal, name), getattr(own, name)], axis=-1)
        for name in ("rounding", *own.duals)
    }
    return replace(own, **columns)
