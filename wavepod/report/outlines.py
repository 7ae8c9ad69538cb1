"""The outlines of a mesh, its regions and its boundaries in the picture's plane."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wavepod.system.fields import Grid
from wavepod.system.grid_cells import element_of, linear_element
from wavepod.system.plane import Plane

BOX = 10_000  # the side of the square in which paths have whole coordinates
_NUDGE = 1e-9
# The corners of each face, in order round it.
_SIMPLEX_FACES = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]
_BOX_FACES = [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


def loops_of(grid: Grid, plane: Plane, cells: np.ndarray) -> list[np.ndarray]:
    """Points in space. What an odd number of loops go round is inside. In 1D a loop is a stretch's two ends."""
    if grid.dimension == 1:
        nodes, uses = np.unique(grid.cells[cells, :2], return_counts=True)
        ends = grid.points[nodes[uses == 1]]
        return list(ends[np.argsort(plane.places(ends)[:, 0])].reshape(-1, 2, 3))
    ends, lines = _outer_edges(grid, cells) if plane.cut is None else _cut_faces(grid, plane, cells)
    return _chained(ends, lines)


def svg_path(loops: Sequence[np.ndarray], plane: Plane) -> str:
    """In 1D each stretch is as high as the picture."""
    parts = []
    for loop in loops:
        places = plane.places(loop)
        if places.shape[1] == 1:
            places = np.column_stack([places[[0, 1, 1, 0], 0], [0, 0, 1, 1]])
        corners = _in_box(places)
        corners = corners[(corners != np.roll(corners, 1, axis=0)).any(axis=1)]
        before, after = corners - np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0) - corners
        turning = corners[before[:, 0] * after[:, 1] != before[:, 1] * after[:, 0]]
        if len(turning):
            parts.append(f"M{' '.join(map(str, turning.ravel()))}Z")
    return "".join(parts)


def facets_path(grid: Grid, plane: Plane, facets: np.ndarray) -> str:
    """A stroke for each facet that the picture meets. In 1D it is as high as the picture."""
    if plane.cut is None:
        places = plane.places(grid.points[facets])
    else:
        # A quadrilateral's corners are in no order, and all their triangles together cover it.
        triangles = facets[:, list(itertools.combinations(range(facets.shape[1]), 3))].reshape(-1, 3)
        places = plane.places(_cut(grid, _heights(grid, plane), triangles)[1])
    if grid.dimension == 1:
        places = np.stack(np.broadcast_arrays(places[:, 0], [0, 1]), axis=2)
    strokes = np.unique(_in_box(places).reshape(-1, 4), axis=0)
    return "".join(f"M{a} {b} {c} {d}" for a, b, c, d in strokes.tolist() if (a, b) != (c, d))


def _in_box(places: np.ndarray) -> np.ndarray:
    return np.rint(BOX * ([0, 1] + places * [1, -1])).astype(int)


def _used_once(rows: np.ndarray) -> np.ndarray:
    """The numbers of the rows whose entries, in any order, no other row has."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    differs = np.diff(rows[order], axis=0, prepend=-1, append=-1).any(axis=1)
    return order[differs[:-1] & differs[1:]]


def _outer_edges(grid: Grid, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's two nodes, and points along it, since it may be curved."""
    corners, element = linear_element(grid).nodes, element_of(grid)
    starts = grid.cells[cells, : len(corners)]
    ends = np.stack([starts, np.roll(starts, -1, axis=1)], axis=2).reshape(-1, 2)
    outer = _used_once(ends)
    owner, side = np.divmod(outer, len(corners))
    along = np.linspace(corners, np.roll(corners, -1, axis=0), 2 if grid.degree == 1 else 5, axis=1)
    shares = np.array([element.basis(each) for each in along])
    return ends[outer], shares[side] @ grid.points[grid.cells[cells[owner]]]


def _cut_faces(grid: Grid, plane: Plane, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for the segments in which outer faces meet the plane. Their ends are numbered by the mesh's edges."""
    linear, heights = linear_element(grid), _heights(grid, plane)
    corners = grid.cells[cells, : len(linear.nodes)].astype(np.int64)
    corners = corners[np.ptp(np.sign(heights[corners]), axis=1) > 0]
    rings = _SIMPLEX_FACES if linear.simplex else _BOX_FACES
    faces = corners[:, rings].reshape(-1, len(rings[0]))
    return _cut(grid, heights, faces[_used_once(faces)])


def _heights(grid: Grid, plane: Plane) -> np.ndarray:
    """Of the nodes over a slice. None is left in it, and a slice along the top of the mesh dips into the mesh."""
    heights = grid.points[:, plane.cut] - plane.corner[plane.cut]
    nudge = _NUDGE * np.ptp(heights)
    return heights + (nudge if heights.max() < 2 * nudge else -nudge)


def _cut(grid: Grid, heights: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    first, second = edges[(heights[edges[:, 0]] > 0) != (heights[edges[:, 1]] > 0)].T
    share = (heights[first] / (heights[first] - heights[second]))[:, None]
    points = (1 - share) * grid.points[first] + share * grid.points[second]
    return (first * len(heights) + second).reshape(-1, 2), points.reshape(-1, 2, 3)


def _chained(ends: np.ndarray, lines: np.ndarray) -> list[np.ndarray]:
    """An even number of lines meet at each end, so every walk along unused ones comes back to its start."""
    meeting: dict[int, list[int]] = defaultdict(list)
    for line, pair in enumerate(pairs := ends.tolist()):
        for end in pair:
            meeting[end].append(line)
    loops = []
    for here in list(meeting):
        walk = []
        while meeting[here]:
            line = meeting[here].pop()
            forwards = pairs[line][0] == here
            here = pairs[line][forwards]
            meeting[here].remove(line)
            walk.append(lines[line, :-1] if forwards else lines[line, :0:-1])
        if walk:
            loops.append(np.vstack(walk))
    return loops
