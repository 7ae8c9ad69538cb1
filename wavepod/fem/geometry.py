"""The shapes of a rank's cells, in NumPy: their sizes, points inside them, and which are degenerate."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import basix
import numpy as np

from wavepod.cells.element import Element
from wavepod.cells.maps import CellMap
from wavepod.cells.points import MeshBounds, lacking_cells
from wavepod.fem.versions import cell_nodes
from wavepod.mesh.reference_cells import lagrange_element

_POINTS_AT_ONCE = 2**19
_INWARDS = 1e-7  # of the way to a cell's midpoint: where its layer reads data, which may jump on the side itself


@dataclass(frozen=True, eq=False)
class Continuation:
    """What the layers beyond open sides continue. In the user's mesh, a node and a cell continue themselves."""

    feet: np.ndarray  # (nodes of the geometry, 3): the place on the side
    roots: np.ndarray  # (nodes of the geometry, slots): the root of each layer's damping
    homes: np.ndarray  # (cells, 3): the midpoint of the cell at the side
    directions: np.ndarray  # (cells, slots, coordinates): outwards through each layer that a cell is in, or zero
    extent: np.ndarray  # of the user's mesh


@dataclass(frozen=True)
class Geometry:
    mesh: Any
    offset: tuple[float, ...] = (0.0, 0.0, 0.0)  # the constant coordinates of a flat mesh
    layers: Continuation | None = None

    @cached_property
    def element(self) -> Any:
        return self.mesh.ufl_domain().ufl_coordinate_element().basix_element

    @property
    def dimension(self) -> int:
        return self.mesh.topology.dim

    @property
    def affine(self) -> bool:
        return self.element.dim == self.dimension + 1

    @property
    def count(self) -> int:
        return self.mesh.topology.index_map(self.dimension).size_local

    @property
    def lacking_cells(self) -> str:
        return lacking_cells(self.dimension, self.mesh.geometry.dim)

    @cached_property
    def bounds(self) -> MeshBounds:
        return MeshBounds(self.extent, self.dimension, self.mesh.geometry.dim)

    @cached_property
    def cell_map(self) -> CellMap:
        """On the nodes of a whole Lagrange element, which `lagrange_nodes` gives."""
        return CellMap(Element.on(self._lagrange.points))

    def lagrange_nodes(self, cells: np.ndarray) -> np.ndarray:
        """`nodes`, and those that users' serendipity cells leave out."""
        nodes = self.nodes(cells)
        return nodes if self._lagrange is self.element else self.tabulate(self._lagrange.points)[0] @ nodes

    @cached_property
    def _lagrange(self) -> Any:
        if self.element.family == basix.ElementFamily.P:
            return self.element
        return lagrange_element(self.element.cell_type.name, self.element.degree)

    def nodes(self, cells: np.ndarray) -> np.ndarray:
        """(cells, nodes, 3). The corners come first."""
        return self.by_cell(self.mesh.geometry.x, cells) + self.offset

    def places(self, cells: np.ndarray) -> np.ndarray:
        """`nodes`, as the problem's data see them: a layer's cells lie flat on the side that they continue."""
        if self.layers is None:
            return self.nodes(cells)
        feet = self.by_cell(self.layers.feet, cells)
        return feet + _INWARDS * ~self.inner[cells, None, None] * (self.layers.homes[cells, None] - feet)

    def by_cell(self, values: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """From a value for each node of the geometry."""
        return values[cell_nodes(self.mesh)[cells]]

    @cached_property
    def inner(self) -> np.ndarray:
        """A mask of the cells that are in no layer."""
        return ~self.layers.directions.any(axis=(1, 2)) if self.layers else np.ones(self.count, dtype=bool)

    def batches(self, cells: np.ndarray | None = None, points: int = 8) -> Iterator[np.ndarray]:
        cells = np.arange(self.count) if cells is None else cells
        size = max(1, _POINTS_AT_ONCE // points)
        for start in range(0, max(1, len(cells)), size):
            yield cells[start : start + size]

    def tabulate(self, reference: np.ndarray) -> np.ndarray:
        """(1 + dimension, points, nodes): the shape functions and their derivatives."""
        return self.element.tabulate(1, np.ascontiguousarray(reference))[..., 0]

    def quadrature_points(self, cells: np.ndarray, degree: int) -> Iterator[np.ndarray]:
        shapes = self.tabulate(basix.make_quadrature(self.element.cell_type, degree)[0])[0]
        for batch in self.batches(cells, len(shapes)):
            yield (shapes @ self.places(batch)).reshape(-1, 3)

    @cached_property
    def midpoints(self) -> np.ndarray:
        """The mean of each cell's corners. A layer's cell has that of the cell that it continues."""
        if self.layers:
            return self.layers.homes
        corners = len(basix.geometry(self.element.cell_type))
        return np.concatenate([self.nodes(batch)[:, :corners].mean(axis=1) for batch in self.batches()])

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each cell's mean edge length."""
        return np.concatenate([self.cell_map.sizes(self.nodes(batch)) for batch in self.batches()])

    @cached_property
    def measures(self) -> np.ndarray:
        """Each cell's length, area or volume; NaN where it is flat or folds over itself."""
        degree = 0 if self.affine else 3 * self.element.degree + 2
        reference, weights = basix.make_quadrature(self.element.cell_type, degree)
        slopes = self.tabulate(reference)[1:]
        found = []
        for batch in self.batches(points=4 * len(weights)):
            nodes = self.nodes(batch)
            tangents = [slope @ (nodes - nodes[:, :1]) for slope in slopes]
            normal = tangents[0] if self.dimension == 1 else np.cross(tangents[0], tangents[1])
            if self.dimension == 3:
                normal = np.einsum("cpx,cpx->cp", normal, tangents[2])[..., None]
            density = np.linalg.norm(normal, axis=2)
            folded = (np.einsum("cpx,cx->cp", normal, normal.mean(axis=1)) <= 0).any(axis=1)
            flat = density.min(axis=1) <= 1e-12 * self.sizes[batch] ** self.dimension
            found.append(np.where(folded | flat, np.nan, density @ weights))
        return np.concatenate(found)

    @cached_property
    def extent(self) -> np.ndarray:
        """The low and the high corner of the user's whole mesh."""
        return self.layers.extent if self.layers else bounding_box(self.mesh.geometry.x + self.offset, self.mesh.comm)


def bounding_box(points: np.ndarray, comm: Any) -> np.ndarray:
    boxes = np.array(comm.allgather([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)]))
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
