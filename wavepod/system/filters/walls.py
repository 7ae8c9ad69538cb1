"""Walls as users give them: an impedance, absorption coefficients or a porous layer."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError, located
from wavepod.expressions.expression import parse_expression
from wavepod.names import fold_name, match_name, shorten, unknown_name
from wavepod.tables.table import Table, read_table
from wavepod.tables.text import locate

WALL_KEYS = ("impedance", "absorption", "porous")
# Edges make a sample in a reverberation room absorb more than its area, but not by more than this.
_MOST_MEASURED = 1.3
_POROUS = ("resistivity", "thickness", "gap")
_FREQUENCY = re.compile(r"(\d+\.?\d*(?:e[+-]?\d+)?) *(k?)(hz)?")
_TITLES = {
    "frequency": r"^f\b|^f_|freq|hz|^band|^octave",
    "real": r"^re(?![a-z])|real|resist|_re\b|^r\b",
    "imag": r"^im|imag|react|_im\b|^x\b",
}


@dataclass(frozen=True)
class Wall:
    """`values` are Z or α at the `frequencies`, or one for all frequencies, or a layer's three numbers."""

    kind: str
    values: tuple[complex, ...]
    frequencies: tuple[float, ...] = ()
    file: str = field(default="", compare=False)

    def as_plain(self) -> dict[str, Any]:
        """The table that gives it, with the contents of its file."""
        real = [each.real for each in self.values]
        if self.kind == "porous":
            return {"porous": dict(zip(_POROUS, real, strict=True))}
        if not self.frequencies:
            return {self.kind: real[0]}
        if self.kind == "absorption":
            return {"absorption": {repr(f).removesuffix(".0"): a for f, a in zip(self.frequencies, real, strict=True)}}
        imag = [each.imag for each in self.values]
        return {"impedance": {"frequency": list(self.frequencies), "real": real, "imag": imag}}

    def __format__(self, spec: str) -> str:
        """In words, wherever a number would stand."""
        if self.kind == "porous":
            resistivity, thickness, gap = (each.real for each in self.values)
            return f"porous ({resistivity:g} Pa s/m², {thickness:g} m{f', gap {gap:g} m' * (gap > 0)})"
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
        _check_values(kind, np.array([value]), [""])
        return Wall(kind, (value,))
    if "file" in given:
        _known_keys(given, ("file", "column") if kind == "absorption" else ("file",))
        if not isinstance(given["file"], str | os.PathLike):
            raise InputError(f"file must be a file's name, not {shorten(repr(given['file']))}")
        path = locate(given["file"], folder)
        with located(path):
            return _tabulated(kind, _columns(kind, read_table(path), given.get("column")), path.name)
    if kind == "absorption":
        return _tabulated(kind, np.array(_bands(given)).reshape(-1, 2))
    _known_keys(given, ("file", *_TITLES))
    try:
        rows = np.array([given[key] for key in _TITLES], dtype=float).reshape(3, -1).T
    except (KeyError, TypeError, ValueError):
        raise InputError("give a number, a file, or lists frequency, real and imag of one length") from None
    return _tabulated(kind, rows)


def _number(value: Any, what: str) -> float:
    if isinstance(value, str):
        with suppress(InputError):
            value = float(parse_expression(value, ())())
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not -1e100 < value < 1e100:
        hint = "; write a part of 1, not per cent" * (isinstance(value, str) and "%" in value)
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


def _columns(kind: str, table: Table, column: Any) -> np.ndarray:
    """The frequency in Hz, and then α or the two parts of Z."""
    wanted = list(_TITLES)[: 3 if kind == "impedance" else 1]
    values, names, count = table.values, table.names or (), table.values.shape[1]
    in_a_row = all(_FREQUENCY.fullmatch(name.strip().lower()) for name in names) if names else count > 2
    if kind == "absorption" and in_a_row and len(values) == (1 if names else 2):
        return np.array([[*map(_frequency, names)], values[0]]).T if names else values.T  # a row, as on a data sheet
    titles = [fold_name(f"{name} {unit}") for name, unit in zip(names, table.units or [""] * len(names), strict=False)]
    if kind == "impedance" and any(re.search(r"phase|angle|magn|\babs\b", title) for title in titles):
        raise InputError("it gives a magnitude and a phase: give the real and the imaginary part")
    order: list[int | None] = []
    for key in wanted:
        order.append(
            next((n for n, text in enumerate(titles) if n not in order and re.search(_TITLES[key], text)), None)
        )
    if kind == "absorption":
        order.append(None if column is None else names.index(match_name(str(column), names, "column")))
    rest = [n for n in range(count) if n not in order]
    if None in order and len(rest) != order.count(None):
        parts = "real part and imaginary part" if kind == "impedance" else 'coefficient (or column = "NAME")'
        raise InputError(f"it needs the columns frequency, {parts}, and has {count}")
    chosen = [rest.pop(0) if n is None else n for n in order]
    rows = values[:, chosen]
    rows[:, 0] *= 1000 if titles and "khz" in titles[chosen[0]] else 1
    if titles and "%" in titles[chosen[1]]:
        raise InputError(f"the column {shorten(names[chosen[1]])!r} is in per cent: write parts of 1, 0.3 for 30%")
    return rows


def _tabulated(kind: str, rows: np.ndarray, file: str = "") -> Wall:
    if not np.isfinite(rows).all():
        raise InputError(f"row {1 + np.argmin(np.isfinite(rows).all(axis=1))} has a gap, NaN or infinity")
    if (rows[:, 0] < 0).any():
        raise InputError(f"the frequency {rows[:, 0].min():g} is negative")
    rows = np.unique(rows[rows[:, 0] > 0], axis=0)
    if len(rows) < (least := 2 if kind == "impedance" else 1):
        raise InputError(f"it needs at least {least} positive {'frequencies' if least > 1 else 'frequency'}")
    if (twice := np.diff(rows[:, 0]) == 0).any():
        raise InputError(f"the frequency {rows[np.argmax(twice), 0]:g} has two different values")
    values = rows[:, 1] + 1j * rows[:, 2] if kind == "impedance" else rows[:, 1]
    _check_values(kind, values, [f" at {each:g} Hz" for each in rows[:, 0]])
    return Wall(kind, tuple(values.tolist()), tuple(rows[:, 0].tolist()), file)


def _check_values(kind: str, values: np.ndarray, places: list[str]) -> None:
    for value, place in zip(values.tolist(), places, strict=True):
        if value.real < 0:
            what = "resistance (the real part)" if kind == "impedance" else "coefficient"
            raise InputError(f"the {what}{place} is negative, {value.real:g}: such a wall would give out energy")
        if kind == "impedance" and abs(value) < 1e-50:
            raise InputError(f'the impedance{place} is 0: for that, write type = "fixed"')
        if kind == "absorption" and value > _MOST_MEASURED:
            raise InputError(
                f"the coefficient{place} is {value:g}, and must be from 0 to about 1. "
                f"If it is in per cent, write {value / 100:g}"
            )
