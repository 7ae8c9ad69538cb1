"""Evenly spaced points inside a mesh, or on a slice of it, and a model's modes there."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wavepod.cells.points import INSIDE
from wavepod.cells.search import PointRows
from wavepod.errors import InputError
from wavepod.rom.model import ReducedModel
from wavepod.rom.receivers import values_at
from wavepod.runtime.parallel import on_root
from wavepod.system.fields import Grid
from wavepod.system.grid_cells import bounds_of, search_of
from wavepod.system.plane import AXES, Plane, plane_of

FEWEST_POINTS = 1000
_MOST_TRIED = 100_000
_AIM = 1.2  # times the fewest


@dataclass(frozen=True)
class Lattice:
    """The middles of equal tiles that cover a plane."""

    plane: Plane
    inside: np.ndarray  # (rows, columns): which are on the mesh. A line has one row.
    points: np.ndarray  # those, row by row, with as many coordinates as the mesh has

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: self.points.shape[1]]

    @property
    def cut(self) -> dict[str, float] | None:
        axis = self.plane.cut
        return None if axis is None else {AXES[axis]: float(self.plane.corner[axis])}

    def image(self, values: np.ndarray) -> np.ndarray:
        """From a value for each point, with NaN off the mesh."""
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = values
        return image


def sampled(model: ReducedModel, grid: Grid | None, cut: Mapping[str, float] | None) -> tuple[Lattice, np.ndarray]:
    """The lattice, and the model's vectors at its points. Every rank calls, and rank 0 has the model's `grid`."""
    lattice, rows = on_root(model.vectors.comm, lambda: _lattice_of(grid, cut))
    return lattice, values_at(model, rows)


def _lattice_of(grid: Grid | None, cut: Mapping[str, float] | None) -> tuple[Lattice, PointRows]:
    if grid is None:
        raise InputError("the model has no mesh to take points in, since it was made from matrices")
    if grid.components > 1:
        raise InputError(f"a level is that of one number, and the model's field has {grid.components} components")
    if (plane := plane_of(grid, cut)) is None:
        raise InputError("the mesh is a bent curve or surface, which has no flat map")
    search, count = search_of(grid), _AIM * FEWEST_POINTS
    while True:
        places, shape = _tiles(plane, count)
        # To a tenth of a tile or finer, so that people can read and type them.
        digits = 2 - int(np.floor(np.log10(np.min(plane.lengths / shape[::-1][: len(plane.sides)]))))
        points = plane.points(places)
        if np.count_nonzero(plane.sides) == len(plane.sides):
            points = np.where(plane.sides.any(axis=0), points.round(digits - 1) + 0.0, points)
        found = search.inside(points)
        # A slice may lie on the mesh's face, but no point beside it.
        inside = found["distance"] <= np.maximum(INSIDE * found["size"], 1e-9 * plane.lengths.max())
        if inside.sum() >= FEWEST_POINTS or count >= _MOST_TRIED:
            break
        count = min(_MOST_TRIED, _AIM * count * FEWEST_POINTS / max(inside.sum(), 1))
    if not inside.any():
        raise InputError("the plane misses the mesh: choose another", key="slice")
    lattice = Lattice(plane, inside.reshape(shape), points[inside, : bounds_of(grid).axes])
    return lattice, search.rows(found[inside])


def _tiles(plane: Plane, count: float) -> tuple[np.ndarray, tuple[int, int]]:
    """The places of the middles of about so many, which are near to squares, and their rows and columns."""
    lengths = plane.lengths
    rows = int(np.clip(np.sqrt(count * lengths[-1] / lengths[0]), 1, count)) if len(lengths) > 1 else 1
    columns = int(np.ceil(count / rows))
    up, across = np.meshgrid((np.arange(rows) + 0.5) / rows, (np.arange(columns) + 0.5) / columns, indexing="ij")
    return np.column_stack([across.ravel(), up.ravel()])[:, : len(lengths)], (rows, columns)
