"""Cutting prisms, pyramids and hexahedra into tetrahedra that meet face to face.

Each is taken for a hexahedron, some of whose edges may have no length. All points are put in one order. A face is cut
through its first corner, so that the cells on its two sides agree, and a cell's first corner is joined to the faces
that don't hold it (Dompierre, Labbé, Vallet and Camarero, 1999).
"""

import numpy as np

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.mesh.reference_cells import entity_corners
from wavepod.mesh.rows import set_keys

# Every format lists the corners of a prism or a pyramid first, and goes round its base.
AS_HEXAHEDRON = {"prism": [0, 1, 2, 2, 3, 4, 5, 5], "pyramid": [0, 1, 3, 2, 4, 4, 4, 4], "hexahedron": [*range(8)]}
STRAIGHTENED = "only the corners of the cells are kept when a mesh is cut, so curved edges become straight"
# All turn the same way, as seen from outside.
_FACES = np.array([[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]])
_HALVES = np.array([[0, 1, 2], [0, 2, 3]])
_TRIPLES = np.array([[0, 1, 2], [0, 2, 3], [1, 2, 3], [0, 1, 3]])
# Points are ordered along this, and not by their numbers, so that the two sides of a seam agree too.
_DIRECTION = np.array([1, np.pi / 4, np.e / 5])
# The least part of its cell's volume that a tetrahedron should have, and that it must have.
_SLIVER, _FLAT = 1e-3, 1e-12


def repeats_a_node(rows: np.ndarray) -> np.ndarray:
    ascending = np.sort(rows, axis=-1)
    return (ascending[..., 1:] == ascending[..., :-1]).any(axis=-1)


def cut_hexahedra(
    points: np.ndarray, cells: np.ndarray, triangles: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points with any new ones, the tetrahedra, and the cell of each. Faces are cut to fit `triangles`."""
    places = np.argsort(np.argsort(points @ _DIRECTION, kind="stable"))
    faces = cells[:, _FACES]
    pinched = ((faces[..., :2] == faces[..., 2:]).any(axis=2) & (faces != np.roll(faces, 1, 2)).all(axis=2)).any(axis=1)
    faces = np.take_along_axis(faces, (places[faces].argmin(axis=2)[..., None] + np.arange(4)) % 4, axis=2)
    collapsed = repeats_a_node(faces)
    triangles = np.concatenate([triangles, faces[collapsed][:, _HALVES].reshape(-1, 3)])
    crossed = ~collapsed & _among(faces[..., _TRIPLES[2:]], triangles).any(axis=2)
    faces[crossed] = np.roll(faces[crossed], 1, axis=1)
    halves = faces[..., _HALVES].reshape(len(cells), -1, 3)
    has_area = ~repeats_a_node(halves)

    apex = cells[np.arange(len(cells)), places[cells].argmin(axis=1)]
    kept = has_area & (faces != apex[:, None, None]).all(axis=2).repeat(2, axis=1)
    # Where no corner will do, a new point at the centre is joined to all faces.
    centred = crossed.any(axis=1) | ~_fills(points, apex, halves, kept, _SLIVER)
    apex[centred], kept[centred] = len(points) + np.arange(centred.sum()), has_area[centred]
    points = np.concatenate([points, points[cells[centred]].mean(axis=1)])
    pinched[centred] |= ~_fills(points, apex[centred], halves[centred], kept[centred], _FLAT)
    if pinched.any():
        place = show_point(points[cells[pinched.argmax()]].mean(axis=0))
        raise InputError(
            f"degenerate cells, too flat or twisted to cut into tetrahedra: {pinched.sum()}. The first is at {place}"
        )
    owners = np.nonzero(kept)[0]
    return points, np.column_stack([apex[owners], halves[kept]]), owners


def triangles_of(tetrahedra: np.ndarray) -> np.ndarray:
    return tetrahedra[:, entity_corners("tetrahedron", 2)].reshape(-1, 3)


def cut_facets(quadrilaterals: np.ndarray, tetrahedra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The faces of the tetrahedra that lie in these quadrilaterals, and the quadrilateral of each."""
    candidates = quadrilaterals[:, _TRIPLES]
    near = tetrahedra[np.isin(tetrahedra, quadrilaterals).sum(axis=1) >= 3]
    found = _among(candidates, triangles_of(near))
    return candidates[found], np.nonzero(found)[0]


def _among(wanted: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    keys = set_keys(np.concatenate([triangles, wanted.reshape(-1, 3)]))
    return np.isin(keys[len(triangles) :], keys[: len(triangles)]).reshape(wanted.shape[:-1])


def _fills(points: np.ndarray, apex: np.ndarray, halves: np.ndarray, kept: np.ndarray, least: float) -> np.ndarray:
    """Whether each cell's tetrahedra all turn the same way, and have this part of its volume."""
    volumes = np.zeros(kept.shape)
    for column, rows in enumerate(kept.T):
        volumes[rows, column] = np.linalg.det(points[halves[rows, column]] - points[apex[rows], None])
    total = volumes.sum(axis=1, keepdims=True)
    return kept.any(axis=1) & (~kept | (volumes * np.sign(total) > least * np.abs(total))).all(axis=1)
