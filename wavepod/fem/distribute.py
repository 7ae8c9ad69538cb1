"""From the [mesh] table to each rank's share of the mesh's arrays."""

import math
from dataclasses import replace

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.data import MeshData
from wavepod.mesh.formats.read import read_mesh
from wavepod.mesh.formats.xdmf_parallel import declared_cells, read_mesh_share
from wavepod.mesh.generate import generate_mesh
from wavepod.mesh.refine import refine_mesh
from wavepod.problem.schema import Mesh
from wavepod.runtime.memory import check_mesh_fits, memory_of
from wavepod.runtime.parallel import Comm, on_root, together

# An XDMF mesh with this many cells is read by all ranks at once. Rank 0 reads any other, and deals it out.
PARALLEL_READ_CELLS = 100_000


def read_local_mesh(wanted: Mesh, comm: Comm) -> MeshData:
    available = memory_of(comm)
    data = _read_in_parallel(wanted, comm, available) if comm.size > 1 else None
    if data is not None:
        return data
    with together(comm):
        if comm.rank == 0:
            data = _read_whole(wanted, available)
    return _deal(data, comm)


def _read_in_parallel(wanted: Mesh, comm: Comm, available: float) -> MeshData | None:
    path = wanted.file
    if path is None or wanted.refine:
        return None
    cells = on_root(comm, lambda: declared_cells(path)) or 0
    if cells < PARALLEL_READ_CELLS:
        return None
    with together(comm):
        data = read_mesh_share(path, comm.rank, comm.size, boundaries=wanted.boundaries, tags=wanted.tags)
    if data is not None:
        check_mesh_fits(cells, data.cell_type, wanted.degree, available)
    return data


def _read_whole(wanted: Mesh, available: float) -> MeshData:
    if wanted.file is None:
        assert wanted.size is not None and wanted.cells is not None
        dimension = len(wanted.cells)
        cells = math.prod(wanted.cells) * math.factorial(dimension) * 2 ** (dimension * wanted.refine)
        check_mesh_fits(cells, ("interval", "triangle", "tetrahedron")[dimension - 1], wanted.degree, available)
        # A finer grid is the refined one, with every cell of the same shape.
        return generate_mesh(wanted.size, [count * 2**wanted.refine for count in wanted.cells])
    data = read_mesh(wanted.file, boundaries=wanted.boundaries, tags=wanted.tags)
    children = {"interval": 2, "triangle": 4, "quadrilateral": 4}.get(data.cell_type, 8)
    check_mesh_fits(len(data.cells) * children**wanted.refine, data.cell_type, wanted.degree, available)
    return refine_mesh(data, wanted.refine) if wanted.refine else data


def _deal(whole: MeshData | None, comm: Comm) -> MeshData:
    shares = None
    if whole is not None:
        shares = list(zip(*(np.array_split(each, comm.size) for each in (whole.points, whole.cells)), strict=True))
        whole = replace(whole, points=whole.points[:0], cells=whole.cells[:0])
    points, cells = comm.scatter(shares)
    return replace(comm.bcast(whole), points=points, cells=cells)


def check_distinct_nodes(data: MeshData, first: int) -> None:
    """DOLFINx can't build a cell that uses a node twice. `first` is the number of this share's first cell."""
    ordered = np.sort(data.cells, axis=1)
    repeated = np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1))
    if len(repeated):
        raise InputError(f"cell {first + repeated[0] + 1} is degenerate: it uses one node twice")
