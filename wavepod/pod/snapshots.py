"""Other solvers' snapshots and mass matrices, read a block at a time."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.runtime.files import PathLike
from wavepod.runtime.inputs import record_input

# A file in column order is read in slabs of this many bytes, since each slab costs a read for every column.
_SLAB_BYTES = 2**27


@dataclass(frozen=True)
class Snapshots:
    count: int
    size: int
    dtype: np.dtype
    read: Callable[[slice, slice], np.ndarray]  # some rows, and some of their columns
    by_columns: bool = False

    def blocks(self, columns: slice, length: int) -> Iterator[np.ndarray]:
        slab = length * max(1, _SLAB_BYTES // (8 * length * self.size)) if self.by_columns else length
        for start in range(0, self.count, slab):
            rows = self.read(slice(start, min(start + slab, self.count)), columns)
            for first in range(0, len(rows), length):
                yield np.asarray(rows[first : first + length], dtype=float)


def open_snapshots(source: np.ndarray | PathLike) -> Snapshots:
    if isinstance(source, str | os.PathLike):
        return _open_file(Path(source))
    array = np.asarray(source)
    _check(array.shape, array.dtype)
    array = array.reshape(len(array), -1)
    return Snapshots(len(array), array.shape[1], array.dtype, lambda rows, columns: array[rows, columns])


def _check(shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.kind not in "iuf":
        raise InputError(f"snapshots must be real numbers, not {dtype}")
    if len(shape) < 2 or shape[0] < 2 or 0 in shape:
        raise InputError(f"it needs a row for each of at least 2 snapshots, and has the shape {shape}")


def _open_file(path: Path) -> Snapshots:
    record_input(path)
    try:
        with path.open("rb") as file:
            npy = np.lib.format
            read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            shape, by_columns, dtype = read_header(file)
            offset = file.tell()
    except OSError as error:
        raise InputError(f"can't read it: {error.strerror}") from None
    except (ValueError, EOFError, SyntaxError) as error:
        raise InputError(f"it is not one array as numpy.save writes it ({error})") from None
    _check(shape, dtype)
    if by_columns and len(shape) > 2:
        raise InputError(f"an array of shape {shape} must be saved in C order, or with one snapshot a row")
    if (missing := offset + math.prod(shape) * dtype.itemsize - path.stat().st_size) > 0:
        raise InputError(f"it is truncated: {missing:,} bytes of its {shape} array are missing")
    count, size = shape[0], math.prod(shape[1:])

    def read(rows: slice, columns: slice) -> np.ndarray:
        # Plain reads, since a map of the file would count as memory.
        lines, part, width = (columns, rows, count) if by_columns else (rows, columns, size)
        result = np.empty((lines.stop - lines.start, part.stop - part.start), dtype)
        with path.open("rb") as file:
            for line, target in enumerate(result, lines.start):
                file.seek(offset + (line * width + part.start) * dtype.itemsize)
                file.readinto(target.view(np.uint8))
        return result.T if by_columns else result

    return Snapshots(count, size, dtype, read, by_columns)


def read_matrix(path: Path) -> Any:
    import scipy.io
    import scipy.sparse

    readers: dict[str, Any] = {".npz": scipy.sparse.load_npz, ".mtx": scipy.io.mmread, ".npy": np.load}
    if path.suffix.lower() not in readers:
        raise InputError("a mass matrix is SciPy's sparse .npz, Matrix Market's .mtx or a dense .npy")
    record_input(path)
    try:
        with path.open("rb") as file:
            return readers[path.suffix.lower()](file)
    except OSError as error:
        raise InputError(f"can't read it: {error.strerror or error}") from None
    except Exception as error:  # each reader has errors of its own
        raise InputError(f"it is truncated, or not a matrix in that format ({error})") from None
