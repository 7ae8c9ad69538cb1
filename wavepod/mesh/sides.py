"""A mesh's open facets, joined into sides, each with the direction in which its layer goes out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.mesh.data import MeshData
from wavepod.mesh.reference_cells import CORNERS, DIMENSION, FACET_SHAPE, entity_corners
from wavepod.mesh.rows import by_value, components, find, set_keys

_SMOOTH = np.cos(np.radians(40))  # Facets at a sharper angle are of different sides.
_FLAT = 1e-4  # the most that the normals of a flat side differ by
_CONCAVE = 0.04  # of a side's size: how deep a dent may be. The triangles of a ball or a cylinder have some.
_UPRIGHT = 0.35  # A neighbour whose normal has a smaller cosine with a curved side's goes on in its own plane.
_MOST_SAMPLES = 400  # of a side's facets, for the checks that compare them with all others
_CURE = 'Extend the mesh until its open sides are flat or convex, or give this part another type, such as "absorbing"'


@dataclass(frozen=True)
class Skin:
    """The outer facets of a mesh, each as a face of its cell."""

    mesh: MeshData
    cells: np.ndarray
    faces: np.ndarray

    @classmethod
    def of(cls, mesh: MeshData, corners: np.ndarray) -> "Skin":
        faces = entity_corners(mesh.cell_type, DIMENSION[mesh.cell_type] - 1)
        cell, face = np.nonzero(np.isin(mesh.cells, corners)[:, faces].all(axis=-1))
        keys = set_keys(np.concatenate([mesh.cells[cell[:, None], faces[face]], corners]))
        match = find(keys[: len(cell)], keys[len(cell) :])
        return cls(mesh, cell[match], face[match])

    @cached_property
    def corners(self) -> np.ndarray:
        faces = entity_corners(self.mesh.cell_type, DIMENSION[self.mesh.cell_type] - 1)
        return self.mesh.cells[self.cells[:, None], faces[self.faces]]

    @cached_property
    def ridges(self) -> np.ndarray:
        """(facets, ridges, corners): the edges of facets in 3D, and their ends in 2D."""
        if (dimension := DIMENSION[self.mesh.cell_type]) == 1:
            return np.zeros((len(self.cells), 0, 1), dtype=np.int64)
        return self.corners[:, entity_corners(FACET_SHAPE[self.mesh.cell_type], dimension - 2)]

    @cached_property
    def centres(self) -> np.ndarray:
        return self.mesh.points[self.corners].mean(axis=1)

    @cached_property
    def normals(self) -> np.ndarray:
        inside = self.mesh.points[self.mesh.cells[self.cells, : CORNERS[self.mesh.cell_type]]].mean(axis=1)
        return outward_normals(self.mesh.points[self.corners], inside)


@dataclass(frozen=True)
class Side:
    """Its direction is an affine function of the place, so no plane of its layer can fold."""

    facets: np.ndarray  # rows of the skin
    middle: np.ndarray
    normal: np.ndarray  # the direction at the middle
    curvature: np.ndarray  # and its gradient

    def direction(self, points: np.ndarray) -> np.ndarray:
        return self.normal + (points - self.middle) @ self.curvature


def outward_normals(corners: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """From a point inside each facet's cell to the facet, less what lies along the facet."""
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[1] == 4:
        edges = corners[:, [3, 2]] - corners[:, [0, 1]]
    tangents = np.linalg.qr(edges.transpose(0, 2, 1))[0]
    out = corners.mean(axis=1) - inside
    out -= np.einsum("fxt,fyt,fy->fx", tangents, tangents, out)
    return out / np.linalg.norm(out, axis=1, keepdims=True)


