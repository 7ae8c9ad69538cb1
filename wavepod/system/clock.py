"""How a stepper's steps stand to the rows that are written.

A run on its own steps writes every few of them. A mapped run has no error from its step, however long that is. It is
driven by the signal whose spectrum at θ′ is the real one's at θ (see `system/scheme.py`), and so passes through the
states of the real run, only earlier or later. Mapping its traces' spectra back gives the real ones.

The way from states to rows is a matrix W. With an `order`, it gives that derivative in time: a receiver's velocity or
acceleration. It is taken before the rows are, so it does not depend on how far apart they lie.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from wavepod.errors import InputError
from wavepod.system.scheme import CENTRAL, TRAPEZOIDAL, Scheme
from wavepod.system.signal import Signal
from wavepod.system.spectra import fade, quick_length, spectrum_at

_LONG_ANGLE = 0.65  # θ at the top of the band. The fewest steps are at 1, where what lies above it is lost sooner.
_LONG_FADE = 48  # steps at the end of a long run, over which it fades out
_MOST_LEAD = 96  # steps before t = 0. Cutting a signal's band spreads its start over those.
_SIGNAL_TAIL = 0.25  # how far past the end a signal is read, as a part of the run
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**12, 2**19  # of a signal, to find its band
_COLUMNS_AT_ONCE, _WEIGHTS_AT_ONCE = 64, 2**17
_STORED_AS = {"lost": "truncation", "parts": "parts", "angle": "angle", "longest": "longest"}  # in rom.h5
# By the derivative: the weights of three states for the middle one, and those of the first states for the first.
_CENTRAL = {1: (-0.5, 0, 0.5), 2: (1, -2, 1)}
_ONE_SIDED = {1: (-1.5, 2, -0.5), 2: (2, -5, 4, -1)}


@dataclass(frozen=True)
class Timing:
    """How the trapezoidal scheme reaches a model's rows. By default it steps from one to the next."""

    truncation: float | None = None  # With it, long steps are taken, and may lose this part of a signal.
    parts: int = 1  # steps to a row, where long ones can't be taken
    angle: float = _LONG_ANGLE  # Shorter long steps are more, but go less far past the end.
    longest: float | None = None  # A reduced model's own: on a longer step it would go where it was not trained.

    def as_plain(self) -> dict[str, Any]:
        return {key: getattr(self, name) for key, name in _STORED_AS.items()}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Timing":
        return cls(**{name: plain[key] for key, name in _STORED_AS.items() if key in plain})


@dataclass(frozen=True)
class Clock:
    """A run of `count` states, `step` apart, that gives `rows` values, `spacing` apart, from t = 0."""

    step: float
    count: int
    spacing: float
    rows: int

    mapped: ClassVar[bool] = False

    @classmethod
    def of_rows(cls, spacing: float, rows: int, parts: int = 1) -> "Clock":
        return cls(spacing / parts, (rows - 1) * parts + 1, spacing, rows)

    @cached_property
    def times(self) -> np.ndarray:
        return self.spacing * np.arange(self.rows)

    @property
    def summary(self) -> dict[str, object]:
        return {"scheme": TRAPEZOIDAL.name, "step": self.step, "steps": self.count - 1, "mapped": self.mapped}

    def sample(self, signal: Signal) -> np.ndarray:
        """What drives the run at each of its states."""
        return signal.at_steps(self.step, self.count)

    def signal_warnings(self, name: str, signal: Signal) -> list[str]:
        return signal.warnings(name, self.step, self.count)

    def restored(self, values: np.ndarray, order: int = 0) -> np.ndarray:
        """W @ values: from a row for each state to one for each written time."""
        return (_differences(values, order) / self.step**order if order else values)[:: self._parts]

    def traces(self, values: np.ndarray, orders: Sequence[int]) -> np.ndarray:
        """`restored`, with an order for each column. With no orders, all are 0."""
        if not any(orders):
            return self.restored(values)
        result = np.empty((self.rows, values.shape[1]))
        for order in set(orders):
            result[:, np.equal(orders, order)] = self.restored(values[:, np.equal(orders, order)], order)
        return result

    def bounded(self, sizes: np.ndarray, rates: np.ndarray, order: int) -> np.ndarray:
        """The most that a derivative can be at each row, for states of these `sizes`: |W| @ sizes.

        `rates` bound the first column's difference quotients, from a state of zero before the first. Summation by
        parts gives a second bound from them, which is mostly the sharper.
        """
        found = _differences(sizes, order, np.abs)
        found[:, 0] = np.fmin(found[:, 0], self.step * _differences(rates, order, _by_parts))
        return found[:: self._parts] / self.step**order

    def weights(self, rows: np.ndarray) -> np.ndarray:
        """These rows of W."""
        return (np.arange(self.count) == self._parts * np.asarray(rows)[:, None]).astype(float)

    def gain(self, order: int = 0) -> float:
        """No less than the 2-norm of W."""
        # The inner rows give at most 1 and 4, and the two at the ends their own norms.
        return (1.0, 4.0, 10.5)[order] / self.step**order

    @property
    def _parts(self) -> int:
        return (self.count - 1) // (self.rows - 1)


