"""HDF5 files, also where the file system has no locks, as on many clusters."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import h5py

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
    """A new file. A failed write, as on a full disk, is an `OSError` that names it."""
    # HDF5 crashes after a write fails in its own driver, or while its chunk cache is emptied. Neither is used here.
    try:
        with open(path, "w+b") as stream, h5py.File(stream, "w", rdcc_nbytes=0, **options) as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
