"""The shapes of a rank's cells, in NumPy: their sizes, points inside them, and which are degenerate."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import basix
import numpy as np

from wavepod.fem.versions import cell_nodes

_POINTS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Geometry:
    mesh: Any
    offset: tuple[float, ...] = (0.0, 0.0, 0.0)  # the constant coordinates of a flat mesh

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
        """The end of a message whose cause may be that only the boundary of a body was meshed."""
        if self.mesh.geometry.dim == self.dimension:
            return ""
        lacking = "volume" if self.mesh.geometry.dim == 3 else "area or volume"
        return (
            f". The mesh has no {lacking} cells: it is a {('curve', 'surface')[self.dimension - 1]}, and waves run "
            "only along it. If you meant the inside, mesh that, and in Gmsh put it in a physical group"
        )

    def nodes(self, cells: np.ndarray) -> np.ndarray:
        """(cells, nodes, 3). The corners come first."""
        return self.mesh.geometry.x[cell_nodes(self.mesh)[cells]] + self.offset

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
            yield (shapes @ self.nodes(batch)).reshape(-1, 3)

    @cached_property
    def midpoints(self) -> np.ndarray:
        """The mean of each cell's corners."""
        corners = len(basix.geometry(self.element.cell_type))
        return np.concatenate([self.nodes(batch)[:, :corners].mean(axis=1) for batch in self.batches()])

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each cell's mean edge length."""
        first, second = np.array(basix.topology(self.element.cell_type)[1]).T
        edges = (nodes[:, first] - nodes[:, second] for nodes in map(self.nodes, self.batches()))
        return np.concatenate([np.sqrt(np.einsum("cex,cex->ce", each, each)).mean(axis=1) for each in edges])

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
        """The low and the high corner of the whole mesh."""
        return bounding_box(self.mesh.geometry.x + self.offset, self.mesh.comm)


def bounding_box(points: np.ndarray, comm: Any) -> np.ndarray:
    boxes = np.array(comm.allgather([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)]))
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
