"""Meshing the inside of a closed surface of triangles, as STL and OBJ files have. Gmsh gets only its arrays."""

import io
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Contents
from wavepod.mesh.formats.cutting import repeats_a_node
from wavepod.mesh.formats.geometry import CellSize, mesh_geometry
from wavepod.mesh.rows import components, merge_repeats, set_keys

# An edge is kept where the surface bends by more than the first angle, or by the second between wide triangles.
_SHARP, _SLIGHT = np.radians(40), np.radians(1)
_OVERLAP = 1e-5  # Faces that meet at a smaller angle lie on each other.
# Of slightly different lengths, so that rounding does not decide which one a slanted plane faces.
_AXES = np.diag([1, 1.013, 1.029])
_SIDES = [[0, 1], [1, 2], [2, 0]]


class _Fans(NamedTuple):
    """A row for each two triangles that follow each other around an edge. Most edges have two rows."""

    edges: np.ndarray  # its ends
    pairs: np.ndarray
    sides: np.ndarray  # of theirs, which face each other. Triangle t has the front 2t and the back 2t + 1.
    numbers: np.ndarray  # of the edge
    crowded: np.ndarray  # whether the edge has more than two triangles
    gaps: np.ndarray  # the angle between them


def mesh_inside(
    points: np.ndarray, triangles: np.ndarray, patches: np.ndarray, size: CellSize
) -> tuple[Contents, list[set[int]]]:
    """Each body is a region, and each patch a boundary, both numbered from 1. The list has each body's patches."""
    kept = ~repeats_a_node(triangles)
    triangles, patches = triangles[kept], patches[kept]
    if not len(triangles):
        raise InputError("has a closed surface with no volume inside")
    fans = _fans(points, triangles)
    # A shell is all the sides that face one space from one connected surface.
    shells = components(fans.sides.T, 2 * len(triangles))
    _check_crowded(points, fans, shells[fans.sides[:, 0]])
    shells = shells.reshape(-1, 2)
    flipped = shells[:, 0] > shells[:, 1]
    triangles, shells = np.where(flipped[:, None], triangles[:, ::-1], triangles), np.sort(shells, axis=1)

    corners = points[triangles] - points.mean(axis=0)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1) / 2
    volumes = _by_shell(shells, (normals * corners[:, 0]).sum(axis=1)) / 6  # negative for the outside of a surface
    extents = np.ptp(points, axis=0).max() * np.bincount(shells.ravel(), areas.repeat(2))
    if (np.abs(volumes) <= 1e-12 * extents).any():
        raise InputError("has a closed surface with no volume inside")
    bodies = _bodies(corners, shells, volumes)
    pairs = fans.pairs
    creased = _creases(corners, normals, pairs, size.in_file) | (np.ptp(patches[pairs], axis=1) > 0) | fans.crowded
    creases = fans.edges[creased][np.unique(fans.numbers[creased], return_index=True)[1]]

    arrays = io.BytesIO()
    np.savez(
        arrays,
        points=points,
        triangles=triangles,
        creases=creases,
        faces=components(pairs[~creased].T, len(triangles)),
        corner_angle=_SHARP if _has_corner(points, creases) else np.pi,
        patches=patches,
        shells=shells,
        bodies=bodies,
        area=areas.sum(),
        volume=volumes[bodies >= 0].sum(),
    )
    contents, _ = mesh_geometry("surface", arrays.getvalue(), size)
    if holes := int(np.sum((bodies >= 0) & (volumes < 0))):
        warning = f"closed surfaces inside another are taken for holes, and get no cells: {holes}"
        contents = replace(contents, warnings=[*contents.warnings, warning])
    insides = np.flatnonzero((bodies >= 0) & (volumes > 0))
    return contents, [set((1 + patches[(shells == shell).any(axis=1)]).tolist()) for shell in insides]


