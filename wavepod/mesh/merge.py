"""Joining nodes that coincide."""

from dataclasses import replace

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from wavepod.mesh.cells import Cells
from wavepod.mesh.data import Group, MeshData
from wavepod.mesh.reference_cells import CORNERS
from wavepod.mesh.rows import distinct, merge_repeats


def merge_nodes(mesh: MeshData) -> MeshData:
    """Each set of coinciding nodes becomes its first. Cells and facets that are then the same count once."""
    kept, rows = merge_repeats(_coinciding(Cells(mesh))[:, None])
    facets, facet_rows = merge_repeats(rows[mesh.facets])
    merged = replace(
        mesh,
        points=mesh.points[kept],
        cells=rows[mesh.cells],
        facets=rows[mesh.facets[facets]],
        facet_groups=_renumbered(mesh.facet_groups, facet_rows),
    )
    return merged if mesh.parents is not None else merge_repeated_cells(merged)


def merge_repeated_cells(mesh: MeshData) -> MeshData:
    # Two curved intervals may share both ends, so they are compared by all their nodes.
    kept, rows = merge_repeats(mesh.cells if mesh.cell_type == "interval" else mesh.cells[:, : CORNERS[mesh.cell_type]])
    if len(kept) == len(mesh.cells):
        return mesh
    return replace(mesh, cells=mesh.cells[kept], cell_groups=_renumbered(mesh.cell_groups, rows))


def _renumbered(groups: tuple[Group, ...], rows: np.ndarray) -> tuple[Group, ...]:
    return tuple(replace(group, members=distinct(rows[group.members])) for group in groups)


def _coinciding(cells: Cells) -> np.ndarray:
    """A number for each node, which is the same for those that coincide."""
    # Exact copies go first: where each cell has its own nodes, they would make hundreds of pairs a place.
    order = np.lexsort(cells.points.T)
    is_new = np.append(True, (np.diff(cells.points[order], axis=0) != 0).any(axis=1))
    places, place_of = cells.points[order[is_new]], np.empty(len(order), dtype=np.int64)
    place_of[order] = np.cumsum(is_new) - 1

    tolerances = np.full(len(places), np.inf)
    np.minimum.at(tolerances, place_of[cells.mesh.cells], cells.each(cells.tolerances)[:, None])
    tree = cKDTree(places)
    crowded = np.flatnonzero(tree.query(places, k=[2])[0][:, 0] <= tolerances)
    near = tree.query_ball_point(places[crowded], tolerances[crowded])
    first, second = crowded.repeat([len(each) for each in near]), np.concatenate([crowded[:0], *near])
    both = np.linalg.norm(places[first] - places[second], axis=1) <= tolerances[second]
    links = scipy.sparse.coo_array((np.ones(both.sum()), (first[both], second[both])), shape=(len(places),) * 2)
    return connected_components(links, directed=False)[1][place_of].astype(np.int64)
