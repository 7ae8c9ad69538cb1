"""From the [mesh] table to each rank's share of the mesh's arrays."""

from dataclasses import replace

import numpy as np

from wavepod.errors import located
from wavepod.mesh.check import check_mesh, check_size
from wavepod.mesh.data import MeshData
from wavepod.mesh.formats.extraction import drop_unused_points
from wavepod.mesh.formats.read import read_mesh
from wavepod.mesh.formats.xdmf_parallel import declared_cells, read_mesh_share
from wavepod.mesh.generate import generate_bricks, generate_simplices
from wavepod.mesh.merge import merge_nodes, merge_repeated_cells
from wavepod.mesh.refine import refine_mesh
from wavepod.mesh.sizes import MeshSize, check_mesh_fits
from wavepod.mesh.split import split_simplices
from wavepod.problem.schema import Mesh
from wavepod.runtime.memory import memory_of
from wavepod.runtime.parallel import Comm, bcast, gather, on_root, scatter, together

# An XDMF mesh with this many cells is read by all ranks at once. Rank 0 reads any other, and deals it out.
PARALLEL_READ_CELLS = 100_000


def read_local_mesh(wanted: Mesh, comm: Comm, faces: list[np.ndarray] | None = None) -> tuple[MeshData, MeshSize]:
    """With the size of the whole mesh before it was split or refined."""
    available = memory_of(comm)
    share = _read_in_parallel(wanted, comm, available) if comm.size > 1 else None
    if share is not None:
        share = _checked_share(share, wanted, comm)
        return share, MeshSize(comm.allreduce(len(share.cells)), share.cell_type)
    whole = size = None
    with together(comm):
        if comm.rank == 0:
            whole, size = _read_whole(wanted, available) if wanted.file else _generated(wanted, faces, available)
    return deal(whole, comm), comm.bcast(size)


def _read_in_parallel(wanted: Mesh, comm: Comm, available: float) -> MeshData | None:
    path = wanted.file
    if path is None or wanted.refine or wanted.merge or wanted.cell_size or wanted.spectral:
        return None
    cells = on_root(comm, lambda: declared_cells(path)) or 0
    if cells < PARALLEL_READ_CELLS:
        return None
    with together(comm):
        data = read_mesh_share(path, comm.rank, comm.size, boundaries=wanted.boundaries, tags=wanted.tags)
    if data is not None:
        check_mesh_fits(MeshSize(cells, data.cell_type), wanted.degree, 0, False, available)
    return data


def _read_whole(wanted: Mesh, available: float) -> tuple[MeshData, MeshSize]:
    assert wanted.file is not None
    data = read_mesh(
        wanted.file, boundaries=wanted.boundaries, tags=wanted.tags, cell_size=wanted.cell_size, scale=wanted.scale
    )
    size = MeshSize(len(data.cells), data.cell_type)
    check_mesh_fits(size, wanted.degree, wanted.refine, wanted.spectral, available)
    data = _checked(data, wanted)
    return refine_mesh(split_simplices(data) if wanted.spectral else data, wanted.refine), size


def _generated(wanted: Mesh, faces: list[np.ndarray] | None, available: float) -> tuple[MeshData, MeshSize]:
    assert wanted.size is not None and wanted.cells is not None
    size = MeshSize.of_box(wanted.cells, wanted.spectral)
    check_mesh_fits(size, wanted.degree, wanted.refine, wanted.spectral, available)
    # A finer grid is the refined one, with every cell of the same shape.
    parts = 2**wanted.refine
    if faces:
        planes = [np.interp(np.arange(len(each) * parts - parts + 1) / parts, range(len(each)), each) for each in faces]
    else:
        planes = [np.linspace(0.0, length, n * parts + 1) for length, n in zip(wanted.size, wanted.cells, strict=True)]
    data = generate_bricks(planes) if wanted.spectral else generate_simplices(planes)
    with located(key="mesh"):
        check_size(data, wanted.scale)
    return data, size


def _checked(data: MeshData, wanted: Mesh) -> MeshData:
    """Before any refinement, which neither makes nor mends a fault."""
    assert wanted.file is not None
    with located(wanted.file):
        if wanted.merge:
            check_size(data, wanted.scale)
            data = merge_nodes(data)
        found = [f"{wanted.file.name}: {warning}" for warning in check_mesh(data, wanted.scale)]
    return replace(data, warnings=(*data.warnings, *found))


def _checked_share(share: MeshData, wanted: Mesh, comm: Comm) -> MeshData:
    """Rank 0 checks the mesh that it would have read alone, and deals that out if the slices differ from it."""
    parts, whole, unchanged = gather(comm, (share.points, share.cells)), None, False
    with together(comm):
        if parts is not None:
            points, cells = map(np.concatenate, zip(*parts, strict=True))
            del parts
            whole = _checked(
                merge_repeated_cells(drop_unused_points(replace(share, points=points, cells=cells))), wanted
            )
            unchanged = (len(whole.points), len(whole.cells)) == (len(points), len(cells))
    if not comm.bcast(unchanged):
        return deal(whole, comm)
    return replace(share, warnings=comm.bcast(whole and whole.warnings))


def deal(whole: MeshData | None, comm: Comm) -> MeshData:
    shares = None
    if whole is not None:
        shares = list(zip(*(np.array_split(each, comm.size) for each in (whole.points, whole.cells)), strict=True))
        whole = replace(whole, points=whole.points[:0], cells=whole.cells[:0])
    points, cells = scatter(comm, shares)
    return replace(bcast(comm, whole), points=points, cells=cells)
