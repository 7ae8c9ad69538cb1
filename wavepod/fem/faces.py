"""The faces of a generated box whose cells are chosen: on the jumps in its data, and around its point sources."""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from wavepod.expressions.expression import Expression
from wavepod.expressions.jumps import flat_jumps
from wavepod.problem.schema import Problem
from wavepod.tables.grid import AXES, GriddedValues

_MOST_JUMPS = 256  # along an axis. More are no layers that faces could follow.
# Parts of an axis. A boundary's `where` picks a side by a plane just inside it, which is no edge.
_SAME_PLACE, PICKS_A_SIDE = 1e-6, 0.02
_MEANT = 0.01  # of a given cell: a face so near a jump was meant to lie on it
# Parts of the box's longest side. A source with a receiver between these distances from it gets smaller cells.
_NEAREST, _NEAR = 1e-3, 1 / 6
_GRADING, _MOST_GRADED = 3, 4  # each face is so many times as far from the source as the last; for so many sources


def required_faces(problem: Problem) -> list[np.ndarray]:
    """For each axis: the box's sides, the jumps, those near sources, and with [accuracy] the given `cells`' faces."""
    mesh = problem.mesh
    assert mesh.size is not None
    given = mesh.cells if mesh.cells and problem.accuracy.receivers else [1] * len(mesh.size)
    found = []
    for axis, length, count in zip(AXES, mesh.size, given, strict=False):
        jumps = np.unique(np.array(list(_jumps(problem, axis, length * mesh.scale)))) / mesh.scale
        jumps = jumps[(jumps > _SAME_PLACE * length) & (jumps < (1 - _SAME_PLACE) * length)]
        jumps = jumps[np.diff(jumps, prepend=0) > _SAME_PLACE * length]
        faces = np.linspace(0.0, length, count + 1)
        if 0 < len(jumps) <= _MOST_JUMPS:
            apart = np.abs(faces[1:-1, None] - jumps).min(axis=1) > _MEANT * length / count
            faces = np.unique([0, *faces[1:-1][apart], *jumps, length])
        found.append(faces)
    for point, distance in _closely_heard(problem):
        if len(found) > 1:
            found = [_graded(faces, place, distance) for faces, place in zip(found, point, strict=True)]
        elif np.abs(found[0] - point).min() > _NEAREST / 10 * found[0][-1] and 0 < point[0] < found[0][-1]:
            found = [np.union1d(found[0], point)]  # in 1D a source leaves only a kink, which a face follows exactly
    return found


def box_faces(problem: Problem, cells: Sequence[int]) -> list[np.ndarray]:
    """The required faces, and others between them that make the widest cell as narrow as it can be."""
    found = []
    for required, count in zip(required_faces(problem), cells, strict=True):
        gaps = np.diff(required)
        parts = np.maximum(1, np.floor(gaps / required[-1] * (count - len(gaps)))).astype(int)
        widest = [(-width, index) for index, width in enumerate(np.round(gaps / parts / required[-1], 12))]
        heapq.heapify(widest)
        for _ in range(count - parts.sum()):
            index = widest[0][1]
            parts[index] += 1
            heapq.heapreplace(widest, (-round(gaps[index] / parts[index] / required[-1], 12), index))
        found.append(np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), required))
    return found


def _closely_heard(problem: Problem) -> list[tuple[np.ndarray, float]]:
    """Point sources, each with the most that its nearest receiver is from it along an axis, before `mesh.scale`."""
    size, scale = problem.mesh.size, problem.mesh.scale
    if size is None or not problem.receiver:
        return []

    def in_box(point: Sequence[float]) -> np.ndarray:
        return np.array([*point, 0, 0][: len(size)]) / scale

    receivers = np.array([in_box(each.point) for each in problem.receiver])
    sources = [in_box(each.point) for each in problem.source if each.point]
    found = [(point, float(np.abs(receivers - point).max(axis=1).min())) for point in sources]
    least = _NEAREST if len(size) > 1 else 0
    near = [(point, distance) for point, distance in found if least <= distance / max(size) < _NEAR]
    return sorted(near, key=lambda each: each[1])[:_MOST_GRADED]


def _graded(faces: np.ndarray, source: float, distance: float) -> np.ndarray:
    """No polynomial follows a source's infinite peak, so a receiver must be over a cell away from it."""
    reach = distance / _GRADING
    while reach < faces[-1] / _GRADING:
        for face in (source - reach, source + reach):
            # A face that is there already serves as well, and leaves no sliver.
            if 0 < face < faces[-1] and np.abs(faces - face).min() > max(reach, distance / 2) / 2:
                faces = np.union1d(faces, face)
        reach *= _GRADING
    return faces


def _jumps(problem: Problem, axis: str, length: float) -> Iterator[float]:
    for entry in (*problem.material, *problem.boundary, *problem.source, problem.initial):
        margin = PICKS_A_SIDE * length if any(entry is each for each in problem.boundary) else 0
        for _, given in entry:
            if isinstance(given, Expression):
                yield from (each for each in flat_jumps(given, axis, length) if margin < each < length - margin)
            elif isinstance(given, GriddedValues):
                yield from given.jumps(axis)
