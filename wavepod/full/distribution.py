"""Where a distributed vector's entries go in a whole one, whose order does not depend on the ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavepod.runtime.parallel import Comm, gather, scatter, total
from wavepod.system.fields import Grid


@dataclass(frozen=True, eq=False)
class Layout:
    comm: Comm
    size: int  # of this rank's part
    make_labels: Callable[[], np.ndarray]
    make_grid: Callable[[], Grid | None] = lambda: None

    @cached_property
    def labels(self) -> np.ndarray:
        """Each local entry's place in the whole vector. Every rank asks, since a plain solve does without them."""
        return self.make_labels()

    @cached_property
    def grid(self) -> Grid | None:
        return self.make_grid()

    @cached_property
    def _all_labels(self) -> list[np.ndarray] | None:
        return gather(self.comm, self.labels)

    def gather(self, rows: np.ndarray) -> np.ndarray | None:
        """Whole vectors on rank 0."""
        labels, parts = self._all_labels, gather(self.comm, rows)
        if labels is None or parts is None:
            return None
        whole = np.empty((len(rows), sum(map(len, labels))))
        for places, part in zip(labels, parts, strict=True):
            whole[:, places] = part
        return whole

    def scatter(self, whole: np.ndarray | None) -> np.ndarray:
        """This rank's part of the whole vectors on rank 0."""
        labels = self._all_labels
        shares = None if labels is None or whole is None else [whole[:, each] for each in labels]
        return scatter(self.comm, shares)


@dataclass(frozen=True, eq=False)
class SpreadVectors:
    """Vectors that stay distributed until a combination of them is asked for."""

    layout: Layout
    parts: tuple[np.ndarray, ...]  # their rows, one after another, are the vectors

    @property
    def comm(self) -> Comm:
        return self.layout.comm

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def combine(self, weights: np.ndarray) -> np.ndarray | None:
        local = np.zeros((len(weights), self.layout.size))
        ends = np.cumsum([len(part) for part in self.parts])
        for part, own in zip(self.parts, np.split(weights, ends[:-1], axis=1), strict=True):
            used = np.flatnonzero(own.any(axis=0))
            if len(used):
                rows = slice(used[0], used[-1] + 1)
                local += own[:, rows] @ part[rows]
        return self.layout.gather(local)

    def entries(self, places: np.ndarray) -> np.ndarray:
        _, wanted, own = np.intersect1d(places, self.layout.labels, assume_unique=True, return_indices=True)
        found = np.zeros((len(self), len(places)))
        found[:, wanted] = np.vstack([part[:, own] for part in self.parts])
        return total(self.comm, found)

    def grid(self) -> Grid | None:
        return self.layout.grid
