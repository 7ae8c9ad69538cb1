"""What becomes of a point that a user gives: it is taken, moved onto the mesh with a warning, or refused."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavepod.errors import InputError

# A point that a cell misses by no more than this part of its size is in it.
INSIDE = 1e-13
# How far off the mesh a point may be, in cell sizes. Silently: a boundary's coordinate typed with a few digits.
ROUNDING = 1e-4
# With a warning: a point on a curved wall, whose flat facets cut corners.
_REACH = 0.15


@dataclass(frozen=True)
class MeshBounds:
    """Where a mesh lies."""

    extent: np.ndarray  # its low and its high corner, with three coordinates
    dimension: int
    axes: int  # the coordinates that vary over it

    def padded(self, point: Sequence[float], key: str) -> np.ndarray:
        """Three coordinates. Those that a flat mesh lacks may be left out."""
        if not self.axes <= len(point) <= 3 or not np.isfinite(point).all():
            raise InputError(f"the mesh needs {self.axes} finite coordinates, and the point has {len(point)}", key=key)
        if np.abs(point).max() >= 1e100:  # squared distances would overflow
            raise InputError("the point is outside the mesh: a coordinate must be below 1e100", key=key)
        return np.array([*point, *self.extent[0, len(point) :]], dtype=float)

    def check_distance(
        self, given: Sequence[float], nearest: np.ndarray, distance: float, cell_size: float, key: str
    ) -> list[str]:
        """An error if the point is far from the mesh, and a warning if it is near enough to move onto it."""
        if distance <= ROUNDING * cell_size:
            return []
        point, place, low, high = (
            show_point(np.asarray(each)[: len(given)]) for each in (given, nearest, *self.extent)
        )
        hint = lacking_cells(self.dimension, self.axes)
        if distance <= _REACH * cell_size:
            moved = f"{point} is {distance:.3g} outside the mesh, and was moved to its nearest point, {place}"
            return [f"{key}: {moved}{hint}"]
        raise InputError(
            f"{point} is outside the mesh, whose extent is from {low} to {high}. Its nearest point is {place}, "
            f"at a distance of {distance:.3g}{hint}",
            key=key,
        )


def lacking_cells(dimension: int, axes: int) -> str:
    """The end of a message whose cause may be that only the boundary of a body was meshed."""
    if axes == dimension:
        return ""
    lacking = "volume" if axes == 3 else "area or volume"
    return (
        f". The mesh has no {lacking} cells: it is a {('curve', 'surface')[dimension - 1]}, and waves run "
        "only along it. If you meant the inside, mesh that, and in Gmsh put it in a physical group"
    )


def point_weights(values: np.ndarray) -> np.ndarray:
    """A basis's values without their rounding errors, so that a point on a fixed boundary touches no free node."""
    return np.where(np.abs(values) < 1e-13, 0.0, values)


def show_point(point: np.ndarray) -> str:
    """Six digits, or four decimals where that is more: map coordinates are millions of metres."""
    digits = [min(15, max(6, len(f"{abs(value):.0f}") + 4)) for value in point]
    return "(" + ", ".join(f"{value + 0.0:.{count}g}" for value, count in zip(point, digits, strict=True)) + ")"
