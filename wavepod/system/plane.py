"""Where the picture lies in space: along a line, on a flat mesh, or on a slice of a solid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wavepod.errors import InputError
from wavepod.system.fields import Grid
from wavepod.system.structure import as_number

AXES = ("x", "y", "z")
_FLAT = 1e-9  # of the mesh's size
_IN_PLANE = 1e-6
_MOST_TRIED = 100


@dataclass(frozen=True)
class Plane:
    """A rectangle, or a segment. A place in it has coordinates from 0 to 1 along each side."""

    corner: np.ndarray
    sides: np.ndarray  # (1 or 2, 3), at right angles
    cut: int | None = None  # the axis that a slice is across

    @property
    def lengths(self) -> np.ndarray:
        return np.linalg.norm(self.sides, axis=1)

    def places(self, points: np.ndarray) -> np.ndarray:
        return (points - self.corner) @ self.sides.T / self.lengths**2

    def points(self, places: np.ndarray) -> np.ndarray:
        return self.corner + places @ self.sides

    def holds(self, point: np.ndarray) -> bool:
        return bool(np.linalg.norm(self.points(self.places(point)) - point) <= _IN_PLANE * self.lengths.max())

    def tidy(self, coordinates: np.ndarray) -> np.ndarray:
        """With 0 in place of rounding errors, for people to read."""
        return np.where(np.abs(coordinates) < _FLAT * self.lengths.max(), 0.0, coordinates)

    def around(self, points: np.ndarray) -> "Plane":
        """The least part of the same plane in front of which these points lie."""
        places = self.places(points)
        return replace(self, corner=self.points(places.min(axis=0)), sides=np.ptp(places, axis=0)[:, None] * self.sides)


def plane_of(grid: Grid, cut: Mapping[str, float] | None) -> Plane | None:
    """None for a curve or a surface that is bent."""
    low, high = grid.points.min(axis=0), grid.points.max(axis=0)
    size = np.linalg.norm(high - low)
    if grid.dimension == 3:
        axis, level = _chosen_cut(grid, low, high) if cut is None else _given_cut(cut, low, high)
        sides = np.delete(np.diag(high - low), axis, axis=0)
        return Plane(np.where(np.arange(3) == axis, level, low), sides, axis)
    if cut is not None:
        raise InputError(f"only a solid is sliced, and this mesh is {grid.dimension}D", key="slice")
    if (varying := high - low > _FLAT * size).sum() == grid.dimension:
        return Plane(low, np.diag(high - low)[varying])
    centred = grid.points - grid.points.mean(axis=0)
    directions = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    if np.abs(centred @ directions[grid.dimension :].T).max() > _IN_PLANE * size:
        return None
    return Plane(grid.points.mean(axis=0), directions[: grid.dimension]).around(grid.points)


def _chosen_cut(grid: Grid, low: np.ndarray, high: np.ndarray) -> tuple[int, float]:
    """Through most receivers, and then most sources. Of equals it is the widest: across the mesh's shortest side."""
    receivers, sources = (np.reshape(list(each.values()), (-1, 3)) for each in (grid.receivers, grid.sources))
    near = _IN_PLANE * (high - low)

    def merit(cut: tuple[int, float]) -> tuple[float, ...]:
        axis, level = cut
        met = (np.sum(np.abs(each[:, axis] - level) <= near[axis]) for each in (receivers, sources))
        # Receivers often lie on the surface, and the wave is inside.
        is_inside = low[axis] + near[axis] < level < high[axis] - near[axis]
        return is_inside, *met, low[axis] - high[axis], axis

    points = np.vstack(
        [receivers[:_MOST_TRIED], sources[:_MOST_TRIED], _middle(grid, (low + high) / 2), (low + high) / 2]
    )
    return max(((axis, float(point[axis])) for point in points for axis in range(3)), key=merit)


def _middle(grid: Grid, centre: np.ndarray) -> np.ndarray:
    """The node that is nearest to the centre, which itself may be in a gap between two bodies."""
    return grid.points[np.linalg.norm(grid.points - centre, axis=1).argmin()]


def _given_cut(cut: Mapping[str, float], low: np.ndarray, high: np.ndarray) -> tuple[int, float]:
    if not isinstance(cut, Mapping) or len(cut) != 1 or next(iter(cut)) not in AXES:
        raise InputError("give one of x, y and z, with its value", key="slice")
    ((name, given),) = cut.items()
    axis, level = AXES.index(name), as_number(given, "slice")
    near = _FLAT * (high[axis] - low[axis])
    if not low[axis] - near <= level <= high[axis] + near:
        first, last = (end if abs(end) > near else 0 for end in (low[axis], high[axis]))
        cause = f"{name} = {level:g} misses the mesh, which goes from {first:g} to {last:g}"
        raise InputError(cause, key="slice")
    return axis, level
