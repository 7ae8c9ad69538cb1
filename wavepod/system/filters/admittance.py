"""From a wall to the passive filter that is its admittance ρc/Z."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.runtime.parallel import one_thread
from wavepod.system.filters.band import Band
from wavepod.system.filters.fitting import MANY_BRANCHES, TIGHTER, WIDER, fit_filter
from wavepod.system.filters.passive import Filter
from wavepod.system.filters.porous import miki
from wavepod.system.filters.walls import Wall

_ALLOWED_ADMITTANCE, _ALLOWED_ABSORPTION = 0.01, 0.03
# A decay time follows the relative error of the wall's loss, Re Y or α. A fit aims at the first of these, is
# improved beyond the second, and warns beyond the third.
_GOAL_LOSS, _GOOD_LOSS, _ALLOWED_LOSS = 0.01, 0.05, 0.15
# A smaller loss than these, which is less than bare concrete has, is met only as closely as they are.
_LEAST_ADMITTANCE, _LEAST_ABSORPTION = 3e-4, 0.01
# A locally reacting wall absorbs most at this admittance.
_BEST_ADMITTANCE, _MOST_ABSORPTION = 0.638, 0.951
_SAMPLES = 160
_CLOSE_ROWS = 2 ** (1 / 6)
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
    density: float
    speed: float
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
    def loss_misses(self) -> np.ndarray:
        """The relative errors of Re Y, or of the coefficient."""
        least = _LEAST_ABSORPTION if self.wall.kind == "absorption" else _LEAST_ADMITTANCE
        return np.abs(self.used(self.frequencies).real - self.given.real) / _loss_scales(
            self.band, self.frequencies, self.given.real, least
        )

    def miss(self, frequencies: np.ndarray) -> np.ndarray:
        """Its distance to the wall's admittance, at any frequencies. Data are compared where they are given."""
        if self.wall.kind == "porous":
            return np.abs(self.filter(frequencies) - miki_layer(self.wall, frequencies, self.speed))
        if not self.filter.branches and not self.wall.frequencies:
            return np.zeros(len(frequencies))
        if self.wall.kind == "impedance":
            known = np.array(self.wall.frequencies)
            misses = np.abs(self.filter(known) - self.density * self.speed / np.array(self.wall.values))
        else:
            centres = np.isin(self.frequencies, self.wall.frequencies)
            counted = centres if centres.any() else ~centres
            known = self.frequencies[counted]
            misses = self.misses[counted] / np.abs(random_incidence(self.filter(known))[1]).clip(min=0.5)
        return np.interp(frequencies.real, known, misses)

    @property
    def unknown(self) -> str | None:
        """What the data leave open about the wall, in words that its name completes."""
        known = np.array(self.wall.frequencies)
        if self.wall.kind == "absorption":
            return "the phase, and the absorption between the bands, of" if len(known) > 1 else "the phase of"
        if not len(known):
            return None
        if known[0] > self.band.low or known[-1] < self.band.high:
            return "the impedance beyond the rows of"
        in_core = (known[1:] > self.band.core[0]) & (known[:-1] < self.band.core[1])
        return "the impedance between the rows of" if (known[1:] > _CLOSE_ROWS * known[:-1])[in_core].any() else None

    @property
    def summary(self) -> dict[str, Any]:
        errors = {"error": float(self.misses.max()), "loss_error": float(self.loss_misses.max())}
        return {"band": self.band[:2], "branches": len(self.filter.branches), **errors}


def unknowns_of(walls: Mapping[str, FittedWall]) -> list[str]:
    """A phrase for each thing that data leave open, with the names of all the walls that it holds for."""
    kinds = dict.fromkeys(each.unknown for each in walls.values() if each.unknown)
    return [f"{kind} {' and '.join(name for name in walls if walls[name].unknown == kind)}" for kind in kinds]


@lru_cache(maxsize=256)
def fit_wall(
    wall: Wall, band: Band, density: float, speed: float, stored: Filter | None = None, tightness: int = 0
) -> FittedWall:
    """A `stored` filter takes the place of the fit, and is judged like one."""
    warnings: list[str] = []
    if wall.kind == "absorption":
        fit, frequencies, given = _from_absorption(wall, band, warnings)
    elif wall.kind == "porous":
        fit, frequencies, given = _from_layer(wall, band, speed, warnings)
    else:
        fit, frequencies, given = _from_impedance(wall, band, density * speed, warnings)
    with one_thread():
        passive = stored or fit(tightness)
    fitted = _judged(FittedWall(wall, band, density, speed, passive, frequencies, given, tuple(warnings)))
    if stored or not tightness:
        return fitted
    # Data that no passive filter meets may come out worse.
    looser, core = fit_wall(wall, band, density, speed, None, tightness - 1), np.geomspace(*band.core, _SAMPLES)
    closer = np.linalg.norm(fitted.miss(core)) < np.linalg.norm(looser.miss(core))
    return fitted if closer and len(fitted.of_fit) <= len(looser.of_fit) else looser


