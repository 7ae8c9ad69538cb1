"""What a signal holds above a step's Nyquist frequency, which sampling would fold down to lower ones.

It is measured as the peak of the folded spectrum over the peak of the signal's own. A resonance picks out one
frequency, so this is near the worst error of a trace: a faint steady tone counts for much, and one kink for little.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

_NEGLIGIBLE = 5e-3
_PASSED = 0.7  # of the Nyquist frequency. The filter falls from there as a cosine, so that it rings only briefly.
_RINGING, _REACH = 32, 16  # in steps: of that filter, and of an interpolant
_FEWEST_STEPS = 10  # In a shorter table, the jumps at its ends count too.
_MOST_CELLS = 2**21
# Parts of a step. They are irrational, so that no tone looks the same at both as at the steps.
_OFFSETS = np.array([(3 - 5**0.5) / 2, 0.5**0.5])


@dataclass(frozen=True)
class Filtered:
    values: np.ndarray  # at the steps
    removed: float  # as a part of the signal's 2-norm


def integral(times: np.ndarray, values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The integral up to each of `ends`, of the function that is linear between samples and zero outside them."""
    ends = np.clip(ends, times[0], times[-1])
    whole = np.concatenate([[0], np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2)])
    last = np.searchsorted(times, ends, side="right") - 1
    return whole[last] + (ends - times[last]) * (values[last] + np.interp(ends, times, values)) / 2


def low_pass(times: np.ndarray, values: np.ndarray, step: float, count: int) -> Filtered | None:
    """A table at `count` steps, without what they can't carry. None if that is negligible."""
    steps = _round_up(count + _RINGING)
    first, last = np.searchsorted(times, [0, steps * step])
    times, values = (each[max(first - 1, 0) : last + 1] for each in (times, values))
    if len(times) < 2 or np.diff(times).min() > 0.99 * step or not values.any():
        return None
    scale = np.abs(values).max()
    values = values / scale
    wanted = max(8, 2 * step / float(np.median(np.diff(times))))
    cells = _round_up(min(wanted, max(2, max(_MOST_CELLS, 2 * len(times)) / steps)))  # to a step
    if _folded_in_table(times, values, step, step * (count - 1), cells) <= _NEGLIGIBLE:
        return None
    fine = _means(times, values, 0, steps * step, steps * cells)
    # The mirror image keeps the area of a pulse at t = 0, and makes no jump there.
    spectrum = np.fft.rfft(np.concatenate([fine, fine[-2:0:-1]])).real
    frequencies = np.arange(steps + 1) / steps  # in Nyquist frequencies
    gains = (1 + np.cos(np.pi * np.clip((frequencies - _PASSED) / (1 - _PASSED), 0, 1))) / 2
    kept = spectrum[: steps + 1] * gains / np.sinc(frequencies / (2 * cells))  # the means had damped it a little
    removed = np.linalg.norm(spectrum[steps:]) / np.linalg.norm(spectrum)
    filtered = np.fft.irfft(kept) * (scale / cells)
    # The scheme weighs the first two values by ¾ each, not by ½ and 1. Made equal, they give a click its true impulse.
    filtered[:2] = (filtered[0] + 2 * filtered[1]) / 3
    return Filtered(filtered[:count], float(removed))


def aliases(function: Callable[[np.ndarray], np.ndarray], step: float, count: int) -> bool:
    """Whether its samples fold down more than is negligible, from how it strays from their interpolant."""
    steps = max(count - 1, _REACH)
    values = function(step * (np.arange(steps + 1) + np.append(0, _OFFSETS)[:, None]))
    values[~np.isfinite(values)] = 0
    values /= np.abs(values).max() or 1
    continued = np.pad(values[0], _REACH, "reflect", reflect_type="odd")
    strays = values[1:] - [np.correlate(continued, kernel) for kernel in _interpolation_kernels()]
    strays = strays[:, :-3] / 2  # The interpolant does not know what follows the run, so its last steps say nothing.
    if np.abs(strays).sum(axis=1).max() <= _NEGLIGIBLE * np.linalg.norm(values[0]):  # then no transform is needed
        return False
    folded, own = (np.abs(np.fft.rfft(each, _round_up(steps + 1))).max() for each in (strays, values))
    return bool(folded > _NEGLIGIBLE * own)


@cache
def _interpolation_kernels() -> np.ndarray:
    """A windowed sinc for each offset."""
    distances = np.arange(-_REACH, _REACH + 1) - _OFFSETS[:, None]
    kernels = np.sinc(distances) * np.i0(10 * np.sqrt(1 - (distances / (_REACH + 1)) ** 2))
    return kernels / kernels.sum(axis=1, keepdims=True)


def _folded_in_table(times: np.ndarray, values: np.ndarray, step: float, end: float, cells: int) -> float:
    margin = 0 if times[-1] - times[0] >= _FEWEST_STEPS * step else _FEWEST_STEPS * step
    start, stop = max(0, times[0] - margin), min(end, times[-1] + margin)
    if not stop - start > step / cells:
        return 0.0
    nyquist = (stop - start) / step  # as an index of the spectrum
    fine = _means(times, values, start, stop, _round_up(nyquist * cells))
    spectrum = np.abs(_sine_spectrum(fine)) / 2
    # Past the table's own Nyquist frequency there are only the corners of the lines that join its samples.
    own = min((stop - start) / np.diff(times).min(), len(spectrum) - 1)
    above = np.arange(math.floor(nyquist), math.floor(own) + 1)
    landing = np.abs((above + nyquist) % (2 * nyquist) - nyquist).round().astype(int)
    folded = np.bincount(landing, spectrum[above] ** 2, minlength=1).max() ** 0.5
    return float(folded / (np.abs(np.fft.rfft(fine, 2 * len(fine) - 2)).max() or 1))


def _means(times: np.ndarray, values: np.ndarray, start: float, stop: float, cells: int) -> np.ndarray:
    """The means around `cells` + 1 even points. Unlike values at the points, they miss no spike."""
    edges = np.clip(np.arange(cells + 2) - 0.5, 0, cells) * ((stop - start) / cells)
    return np.diff(integral(times - start, values, edges)) / np.diff(edges)


def _sine_spectrum(values: np.ndarray) -> np.ndarray:
    """The spectrum of the values less the line through their ends, continued oddly, so that the ends make no kink."""
    rest = values - np.linspace(values[0], values[-1], len(values))
    return np.fft.rfft(np.concatenate([rest, -rest[-2:0:-1]]))


def _round_up(size: float) -> int:
    """To a length with small factors, for which transforms are quick."""
    unit = 2 ** max(0, math.ceil(size).bit_length() - 3)
    return math.ceil(size / unit) * unit
