"""Receivers that stand on the top of the mesh: its highest point on the vertical through each."""

import numpy as np

from wavepod.cells.box_tree import BoxTree
from wavepod.cells.points import ROUNDING, show_point
from wavepod.errors import InputError
from wavepod.fem.domain import Domain
from wavepod.problem.schema import Problem

_ON_THE_VERTICAL = 1e-9  # of a cell's size


def with_receivers_on_surface(problem: Problem, domain: Domain) -> Problem:
    """The last of the mesh's axes points up. Every rank calls."""
    receivers, bounds = list(problem.receiver), domain.geometry.bounds
    if not (standing := [index for index, each in enumerate(receivers) if each.on_surface]):
        return problem
    places = np.array([receivers[index].horizontal(bounds.axes) for index in standing])
    hit, grazed = np.max(domain.comm.allgather(_heights(domain, places)), axis=0)
    for index, place, height in zip(standing, places, np.where(np.isfinite(hit), hit, grazed), strict=True):
        if not np.isfinite(height):
            low, high = (show_point(each[: bounds.axes]) for each in bounds.extent)
            cause = f"the mesh has no surface at {show_point(place)}. Its extent is from {low} to {high}"
            raise InputError(cause, key=receivers[index].key)
        receivers[index] = receivers[index].at_height(float(height), bounds.axes)
    return problem.model_copy(update={"receiver": tuple(receivers)})


def _heights(domain: Domain, places: np.ndarray) -> np.ndarray:
    """Over this rank's cells: the greatest on each vertical, and within a typed coordinate's rounding of it."""
    geometry, up = domain.geometry, domain.geometry.bounds.axes - 1
    heights, cells = np.full((2, len(places)), -np.inf), _outer_cells(domain)
    if not len(cells):
        return heights
    cell_map, nodes, sizes = geometry.cell_map, geometry.lagrange_nodes(cells), geometry.sizes[cells]
    if up == 0:
        return heights.clip(nodes[..., 0].max())
    hulls, margins = cell_map.hull(nodes)[..., :up], ROUNDING * sizes[:, None]
    tree = BoxTree(hulls.min(axis=1) - margins, hulls.max(axis=1) + margins)
    # A vertical leaves a cell through its rim. On a curve or a surface in space, it passes through the cell itself.
    entities = [*cell_map.element.rim, *([None] if geometry.dimension <= up else [])]
    for rows, near in tree.holding(places, np.zeros(len(places))):
        from_above = nodes[near, :, :up] - places[rows, None]
        for entity in entities:
            reference = cell_map.pull_back(from_above, entity)
            misses = np.linalg.norm(cell_map.at(from_above, reference), axis=1) / sizes[near]
            found = cell_map.at(nodes[near], reference)[:, up]
            for own, most in zip(heights, (_ON_THE_VERTICAL, ROUNDING), strict=True):
                np.maximum.at(own, rows[misses <= most], found[misses <= most])
    return heights


def _outer_cells(domain: Domain) -> np.ndarray:
    geometry = domain.geometry
    if geometry.dimension < geometry.bounds.axes:
        return np.arange(geometry.count)
    beside = geometry.mesh.topology.connectivity(geometry.dimension - 1, geometry.dimension)
    cells = np.unique(beside.array[beside.offsets[domain.outer_facets]])
    return cells[cells < geometry.count]