@lru_cache(maxsize=64)
def mix_walls(slower: FittedWall, faster: FittedWall, speed: float) -> FittedWall:
    """From the fits at the speeds on either side. A fit of its own would jump with the speed, as branches change."""
    wall, share = slower.wall, (speed - slower.speed) / (faster.speed - slower.speed)
    given = (
        miki_layer(wall, slower.frequencies, speed) if wall.kind == "porous" else slower.given * speed / slower.speed
    )
    return _judged(replace(slower, speed=speed, filter=slower.filter.mixed(faster.filter, share), given=given))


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
    if misses.max() > allowed:
        warning = (
            f"the passive fit over the signals' band, {band}, is within {misses.max():.2g} of the {what}, not "
            f"{allowed:g}. It is worst at {fitted.frequencies[np.argmax(misses)]:.3g} Hz"
        )
        if wall.kind == "impedance":
            warning += ". Check that the table is for e^(+iωt), where a spring's reactance is negative"
    elif (misses := fitted.loss_misses).max() > _ALLOWED_LOSS:
        warning = (
            f"the passive fit's absorption is {misses.max():.0%} off at {fitted.frequencies[np.argmax(misses)]:.3g} "
            "Hz, and a decay time that this wall sets may be as far off there"
        )
    else:
        return replace(fitted, of_fit=())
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


