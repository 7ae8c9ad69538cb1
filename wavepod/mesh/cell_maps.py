"""The map from a reference cell to straight or curved cells, and back. `nodes` are (cells, nodes, coordinates)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import factorial

from wavepod.mesh.reference_cells import CORNERS, DIMENSION, entity_corners, lagrange_element, lattice

_NEWTON_STEPS = 30


@dataclass(frozen=True)
class CellMap:
    shape: str
    element: Any  # of Basix

    @classmethod
    def of(cls, shape: str, order: int) -> "CellMap":
        return cls(shape, lagrange_element(shape, order))

    @property
    def dimension(self) -> int:
        return DIMENSION[self.shape]

    @property
    def corners(self) -> np.ndarray:
        return lattice(self.shape, 1).astype(float)

    @property
    def centre(self) -> np.ndarray:
        return self.corners.mean(axis=0)

    @property
    def sides(self) -> np.ndarray:
        """The corners of each facet."""
        return entity_corners(self.shape, self.dimension - 1)

    def at(self, nodes: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """The position of one reference point in each cell, or of the same one in all."""
        return (self._tabulate(0, reference) @ nodes)[:, 0]

    def tangents(self, nodes: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """(cells, dimension, coordinates): the derivatives of `at`."""
        return self._tabulate(1, reference)[:, 1:] @ (nodes - nodes[:, :1])

    def hull(self, nodes: np.ndarray) -> np.ndarray:
        """Points whose convex hull holds each cell: the control points of its Bernstein form."""
        order = self.element.degree
        if order == 1:
            return nodes
        powers, places = self._barycentric(lattice(self.shape, order), order), self._barycentric(self.element.points, 1)
        bernstein = (places[:, None] ** powers / factorial(powers)).prod(axis=2)
        bernstein /= bernstein.sum(axis=1, keepdims=True)
        return nodes[:, :1] + np.linalg.inv(bernstein) @ (nodes - nodes[:, :1])

    def pull_back(self, nodes: np.ndarray, entity: np.ndarray | None = None) -> np.ndarray:
        """Where in each cell the origin is, by Gauss-Newton; or some point of the cell, if it is not in it.

        With `entity`, the corners of a vertex, edge or face, the search keeps to that.
        """
        corners = self.corners if entity is None else self.corners[entity]
        axes = corners[1:] - corners[0]
        if not self._simplex:
            axes = axes[np.abs(axes).sum(axis=1) == 1]
        reference = np.tile(corners.mean(axis=0), (len(nodes), 1))
        moving = np.arange(len(nodes) if len(axes) else 0)
        affine = self.element.dim == self.dimension + 1
        for _ in range(1 if affine else _NEWTON_STEPS):
            if len(moving) == 0:
                break
            before, mapped = reference[moving], self._tabulate(1, reference[moving]) @ nodes[moving]
            after = before - _least_squares(axes @ mapped[:, 1:], mapped[:, 0]) @ axes
            reference[moving] = after if affine else after.clip(-0.25, 1.25)
            moving = moving[np.abs(reference[moving] - before).max(axis=1) > 1e-11]
        inside = reference.clip(0, 1)
        return inside / np.maximum(1, inside.sum(axis=1, keepdims=True)) if self._simplex else inside

    def nearest(self, nodes: np.ndarray) -> np.ndarray:
        """The reference point of each cell that is nearest to the origin."""
        entities = [each for dimension in range(self.dimension) for each in entity_corners(self.shape, dimension)]
        found = np.array([self.pull_back(nodes, entity) for entity in [*entities, None]])
        distances = [np.linalg.norm(self.at(nodes, reference), axis=1) for reference in found]
        return found[np.argmin(distances, axis=0), np.arange(len(nodes))]

    @property
    def _simplex(self) -> bool:
        return CORNERS[self.shape] == self.dimension + 1

    def _barycentric(self, places: np.ndarray, whole: int) -> np.ndarray:
        rest = whole - (places.sum(axis=1, keepdims=True) if self._simplex else places)
        return np.hstack([places, rest])

    def _tabulate(self, derivatives: int, reference: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(np.atleast_2d(reference), dtype=float)
        return self.element.tabulate(derivatives, points)[..., 0].swapaxes(0, 1)


def _least_squares(tangents: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The combination of each cell's tangents that comes nearest to its offset."""
    columns = tangents.swapaxes(1, 2)
    square = tangents.shape[1] == tangents.shape[2]
    system = (columns, offsets[..., None]) if square else (tangents @ columns, tangents @ offsets[..., None])
    try:
        return np.linalg.solve(*system)[..., 0]
    except np.linalg.LinAlgError:  # a curved cell's map may be singular outside it
        return (np.linalg.pinv(columns) @ offsets[..., None])[..., 0]


def show_point(point: np.ndarray) -> str:
    """Six digits, or four decimals where that is more: map coordinates are millions of metres."""
    digits = [min(15, max(6, len(f"{abs(value):.0f}") + 4)) for value in point]
    return "(" + ", ".join(f"{value + 0.0:.{count}g}" for value, count in zip(point, digits, strict=True)) + ")"
