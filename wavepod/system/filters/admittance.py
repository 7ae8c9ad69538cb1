"""From a wall to the passive filter that is its admittance ρc/Z."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.runtime.parallel import one_thread
from wavepod.system.filters.band import Band
from wavepod.system.filters.fitting import fit_filter
from wavepod.system.filters.passive import Filter
from wavepod.system.filters.walls import Wall

_ALLOWED_ADMITTANCE, _ALLOWED_ABSORPTION = 0.01, 0.03
# A locally reacting wall absorbs most at this admittance.
_BEST_ADMITTANCE, _MOST_ABSORPTION = 0.638, 0.951
_SAMPLES = 160
# Where the speed is a parameter, walls are fitted at the speeds of this ladder, and mixed between them.
_FIRST_RUNG, _RUNGS_PER_OCTAVE = 343.0, 32


@dataclass(frozen=True)
class Medium:
    """The fluid in front of a wall."""

    density: float | None  # None where the problem gives none, so that it is 1
    speed: float | str  # or a parameter's name


@dataclass(frozen=True, eq=False)
class FittedWall:
    wall: Wall
    band: Band
    filter: Filter
    frequencies: np.ndarray
    given: np.ndarray  # the admittance there, or for absorption the coefficient
    of_data: tuple[str, ...]  # warnings
    of_fit: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.of_data + self.of_fit

    def used(self, frequencies: np.ndarray) -> np.ndarray:
        """What the filter has in place of `given`."""
        values = self.filter(frequencies)
        return random_incidence(values)[0] if self.wall.kind == "absorption" else values

    @property
    def misses(self) -> np.ndarray:
        return np.abs(self.used(self.frequencies) - self.given)

    @property
    def summary(self) -> dict[str, Any]:
        return {"band": self.band[:2], "branches": len(self.filter.branches), "error": float(self.misses.max())}


@lru_cache(maxsize=256)
def fit_wall(wall: Wall, band: Band, density: float, speed: float, stored: Filter | None = None) -> FittedWall:
    """A `stored` filter takes the place of the fit, and is judged like one."""
    warnings: list[str] = []
    if wall.kind == "absorption":
        fit, frequencies, given = _from_absorption(wall, band, warnings)
    elif wall.kind == "porous":
        fit, frequencies, given = _from_layer(wall, band, speed, warnings)
    else:
        fit, frequencies, given = _from_impedance(wall, band, density * speed, warnings)
    with one_thread():
        return _judged(FittedWall(wall, band, stored or fit(), frequencies, given, tuple(warnings)))


@lru_cache(maxsize=64)
def mix_walls(slower: FittedWall, faster: FittedWall, speed: float) -> FittedWall:
    """From the fits at the speeds on either side. A fit of its own would jump with the speed, as branches change."""
    wall, speeds = slower.wall, rungs_around(speed, speed)
    share = (speed - speeds[0]) / (speeds[1] - speeds[0])
    given = _miki(wall, slower.frequencies, speed) if wall.kind == "porous" else slower.given * speed / speeds[0]
    return _judged(replace(slower, filter=slower.filter.mixed(faster.filter, share), given=given))


def rungs_around(low: float, high: float) -> list[float]:
    """The ladder's speeds, from the last that is at most `low` to the first that is at least `high`."""
    first, last = (math.floor(_RUNGS_PER_OCTAVE * math.log2(each / _FIRST_RUNG)) for each in (low, high))
    rungs = [_FIRST_RUNG * 2 ** (number / _RUNGS_PER_OCTAVE) for number in range(first - 1, last + 3)]
    return rungs[bisect_right(rungs, low) - 1 : bisect_left(rungs, high) + 1]


def _judged(fitted: FittedWall) -> FittedWall:
    wall, band, misses = fitted.wall, fitted.band, fitted.misses
    what, allowed = (
        ("coefficient", _ALLOWED_ABSORPTION) if wall.kind == "absorption" else ("admittance", _ALLOWED_ADMITTANCE)
    )
    if misses.max() <= allowed:
        return replace(fitted, of_fit=())
    hint = ". Check that the table is for e^(+iωt), where a spring's reactance is negative" * (wall.kind == "impedance")
    warning = (
        f"the passive fit over the signals' band, {band}, is within {misses.max():.2g} of the {what}, not "
        f"{allowed:g}. It is worst at {fitted.frequencies[np.argmax(misses)]:.3g} Hz{hint}"
    )
    return replace(fitted, of_fit=(warning,))


