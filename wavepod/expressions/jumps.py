"""Where an expression in x, y and z jumps."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wavepod.expressions.expression import Expression
from wavepod.expressions.operations import COMPARISONS, NUMPY_OPERATIONS

_SAMPLES, _HALVINGS = 4096, 48
_STEPPED = (*sorted(COMPARISONS), "sign", "floor")


def flat_jumps(given: Expression, axis: str, length: float) -> list[float]:
    """The places from 0 to `length` where a part of it jumps that depends on this coordinate alone."""
    if axis not in given.variables:
        return []
    samples, found = np.linspace(0, length, _SAMPLES + 1), []
    for number, values in enumerate(_steps(given, axis, samples)):
        if values is None or not len(changes := np.flatnonzero(values[1:] != values[:-1])):
            continue
        low, high = samples[changes], samples[changes + 1]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            before = list(_steps(given, axis, middle))[number] == values[changes]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        found += [float(f"{each:.14g}") for each in high]
    return found


def _steps(given: Expression, axis: str, samples: np.ndarray) -> Iterator[np.ndarray | None]:
    """The values of each comparison, sign and floor in it. None for one that other coordinates enter."""
    seen: list[Any] = []

    def watched(operation: Callable[..., Any]) -> Callable[..., Any]:
        def call(*operands: Any) -> Any:
            seen.append(operation(*operands))
            return seen[-1]

        return call

    # Another coordinate shows in a value by the further dimension that it brings.
    coordinates = dict.fromkeys("xyz", np.zeros((1, 1))) | {axis: samples}
    with np.errstate(all="ignore"):
        given.build({**NUMPY_OPERATIONS, **{name: watched(NUMPY_OPERATIONS[name]) for name in _STEPPED}}, coordinates)
    return (np.nan_to_num(each) if np.shape(each) == samples.shape else None for each in seen)
