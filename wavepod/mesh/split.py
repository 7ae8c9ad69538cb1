"""Splitting triangles into quadrilaterals, and tetrahedra into hexahedra.

A cell has a child at each of its corners, which reaches to the middles of its edges, of its faces and of itself.
A child's *fan* is that corner, followed by the far ends of the parent's edges along the child's axes.
"""

from dataclasses import dataclass, replace

import numpy as np

from wavepod.mesh.data import Group, MeshData, inherit_groups
from wavepod.mesh.mixed_cells import find_split_quadrilaterals
from wavepod.mesh.nodes import number_nodes, place_nodes
from wavepod.mesh.reference_cells import BRICK, DIMENSION, lattice, nodes_at, shape_functions
from wavepod.mesh.rows import find, merge_repeats, set_keys

# In the parent's local corners, and in an order that turns as the parent does.
_FANS = {
    "triangle": np.array([(0, 1, 2), (1, 2, 0), (2, 0, 1)]),
    "quadrilateral": np.array([(0, 1, 2), (1, 3, 0), (2, 0, 3), (3, 2, 1)]),
    "tetrahedron": np.array([(0, 1, 2, 3), (1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0)]),
}


@dataclass(frozen=True)
class _Parents:
    """The cells of one shape that are to be split."""

    shape: str
    cells: np.ndarray
    rows: np.ndarray  # of the mesh's cells. A quadrilateral has that of its first half.


def split_simplices(mesh: MeshData) -> MeshData:
    """A conforming mesh of quadrilaterals or hexahedra, with the same order, shape and groups.

    The children of a cell are adjacent rows, in the order of its corners, where each has its own corner 0.
    Among triangles, a quadrilateral becomes four. A mesh with no triangles or tetrahedra stays as it is.
    """
    if mesh.cell_type in BRICK.values():
        return mesh
    dimension = DIMENSION[mesh.cell_type]
    blocks = _parents_by_shape(mesh)
    fans = np.concatenate([block.cells[:, _FANS[block.shape]].reshape(-1, dimension + 1) for block in blocks])
    parent_rows = np.concatenate([block.rows.repeat(len(_FANS[block.shape])) for block in blocks])
    cells, firsts = number_nodes(BRICK[dimension], mesh.order, _number_corners(fans, parent_rows))

    points, start = np.empty((len(firsts), mesh.points.shape[1])), 0
    for block in blocks:
        weights = _child_weights(block.shape, mesh.order)
        end = start + len(block.cells) * len(weights)
        own = (start <= firsts) & (firsts < end)
        points[own] = place_nodes(mesh.points, block.cells, weights, firsts[own] - start)
        start = end

    facets, facet_groups = _split_facets(mesh, fans, cells)
    in_order = np.argsort(parent_rows, kind="stable")
    return replace(
        mesh,
        points=points,
        cells=cells[in_order],
        cell_type=BRICK[dimension],
        facets=facets,
        cell_groups=inherit_groups(mesh.cell_groups, parent_rows[in_order]),
        facet_groups=facet_groups,
        parents=None,
    )


def _parents_by_shape(mesh: MeshData) -> list[_Parents]:
    rows = np.arange(len(mesh.cells))
    if mesh.parents is None:
        return [_Parents(mesh.cell_type, mesh.cells, rows)]
    halves = find_split_quadrilaterals(mesh.cells, mesh.parents)
    quadrilaterals = halves.join(mesh.cells, mesh.order)
    # Joining may mirror a quadrilateral, so make it turn as its first half does.
    half = lattice("quadrilateral", 1)[halves.corners[:, 0]]
    mirrored = np.linalg.det(half[:, 1:] - half[:, :1]) < 0
    mirror = nodes_at("quadrilateral", mesh.order, lattice("quadrilateral", mesh.order)[:, ::-1])
    quadrilaterals[mirrored] = quadrilaterals[mirrored][:, mirror]
    triangles = np.delete(rows, halves.rows.ravel())
    return [
        _Parents("triangle", mesh.cells[triangles], triangles),
        _Parents("quadrilateral", quadrilaterals, halves.rows[:, 0]),
    ]


def _corner_spans(dimension: int) -> np.ndarray:
    """For each corner of a child, which members of the fan span the vertex, edge, face or cell that it centres."""
    steps = lattice(BRICK[dimension], 1).astype(bool)
    return np.column_stack([np.ones(len(steps), dtype=bool), steps])


def _number_corners(fans: np.ndarray, parent_rows: np.ndarray) -> np.ndarray:
    """A number for each corner of each child, which is the same from every child that has it."""
    dimension = fans.shape[1] - 1
    spans = _corner_spans(dimension)
    corners, used = np.empty((len(fans), len(spans)), dtype=np.int64), 0
    for size in range(1, dimension + 1):
        columns = np.flatnonzero(spans.sum(axis=1) == size)
        entities = np.stack([fans[:, spans[column]] for column in columns], axis=1)
        distinct, numbers = merge_repeats(entities.reshape(-1, size))
        corners[:, columns] = used + numbers.reshape(len(fans), -1)
        used += len(distinct)
    corners[:, -1] = used + parent_rows
    return corners


def _child_weights(shape: str, order: int) -> np.ndarray:
    """The parent's shape functions (columns) at each node of each child (rows)."""
    brick, spans, vertices = BRICK[DIMENSION[shape]], _corner_spans(DIMENSION[shape]), lattice(shape, 1)
    corners = (spans / spans.sum(axis=1, keepdims=True)) @ vertices[_FANS[shape]]
    corners[:, -1] = vertices.mean(axis=0)  # a quadrilateral has a corner that is not in the fan
    places = shape_functions(brick, 1, lattice(brick, order) / order) @ corners
    return shape_functions(shape, order, places.reshape(-1, DIMENSION[shape]))


def _split_facets(mesh: MeshData, fans: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, tuple[Group, ...]]:
    """The children's sides that lie in tagged facets. A facet that is no side of any cell has no children."""
    dimension = fans.shape[1] - 1
    # Across each of its axes, a child has one side in a facet of its parent.
    sides = np.array([np.flatnonzero(steps == 0) for steps in lattice(BRICK[dimension], 1).T])
    in_fan = np.array([np.delete(np.arange(dimension + 1), 1 + axis) for axis in range(dimension)])
    on_facet = np.zeros(len(mesh.points), dtype=bool)
    on_facet[mesh.facets] = True
    child, axis = np.nonzero(on_facet[fans][:, in_fan].all(axis=-1))
    keys = set_keys(np.concatenate([mesh.facets, fans[child[:, None], in_fan[axis]]]))
    parent = find(keys[: len(mesh.facets)], keys[len(mesh.facets) :])

    tagged = np.flatnonzero(parent >= 0)
    tagged = tagged[np.argsort(parent[tagged], kind="stable")]
    facets = cells[child[tagged, None], sides[axis[tagged]]]
    distinct = merge_repeats(facets)[0]  # an interior facet is found from both sides
    return facets[distinct], inherit_groups(mesh.facet_groups, parent[tagged[distinct]])
