"""Fields on the mesh, as pictures and files need them. Vectors are fetched whole only when asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from wavepod.cells.patch import Patch
from wavepod.errors import InputError
from wavepod.runtime.parallel import Comm

MAX_FRAMES = 10_000


@dataclass(frozen=True)
class Grid:
    """The finite element's nodes and cells, in an order that does not depend on the number of ranks."""

    points: np.ndarray  # (nodes, 3)
    cells: np.ndarray  # (cells, nodes per cell), in VTK's order
    cell_type: int  # VTK's number: a linear cell for degree 1, else a Lagrange cell
    dimension: int
    degree: int
    components: int  # a vector's entries run node by node, then by component
    regions: dict[str, np.ndarray] = field(default_factory=dict)  # rows of `cells`
    boundaries: dict[str, np.ndarray] = field(default_factory=dict)  # (facets, corners), rows of `points`
    sources: dict[str, np.ndarray] = field(default_factory=dict)  # three coordinates each
    receivers: dict[str, np.ndarray] = field(default_factory=dict)
    # The true cells: curved beyond the degree, and with whole quadrilaterals among triangles. Older files have none.
    patches: tuple[Patch, ...] = ()


class Vectors(Protocol):
    """Vectors of the mesh's size, in a file or spread over the ranks. Every rank calls, and rank 0 gets the result."""

    @property
    def comm(self) -> Comm: ...

    def __len__(self) -> int: ...

    def combine(self, weights: np.ndarray) -> np.ndarray | None:
        """weights @ vectors, for a few rows of weights."""

    def entries(self, places: np.ndarray) -> np.ndarray:
        """(vectors, places): their entries at these places, which ascend. Every rank gets them."""

    def grid(self) -> Grid | None:
        """None on the other ranks, and for a model that was made from bare matrices."""


@dataclass(frozen=True)
class MarkedVectors:
    """The same vectors, on a grid that marks some receivers or sources elsewhere."""

    vectors: Vectors
    receivers: dict[str, np.ndarray] = field(default_factory=dict)
    sources: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, vectors: Vectors, **marks: dict[str, np.ndarray]) -> "MarkedVectors":
        """Never nested, however often points are moved."""
        own = vectors if isinstance(vectors, cls) else cls(vectors)
        return cls(own.vectors, own.receivers | marks.get("receivers", {}), own.sources | marks.get("sources", {}))

    @property
    def comm(self) -> Comm:
        return self.vectors.comm

    def __len__(self) -> int:
        return len(self.vectors)

    def combine(self, weights: np.ndarray) -> np.ndarray | None:
        return self.vectors.combine(weights)

    def entries(self, places: np.ndarray) -> np.ndarray:
        return self.vectors.entries(places)

    def grid(self) -> Grid | None:
        grid = self.vectors.grid()
        return grid and replace(grid, receivers=grid.receivers | self.receivers, sources=grid.sources | self.sources)


@dataclass(frozen=True)
class FieldSeries:
    """A sequence of fields, each a combination of `vectors`."""

    times: np.ndarray  # for modes, their numbers
    weights: np.ndarray  # (times, vectors)
    vectors: Vectors
    unit: str = ""

    def __len__(self) -> int:
        return len(self.times)

    def field(self, index: int) -> np.ndarray | None:
        """One field's values at the grid's points. Every rank calls, and rank 0 gets them."""
        whole = self.vectors.combine(self.weights[[index]])
        shown = self._shown
        return None if whole is None else whole[0, :shown]

    @cached_property
    def _shown(self) -> int | None:
        """A vector's later entries are in the layers of open sides."""
        grid = self.vectors.grid()
        return len(grid.points) * grid.components if grid else None


def frame_steps(states: int, frames: int) -> np.ndarray:
    """Up to `frames` evenly spread steps, from the first to the last."""
    if not 0 <= frames <= MAX_FRAMES:
        raise InputError(f"must be from 0 to the limit of {MAX_FRAMES:,}, not {frames}", key="frames")
    return np.unique(np.linspace(0, states - 1, min(frames, states)).round().astype(int))
