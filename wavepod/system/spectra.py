"""Spectra at uneven frequencies, and smooth fades."""

import math

import numpy as np

_WIDTH = 12  # of the kernel that interpolates a spectrum, which is then right to about 1e-11
_SHAPE = 2.3 * _WIDTH
_erfc = np.vectorize(math.erfc, otypes=[float])


def fade(x: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Smoothly from 1 at `start` to 0 at `stop`, to within 1e-6."""
    place = 7 * ((x - start) / (stop - start) - 0.5)
    result, near = (place < 0).astype(float), np.abs(place) < 6
    result[near] = _erfc(place[near]) / 2
    return result


def spectrum_at(values: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Σₙ values[n] exp(−i n phase) for each column, with a row for each phase.

    This is a non-uniform FFT with Kaiser and Bessel's kernel.
    """
    middle, size = len(values) // 2, quick_length(2 * len(values) + 2 * _WIDTH)
    offsets = np.arange(len(values)) - middle
    roots = np.sqrt(_SHAPE**2 - (np.pi * _WIDTH / size * offsets) ** 2)
    padded = np.zeros((size, values.shape[1]))
    padded[offsets] = values * (roots / (_WIDTH * np.sinh(roots)))[:, None]
    grid = np.fft.fft(padded, axis=0)

    places = phases * (size / (2 * np.pi))
    nearby = np.ceil(places - _WIDTH / 2).astype(int) + np.arange(_WIDTH)[:, None]
    weights = np.i0(_SHAPE * np.sqrt(np.maximum(1 - ((nearby - places) * (2 / _WIDTH)) ** 2, 0)))
    result = np.zeros((len(phases), values.shape[1]), dtype=complex)
    for rows, weight in zip(nearby % size, weights, strict=True):
        result += weight[:, None] * grid[rows]
    return result * np.exp(-1j * middle * phases)[:, None]


def quick_length(size: float) -> int:
    """An even length from `size` on with small factors, for which transforms are quick."""
    unit = 2 ** max(1, math.ceil(size).bit_length() - 3)
    return math.ceil(size / unit) * unit
