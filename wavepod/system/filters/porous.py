"""Wool and foam, by Miki's model.

A volume of it is a fluid whose 1/ρ and compressibility depend on frequency. Over those of the fluid in its pores, the
first is relaxed + s Y(s) on K, and the second 1 + Y(s)/s on M. So each takes the place of a Q in `quality.py`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wavepod.system.filters.band import Band
from wavepod.system.filters.fitting import TIGHTER, WIDER, pruned, solve_non_negative
from wavepod.system.filters.passive import Branch, Filter
from wavepod.system.filters.quality import FittedQuality

_GOAL, _ALLOWED = 0.002, 0.05  # relative misses
_SAMPLES = 120
# Below about σ/200 Hz, Miki's density has a negative real part, which only branches of second order can follow.
_RATIOS = (0.7, 2.0)
_LIKE_MASS = 1e4  # A branch that is so many times faster than the band is mass.


def miki(frequencies: np.ndarray, resistivity: float) -> tuple[np.ndarray, np.ndarray]:
    """The characteristic impedance and the wavenumber, each over the fluid's."""
    ratio = 1000 * frequencies / resistivity
    # A thin layer's loss is a small difference of these terms: the rounder 0.109 and 0.160, for f/σ, put it 7% off.
    return 1 + (5.50 - 8.43j) * ratio**-0.632, 1 + (7.81 - 11.41j) * ratio**-0.618


@dataclass(frozen=True)
class Porous:
    resistivity: float
    mass: float | None = None  # 1 for the compressibility, since all the fluid's stays in M

    @property
    def q(self) -> float:
        """The number that its fit depends on."""
        return self.resistivity

    @property
    def relaxed(self) -> str:
        return f"relaxed(resistivity={self.resistivity}, mass={self.mass})"

    @property
    def loss(self) -> str:
        return f"loss(resistivity={self.resistivity}, mass={self.mass})"

    def exact(self, frequencies: np.ndarray) -> np.ndarray:
        """What multiplies K, or M."""
        impedance, slowness = miki(frequencies, self.resistivity)
        return 1 / (impedance * slowness) if self.mass is None else slowness / impedance

    def as_filter(self, frequencies: np.ndarray) -> np.ndarray:
        """The exact Y, with nothing relaxed."""
        s, values = 2j * np.pi * frequencies, self.exact(frequencies)
        return values / s if self.mass is None else (values - self.mass) * s

    def miss(self, fitted: FittedQuality, frequencies: np.ndarray) -> np.ndarray:
        return np.abs(fitted.modulus(frequencies) ** (1 if self.mass is None else -1) - self.exact(frequencies))

    def fit(self, q: float, band: Band, stored: FittedQuality | None, tightness: int) -> FittedQuality:
        fitted, core = stored or _fit(self, band, tightness), np.geomspace(*band.core, _SAMPLES)
        doubts = []
        if (miss := float((self.miss(fitted, core) / np.abs(self.exact(core))).max())) > _ALLOWED:
            doubts.append(f"Miki's model for a resistivity of {q:g} is met only to {miss:.0%} from {band}")
        if not 500 <= q <= 1e6:
            doubts.append(f"a porous resistivity of {q:g} is unusual: it is in Pa s/m², and wool has 5,000 to 100,000")
        return fitted._replace(warnings=tuple(doubts))


@lru_cache(maxsize=64)
def _fit(part: Porous, band: Band, tightness: int) -> FittedQuality:
    wide = band.widened(1.5 * WIDER**tightness)
    low, high = 2 * np.pi * wide.low / 30, 2 * np.pi * wide.high * 30
    omegas = np.geomspace(low, high, 1 + math.ceil(4 * math.log10(high / low))).tolist()
    # The last sample, far above the band, keeps waves from being faster there, which would shorten an explicit step.
    frequencies = np.append(wide.frequencies(_SAMPLES), 1e3 * wide.high)
    s, exact = 2j * np.pi * frequencies, part.exact(frequencies)
    weights = np.append(band.amplitudes(frequencies[:-1]), 0) / np.abs(exact)
    goal = _GOAL / TIGHTER**tightness
    if part.mass is None:
        branches = [Branch("low", omega) for omega in omegas]
        branches += [Branch("band", omega, ratio) for omega in omegas for ratio in _RATIOS]
        columns = np.column_stack([s**0, *(s * each(s) for each in branches)])
        fixed, weights[-1] = 1e-3 * float(abs(exact[0])), goal  # the first keeps K's weight positive
    else:
        branches = [Branch("high", omega) for omega in omegas]
        columns, fixed = np.column_stack([1 / s, *(each(s) / s for each in branches)]), part.mass
    columns, wanted = weights[:, None] * columns, weights * (exact - fixed)

    def solve(kept: np.ndarray, _: np.ndarray) -> np.ndarray:
        return solve_non_negative(np.vstack([kept.real, kept.imag]), np.concatenate([wanted.real, wanted.imag]))

    def judge(values: np.ndarray) -> np.ndarray:
        return np.abs(values - wanted)

    allowed = max(goal, 1.05 * judge(columns @ (found := solve(columns, wanted))).max())
    first, *rest = pruned(columns, found, solve, judge, allowed, allowed, allowed).tolist()
    used = {branch: weight for branch, weight in zip(branches, rest, strict=True) if weight}
    if part.mass is None:
        return FittedQuality(part.q, fixed + first, Filter(0.0, tuple(used), tuple(used.values())))
    used[Branch("high", 2 * np.pi * _LIKE_MASS * band.high)] = 0.0  # for `nudged`
    return FittedQuality(part.q, 1.0, Filter(first, tuple(used), tuple(used.values())), part.mass)
