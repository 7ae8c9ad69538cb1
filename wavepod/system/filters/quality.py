"""A quality factor that is constant over a band. It is a loss of the modulus ρc² m(s), with Kjartansson's m.

For displacement the modulus is in K, and m = relaxed + s Y(s). For pressure its inverse is in M, and 1/m = mass +
Y(s)/s. Either way, Y is a passive filter on a term of C.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wavepod.system.filters.band import Band
from wavepod.system.filters.fitting import WIDER, solve_non_negative
from wavepod.system.filters.passive import Branch, Filter

LEAST_Q = 1
_ALLOWED = 0.02
_PER_DECADE, _MARGIN = 2.2, 2.5
# M is fixed, so a fluid's part of it serves every band up to so many times `frequency`, and a parameter down to this Q.
_REACH, _LOW_Q = 1e4, 5
_BEYOND = (8, 1e4)  # a fluid's last branches, over the one before. The last is so fast that it is mass.


@dataclass(frozen=True)
class Quality:
    q: float | str  # or a parameter's name
    frequency: float  # at which the phase speed is the material's
    mass: float | None = None  # for pressure: the part of the fluid's 1/(ρc²) that stays in M

    @property
    def relaxed(self) -> str:
        """Its name in the factors of K. No parameter's name holds a '='."""
        return f"relaxed(q={self.q}, f={self.frequency})"

    @property
    def loss(self) -> str:
        """Its name in the factors of C."""
        return f"loss(q={self.q}, f={self.frequency})"

    def in_a_fluid(self, least: float) -> "Quality":
        """For pressure, given Q's least value. A passive filter can only add to M, and 1/m falls with frequency."""
        q = min(least, _LOW_Q) if isinstance(self.q, str) else least
        return replace(self, mass=float(f"{_REACH ** -_power(q):.6g}"))

    def fit(self, q: float, band: Band, stored: "FittedQuality | None", tightness: int) -> "FittedQuality":
        return fit_quality(q, self.frequency, band, stored, tightness, self.mass)

    def miss(self, fitted: "FittedQuality", frequencies: np.ndarray) -> np.ndarray:
        return fitted.miss(self.frequency, frequencies)


class FittedQuality(NamedTuple):
    q: float
    relaxed: float  # K's weight
    filter: Filter
    mass: float | None = None
    warnings: tuple[str, ...] = ()

    def modulus(self, frequencies: np.ndarray) -> np.ndarray:
        s, values = 2j * np.pi * frequencies, self.filter(frequencies)
        return self.relaxed + s * values if self.mass is None else 1 / (self.mass + values / s)

    def miss(self, frequency: float, frequencies: np.ndarray) -> np.ndarray:
        """The distance of m, or for pressure 1/m, to the exact one that has the phase speed at `frequency`."""
        power = 1 if self.mass is None else -1
        return np.abs(self.modulus(frequencies) ** power - kjartansson(self.q, frequency, frequencies) ** power)

    def nudged(self, amount: float) -> "FittedQuality":
        """With a further miss of this size at every frequency."""
        if self.mass is None:
            return self._replace(relaxed=self.relaxed + amount)
        *others, last = self.filter.weights
        weights = (*others, last + amount * self.filter.branches[-1].omega)
        return self._replace(filter=replace(self.filter, weights=weights))

    def parts(self, band: Band) -> list[float]:
        """Its numbers, each as about its share of m or of 1/m."""
        pairs = zip(self.filter.weights, self.filter.branches, strict=True)
        if self.mass is None:
            return [self.relaxed, self.filter.direct * 2 * np.pi * band.high, *(w * each.omega for w, each in pairs)]
        return [self.filter.direct / (2 * np.pi * band.low), *(w / each.omega for w, each in pairs)]


@lru_cache(maxsize=256)
def fit_quality(
    q: float,
    frequency: float,
    band: Band,
    stored: FittedQuality | None = None,
    tightness: int = 0,
    mass: float | None = None,
) -> FittedQuality:
    """The branches depend on the band alone, so the fit is smooth in Q.

    A `stored` fit takes its place. For another Q, it gives the branches.
    """
    band = band._replace(low=band.low / 3)  # far from the source, a wave is left with its lowest frequencies
    wide = band._replace(low=band.low / 1.5**tightness, high=band.high * WIDER**tightness)
    branches = stored.filter.branches if stored else _branches(wide, tightness, in_fluid=mass is not None)
    frequencies = wide.frequencies(12 * len(branches))
    fitted = stored if stored and stored.q == q else _weighted(q, frequency, mass, branches, frequencies)
    return fitted._replace(warnings=_doubts(fitted, frequency, band))


def _branches(band: Band, tightness: int, in_fluid: bool) -> tuple[Branch, ...]:
    margin, per_decade = _MARGIN * 1.3**tightness, _PER_DECADE + 0.25 * tightness
    low, high = 2 * np.pi * band.low / margin, 2 * np.pi * band.high * margin
    omegas = np.geomspace(low, high, 1 + math.ceil(per_decade * math.log10(high / low))).tolist()
    if in_fluid:
        return tuple(Branch("high", omega) for omega in [*omegas, *(high * each for each in _BEYOND)])
    return tuple(Branch("low", omega) for omega in omegas)


def _weighted(
    q: float, frequency: float, mass: float | None, branches: tuple[Branch, ...], frequencies: np.ndarray
) -> FittedQuality:
    """By least squares. A stored model with a range of Q needs this to stay as it is."""
    omegas, exact = np.array([each.omega for each in branches]), kjartansson(q, frequency, frequencies)
    s = 2j * np.pi * frequencies[:, None]

    def shares(columns: list[np.ndarray], target: np.ndarray, fixed: float) -> list[float]:
        matrix, wanted = np.hstack(columns) / target[:, None], 1 - fixed / target
        rows, right = np.vstack([matrix.real, matrix.imag]), np.concatenate([wanted.real, wanted.imag])
        return solve_non_negative(rows, right).tolist()

    if mass is not None:
        direct, *found = shares([1 / s, omegas / (s + omegas)], 1 / exact, mass)
        return FittedQuality(q, 1.0, Filter(direct, branches, tuple((omegas * found).tolist())), mass)
    floor = 1e-3 * float(abs(exact[0]))  # keeps K's weight positive
    relaxed, direct, *found = shares([s**0, s, s / (s + omegas)], exact, floor)
    return FittedQuality(q, relaxed + floor, Filter(direct, branches, tuple((found / omegas).tolist())))


def _doubts(fitted: FittedQuality, frequency: float, band: Band) -> tuple[str, ...]:
    modulus = fitted.modulus(band.frequencies(12 * len(fitted.filter.branches)))
    if fitted.mass and fitted.mass * abs(kjartansson(fitted.q, frequency, np.array(band.high))) > 1:
        return (
            f"the passive fit of Q = {fitted.q:g} makes waves of {band.high:.3g} Hz too slow. Give the speed at a "
            "q_frequency within the signals' band, and if Q is a parameter, a range that holds this value",
        )
    with np.errstate(divide="ignore"):
        miss = float(np.abs(modulus.real / modulus.imag / fitted.q - 1).max())
    return () if miss <= _ALLOWED else (f"Q = {fitted.q:g} is met only to {miss:.1%} from {band}",)


def kjartansson(q: float, frequency: float, frequencies: np.ndarray) -> np.ndarray:
    return math.cos(np.pi * _power(q) / 4) ** 2 * (1j * frequencies / frequency) ** _power(q)


def _power(q: float) -> float:
    return 2 / np.pi * math.atan(1 / q)
