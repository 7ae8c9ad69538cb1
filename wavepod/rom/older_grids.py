"""Whether a grid without its true cells, from an older file, still places a receiver as its problem would have."""

import itertools
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from wavepod.cells.element import Element
from wavepod.cells.maps import CellMap
from wavepod.cells.patch import Patch
from wavepod.cells.points import INSIDE
from wavepod.cells.search import PointRows, Search
from wavepod.rom.contents import ModelContents
from wavepod.runtime.parallel import on_root
from wavepod.system.fields import Grid
from wavepod.system.grid_cells import inferred_patch

_SAME = 1e-10
_MOST_TRIED = 32
_POINTS_AT_ONCE = 2**17
_SHAPES = "that the cells are curved beyond the elements' degree"


def doubts_of_grid(model: ModelContents, grid: Grid | None) -> list[str]:
    """Every rank calls, and rank 0 has the grid."""
    comm = model.vectors.comm
    if comm.bcast(grid is None or bool(grid.patches)):
        return []
    lacking, known, rows = on_root(comm, lambda: _examine(model, grid))
    if known and not lacking:
        entries, stored = model.vectors.entries(np.unique(rows.nodes)), model.rich.probes[known, : len(model.vectors)]
        if comm.bcast(np.abs(rows.values(lambda _: entries) - stored).max() > _SAME * np.abs(entries).max()):
            lacking = _SHAPES
    text = (
        f"the model's file is too old to record {lacking}, so a receiver that is placed now may differ from one in the "
        "problem, the more so the coarser the mesh. Train the model again to make them equal"
    )
    return [text] if lacking else []


def _examine(model: ModelContents, grid: Grid | None) -> tuple[str, list[int], PointRows]:
    """What the grid is seen to lack; and some receivers of the problem, with the rows that the grid gives them."""
    assert grid is not None
    patch, names = inferred_patch(grid), model.structure.receivers
    known = [row for row, name in enumerate(names) if name in grid.receivers and name not in model.origin.placed]
    known, search = known[:_MOST_TRIED], Search([patch], len(grid.points))
    points = np.reshape([grid.receivers[names[row]] for row in known], (-1, 3))
    found = search.inside(points)
    if (off := found["distance"] > INSIDE * found["size"]).any():
        found[off] = search.nearest(points[off])
    return _lacking(grid, patch, model.origin.mesh or {}), known, search.rows(found)


def _lacking(grid: Grid, patch: Patch, mesh: dict[str, Any]) -> str:
    if "+" in mesh.get("cell_type", ""):
        return "which of the cells are quadrilaterals"
    cell_map = CellMap(Element.on(patch.shape_reference))
    sizes = cell_map.sizes(grid.points[grid.cells[:, : len(cell_map.corners)]])
    if np.spacing(np.abs(grid.points).max()) * grid.degree > _SAME * np.median(sizes):
        return "the last digits of a mesh so far from the origin"
    # The area of a bent surface is no polynomial, so it depends a little on the quadrature.
    bent = len(patch.shape_reference) > grid.dimension + 1 and np.ptp(grid.points[:, grid.dimension :], axis=0).any()
    if "measure" in mesh and abs(_measure(patch, cell_map.element) / mesh["measure"] - 1) > (1e-5 if bent else _SAME):
        return _SHAPES
    if grid.degree == 1 and grid.dimension > 1 and len(mesh.get("regions", ())) > 1:
        return "whether the cells are curved where regions meet"
    return ""


def _measure(patch: Patch, element: Element) -> float:
    points, weights = _quadrature(element)
    slopes, total = element.slopes(points), 0.0
    at_once = max(1, _POINTS_AT_ONCE // len(weights))
    for start in range(0, len(patch.cells), at_once):
        nodes = patch.shapes(slice(start, start + at_once))
        tangents = slopes @ (nodes - nodes[:, :1])[:, None]
        total += np.sum(np.sqrt(np.abs(np.linalg.det(tangents @ tangents.swapaxes(2, 3)))) @ weights)
    return total


def _quadrature(element: Element) -> tuple[np.ndarray, np.ndarray]:
    """Exact for the Jacobian of a cell that fills its space. A simplex is taken as a collapsed box."""
    dimension = element.dimension
    if len(element.nodes) == dimension + 1:
        return element.nodes[:1], np.array([1 / np.arange(1, dimension + 1).prod()])
    places, shares = leggauss((dimension * element.degree + 1) // 2)
    chosen = np.array(list(itertools.product(range(len(places)), repeat=dimension)))
    points, weights = (places[chosen] + 1) / 2, (shares[chosen] / 2).prod(axis=1)
    for axis in range(1, dimension if element.simplex else 0):
        left = 1 - points[:, :axis].sum(axis=1)
        points[:, axis] *= left
        weights *= left
    return points, weights
