"""The array in a .npy, .npz, MATLAB or HDF5 file, read in parts where the format allows."""

import math
import struct
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from wavepod.errors import InputError
from wavepod.names import match_name, shorten
from wavepod.runtime.inputs import record_input

type Shape = tuple[int, ...]

_MATLAB_NUMBERS = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))


@dataclass(frozen=True)
class StoredArray:
    """An array as it lies in memory or in a file, with its last axis fastest."""

    shape: Shape
    dtype: np.dtype
    # Some rows and columns of the matrix whose rows are numbered by that many leading axes.
    read: Callable[[int, slice, slice], np.ndarray]
    transposed: bool = False  # Its owner sees the axes in the other order, as MATLAB does.
    chunked: bool = False  # A small read then costs as much as a large one.


def in_memory(array: np.ndarray, transposed: bool = False) -> StoredArray:
    matrices: dict[int, np.ndarray] = {}

    def read(leading: int, rows: slice, columns: slice) -> np.ndarray:
        if leading not in matrices:  # since reshaping may copy
            matrices[leading] = array.reshape(math.prod(array.shape[:leading]), -1)
        return matrices[leading][rows, columns]

    return StoredArray(array.shape, array.dtype, read, transposed)


def open_array(path: Path, name: str | None, room: float) -> StoredArray:
    """The format is told from the first bytes. An array that must be read whole may take `room` bytes."""
    record_input(path)
    with reading("an array"), path.open("rb") as file:
        head = file.read(128)
        if head.startswith(np.lib.format.MAGIC_PREFIX):
            if name is not None:
                raise InputError("a .npy file holds one array, which has no name", key="name")
            file.seek(0)
            return _npy(path, file, 0, path.stat().st_size)
    if head.startswith(b"PK"):
        with reading("a .npz file"):
            return _npz(path, name, room)
    import h5py

    if h5py.is_hdf5(path):
        with reading("an HDF5 file"):
            return _hdf5(path, name, head.startswith(b"MATLAB"))
    if head.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        with reading("a MATLAB file"):
            return _matlab(path, name, room)
    raise InputError("it is not an array as numpy.save writes it, nor a .npz, MATLAB or HDF5 file")


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Each library has errors of its own for a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"can't read it: {error.strerror}") from None
        raise InputError(f"it is truncated or damaged, or not {what} ({error})") from None


def _choose(shapes: Mapping[str, Shape], name: str | None) -> str:
    """The named array, or else the only one that is more than a number or a list, such as the times."""
    if name is not None:
        return match_name(name.lstrip("/"), shapes, "array")
    tables = [each for each, shape in shapes.items() if sum(length > 1 for length in shape) > 1]
    if len(tables) == 1:
        return tables[0]
    listed = shorten(", ".join(f"{each!r} {shapes[each]}" for each in tables or shapes), 400)
    if tables:
        raise InputError(f"it holds {len(tables)} arrays, so choose one with --name: {listed}")
    raise InputError(f"it holds no dense array of numbers with rows and columns{f', only {listed}' if listed else ''}")


def _check_room(shape: Shape, itemsize: int, room: float, cure: str) -> None:
    if (needed := math.prod(shape) * itemsize) > room:
        sizes = f"{needed / 1e9:.3g} GB on each rank, and there is room for {room / 1e9:.3g}"
        raise InputError(f"this format is read whole, which takes {sizes}: {cure}, which is read in parts")


def _npy_header(file: IO[bytes]) -> tuple[Shape, bool, np.dtype]:
    npy = np.lib.format
    return (npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0)(file)


