"""Walls as users give them: an impedance, absorption coefficients or a porous layer."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError, located
from wavepod.expressions.expression import parse_expression
from wavepod.names import shorten, unknown_name
from wavepod.tables.data_sheet import read_by_frequency
from wavepod.tables.text import locate
from wavepod.tables.units import UnitSystem
from wavepod.tables.wall_columns import WallRows, absorption_rows, impedance_rows

WALL_KEYS = ("impedance", "absorption", "porous")
# Edges make a sample in a reverberation room absorb more than its area, but not by more than this.
_MOST_MEASURED = 1.3
_POROUS = ("resistivity", "thickness", "gap")
_FREQUENCY = re.compile(r"(\d+\.?\d*(?:e[+-]?\d+)?) *(k?)(hz)?")
_LISTS = ("frequency", "real", "imag")


@dataclass(frozen=True)
class Wall:
    """`values` are Z or α at the `frequencies`, or one for all frequencies, or a layer's three numbers."""

    kind: str
    values: tuple[complex, ...]
    frequencies: tuple[float, ...] = ()
    file: str = field(default="", compare=False)
    normalised: bool = False  # the values are Z/ρc
    bad_rows: tuple[tuple[float, complex], ...] = field(default=(), compare=False)  # frequencies and values left out
    warnings: tuple[str, ...] = field(default=(), compare=False)
    units: UnitSystem = field(default=None, compare=False)  # of its problem

    @property
    def needs_fluid(self) -> bool:
        """Whether its admittance ρc/Z depends on the fluid in front of it."""
        return self.kind != "absorption" and not self.normalised

    def as_plain(self) -> dict[str, Any]:
        """The table that gives it, with the contents of its file."""
        real = [each.real for each in self.values]
        if self.kind == "porous":
            return {"porous": dict(zip(_POROUS, real, strict=True))}
        if not self.frequencies:
            return {self.kind: real[0]}
        rows = sorted([*zip(self.frequencies, self.values, strict=True), *self.bad_rows], key=lambda row: row[0])
        if self.kind == "absorption":
            return {"absorption": {repr(frequency).removesuffix(".0"): value.real for frequency, value in rows}}
        columns = zip(*((frequency, value.real, value.imag) for frequency, value in rows), strict=True)
        lists = dict(zip(_LISTS, map(list, columns), strict=True))
        return {"impedance": {**lists, "normalised": True} if self.normalised else lists}

    def __format__(self, spec: str) -> str:
        """In words, wherever a number would stand."""
        if self.kind == "porous":
            resistivity, thickness, gap = (each.real for each in self.values)
            return f"porous ({resistivity:g} Pa s/m², {thickness:g} m{f', gap {gap:g} m' if gap else ''})"
        if not self.frequencies:
            return f"{self.kind} {self.values[0].real:g}"
        return f"{self.kind} ({self.file or f'{self.frequencies[0]:g} to {self.frequencies[-1]:g} Hz'})"


def as_wall(table: Mapping[str, Any], folder: Path = Path()) -> Wall | float:
    """From a table with one key of an absorbing boundary."""
    keys = ("admittance", *WALL_KEYS)
    if len(table) != 1:
        raise InputError(f"a wall is a table with one key of {', '.join(keys)}, and this has {len(table)} keys")
    ((key, given),) = table.items()
    if key not in keys:
        raise InputError(unknown_name(str(key), keys, "key"))
    try:
        return _number(given, "it") if key == "admittance" else read_wall(key, given, folder)
    except InputError as error:
        raise InputError(f"{key}: {f'{error.file}: ' if error.file else ''}{error.cause}") from None


def read_wall(kind: str, given: Any, folder: Path) -> Wall:
    if kind == "porous":
        return _porous(given)
    if isinstance(given, os.PathLike) or (isinstance(given, str) and re.search(r"\.[A-Za-z]+$", given)):
        given = {"file": given}
    if not isinstance(given, Mapping):
        value = _number(given, "it")
        if fault := fault_of(kind, value):
            raise InputError(fault)
        return Wall(kind, (value,))
    if not isinstance(normalised := given.get("normalised", False), bool):
        raise InputError(f"normalised must be true or false, not {shorten(repr(normalised))}")
    if "file" in given:
        _known_keys(given, ("file", "column" if kind == "absorption" else "normalised"))
        if not isinstance(given["file"], str | os.PathLike):
            raise InputError(f"file must be a file's name, not {shorten(repr(given['file']))}")
        return _from_file(kind, locate(given["file"], folder), given.get("column"), normalised)
    if kind == "absorption":
        return _tabulated(kind, WallRows(*np.array(_bands(given)).reshape(-1, 2).T))
    _known_keys(given, ("file", *_LISTS, "normalised"))
    try:
        frequencies, real, imag = np.array([given[key] for key in _LISTS], dtype=float).reshape(3, -1)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("give a number, a file, or lists frequency, real and imag of one length") from None
    with np.errstate(invalid="ignore"):
        return _tabulated(kind, WallRows(frequencies, real + 1j * imag, normalised))


