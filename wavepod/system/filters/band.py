"""The band of frequencies that filters are fitted over."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wavepod.system.signal import Signal, fade_out

# The parts of a signal's energy that lie beyond each end of its band, and of the band's core.
_OUTSIDE, _OUTSIDE_CORE = 1e-6, 5e-3
_AT_THE_ENDS = 0.1


class Band(NamedTuple):
    low: float
    high: float
    core: tuple[float, float]  # has 99% of the energy

    def __str__(self) -> str:
        return f"{self.low:.3g} to {self.high:.3g} Hz"

    def frequencies(self, count: int) -> np.ndarray:
        return np.geomspace(self.low, self.high, count)

    def widened(self, factor: float) -> "Band":
        return self._replace(low=self.low / factor, high=self.high * factor)

    def amplitudes(self, frequencies: np.ndarray) -> np.ndarray:
        """A generous outline of the signals' spectrum: 1 in the core, and a power of the frequency on either side."""
        low, high = _in_half_octaves(*self.core)
        below = np.log(low / frequencies) / max(math.log(low / self.low), 0.5)
        above = np.log(frequencies / high) / max(math.log(self.high / high), 0.5)
        return _AT_THE_ENDS ** np.maximum(below, above).clip(0, 2)


@dataclass(frozen=True)
class Excitation:
    """What sets the band: the problem as it was posed. A model on other steps, or with stand-in signals, keeps it."""

    signals: Mapping[str, Signal]
    step: float
    end: float
    initial: float | None = 0.0  # the typical frequency of the initial data: 0 without any, None if not known
    until: float = 0.0  # of a run that goes past the end

    def asked(self, signals: Mapping[str, Signal], until: float | None) -> "Excitation":
        longer = until is not None and until > max(self.end, self.until) + 2 * self.step
        return replace(self, signals=signals, until=until if until and longer else self.until)

    @property
    def band(self) -> Band:
        slowest, fastest, span = 0.25 / self.end, 0.5 / self.step, max(self.end, self.until)
        found = [each for signal in self.signals.values() if (each := _edges(signal, self.step, span))]
        if self.initial:
            found.append((self.initial / 30, self.initial / 4, 2 * self.initial, 5 * self.initial))
        if self.initial is None or not found:
            found.append((slowest, slowest, fastest / 4, fastest))
        lows, core_lows, core_highs, highs = zip(*found, strict=True)
        low, high = _in_half_octaves(min(max(min(lows), slowest), max(highs) / 8), max(highs))
        return Band(low, high, (max(min(core_lows), low), max(*core_highs, low)))


def _in_half_octaves(low: float, high: float) -> tuple[float, float]:
    """Rounded outwards, so that like signals share one fit."""
    return 2 ** (math.floor(2 * math.log2(low)) / 2), 2 ** (math.ceil(2 * math.log2(high)) / 2)


@lru_cache(maxsize=32)
def _edges(signal: Signal, step: float, end: float) -> tuple[float, float, float, float] | None:
    """The ends of the band, with those of its core between them. None for silence."""
    count = 2 ** math.ceil(math.log2(np.clip(4 * end / step, 2**13, max(2**20, end / step))))
    values = signal((np.arange(count) + 0.5) * end / count)
    if not values.any():
        return None
    energy = np.cumsum(np.abs(np.fft.rfft(values / np.abs(values).max() * fade_out(count), 4 * count)) ** 2)
    parts = np.array([_OUTSIDE, _OUTSIDE_CORE, 0.5, 1 - _OUTSIDE_CORE, 1 - _OUTSIDE])
    low, core_low, median, core_high, high = ((1 + np.searchsorted(energy, parts * energy[-1])) / (4 * end)).tolist()
    top = max(0.5 / step, 8 * median)  # a signal with a jump has none of its own
    return low, core_low, min(core_high, top), min(high, top)
