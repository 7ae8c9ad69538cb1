"""From a file's contents to a mesh: cells of one type, and the tagged facets."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.convert import collapsed_to_triangles, complete_serendipity, split_quadrilaterals
from wavepod.mesh.data import Group, MeshData
from wavepod.mesh.formats.contents import Block, Contents, ElementSet, census, top_dimension
from wavepod.mesh.formats.cutting import (
    AS_HEXAHEDRON,
    STRAIGHTENED,
    cut_facets,
    cut_hexahedra,
    repeats_a_node,
    triangles_of,
)
from wavepod.mesh.formats.groups import check_tags, select_sets, to_groups
from wavepod.mesh.reference_cells import CORNERS, DIMENSION, FACET_SHAPE, SERENDIPITY, order_of
from wavepod.mesh.rows import check_finite, check_nodes, merge_repeats

Facets = tuple[np.ndarray, tuple[Group, ...]]
_CORNERS = CORNERS | {"prism": 6, "pyramid": 5}


def extract_mesh(contents: Contents, tags: str | None) -> MeshData:
    """The mesh, still with all of the file's points in the file's numbering."""
    dimension = top_dimension(contents.blocks)
    if dimension == 0:
        raise InputError("has no cells: the file is truncated, or nothing was meshed")
    if contents.points is None:
        raise InputError("has no points: a file of tags alone belongs in `boundaries`")
    points = np.asarray(contents.points, dtype=float)
    if points.ndim != 2 or not dimension <= points.shape[1] <= 3:
        raise InputError(f"has cells of dimension {dimension}, but points of shape {points.shape}")
    for block in contents.blocks:
        check_nodes(block.nodes, len(points))
    blocks = [block for block in contents.blocks if block.dimension == dimension and len(block.ids)]
    _check_cell_types(blocks)
    check_tags(contents, tags)
    sets = select_sets(contents, np.concatenate([block.ids for block in blocks]), tags, cells=True)

    if _must_be_cut(blocks):
        triangles = [block.nodes[:, :3] for block in contents.blocks if block.shape == "triangle"]
        mesh = _cut_mesh(points, blocks, sets, triangles)
    else:
        mesh = _whole_mesh(points, blocks, sets)
    for shape in facet_shapes(mesh.cell_type):
        mesh = join_facets(mesh, tagged_facets(contents, shape, tags))
    return replace(mesh, warnings=(*contents.warnings, *mesh.warnings, *_loose_elements(contents, mesh)))


def _whole_mesh(points: np.ndarray, blocks: list[Block], sets: Sequence[ElementSet]) -> MeshData:
    order = _common_order(blocks)
    blocks, warnings = _without_collapsed_quadrilaterals(blocks, order)
    for index, block in enumerate(blocks):
        if block.nodes.shape[1] == SERENDIPITY.get(block.shape):
            points, nodes = complete_serendipity(points, block.nodes, block.shape)
            blocks[index] = replace(block, nodes=nodes)
    merged = [_merge(blocks, shape) for shape in sorted({block.shape for block in blocks})]
    ids = np.concatenate([all_ids for _, all_ids, _ in merged])

    if len(merged) == 1:
        ((block, _, rows),) = merged
        shape, cells, parents, groups = block.shape, block.nodes, None, to_groups(sets, ids, rows)
    else:
        (quadrilaterals, _, quadrilateral_rows), (triangles, _, triangle_rows) = merged
        points, halves = split_quadrilaterals(points, quadrilaterals.nodes, order)
        numbers = np.argsort(np.argsort(np.concatenate([quadrilaterals.ids, triangles.ids])))
        parents = np.concatenate([numbers[: len(halves)].repeat(2), numbers[len(halves) :]])
        in_file_order = np.argsort(parents, kind="stable")
        shape, parents = "triangle", parents[in_file_order]
        cells = np.concatenate([halves.reshape(2 * len(halves), -1), triangles.nodes])[in_file_order]
        rows = numbers[np.concatenate([quadrilateral_rows, len(halves) + triangle_rows])]
        groups = _inherited(to_groups(sets, ids, rows), parents)
    return MeshData(points, cells, shape, order, _no_facets(FACET_SHAPE[shape]), groups, (), parents, warnings)


def _without_collapsed_quadrilaterals(blocks: list[Block], order: int) -> tuple[list[Block], tuple[str, ...]]:
    result, count = [], 0
    for block in blocks:
        if block.shape == "quadrilateral" and order <= 2:
            collapsed, triangles = collapsed_to_triangles(block.nodes, order)
            result.append(Block(block.shape, block.nodes[~collapsed], block.ids[~collapsed]))
            result.append(Block("triangle", triangles, block.ids[collapsed]))
            count += len(triangles)
        else:
            result.append(block)
    warnings = (f"quadrilaterals that repeat a corner are read as triangles: {count}",) if count else ()
    return [block for block in result if len(block.ids)], warnings


def _must_be_cut(blocks: Sequence[Block]) -> bool:
    shapes = {block.shape for block in blocks}
    if shapes == {"hexahedron"}:
        return any(repeats_a_node(block.nodes[:, :8]).any() for block in blocks)
    return bool(shapes & AS_HEXAHEDRON.keys())


def _cut_mesh(
    points: np.ndarray, blocks: Sequence[Block], sets: Sequence[ElementSet], triangles: list[np.ndarray]
) -> MeshData:
    """Tetrahedra of first order, in the order of the cells that they are part of."""
    corners = [Block(shape, _no_facets(shape), np.empty(0, dtype=np.int64)) for shape in ("tetrahedron", "hexahedron")]
    for block in blocks:
        cut = block.shape in AS_HEXAHEDRON
        nodes = block.nodes[:, AS_HEXAHEDRON[block.shape]] if cut else block.nodes[:, :4]
        check_finite(points[nodes.ravel()])
        corners.append(Block("hexahedron" if cut else block.shape, nodes, block.ids))
    whole, whole_ids, whole_rows = _merge(corners, "tetrahedron")
    others, other_ids, other_rows = _merge(corners, "hexahedron")
    near = whole.nodes[np.isin(whole.nodes, others.nodes).sum(axis=1) >= 3]
    points, pieces, owners = cut_hexahedra(points, others.nodes, np.concatenate([triangles_of(near), *triangles]))

    parents = np.concatenate([whole.ids, others.ids[owners]])
    in_file_order = np.argsort(parents, kind="stable")
    firsts = np.concatenate([whole.ids[whole_rows], others.ids[other_rows]])
    groups = _inherited(to_groups(sets, np.concatenate([whole_ids, other_ids]), firsts), parents[in_file_order])
    counts = _counts([block for block in blocks if block.shape in AS_HEXAHEDRON])
    warnings = [
        f"{census(counts)} cells are cut into {len(pieces)} tetrahedra, "
        "since a mesh in 3D is all tetrahedra, or all hexahedra of 8 different corners"
    ]
    if any(block.nodes.shape[1] > _CORNERS[block.shape] for block in blocks):
        warnings.append(STRAIGHTENED)
    cells = np.concatenate([whole.nodes, pieces])[in_file_order]
    return MeshData(points, cells, "tetrahedron", 1, _no_facets("triangle"), groups, warnings=tuple(warnings))


def _inherited(groups: Sequence[Group], parents: np.ndarray) -> tuple[Group, ...]:
    """The groups of pieces, from those of the elements that they are part of."""
    return tuple(replace(group, members=np.flatnonzero(np.isin(parents, group.members))) for group in groups)


def _no_facets(shape: str) -> np.ndarray:
    return np.empty((0, CORNERS[shape]), dtype=np.int64)


def facet_shapes(cell_type: str) -> tuple[str, ...]:
    """The elements that can tag such cells' facets. Tetrahedra may have been cut from cells with four-sided faces."""
    return ("triangle", "quadrilateral") if cell_type == "tetrahedron" else (FACET_SHAPE[cell_type],)


