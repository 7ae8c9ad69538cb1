"""Other solvers' snapshots and mass matrices, read a block at a time."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.pod.arrays import StoredArray, in_memory, open_array, reading
from wavepod.runtime.files import PathLike
from wavepod.runtime.inputs import record_input

# Snapshots that do not lie one after another are read in slabs of this many bytes, since each costs many reads.
_SLAB_BYTES = 2**27


@dataclass(frozen=True)
class Snapshots:
    array: StoredArray
    time_first: bool  # among the stored axes; else it is the last

    @property
    def count(self) -> int:
        return self.array.shape[0 if self.time_first else -1]

    @property
    def size(self) -> int:
        return math.prod(self.array.shape) // self.count

    def blocks(self, entries: slice, length: int) -> Iterator[np.ndarray]:
        """A snapshot a row, with these of its entries."""
        in_a_row = self.time_first and not self.array.chunked
        slab = length if in_a_row else length * max(1, _SLAB_BYTES // (8 * length * self.size))
        for start in range(0, self.count, slab):
            times = slice(start, min(start + slab, self.count))
            with reading("an array"):
                if self.time_first:
                    rows = self.array.read(1, times, entries)
                else:
                    rows = self.array.read(len(self.array.shape) - 1, entries, times).T
            for first in range(0, len(rows), length):
                yield np.ascontiguousarray(rows[first : first + length], dtype=float)


def open_snapshots(source: np.ndarray | PathLike, name: str | None, columns: bool, room: float) -> Snapshots:
    """A file that must be read whole may take `room` bytes."""
    if isinstance(source, str | os.PathLike):
        array = open_array(Path(source), name, room)
    elif name is not None:
        raise InputError("it picks an array from a file, and the snapshots are no file", key="name")
    else:
        array = in_memory(np.asarray(source))
    shape = array.shape[::-1] if array.transposed else array.shape
    if array.dtype.kind not in "iuf":
        raise InputError(f"snapshots must be real numbers, not {array.dtype}")
    if len(shape) < 2 or shape[-1 if columns else 0] < 2 or 0 in shape:
        line = "column" if columns else "row"
        raise InputError(f"it needs a {line} for each of at least 2 snapshots, and has the shape {shape}")
    return Snapshots(array, time_first=bool(columns) == array.transposed)


def read_matrix(path: Path) -> Any:
    import scipy.sparse

    readers: dict[str, Any] = {".npz": scipy.sparse.load_npz, ".mtx": _read_matrix_market, ".npy": np.load}
    if path.suffix.lower() not in readers:
        raise InputError("a mass matrix is SciPy's sparse .npz, Matrix Market's .mtx or a dense .npy")
    record_input(path)
    with reading("a matrix in that format"), path.open("rb") as file:
        return readers[path.suffix.lower()](file)


def _read_matrix_market(file: Any) -> Any:
    import scipy.io

    return scipy.io.mmread(file)
