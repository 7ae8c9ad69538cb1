"""Signals: functions of time, given as an expression or as samples."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavepod.errors import InputError, located
from wavepod.expressions.expression import Expression, parse_expression
from wavepod.names import fold_name, match_name, shorten
from wavepod.system.aliasing import Filtered, aliases, integral, low_pass
from wavepod.tables.declared import match_title
from wavepod.tables.records import RECORD_SUFFIXES
from wavepod.tables.series import Series, read_series
from wavepod.tables.text import locate
from wavepod.tables.units import UnitSystem
from wavepod.tables.wav import COMPRESSED_SUFFIXES

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".wav", *RECORD_SUFFIXES, *COMPRESSED_SUFFIXES)
_STEREO = {"left": "1", "right": "2"}
_MOST_KEPT = 8
_LATE = 0.25  # of a signal's energy: a delay that pushes so much past the end gets a warning


def fade_out(count: int, parts: int = 8) -> np.ndarray:
    """Weights that fall to 0 over the last of so many parts. A run's sudden stop would leak into every frequency."""
    return np.sin(np.pi / 2 * np.minimum(1, np.linspace(parts, 0, count))) ** 2


@dataclass(frozen=True, eq=False)
class Signal:
    """An `expression` in t, or `values` at `times`: linear between them, and zero outside.

    Make one with `from_expression`, `from_samples` or `from_file`. `played` gives it a gain and a delay.
    """

    expression: str | None = None
    times: np.ndarray | None = None
    values: np.ndarray | None = None
    gain: float = field(default=1.0, init=False)
    delay: float = field(default=0.0, init=False)  # it is zero until then
    _plain: "Signal | None" = field(default=None, init=False, repr=False)
    _file: str | None = field(default=None, init=False, repr=False)
    _file_warnings: tuple[str, ...] = field(default=(), init=False, repr=False)
    _parsed: Expression | None = field(default=None, init=False, repr=False)
    _kept: dict[tuple[Any, ...], Any] = field(default_factory=dict, init=False, repr=False)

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
    def from_file(cls, path: str | PathLike[str], column: str | int | None = None) -> "Signal":
        """Read a table of time and value, or a WAV file. `column` names the values, or numbers the channel from 1."""
        return read_signal(path, column)

    @property
    def plain(self) -> "Signal":
        """Without its gain and its delay."""
        return self._plain or self

    def played(self, gain: float = 1.0, delay: float = 0.0) -> "Signal":
        """With this gain and this delay, in place of any that it has."""
        for known in (self, self.plain):
            if (known.gain, known.delay) == (gain, delay):
                return known
        other = replace(self)
        vars(other).update(gain=gain, delay=delay, _plain=self.plain, _file=self._file)
        return other

    def __call__(self, t: ArrayLike) -> np.ndarray:
        """The values at the times `t`, which are all finite."""
        t = np.asarray(t, dtype=np.float64)
        result = self._values_at(t)
        if not (finite := np.isfinite(result)).all():
            bad = np.argmin(finite)
            name = f"the signal {shorten(self.expression)!r}" if self.expression else "the signal"
            kind = "not a number (NaN)" if np.isnan(result.flat[bad]) else "infinite"
            raise InputError(f"{name} is {kind} at t = {t.flat[bad]:g}")
        return result

    def at_steps(self, step: float, count: int) -> np.ndarray:
        """The values at the first `count` multiples of `step`. A table loses what these would fold down."""
        return self._remembered(Signal._sample, step, count).values

    def warnings(self, name: str, step: float, count: int) -> list[str]:
        """What `at_steps` leaves out or gets wrong, for a signal of this name."""
        causes = self._remembered(Signal._doubts, step, count)
        return [f"the signal {name!r}{f' ({self._file})' if self._file else ''}: {cause}" for cause in causes]

    def _remembered[T](self, compute: Callable[["Signal", float, int], T], step: float, count: int) -> T:
        """A sweep asks again and again, from several threads."""
        key = compute.__name__, step, count
        if (known := self._kept.get(key)) is None:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            known = self._kept[key] = compute(self, step, count)
        return known

    def _values_at(self, t: np.ndarray) -> np.ndarray:
        if not self._plain:
            return self._parsed(t=t) if self._parsed else self._interpolate(t)
        started = t >= self.delay * (1 - 1e-14)
        return np.where(started, self.gain * self._plain._values_at(np.maximum(t - self.delay, 0)), 0.0)

    def _sample(self, step: float, count: int) -> Filtered:
        filtered = None
        if (times := self.times) is not None and (values := self.values) is not None:
            if self.delay and times[0] < 0:  # What lay before t = 0 stays dropped.
                times = np.append(0, times[times > 0])
                values = self.plain(times)
            filtered = low_pass(times + self.delay, self.gain * values, step, count)
        return filtered or Filtered(self(step * np.arange(count)), 0.0)

    def _doubts(self, step: float, count: int) -> list[str]:
        limit = f"the frequency {0.5 / step:.4g}, the highest that the step {step:.4g} can carry"
        if late := self._too_late(step, count):
            return late
        if parsed := self._parsed:
            if not aliases(self._values_at, step, count):
                return []
            return [
                f"{shorten(parsed.text)!r} has jumps or tones above {limit} (Nyquist). They are aliased to lower "
                "frequencies, and spoil the traces: lower time.step, or smooth the signal"
            ]
        causes = [*self.plain._file_warnings, *self._outside(step * (count - 1))]
        if removed := self._remembered(Signal._sample, step, count).removed:
            causes.append(
                f"{_percent(removed)} of it (in the 2-norm) lies above {limit} (Nyquist), and was filtered "
                "out so that it is not aliased. To keep it, lower time.step"
            )
        return causes

    def _too_late(self, step: float, count: int) -> list[str]:
        if not (self.delay and (values := self.plain.at_steps(step, count)).any()):
            return []
        squares, end = (values / np.abs(values).max()) ** 2, step * (count - 1)
        late = squares[step * np.arange(count) > end - self.delay].sum() / squares.sum()
        if late < _LATE:
            return []
        return [
            f"the delay {self.delay:g} puts {_percent(late)} of its energy past the end at t = {end:.6g}. "
            "A delay is in the problem's unit of time, so 5 ms is 0.005"
        ]

    def _outside(self, end: float) -> list[str]:
        assert self.times is not None and self.values is not None
        if not self.values.any():
            return ["all its values are zero"]
        squares = (self.values / np.abs(self.values).max()) ** 2
        before, until_end, whole = integral(self.times, squares, np.array([0, end, np.inf]))
        span = f"its times go from {self.times[0]:.13g} to {self.times[-1]:.13g}"
        causes = []
        if before > 1e-4 * until_end:
            causes.append(
                f"{span}, and what lies before t = 0 ({_percent(before / whole)} of its energy) is dropped, "
                "since the run starts there: shift the times"
            )
        if whole - until_end > whole / 2:
            causes.append(
                f"the table lies mostly outside the run, which ends at t = {end:.6g}: {span}, and "
                f"{_percent(1 - until_end / whole)} of its energy comes later. Check the times' unit and origin"
            )
        return causes

    def _interpolate(self, t: np.ndarray) -> np.ndarray:
        assert self.times is not None and self.values is not None
        first, last = self.times[0], self.times[-1]
        slack = 1e-14 * max(abs(first), abs(last))  # 3 × 0.1 must not fall past a last sample at 0.3
        outside = (t < first - slack) | (t > last + slack)
        return np.where(outside, 0.0, np.interp(t, self.times, self.values))


