"""Where a command's results go, and what it prints of them."""

import functools
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import wavepod
from wavepod.cli.bars import Bars
from wavepod.cli.messages import describe, labelled
from wavepod.errors import located
from wavepod.runtime.progress import listening

if TYPE_CHECKING:
    from wavepod.cli.folder import ResultsFolder


@dataclass(frozen=True)
class Output:
    results: "ResultsFolder"
    as_json: bool
    format: str | None = None  # of seismograms

    @property
    def folder(self) -> Path:
        return self.results.path

    def all_or_none(self) -> AbstractContextManager[None]:
        """For results that are quick to compute again. Those of long work are saved before their fields are tried."""
        from wavepod.runtime.files import all_or_none
        from wavepod.runtime.parallel import world

        return all_or_none(world())

    def fields(self, name: str, series: Any) -> None:
        self.results.record_warnings()  # the command may be killed before its end
        wavepod.write_fields(series, self.folder / f"fields_{name}.pvd")

    def report(self, result: Any) -> None:
        self.results.record_warnings()
        warn(wavepod.write_report(result, self.folder / "report.html"))

    def with_stations(self, summary: dict[str, Any], columns: Sequence[str]) -> dict[str, Any]:
        """The summary as it is saved."""
        from wavepod.tables.seismic.writing import with_stations

        return with_stations(summary, columns, self.format)

    def show(self, summary: dict[str, Any], lines: Iterable[str] | None = None) -> None:
        """The warnings, and then the summary as JSON or in words. `lines` replaces the usual words."""
        if added := self.results.record_warnings():
            summary = summary | {"warnings": [*summary.get("warnings", []), *added]}
        show(summary, self.as_json, lines)
        if not self.as_json:
            print(*labelled([("Files", str(self.folder))]))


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
    command: str,
    source: Path | None,
    out: Path | None,
    as_json: bool,
    *,
    fields: bool = False,
    format: str | None = None,
    each_source: bool = False,
) -> Iterator[Output]:
    """Check the folder before the work starts. During it, show progress and keep the results off the inputs."""
    from wavepod.cli.folder import ResultsFolder
    from wavepod.runtime.inputs import protecting_inputs
    from wavepod.runtime.parallel import on_root, world

    if format is not None:
        from wavepod.tables.seismic.writing import check_format

        with located(key="--format"):
            format = check_format(format)
    path = out or Path(f"{problem_name(source)}-{command}" if source else command)
    results = ResultsFolder(path, command, fields, format, each_source)
    on_root(world(), results.prepare)
    with protecting_inputs(results.destinations()), listening(Bars()):
        try:
            yield Output(results, as_json, format)
        finally:
            warn(results.record_warnings())


def problem_name(source: Path) -> str:
    """The problem's name: room.toml, room-run and room-run/rom.h5 all give room."""
    source = source.absolute()
    folder = source.parent if source.name == "rom.h5" else source if source.is_dir() else None
    return (folder.name.removesuffix("-run") if folder else source.stem) or "wavepod"
