"""The states of the filters on the terms of C. Each lives on its term's nodes alone."""

import numpy as np

from wavepod.runtime.operators import Operator
from wavepod.system.filters.passive import SteppedFilter


class NodeMemory:
    """A filter's memory at these `nodes`, one step at a time."""

    def __init__(self, stepped: SteppedFilter, nodes: np.ndarray) -> None:
        self.nodes = nodes
        advance = np.column_stack([stepped.advance, stepped.push])
        self._advance = np.vstack([advance, stepped.seen @ advance])
        # The states, and then a row for the memory, which the velocity takes over.
        self._now, self._next = np.zeros((2, len(self._advance), len(nodes)))

    @property
    def values(self) -> np.ndarray:
        return self._now[-1]

    def push(self, velocity: np.ndarray) -> None:
        """Go to the next step, with this one's ∂ūⁿ at all nodes."""
        velocity.take(self.nodes, out=self._now[-1], mode="clip")
        np.matmul(self._advance, self._now, out=self._next)
        self._now, self._next = self._next, self._now


class MemoryForce(NodeMemory):
    """With the force that it exerts on the free nodes."""

    def __init__(self, stepped: SteppedFilter, term: Operator, fixed: np.ndarray) -> None:
        super().__init__(stepped, np.setdiff1d(nodes_of(term), fixed))
        self._term = term.on_nodes(self.nodes)

    def subtract_from(self, right: np.ndarray) -> None:
        right[self.nodes] -= self._term(self.values)


def nodes_of(term: Operator) -> np.ndarray:
    """A semidefinite matrix has nothing in a row without a diagonal."""
    return np.flatnonzero(term.diagonal)
