"""Results reach their folder whole or not at all."""

import json
import math
import os
import shutil
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.runtime.inputs import check_not_input, record_result
from wavepod.runtime.parallel import Comm, on_root, together
from wavepod.runtime.scratch import new_scratch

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


def check_no_folder(destination: Path) -> None:
    if destination.is_dir():
        raise InputError("a folder is in the way of this file", destination)


@dataclass
class _Batch:
    """Scratch folders that move together, each with its target."""

    targets: dict[Path, Path] = field(default_factory=dict)
    finished: list[Path] = field(default_factory=list)


_batch: ContextVar[_Batch | None] = ContextVar("batch", default=None)


@contextmanager
def all_or_none(comm: Comm) -> Iterator[None]:
    """What the block stages moves into place at its end, and none of it if the block fails. Every rank calls."""
    if _batch.get() is not None:
        yield
        return
    batch = _Batch()
    token = _batch.set(batch)
    try:
        yield
        on_root(comm, lambda: _move_all({scratch: batch.targets[scratch] for scratch in batch.finished}))
    finally:
        _batch.reset(token)
        with uninterrupted():
            for scratch in batch.targets:
                shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged(folder: PathLike, comm: Comm) -> Iterator[Path]:
    """A scratch folder for rank 0 to write in. What it holds moves to `folder` once the block has ended well."""
    target = Path(folder)
    with all_or_none(comm):
        batch = _batch.get()
        assert batch is not None

        def prepare() -> Path:
            check_writable(target)
            target.mkdir(parents=True, exist_ok=True)
            with uninterrupted():
                scratch = new_scratch(target)
                batch.targets[scratch] = target
            return scratch

        scratch = on_root(comm, prepare)
        outer = _batch.set(None)  # what the block itself stages into the scratch folder must not wait
        try:
            yield scratch
        except OSError as error:
            failed = Path(str(error.filename))
            place = target / failed.relative_to(scratch) if failed.is_relative_to(scratch) else target
            raise OSError(error.errno, f"can't write there: {error.strerror or error}", str(place)) from None
        finally:
            _batch.reset(outer)
        batch.finished.append(scratch)


def save_from_root(folder: PathLike, comm: Comm, write: Callable[[Path], None]) -> None:
    """For results that rank 0 can write by itself. Every rank calls."""
    with staged(folder, comm) as scratch:
        on_root(comm, lambda: write(scratch))


def write_from_root[T](comm: Comm, parts: Iterator[T], write: Callable[[Iterator[T]], None]) -> None:
    """Rank 0 writes the `parts` that all ranks make together, one at a time. If it fails, all ranks do."""
    with together(comm):
        try:
            if comm.rank == 0:
                write(parts)
        except OSError:
            if comm.size > 1:
                deque(parts, maxlen=0)  # the others are still sending
            raise
        deque(parts, maxlen=0)


def _move_all(targets: dict[Path, Path]) -> None:
    moves = {entry: target / entry.name for scratch, target in targets.items() for entry in sorted(scratch.iterdir())}
    for entry, destination in moves.items():
        if entry.is_file():
            check_no_folder(destination)
        check_not_input(destination)
    with uninterrupted():
        for entry, destination in moves.items():
            if entry.is_dir() and os.path.lexists(destination):
                destination.rename(entry.with_name(f"{entry.name}.old"))
            entry.replace(destination)
            record_result(destination)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block ends, so that they can't leave its work half done."""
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
    if hasattr(value, "as_plain"):
        value = value.as_plain()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Any) -> None:
    path.write_text(json.dumps(plain(value), indent=2) + "\n", encoding="utf-8")