def random_incidence(admittance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Paris's integral α = ∫ 8μ² Re Y / |μ + Y|² dμ over μ = cos θ, and the slope with dα = Re(slope × dY)."""
    nodes, weights = _quadrature()
    shifted, real = nodes + admittance[:, None], admittance.real[:, None]
    parts = 8 * nodes**2 * weights / np.abs(shifted) ** 2
    return (parts * real).sum(axis=1), (parts * (1 - 2 * real / shifted)).sum(axis=1)


@lru_cache(maxsize=1)
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Crowded at grazing incidence, where a hard wall absorbs."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    return ((nodes + 1) / 2) ** 3, 1.5 * ((nodes + 1) / 2) ** 2 * weights


def _real_admittance(absorption: np.ndarray) -> np.ndarray:
    """The harder of the two walls without reactance that absorb so much."""
    low, high = np.zeros(len(absorption)), np.full(len(absorption), _BEST_ADMITTANCE)
    for _ in range(45):
        middle = (low + high) / 2
        below = random_incidence(middle)[0] < absorption
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


# What fits the filter, the frequencies that it is judged at, and the data there.
type _Found = tuple[Callable[[], Filter], np.ndarray, np.ndarray]


def _from_absorption(wall: Wall, band: Band, warnings: list[str]) -> _Found:
    given, centres = np.real(wall.values), np.array(wall.frequencies or [band.low])
    if given.max() > 0.95:
        warnings.append(
            f"no locally reacting wall absorbs more than 0.95 at random incidence, so {given.max():g} is taken as 0.95"
        )
    if len(centres) > 1 and (centres[0] > band.high or centres[-1] < band.low):
        warnings.append(
            f"its bands, {centres[0]:g} to {centres[-1]:g} Hz, miss the signals' band, {band}, so the nearest one's "
            "coefficient holds throughout. Frequencies are in Hz"
        )
    inside = centres[(centres > band.low) & (centres < band.high)]
    frequencies = np.union1d(band.frequencies(_SAMPLES // 2), inside[:: 1 + len(inside) // _SAMPLES])
    wanted = np.interp(np.log(frequencies), np.log(centres), np.minimum(given, _MOST_ABSORPTION))
    counts = np.isin(frequencies, centres) | (frequencies < centres[0]) | (frequencies > centres[-1])
    counts |= not counts.any()
    start = _real_admittance(wanted)
    if np.ptp(wanted) == 0:
        return partial(Filter, float(start[0])), frequencies[counts], wanted[counts]
    # A reverberation time follows the relative error of a small coefficient.
    scales = 1 / np.clip(4 * wanted, 0.2, 1)
    weights = scales * np.where(np.isin(frequencies, centres), 3, 0.5)

    def objective(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The data say nothing of the phase, so the wall stays as near to the one without reactance as it can."""
        found, slopes = random_incidence(values)
        apart, pull = values - start, np.full(len(values), 0.1)
        misses = [weights * (found - wanted), pull * apart.real, pull * apart.imag]
        return np.array(misses), np.array([weights * slopes, pull, -1j * pull])

    def judge(values: np.ndarray) -> np.ndarray:
        return np.abs(random_incidence(values)[0] - wanted) * scales * np.where(counts, 1, 0.25)

    return partial(fit_filter, band, frequencies, start, objective, judge, 0.01), frequencies[counts], wanted[counts]


def _from_layer(wall: Wall, band: Band, speed: float, warnings: list[str]) -> _Found:
    resistivity, thickness, gap = np.real(wall.values)
    if resistivity < 500 or max(thickness, gap) > 5:
        warnings.append("its numbers are unusual: the resistivity is in Pa s/m², and lengths are in metres")
    frequencies = np.union1d(band.frequencies(2 * _SAMPLES), np.linspace(band.low, band.high, 4 * _SAMPLES)[1:-1])
    wanted = _miki(wall, frequencies, speed)
    some = np.linspace(0, len(wanted) - 1, 2 * _SAMPLES).astype(int)  # so that it is judged between them too
    return partial(_matched, band, frequencies[some], wanted[some], np.ones(len(some))), frequencies, wanted


def _miki(wall: Wall, frequencies: np.ndarray, speed: float) -> np.ndarray:
    """A layer's admittance by Miki's model, at normal incidence."""
    resistivity, thickness, gap = np.real(wall.values)
    ratio, free = frequencies / resistivity, 2 * np.pi * frequencies / speed
    own = 1 / (1 + (0.0699 - 0.107j) * ratio**-0.632)
    turn, behind = np.tanh(1j * free * (1 + (0.109 - 0.160j) * ratio**-0.618) * thickness), 1j * np.tan(free * gap)
    return own * (behind + own * turn) / (own + behind * turn)


def _from_impedance(wall: Wall, band: Band, fluid: float, warnings: list[str]) -> _Found:
    from scipy.interpolate import CubicSpline

    known, given = np.array(wall.frequencies), fluid / np.array(wall.values)
    if not len(known):
        return partial(Filter, float(given[0].real)), band.frequencies(2), np.repeat(given, 2)
    span = f"the table goes from {known[0]:g} to {known[-1]:g} Hz"
    if known[0] > band.core[1] or known[-1] < band.core[0]:
        raise InputError(f"{span}, and misses the signals' band, {band}. Frequencies are in Hz")
    if known[0] > band.core[0] or known[-1] < band.core[1]:
        warnings.append(
            f"{span}, and misses part of the signals' band: 99% of their energy is from {band.core[0]:.3g} to "
            f"{band.core[1]:.3g} Hz. Beyond the table, the wall is a guess"
        )
    first, last = np.searchsorted(known, [band.low, band.high])
    rows = slice(max(first - 1, 0), last + 1)
    judged = rows if last - first < 3 else slice(first, last)
    some = known[rows][:: 1 + len(known[rows]) // (2 * _SAMPLES)]
    frequencies = np.union1d(band.frequencies(_SAMPLES // 2), some)
    # Z is the smoother at a resonance, and its inverse where the wall is nearly rigid.
    power = min((1, -1), key=lambda power: np.abs(np.diff(given**power, 2) / given[1:-1] ** power).sum())
    wanted = CubicSpline(np.log(known), given**power)(np.log(np.clip(frequencies, known[0], known[-1]))) ** power
    between = (frequencies > known[0]) & (frequencies < known[-1])
    weights = np.where(np.isin(frequencies, known[judged]), 1, np.where(between, 0.1, 1e-3))
    return partial(_matched, band, frequencies, wanted, weights), known[judged], given[judged]


def _matched(band: Band, frequencies: np.ndarray, wanted: np.ndarray, weights: np.ndarray) -> Filter:
    def objective(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        misses = weights * (values - wanted)
        return np.array([misses.real, misses.imag]), np.array([weights, -1j * weights])

    goal = min(0.002, 0.01 * float(np.abs(wanted).max()))
    return fit_filter(band, frequencies, wanted, objective, lambda values: weights * np.abs(values - wanted), goal)
