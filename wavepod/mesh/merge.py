"""Joining nodes that coincide."""

from dataclasses import replace

import numpy as np

from wavepod.mesh.cells import MeshCells
from wavepod.mesh.data import Group, MeshData
from wavepod.mesh.reference_cells import CORNERS
from wavepod.mesh.rows import components, distinct, merge_repeats


def merge_nodes(mesh: MeshData) -> MeshData:
    """Each set of coinciding nodes becomes its first. Cells and facets that are then the same count once."""
    cells = MeshCells(mesh)
    places = coinciding(cells.points, mesh.cells, cells.each(cells.tolerances))
    kept, rows = merge_repeats(places.reshape(-1, 1))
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


def coinciding(points: np.ndarray, nodes: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """A number for each point, which is the same for those that coincide. Each row of `nodes` has a tolerance."""
    # Exact copies go first: where each cell has its own nodes, they would make hundreds of pairs a place.
    order = np.lexsort(points.T)
    is_new = np.append(True, (np.diff(points[order], axis=0) != 0).any(axis=1))
    places, place_of = points[order[is_new]], np.empty(len(order), dtype=np.int64)
    place_of[order] = np.cumsum(is_new) - 1

    reach = np.full(len(places), tolerances.max())
    np.minimum.at(reach, place_of[nodes], tolerances[:, None])
    from scipy.spatial import cKDTree  # slow to load

    tree = cKDTree(places)
    crowded = np.flatnonzero(tree.query(places, k=[2])[0][:, 0] <= reach)
    near = tree.query_ball_point(places[crowded], reach[crowded])
    pairs = np.array([crowded.repeat([len(each) for each in near]), np.concatenate([crowded[:0], *near])])
    mutual = np.linalg.norm(np.subtract(*places[pairs]), axis=1) <= reach[pairs[1]]
    return components(pairs[:, mutual], len(places))[place_of]
