"""The reference cells: their corners, facets and nodes in DOLFINx's order."""

from functools import cache
from typing import Any

import numpy as np

DIMENSION = {"point": 0, "interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
CORNERS = {"point": 1, "interval": 2, "triangle": 3, "quadrilateral": 4, "tetrahedron": 4, "hexahedron": 8}
BRICK = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}  # by dimension
SIMPLEX = {1: "interval", 2: "triangle", 3: "tetrahedron"}
FACET_SHAPE = {
    "interval": "point",
    "triangle": "interval",
    "quadrilateral": "interval",
    "tetrahedron": "triangle",
    "hexahedron": "quadrilateral",
}
# Second-order cells with nodes on their corners and edges only, by their count of nodes.
SERENDIPITY = {"quadrilateral": 8, "hexahedron": 20}
HIGHEST_ORDER = 5


def node_count(shape: str, order: int) -> int:
    dimension = DIMENSION[shape]
    if shape in SERENDIPITY:
        return (order + 1) ** dimension
    return int(np.prod(order + np.arange(1, dimension + 1)) // np.prod(np.arange(1, dimension + 1)))


def order_of(shape: str, nodes: int) -> int | None:
    """The order of a cell with this many nodes, or None if there is no such cell."""
    if SERENDIPITY.get(shape) == nodes:
        return 2
    return next((order for order in range(1, HIGHEST_ORDER + 1) if node_count(shape, order) == nodes), None)


@cache
def lagrange_element(shape: str, order: int) -> Any:
    import basix

    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, basix.CellType[shape], order, variant)


def lattice(shape: str, order: int) -> np.ndarray:
    """The nodes' reference coordinates times the order, which are whole numbers."""
    if shape == "point":
        return np.zeros((1, 0), dtype=np.int64)
    return np.rint(lagrange_element(shape, order).points * order).astype(np.int64)


def nodes_at(shape: str, order: int, places: np.ndarray) -> np.ndarray:
    """The local numbers of the nodes at these places of the lattice (the last axis)."""
    return (places[..., None, :] == lattice(shape, order)).all(axis=-1).argmax(axis=-1)


def shape_functions(shape: str, order: int, places: np.ndarray) -> np.ndarray:
    """The value of each node's shape function (columns) at each reference point (rows)."""
    values = lagrange_element(shape, order).tabulate(0, np.ascontiguousarray(places, dtype=float))[0, :, :, 0]
    # Without rounding errors in the zeros and ones, old nodes keep their coordinates exactly.
    return np.where(np.abs(values - np.rint(values)) < 1e-12, np.rint(values), values)


def entity_corners(shape: str, dimension: int) -> np.ndarray:
    """The local corners of each vertex, edge or face."""
    import basix

    return np.array(basix.topology(basix.CellType[shape])[dimension])


def entity_nodes(shape: str, order: int, dimension: int) -> np.ndarray:
    """The local nodes inside each vertex, edge or face."""
    return np.array(lagrange_element(shape, order).entity_dofs[dimension], dtype=np.int64)


def closure_nodes(shape: str, order: int, dimension: int) -> np.ndarray:
    """The local nodes of each vertex, edge or face, with those on its rim."""
    return np.array(lagrange_element(shape, order).entity_closure_dofs[dimension], dtype=np.int64)
