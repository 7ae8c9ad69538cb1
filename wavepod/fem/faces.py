"""The faces of a generated box whose cells are chosen: they lie on the jumps in the problem's data."""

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


def required_faces(problem: Problem) -> list[np.ndarray]:
    """For each axis: the box's sides, the jumps, and with [accuracy] the faces of the given `cells`."""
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


def _jumps(problem: Problem, axis: str, length: float) -> Iterator[float]:
    for entry in (*problem.material, *problem.boundary, *problem.source, problem.initial):
        margin = PICKS_A_SIDE * length if any(entry is each for each in problem.boundary) else 0
        for _, given in entry:
            if isinstance(given, Expression):
                yield from (each for each in flat_jumps(given, axis, length) if margin < each < length - margin)
            elif isinstance(given, GriddedValues):
                yield from given.jumps(axis)
