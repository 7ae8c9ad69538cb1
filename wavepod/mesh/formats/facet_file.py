"""Facet tags that come in a file of their own."""

from dataclasses import replace

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.data import MeshData
from wavepod.mesh.formats.contents import Contents, ElementSet
from wavepod.mesh.formats.extraction import Facets, tagged_facets
from wavepod.mesh.formats.groups import to_groups
from wavepod.mesh.reference_cells import FACET_SHAPE
from wavepod.mesh.rows import check_finite, check_nodes, distinct, merge_repeats

# Of the mesh's extent. It lets one of the two files be in single precision.
_TOLERANCE = 1e-6


def add_boundaries(mesh: MeshData, contents: Contents, tags: str | None) -> MeshData:
    """Add a second file's facet groups to a mesh that still has its own file's numbering."""
    facets, groups = facets_of_file(contents, mesh.cell_type, tags)
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells] = True
    if contents.points is None:
        check_nodes(facets, len(mesh.points))
    else:
        check_nodes(facets, len(contents.points))
        facets = renumber(facets, contents.points, mesh.points, used)
    if (facets < 0).any() or not used[facets].all():
        raise InputError("has facets whose corners are not points of the mesh: is it for another mesh?")
    return join_facets(mesh, (facets, groups))


def facets_of_file(contents: Contents, cell_type: str, tags: str | None) -> Facets:
    facets, groups = tagged_facets(contents, cell_type, tags)
    if not groups:
        raise InputError(f"has no tagged {FACET_SHAPE[cell_type]} elements, the facets of a {cell_type} mesh")
    return facets, groups


def join_facets(mesh: MeshData, extra: Facets) -> MeshData:
    facets = np.concatenate([mesh.facets, extra[0]])
    first, rows = merge_repeats(facets)
    sets = [ElementSet(group.name, group.number, group.members) for group in mesh.facet_groups]
    sets += [ElementSet(group.name, group.number, len(mesh.facets) + group.members) for group in extra[1]]
    return replace(mesh, facets=facets[first], facet_groups=to_groups(sets, np.arange(len(facets)), rows))


def renumber(nodes: np.ndarray, own: np.ndarray, points: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Turn rows of `own` into the usable rows of `points` at the same places, or -1."""
    own, points = (np.pad(array, [(0, 0), (0, 3 - array.shape[1])]) for array in (own, points))
    wanted = distinct(nodes)
    check_finite(own[wanted])
    candidates = points[usable]
    tolerance = _TOLERANCE * np.ptp(candidates, axis=0).max()
    if own.dtype == np.float32:
        tolerance += np.finfo(np.float32).eps * np.abs(candidates).max()
    # Equal numbering comes first: it tells apart the coincident points on the two sides of a slit.
    in_range = wanted.max() < len(points) and usable[wanted].all()
    if in_range and np.abs(own[wanted] - points[wanted]).max() <= tolerance:
        return nodes

    from scipy.spatial import KDTree

    distances, nearest = KDTree(candidates).query(own[wanted])
    rows = np.where(distances <= 2 * tolerance, np.flatnonzero(usable)[nearest], -1)
    return rows[np.searchsorted(wanted, nodes)]
