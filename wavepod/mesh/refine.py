"""Uniform refinement.

A cell of order p is sampled at the nodes of order 2p. Its children are of order p and take their nodes from
those, so that together they have exactly its shape.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from wavepod.mesh.data import Group, MeshData
from wavepod.mesh.mixed_cells import find_split_quadrilaterals
from wavepod.mesh.reference_cells import (
    CORNERS,
    DIMENSION,
    FACET_SHAPE,
    entity_corners,
    entity_nodes,
    lattice,
    nodes_at,
    shape_functions,
)
from wavepod.mesh.rows import find, merge_repeats, set_keys

# The three diagonals of the octahedron inside a tetrahedron, on a lattice with two steps to an edge.
_DIAGONALS = np.array([[(1, 0, 0), (0, 1, 1)], [(0, 1, 0), (1, 0, 1)], [(0, 0, 1), (1, 1, 0)]])


def refine_mesh(mesh: MeshData, times: int) -> MeshData:
    """Halve every edge, `times` times. The children of a cell are adjacent rows, and inherit its groups."""
    for _ in range(times):
        mesh = _refine_once(mesh)
    return mesh


def _refine_once(mesh: MeshData) -> MeshData:
    shape, order = mesh.cell_type, mesh.order
    points, nodes = _sample(mesh)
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


def _sample(mesh: MeshData) -> tuple[np.ndarray, np.ndarray]:
    """The points of the mesh at twice its order, and each cell's rows of them. Neighbours share points."""
    shape, fine = mesh.cell_type, 2 * mesh.order
    places = lattice(shape, fine) / fine
    weights = shape_functions(shape, mesh.order, places)
    corner_weights = np.rint(shape_functions(shape, 1, places) * fine**2).astype(np.int64)
    nodes = np.empty((len(mesh.cells), len(places)), dtype=np.int64)
    points: list[np.ndarray] = []
    for dimension in range(DIMENSION[shape] + 1):
        local, corners = entity_nodes(shape, fine, dimension), entity_corners(shape, dimension)
        if local.size == 0:
            continue
        if dimension == DIMENSION[shape]:
            first = rows = np.arange(len(mesh.cells) * local.size)
        else:
            own_weights = corner_weights[local[:, :, None], corners[:, None, :]]
            keys = _node_keys(mesh.cells[:, corners], own_weights, fine**2 + 1)
            _, first, rows = np.unique(keys, return_index=True, return_inverse=True)
        nodes[:, local.ravel()] = sum(map(len, points)) + rows.reshape(len(nodes), -1)
        cell, column = np.divmod(first, local.size)
        new = np.empty((len(first), mesh.points.shape[1]))
        for index, node in enumerate(local.ravel()):
            own = np.flatnonzero(weights[node])
            nearby = mesh.points[mesh.cells[cell[column == index, None], own]]
            # Summing differences keeps a constant coordinate exactly constant.
            new[column == index] = nearby[:, 0] + weights[node, own] @ (nearby - nearby[:, :1])
        points.append(new)
    return np.concatenate(points), nodes


def _node_keys(corners: np.ndarray, weights: np.ndarray, base: int) -> np.ndarray:
    """A number for each node inside each (cell, entity), which is the same from every cell that has it."""
    entity = merge_repeats(corners.reshape(-1, corners.shape[-1]))[1]
    if weights.shape[1] == 1:
        return entity
    # Neighbours list an entity's corners differently, but agree on the weight of the lowest, the next, ...
    ranks = corners.argsort(axis=-1).argsort(axis=-1)
    within = np.einsum("cek,enk->cen", base**ranks, weights)
    return (entity.reshape(len(corners), -1, 1) * base ** corners.shape[-1] + within).ravel()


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
