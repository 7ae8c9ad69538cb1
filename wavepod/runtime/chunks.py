"""mpi4py's bcast, scatter, gather and allgather, for values of any size.

mpi4py pickles all ranks' values into one message, which overflows at 2 GiB before MPI 4. Here a value is anything that
pickles, its arrays travel without a copy, and no message is longer than `CHUNK_BYTES`. What a rank sends to itself may
come back uncopied.
"""

import copy
import pickle
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

type Comm = Any  # as in parallel.py, which builds on this module

CHUNK_BYTES = 2**28
_TAG = 30_517  # apart from a caller's own messages on the same communicator


def bcast(comm: Comm, value: Any, root: int = 0) -> Any:
    """The root's value, on every rank."""
    if comm.size == 1:
        return value
    buffers = _packed(value) if comm.rank == root else []
    sizes = comm.bcast([len(each) for each in buffers], root)
    buffers = buffers or _empty(sizes)
    for chunk in _chunks(buffers):
        comm.Bcast(chunk, root)
    return value if comm.rank == root else _unpacked(buffers)


def scatter(comm: Comm, shares: Sequence[Any] | None) -> Any:
    """This rank's item of rank 0's `shares`."""
    if comm.rank != 0:
        return _receive(comm, 0)
    assert shares is not None and len(shares) == comm.size
    for rank in range(1, comm.size):
        _send(comm, shares[rank], rank)
    # A view would keep the whole array alive.
    return copy.deepcopy(shares[0]) if comm.size > 1 else shares[0]


def gather(comm: Comm, value: Any) -> list[Any] | None:
    """Every rank's value on rank 0, and None on the others."""
    if comm.rank != 0:
        _send(comm, value, 0)
        return None
    return [value, *(_receive(comm, rank) for rank in range(1, comm.size))]


def allgather(comm: Comm, value: Any) -> list[Any]:
    """Every rank's value, on every rank."""
    return bcast(comm, gather(comm, value))


def _send(comm: Comm, value: Any, rank: int) -> None:
    buffers = _packed(value)
    comm.send([len(each) for each in buffers], rank, _TAG)
    for chunk in _chunks(buffers):
        comm.Send(chunk, rank, _TAG)


def _receive(comm: Comm, rank: int) -> Any:
    buffers = _empty(comm.recv(source=rank, tag=_TAG))
    for chunk in _chunks(buffers):
        comm.Recv(chunk, rank, _TAG)
    return _unpacked(buffers)


def _packed(value: Any) -> list[memoryview]:
    """The pickle, and then the memory of each contiguous array."""
    arrays: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    return [memoryview(outline), *(each.raw() for each in arrays)]


def _unpacked(buffers: list[memoryview]) -> Any:
    return pickle.loads(buffers[0], buffers=buffers[1:])


def _empty(sizes: list[int]) -> list[memoryview]:
    return [np.empty(size, np.uint8).data for size in sizes]


def _chunks(buffers: list[memoryview]) -> Iterator[memoryview]:
    for buffer in buffers:
        for start in range(0, len(buffer), CHUNK_BYTES):
            yield buffer[start : start + CHUNK_BYTES]
