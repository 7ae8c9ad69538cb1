"""Wool and foam, by Miki's model."""

import numpy as np


def miki(frequencies: np.ndarray, resistivity: float) -> tuple[np.ndarray, np.ndarray]:
    """The characteristic impedance and the wavenumber, each over the fluid's."""
    ratio = 1000 * frequencies / resistivity
    # A thin layer's loss is a small difference of these terms: the rounder 0.109 and 0.160, for f/σ, put it 7% off.
    return 1 + (5.50 - 8.43j) * ratio**-0.632, 1 + (7.81 - 11.41j) * ratio**-0.618
