"""Point sources and receivers. Each point has one owning cell, so it counts once wherever it lies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from wavepod.cells.patch import Patch
from wavepod.cells.points import INSIDE, point_weights
from wavepod.cells.search import Search
from wavepod.fem.geometry import Geometry
from wavepod.fem.versions import cell_nodes
from wavepod.runtime.parallel import largest

_SEARCHES: WeakKeyDictionary[Geometry, tuple[Search, np.ndarray]] = WeakKeyDictionary()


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
    if geometry.inner.any() and geometry not in _SEARCHES:
        _SEARCHES[geometry] = _search_of(geometry)
    for method in (Search.inside, Search.nearest):  # the second is many times slower
        claims = [each for each in comm.allgather(_claim(geometry, method, point)) if each]
        if any(each.distance <= INSIDE * each.size for each in claims):
            break
    return min(claims, key=lambda each: (each.distance, each.number))


def _search_of(geometry: Geometry) -> tuple[Search, np.ndarray]:
    """The search of this rank's cells, and those cells in its order: the file's, which then breaks ties."""
    cells = np.argsort(geometry.mesh.topology.original_cell_index[: geometry.count])
    cells = cells[geometry.inner[cells]]
    reference = geometry.cell_map.element.nodes
    if len(reference) == geometry.element.dim:
        nodes, points = cell_nodes(geometry.mesh)[cells], geometry.mesh.geometry.x + geometry.offset
        if geometry.layers:  # The search starts from the nearest point, which must be one of these cells'.
            used, nodes = np.unique(nodes, return_inverse=True)
            nodes, points = nodes.reshape(len(cells), -1), points[used]
    else:  # serendipity cells, whose added nodes have no numbers
        points = geometry.lagrange_nodes(cells).reshape(-1, 3)
        nodes = np.arange(len(points)).reshape(len(cells), -1)
    # The shapes stand in for the field, so that the cost does not grow with its degree.
    return Search([Patch(reference, nodes, reference, nodes, points)], len(points)), cells


def _claim(
    geometry: Geometry, method: Callable[[Search, np.ndarray], np.ndarray], point: np.ndarray
) -> NearestPoint | None:
    """What a method of the search finds among this rank's cells."""
    if not geometry.inner.any():
        return None
    search, cells = _SEARCHES[geometry]
    (place,) = method(search, point[None])
    if np.isinf(place["distance"]):
        return None
    cell = int(cells[place["cell"]])
    return NearestPoint(
        distance=float(place["distance"]),
        number=int(geometry.mesh.topology.original_cell_index[cell]),
        rank=geometry.mesh.comm.rank,
        cell=cell,
        size=float(place["size"]),
        reference=place["reference"][: geometry.dimension],
        position=place["position"],
    )


def check_distance(geometry: Geometry, found: NearestPoint, given: Sequence[float], key: str) -> list[str]:
    return geometry.bounds.check_distance(given, found.position, found.distance, found.size, key)


def basis_row(space: Any, found: NearestPoint, along: int | None = None) -> np.ndarray:
    """v(point) for this rank's basis functions, one for each node; or their derivatives `along` a coordinate."""
    comm, index_map = space.mesh.comm, space.dofmap.index_map
    own = index_map.local_to_global(space.dofmap.cell_dofs(found.cell)) if comm.rank == found.rank else None
    nodes = comm.bcast(own, found.rank) - index_map.local_range[0]
    order = 0 if along is None else 1
    values, *slopes = point_weights(space.element.basix_element.tabulate(order, found.reference[None])[:, 0, :, 0])
    if along is not None:
        geometry = Geometry(space.mesh)
        shape = comm.bcast(geometry.nodes(np.array(found.cell)) if comm.rank == found.rank else None, found.rank)
        tangents = geometry.tabulate(found.reference[None])[1:, 0] @ (shape - shape[0])[:, : geometry.dimension]
        values = np.linalg.solve(tangents, slopes)[along]
    row, mine = np.zeros(index_map.size_local), (nodes >= 0) & (nodes < index_map.size_local)
    row[nodes[mine]] = values[mine]
    return row


def cell_size_at(geometry: Geometry, point: Sequence[float]) -> float:
    """The size of the cell whose midpoint is nearest."""
    distances = np.linalg.norm(geometry.midpoints - padded(geometry, point, "point"), axis=1)
    comm = geometry.mesh.comm
    nearest = distances <= min(comm.allgather(distances.min(initial=np.inf))) * (1 + 1e-9)
    return largest(comm, geometry.sizes[nearest])
