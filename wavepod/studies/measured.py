"""Measured traces: reading them, and sampling a prediction at their times."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavepod.errors import InputError, located
from wavepod.names import fold_name, match_name, shorten
from wavepod.runtime.files import PathLike
from wavepod.system.traces import Traces
from wavepod.tables.series import read_series


def read_measured(given: Traces | PathLike, receivers: tuple[str, ...], free_gain: bool, warnings: list[str]) -> Traces:
    """In the order of time, under the model's names. A missing value is NaN. `free_gain`: an amplitude is fitted."""
    with located(None if isinstance(given, Traces) else given):
        traces = given if isinstance(given, Traces) else _read(given, receivers, free_gain, warnings)
        times, values = np.asarray(traces.times, dtype=float), np.asarray(traces.values, dtype=float)
        if values.shape != (len(times), len(traces.names)):
            raise InputError(f"the values need a row for each time and a column for each name, not {values.shape}")
        names = tuple(_receiver(name, receivers) for name in traces.names)
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two columns are named {twice[0]!r}")
        if (bad := ~np.isfinite(times) | (np.abs(values) > 1e100).any(axis=1)).any():
            raise InputError(f"sample {bad.argmax() + 1} has no time, or a number that is infinite or past 1e100")
        if early := int(np.sum(times < 0)):
            warnings.append(f"{early} measured samples are before t = 0, and were left out")
        order = np.argsort(times, kind="stable")[early:]
        if not (np.abs(values[order]) > 1e-100).any():
            raise InputError("the measured values are all zero or missing")
    return Traces(times[order], names, values[order])


def _receiver(name: str, receivers: tuple[str, ...]) -> str:
    """A column's title may end in a unit, as in `sofa (Pa)`."""
    bare = re.sub(r"\s*(?:\([^(]*\)|\[[^\[]*\]|\s(?:/|in)\s+\S+)\s*$", "", name)
    known = {fold_name(each) for each in receivers}
    return match_name(
        bare if fold_name(name) not in known and fold_name(bare) in known else name, receivers, "receiver"
    )


def _refuse_lost_titles(lines: list[str], receivers: tuple[str, ...]) -> None:
    """Columns without titles are taken in the model's order, so a line with another order must not be passed over."""
    for line in lines:
        found = [re.search(rf"(?<!\w){re.escape(fold_name(name))}(?![^\W_])", fold_name(line)) for name in receivers]
        places = [each.start() for each in found if each]
        if places != sorted(places):
            raise InputError(
                f"the titles in {shorten(line)!r} can't be matched to its columns: put commas or tabs between them"
            )


def _read(path: PathLike, receivers: tuple[str, ...], free_gain: bool, warnings: list[str]) -> Traces:
    series, file = read_series(path, receivers), Path(path)
    if series.names is None and series.columns and len(receivers) > 1:
        _refuse_lost_titles([series.unmatched, *series.columns[0].remarks], receivers)
    doubts = [*series.warnings, *series.unit_warnings(range(series.values.shape[1]))]
    warnings += [f"{file.name}: {text}" for text in doubts]
    if series.is_scaled and not free_gain:
        warnings.append(
            f"{file.name}: its samples are whole numbers with no unit, and full scale was taken as 1. "
            "If that is not their calibration, fit a source's amplitude too"
        )
    names, count, known = series.names, series.values.shape[1], ", ".join(map(repr, receivers))
    if series.is_sound and count == 1 and fold_name(file.stem) in map(fold_name, receivers):
        names = (file.stem,)
    if names is None and count != len(receivers):
        if series.is_sound:
            raise InputError(
                f"it needs a channel for each of {known}, in that order, and has {count}. "
                f"A file of one channel may be named after its receiver, as {receivers[0] if receivers else 'NAME'}.wav"
            )
        raise InputError(f"it has no header, so its {count + 1} columns must be the time and all of {known}")
    return Traces(series.times, names or receivers, series.values)


@dataclass(frozen=True)
class Sampler:
    """Cubic interpolation from a model's steps to other times."""

    rows: np.ndarray  # (times, 4)
    weights: np.ndarray

    @classmethod
    def at(cls, times: np.ndarray, step: float, states: int) -> "Sampler":
        width, position = min(4, states), times / step
        first = np.clip(np.floor(position).astype(int) - 1, 0, states - width)
        powers = np.vander(position - first, width) @ np.linalg.inv(np.vander(np.arange(width), width))
        return cls(first[:, None] + np.arange(width), powers)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("tk,tkr->tr", self.weights, values[self.rows])
