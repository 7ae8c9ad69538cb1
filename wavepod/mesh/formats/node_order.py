"""The order in which each file format lists a cell's nodes."""

from functools import cache

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.reference_cells import nodes_at, order_of

# Every format goes round a quadrilateral, where DOLFINx goes row by row.
_CORNERS = {
    "interval": [(0,), (1,)],
    "triangle": [(0, 0), (1, 0), (0, 1)],
    "quadrilateral": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "tetrahedron": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]],
}

# A cell's side, by its count of corners.
SIDE_SHAPES = {1: "point", 2: "interval", 3: "triangle", 4: "quadrilateral"}

# The nodes of a second-order cell, each as the corners that it lies between.
_VTK = {
    "interval": "0 1 01",
    "triangle": "0 1 2 01 12 20",
    "quadrilateral": "0 1 2 3 01 12 23 30 0123",
    "tetrahedron": "0 1 2 3 01 12 20 03 13 23",
    "hexahedron": "0 1 2 3 4 5 6 7 01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 06",
}
_SECOND_ORDER = {
    "vtk": _VTK,
    "abaqus": _VTK
    | {
        "interval": "0 01 1",
        "hexahedron": "0 1 2 3 4 5 6 7 01 12 23 30 45 56 67 74 04 15 26 37 06 0123 4567 0154 1265 3267 0374",
    },
    "med": _VTK
    | {"hexahedron": "0 1 2 3 4 5 6 7 01 12 23 30 45 56 67 74 04 15 26 37 0123 0154 1265 3267 0374 4567 06"},
    "exodus": _VTK
    | {"hexahedron": "0 1 2 3 4 5 6 7 01 12 23 30 04 15 26 37 45 56 67 74 06 0123 4567 0374 1265 0154 3267"},
}

# Gmsh lists corners, edges, faces and then the inside, which is a smaller cell in the same order.
_GMSH_EDGES = {
    "interval": "01",
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "01 12 20 30 32 31",
    "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67",
}
_GMSH_FACES = {"tetrahedron": "021 013 032 312", "hexahedron": "0321 0154 0473 1265 2376 4567"}
_SHRINK = {"triangle": 3, "quadrilateral": 2, "tetrahedron": 4, "hexahedron": 2}


def corner_lists(text: str) -> list[list[int]]:
    """Turn "01 12" into [[0, 1], [1, 2]]."""
    return [[int(digit) for digit in word] for word in text.split()]


def to_dolfinx_order(nodes: np.ndarray, shape: str, convention: str) -> np.ndarray:
    """Reorder each row of nodes. A serendipity cell gives the leading nodes of the complete one."""
    if shape == "point" or order_of(shape, nodes.shape[1]) is None:
        return nodes
    return nodes[:, _columns(shape, nodes.shape[1], convention)]


@cache
def _columns(shape: str, count: int, convention: str) -> np.ndarray:
    order = order_of(shape, count)
    corners = np.array(_CORNERS[shape])
    if order == 1 or order is None:
        return np.argsort(nodes_at(shape, 1, corners))
    if convention == "gmsh":
        places = _gmsh_lattice(shape, order)
    elif order == 2:
        between = corner_lists(_SECOND_ORDER[convention][shape])
        places = np.array([2 * corners[ends].sum(axis=0) // len(ends) for ends in between])
    else:
        raise InputError(f"has {shape} cells of order {order}; orders above 2 are read from Gmsh files only")
    return np.argsort(nodes_at(shape, order, places[:count]))


def _gmsh_lattice(shape: str, order: int) -> np.ndarray:
    corners = np.array(_CORNERS[shape])
    if order <= 0:
        return corners[:1] if order == 0 else corners[:0]
    parts = [order * corners]
    steps = np.arange(1, order)[:, None]
    for start, end in (corners[edge] for edge in corner_lists(_GMSH_EDGES[shape])):
        parts.append(order * start + steps * (end - start))
    for face in (corners[face] for face in corner_lists(_GMSH_FACES.get(shape, ""))):
        face_shape = "triangle" if len(face) == 3 else "quadrilateral"
        inside = _gmsh_lattice(face_shape, order - _SHRINK[face_shape]) + 1
        parts.append(order * face[0] + inside @ (face[[1, -1]] - face[0]))
    if shape in _SHRINK:
        parts.append(_gmsh_lattice(shape, order - _SHRINK[shape]) + 1)
    return np.concatenate(parts)
