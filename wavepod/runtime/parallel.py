"""What ranks do together. Works without MPI too, as one rank."""

import functools
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import LibController, ThreadpoolController

from wavepod.errors import InputError, SetupError
from wavepod.runtime.launcher import launcher_rank, unshared_warning
from wavepod.runtime.progress import track

type Comm = Any  # an mpi4py communicator, or Alone


class Alone:
    """The part of a communicator that code without MPI needs."""

    rank, size = 0, 1

    def bcast(self, value: Any, root: int = 0) -> Any:
        return value

    def allgather(self, value: Any) -> list[Any]:
        return [value]

    gather = allgather


def world() -> Comm:
    """All ranks. MPI is only loaded under a launcher."""
    if launcher_rank() is None and "mpi4py.MPI" not in sys.modules:
        return Alone()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        _warn_if_unshared()
        return Alone()
    if MPI.COMM_WORLD.size > 1:
        _abort_on_uncaught_errors()
    else:
        _warn_if_unshared()
    return MPI.COMM_WORLD


@functools.cache
def _warn_if_unshared() -> None:
    for text in unshared_warning(ranks=1):
        warnings.warn(text, RuntimeWarning, stacklevel=1)


@functools.cache
def _abort_on_uncaught_errors() -> None:
    show = sys.excepthook

    def show_and_abort(*error: Any) -> None:
        show(*error)
        abort(1)

    sys.excepthook = show_and_abort


def abort(status: int) -> None:
    """End every rank, since the others would wait for this one for ever."""
    comm = world()
    if comm.size > 1:
        sys.stderr.flush()
        # The launcher drops output that it has not forwarded yet, and rank 0 may have files to remove.
        time.sleep(0.2 if comm.rank == 0 else 1.5)
        comm.Abort(status)


def bcast(comm: Comm, value: Any, root: int = 0) -> Any:
    """The root's value, of any size, on every rank."""
    received = value if comm.size == 1 else _unlimited(comm).bcast(value, root)
    return value if comm.rank == root else received


def scatter(comm: Comm, shares: Sequence[Any] | None) -> Any:
    """This rank's item, of any size, of rank 0's `shares`."""
    return shares[0] if shares and comm.size == 1 else _unlimited(comm).scatter(shares)


def gather(comm: Comm, value: Any) -> list[Any] | None:
    """Every rank's value, of any size, on rank 0, and None on the others."""
    return [value] if comm.size == 1 else _unlimited(comm).gather(value)


def allgather(comm: Comm, value: Any) -> list[Any]:
    """Every rank's value, of any size, on every rank."""
    return bcast(comm, gather(comm, value))


def _unlimited(comm: Comm) -> Comm:
    """A communicator's own methods pickle all values into one message, which overflows at 2 GiB before MPI 4."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm)


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank the first user-facing error of any. The block must not communicate."""
    error: Exception | None = None
    try:
        yield
    except (InputError, SetupError, OSError) as caught:
        error = caught
    for found in comm.allgather(error):
        if found is not None:
            raise found


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0, and give every rank its result: they then all decide from the same bits."""
    if comm.size == 1:
        return work()
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return bcast(comm, result)


def spread[T, R](comm: Comm, work: Callable[[T], R], items: list[T], label: str) -> list[R]:
    """`work` on each item, shared among the ranks. Every rank gets every result."""
    mine = items[comm.rank :: comm.size]
    with together(comm):
        results = [work(item) for item in track(mine, len(mine), label)]
    shares = allgather(comm, results)
    return [shares[index % comm.size][index // comm.size] for index in range(len(items))]


def total(comm: Comm, local: np.ndarray) -> np.ndarray:
    """The sum of an array over the ranks."""
    if comm.size == 1:
        return local
    result = np.empty(np.shape(local))
    comm.Allreduce(np.ascontiguousarray(local, dtype=float), result)
    return result


def largest(comm: Comm, local: np.ndarray) -> float:
    """The largest entry on any rank, and no less than 0."""
    return max(comm.allgather(float(local.max(initial=0))))


def local_rows(count: int, comm: Comm) -> slice:
    """This rank's part of `count` rows."""
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _blas_libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_thread(when: bool = True) -> Iterator[None]:
    """Keep BLAS on one thread: every rank's would take all cores, and small products lose by sharing."""
    # threadpoolctl's own limit() describes every library anew, which takes a third of a small prediction.
    before = [(library, library.get_num_threads() or 1) for library in (_blas_libraries() if when else ())]
    threaded = [(library, count) for library, count in before if count > 1]
    for library, _ in threaded:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in threaded:
            library.set_num_threads(count)