def welded(points: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The points that are further apart than this part of the extent, and each point's row among them."""
    from scipy.spatial import KDTree

    distinct, rows = np.unique(points, axis=0, return_inverse=True)
    close = KDTree(distinct).query_pairs(tolerance * np.ptp(points, axis=0).max(), output_type="ndarray")
    first, rows = merge_repeats(components(close.T, len(distinct))[rows.reshape(-1, 1)])
    return points[first], rows


def _fans(points: np.ndarray, triangles: np.ndarray) -> _Fans:
    """The surface must be closed."""
    ends = triangles[:, _SIDES].reshape(-1, 2)
    _, first, numbers, counts = np.unique(set_keys(ends), return_index=True, return_inverse=True, return_counts=True)
    if (counts == 1).any():
        raise InputError(
            f"is not closed, so it has no inside to mesh: {np.sum(counts == 1)} edges have only one triangle, the "
            f"first at {show_point(points[ends[(counts == 1)[numbers].argmax()]].mean(axis=0))}. Close its holes, or "
            "convert it to .vtu to solve on the surface itself"
        )
    edges = ends[first][numbers]
    axes = points[edges[:, 1]] - points[edges[:, 0]]
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    across = np.cross(axes, points[triangles[:, [2, 0, 1]].ravel()] - points[edges[:, 0]])
    start = across[first][numbers]
    angles = np.arctan2((np.cross(start, across) * axes).sum(axis=1), (start * across).sum(axis=1))
    order = np.lexsort((angles, numbers))
    following = np.roll(order, -1)
    following[counts.cumsum() - 1] = order[counts.cumsum() - counts]
    ahead = 2 * (np.arange(len(ends)) // 3) + (ends[:, 0] != edges[:, 0])  # the side that faces the larger angles
    sides, gaps = np.column_stack([ahead[order], ahead[following] ^ 1]), angles[following] - angles[order]
    return _Fans(edges[order], sides // 2, sides, numbers[order], counts[numbers[order]] > 2, gaps % (2 * np.pi))


def _check_crowded(points: np.ndarray, fans: _Fans, shells: np.ndarray) -> None:
    """More than two triangles may share an edge only where each parts two spaces, as a wall between bodies does."""
    _, places, counts = np.unique(fans.numbers * (shells.max() + 1) + shells, return_inverse=True, return_counts=True)
    faults = {
        "have more than two triangles, of which some overlap": fans.crowded & (fans.gaps < _OVERLAP),
        "have more than two triangles that part no bodies, or lie on a one-sided surface": counts[places] > 1,
    }
    for cause, faulty in faults.items():
        if faulty.any():
            place = show_point(points[fans.edges[faulty.argmax()]].mean(axis=0))
            raise InputError(
                f"is not one closed surface to each body: {len(set(fans.numbers[faulty]))} edges {cause}, the first at "
                f"{place}. Unite the bodies, or export them as STEP"
            )


def _by_shell(shells: np.ndarray, outward: np.ndarray) -> np.ndarray:
    """The sums of a flux that is given through each triangle from its back to its front, out of each shell's space."""
    return np.bincount(shells.ravel(), np.outer(outward, [-1, 1]).ravel())


def _creases(corners: np.ndarray, normals: np.ndarray, pairs: np.ndarray, size: float) -> np.ndarray:
    """Which edges the mesh must follow."""
    first, second = normals[pairs.T]
    bends = np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(axis=1))
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    widths = np.linalg.norm(normals, axis=1) / lengths
    sharp = bends > np.where(widths[pairs].min(axis=1) > size / 2, _SLIGHT, _SHARP)
    # CAD programs write a tube as slivers from end to end. Gmsh can remesh that only in strips that face one way.
    slivers = (lengths > np.maximum(size, 4 * widths))[pairs].all(axis=1)
    facing = np.hstack([normals @ _AXES, -normals @ _AXES]).argmax(axis=1)
    return sharp | (slivers & (np.ptp(facing[pairs], axis=1) > 0))


def _has_corner(points: np.ndarray, creases: np.ndarray) -> bool:
    """Whether a crease turns sharply where no other meets it. Gmsh finds the other corners without an angle."""
    ends = creases.ravel()
    directions = points[creases[:, ::-1].ravel()] - points[ends]
    sums = np.zeros_like(points)
    np.add.at(sums, ends, directions / np.linalg.norm(directions, axis=1, keepdims=True))
    passing = np.bincount(ends, minlength=len(points)) == 2
    return bool((np.linalg.norm(sums[passing], axis=1) > 2 * np.sin(_SHARP / 2)).any())


def _bodies(corners: np.ndarray, shells: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """For each shell, the inner one of the body that it bounds, or -1. A surface inside a body is a hole in it."""
    bodies, pieces = np.where(volumes > 0, np.arange(len(volumes)), -1), components(shells.T, len(volumes))
    for shell in np.flatnonzero(volumes < 0):
        # The solid angle of each triangle, by Van Oosterom and Strackee's formula, from a point of this shell.
        rays = corners - corners[(shells == shell).any(axis=1).argmax()].mean(axis=0)
        lengths = np.linalg.norm(rays, axis=2)
        products = (np.roll(rays, 1, axis=1) * np.roll(rays, 2, axis=1)).sum(axis=2)
        angles = 2 * np.arctan2(np.linalg.det(rays), lengths.prod(axis=1) + (lengths * products).sum(axis=1))
        own = pieces == pieces[shell]
        around = np.flatnonzero((_by_shell(shells, angles) > 2 * np.pi) & (volumes > -volumes[shell]) & ~own)
        if len(around) % 2:
            bodies[own] = -1
            bodies[shell] = around[volumes[around].argmin()]
    return bodies
