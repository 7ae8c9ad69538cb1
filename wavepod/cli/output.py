"""Where a command's results go, and what it prints of them."""

import functools
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import wavepod
from wavepod.cli.bars import Bars
from wavepod.cli.messages import describe
from wavepod.errors import InputError
from wavepod.runtime.progress import listening

_WRITTEN = ("receivers.csv", "receivers_full.csv", "bound.csv", "sweep.csv", "modes.npy")
_OPTIONAL = ("report.html", "fields_full.pvd", "fields_reduced.pvd")


@dataclass(frozen=True)
class Output:
    folder: Path
    as_json: bool

    def fields(self, name: str, series: Any) -> None:
        wavepod.write_fields(series, self.folder / f"fields_{name}.pvd")

    def report(self, result: Any) -> None:
        warn(wavepod.write_report(result, self.folder / "report.html"))

    def show(self, summary: dict[str, Any], lines: Iterable[str] | None = None) -> None:
        """The warnings, and then the summary as JSON or in words. `lines` replaces the usual words."""
        show(summary, self.as_json, lines)
        if not self.as_json:
            print(f"{'Files':<13}{self.folder}")


def show(summary: dict[str, Any], as_json: bool, lines: Iterable[str] | None = None) -> None:
    warn(summary.get("warnings", []))
    print(json.dumps(summary, indent=2) if as_json else "\n".join(describe(summary) if lines is None else lines))


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        _warn_once(text)


@functools.cache
def _warn_once(text: str) -> None:
    print(f"wavepod: warning: {text}", file=sys.stderr, flush=True)


@contextmanager
def output_for(
    command: str, source: Path | None, out: Path | None, as_json: bool, inputs: Iterable[Any] = ()
) -> Iterator[Output]:
    """Check the folder before the work starts, and show progress during it. `inputs` must not be overwritten."""
    from wavepod.runtime.files import check_writable
    from wavepod.runtime.parallel import on_root, world

    folder = out or Path(f"{_name(source)}-{command}" if source else command)
    on_root(world(), lambda: check_writable(folder))
    # A signal's file may come as NAME=FILE.
    for path in (Path(text) for each in map(str, inputs) for text in (each, each.partition("=")[2])):
        if path.name in _WRITTEN and path.resolve().parent == folder.resolve():
            raise InputError("the results could overwrite this input: choose another folder", path, "--out")
    before = _extras(folder)
    with listening(Bars()):
        yield Output(folder, as_json)
    if earlier := [name for name, changed in before.items() if _extras(folder).get(name) == changed]:
        warn([f"in {folder}, these are from an earlier command: {', '.join(earlier)}"])


def _extras(folder: Path) -> dict[str, int]:
    """The files that a command writes only if asked, with the time of their last change."""
    return {name: (folder / name).stat().st_mtime_ns for name in _OPTIONAL if (folder / name).is_file()}


def _name(source: Path) -> str:
    """The problem's name: room.toml, room-run and room-run/rom.h5 all give room."""
    source = source.absolute()
    folder = source.parent if source.name == "rom.h5" else source if source.is_dir() else None
    return (folder.name.removesuffix("-run") if folder else source.stem) or "wavepod"
