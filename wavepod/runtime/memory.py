"""Refusing a problem that won't fit, before it is built."""

import math
from contextlib import suppress
from pathlib import Path

from wavepod.errors import InputError
from wavepod.limits import MAX_UNKNOWNS
from wavepod.runtime.parallel import Comm

_CONTROL_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_of(comm: Comm) -> float:
    """The bytes of all machines that the ranks run on."""
    from mpi4py import MPI

    import psutil

    size = psutil.virtual_memory().total
    for path in _CONTROL_GROUP_LIMITS:
        with suppress(OSError, ValueError):
            size = min(size, int(Path(path).read_text()))
    return sum(dict(comm.allgather((MPI.Get_processor_name(), size))).values())


def check_mesh_fits(cells: int, cell_type: str, degree: int, available: float) -> None:
    dimension = {"interval": 1, "triangle": 2, "quadrilateral": 2}.get(cell_type, 3)
    simplex = cell_type not in ("quadrilateral", "hexahedron")
    unknowns = cells * degree**dimension / (math.factorial(dimension) if simplex else 1)
    per_cell = math.comb(degree + dimension, degree) if simplex else (degree + 1) ** dimension
    if unknowns > MAX_UNKNOWNS:
        raise InputError(f"about {unknowns:.3g} unknowns are past the limit of {MAX_UNKNOWNS:,}", key="mesh")
    # The mesh and its connectivity, a few matrices, and the stepper's vectors.
    needed = cells * (150 * dimension + 40 * per_cell**2) + unknowns * 800
    cause = f"{cells:,} cells of degree {degree} (about {unknowns:.3g} unknowns)"
    _check(needed, available, cause, "use fewer cells, less refinement or a lower degree", "mesh")


def check_history_fits(steps: int, columns: int, comm: Comm) -> None:
    """Every rank keeps a few arrays with a row for each step."""
    needed = 8 * steps * (3 * columns + 24) * comm.size
    cause = f"{steps:,} steps with {columns} receivers and signals"
    _check(needed, memory_of(comm), cause, "use fewer steps or receivers", "time")


def check_vectors_fit(count: int, size: int, comm: Comm) -> None:
    cause = f"{count:,} vectors of {size:,} entries"
    _check(8 * count * size, memory_of(comm), cause, "lower reduction.max_modes or modes", "reduction")


def check_frames_fit(count: int, size: int, comm: Comm) -> None:
    _check(8 * count * size, memory_of(comm), f"{count:,} frames of {size:,} entries", "keep fewer", "frames")


def _check(needed: float, available: float, what: str, advice: str, key: str) -> None:
    if needed > available:
        sizes = f"about {needed / 1e9:.3g} GB of memory, and the limit here is {available / 1e9:.3g} GB"
        raise InputError(f"{what} need {sizes}: {advice}, or more machines", key=key)
