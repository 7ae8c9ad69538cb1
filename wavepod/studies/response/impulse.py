"""The impulse response within a band, from the transfer function on a grid that is fine enough for its decay.

The band's edges are zero-phase, so that its spectrum is the transfer function itself. It therefore starts before t = 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from wavepod.studies.response.band import FADE, Limits
from wavepod.studies.response.transfer import on_axis

_FEWEST_FREQUENCIES, MOST_FREQUENCIES, _MOST_VALUES = 2**9, 2**16, 2**22
MOST_RECEIVERS = _MOST_VALUES // (4 * _FEWEST_FREQUENCIES)
_DECAYED = 1e-7  # the part of the energy that may be left at half the period
_LEAD_IN, _TAIL = 1e-5, 1e-8  # the parts that are cut off before the start and after the end
_INFRASOUND = 11.0  # Hz: below the lowest octave
_SILENT = 1e-11  # of the loudest receiver
_ONSET = 0.1  # 20 dB


@dataclass(frozen=True)
class Impulse:
    """Its period has a quarter before t = 0."""

    period: float  # a power of two
    spectrum: np.ndarray  # (multiples of 1/period from 0, receivers), before the fades
    band: Limits
    added_decay: float = 0.0  # σ, where it is h(t) exp(−σt) since h does not decay

    @property
    def frequencies(self) -> np.ndarray:
        return np.arange(len(self.spectrum)) / self.period

    @property
    def flat(self) -> Limits:
        """A fade that ended near 0 Hz would ring for long, and leave in the drift of a closed room."""
        low, high = self.band
        return max(low, min(high / 20, _INFRASOUND)), high

    @cached_property
    def window(self) -> np.ndarray:
        (low, high), (start, stop) = self.flat, self._reach
        rising, falling = (self.frequencies - start) / (low - start), (stop - self.frequencies) / (stop - high)
        part = np.clip(np.minimum(rising, falling), 0, 1)
        return part**3 * (10 - 15 * part + 6 * part**2)

    @property
    def _reach(self) -> Limits:
        low, high = self.flat
        return max(low - FADE * high, 0), (1 + FADE) * high

    @property
    def times(self) -> np.ndarray:
        count = 2 ** math.ceil(math.log2(8 * len(self.spectrum)))
        return self.period * (np.arange(count) / count - 0.25)

    @cached_property
    def values(self) -> np.ndarray:
        """h at `times`, with a column for each receiver."""
        return self.sampled(self.spectrum, len(self.times))

    def sampled(self, spectrum: np.ndarray, count: int) -> np.ndarray:
        """A spectrum's faded response, at `count` times over the period."""
        values = fft.irfft(self.window[:, None] * spectrum, count, axis=0) * (count / self.period)
        return np.roll(values, count // 4, axis=0)

    @cached_property
    def heard(self) -> np.ndarray:
        """Whether each receiver has more than rounding error."""
        sizes = np.abs(self.values).max(axis=0)
        return sizes > _SILENT * sizes.max()

    @property
    def has_decayed(self) -> bool:
        return bool(
            np.all(remaining(self.values[:, self.heard])[np.searchsorted(self.times, self.period / 2)] < _DECAYED)
        )

    @cached_property
    def span(self) -> Limits:
        """The times between which there is something to hear."""
        left = remaining(self.values[:, self.heard])
        started, going = (left < 1 - _LEAD_IN).any(axis=1), (left > _TAIL).any(axis=1)
        if not started.any():
            return 0.0, self.period / 4
        lead_in = min(_round_up(-float(self.times[started][0])), self.period / 4)
        return -lead_in, float(self.times[going][-1])

    @cached_property
    def decay(self) -> np.ndarray:
        """The part of the energy that is still to come at `times`, under a window that hardly rings."""
        return remaining(self._envelope(self.spectrum, 2))

    def onsets(self) -> np.ndarray:
        """When the direct sound reaches each receiver.

        That is when its envelope comes within 20 dB of its first peak, plus what a bare impulse's takes from there.
        """
        bare, *envelopes = self._envelope(np.column_stack([np.ones(len(self.spectrum)), self.spectrum]), 4).T
        return np.maximum([self._rise(each) - self._rise(bare) for each in envelopes], 0)

    def _rise(self, envelope: np.ndarray) -> float:
        peaks = (envelope >= np.roll(envelope, -1)) & (envelope >= _ONSET * envelope.max())
        first = int(np.argmax(peaks))
        quiet = np.flatnonzero(envelope[:first] < _ONSET * envelope[first])
        return float(self.times[quiet.max(initial=0)])

    def _envelope(self, spectrum: np.ndarray, power: int) -> np.ndarray:
        (start, stop), count = self._reach, len(self.times)
        bell = np.sin(np.pi * np.clip((self.frequencies - start) / (stop - start), 0, 1)) ** power
        return np.roll(np.abs(fft.ifft(bell[:, None] * spectrum, count, axis=0)), count // 4, axis=0)


def _round_up(time: float) -> float:
    """To 1, 2 or 5 times a power of ten, so that like responses start together."""
    if time <= 0:
        return 0.0
    unit = 10.0 ** math.floor(math.log10(time))
    return next(each * unit for each in (1, 2, 5, 10, 20) if each * unit >= time)


def remaining(values: np.ndarray) -> np.ndarray:
    """The part of each column's energy from each row on."""
    sizes = np.abs(values).max(axis=0)
    energy = np.cumsum((values / np.where(sizes > 0, sizes, 1))[::-1] ** 2, axis=0)[::-1]
    return energy / np.maximum(energy[0], 1)


def resolve(
    transfer: Callable[[np.ndarray], np.ndarray], band: Limits, end: float, receivers: int, damped: bool
) -> tuple[Impulse, Impulse]:
    """The transfer function on the finest grid, and the impulse response. They are one unless it does not decay.

    The grid is halved until the response has died away in half its period. A resonance then has five points in its
    half-power width.
    """
    top, most = (1 + FADE) * band[1], min(MOST_FREQUENCIES, _MOST_VALUES // receivers)
    wanted = np.clip(4 * end * top, _FEWEST_FREQUENCIES * (1 if damped else 4), most / 2)
    period = 2.0 ** math.ceil(math.log2(wanted / top))
    lowest = max(band[0] - FADE * band[1], 0)

    def at(frequencies: np.ndarray, decay: float = 0.0) -> np.ndarray:
        values, used = np.zeros((len(frequencies), receivers), dtype=complex), frequencies > lowest
        values[used] = transfer(decay + on_axis(frequencies[used]))
        return values

    first = found = Impulse(period, at(np.arange(math.ceil(top * period)) / period), band)
    while damped and not found.has_decayed and 2 * len(found.spectrum) <= most:
        finer = np.repeat(found.spectrum, 2, axis=0)
        finer[1::2] = at(found.frequencies + 0.5 / found.period)
        found = Impulse(2 * found.period, finer, band)
    if damped and found.has_decayed:
        return found, found
    decay = -math.log(_DECAYED) / period
    return found, Impulse(period, at(first.frequencies, decay), band, decay)
