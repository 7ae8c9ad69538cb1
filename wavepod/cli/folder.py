"""A command's folder: what the command may replace there, and what is left of earlier ones."""

import json
from contextlib import suppress
from pathlib import Path

from wavepod.names import shorten
from wavepod.runtime.files import check_no_folder, check_writable, save_from_root, write_json
from wavepod.runtime.inputs import was_read, was_written
from wavepod.runtime.launcher import unshared_warning
from wavepod.runtime.parallel import Alone, world
from wavepod.runtime.scratch import clear_abandoned

_TRACES = ("receivers.csv", "bound.csv")
_FULL_FIELDS, _REDUCED_FIELDS = ("fields_full.pvd", "fields_full"), ("fields_reduced.pvd", "fields_reduced")
# All that each command may write beside summary.json, as patterns.
RESULTS = {
    "info": (),
    "modes": ("modes.csv", "shapes.pvd", "shapes", "report.html"),
    "run": ("rom.h5", *_TRACES, "receivers_full.csv", "report.html", *_FULL_FIELDS, *_REDUCED_FIELDS),
    "solve": ("receivers.csv", "report.html", *_FULL_FIELDS),
    "check": (*_TRACES, "receivers_full.csv", "report.html", *_FULL_FIELDS, *_REDUCED_FIELDS),
    "predict": (*_TRACES, *_REDUCED_FIELDS),
    "sweep": ("sweep.csv", "sweep.h5", "report.html"),
    "fit": (*_TRACES, "report.html", *_REDUCED_FIELDS),
    "place": ("places.csv", "report.html"),
    "map": ("map.csv", "report.html"),
    "response": ("response.csv", "levels.csv", "measures.csv", "impulse-*.wav", "report.html"),
    "explore": ("explore.html",),
    "pod": ("modes.npy",),
    "paper": ("tables.json", "figure[1-6].png", "report.html"),
}
# What --format adds, and what --each-source writes in place of each of these.
_SEISMOGRAMS = {"mseed": "receivers.mseed", "segy": "receivers.segy", "sac": "*.sac"}
_OF_EACH_SOURCE = {
    **{each: each.replace(".", "-*.") for each in ("receivers.csv", "receivers.mseed", "receivers.segy")},
    **{"*.sac": "*@*.sac", "fields_full.pvd": "fields_full-*.pvd", "fields_full": "fields_full-*/"},
}


class ResultsFolder:
    def __init__(self, path: Path, command: str, fields: bool, format: str | None, each_source: bool) -> None:
        self.path, self._summary = path, path / "summary.json"
        self._patterns = [each for each in RESULTS[command] if fields or each not in _FULL_FIELDS + _REDUCED_FIELDS]
        self._patterns += [_SEISMOGRAMS[format]] if format else []
        if each_source:
            self._patterns = [_OF_EACH_SOURCE.get(each, each) for each in self._patterns]
        self._recorded: list[str] = []

    def destinations(self) -> list[Path]:
        """What is there now, and may be replaced."""
        return [self._summary, *(path for pattern in self._patterns for path in self.path.glob(pattern))]

    def prepare(self) -> None:
        """On rank 0, before the work."""
        check_writable(self.path)
        for path in self.destinations():
            if path.suffix not in ("", ".html", ".png"):  # frames are a folder, and pictures may be skipped
                check_no_folder(path)
        clear_abandoned(self.path)

    def record_warnings(self) -> list[str]:
        """Warnings that no result knows of. Once this rank has written summary.json, they are kept up to date in it."""
        if not was_written(self._summary):
            return []
        warnings = unshared_warning(world().size)
        if stale := self._stale():
            warnings.append(f"in {self.path}, these are from an earlier command: {shorten(', '.join(stale), 400)}")
        if warnings != self._recorded:
            with suppress(OSError, ValueError):  # on a full disk, they are still printed
                summary = json.loads(self._summary.read_bytes())
                own = [text for text in summary.get("warnings", []) if text not in self._recorded]
                summary["warnings"] = own + warnings
                save_from_root(self.path, Alone(), lambda scratch: write_json(scratch / "summary.json", summary))
                self._recorded = warnings
        return warnings

    def _stale(self) -> list[str]:
        """Every result of any command that this one has neither replaced nor read. A series is named by its .pvd."""
        known = *RESULTS.values(), _SEISMOGRAMS.values(), _OF_EACH_SOURCE.values()
        present = (path for patterns in known for each in patterns for path in self.path.glob(each))
        left = {path for path in present if not was_written(path) and not was_read(path)}
        return sorted(path.name for path in left if path.suffix or path.with_suffix(".pvd") not in left)