# What fits the filter at a tightness, the frequencies that it is judged at, and the data there.
type _Found = tuple[Callable[[int], Filter], np.ndarray, np.ndarray]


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
        return lambda _: Filter(float(start[0])), frequencies[counts], wanted[counts]
    # A reverberation time follows the relative error of a small coefficient.
    scales = 1 / np.clip(4 * wanted, 4 * _LEAST_ABSORPTION, 1)
    at_centres = np.isin(frequencies, centres)

    def fit(tightness: int) -> Filter:
        closer = np.where(at_centres, TIGHTER**tightness, 1)  # only these are data
        weights = scales * closer * np.where(at_centres, 3, 0.5)

        def objective(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The data say nothing of the phase, so the wall stays as near to the one without reactance as it can."""
            found, slopes = random_incidence(values)
            apart, pull = values - start, np.full(len(values), 0.1)
            misses = [weights * (found - wanted), pull * apart.real, pull * apart.imag]
            return np.array(misses), np.array([weights * slopes, pull, -1j * pull])

        def judge(values: np.ndarray) -> np.ndarray:
            return np.abs(random_incidence(values)[0] - wanted) * scales * closer * np.where(counts, 1, 0.25)

        return fit_filter(band, frequencies, start, objective, judge, 0.01, 1 / TIGHTER**tightness, not tightness)

    return fit, frequencies[counts], wanted[counts]


def _from_layer(wall: Wall, band: Band, speed: float, warnings: list[str]) -> _Found:
    resistivity, thickness, gap = np.real(wall.values)
    if resistivity < 500 or max(thickness, gap) > 5:
        warnings.append("its numbers are unusual: the resistivity is in Pa s/m², and lengths are in metres")

    def samples(span: Band) -> np.ndarray:
        return np.union1d(span.frequencies(2 * _SAMPLES), np.linspace(span.low, span.high, 4 * _SAMPLES)[1:-1])

    def fit(tightness: int) -> Filter:
        every = samples(band.widened(WIDER**tightness))
        some = every[np.linspace(0, len(every) - 1, 2 * _SAMPLES).astype(int)]  # so that it is judged between them too
        return _matched(band, some, miki_layer(wall, some, speed), np.ones(len(some)), tightness)

    return fit, samples(band), miki_layer(wall, samples(band), speed)


def miki_layer(wall: Wall, frequencies: np.ndarray, speed: float) -> np.ndarray:
    """A layer's admittance by Miki's model, at normal incidence."""
    resistivity, thickness, gap = np.real(wall.values)
    (impedance, slowness), free = miki(frequencies, resistivity), 2 * np.pi * frequencies / speed
    own, turn, behind = 1 / impedance, np.tanh(1j * free * slowness * thickness), 1j * np.tan(free * gap)
    return own * (behind + own * turn) / (own + behind * turn)


def _from_impedance(wall: Wall, band: Band, fluid: float, warnings: list[str]) -> _Found:
    known, given = np.array(wall.frequencies), fluid / np.array(wall.values)
    if not len(known):
        return lambda _: Filter(float(given[0].real)), band.frequencies(2), np.repeat(given, 2)
    span = f"the table goes from {known[0]:g} to {known[-1]:g} Hz"
    if known[0] > band.core[1] or known[-1] < band.core[0]:
        raise InputError(f"{span}, and misses the signals' band, {band}. Frequencies are in Hz")
    if known[0] > band.core[0] or known[-1] < band.core[1]:
        warnings.append(
            f"{span}, and misses part of the signals' band: 99% of their energy is from {band.core[0]:.3g} to "
            f"{band.core[1]:.3g} Hz. Beyond the table, the wall is a guess"
        )

    def rows_of(span: Band) -> tuple[slice, slice]:
        """The rows that reach across it, and those that the fit must meet."""
        first, last = np.searchsorted(known, [span.low, span.high])
        across = slice(max(first - 1, 0), last + 1)
        return across, across if last - first < 3 else slice(first, last)

    def fit(tightness: int) -> Filter:
        from scipy.interpolate import CubicSpline

        across, met = rows_of(wide := band.widened(WIDER**tightness))
        some = known[across][:: 1 + len(known[across]) // (2 * _SAMPLES)]
        frequencies = np.union1d(wide.frequencies(_SAMPLES // 2), some)
        # Z is the smoother at a resonance, and its inverse where the wall is nearly rigid.
        power = min((1, -1), key=lambda power: np.abs(np.diff(given**power, 2) / given[1:-1] ** power).sum())
        wanted = CubicSpline(np.log(known), given**power)(np.log(np.clip(frequencies, known[0], known[-1]))) ** power
        between = (frequencies > known[0]) & (frequencies < known[-1])
        guessed = np.where(between, 0.1, 1e-3) / TIGHTER**tightness  # tightening is for the data alone
        return _matched(band, frequencies, wanted, np.where(np.isin(frequencies, known[met]), 1, guessed), tightness)

    judged = rows_of(band)[1]
    return fit, known[judged], given[judged]


def _matched(band: Band, frequencies: np.ndarray, wanted: np.ndarray, weights: np.ndarray, tightness: int) -> Filter:
    """Near the admittance. Where that leaves a small real part far off, a second fit gives it more weight."""
    goal = min(0.002, 0.01 * float(np.abs(wanted).max()))
    loss = wanted.real
    scales = _loss_scales(band, frequencies, loss, _LEAST_ADMITTANCE)
    # Each sample's weight is the goal over the miss that it is allowed.
    closer = np.ones(len(frequencies))
    if tightness:
        in_band = (frequencies >= band.low) & (frequencies <= band.high)
        closer = np.maximum(in_band, TIGHTER**tightness * band.amplitudes(frequencies))
        closer = np.minimum(closer, np.maximum(1, goal / (_beyond_reach(frequencies, loss) + 1e-300)))

    def fit(real_closer: np.ndarray) -> Filter:
        both = weights * np.array([real_closer, closer])

        def parts(values: np.ndarray) -> np.ndarray:
            return both * [(values - wanted).real, (values - wanted).imag]

        def objective(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return parts(values), both * [[1], [-1j]]

        restraint = float(real_closer.max()) ** -1.5
        return fit_filter(
            band.widened(WIDER**tightness),
            frequencies,
            wanted,
            objective,
            lambda values: np.hypot(*parts(values)),
            goal,
            restraint,
            not tightness,
        )

    def errors(passive: Filter) -> tuple[float, float]:
        values = passive(frequencies)
        return (weights * closer * np.abs(values - wanted)).max(), (weights * np.abs(values.real - loss) / scales).max()

    plain = fit(closer)
    plain_miss, plain_loss_miss = errors(plain)
    if plain_loss_miss <= _GOOD_LOSS:
        return plain
    weighted = fit(np.maximum(closer, goal / (_GOAL_LOSS * scales)))
    miss, loss_miss = errors(weighted)
    better = loss_miss < plain_loss_miss / 2 and miss <= max(0.8 * _ALLOWED_ADMITTANCE, plain_miss)
    # One that needs more branches is following the data's noise.
    return weighted if better and len(weighted.branches) <= max(MANY_BRANCHES, len(plain.branches)) else plain


def _loss_scales(band: Band, frequencies: np.ndarray, loss: np.ndarray, least: float) -> np.ndarray:
    """What a miss of Re Y or α is a part of. It is infinite in the band's lowest octaves, which hold little."""
    scales = np.maximum(np.maximum(loss, least), _beyond_reach(frequencies, loss) / _GOAL_LOSS)
    return np.where(frequencies < min(4 * band.low, band.high / 16), np.inf, scales)


def _beyond_reach(frequencies: np.ndarray, loss: np.ndarray) -> np.ndarray:
    """About the least miss of any passive filter. Miki's layer gives out energy at its lowest frequencies."""
    if loss.min() >= 0:
        return np.zeros(len(loss))
    return -loss.min() * np.minimum(1, frequencies[loss < 0].max() / frequencies) ** 2
