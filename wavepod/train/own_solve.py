"""The full model at the parameters' own values, which both the training and the check want."""

from collections.abc import Iterator

import numpy as np

from wavepod.full.model import FullModel
from wavepod.full.solution import Recording, Solution

# Up to so many values of the solution are kept, so that it is not solved again; on long steps, twice that.
_MOST_KEPT = 2**24


class OwnSolve:
    """It goes on as far as its states are asked for."""

    def __init__(self, full: FullModel, frames: int) -> None:
        self.full, self.scenario, self._frames = full, full.structure.scenario(), frames
        fits = self.scenario.count * full.mass.size <= (2 * _MOST_KEPT if self.scenario.clock.mapped else _MOST_KEPT)
        self._kept = np.empty((self.scenario.count, full.layout.size)) if fits else None
        self._done = 0  # states

    @property
    def must_start_again(self) -> bool:
        return self._done > 0 and self._kept is None

    def states(self, label: str) -> Iterator[np.ndarray]:
        """From the first on, as the stepper gives them."""
        if self._done == 0 or self._kept is None:
            self._recording, self._done = Recording(self.full, self.scenario, self._frames, label), 0
            self._stepper = iter(self._recording)
        for index in range(self.scenario.count):
            yield self._from_kept(index) if index < self._done else self._next()

    def solution(self) -> Solution:
        """Its states must have been asked for."""
        for _ in self._stepper:
            pass
        return self._recording.solution()

    def _next(self) -> np.ndarray:
        state = next(self._stepper)
        if self._kept is not None:
            self._kept[self._done] = state[0]
        self._done += 1
        return state

    def _from_kept(self, index: int) -> np.ndarray:
        assert self._kept is not None
        kept, step, state = self._kept, self.scenario.step, np.zeros((3, self._kept.shape[1]))
        state[0], state[1] = kept[index], (kept[max(index, 1)] - kept[max(index, 1) - 1]) / step
        if index > 1:
            state[2] = (state[1] - (kept[index - 1] - kept[index - 2]) / step) / step
        return state