def read_signal(path: str | PathLike[str], column: str | int | None, units: UnitSystem = None) -> Signal:
    with located(path):
        series = read_series(path, () if column is None else (str(column),))
        index = _value_column(series, column)
        signal = Signal.from_samples(series.times, series.values[:, index])
    of_units = [] if units == "own" else series.unit_warnings([index])
    object.__setattr__(signal, "_file", Path(path).name)
    object.__setattr__(signal, "_file_warnings", (*series.warnings, *of_units))
    return signal


def as_signal(given: Any) -> Signal:
    """A signal from a Signal, a number, an expression, a CSV or WAV file's name, or (times, values)."""
    if isinstance(given, Signal):
        return given
    if isinstance(given, PathLike) or (isinstance(given, str) and _names_a_file(given)):
        return Signal.from_file(locate(given, Path()))
    if isinstance(given, str) or (isinstance(given, Real) and not isinstance(given, bool)):
        return _from_text(str(given))
    if isinstance(given, tuple | list | np.ndarray) and np.iterable(given) and len(given) == 2:
        return Signal.from_samples(*given)
    raise InputError(
        f"a signal is an expression in t, a CSV or WAV file, or a pair (times, values), not {shorten(repr(given))}"
    )


def has_table_suffix(text: str) -> bool:
    """Whether the text ends like the name of a table, which no expression does."""
    return text.strip().lower().endswith(_TABLE_SUFFIXES)


def _names_a_file(text: str) -> bool:
    if has_table_suffix(text):
        return True
    try:
        _from_text(text)
    except InputError:
        return os.path.exists(text)
    return False


@lru_cache(maxsize=8)
def _from_text(text: str) -> Signal:
    """The same text gives the same signal, with the samples and warnings that it has kept."""
    return Signal.from_expression(text)


def _percent(part: float) -> str:
    return f"{100 * part:.{3 if part > 0.1 else 2}g}%"


def _value_column(series: Series, column: str | int | None) -> int:
    count = series.values.shape[1]
    names = [str(n + 1) for n in range(count)] if series.is_sound else series.names or ()
    if column is not None and series.is_sound:
        return names.index(match_name(_STEREO.get(fold_name(str(column)), str(column)), names, "channel"))
    if column is not None:
        return names.index(match_title(str(column), names, "column"))
    if count == 1:
        return 0
    if series.is_sound:
        if (series.values == series.values[:, :1]).all():
            return 0
        raise InputError(
            f"a signal is one channel, and the file has {count} that differ; "
            'save one alone, or in a problem file write { file = "...", column = 1 }'
        )
    listed = f" ({shorten(', '.join(names))})" if names else ""
    raise InputError(
        f"a signal needs one column of values beside the time, and the file has {count}{listed}; "
        'remove the others, or in a problem file write { file = "...", column = "NAME" }'
    )
