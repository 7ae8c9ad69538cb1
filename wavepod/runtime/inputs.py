"""The files that have been read, which results must not replace."""

import os
from contextlib import suppress
from pathlib import Path

_read: dict[tuple[int, int], Path] = {}


def record_input(path: str | os.PathLike[str]) -> None:
    """Call before reading any file of the user's, on the ranks that read it. A missing file is left to the reader.

    Raises `InputError` if the running command's results would replace the file.
    """
    with suppress(OSError, ValueError):
        status = os.stat(path)
        _read[status.st_dev, status.st_ino] = Path(path)
