"""Finding many points in a whole mesh at once, and evaluating its fields there."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wavepod.cells.box_tree import BoxTree
from wavepod.cells.element import Element
from wavepod.cells.maps import CellMap
from wavepod.cells.patch import Patch
from wavepod.cells.points import ROUNDING, point_weights

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

_CELLS_AT_ONCE = 2**15
_NODES_AT_ONCE = 2**19
_MANY_WEIGHTS = 10**5  # from which on it pays to load SciPy's sparse product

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


@dataclass(frozen=True)
class PointRows:
    """The weights of a field's nodal values at each point. They are zero for a point in no cell."""

    nodes: np.ndarray  # (points, the most nodes of a cell)
    weights: np.ndarray
    node_count: int

    def values(self, entries: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(points, fields), from a function that gives (fields, nodes) at ascending nodes."""
        touched, places = np.unique(self.nodes, return_inverse=True)
        nodal = entries(touched).T.copy()
        if self.weights.size > _MANY_WEIGHTS:
            return PointRows(places.reshape(self.nodes.shape), self.weights, len(touched)).sparse() @ nodal
        found = np.zeros((len(self.nodes), nodal.shape[1]))
        for own, weights in zip(places.reshape(self.nodes.shape).T, self.weights.T, strict=True):
            found += weights[:, None] * nodal[own]
        return found

    def by_component(self, components: int) -> "PointRows":
        """For a vector field, whose entries run node by node: a row for each point and component."""
        entries = components * self.nodes[:, None] + np.arange(components)[:, None]
        weights = np.repeat(self.weights, components, axis=0)
        return PointRows(entries.reshape(weights.shape), weights, components * self.node_count)

    def sparse(self) -> "csr_array":
        from scipy.sparse import csr_array  # slow to load

        points, columns = used = np.nonzero(self.weights)
        where = points, self.nodes[points, columns]
        return csr_array((self.weights[used], where), shape=(len(self.nodes), self.node_count))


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

    def rows(self, found: np.ndarray) -> PointRows:
        shape = len(found), max(boxes.patch.cells.shape[1] for boxes in self._boxes)
        nodes, weights = np.zeros(shape, dtype=int), np.zeros(shape)
        for number, boxes in enumerate(self._boxes):
            points = np.flatnonzero((found["patch"] == number) & np.isfinite(found["distance"]))
            element = Element.on(boxes.patch.reference)
            own = points, slice(len(element.nodes))
            nodes[own] = boxes.patch.cells[found["cell"][points]]
            weights[own] = point_weights(element.basis(found["reference"][points, : element.dimension]))
        return PointRows(nodes, weights, self._nodes)

    @cached_property
    def _vertices(self) -> "KDTree":
        from scipy.spatial import KDTree  # slow to load

        points = np.vstack([boxes.patch.shape_points for boxes in self._boxes])
        return KDTree(points, balanced_tree=False, compact_nodes=False)  # built in a third of the time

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


class _Boxes:
    """A box around each cell of a patch."""

    def __init__(self, patch: Patch) -> None:
        self.patch, self.map = patch, CellMap(Element.on(patch.shape_reference))
        low, high = np.empty((2, len(patch.cells), 3))
        for start in range(0, len(patch.cells), _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            hulls = np.ascontiguousarray(self.map.hull(patch.shapes(cells)).swapaxes(0, 1))
            low[cells], high[cells] = hulls.min(axis=0), hulls.max(axis=0)
        margins = ROUNDING * np.linalg.norm(high - low, axis=1, keepdims=True)
        self._tree = BoxTree(low - margins, high + margins)

    def pairs(self, points: np.ndarray, reaches: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """In batches, the rows of the points and the cells whose boxes are within their reach."""
        at_once = _NODES_AT_ONCE // self.patch.shape_cells.shape[1]
        for rows, cells in self._tree.pairs(points, reaches):
            for start in range(0, len(rows), at_once):
                yield rows[start : start + at_once], cells[start : start + at_once]