def open_sides(skin: Skin, keys: np.ndarray) -> list[Side]:
    """`keys` names each open facet's entry for messages, and is empty for the others."""
    is_open, normals = keys != "", skin.normals
    first, second, ridges = _neighbours(skin)
    cosines = np.einsum("fx,fx->f", normals[first], normals[second])
    apart = skin.centres[second] - skin.centres[first]
    folded = is_open[first] & (np.einsum("fx,fx->f", apart, normals[first]) > 0) & (cosines < _SMOOTH)
    if len(bad := np.flatnonzero(folded & ~is_open[second])):
        raise _refusal(keys[first[bad[0]]], "is concave", skin.mesh.points[ridges[bad[0]]].mean(axis=0))
    # A fold between open facets may be no more than a dent, which its depth tells.
    joined = is_open[first] & is_open[second] & (folded | (cosines > _SMOOTH))
    labels = components(np.array([first[joined], second[joined]]), len(keys))
    sides = []
    for label, facets in by_value(labels[is_open], np.flatnonzero(is_open)):
        rim = (labels[first] == label) & ~is_open[second] & (np.abs(cosines) < _UPRIGHT)
        sides.append(side := _fitted(skin, facets, skin.mesh.points[ridges[rim]].mean(axis=1), normals[second[rim]]))
        some = facets[:: 1 + len(facets) // _MOST_SAMPLES]
        if side.curvature.any() or np.ptp(normals[facets], axis=0).max() > _FLAT:
            folds = skin.mesh.points[ridges[folded & (labels[first] == label)]].mean(axis=1)
            _check_convex(skin, side, some, keys, folds)
        _check_clear(skin, side, some, keys)
    return sides


def _neighbours(skin: Skin) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The facets that share a ridge, in both orders, and that ridge."""
    ridges = skin.ridges.reshape(-1, skin.ridges.shape[2])
    keys = set_keys(ridges)
    order = np.argsort(keys, kind="stable")
    twins = np.flatnonzero(np.diff(keys[order]) == 0)
    first, second = (order[np.concatenate(pair)] for pair in ((twins, twins + 1), (twins + 1, twins)))
    count = max(1, skin.ridges.shape[1])
    return first // count, second // count, ridges[first]


def _fitted(skin: Skin, facets: np.ndarray, rim: np.ndarray, flanks: np.ndarray) -> Side:
    """To the normals, by least squares. At the points of its `rim`, it is to be across the normals of the `flanks`."""
    normals, middle = skin.normals[facets], skin.centres[facets].mean(axis=0)
    size = len(middle)
    if np.ptp(normals, axis=0).max() <= _FLAT:
        normal = normals.mean(axis=0)
        normal[np.abs(normal) < _FLAT] = 0  # so that a box's layer has right angles
        return Side(facets, middle, normal / np.linalg.norm(normal), np.zeros((size, size)))
    reach = np.abs(skin.centres[facets] - middle).max()
    places = np.vstack([np.repeat(skin.centres[facets], size, axis=0), rim]) - middle
    along = np.vstack([np.tile(np.eye(size), (len(facets), 1)), len(facets) ** 0.5 * 30 * flanks])
    products = places[:, :, None] * along[:, None] / reach
    matrix = np.hstack([along, (products + products.transpose(0, 2, 1)).reshape(len(along), -1) / 2])
    found = np.linalg.lstsq(matrix, np.append(normals, np.zeros(len(rim))), rcond=None)[0]
    values, vectors = np.linalg.eigh(found[size:].reshape(size, size) / reach)
    return Side(facets, middle, found[:size], vectors * np.maximum(values, 0) @ vectors.T)


def _check_convex(skin: Skin, side: Side, some: np.ndarray, keys: np.ndarray, folds: np.ndarray) -> None:
    points, normals = skin.mesh.points[np.unique(skin.corners[side.facets])], skin.normals[some]
    # How far each facet is behind the planes that touch the side, and face about as it does.
    depths = (points @ normals.T).max(axis=0) - skin.centres[some] @ normals.T
    depths = np.where(normals @ normals.T > _SMOOTH, depths, np.inf).min(axis=1)
    if depths.max() > _CONCAVE * np.linalg.norm(np.ptp(points, axis=0)):
        deepest = some[depths.argmax()]
        distances = np.linalg.norm(folds - skin.centres[deepest], axis=1)
        raise _refusal(keys[deepest], "is concave", folds[distances.argmin()] if len(folds) else skin.centres[deepest])
    outwards = np.einsum("fx,fx->f", side.direction(skin.centres[side.facets]), skin.normals[side.facets])
    if outwards.min() < 0.05:
        worst = side.facets[outwards.argmin()]
        raise _refusal(keys[worst], "bends too unevenly", skin.centres[worst])


def _check_clear(skin: Skin, side: Side, some: np.ndarray, keys: np.ndarray) -> None:
    """No ray from the side may enter the mesh. A pipe or a shell in a space of more dimensions is not in the way."""
    points, dimension = skin.mesh.points, DIMENSION[skin.mesh.cell_type]
    if points.shape[1] > dimension:
        return
    corners = points[skin.corners]
    duals = (
        np.linalg.pinv(corners[:, 1:dimension] - corners[:, :1]) if dimension > 1 else np.zeros((len(corners), 1, 0))
    )
    heights = np.einsum("fx,fx->f", skin.centres, skin.normals)
    for facet, way in zip(some, side.direction(skin.centres[some]), strict=True):
        start = skin.centres[facet]
        above, closing = skin.normals @ start - heights, -skin.normals @ way
        facing = np.flatnonzero((above > 0) & (closing > _FLAT))
        hits = start + (above[facing] / closing[facing])[:, None] * way
        within = np.einsum("fx,fxt->ft", hits - corners[facing, 0], duals[facing])
        furthest = within.sum(axis=1) if corners.shape[1] == 3 else within.max(axis=1, initial=0)
        if (met := (within.min(axis=1, initial=0) >= -1e-9) & (furthest <= 1 + 1e-9)).any():
            nearest = hits[met][np.linalg.norm(hits[met] - start, axis=1).argmin()]
            raise _refusal(keys[facet], f"would send its layer into the mesh at {show_point(nearest)}, from", start, "")


def _refusal(key: str, fault: str, place: np.ndarray, preposition: str = " at") -> InputError:
    return InputError(f"the open side {fault}{preposition} {show_point(place)}. {_CURE}", key=str(key))
