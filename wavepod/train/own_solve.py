"""The full model at the parameters' own values, which both the training and the check want."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavepod.full.model import FullModel
from wavepod.full.solution import Recording, Solution, room_for_states


class OwnSolve:
    """It goes on as far as its states are asked for."""

    def __init__(self, full: FullModel, frames: int, earlier: Solution | None = None) -> None:
        """The states of an `earlier` solve of this model serve, if it kept them and took the same steps."""
        self.full, self.scenario, self._frames = full, full.structure.scenario(), frames
        usable = earlier and earlier.states is not None and earlier.scenario.clock == self.scenario.clock
        self._earlier = earlier if usable else None
        self._kept = self._earlier.states if self._earlier else room_for_states(full, self.scenario)
        self._done = 0  # states

    @property
    def must_start_again(self) -> bool:
        return self._done > 0 and self._kept is None

    def states(self, label: str) -> Iterator[np.ndarray]:
        """From the first on, as the stepper gives them."""
        if self._done == 0 or self._kept is None:
            self._recording, self._done = Recording(self.full, self.scenario, self._frames, label), 0
            known = map(self._from_kept, range(self.scenario.count))
            self._stepper = self._recording.of(known) if self._earlier else iter(self._recording)
        for index in range(self.scenario.count):
            yield self._from_kept(index) if index < self._done else self._next()

    def solution(self) -> Solution:
        """Its states must have been asked for."""
        for _ in self._stepper:
            pass
        solution = self._recording.solution()
        return replace(solution, seconds=self._earlier.seconds) if self._earlier else solution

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
