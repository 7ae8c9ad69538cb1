"""The fields at a few of the written times, gathered from a stepper's states as they pass."""

import numpy as np

from wavepod.system.clock import Clock

_STATES_AT_ONCE = 16
_NEGLIGIBLE = 1e-12


class Frames:
    """In a mapped run, each is a weighted sum of many states."""

    def __init__(self, clock: Clock, rows: np.ndarray, size: int) -> None:
        self._fields = np.zeros((len(rows), size))
        self._needed = np.zeros(clock.count, dtype=bool)
        self._stretches = []  # for each frame, its first state and the weights from there on
        for row in rows:
            weights = clock.weights(row[None])[0]
            first, last = np.flatnonzero(np.abs(weights) > _NEGLIGIBLE)[[0, -1]]
            self._stretches.append((first, weights[first : last + 1].copy()))
            self._needed[first : last + 1] = True
        self._waiting = np.empty((_STATES_AT_ONCE if clock.mapped and len(rows) else 1, size))
        self._first = self._count = 0  # of the states that wait

    def needs(self, index: int) -> bool:
        return bool(self._needed[index])

    def add(self, index: int, state: np.ndarray) -> None:
        if self._count == len(self._waiting) or index != self._first + self._count:
            self._take_waiting()
            self._first = index
        self._waiting[self._count] = state
        self._count += 1

    def fields(self) -> np.ndarray:
        self._take_waiting()
        return self._fields

    def _take_waiting(self) -> None:
        for field, (first, weights) in zip(self._fields, self._stretches, strict=True):
            start, stop = max(first, self._first), min(first + len(weights), self._first + self._count)
            if start < stop:
                field += weights[start - first : stop - first] @ self._waiting[start - self._first : stop - self._first]
        self._count = 0
