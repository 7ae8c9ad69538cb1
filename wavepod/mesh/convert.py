"""Turning the cells that DOLFINx can't take into ones that it can."""

import numpy as np

from wavepod.mesh.reference_cells import DIMENSION, entity_corners, lattice, nodes_at
from wavepod.mesh.rows import merge_repeats

# The two triangles on either side of each diagonal, as corners of the quadrilateral. All turn as it does.
_HALVES = np.array([[[0, 1, 3], [0, 3, 2]], [[0, 1, 2], [1, 3, 2]]])


def complete_serendipity(points: np.ndarray, cells: np.ndarray, shape: str) -> tuple[np.ndarray, np.ndarray]:
    """Give 8-node quadrilaterals and 20-node hexahedra their face and centre nodes, in the same geometry."""
    edges = entity_corners(shape, 1)
    first_edge_node = cells.shape[1] - len(edges)
    all_points, columns = [points], [cells]
    for dimension in range(2, DIMENSION[shape] + 1):
        corners = entity_corners(shape, dimension)
        middles = [first_edge_node + np.flatnonzero(np.isin(edges, own).all(axis=1)) for own in corners]
        corner_nodes = cells[:, corners].reshape(-1, corners.shape[1])
        edge_nodes = cells[:, middles].reshape(len(corner_nodes), -1)
        first, entity = merge_repeats(corner_nodes)
        columns.append(sum(map(len, all_points)) + entity.reshape(len(cells), -1))
        # The serendipity shape functions at the centre: -1/4 for a corner, 1/2 or 1/4 for an edge.
        edge_part = points[edge_nodes[first]].sum(axis=1) / 2 ** (dimension - 1)
        all_points.append(edge_part - points[corner_nodes[first]].sum(axis=1) / 4)
    return np.concatenate(all_points), np.hstack(columns)


def collapsed_to_triangles(cells: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Which quadrilaterals of order 1 or 2 have one edge of no length, and the triangles that they are."""
    round_about = np.array([0, 1, 3, 2])
    corners = cells[:, round_about]
    short = corners == np.roll(corners, -1, axis=1)
    collapsed = (short.sum(axis=1) == 1) & (corners[:, :2] != corners[:, 2:]).all(axis=1)
    # For each edge: the corners after it, and the middles of the edges that lie opposite those in the triangle.
    steps = np.arange(4)[:, None]
    middles = np.array([4, 6, 7, 5])
    local = np.hstack([round_about[(steps + np.array([1, 2, 3])) % 4], middles[(steps + np.array([2, 3, 1])) % 4]])
    return collapsed, np.take_along_axis(cells[collapsed], local[short[collapsed].argmax(axis=1), : 3 * order], axis=1)


def split_quadrilaterals(points: np.ndarray, cells: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Two triangles for each quadrilateral, (cells, 2, nodes), and the points with inner nodes moved."""
    corners = np.pad(points[cells[:, :4]], [(0, 0), (0, 0), (0, 3 - points.shape[1])])
    triangles = corners[:, _HALVES]
    sides = triangles[..., 1:, :] - triangles[..., :1, :]
    normals = np.cross(sides[..., 0, :], sides[..., 1, :])
    lengths = np.linalg.norm(corners[:, [0, 1]] - corners[:, [3, 2]], axis=-1)
    # The diagonal that misses a reflex or straight corner folds one half over, or leaves it no area.
    agreement = (normals[:, :, 0] * normals[:, :, 1]).sum(axis=-1)
    valid = agreement > 1e-6 * agreement.max(axis=1, keepdims=True)
    diagonal = np.where(valid, lengths, np.inf).argmin(axis=1)

    places = lattice("quadrilateral", 1)[_HALVES]
    steps = lattice("triangle", order) @ (places[..., 1:, :] - places[..., :1, :])
    local = nodes_at("quadrilateral", order, order * places[..., :1, :] + steps)
    halves = cells[np.arange(len(cells))[:, None, None], local[diagonal]]
    if order > 1:
        points = _straighten(points, cells, order, diagonal)
    return points, halves


def _straighten(points: np.ndarray, cells: np.ndarray, order: int, diagonal: np.ndarray) -> np.ndarray:
    """Take the bilinear term out of the inner nodes, so that a straight-sided cell gets straight halves."""
    inner = slice(4 * order, None)
    x, y = lattice("quadrilateral", order)[inner].T / order
    # x·y, less its linear interpolant on the two halves.
    excess = np.array([x * y - np.minimum(x, y), x * y - np.maximum(x + y - 1, 0)])
    twist = points[cells[:, 0]] - points[cells[:, 1]] - points[cells[:, 2]] + points[cells[:, 3]]
    moved = points.copy()
    moved[cells[:, inner]] -= excess[diagonal][:, :, None] * twist[:, None, :]
    return moved
