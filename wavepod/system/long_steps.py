"""Long steps that lose nothing, for signals with a top to their band.

The scheme is the trapezoidal rule: at the frequency ω′ it gives the exact response at ω = (2/Δt) tan(ω′Δt/2), with any
damping. So a model that is driven by the signal whose spectrum at ω′ is the real one's at ω passes through the states
of the real run, only later, by a factor of 1 + (ωΔt/2)². Mapping its traces' spectra back removes the step's error.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.special import erfc

from wavepod.errors import InputError
from wavepod.system.signal import Signal

_THETA = 0.65  # ωΔt/2 at the top of the band. The fewest steps are at 1, where what lies above it is lost sooner.
_FADE = 48  # steps past the end, over which a run fades out
_SIGNAL_TAIL = 0.25  # how far past the end a signal is read, as a part of the run
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**12, 2**19
_OVERSAMPLING = 16


@dataclass(frozen=True)
class LongSteps:
    """A run of `count` steps that stands for a real one."""

    step: float
    count: int
    signals: dict[str, Signal]  # the mapped ones

    @property
    def unfaded(self) -> int:
        """The steps that hold the real run's states."""
        return self.count - _FADE

    def restored(self, values: np.ndarray, step: float, count: int) -> np.ndarray:
        """The real traces at `count` multiples of `step`, from this run's. Each has a row for each time."""
        faded = values * _fade(np.arange(len(values)), self.unfaded, self.count)[:, None]
        size = fft.next_fast_len(2 * max(count, math.ceil(self.count * self.step / step)), real=True)
        return _resynthesised(faded, self.step, _slowed(_frequencies(size, step), self.step), size, step)[:count]


def plan_long_steps(signals: dict[str, Signal], end: float, step: float, lost: float) -> LongSteps | None:
    """None where a signal has no top to its band. `lost` is the part of a signal that may lie above the top.

    `step` is one that the real run might take, and tells how finely to read the signals.
    """
    count = int(np.clip(2 * end / step, _FEWEST_SAMPLES, _MOST_SAMPLES))
    spacing, length = end / count, round((1 + _SIGNAL_TAIL) * count)
    try:
        fade = _fade(np.arange(length), count, length)
        samples = {name: signal(spacing * np.arange(length)) * fade for name, signal in signals.items()}
    except InputError:  # it has no value past the end
        return None
    top = max((_band_top(values, spacing, lost) for values in samples.values()), default=0.0)
    if not 0 < top * spacing < 0.5:
        return None
    long_step = 2 * _THETA / top
    steps = math.ceil((1 + _THETA**2) * end / long_step) + _FADE * 4 // 3
    size = fft.next_fast_len(8 * steps, real=True)
    slopes = np.tan(np.minimum(_frequencies(size, long_step) * long_step / 2, 1.5))
    # Far above the band, the delay would pass the transform's period.
    gains = _fade(slopes, 1.5 * _THETA, 3 * _THETA)[:, None]
    times, mapped = long_step * np.arange(steps + 1), {}
    for name, values in samples.items():
        real = np.minimum(slopes, 3 * _THETA) * 2 / long_step
        driving = _resynthesised(values[:, None], spacing, real, size, long_step, gains)
        mapped[name] = Signal.from_samples(times, driving[: steps + 1, 0])
    return LongSteps(long_step, steps, mapped)


def step_error(values: np.ndarray, spacing: float, step: float) -> float:
    """About how far the scheme at `step` would be from these exact traces, as a relative 2-norm.

    It takes each wave to have travelled since t = 0, so it is high for a source that goes on.
    """
    count = len(values)
    # Continued smoothly, since a jump at the end would count as high frequencies.
    tail = (2 * values[-1] - values[-2 : -2 - count // 8 : -1]) * _fade(np.arange(count // 8), 0, count // 8)[:, None]
    size = fft.next_fast_len(4 * count, real=True)
    continued, frequencies = np.vstack([values, tail]), _frequencies(size, spacing)
    real = np.minimum(np.tan(np.minimum(frequencies * step / 2, 1.5)) * 2 / step, np.pi / spacing)
    moved = _resynthesised(continued, spacing, real, size, spacing, (real < 2 / step)[:, None])[:count]
    return float(np.linalg.norm(moved - values) / (np.linalg.norm(values) or 1))


def _band_top(values: np.ndarray, spacing: float, lost: float) -> float:
    """Of the signal's rate of change, whose spectrum the energy of a point source's wave follows."""
    if not values.any():
        return 0.0
    size = fft.next_fast_len(2 * len(values), real=True)
    power = np.abs(fft.rfft(np.diff(values / np.abs(values).max(), prepend=0), size)) ** 2
    above = np.cumsum(power[::-1])[::-1]
    return float(_frequencies(size, spacing)[np.flatnonzero(above > lost**2 * above[0])[-1]])


def _resynthesised(
    values: np.ndarray, spacing: float, at: np.ndarray, size: int, step: float, gains: np.ndarray | float = 1.0
) -> np.ndarray:
    """The `size` samples, `step` apart, whose spectrum is that of `values` at the frequencies `at`."""
    length, middle = fft.next_fast_len(_OVERSAMPLING * len(values), real=True), spacing * len(values) / 2
    known = _frequencies(length, spacing)
    known = known[: np.searchsorted(known, at.max()) + 4]
    columns = []
    for column in values.T:
        # About the middle of the record, the spectrum turns slowly enough to be interpolated.
        centred = fft.rfft(column, length)[: len(known)] * np.exp(1j * known * middle)
        columns.append(CubicSpline(known, centred)(at) * np.exp(-1j * at * middle))
    return fft.irfft(np.reshape(columns, (-1, len(at))).T * gains, size, axis=0) * (spacing / step)


def _slowed(frequencies: np.ndarray, step: float) -> np.ndarray:
    return 2 / step * np.arctan(frequencies * step / 2)


def _frequencies(size: int, step: float) -> np.ndarray:
    return 2 * np.pi * fft.rfftfreq(size, step)


def _fade(x: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Smoothly from 1 at `start` to 0 at `stop`, to within 1e-6."""
    return erfc(7 * ((x - start) / (stop - start) - 0.5)) / 2
