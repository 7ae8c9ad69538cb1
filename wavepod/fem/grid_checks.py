"""Whether a grid covers the cells that take it, with values that a coefficient may have."""

import itertools
from dataclasses import replace

import numpy as np

from wavepod.errors import InputError
from wavepod.fem.domain import Domain
from wavepod.fem.geometry import bounding_box
from wavepod.fem.sampling import Sign, has_sign, show_value
from wavepod.tables.grid import AXES, GriddedValues, show_node

# Of an axis's length, and of its coordinates: either file may hold them in single precision.
_OF_LENGTH, _OF_COORDINATE = 1e-6, 1.2e-7
# Of a cell. The gaps between the points of its quadrature are up to this wide.
_THIN = 0.25


def oriented(domain: Domain, grid: GriddedValues, cells: np.ndarray) -> GriddedValues:
    """A grid of depths becomes one of heights, where only that covers the mesh. Nothing else tells where 0 is."""
    if grid.depth is None:
        return grid
    boxes, flipped = _boxes(domain, cells), grid.turned_up()
    if _uncovered(domain, grid, boxes, cells) and not _uncovered(domain, flipped, boxes, cells):
        return flipped
    warning = (
        f"{grid.file.name}: its {grid.depth} is a depth (positive down), and was used as the mesh's {grid.depth} as it "
        f"is. If that points up, the grid is upside down: put the mesh's top at {grid.depth} = 0, or give heights"
    )
    return replace(grid, warnings=(*grid.warnings, warning))


def check_grid(domain: Domain, grid: GriddedValues, cells: np.ndarray, sign: Sign, key: str) -> None:
    """Raise on every rank. What the grid holds away from the mask of cells does not matter."""
    boxes = _boxes(domain, cells)
    if cause := _uncovered(domain, grid, boxes, cells) or _bad_value(domain, grid, boxes, sign):
        raise InputError(". ".join([f"{grid.file}: {cause}", *grid.warnings]), key=key)


def thin_layers(domain: Domain, grid: GriddedValues, cells: np.ndarray) -> list[str]:
    """A warning if a profile has a layer between two jumps that the points in a cell may all miss."""
    for name, axis in grid.axes.items():
        if len(jumps := grid.jumps(name)) < 2:
            continue
        low, high = _boxes(domain, cells)[:, :, AXES.index(name)].T
        first, last = np.searchsorted(jumps, low - _slack(axis)), np.searchsorted(jumps, high + _slack(axis)) - 1
        # A cell with more than a few whole layers has a thin one among its first few.
        layers = first[:, None] + np.arange(int(1 / _THIN) + 1)
        thin = (layers < last[:, None]) & (np.diff(jumps).take(layers, mode="clip") < _THIN * (high - low)[:, None])
        if (found := min(domain.comm.allgather(int(layers[thin].min(initial=len(jumps)))))) < len(jumps):
            start, stop = jumps[found : found + 2]
            return [
                f"{grid.file.name}: the layer from {name} = {start:.10g} to {stop:.10g} is far thinner than the cells "
                "that hold it, so the model and its error estimate may miss it: use finer cells, or put facets on it"
            ]
    return []


def _boxes(domain: Domain, cells: np.ndarray) -> np.ndarray:
    """(cells, 2, 3): the low and the high corner of each one in the mask."""
    geometry = domain.geometry
    nodes = map(geometry.places, geometry.batches(np.flatnonzero(cells), geometry.element.dim))
    return np.concatenate([np.stack([each.min(axis=1), each.max(axis=1)], axis=1) for each in nodes])


def _slack(axis: np.ndarray) -> float:
    return _OF_LENGTH * (axis[-1] - axis[0]) + _OF_COORDINATE * np.abs(axis[[0, -1]]).max()


def _uncovered(domain: Domain, grid: GriddedValues, boxes: np.ndarray, cells: np.ndarray) -> str | None:
    own = AXES[: domain.stored_coordinates]
    if absent := [name for name, axis in grid.axes.items() if name not in own and len(axis) > 1]:
        return f"it varies along {absent[0]}, and the mesh has no such coordinate: it has only {' and '.join(own)}"
    reach = dict(zip(AXES, bounding_box(boxes.reshape(-1, 3), domain.comm).T, strict=True))
    axes = {name: grid.axes[name] for name in own if name in grid.axes}
    if all(max(axis[0] - reach[name][0], reach[name][1] - axis[-1]) <= _slack(axis) for name, axis in axes.items()):
        return None

    def extent(ends: dict[str, np.ndarray]) -> str:
        return ", ".join(f"{name} from {ends[name][0]:.10g} to {ends[name][-1]:.10g}" for name in axes)

    part = "the part of the mesh that takes it" if domain.comm.allreduce(int((~cells).sum())) else "the mesh"
    return (
        f"the mesh reaches past the grid: {part} has {extent(reach)}, and the grid has {extent(axes)}. "
        "Extend the grid, or check its units and signs: mesh.scale does not apply to it"
    )


def _bad_value(domain: Domain, grid: GriddedValues, boxes: np.ndarray, sign: Sign) -> str | None:
    """Every node counts that has weight in a cell's box, so the answer is the same at any degree."""
    bad = ~has_sign(grid.values, sign)
    if not bad.any():
        return None
    spans = []
    for name, axis in grid.axes.items():
        low, high = boxes[:, :, AXES.index(name)].T
        # Less than the forms step inwards from a facet, so that they read no other node.
        slack = np.minimum(_slack(axis), 2e-5 * (high - low))
        first = np.clip(np.searchsorted(axis, low + slack, side="right") - 1, 0, len(axis) - 1)
        spans.append((first, np.clip(np.searchsorted(axis, high - slack), first, len(axis) - 1) + 1))
    # Each box adds 1 to its nodes: marks at its corners, summed along every axis.
    reached = np.zeros(np.add(bad.shape, 1), dtype=np.int32)
    for corner in itertools.product((0, 1), repeat=bad.ndim):
        np.add.at(reached, tuple(span[end] for span, end in zip(spans, corner, strict=True)), (-1) ** sum(corner))
    for dimension in range(bad.ndim):
        np.cumsum(reached, axis=dimension, out=reached)
    bad &= reached[(slice(-1),) * bad.ndim] > 0
    found = min(domain.comm.allgather(int(bad.argmax()) if bad.any() else bad.size))
    if found == bad.size:
        return None
    value, node = grid.values.flat[found], show_node(grid.axes, np.array(np.unravel_index(found, bad.shape)))
    what = "missing (empty, NaN or a fill value)" if np.isnan(value) else show_value(value)
    return f"{grid.column!r} is {what} at {node}, where the mesh needs it, and must be {sign}"
