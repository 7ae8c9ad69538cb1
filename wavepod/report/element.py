"""A grid's reference cell, so that fields can be drawn between the nodes at their own degree."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from wavepod.system.fields import Grid

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CUBE = [(*corner, z) for z in (0, 1) for corner in _SQUARE]
# Cells that are no simplex, by VTK's numbers, with their corners in its order.
_BOXES = {9: _SQUARE, 70: _SQUARE, 12: _CUBE, 72: _CUBE}
_CELLS_SAMPLED = 101


@dataclass(frozen=True)
class Element:
    """The Lagrange polynomials of a degree on `nodes`, which are in the reference cell and start with its corners."""

    nodes: np.ndarray
    degree: int
    simplex: bool

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    def lattice(self, divisions: int) -> np.ndarray:
        """The whole-number coordinates of evenly spaced points in the cell."""
        points = np.array(list(itertools.product(range(divisions + 1), repeat=self.dimension)))
        return points[points.sum(axis=1) <= divisions] if self.simplex else points

    def basis(self, points: np.ndarray) -> np.ndarray:
        """(points, nodes): the weights of the nodes' values at these reference points."""
        return self._polynomials(points) @ np.linalg.inv(self._polynomials(self.nodes))

    def _polynomials(self, points: np.ndarray) -> np.ndarray:
        values = np.ones(1)
        for coordinate, powers in zip(points.T, self.lattice(self.degree).T, strict=True):
            values = values * legvander(2 * coordinate - 1, self.degree)[:, powers]
        return values

    def even_nodes(self) -> np.ndarray:
        """Where each node would be if they were evenly spaced, as VTK takes them to be."""
        even = self.lattice(self.degree) / self.degree
        # A simplex's nodes are spread symmetrically in its barycentric coordinates, so distances are taken in those.
        ends = (np.column_stack([each, self.simplex * each.sum(axis=1)]) for each in (self.nodes, even))
        return even[linear_sum_assignment(cdist(*ends, "sqeuclidean"))[1]]


def linear_element(grid: Grid) -> Element:
    if grid.cell_type in _BOXES:
        return Element(np.array(_BOXES[grid.cell_type], dtype=float), 1, simplex=False)
    return Element(np.eye(grid.dimension + 1)[:, 1:], 1, simplex=True)


def element_of(grid: Grid) -> Element:
    """From degree 3 on, DOLFINx crowds the nodes towards the corners. A typical straight cell shows by how much."""
    linear = linear_element(grid)
    if grid.degree == 1:
        return linear
    cells = grid.points[grid.cells[:: max(1, len(grid.cells) // _CELLS_SAMPLED)]]
    nodes = np.median(pull_back(linear, cells[:, : len(linear.nodes)], cells), axis=0)
    found = Element(nodes, grid.degree, linear.simplex)
    return found if grid.degree > 2 else Element(found.even_nodes(), 2, linear.simplex)


def pull_back(linear: Element, corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The reference coordinates of (cells, points, 3) in the straight cells with (cells, corners, 3), by Newton."""
    corners, points = corners - corners[:, :1], points - corners[:, :1]

    def place(reference: np.ndarray) -> np.ndarray:
        return linear.basis(reference.reshape(-1, linear.dimension)).reshape(*points.shape[:2], -1) @ corners

    reference = np.tile(linear.nodes.mean(axis=0), (*points.shape[:2], 1))
    for _ in range(1 if linear.simplex else 5):
        here = place(reference)
        # The map is linear along each axis, so these differences are its exact derivatives.
        slopes = np.stack([place(reference + step) - here for step in np.eye(linear.dimension)], axis=-1)
        reference += (np.linalg.pinv(slopes) @ (points - here)[..., None])[..., 0]
    return reference


def region_numbers(grid: Grid) -> np.ndarray:
    """Each cell's region, counted from 1, or 0. Where regions overlap the smallest wins, so that all can be seen."""
    numbers = np.zeros(len(grid.cells), dtype=np.int32)
    for number, cells in sorted(enumerate(grid.regions.values(), 1), key=lambda region: -len(region[1])):
        numbers[cells] = number
    return numbers