def _number(value: Any, what: str) -> float:
    if isinstance(value, str):
        with suppress(InputError):
            value = float(parse_expression(value, ())())
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not -1e100 < value < 1e100:
        hint = "; write a part of 1, not per cent" if isinstance(value, str) and "%" in value else ""
        raise InputError(f"{what} must be a finite number, not {shorten(repr(value))}{hint}")
    return float(value)


def _known_keys(given: Mapping[str, Any], keys: Sequence[str]) -> None:
    for key in given:
        if key not in keys:
            raise InputError(unknown_name(str(key), keys, "key"))


def _porous(given: Any) -> Wall:
    if not isinstance(given, Mapping):
        raise InputError("must be a table, such as { resistivity = 50000, thickness = 0.2 }")
    _known_keys(given, _POROUS)
    values = []
    for key in _POROUS:
        if key not in given and key != "gap":
            raise InputError(f"the layer's {key} is missing")
        values.append(value := _number(given.get(key, 0), key))
        if value < 0 or (value == 0 and key != "gap"):
            raise InputError(f"{key} must {'not be negative' if key == 'gap' else 'be positive'}, but is {value:g}")
    return Wall("porous", tuple(values))


def _bands(given: Mapping[Any, Any]) -> list[tuple[float, float]]:
    bands = []
    for key, value in given.items():
        # TOML reads the key 31.5 as a table 31 with a key 5.
        parts = {f"{key}.{rest}": each for rest, each in value.items()} if isinstance(value, Mapping) else {key: value}
        bands += [(_frequency(name), _number(each, f"the coefficient at {name}")) for name, each in parts.items()]
    return bands


def _frequency(text: Any) -> float:
    if found := _FREQUENCY.fullmatch(str(text).strip().lower()):
        return float(found[1]) * (1000 if found[2] else 1)
    raise InputError(f"a key is a band's frequency in Hz, or file, and not {shorten(str(text))!r}")


def _from_file(kind: str, path: Path, column: Any, normalised: bool) -> Wall:
    with located(path), np.errstate(all="ignore"):  # what overflows is reported with its frequency
        table = read_by_frequency(path, is_data_sheet=kind == "absorption")
        warnings = table.warnings
        if kind == "absorption":
            rows = absorption_rows(table, None if column is None else str(column), warnings)
        else:
            rows = impedance_rows(table, normalised, warnings)
        given = ~np.isnan(rows.values)
        # Data sheets leave out bands, so only a gap in an impedance is worth a word.
        if kind == "impedance" and len(gaps := rows.frequencies[~given & (rows.frequencies > 0)]):
            warnings.append(
                f"its rows at {shorten(', '.join(f'{each:g}' for each in gaps))} Hz have gaps, and were left out"
            )
        wall = _tabulated(kind, WallRows(rows.frequencies[given], rows.values[given], rows.normalised))
    return replace(wall, file=path.name, warnings=tuple(dict.fromkeys(warnings)))


def _tabulated(kind: str, given: WallRows) -> Wall:
    rows = np.column_stack([given.frequencies, given.values.real, given.values.imag])
    if not (finite := (np.abs(rows) < 1e100).all(axis=1) | (rows[:, 0] == 0)).all():
        raise InputError(f"row {1 + np.argmin(finite)} has a gap, NaN or infinity")
    if (rows[:, 0] < 0).any():
        raise InputError(f"the frequency {rows[:, 0].min():g} is negative")
    rows = np.unique(rows[rows[:, 0] > 0], axis=0)
    if (twice := np.diff(rows[:, 0]) == 0).any():
        raise InputError(f"the frequency {rows[np.argmax(twice), 0]:g} has two different values")
    values = rows[:, 1] + 1j * rows[:, 2] if kind == "impedance" else rows[:, 1]
    pairs = list(zip(rows[:, 0].tolist(), values.tolist(), strict=True))
    bad = {frequency: value for frequency, value in pairs if fault_of(kind, value)}
    good = {frequency: value for frequency, value in pairs if frequency not in bad}
    # A few may be noise at the ends of a measurement, which matters only if the signals reach there.
    if bad and len(bad) >= len(good):
        frequency, value = next(iter(bad.items()))
        raise InputError(fault_of(kind, value, frequency))
    if len(good) < (least := 2 if kind == "impedance" else 1):
        raise InputError(f"it needs at least {least} positive {'frequencies' if least > 1 else 'frequency'}")
    return Wall(kind, tuple(good.values()), tuple(good), normalised=given.normalised, bad_rows=tuple(bad.items()))


def fault_of(kind: str, value: complex, frequency: float | None = None) -> str:
    """Why no wall has this value, or nothing."""
    place = "" if frequency is None else f" at {frequency:g} Hz"
    if value.real < 0:
        what = "resistance (the real part)" if kind == "impedance" else "coefficient"
        return f"the {what}{place} is negative, {value.real:g}: such a wall would give out energy"
    if kind == "impedance" and abs(value) < 1e-50:
        return f'the impedance{place} is 0: for that, write type = "fixed"'
    if kind == "absorption" and value.real > _MOST_MEASURED:
        return (
            f"the coefficient{place} is {value:g}, and must be from 0 to about 1. "
            f"If it is in per cent, write {value / 100:g}"
        )
    return ""