def _npy(path: Path, file: IO[bytes], start: int, length: int) -> StoredArray:
    """`file` is an array that takes `length` bytes of `path` from `start` on."""
    shape, transposed, dtype = _npy_header(file)
    offset, stored = start + file.tell(), shape[::-1] if transposed else shape
    if transposed and len(shape) > 2:
        raise InputError(f"an array of shape {shape} must be saved in C order, or with one snapshot a row")
    if not dtype.hasobject and (missing := file.tell() + math.prod(shape) * dtype.itemsize - length) > 0:
        raise InputError(f"it is truncated: {missing:,} bytes of its {shape} array are missing")

    def read(leading: int, rows: slice, columns: slice) -> np.ndarray:
        # Plain reads, since a map of the file would count as memory.
        width, result = math.prod(stored[leading:]), np.empty((_length(rows), _length(columns)), dtype)
        with path.open("rb") as source:
            for row, target in enumerate([result.reshape(-1)] if _length(columns) == width else result, rows.start):
                source.seek(offset + (row * width + columns.start) * dtype.itemsize)
                if source.readinto(target.view(np.uint8)) < target.nbytes:
                    raise InputError("it became shorter while it was read")
        return result

    return StoredArray(stored, dtype, read, transposed)


def _npz(path: Path, name: str | None, room: float) -> StoredArray:
    with zipfile.ZipFile(path) as archive:
        members = {each.filename[:-4]: each for each in archive.infolist() if each.filename.endswith(".npy")}
        headers = {}
        for key, member in members.items():
            with archive.open(member) as file:
                headers[key] = _npy_header(file)
        key = _choose({key: shape for key, (shape, _, dtype) in headers.items() if dtype.kind in "iufc"}, name)
        member, (shape, _, dtype) = members[key], headers[key]
        with archive.open(member) as file, path.open("rb") as raw:
            if member.compress_type != zipfile.ZIP_STORED:
                _check_room(shape, dtype.itemsize, room, "save it without compression")
                return in_memory(np.lib.format.read_array(file))
            # A member's own header has 30 bytes, and ends with the lengths of two fields that follow it.
            raw.seek(member.header_offset + 26)
            start = member.header_offset + 30 + sum(struct.unpack("<HH", raw.read(4)))
            return _npy(path, file, start, member.file_size)


def _matlab(path: Path, name: str | None, room: float) -> StoredArray:
    import scipy.io

    with path.open("rb") as file:
        shapes = {key: shape for key, shape, kind in scipy.io.whosmat(file) if kind in _MATLAB_NUMBERS}
        key = _choose(shapes, name)
        _check_room(shapes[key], 8, room, "save it with -v7.3")
        return in_memory(scipy.io.loadmat(file, variable_names=[key])[key].T, transposed=True)


def _hdf5(path: Path, name: str | None, from_matlab: bool) -> StoredArray:
    import h5py

    from wavepod.runtime.hdf5 import open_hdf5

    shapes: dict[str, Shape] = {}

    def note(key: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.shape is None or item.dtype.kind not in "iufcV":
            return
        if not from_matlab:
            shapes[key] = item.shape
        # MATLAB keeps the items of its cell arrays under #refs#, and text as numbers.
        elif not key.startswith("#") and np.bytes_(item.attrs.get("MATLAB_class", "")).decode() in _MATLAB_NUMBERS:
            shapes[key] = item.shape[::-1]

    with open_hdf5(path, checked=True) as file:
        file.visititems(note)
        key = _choose(shapes, name)
        shape, dtype, chunked = file[key].shape, file[key].dtype, file[key].chunks is not None

    def read(leading: int, rows: slice, columns: slice) -> np.ndarray:
        # Several axes that count as one are read in whole layers of their first, and then trimmed.
        row_layers, row_part = _layers(rows, shape[:leading])
        column_layers, column_part = _layers(columns, shape[leading:])
        with open_hdf5(path) as file:
            block = file[key][(row_layers, *[slice(None)] * (leading - 1), column_layers)]
        return block.reshape(math.prod(block.shape[:leading]), math.prod(block.shape[leading:]))[row_part, column_part]

    return StoredArray(shape, dtype, read, from_matlab, chunked)


def _layers(part: slice, shape: Shape) -> tuple[slice, slice]:
    """The range of the first axis that holds a part of the flattened array, and that part's place in it."""
    layer = math.prod(shape[1:])
    first = part.start // layer
    return slice(first, math.ceil(part.stop / layer)), slice(part.start - first * layer, part.stop - first * layer)


def _length(part: slice) -> int:
    return int(part.stop - part.start)
