"""The triangles that show a grid: a ribbon along a curve, a surface itself, or slices of a solid. Loads PyVista."""

from dataclasses import dataclass

import numpy as np
import pyvista
from scipy.spatial import Delaunay

from wavepod.report.pictures.camera import Camera
from wavepod.report.pictures.scene import shown_regions
from wavepod.system.fields import Grid
from wavepod.system.grid_cells import element_of, linear_element, pull_back

_RIBBON = 5  # half its width, in pixels
_PIECES = 60_000  # curved cells are divided into about this many


@dataclass(frozen=True)
class Surface:
    """Positions are in the camera's pixels."""

    triangles: np.ndarray  # (triangles, 3, 3)
    cells: np.ndarray  # the cell that each triangle lies in
    reference: np.ndarray  # (triangles, 3, dimension): where in it
    outline: np.ndarray  # (segments, 2, 3): the border, and those between regions
    edges: np.ndarray  # the same for all cells


def surface_of(grid: Grid, camera: Camera) -> Surface:
    return (_ribbon, _patches, _slices)[grid.dimension - 1](grid, camera)


def solid(grid: Grid, camera: Camera, cells: np.ndarray) -> pyvista.UnstructuredGrid:
    """Some cells of a solid, with straight sides, and their numbers as the array "cell"."""
    corners = len(linear_element(grid).nodes)
    kind = pyvista.CellType.TETRA if corners == 4 else pyvista.CellType.HEXAHEDRON
    mesh = pyvista.UnstructuredGrid({kind: grid.cells[cells, :corners].astype(np.int64)}, camera.pixels(grid.points))
    mesh.cell_data["cell"] = cells
    return mesh


def middle(grid: Grid, camera: Camera) -> np.ndarray:
    """A point near where the slices meet that is inside a cell, even of a ring, and on no face between cells."""
    weights = np.sqrt(np.arange(len(linear_element(grid).nodes)) + 5.0)
    inside = sum(weight * grid.points[grid.cells[:, corner]] for corner, weight in enumerate(weights / weights.sum()))
    shift = (0.5 - camera.slices_at) * np.sign(camera.matrix[2]) * (camera.high - camera.low)
    return np.asarray(inside)[np.linalg.norm(camera.pixels(inside + shift), axis=1).argmin()]


def creases(surface: pyvista.PolyData) -> np.ndarray:
    """The segments where a surface ends or folds."""
    edges = surface.extract_feature_edges(40, non_manifold_edges=False, manifold_edges=False)
    return np.asarray(edges.points)[edges.lines.reshape(-1, 3)[:, 1:]]


def _ribbon(grid: Grid, camera: Camera) -> Surface:
    divisions = int(np.clip(_PIECES // len(grid.cells), 1, 2 * grid.degree - 1))
    along = np.linspace(0, 1, divisions + 1)[:, None]
    ends = _segments(element_of(grid).basis(along) @ camera.pixels(grid.points)[grid.cells])
    across = np.cross(ends[:, 1] - ends[:, 0], [0, 0, 1])[:, None]
    across *= _RIBBON / np.maximum(np.linalg.norm(across, axis=2, keepdims=True), 1e-30)
    corners, halves = np.hstack([ends + across, ends - across]), np.array([[0, 1, 2], [1, 3, 2]])
    reference = _segments(np.tile(along, (len(grid.cells), 1, 1)))[:, halves % 2].reshape(-1, 3, 1)
    cells, sides = np.arange(len(grid.cells)).repeat(2 * divisions), corners.reshape(-1, 2, 3)
    return Surface(corners[:, halves].reshape(-1, 3, 3), cells, reference, sides, corners[::divisions, ::2])


def _patches(grid: Grid, camera: Camera) -> Surface:
    element, corners = element_of(grid), linear_element(grid).nodes
    nodes, count = camera.pixels(grid.points).astype(np.float32)[grid.cells], len(grid.cells)
    flat = grid.degree == 1 and element.simplex
    divisions = 1 if flat else int(np.clip(np.sqrt(_PIECES / count), 1, 8))
    lattice = element.lattice(divisions) / divisions
    pieces = Delaunay(lattice).simplices if len(lattice) > 3 else np.array([[0, 1, 2]])
    triangles = (element.basis(lattice).astype(np.float32) @ nodes)[:, pieces].reshape(-1, 3, 3)
    reference = np.tile(lattice[pieces].astype(np.float32), (count, 1, 1))

    rim = np.linspace(corners, np.roll(corners, -1, axis=0), divisions + 1, axis=1).reshape(-1, 2)
    sides = (element.basis(rim).astype(np.float32) @ nodes).reshape(-1, divisions + 1, 3)
    starts = grid.cells[:, : len(corners)].astype(np.int64)
    ends = np.roll(starts, -1, axis=1)
    keys = np.minimum(starts, ends) * len(grid.points) + np.maximum(starts, ends)
    keys = keys * (len(grid.regions) + 1) + shown_regions(grid)[:, None]
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    outline, edges = _segments(sides[first[uses == 1]]), _segments(sides[first])
    return Surface(triangles, np.arange(count).repeat(len(pieces)), reference, outline, edges)


def _slices(grid: Grid, camera: Camera) -> Surface:
    linear, origin, regions = linear_element(grid), middle(grid, camera), shown_regions(grid)
    corners = grid.cells[:, : len(linear.nodes)]
    triangles, owners, outlines = [], [], []
    for axis, normal in enumerate(np.linalg.inv(camera.matrix)):
        above = (grid.points[:, axis] > origin[axis])[corners]
        crossed = solid(grid, camera, np.flatnonzero(above.any(axis=1) & ~above.all(axis=1)))
        cut = crossed.slice(normal / np.linalg.norm(normal), camera.pixels(origin)).triangulate()
        faces, cells = cut.regular_faces, np.asarray(cut.cell_data["cell"])
        sides = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2), axis=1)
        unique, uses = np.unique(np.column_stack([sides, regions[cells].repeat(3)]), axis=0, return_counts=True)
        triangles.append(np.asarray(cut.points)[faces])
        outlines.append(np.asarray(cut.points)[unique[uses == 1, :2]])
        owners.append(cells)
    shown, cells, outline = (np.concatenate(parts) for parts in (triangles, owners, outlines))
    reference = pull_back(linear, camera.pixels(grid.points[corners[cells]]), shown)
    return Surface(shown, cells, reference, outline, outline[:0])


def _segments(lines: np.ndarray) -> np.ndarray:
    """(lines, points, coordinates) as pairs of neighbours."""
    return np.stack([lines[:, :-1], lines[:, 1:]], axis=2).reshape(-1, 2, lines.shape[2])
