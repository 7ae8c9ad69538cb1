"""Levels in dB, by third octave, and their difference from another response's."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.names import shorten
from wavepod.system.aliasing import integral
from wavepod.system.physics import PHYSICS
from wavepod.system.structure import Structure
from wavepod.tables.table import read_table, write_table

_NOMINAL = (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)  # the names of IEC 61260's bands in a decade
_FEWEST_FREQUENCIES = 3  # in a band
_SILENCE = 1e-150


@dataclass(frozen=True)
class Spectra:
    receivers: tuple[str, ...]
    frequencies: np.ndarray
    transfer: np.ndarray  # (frequencies, receivers)
    field: str
    folder: str = ""  # that they were read from


@dataclass(frozen=True)
class Levels:
    receivers: tuple[str, ...]
    bands: list[float]  # the nominal centres
    values: np.ndarray  # (bands, receivers)
    differences: np.ndarray | None  # less those of another response; NaN where that has none

    def write(self, path: Path) -> None:
        names, columns = ["band", *self.receivers], [np.array(self.bands), self.values]
        if self.differences is not None:
            names, columns = names + [f"{name}_difference" for name in self.receivers], [*columns, self.differences]
        write_table(path, names, np.column_stack(columns))


def level_of(transfer: np.ndarray, field: str) -> np.ndarray:
    return 20 * np.log10(np.maximum(np.abs(transfer), _SILENCE) / PHYSICS[field].zero_decibels)


def third_octaves(own: Spectra, other: Spectra | None) -> Levels:
    found, count = _by_band(own), len(own.receivers)
    values, differences = np.reshape(list(found.values()), (-1, count)), None
    if other:
        known, differences = _by_band(other), np.full(values.shape, np.nan)
        for column, name in enumerate(own.receivers):
            if name in other.receivers:
                theirs = other.receivers.index(name)
                differences[:, column] = values[:, column] - [known[n][theirs] if n in known else np.nan for n in found]
    bands = [float(f"{_NOMINAL[number % 10]}e{number // 10}") for number in found]
    return Levels(own.receivers, bands, values, differences)


def _by_band(spectra: Spectra) -> dict[int, np.ndarray]:
    """The levels in the bands that the frequencies cover. The band n has its centre at 10^(n/10)."""
    frequencies = spectra.frequencies
    if len(frequencies) < _FEWEST_FREQUENCIES:
        return {}
    # A band may reach to the next frequency on either side.
    spacing, found = frequencies[1] - frequencies[0], {}
    low, high = max(frequencies[0] - spacing, spacing), frequencies[-1] + spacing
    for number in range(math.ceil(10 * math.log10(low) + 0.5), math.floor(10 * math.log10(high) - 0.5) + 1):
        edges = np.clip(10 ** ((number + np.array([-0.5, 0.5])) / 10), frequencies[0], frequencies[-1])
        first, last = np.searchsorted(frequencies, edges)
        if last - first >= _FEWEST_FREQUENCIES:
            near = slice(max(first - 1, 0), last + 1)
            sums = [integral(frequencies[near], np.abs(each) ** 2, edges) for each in spectra.transfer[near].T]
            found[number] = level_of(np.sqrt(np.ptp(sums, axis=1) / np.ptp(edges)), spectra.field)
    return found


def read_other(folder: Path, structure: Structure) -> Spectra:
    """The response in a folder, to compare a model's with."""
    path, field = folder / "response.csv", structure.field
    if not path.is_file():
        raise InputError("has no response.csv: give the folder that `wavepod response` wrote", folder, key="against")
    table = read_table(path)
    titles, values = table.names or (), table.values
    names = tuple(title.removesuffix("_real") for title in titles[1::2])
    if not names or titles != ("f", *(f"{name}_{part}" for name in names for part in ("real", "imag"))):
        raise InputError("its columns must be f, and then NAME_real and NAME_imag for each receiver", path)
    if not ((np.abs(values) < 1e100).all() and (np.diff(values[:, 0], prepend=0) > 0).all()):
        raise InputError("its values must be finite, and its frequencies positive and ascending", path)
    with suppress(OSError, ValueError, LookupError, TypeError):
        field = json.loads((folder / "summary.json").read_bytes())["field"]
    if field != structure.field:
        raise InputError(
            f"is a response of {shorten(str(field))}, and this one of {structure.field}", folder, key="against"
        )
    if set(names).isdisjoint(structure.receivers):
        cause = f"has none of this model's receivers, but {shorten(', '.join(names), 200)}"
        raise InputError(cause, folder, key="against")
    return Spectra(names, values[:, 0], values[:, 1::2] + 1j * values[:, 2::2], field, str(folder))
