"""VTK's lists of cells, which its legacy and XML files share."""

from collections.abc import Iterator

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Block, new_block
from wavepod.mesh.rows import by_value

_TYPE_NUMBERS = {
    "point": (1, 2),
    "interval": (3, 21, 35, 68),
    "polyline": (4,),
    "triangle": (5, 22, 34, 69),
    "triangle strip": (6,),
    "polygon": (7, 36),
    "quadrilateral": (8, 9, 23, 28, 30, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "prism": (13, 26, 31, 32, 73),
    "pyramid": (14, 27, 37, 74),
    "polyhedron": (15, 16, 41, 42),
}
_SHAPES = {code: shape for shape, codes in _TYPE_NUMBERS.items() for code in codes}
# Polylines and polygons that are ordinary cells, by their type and count of nodes.
_PLAIN = {(4, 2): "interval", (7, 3): "triangle", (7, 4): "quadrilateral"}
_EMPTY, _PIXEL, _VOXEL = 0, 8, 11


def vtk_blocks(types: np.ndarray, offsets: np.ndarray, nodes: np.ndarray) -> Iterator[Block]:
    """Cell i is of type `types[i]`, and has the nodes from `offsets[i]` up to `offsets[i + 1]`."""
    if len(types) != len(offsets) - 1:
        raise InputError("the file is truncated: it does not give every cell a type")
    counts = np.diff(offsets)
    if (counts < 0).any() or offsets[0] != 0 or offsets[-1] != len(nodes):
        raise InputError("the file is truncated or corrupt: the cells' offsets do not fit their nodes")
    for code, of_type in by_value(types, np.arange(len(types))):
        if code == _EMPTY:
            continue
        if code not in _SHAPES:
            raise InputError(f"VTK cell type {code} is not supported")
        for count, ids in by_value(counts[of_type], of_type):
            shape = _PLAIN.get((code, count), _SHAPES[code])
            rows = nodes[offsets[ids, None] + np.arange(count)].astype(np.int64)
            # Pixels and voxels go row by row, as DOLFINx's cells do.
            yield Block(shape, rows, ids) if code in (_PIXEL, _VOXEL) else new_block(shape, rows, "vtk", ids)


def join_polydata(lists: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Types, offsets and nodes, from the offsets and nodes of the vertices, lines, polygons and strips."""
    counts = [np.diff(offsets) for offsets, _ in lists]
    types = np.repeat([2, 4, 7, 6], [len(part) for part in counts])
    return types, np.concatenate([[0], *counts]).cumsum(), np.concatenate([nodes for _, nodes in lists])
