"""HDF5 files, also where the file system has no locks, as on many clusters."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import h5py

from wavepod.runtime.files import uninterrupted
from wavepod.runtime.inputs import record_input


@contextmanager
def open_hdf5(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """Open a file to read, and record it as an input."""
    record_input(path)
    with ExitStack() as stack:
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError as error:
            if "unable to lock" not in str(error) and "file locking" not in str(error):
                raise
            # HDF5_USE_FILE_LOCKING insists on locks, or the caller has the file open with them.
            file = h5py.File(stack.enter_context(open(path, "rb")), "r")
        yield stack.enter_context(file)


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
