"""Facet tags that come in a file of their own."""

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.data import MeshData
from wavepod.mesh.formats.contents import Contents
from wavepod.mesh.formats.extraction import Facets, facet_shapes, join_facets, tagged_facets
from wavepod.mesh.reference_cells import FACET_SHAPE
from wavepod.mesh.rows import check_finite, check_nodes, distinct

# Of the mesh's extent. It lets one of the two files be in single precision.
_TOLERANCE = 1e-6


def add_boundaries(mesh: MeshData, contents: Contents, tags: str | None) -> MeshData:
    """Add a second file's facet groups to a mesh that still has its own file's numbering."""
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells] = True
    for facets, groups in facets_of_file(contents, mesh.cell_type, tags):
        if contents.points is None:
            check_nodes(facets, len(mesh.points))
        else:
            check_nodes(facets, len(contents.points))
            facets = renumber(facets, contents.points, mesh.points, used)
        if (facets < 0).any() or not used[facets].all():
            raise InputError("has facets whose corners are not points of the mesh: is it for another mesh?")
        mesh = join_facets(mesh, (facets, groups))
    return mesh


def facets_of_file(contents: Contents, cell_type: str, tags: str | None) -> list[Facets]:
    """The tagged elements of each shape that there are some of."""
    found = [tagged_facets(contents, shape, tags) for shape in facet_shapes(cell_type)]
    if not any(groups for _, groups in found):
        raise InputError(f"has no tagged {FACET_SHAPE[cell_type]} elements, the facets of a {cell_type} mesh")
    return [(facets, groups) for facets, groups in found if groups]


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
