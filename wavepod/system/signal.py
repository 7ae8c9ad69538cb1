"""Signals: functions of time, given as an expression or as samples."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavepod.errors import InputError
from wavepod.expressions.expression import Expression, parse_expression
from wavepod.names import fold_name, match_name, shorten
from wavepod.tables.table import Table, read_table
from wavepod.tables.text import locate

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_TIME_NAME = re.compile(r"(t|time)\b|time_")


@dataclass(frozen=True, eq=False)
class Signal:
    """An `expression` in t, or `values` at `times`: linear between them, and zero outside.

    Make one with `from_expression`, `from_samples` or `from_file`.
    """

    expression: str | None = None
    times: np.ndarray | None = None
    values: np.ndarray | None = None
    _parsed: Expression | None = field(default=None, init=False, repr=False)
    _sampled: tuple[float, np.ndarray] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.expression is not None:
            object.__setattr__(self, "_parsed", parse_expression(self.expression, ("t",)))

    @classmethod
    def from_expression(cls, text: str) -> "Signal":
        return cls(expression=text)

    @classmethod
    def from_samples(cls, times: ArrayLike, values: ArrayLike) -> "Signal":
        """The times may be uneven, but must be in order."""
        try:
            t, v = np.array(times, dtype=np.float64), np.array(values, dtype=np.float64)
        except (TypeError, ValueError, OverflowError):
            raise InputError("a signal's times and values must be numbers") from None
        if t.ndim != 1 or t.shape != v.shape:
            raise InputError(f"a signal needs one value for each time, not shapes {t.shape} and {v.shape}")
        if len(t) < 2:
            raise InputError(f"a signal needs at least 2 samples, not {len(t)}")
        if not np.isfinite(t).all():
            raise InputError(f"the time of sample {np.argmin(np.isfinite(t)) + 1} is missing or not finite")
        if not np.isfinite(v).all():
            raise InputError(f"the value at t = {t[np.argmin(np.isfinite(v))]:g} is missing, NaN or infinite")
        if (t[1:] < t[:-1]).all():  # some loggers put the newest first
            t, v = t[::-1].copy(), v[::-1].copy()
        if not (rising := t[1:] > t[:-1]).all():
            n = int(np.argmin(rising)) + 1
            raise InputError(f"times must increase, but sample {n + 1} has t = {t[n]} after t = {t[n - 1]}")
        t.flags.writeable = v.flags.writeable = False
        return cls(times=t, values=v)

    @classmethod
    def from_file(cls, path: str | PathLike[str], column: str | None = None) -> "Signal":
        """Read columns of time and value. `column` names the values where there are several."""
        table = read_table(path)
        try:
            return cls.from_samples(*_time_and_value(table, column))
        except InputError as error:
            raise InputError(error.cause, path) from None

    def __call__(self, t: ArrayLike) -> np.ndarray:
        """The values at the times `t`, which are all finite."""
        t = np.asarray(t, dtype=np.float64)
        result = self._parsed(t=t) if self._parsed else self._interpolate(t)
        if not (finite := np.isfinite(result)).all():
            bad = np.argmin(finite)
            name = f"the signal {shorten(self.expression)!r}" if self.expression else "the signal"
            kind = "not a number (NaN)" if np.isnan(result.flat[bad]) else "infinite"
            raise InputError(f"{name} is {kind} at t = {t.flat[bad]:g}")
        return result

    def at_steps(self, step: float, count: int) -> np.ndarray:
        """The values at the first `count` multiples of `step`. They are kept, since a sweep asks again and again."""
        known = self._sampled
        if known is None or (known[0], len(known[1])) != (step, count):
            known = step, self(step * np.arange(count))
            object.__setattr__(self, "_sampled", known)
        return known[1]

    def _interpolate(self, t: np.ndarray) -> np.ndarray:
        assert self.times is not None and self.values is not None
        first, last = self.times[0], self.times[-1]
        slack = 1e-14 * max(abs(first), abs(last))  # 3 × 0.1 must not fall past a last sample at 0.3
        outside = (t < first - slack) | (t > last + slack)
        return np.where(outside, 0.0, np.interp(t, self.times, self.values))


def as_signal(given: Any) -> Signal:
    """A signal from a Signal, a number, an expression, a CSV file's name, or (times, values)."""
    if isinstance(given, Signal):
        return given
    if isinstance(given, PathLike) or (isinstance(given, str) and _names_a_file(given)):
        return Signal.from_file(locate(given, Path()))
    if isinstance(given, str) or (isinstance(given, Real) and not isinstance(given, bool)):
        return Signal.from_expression(str(given))
    if isinstance(given, tuple | list | np.ndarray) and np.iterable(given) and len(given) == 2:
        return Signal.from_samples(*given)
    raise InputError(
        f"a signal is an expression in t, a CSV file or a pair (times, values), not {shorten(repr(given))}"
    )


def has_table_suffix(text: str) -> bool:
    """Whether the text ends like the name of a table, which no expression does."""
    return text.strip().lower().endswith(_TABLE_SUFFIXES)


def _names_a_file(text: str) -> bool:
    if has_table_suffix(text):
        return True
    try:
        parse_expression(text, ("t",))
    except InputError:
        return os.path.exists(text)
    return False


def time_column(names: Sequence[str]) -> int:
    """The column whose title says that it is the time, or else the first."""
    return next((n for n, name in enumerate(names) if _TIME_NAME.match(fold_name(name))), 0)


def _time_and_value(table: Table, column: str | None) -> tuple[np.ndarray, np.ndarray]:
    names, count = table.names or (), table.values.shape[1]
    if count < 2:
        raise InputError("a signal needs two columns, time and value, and the file has one")
    time = time_column(names)
    if column is not None:
        value = names.index(match_name(column, names, "column"))
    elif count == 2:
        value = 1 - time
    else:
        listed = f" ({shorten(', '.join(names))})" if names else ""
        raise InputError(
            f"a signal needs two columns, time and value, and the file has {count}{listed}; "
            'remove the others, or in a problem file write { file = "...", column = "NAME" }'
        )
    return table.values[:, time], table.values[:, value]
