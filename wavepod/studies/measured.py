"""Measured traces: reading them, and sampling a prediction at their times."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from wavepod.errors import InputError, located
from wavepod.names import fold_name, match_name, shorten
from wavepod.runtime.files import PathLike
from wavepod.system.traces import Traces
from wavepod.tables.seismic.formats import format_of
from wavepod.tables.seismic.matching import match_columns, misplaced
from wavepod.tables.seismic.reading import Channel, joined, on_one_axis, read_channels
from wavepod.tables.series import read_series

type Measured = Traces | PathLike | Sequence[PathLike]

_MOST_VALUES = 50_000_000  # the distinct times of a record's channels, times the channels


def file_of(given: Measured) -> PathLike | None:
    """For messages, where there is just one."""
    return given if isinstance(given, str | os.PathLike) else None


def read_measured(
    given: Measured,
    receivers: tuple[str, ...],
    free_gain: bool,
    warnings: list[str],
    shift: bool = False,
    described: Mapping[str, Any] | None = None,
) -> Traces:
    """In the order of time, under the model's names. A missing value is NaN.

    `free_gain`: an amplitude is fitted. `shift`: so is the model's start. `described` is the model's summary.
    """
    with located(file_of(given)):
        if isinstance(given, Traces):
            traces = given
        elif (paths := _files(given))[1:] or format_of(paths[0]):
            traces, doubts = _read_seismic(paths, receivers, free_gain, shift, described or {})
            files = f"{paths[0].name} and the other files" if len(paths) > 1 else paths[0].name
            warnings += [f"{files}: {text}" for text in doubts]
        else:
            traces = _read(paths[0], receivers, free_gain, warnings)
        times, values = np.asarray(traces.times, dtype=float), np.asarray(traces.values, dtype=float)
        if values.shape != (len(times), len(traces.names)):
            raise InputError(f"the values need a row for each time and a column for each name, not {values.shape}")
        known = set(receivers)
        names = tuple(name if name in known else _receiver(name, receivers) for name in traces.names)
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"two columns are named {twice[0]!r}")
        if (bad := ~np.isfinite(times) | (np.abs(values) > 1e100).any(axis=1)).any():
            raise InputError(f"sample {bad.argmax() + 1} has no time, or a number that is infinite or past 1e100")
        if early := 0 if shift else int(np.sum(times < 0)):
            warnings.append(f"{early} measured samples are before t = 0, and were left out")
        order = np.argsort(times, kind="stable")[early:]
        if not (np.abs(values[order]) > 1e-100).any():
            raise InputError("the measured values are all zero or missing")
    return Traces(times[order], names, values[order])


def _files(given: PathLike | Sequence[PathLike]) -> list[Path]:
    """A folder stands for the seismograms in it."""
    found = []
    for path in map(Path, [given] if isinstance(given, str | os.PathLike) else given):
        found += (own := sorted(filter(format_of, path.glob("[!.]*"))) if path.is_dir() else [path])
        if not own:
            raise InputError("this is a folder with no miniSEED, SAC or SEG-Y file: name a table itself", path)
    if not found:
        raise InputError("no file is given", key="measured")
    return found


def _read_seismic(
    paths: list[Path], receivers: tuple[str, ...], free_gain: bool, shift: bool, described: Mapping[str, Any]
) -> tuple[Traces, list[str]]:
    """The traces in miniSEED, SAC or SEG-Y files, and warnings of what is doubtful in them."""
    doubts = list[str]()
    if not (matched := match_columns(joined(read_channels(paths)), receivers, doubts)):
        raise InputError(f"no channel is left to fit: {doubts[0]}")
    channels, date = on_one_axis(list(matched.values()))
    doubts += misplaced(matched, described.get("receivers", {}))
    if date and not shift:
        doubts.append(f"its first sample, at {date}, was taken as t = 0. If that is not the model's start, use --shift")
    if any(each.counts for each in channels) and not free_gain:
        doubts.append(
            "its samples are counts, and were taken as they are. Remove the instrument's response first, "
            "or fit a source's amplitude too"
        )
    for name, each in matched.items():
        if each.quantity not in (None, ours := described.get("quantities", {}).get(name, "displacement")):
            doubts.append(f"it declares {each.quantity}, and was compared with the receivers' {ours}")
    return _side_by_side(tuple(matched), channels), list(dict.fromkeys(doubts))


def _side_by_side(names: tuple[str, ...], channels: list[Channel]) -> Traces:
    """They may differ in their start and their rate. None is interpolated: each has NaN at the others' times."""
    unit = 1e-6 * min(each.step for each in channels)
    rounded = [np.round(each.times / unit) for each in channels]
    ticks = np.unique(np.concatenate(rounded))
    if len(ticks) * len(channels) > _MOST_VALUES:
        cause = f"its {len(channels):,} channels have {len(ticks):,} different times, and the product's limit is"
        raise InputError(f"{cause} {_MOST_VALUES:,}: cut the record, or resample its channels to the same times")
    values = np.full((len(ticks), len(channels)), np.nan)
    for column, (each, own) in enumerate(zip(channels, rounded, strict=True)):
        values[np.searchsorted(ticks, own), column] = each.values
    return Traces(ticks * unit, names, values)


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


def sampler(places: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> csr_array:
    """Cubic interpolation in a raveled array: each in its column, at its place among the rows, or else at the first."""
    width, places = min(4, shape[0]), np.maximum(places, 0)
    first = np.clip(np.floor(places).astype(int) - 1, 0, shape[0] - width)
    weights = np.vander(places - first, width) @ np.linalg.inv(np.vander(np.arange(width), width))
    entries = (first[:, None] + np.arange(width)) * shape[1] + columns[:, None]
    starts = width * np.arange(len(places) + 1)
    return csr_array((weights.ravel(), entries.ravel(), starts), (len(places), shape[0] * shape[1]))
