"""HDF5 files, also where the file system has no locks, as on many clusters."""

import io
import mmap
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import h5py

from wavepod.runtime.files import uninterrupted
from wavepod.runtime.inputs import record_input

_HEAP = b"GCOL\x01\0\0\0"
_HEAP_HEADER = 16  # bytes, of a heap and of each object in it


@contextmanager
def open_hdf5(path: str | os.PathLike[str], checked: bool = False) -> Iterator[h5py.File]:
    """Open a file to read, and record it as an input.

    HDF5 crashes or hangs on some damaged files, if their groups are listed or their strings read. That needs `checked`.
    """
    record_input(path)
    with ExitStack() as stack:
        file = None
        try:
            file = None if checked else h5py.File(path, "r", locking=False)
        except OSError as error:
            # HDF5_USE_FILE_LOCKING insists on locks, or the caller has the file open with them.
            if "unable to lock" not in str(error) and "file locking" not in str(error):
                raise
        if file is None:
            file = h5py.File(stack.enter_context(_CheckingHeaps(path)), "r")
        stack.enter_context(file)
        if checked:
            _check_lists(file)
        yield file


def _check_lists(file: h5py.File) -> None:
    """HDF5 sorts a list of links or attributes first, and crashes if it is broken. Unsorted, that is an error."""
    names = [b"."]
    file.id.links.visit(names.append, order=h5py.h5.ITER_NATIVE)
    for name in names:
        if name == b"." or file.id.links.get_info(name).type == h5py.h5l.TYPE_HARD:
            h5py.h5a.iterate(h5py.h5o.open(file.id, name), lambda _: None, order=h5py.h5.ITER_NATIVE)


class _CheckingHeaps(io.FileIO):
    """HDF5 keeps strings in heaps that have no checksum, and loops for ever on a damaged one. So it is shown none."""

    def readinto(self, buffer: Any) -> int:
        start, view, count = self.tell(), memoryview(buffer).cast("B"), 0
        while count < len(view) and (more := super().readinto(view[count:])):  # one call reads at most 2 GiB
            count += more
        if view[: len(_HEAP)] == _HEAP:
            with mmap.mmap(self.fileno(), 0, access=mmap.ACCESS_READ) as content:
                _check_heap(content, start)
        return count


def check_hdf5(path: str | os.PathLike[str], content: mmap.mmap) -> None:
    """For a file that another library will read."""
    for found in re.finditer(_HEAP, content):
        _check_heap(content, found.start())
    with open_hdf5(path, checked=True):
        pass


def _check_heap(content: mmap.mmap, start: int) -> None:
    """Its objects must fill it. The size of the free space, whose index is 0, counts its own header."""

    def number(offset: int, length: int) -> int:
        return int.from_bytes(content[offset : offset + length], "little")

    end, at = start + number(start + 8, 8), start + _HEAP_HEADER
    while at + _HEAP_HEADER <= end <= len(content):
        size = number(at + 8, 8)
        if (step := _HEAP_HEADER + -(-size // 8) * 8 if number(at, 2) else size) < _HEAP_HEADER:
            break
        at += step
    if not end - _HEAP_HEADER < at <= end <= len(content):
        raise OSError(f"the heap of strings at byte {start} is broken")


def write_string(group: h5py.Group, name: str, text: str) -> None:
    group[name] = text
    group[name].attrs["crc32"] = zlib.crc32(text.encode())  # HDF5's own checksums don't cover strings


def read_string(dataset: h5py.Dataset) -> bytes:
    """Older files have no checksum."""
    text = dataset[()]
    if "crc32" in dataset.attrs and dataset.attrs["crc32"] != zlib.crc32(text):
        raise OSError(f"{dataset.name} does not match its checksum")
    return text


@contextmanager
def create_hdf5(path: str | os.PathLike[str], **options: Any) -> Iterator[h5py.File]:
    """A new file. A failed write, as on a full disk, is an `OSError` that names it, at the end of the block."""
    # HDF5 crashes once a write has failed, so it must see no error from the stream, and no Ctrl-C there either.
    with uninterrupted(), _NeverFailing(path, "w+") as stream:
        try:
            with h5py.File(stream, "w", **options) as file:
                yield file
        finally:
            if stream.failure is not None:
                raise OSError(stream.failure.errno, stream.failure.strerror, os.fspath(path))


class _NeverFailing(io.FileIO):
    """Keeps the first error to itself, and writes nothing after it."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0
