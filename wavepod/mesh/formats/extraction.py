"""From a file's contents to a mesh: cells of one type, and the tagged facets."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.convert import complete_serendipity, split_quadrilaterals
from wavepod.mesh.data import Group, MeshData
from wavepod.mesh.formats.contents import Block, Contents, top_dimension
from wavepod.mesh.formats.groups import check_tags, select_sets, to_groups
from wavepod.mesh.reference_cells import CORNERS, DIMENSION, FACET_SHAPE, SERENDIPITY, order_of
from wavepod.mesh.rows import check_finite, check_nodes, merge_repeats

Facets = tuple[np.ndarray, tuple[Group, ...]]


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
    order = _common_order(blocks)
    check_tags(contents, tags)

    for index, block in enumerate(blocks):
        if block.nodes.shape[1] == SERENDIPITY.get(block.shape):
            points, nodes = complete_serendipity(points, block.nodes, block.shape)
            blocks[index] = replace(block, nodes=nodes)
    merged = [_merge(blocks, shape) for shape in sorted({block.shape for block in blocks})]
    ids = np.concatenate([all_ids for _, all_ids, _ in merged])
    sets = select_sets(contents, ids, tags, cells=True)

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
        groups = tuple(
            replace(group, members=np.flatnonzero(np.isin(parents, group.members)))
            for group in to_groups(sets, ids, rows)
        )
    facets, facet_groups = tagged_facets(contents, shape, tags)
    return MeshData(points, cells, shape, order, facets, groups, facet_groups, parents)


def tagged_facets(contents: Contents, cell_type: str, tags: str | None) -> Facets:
    """The elements that could be facets of such cells and are in a group."""
    shape = FACET_SHAPE[cell_type]
    blocks = [block for block in contents.blocks if block.shape == shape]
    if not blocks:
        return np.empty((0, CORNERS[shape]), dtype=np.int64), ()
    corners = [replace(block, nodes=block.nodes[:, : CORNERS[shape]]) for block in blocks]
    merged, ids, rows = _merge(corners, shape)
    groups = to_groups(select_sets(contents, ids, tags, cells=False), ids, rows)
    tagged = np.zeros(len(merged.ids), dtype=bool)
    for group in groups:
        tagged[group.members] = True
    return _keep_facets(merged.nodes, groups, tagged)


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


def _common_order(blocks: Sequence[Block]) -> int:
    """The order of the cells, if they make a mesh that is supported."""
    counts: Counter[str] = Counter()
    for block in blocks:
        counts[block.shape] += len(block.ids)
    census = " and ".join(f"{count} {shape} cells" for shape, count in counts.items())
    if refused := [shape for shape in counts if shape not in DIMENSION]:
        raise InputError(
            f"{' and '.join(refused)} cells are not supported (it has {census}): "
            "mesh with triangles, quadrilaterals, tetrahedra or hexahedra"
        )
    if len(counts) > 1 and blocks[0].dimension == 3:
        raise InputError(f"tetrahedra mixed with hexahedra are not supported (it has {census})")
    orders = set()
    for block in blocks:
        order = order_of(block.shape, block.nodes.shape[1])
        if order is None:
            raise InputError(f"{block.shape} cells with {block.nodes.shape[1]} nodes are not supported")
        orders.add(order)
    if len(orders) > 1:
        raise InputError(f"cells of different orders {sorted(orders)} in one mesh are not supported")
    return orders.pop()
