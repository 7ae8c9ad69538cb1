"""A mesh's cells as its check sees them: their shapes, and which of them meet at each facet.

Side number `s` of cell `c` goes by the number `c * sides + s`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavepod.cells.points import show_point
from wavepod.mesh.cell_maps import MeshCellMap
from wavepod.mesh.data import MeshData
from wavepod.mesh.rows import set_keys

_NODES_AT_ONCE = 2**17
# Nodes coincide within this part of the mesh's extent, which covers single precision,
_OF_EXTENT = 1e-6
# but never further apart than this part of a cell's thickness.
_OF_THICKNESS = 1e-3


@dataclass(frozen=True)
class MeshCells:
    mesh: MeshData
    scale: float = 1.0  # for messages, whose places are in the problem's coordinates

    @cached_property
    def map(self) -> MeshCellMap:
        return MeshCellMap.of(self.mesh.cell_type, self.mesh.order)

    @cached_property
    def extent(self) -> float:
        return float(np.ptp(self.mesh.points, axis=0).max())

    @cached_property
    def points(self) -> np.ndarray:
        """In units of the extent, from the lowest corner, and without the last coordinates if they are constant."""
        points = (self.mesh.points - self.mesh.points.min(axis=0)) / self.extent
        return np.ascontiguousarray(points[:, : max(self.map.dimension, spanned_axes(points.max(axis=0)))])

    @property
    def embedded(self) -> bool:
        """Whether they are a curve or surface in a larger space, where they may branch."""
        return self.points.shape[1] > self.map.dimension

    def nodes(self, cells: np.ndarray | slice) -> np.ndarray:
        return self.points.take(self.mesh.cells[cells], axis=0)

    def each(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of the cells' nodes, in batches that fit the cache."""
        size = _NODES_AT_ONCE // self.mesh.cells.shape[1]
        starts = range(0, len(self.mesh.cells), size)
        return np.concatenate([function(self.nodes(slice(start, start + size))) for start in starts])

    def tolerances(self, nodes: np.ndarray) -> np.ndarray:
        """How near two points must be to count as one, beside each of these cells."""
        tangents = self.map.tangents(nodes, self.map.centre)
        thickness = np.sqrt(np.linalg.eigvalsh(tangents @ tangents.swapaxes(1, 2))[:, 0].clip(min=0))
        return np.minimum(_OF_EXTENT, _OF_THICKNESS * thickness)

    def split(self, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell of each side, and its number in that cell."""
        return np.divmod(sides, len(self.map.sides))

    def corners(self, sides: np.ndarray) -> np.ndarray:
        cells, local = self.split(sides)
        return self.mesh.cells[cells[:, None], self.map.sides[local]]

    def middles(self, sides: np.ndarray) -> np.ndarray:
        cells, local = self.split(sides)
        return self.map.at(self.nodes(cells), self.map.corners[self.map.sides].mean(axis=1)[local])

    def inward(self, sides: np.ndarray) -> np.ndarray:
        """Unit vectors, square to each side, towards the centre of its cell."""
        corners = self.points[self.corners(sides)]
        inward = self.map.at(self.nodes(self.split(sides)[0]), self.map.centre) - self.middles(sides)
        if self.map.dimension == 2:
            along = _unit(corners[:, 1] - corners[:, 0])
            inward -= along * dot(along, inward)[:, None]
        elif self.map.dimension == 3:
            normals = np.cross(corners[:, -1] - corners[:, 0], corners[:, 2] - corners[:, 1])
            inward = normals * np.sign(dot(normals, inward))[:, None]
        return _unit(inward)

    @cached_property
    def _by_facet(self) -> tuple[np.ndarray, np.ndarray]:
        """All sides, with those of one facet adjacent; and whether each is of the same facet as the next."""
        keys = set_keys(self.mesh.cells[:, self.map.sides].reshape(-1, self.map.sides.shape[1]))
        sides = np.argsort(keys, kind="stable")
        keys = keys[sides]
        return sides, np.append(keys[1:] == keys[:-1], False)

    @cached_property
    def outer(self) -> np.ndarray:
        """The sides that no other cell has."""
        sides, shared = self._by_facet
        return np.sort(sides[~shared & ~np.roll(shared, 1)])

    @cached_property
    def pairs(self) -> np.ndarray:
        """(2, pairs): every two sides that are the same facet. The first is of the earlier cell."""
        sides, shared = self._by_facet
        starts, apart, found = np.flatnonzero(shared), 1, [np.zeros((2, 0), dtype=np.int64)]
        # Where cells may not branch, two of any three overlap, so there is no need to go on.
        while len(starts) and (self.embedded or apart < 3):
            found.append(np.array([sides[starts], sides[starts + apart]]))
            starts, apart = starts[shared[starts + apart]], apart + 1
        return np.hstack(found)

    def number(self, cell: int) -> int:
        """Among the file's cells, from 1."""
        return int(cell if self.mesh.parents is None else self.mesh.parents[cell]) + 1

    def place(self, nodes: np.ndarray) -> str:
        """The mean of some nodes."""
        return show_point(self.scale * self.mesh.points[nodes].mean(axis=0)[: self.points.shape[1]])

    def cell_place(self, cell: int) -> str:
        return self.place(self.mesh.cells[cell, : len(self.map.corners)])


def spanned_axes(lengths: np.ndarray) -> int:
    """How many coordinates a mesh with these extents needs."""
    return 1 + int(np.flatnonzero(lengths > 1e-12 * lengths.max())[-1])


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...x,...x->...", first, second)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.sqrt(dot(vectors, vectors)), 1e-300)[:, None]