@dataclass(frozen=True)
class MappedClock(Clock):
    scheme: Scheme
    lead: int  # states before t = 0
    fading: int  # states at the end, which only let the run fade out
    reading: float  # the spacing at which signals are read

    mapped: ClassVar[bool] = True

    @property
    def summary(self) -> dict[str, object]:
        return super().summary | {"scheme": self.scheme.name}

    def sample(self, signal: Signal, *, rate: bool = False) -> np.ndarray:
        """With `rate`, for the signal's rate of change. The signal is zero before t = 0."""
        values = _mapped_signal(replace(self, lead=0, count=self.count - self.lead), signal, rate)
        return values[_MOST_LEAD - self.lead :]

    def signal_warnings(self, name: str, signal: Signal) -> list[str]:
        return signal.warnings(name, self.reading, math.ceil(self.times[-1] / self.reading) + 1)

    def restored(self, values: np.ndarray, order: int = 0) -> np.ndarray:
        parts, size, phases, gains = self.way_back
        gains = gains * (1j * self._frequencies(phases / 2)) ** order
        result = np.empty((self.rows, values.shape[1]))
        for start in range(0, values.shape[1], _COLUMNS_AT_ONCE):
            columns = slice(start, start + _COLUMNS_AT_ONCE)
            spectra = spectrum_at(values[:, columns] * self.window[:, None], phases) * gains[:, None]
            result[:, columns] = np.fft.irfft(spectra, size, axis=0)[: parts * self.rows : parts]
        return result

    def bounded(self, sizes: np.ndarray, rates: np.ndarray, order: int) -> np.ndarray:
        found, at_once = np.empty((self.rows, sizes.shape[1])), max(8, _WEIGHTS_AT_ONCE // self.count)
        for start in range(0, self.rows, at_once):
            weights = self.weights(rows := np.arange(start, min(start + at_once, self.rows)), order)
            found[rows] = np.abs(weights) @ sizes
            found[rows, 0] = np.fmin(found[rows, 0], self.step * _by_parts(weights) @ rates)
        # `restored` and `weights` are the same map but for this.
        return found + 1e-8 * (2 / self.step) ** order * sizes.max(axis=0)

    def weights(self, rows: np.ndarray, order: int = 0) -> np.ndarray:
        size = quick_length(max(1, self._delays.max()) * (self.count + 2 * _MOST_LEAD))
        angles = self._angles(size)
        phases = np.outer(self.times[rows] * (2 / self.step), self.scheme.real_angle(angles)) + 2 * self.lead * angles
        gains = self.passed(angles) * self.scheme.delay(angles) * (-1j * self._frequencies(angles)) ** order
        return np.fft.irfft(gains * np.exp(-1j * phases), size)[:, : self.count] * self.window

    def gain(self, order: int = 0) -> float:
        """By Parseval's theorem. Rows that are too far apart for the band fold some of it onto the rest."""
        angles = np.linspace(0, self._last_angle, 4096)
        gains = self.passed(angles) * self._frequencies(angles) ** order
        stretch = 1.001 * np.max(gains**2 * self.scheme.delay(angles))
        return math.sqrt(stretch * self.way_back[0] * self.step / self.spacing)

    def passed(self, angles: np.ndarray) -> np.ndarray:
        """What each of the two maps keeps at these θ′."""
        return fade(angles, *self.scheme.fade)

    def with_lead(self, signals: list[Signal], negligible: float) -> "MappedClock":
        """Starting as early as the mapped signals do, but for this part of each."""
        lead = 0
        for signal in signals:
            sizes = np.abs(_mapped_signal(self, signal.plain, False))
            early = np.flatnonzero(sizes[: _MOST_LEAD + 2] > negligible * sizes.max())
            lead = max(lead, min(_MOST_LEAD, _MOST_LEAD + 2 - int(early[0])) if len(early) else 0)
        return replace(self, lead=lead, count=self.count + lead)

    @property
    def _last_angle(self) -> float:
        """Where the fade has fallen below 1e-11."""
        start, stop = self.scheme.fade
        return stop + 0.2 * (stop - start)

    @property
    def _delays(self) -> np.ndarray:
        """The least and the most."""
        return self.scheme.delay(np.array([0, self.scheme.fade[1]]))

    def _frequencies(self, angles: np.ndarray) -> np.ndarray:
        """The real ω of these θ′."""
        return 2 / self.step * self.scheme.real_angle(angles)

    def _angles(self, size: int) -> np.ndarray:
        """The θ′ of a transform of so many steps, as far as the fade passes any."""
        return np.arange(math.ceil(self._last_angle / np.pi * size)) * (np.pi / size)

    @cached_property
    def window(self) -> np.ndarray:
        return fade(np.arange(self.count), self.count - 1 - self.fading, self.count - 1)

    @cached_property
    def way_back(self) -> tuple[int, int, np.ndarray, np.ndarray]:
        """The transform's samples to a row and in all; and at each of its frequencies, 2θ′ and a factor."""
        top = float(self.scheme.real_angle(np.array(self._last_angle)))
        parts = math.ceil(2 * top / np.pi * self.spacing / self.step)
        spacing, period = self.spacing / parts, self.step * (self.count + 2 * _MOST_LEAD) / min(1, self._delays.min())
        size = quick_length(period / spacing)
        unit = np.pi * self.step / (size * spacing)
        angles = self.scheme.stepped_angle(unit * np.arange(math.ceil(top / unit)))
        return parts, size, 2 * angles, self.passed(angles) * np.exp(2j * self.lead * angles) * (self.step / spacing)


def _differences(values: np.ndarray, order: int, changed: Callable[[Any], np.ndarray] = np.asarray) -> np.ndarray:
    """Along the first axis, and of second order in the step, as the scheme is. Their weights may be `changed`."""
    at_start = (_ONE_SIDED if len(values) > order + 1 else _CENTRAL)[order]
    weights = _CENTRAL[order], at_start, (-1) ** order * np.array(at_start[::-1])
    inner, first, last = map(changed, weights)
    middle = inner[0] * values[:-2] + inner[1] * values[1:-1] + inner[2] * values[2:]
    return np.concatenate([[first @ values[: len(first)]], middle, [last @ values[-len(last) :]]])


def _by_parts(weights: np.ndarray) -> np.ndarray:
    """From the weights of states, the sizes of those of their changes."""
    return np.abs(np.flip(np.cumsum(np.flip(weights, -1), -1), -1))


def long_steps(
    signals: list[Signal],
    spacing: float,
    rows: int,
    truncation: float,
    angle: float = _LONG_ANGLE,
    longest: float | None = None,
) -> MappedClock | None:
    """For the trapezoidal scheme. None where a signal's band has no top with only `truncation` of it above."""
    end = spacing * (rows - 1)
    reading = end / int(np.clip(2 * rows, _FEWEST_SAMPLES, _MOST_SAMPLES))
    # Gains and delays leave the steps as they are, even where the end cuts a signal off.
    top = max((band_top(signal.plain, reading, end, truncation) for signal in signals), default=0.0)
    if not 0 < top * reading < 0.5:
        return None
    step = float(f"{2 * angle / top:.3g}")  # rounded, so that every machine finds the same
    step = min(step, longest or step)
    count = math.ceil((1 + angle**2) * end / step) + _LONG_FADE * 4 // 3
    return MappedClock(step, count, spacing, rows, TRAPEZOIDAL, 0, _LONG_FADE, reading).with_lead(
        signals, 1e-3 * truncation
    )


def explicit_steps(signals: list[Signal], spacing: float, rows: int, step: float) -> MappedClock:
    """For the central scheme, which takes any signal: what the map drops is too fast for the mesh."""
    steps = spacing * (rows - 1) / step
    # No wave is late, so the last row needs only the few further steps that its weights spread over.
    fading = 12 + math.ceil(2 * steps ** (1 / 3))
    count, reading = math.ceil(steps) + fading + 2 * fading // 3, step / int(np.clip(_MOST_SAMPLES / steps, 2, 8))
    return MappedClock(step, count, spacing, rows, CENTRAL, 0, fading, reading).with_lead(signals, 1e-7)


@lru_cache(maxsize=64)
def band_top(signal: Signal, reading: float, end: float, truncation: float) -> float:
    """The angular frequency above which this part of its rate of change lies. A wave's energy follows that rate."""
    values = read_faded(signal, reading, end, _SIGNAL_TAIL * end)
    if not values.any():
        return 0.0
    size = quick_length(2 * len(values))
    power = np.abs(np.fft.rfft(np.diff(values / np.abs(values).max(), prepend=0), size)) ** 2
    above = np.cumsum(power[::-1])[::-1]
    return 2 * np.pi / (size * reading) * int(np.flatnonzero(above > truncation**2 * above[0])[-1])


@lru_cache(maxsize=64)
def _mapped_signal(clock: MappedClock, signal: Signal, rate: bool) -> np.ndarray:
    """From the earliest start on, for a clock without a lead."""
    end = clock.spacing * (clock.rows - 1)
    tail = _MOST_LEAD * clock.step if clock.scheme.explicit else _SIGNAL_TAIL * end
    values = read_faded(signal, clock.reading, end, tail)
    first, rise = values[0], values[1] - values[0]
    size = quick_length(max(clock.count, max(1, clock._delays.max()) * (end + tail) / clock.step) + 3 * _MOST_LEAD)
    angles = clock._angles(size)
    frequencies = clock._frequencies(angles)
    phases = frequencies * clock.reading
    # Euler and Maclaurin's terms at t = 0 turn the sum into an integral.
    ends = (rise - 1j * phases * first) / 12 - first / 2
    spectrum = (spectrum_at(values[:, None], phases)[:, 0] + ends) * clock.passed(angles)
    whole = np.fft.irfft(spectrum * (1j * frequencies if rate else 1), size) * (clock.reading / clock.step)
    return np.concatenate([whole[-_MOST_LEAD:], whole[: clock.count]])


def read_faded(signal: Signal, spacing: float, end: float, tail: float) -> np.ndarray:
    """Its samples, which fade out over the `tail` past the end."""
    count, length = math.floor(end / spacing * (1 + 1e-12)) + 1, math.ceil((end + tail) / spacing)
    try:
        values = signal.at_steps(spacing, length)
    except InputError:  # It has no value past the end, so it is continued without a kink.
        values = np.pad(signal.at_steps(spacing, count), (0, length - count), "reflect", reflect_type="odd")
    return values * fade(np.arange(length), count, length)
