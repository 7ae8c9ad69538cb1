"""A grid's cells as polynomials, so that fields can be evaluated between the nodes at their own degree."""

from typing import TYPE_CHECKING

import numpy as np

from wavepod.cells.element import Element
from wavepod.cells.patch import Patch
from wavepod.cells.points import MeshBounds
from wavepod.cells.search import Search
from wavepod.system.fields import Grid

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CUBE = [(*corner, z) for z in (0, 1) for corner in _SQUARE]
# Cells that are no simplex, by VTK's numbers, with their corners in its order.
_BOXES = {9: _SQUARE, 70: _SQUARE, 12: _CUBE, 72: _CUBE}
_CELLS_SAMPLED = 101


def point_rows(grid: Grid, points: np.ndarray) -> tuple["csr_array", np.ndarray]:
    """The sparse rows that take a field's values at the nodes to those at (points, 3), and which points are inside.

    The rows of the others are empty.
    """
    search = search_of(grid)
    found = search.inside(np.asarray(points, dtype=float))
    return search.rows(found).sparse(), np.isfinite(found["distance"])


def search_of(grid: Grid) -> Search:
    return Search(grid.patches or [inferred_patch(grid)], len(grid.points))


def bounds_of(grid: Grid) -> MeshBounds:
    points = np.vstack([patch.shape_points for patch in grid.patches] or [grid.points])
    extent = np.array([[each.min(), each.max()] for each in points.T]).T
    varying = np.flatnonzero(extent[1] > extent[0])
    return MeshBounds(extent, grid.dimension, max(grid.dimension, int(varying[-1]) + 1))


def inferred_patch(grid: Grid) -> Patch:
    """For a grid that has only the field's nodes. They give the cells' shapes, unless those are of a higher degree."""
    element, linear = element_of(grid), linear_element(grid)
    corners, straight = grid.cells[:, : len(linear.nodes)], linear.basis(element.nodes)
    rounding = 64 * np.spacing(np.abs(grid.points).max())
    # The corners alone are quicker, and far from the origin they are rounded less.
    if all(np.abs(axis[corners] @ straight.T - axis[grid.cells]).max() <= rounding for axis in grid.points.T):
        return Patch(element.nodes, grid.cells, linear.nodes, corners, grid.points)
    return Patch(element.nodes, grid.cells, element.nodes, grid.cells, grid.points)


def linear_element(grid: Grid) -> Element:
    if grid.cell_type in _BOXES:
        return Element(np.array(_BOXES[grid.cell_type], dtype=float), 1, simplex=False)
    return Element(np.eye(grid.dimension + 1)[:, 1:], 1, simplex=True)


def element_of(grid: Grid) -> Element:
    """From degree 3 on, DOLFINx crowds the nodes towards the corners. A typical cell shows their order."""
    linear = linear_element(grid)
    if grid.degree == 1:
        return linear
    cells = grid.points[grid.cells[:: max(1, len(grid.cells) // _CELLS_SAMPLED)]]
    nodes = np.median(pull_back(linear, cells[:, : len(linear.nodes)], cells), axis=0)
    found = Element(nodes, grid.degree, linear.simplex)
    known = found.matched(found.crowded_lattice()), found.even_nodes()
    return Element(min(known, key=lambda each: float(np.abs(each - nodes).sum())), grid.degree, linear.simplex)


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
