"""Point sources and receivers. Each point has one owning cell, so it counts once wherever it lies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from wavepod.cells.points import INSIDE, point_weights
from wavepod.fem.geometry import Geometry


@dataclass(frozen=True)
class NearestPoint:
    """The point of the mesh that is nearest to a given one. It is the same on every rank."""

    distance: float
    number: int  # its cell, in the mesh file
    rank: int
    cell: int  # the same, on that rank
    size: float  # of the cell
    reference: np.ndarray
    position: np.ndarray


def padded(geometry: Geometry, point: Sequence[float], key: str) -> np.ndarray:
    return geometry.bounds.padded(point, key)


def find_point(geometry: Geometry, point: np.ndarray) -> NearestPoint:
    comm = geometry.mesh.comm
    offsets = geometry.midpoints - point
    to_midpoints = np.sqrt(np.einsum("cx,cx->c", offsets, offsets))
    # No part of a cell is further from its midpoint than twice its mean edge, or 3 times in a long brick.
    radii = 3 * geometry.sizes
    at_most = comm.allreduce((to_midpoints + radii).min(initial=np.inf), MPI.MIN)
    cells = np.flatnonzero(to_midpoints - radii <= at_most)
    claim = _nearest_among(geometry, cells, point) if len(cells) else None
    return min((each for each in comm.allgather(claim) if each), key=lambda each: (each.distance, each.number))


def _nearest_among(geometry: Geometry, cells: np.ndarray, point: np.ndarray) -> NearestPoint:
    cell_map, nodes = geometry.cell_map, geometry.lagrange_nodes(cells) - point
    hulls = cell_map.hull(nodes)
    to_boxes = np.linalg.norm(np.clip(0, hulls.min(axis=1), hulls.max(axis=1)), axis=1)
    near = to_boxes <= (1 + 1e-9) * np.linalg.norm(nodes, axis=2).min() + 1e-9 * geometry.sizes[cells]
    cells, nodes = cells[near], nodes[near]
    for search in (cell_map.pull_back, cell_map.nearest):  # the second is many times slower
        reference = search(nodes)
        misses = cell_map.at(nodes, reference)
        distances = np.linalg.norm(misses, axis=1)
        if (distances <= INSIDE * geometry.sizes[cells]).any():
            break
    numbers = geometry.mesh.topology.original_cell_index[cells]
    best = np.lexsort([numbers, distances])[0]
    return NearestPoint(
        distance=float(distances[best]),
        number=int(numbers[best]),
        rank=geometry.mesh.comm.rank,
        cell=int(cells[best]),
        size=float(geometry.sizes[cells[best]]),
        reference=reference[best],
        position=point + misses[best],
    )


def check_distance(geometry: Geometry, found: NearestPoint, given: Sequence[float], key: str) -> list[str]:
    return geometry.bounds.check_distance(given, found.position, found.distance, found.size, key)


def basis_row(space: Any, found: NearestPoint) -> np.ndarray:
    """v(point) for this rank's basis functions of a scalar or blocked space, one for each node."""
    comm, index_map = space.mesh.comm, space.dofmap.index_map
    own = index_map.local_to_global(space.dofmap.cell_dofs(found.cell)) if comm.rank == found.rank else None
    nodes = comm.bcast(own, found.rank) - index_map.local_range[0]
    values = point_weights(space.element.basix_element.tabulate(0, found.reference[None])[0, 0, :, 0])
    row, mine = np.zeros(index_map.size_local), (nodes >= 0) & (nodes < index_map.size_local)
    row[nodes[mine]] = values[mine]
    return row
