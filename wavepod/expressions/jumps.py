"""Where an expression in x, y and z jumps."""

import numpy as np

from wavepod.expressions.expression import Expression

_SAMPLES, _HALVINGS = 4096, 48


def flat_jumps(given: Expression, axis: str, length: float) -> list[float]:
    """The places from 0 to `length` where a part of it jumps that depends on this coordinate alone."""
    own = [each.state for each in given.switches() if each.variables == {axis}]
    return [float(f"{place:.14g}") for state in own for place in _changes(state, axis, length)]


def _changes(state: Expression, axis: str, length: float) -> np.ndarray:
    def at(places: np.ndarray) -> np.ndarray:
        return np.nan_to_num(state(**dict.fromkeys("xyz", 0.0) | {axis: places}))

    samples = np.linspace(0, length, _SAMPLES + 1)
    values = at(samples)
    changes = np.flatnonzero(values[1:] != values[:-1])
    low, high = samples[changes], samples[changes + 1]
    for _ in range(_HALVINGS if len(changes) else 0):
        middle = (low + high) / 2
        before = at(middle) == values[changes]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return high