def tagged_facets(contents: Contents, shape: str, tags: str | None) -> Facets:
    """The elements of this shape that are in a group."""
    blocks = [block for block in contents.blocks if block.shape == shape]
    if not blocks:
        return _no_facets(shape), ()
    corners = [replace(block, nodes=block.nodes[:, : CORNERS[shape]]) for block in blocks]
    merged, ids, rows = _merge(corners, shape)
    groups = to_groups(select_sets(contents, ids, tags, cells=False), ids, rows)
    tagged = np.zeros(len(merged.ids), dtype=bool)
    for group in groups:
        tagged[group.members] = True
    if shape == "interval":
        # The side of a collapsed quadrilateral.
        tagged &= ~repeats_a_node(merged.nodes)
    return _keep_facets(merged.nodes, groups, tagged)


def join_facets(mesh: MeshData, extra: Facets) -> MeshData:
    """Add tagged facets to those that a mesh has."""
    facets, groups = extra
    if not groups:
        return mesh
    if facets.shape[1] > mesh.facets.shape[1]:
        facets, parents = cut_facets(facets, mesh.cells[:, :4])
        groups = _inherited(groups, parents)
    sets = [ElementSet(group.name, group.number, group.members) for group in mesh.facet_groups]
    sets += [ElementSet(group.name, group.number, len(mesh.facets) + group.members) for group in groups]
    facets = np.concatenate([mesh.facets, facets])
    first, rows = merge_repeats(facets)
    return replace(mesh, facets=facets[first], facet_groups=to_groups(sets, np.arange(len(facets)), rows))


