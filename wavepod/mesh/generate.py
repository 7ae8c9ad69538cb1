"""Intervals, rectangles and boxes: of bricks, or cut into simplices as DOLFINx cuts them."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from wavepod.mesh.data import Group, MeshData
from wavepod.mesh.reference_cells import BRICK, SIMPLEX

# Cells or faces in one brick, by their corners. Bit k of a corner's number is its step along axis k.
_Pattern = list[tuple[int, ...]]
_SIMPLICES: dict[int, _Pattern] = {
    1: [(0, 1)],
    2: [(0, 1, 3), (0, 3, 2)],
    3: [(0, 1, 3, 7), (0, 1, 7, 5), (0, 3, 2, 7), (0, 5, 7, 4), (0, 2, 6, 7), (0, 6, 4, 7)],
}


def generate_simplices(planes: Sequence[np.ndarray]) -> MeshData:
    """The bricks of `generate_bricks`, each cut into simplices."""
    dimension = len(planes)
    simplices = _SIMPLICES[dimension]
    faces = [face for simplex in simplices for face in combinations(simplex, dimension)]
    return _fill_bricks(planes, SIMPLEX[dimension], simplices, faces)


def generate_bricks(planes: Sequence[np.ndarray]) -> MeshData:
    """Intervals, quadrilaterals or hexahedra between these ascending coordinates on each axis.

    Cells and points are numbered with x fastest, every cell's reference axes lie along x, y and z, and the
    sides `xmin`, `xmax`, `ymin`, ... count from 1.
    """
    dimension = len(planes)
    corners = range(2**dimension)
    faces = [
        tuple(corner for corner in corners if corner >> axis & 1 == end) for axis in range(dimension) for end in (0, 1)
    ]
    return _fill_bricks(planes, BRICK[dimension], [tuple(corners)], faces)


def _fill_bricks(planes: Sequence[np.ndarray], cell_type: str, cells: _Pattern, faces: _Pattern) -> MeshData:
    """Put the same cells, which have these faces, into each brick between the planes."""
    dimension = len(planes)
    grids = np.meshgrid(*(np.asarray(axis, dtype=float) for axis in planes), indexing="ij")
    points = np.column_stack([grid.ravel(order="F") for grid in grids])
    numbers = np.arange(len(points), dtype=np.int64).reshape(grids[0].shape, order="F")
    first_corners = numbers[(slice(-1),) * dimension]
    offsets = numbers[(slice(2),) * dimension].ravel(order="F")

    def in_each(bricks: np.ndarray, pattern: _Pattern) -> np.ndarray:
        return (bricks.ravel(order="F")[:, None, None] + offsets[pattern]).reshape(-1, len(pattern[0]))

    facets: list[np.ndarray] = []
    groups = []
    for axis in range(dimension):
        for end, word in enumerate(("min", "max")):
            pattern = [face for face in faces if all(corner >> axis & 1 == end for corner in face)]
            side = in_each(first_corners.take([-end], axis), pattern)
            members = sum(map(len, facets)) + np.arange(len(side))
            facets.append(side)
            groups.append(Group("xyz"[axis] + word, len(facets), members))
    connectivity = in_each(first_corners, cells)
    return MeshData(points, connectivity, cell_type, 1, np.concatenate(facets), (), tuple(groups))
