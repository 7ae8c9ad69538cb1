"""From the faces of a drawing to triangles that meet edge to edge."""

import numpy as np

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.mesh.rows import set_keys

MAX_CORNERS = 2000  # of one face
_MOST_PAIRS = 2e7  # of open edges and their ends, that are searched for a corner on an edge


def triangulated(points: np.ndarray, faces: list[list[int]], tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The triangles, and each one's face. A corner within `tolerance` of another face's edge becomes its corner too."""
    faces = _with_corners_on_edges(points, faces, tolerance)
    quads = np.array([number for number, face in enumerate(faces) if len(face) == 4], dtype=int)
    corners = points[np.array([faces[number] for number in quads], dtype=int).reshape(-1, 4)]
    edges = np.roll(corners, -1, axis=1) - corners
    turns = np.cross(edges, np.roll(edges, -1, axis=1))
    sizes = (edges**2).sum(axis=(1, 2))
    convex = set(quads[((turns * turns[:, :1]).sum(axis=2) > 1e-6 * sizes[:, None] ** 2).all(axis=1)].tolist())
    parts = [
        [face]
        if len(face) == 3
        else [face[:3], [*face[2:], face[0]]]
        if n in convex
        else _ears(points, face, tolerance)
        for n, face in enumerate(faces)
    ]
    triangles = np.array([each for part in parts for each in part], dtype=np.int64).reshape(-1, 3)
    return triangles, np.repeat(np.arange(len(faces)), [len(part) for part in parts])


def _with_corners_on_edges(points: np.ndarray, faces: list[list[int]], tolerance: float) -> list[list[int]]:
    """Surfaces that were drawn one by one may divide their common edge differently, so that it seems open."""
    edges = np.array([pair for face in faces for pair in zip(face, [*face[1:], face[0]], strict=True)])
    _, places, counts = np.unique(set_keys(edges), return_inverse=True, return_counts=True)
    ends = np.unique(edges[counts[places] == 1])
    edges = edges[np.isin(edges, ends).all(axis=1)]
    if not 0 < len(edges) * len(ends) <= _MOST_PAIRS:
        return faces
    between, others = {}, points[ends]
    for start, stop in edges.tolist():
        edge, offsets = points[stop] - points[start], others - points[start]
        along = offsets @ edge / (edge @ edge)
        on = (np.linalg.norm(offsets - along[:, None] * edge, axis=1) <= tolerance) & (along > 0) & (along < 1)
        on &= (ends != start) & (ends != stop)
        between[start, stop] = ends[on][np.argsort(along[on])].tolist()
    return [
        [each for pair in zip(face, [*face[1:], face[0]], strict=True) for each in (pair[0], *between.get(pair, ()))]
        for face in faces
    ]


def _ears(points: np.ndarray, face: list[int], tolerance: float) -> list[list[int]]:
    """Cut off corner after corner. The face may be concave, and may run along a slit to a hole and back."""
    rows, triangles = np.array(face), []
    corners = points[rows] - points[rows[0]]
    normal = np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0)
    place = f"the face with a corner at {show_point(points[face[0]])}"
    if len(face) > MAX_CORNERS:
        raise InputError(f"{place} has {len(face):,} corners, and the limit is {MAX_CORNERS:,}")
    first = corners[np.linalg.norm(corners, axis=1).argmax()]
    second = np.cross(normal, first)
    flat = corners @ (first / np.linalg.norm(first) + 1j * second / np.linalg.norm(second))
    while len(rows) > 3:
        # The shortest cuts come first, which leaves few slivers.
        before, after = np.roll(flat, 1), np.roll(flat, -1)
        convex = np.flatnonzero(_left_of(flat, after, before) > tolerance)
        for ear in convex[np.argsort(np.abs(after - before)[convex], kind="stable")]:
            own = [ear - 1, ear, (ear + 1) % len(rows)]
            others = flat[(rows[:, None] != rows[own]).all(axis=1), None]
            if not (_left_of(others, flat[own], np.roll(flat[own], -1)) >= -tolerance).all(axis=1).any():
                break
        else:
            raise InputError(f"{place} crosses itself, or has no area")
        triangles.append(rows[own].tolist())
        rows, flat = np.delete(rows, ear), np.delete(flat, ear)
    if len(set(rows.tolist())) == 3 and not _left_of(flat[2], flat[0], flat[1]) > 0:
        raise InputError(f"{place} crosses itself, or has no area")
    return [*triangles, rows.tolist()]


def _left_of(point: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Its signed distance from the line, with places as complex numbers."""
    return ((point - start) * np.conj(stop - start)).imag / np.abs(stop - start)
