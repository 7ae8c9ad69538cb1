"""Results reach their folder whole or not at all."""

import json
import math
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.runtime.parallel import Comm, on_root, together

type PathLike = str | os.PathLike[str]


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not take the results, without making it."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, and the results need a folder", folder)
        with tempfile.TemporaryFile(dir=existing):
            pass
    except OSError as error:
        raise InputError(f"can't write there: {error.strerror}", folder) from None


@contextmanager
def staged(folder: PathLike, comm: Comm) -> Iterator[Path]:
    """A scratch folder for rank 0 to write in. What it holds moves to `folder` once the block has ended well."""
    target = Path(folder)

    def prepare() -> Path:
        check_writable(target)
        target.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=".partial-", dir=target))

    scratch = on_root(comm, prepare)
    try:
        yield scratch
        with together(comm):
            if comm.rank == 0:
                _move_all(scratch, target)
    finally:
        if comm.rank == 0:
            shutil.rmtree(scratch, ignore_errors=True)


def save_from_root(folder: PathLike, comm: Comm, write: Callable[[Path], None]) -> None:
    """For results that rank 0 can write by itself. Every rank calls."""
    with staged(folder, comm) as scratch:
        on_root(comm, lambda: write(scratch))


def _move_all(scratch: Path, target: Path) -> None:
    entries = sorted(scratch.iterdir())
    for entry in entries:
        if entry.is_file() and (target / entry.name).is_dir():
            raise InputError("a folder is in the way of this file", target / entry.name)
    with _uninterrupted():
        for entry in entries:
            destination = target / entry.name
            if entry.is_dir() and destination.exists():
                destination.rename(scratch / f"{entry.name}.old")
            entry.replace(destination)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back, so that they can't leave old and new files mixed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    stops = (signal.SIGINT, signal.SIGTERM)
    previous = [signal.signal(number, lambda caught, _: held.append(caught)) for number in stops]
    try:
        yield
    finally:
        for number, handler in zip(stops, previous, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)
    if held:
        signal.raise_signal(held[0])


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no NaN or infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Any) -> None:
    path.write_text(json.dumps(plain(value), indent=2) + "\n", encoding="utf-8")
