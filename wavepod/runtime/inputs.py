"""The files that have been read, which results must not replace, and those that have been written."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from wavepod.errors import InputError

type Identity = tuple[int, int, int]


@dataclass
class _Record:
    read: dict[Identity, Path] = field(default_factory=dict)
    doomed: dict[Identity, Path] = field(default_factory=dict)  # what the running command's results would replace
    written: set[Identity] = field(default_factory=set)


_records = [_Record()]  # the program's, and then that of the running command


def _identity(path: str | os.PathLike[str]) -> Identity | None:
    """The same under every name and link of a file, until it changes. None if there is no file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino, status.st_mtime_ns


def record_input(path: str | os.PathLike[str]) -> None:
    """Call before reading any file of the user's, on the ranks that read it. A missing file is left to the reader.

    Raises `InputError` if the running command's results would replace the file.
    """
    record = _records[-1]
    if key := _identity(path):
        record.read[key] = Path(path)
        if key in record.doomed:
            raise _refusal(Path(path), record.doomed[key])


def record_result(path: Path) -> None:
    if key := _identity(path):
        _records[-1].written.add(key)


def was_read(path: Path) -> bool:
    return _identity(path) in _records[-1].read


def was_written(path: Path) -> bool:
    return _identity(path) in _records[-1].written


def record_model(path: Path) -> None:
    """Outside a command, a loaded model counts as the program's own result: it notices when its file is replaced."""
    if len(_records) == 1:
        record_result(path)


def check_not_input(destination: Path) -> None:
    """Refuse to replace this file or folder if it is, or holds, an input. A program may save, read and save again."""
    record = _records[-1]
    for key, path in _files([destination]).items():
        if key in record.read and key not in record.written:
            raise _refusal(record.read[key], path)


@contextmanager
def protecting_inputs(destinations: Iterable[Path] = ()) -> Iterator[None]:
    """The span of one command. An input among its `destinations` is refused as it is read, before the long work."""
    _records.append(_Record(doomed=_files(destinations)))
    try:
        yield
    finally:
        _records.pop()


def _files(paths: Iterable[Path]) -> dict[Identity, Path]:
    found = (each for path in paths for each in (path.rglob("*") if os.path.isdir(path) else [path]))
    return {key: each for each in found if (key := _identity(each))}


def _refusal(given: Path, destination: Path) -> InputError:
    return InputError(f"the result {destination} could overwrite this input: choose another folder", given)


def first_bytes(path: str | os.PathLike[str], count: int) -> bytes | None:
    """To tell a file's format by. None for a pipe, which can be read only once, and for a file that can't be read."""
    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except OSError:
        return None  # its reader says why
