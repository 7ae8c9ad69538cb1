"""Arrange rows of coordinates and a value, in any order, as a grid."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wavepod.errors import InputError
from wavepod.tables.grid import show_node

# Of an axis's length. Coordinates this close differ by rounding, as 0.3 and 3 * 0.1 do.
_ROUNDING = 1e-10
_ONLY_AXES = "Only the columns x, y and z are coordinates"


class Arranged(NamedTuple):
    axes: dict[str, np.ndarray]
    values: np.ndarray
    warnings: tuple[str, ...] = ()


def arrange_rows(coordinates: Mapping[str, np.ndarray], values: np.ndarray) -> Arranged:
    for name, column in coordinates.items():
        if not np.isfinite(column).all():
            raise InputError(f"{name} is missing or infinite in row {np.isfinite(column).argmin() + 1} of the numbers")
    axes = {name: _axis(column) for name, column in coordinates.items()}
    varying = [name for name, axis in axes.items() if len(axis) > 1]
    if not varying:
        raise InputError("it has values at one point only, and a grid needs two or more")
    if len(varying) == 1:
        profile = _profile(varying[0], coordinates[varying[0]], values)
        axes |= profile.axes
        return Arranged(axes, profile.values.reshape([len(axis) for axis in axes.values()]), profile.warnings)
    return Arranged(axes, _filled(axes, coordinates, values))


def to_cell_edges(grid: Arranged, name: str, edges: tuple[float, float]) -> Arranged:
    """The outermost values hold up to the edges."""
    axis = grid.axes[name]
    before, after = int(edges[0] < axis[0]), int(edges[1] > axis[-1])
    if not before and not after:
        return grid
    widths = [(before, after) if each == name else (0, 0) for each in grid.axes]
    axes = grid.axes | {name: np.pad(axis, (before, after), constant_values=edges)}
    return grid._replace(axes=axes, values=np.pad(grid.values, widths, mode="edge"))


def _axis(column: np.ndarray) -> np.ndarray:
    found = np.unique(column)
    return found[np.diff(found, prepend=-np.inf) > _ROUNDING * (found[-1] - found[0])]


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first != second) & ~(np.isnan(first) & np.isnan(second))


def _filled(axes: dict[str, np.ndarray], coordinates: Mapping[str, np.ndarray], values: np.ndarray) -> np.ndarray:
    shape = tuple(map(len, axes.values()))
    size = math.prod(shape)
    counts = " and ".join(f"{len(axis):,} values of {name}" for name, axis in axes.items())
    incomplete = f"its {len(values):,} rows are not a full grid: {counts} make {size:,} points"
    if size > 2 * len(values):
        raise InputError(f"{incomplete}. Interpolate scattered points onto a grid first")
    nodes = np.zeros(len(values), dtype=np.intp)
    for name, axis in axes.items():
        nodes *= len(axis)
        nodes += np.searchsorted(axis, coordinates[name], side="right") - 1
    grid, given = np.empty(size), np.zeros(size, dtype=bool)
    grid[nodes], given[nodes] = values, True
    if not given.all():
        missing = show_node(axes, np.array(np.unravel_index(given.argmin(), shape)))
        raise InputError(f"{incomplete}, and the row for {missing} is missing")
    if len(values) > size and (clashes := _differ(grid[nodes], values)).any():
        row = clashes.argmax()
        raise InputError(
            f"{show_node(axes, np.array(np.unravel_index(nodes[row], shape)))} is there twice, with the values "
            f"{values[row]:g} and {grid[nodes[row]]:g}, and only a profile may have a jump. {_ONLY_AXES}"
        )
    return grid.reshape(shape)


def _profile(name: str, places: np.ndarray, values: np.ndarray) -> Arranged:
    if (np.diff(places) <= 0).all():
        places, values = places[::-1], values[::-1]
    if shuffled := bool((np.diff(places) < 0).any()):
        order = np.argsort(places)
        if not np.diff(places[order]).all():
            order = np.lexsort((values, places))
        places, values = places[order], values[order]
    new = np.append(True, (np.diff(places) > 0) | _differ(values[1:], values[:-1]))
    places, values = places[new], values[new]
    jumps = np.flatnonzero(np.diff(places) == 0)
    if len(crowded := jumps[:-1][np.diff(jumps) == 1]):
        cause = f"{name} = {places[crowded[0]]:.10g} is there more than twice, and a jump is two rows"
        raise InputError(f"{cause}. {_ONLY_AXES}")
    if 2 * len(jumps) == len(places):
        raise InputError(f"every {name} is there twice, with two values. {_ONLY_AXES}")
    if not shuffled or not len(jumps):
        return Arranged({name: places}, values)
    warning = (
        f"its rows are not in the order of {name}, so they don't say which value is on which side of the jump at "
        f"{name} = {places[jumps[0]]:.10g}. Each went to the side whose next row it is nearer to: sort the rows"
    )
    return Arranged({name: places}, _least_varying(values, jumps), (warning,))


def _least_varying(values: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """The values, with the two of each jump in the order that gives the least total variation."""
    ends = np.column_stack([values, values])  # each row's value if its jump is kept, and if it is turned
    ends[jumps, 1], ends[jumps + 1, 1] = values[jumps + 1], values[jumps]
    # Jumps that follow one another decide together, so this is a shortest path.
    starts = np.setdiff1d(np.clip(np.concatenate([jumps - 1, jumps, jumps + 2]), 0, len(values) - 1), jumps + 1)
    lasts = starts + np.isin(starts, jumps)
    lengths, choices = np.zeros(2), []
    for last, start in zip(lasts[:-1], starts[1:], strict=True):
        paths = lengths[:, None] + np.nan_to_num(np.abs(ends[last][:, None] - ends[start]), posinf=0)
        lengths = paths.min(axis=0)
        choices.append(paths.argmin(axis=0))
    swapped, result = int(lengths.argmin()), values.copy()
    for start, last, choice in zip(starts[::-1], lasts[::-1], [*choices[::-1], (0, 0)], strict=True):
        result[start : last + 1] = ends[start : last + 1, swapped]
        swapped = choice[swapped]
    return result
