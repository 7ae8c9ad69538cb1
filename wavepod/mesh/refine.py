"""Uniform refinement.

A cell of order p is sampled at the nodes of order 2p. Its children are of order p and take their nodes from
those, so that together they have exactly its shape.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from wavepod.mesh.data import Group, MeshData
from wavepod.mesh.mixed_cells import find_split_quadrilaterals
from wavepod.mesh.nodes import number_nodes, place_nodes
from wavepod.mesh.reference_cells import (
    CORNERS,
    DIMENSION,
    FACET_SHAPE,
    entity_corners,
    lattice,
    nodes_at,
    shape_functions,
)
from wavepod.mesh.rows import find, set_keys

# The three diagonals of the octahedron inside a tetrahedron, on a lattice with two steps to an edge.
_DIAGONALS = np.array([[(1, 0, 0), (0, 1, 1)], [(0, 1, 0), (1, 0, 1)], [(0, 0, 1), (1, 1, 0)]])


def refine_mesh(mesh: MeshData, times: int) -> MeshData:
    """Halve every edge, `times` times. The children of a cell are adjacent rows, and inherit its groups."""
    for _ in range(times):
        mesh = _refine_once(mesh)
    return mesh


def _refine_once(mesh: MeshData) -> MeshData:
    shape, order = mesh.cell_type, mesh.order
    nodes, firsts = number_nodes(shape, 2 * order, mesh.cells)
    weights = shape_functions(shape, order, lattice(shape, 2 * order) / (2 * order))
    points = place_nodes(mesh.points, mesh.cells, weights, firsts)
    count = 2 ** DIMENSION[shape]
    patterns = [_child_nodes(shape, order, corners) for corners in _children(shape)]
    cells = nodes[:, patterns[0]]
    if shape == "tetrahedron":
        ends = nodes[:, nodes_at(shape, 2 * order, order * _DIAGONALS)]
        shortest = np.linalg.norm(points[ends[..., 0]] - points[ends[..., 1]], axis=-1).argmin(axis=1)
        for diagonal in (1, 2):
            cells[shortest == diagonal] = nodes[shortest == diagonal][:, patterns[diagonal]]
    facets, facet_groups = _refine_facets(mesh, nodes)
    return replace(
        mesh,
        points=points,
        cells=np.ascontiguousarray(cells.reshape(-1, mesh.cells.shape[1])),
        facets=facets,
        cell_groups=tuple(_inherit(group, group.members, count) for group in mesh.cell_groups),
        facet_groups=facet_groups,
        parents=None if mesh.parents is None else _refine_parents(mesh.cells, mesh.parents),
    )


def _children(shape: str) -> list[np.ndarray]:
    """The corners of the children, turning as the parent does. A tetrahedron has one list a diagonal."""
    corners = lattice(shape, 1)
    at_corners = corners[:, None] + corners
    if shape == "triangle":
        return [np.concatenate([at_corners, [1 - corners]])]
    if shape != "tetrahedron":
        return [at_corners]
    choices = []
    for index, diagonal in enumerate(_DIAGONALS):
        inner = np.array([[*diagonal, *pair] for pair in product(*np.delete(_DIAGONALS, index, axis=0))])
        mirrored = np.linalg.det(inner[:, 1:] - inner[:, :1]) < 0
        inner[mirrored] = inner[mirrored][:, [0, 1, 3, 2]]
        choices.append(np.concatenate([at_corners, inner]))
    return choices


def _axes(shape: str, corners: np.ndarray) -> np.ndarray:
    """The images of the reference axes in cells with these corners."""
    along_axes = np.flatnonzero(lattice(shape, 1).sum(axis=1) == 1)
    return corners[:, along_axes] - corners[:, :1]


def _child_nodes(shape: str, order: int, corners: np.ndarray) -> np.ndarray:
    return nodes_at(shape, 2 * order, order * corners[:, :1] + lattice(shape, order) @ _axes(shape, corners))


def _refine_facets(mesh: MeshData, nodes: np.ndarray) -> tuple[np.ndarray, tuple[Group, ...]]:
    """Split each tagged facet as a cell beside it does. One that is no side of any cell has no children."""
    shape, facet_shape = mesh.cell_type, FACET_SHAPE[mesh.cell_type]
    sides = entity_corners(shape, DIMENSION[shape] - 1)
    on_facet = np.zeros(len(mesh.points), dtype=bool)
    on_facet[mesh.facets] = True
    cell, side = np.nonzero(on_facet[mesh.cells][:, sides].all(axis=-1))
    keys = set_keys(np.concatenate([mesh.cells[cell[:, None], sides[side]], mesh.facets]))
    match = find(keys[: len(cell)], keys[len(cell) :])
    found = match >= 0

    corners = lattice(shape, 1)[sides]
    steps = _children(facet_shape)[0] @ _axes(facet_shape, corners)[:, None]
    local = nodes_at(shape, 2 * mesh.order, mesh.order * (2 * corners[:, None, :1] + steps))
    facets = nodes[cell[match[found], None, None], local[side[match[found]]]]
    rows = np.cumsum(found) - 1
    groups = tuple(
        _inherit(group, rows[group.members[found[group.members]]], facets.shape[1]) for group in mesh.facet_groups
    )
    return facets.reshape(-1, CORNERS[facet_shape]), groups


def _inherit(group: Group, rows: np.ndarray, count: int) -> Group:
    return replace(group, members=(count * rows[:, None] + np.arange(count)).ravel())


def _refine_parents(cells: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """A quadrilateral's 8 triangles make one at each of its corners. A half's middle child joins that at its apex."""
    halves = find_split_quadrilaterals(cells, parents)
    within = np.tile(np.arange(4), (len(cells), 1))
    within[halves.rows, :3] = halves.corners
    within[halves.rows, 3] = [1, 2]
    return (4 * parents[:, None] + within).ravel()
