"""Rank 0 draws and writes. The others hand it their parts of the fields, and wait."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from wavepod.errors import InputError
from wavepod.runtime.parallel import Comm, together
from wavepod.system.fields import FieldSeries, Grid

NO_GRID = "the model has no mesh to draw on: it was made from bare matrices, or with elements other than Lagrange's"


@contextmanager
def patiently(comm: Comm) -> Iterator[None]:
    """`together`, for a block that takes rank 0 long: the others sleep, where MPI's own wait would spin."""
    with together(comm):
        try:
            yield
        finally:
            if comm.size > 1:
                arrival = comm.Ibarrier()
                while not arrival.Test():
                    time.sleep(0.002)


def required_grid(series: FieldSeries) -> Grid | None:
    """The grid on rank 0. Every rank raises if there is none."""
    grid = series.vectors.grid()
    if series.vectors.comm.bcast(grid is None):
        raise InputError(NO_GRID)
    return grid
