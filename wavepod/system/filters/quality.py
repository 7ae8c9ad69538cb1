"""A quality factor that is constant over a band."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wavepod.system.filters.band import Band
from wavepod.system.filters.fitting import WIDER, solve_non_negative
from wavepod.system.filters.passive import Branch, Filter

LEAST_Q = 1
_ALLOWED = 0.02
_PER_DECADE, _MARGIN = 2.2, 2.5


@dataclass(frozen=True)
class Quality:
    q: float | str  # or a parameter's name
    frequency: float  # at which the phase speed is the material's

    @property
    def relaxed(self) -> str:
        """Its name in the factors of K. No parameter's name holds a '='."""
        return f"relaxed(q={self.q}, f={self.frequency})"

    @property
    def loss(self) -> str:
        """And in those of C."""
        return f"loss(q={self.q}, f={self.frequency})"


class FittedQuality(NamedTuple):
    """The modulus is ρc² (relaxed + s Y(s))."""

    q: float
    relaxed: float
    filter: Filter
    warnings: tuple[str, ...] = ()

    def modulus(self, frequencies: np.ndarray) -> np.ndarray:
        return self.relaxed + 2j * np.pi * frequencies * self.filter(frequencies)

    def miss(self, frequency: float, frequencies: np.ndarray) -> np.ndarray:
        """Its distance to the exact modulus, which has the phase speed at `frequency`."""
        return np.abs(self.modulus(frequencies) - _kjartansson(self.q, frequency, frequencies))

    def nudged(self, amount: float) -> "FittedQuality":
        """With a miss of this size at every frequency."""
        return self._replace(relaxed=self.relaxed + amount)


@lru_cache(maxsize=256)
def fit_quality(
    q: float, frequency: float, band: Band, stored: FittedQuality | None = None, tightness: int = 0
) -> FittedQuality:
    """To Kjartansson's modulus, a power of s. The branches depend on the band alone, so the fit is smooth in Q.

    A `stored` fit takes its place. For another Q, it gives the branches.
    """
    band = band._replace(low=band.low / 3)  # far from the source, a wave is left with its lowest frequencies
    wide = band._replace(low=band.low / 1.5**tightness, high=band.high * WIDER**tightness)
    branches = stored.filter.branches if stored else _branches(wide, tightness)
    frequencies = wide.frequencies(12 * len(branches))
    fitted = stored if stored and stored.q == q else _weighted(q, frequency, branches, frequencies)
    modulus = fitted.modulus(frequencies)
    if (miss := float(np.abs(modulus.real / modulus.imag / q - 1).max())) <= _ALLOWED:
        return fitted
    return fitted._replace(warnings=(f"Q = {q:g} is met only to {miss:.1%} from {band}",))


def _branches(band: Band, tightness: int) -> tuple[Branch, ...]:
    margin, per_decade = _MARGIN * 1.3**tightness, _PER_DECADE + 0.25 * tightness
    low, high = 2 * np.pi * band.low / margin, 2 * np.pi * band.high * margin
    omegas = np.geomspace(low, high, 1 + math.ceil(per_decade * math.log10(high / low)))
    return tuple(Branch("low", omega) for omega in omegas.tolist())


def _weighted(q: float, frequency: float, branches: tuple[Branch, ...], frequencies: np.ndarray) -> FittedQuality:
    """By least squares. A stored model with a range of Q needs this to stay as it is."""
    omegas, exact = np.array([each.omega for each in branches]), _kjartansson(q, frequency, frequencies)
    s = 2j * np.pi * frequencies[:, None]
    floor = 1e-3 * abs(exact[0])  # keeps K's weight positive
    columns, wanted = np.hstack([s**0, s, s / (s + omegas)]) / exact[:, None], 1 - floor / exact
    found = solve_non_negative(np.vstack([columns.real, columns.imag]), np.concatenate([wanted.real, wanted.imag]))
    passive = Filter(float(found[1]), branches, tuple((found[2:] / omegas).tolist()))
    return FittedQuality(q, float(found[0] + floor), passive)


def _kjartansson(q: float, frequency: float, frequencies: np.ndarray) -> np.ndarray:
    power = 2 / np.pi * math.atan(1 / q)
    return math.cos(np.pi * power / 4) ** 2 * (1j * frequencies / frequency) ** power