def _loose_elements(contents: Contents, mesh: MeshData) -> list[str]:
    """A warning of the curves and surfaces that stick out of the cells, or can't be their facets."""
    dimension = DIMENSION[mesh.cell_type]
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells] = True
    counts: Counter[str] = Counter()
    for block in contents.blocks:
        if block.dimension == dimension - 1 and block.shape not in facet_shapes(mesh.cell_type):
            counts[block.shape] += len(block.ids)
        elif 0 < block.dimension < dimension:
            counts[block.shape] += int((~used[block.nodes[:, : CORNERS.get(block.shape)]]).any(axis=1).sum())
    if not counts.total():
        return []
    return [f"{census(+counts)} elements are left out: the mesh is the cells in {dimension}D, and these lie on none"]


def drop_unused_points(mesh: MeshData) -> MeshData:
    """Keep the points of the cells, and the facets that have only such points."""
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells] = True
    check_finite(mesh.points[used])
    rows = np.cumsum(used) - 1
    facets, groups = _keep_facets(mesh.facets, mesh.facet_groups, used[mesh.facets].all(axis=1))
    cells = np.ascontiguousarray(rows[mesh.cells])
    return replace(mesh, points=mesh.points[used], cells=cells, facets=rows[facets], facet_groups=groups)


def _keep_facets(facets: np.ndarray, groups: Sequence[Group], keep: np.ndarray) -> Facets:
    rows = np.cumsum(keep) - 1
    kept = [replace(group, members=rows[group.members[keep[group.members]]]) for group in groups]
    return facets[keep], tuple(group for group in kept if len(group.members))


def _merge(blocks: Sequence[Block], shape: str) -> tuple[Block, np.ndarray, np.ndarray]:
    """The elements of one shape in file order without repeats, then every id and the row that it became."""
    ids = np.concatenate([block.ids for block in blocks if block.shape == shape])
    nodes = np.concatenate([block.nodes for block in blocks if block.shape == shape])
    if (ids[1:] < ids[:-1]).any():
        in_file_order = np.argsort(ids)
        ids, nodes = ids[in_file_order], nodes[in_file_order]
    # Two curved intervals may share both ends, so they are compared by all their nodes.
    first, rows = merge_repeats(nodes if shape == "interval" else nodes[:, : CORNERS[shape]])
    return Block(shape, nodes[first], ids[first]), ids, rows


def _counts(blocks: Sequence[Block]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for block in blocks:
        counts[block.shape] += len(block.ids)
    return counts


def _check_cell_types(blocks: Sequence[Block]) -> None:
    counts = _counts(blocks)
    if refused := [shape for shape in counts if shape not in _CORNERS]:
        raise InputError(
            f"{' and '.join(refused)} cells are not supported (it has {census(counts)} cells): "
            "mesh with triangles, quadrilaterals, tetrahedra or hexahedra"
        )
    for block in blocks:
        count = block.nodes.shape[1]
        if order_of(block.shape, count) is None if block.shape in DIMENSION else count < _CORNERS[block.shape]:
            raise InputError(f"{block.shape} cells with {count} nodes are not supported")


def _common_order(blocks: Sequence[Block]) -> int:
    orders = {order_of(block.shape, block.nodes.shape[1]) or 0 for block in blocks}
    if len(orders) > 1:
        raise InputError(f"cells of different orders {sorted(orders)} in one mesh are not supported")
    return orders.pop()
