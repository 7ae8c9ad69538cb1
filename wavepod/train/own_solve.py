"""The full model at the parameters' own values, which both the training and the check want."""

from collections.abc import Iterator

import numpy as np

from wavepod.full.model import FullModel
from wavepod.full.solution import Recording, Solution

# Up to so many values of the solution are kept, so that it is not solved again.
_MOST_KEPT = 2**23


class OwnSolve:
    """It is solved when its states are first asked for."""

    def __init__(self, full: FullModel, frames: int, checked: bool) -> None:
        """`checked` says that the check will want it, whatever the training does."""
        self.full, self.scenario, self._frames, self.checked = full, full.structure.scenario(), frames, checked
        self.solution: Solution | None = None
        self._kept: np.ndarray | None = None

    @property
    def must_solve_again(self) -> bool:
        return self.solution is not None and self._kept is None

    def states(self, label: str) -> Iterator[np.ndarray]:
        """As the stepper gives them."""
        full, count = self.full, self.scenario.count
        kept = np.empty((count, len(full.layout.labels))) if count * full.mass.size <= _MOST_KEPT else None
        recording = Recording(full, self.scenario, self._frames if self.checked and not self.solution else 0, label)
        for index, state in enumerate(recording):
            if kept is not None:
                kept[index] = state[0]
            yield state
        self._kept, self.solution = kept, self.solution or recording.solution()

    def displacements(self) -> Iterator[np.ndarray]:
        """The states, of which only the first row is sure to be there."""
        return self.states("True error") if self._kept is None else iter(self._kept[:, None])
