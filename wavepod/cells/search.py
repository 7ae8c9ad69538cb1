"""Finding many points in a whole mesh at once, and evaluating its fields there."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.spatial import KDTree

from wavepod.cells.element import Element
from wavepod.cells.maps import CellMap
from wavepod.cells.patch import Patch
from wavepod.cells.points import ROUNDING, point_weights

_CELLS_AT_ONCE = 2**15
_PAIRS_AT_ONCE = 2**18
_NODES_AT_ONCE = 2**19

# Where a point is found. Its distance is infinite where it is in no cell.
PLACE = np.dtype(
    [
        ("distance", float),
        ("position", float, 3),
        ("patch", int),
        ("cell", int),
        ("size", float),  # of the cell
        ("reference", float, 3),
    ]
)


class Search:
    """Points are rows of three coordinates, and results are arrays of `PLACE`."""

    def __init__(self, patches: Sequence[Patch], nodes: int) -> None:
        self._boxes, self._nodes = [_Boxes(patch) for patch in patches], nodes

    def inside(self, points: np.ndarray) -> np.ndarray:
        """For the points that lie in a cell, or as near to one as a coordinate typed with a few digits does."""
        found = self._best(points, None)
        found["distance"][found["distance"] > ROUNDING * found["size"]] = np.inf
        return found

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The mesh's nearest point to each. That takes longer, the further off they are."""
        return self._best(points, (1 + 1e-9) * self._vertices.query(points)[0])

    def rows(self, found: np.ndarray) -> scipy.sparse.csr_array:
        """(points, nodes): the weights of a field's nodal values. A point in no cell has an empty row."""
        parts = []
        for number, boxes in enumerate(self._boxes):
            points = np.flatnonzero((found["patch"] == number) & np.isfinite(found["distance"]))
            element, nodes = Element.on(boxes.patch.reference), boxes.patch.cells[found["cell"][points]]
            weights = point_weights(element.basis(found["reference"][points, : element.dimension]))
            parts.append((weights.ravel(), points.repeat(nodes.shape[1]), nodes.ravel()))
        weights, points, nodes = map(np.concatenate, zip(*parts, strict=True))
        return scipy.sparse.csr_array((weights, (points, nodes)), shape=(len(found), self._nodes))

    @cached_property
    def _vertices(self) -> KDTree:
        return _tree(np.vstack([boxes.patch.shape_points for boxes in self._boxes]))

    def _best(self, points: np.ndarray, reaches: np.ndarray | None) -> np.ndarray:
        found = np.zeros(len(points), PLACE)
        found["distance"] = np.inf
        for number, boxes in enumerate(self._boxes):
            for rows, cells in boxes.pairs(points, np.zeros(len(points)) if reaches is None else reaches):
                # Measured from the point, coordinates lose no digits however far the mesh is from the origin.
                nodes = boxes.patch.shapes(cells) - points[rows, None]
                reference = boxes.map.pull_back(nodes) if reaches is None else boxes.map.nearest(nodes)
                misses = boxes.map.at(nodes, reference)
                distances = np.linalg.norm(misses, axis=1)
                order = np.lexsort([cells, distances, rows])
                best = order[np.diff(rows[order], prepend=-1) > 0]
                best = best[distances[best] < found["distance"][rows[best]]]
                better = rows[best]
                found["distance"][better], found["position"][better] = distances[best], points[better] + misses[best]
                found["patch"][better], found["cell"][better] = number, cells[best]
                found["size"][better] = boxes.map.sizes(nodes[best])
                found["reference"][better, : boxes.map.dimension] = reference[best]
        return found


@dataclass(frozen=True)
class _SizeClass:
    """Cells of much the same size, so that in a graded mesh the large ones do not widen the search for the small."""

    cells: np.ndarray
    centres: KDTree
    radius: float


class _Boxes:
    """A box around each cell of a patch."""

    def __init__(self, patch: Patch) -> None:
        self.patch, self.map = patch, CellMap(Element.on(patch.shape_reference))
        self._low, self._high = np.empty((2, len(patch.cells), 3))
        for start in range(0, len(patch.cells), _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            hulls = np.ascontiguousarray(self.map.hull(patch.shapes(cells)).swapaxes(0, 1))
            self._low[cells], self._high[cells] = hulls.min(axis=0), hulls.max(axis=0)
        diagonals = np.linalg.norm(self._high - self._low, axis=1)
        self._low -= ROUNDING * diagonals[:, None]
        self._high += ROUNDING * diagonals[:, None]
        centres, levels = (self._low + self._high) / 2, np.frexp(diagonals / diagonals.max() * 0.99)[1]
        members = (np.flatnonzero(levels == level) for level in np.unique(levels))
        radii = (0.5 + 2 * ROUNDING) * diagonals
        self._classes = [_SizeClass(cells, _tree(centres[cells]), radii[cells].max()) for cells in members]

    def pairs(self, points: np.ndarray, reaches: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """In batches, the rows of the points and the cells whose boxes are within their reach."""
        at_once = _NODES_AT_ONCE // self.patch.shape_cells.shape[1]
        for alike in self._classes:
            radii = reaches + alike.radius
            counts = alike.centres.query_ball_point(points, radii, return_length=True)
            near = np.flatnonzero(counts)
            for batch in np.split(near, np.flatnonzero(np.diff(np.cumsum(counts[near]) // _PAIRS_AT_ONCE)) + 1):
                lists = alike.centres.query_ball_point(points[batch], radii[batch], return_sorted=False)
                rows, cells = batch.repeat(counts[batch]), alike.cells[np.fromiter(itertools.chain(*lists), int)]
                gaps = np.maximum(np.maximum(self._low[cells] - points[rows], points[rows] - self._high[cells]), 0)
                kept = np.flatnonzero(np.einsum("px,px->p", gaps, gaps) <= reaches[rows] ** 2)
                for start in range(0, len(kept), at_once):
                    yield rows[kept[start : start + at_once]], cells[kept[start : start + at_once]]


def _tree(points: np.ndarray) -> KDTree:
    return KDTree(points, balanced_tree=False, compact_nodes=False)  # built in a third of the time
