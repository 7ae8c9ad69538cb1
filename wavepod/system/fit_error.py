"""What the misses of the fits of walls and Q do to the traces, and fits that are tight enough.

To first order, a miss δ(ω) of a wall's admittance or of a modulus moves the traces' spectrum by δ(ω) S(ω). The system
is linear and does not change in time, so one solve with a small constant miss gives the sensitivity S at every
frequency. It then serves any fit, and data that no passive filter can meet.

All walls share one such solve, all filters on K another, and those on M a third. Each is nudged in proportion to its
typical miss, and at each frequency the one that most exceeds that counts for all. With several, the estimate is high.
"""

from collections import ChainMap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wavepod.system.filters.admittance import unknowns_of
from wavepod.system.filters.fitting import MOST_TIGHTNESS
from wavepod.system.signal import fade_out
from wavepod.system.structure import Structure

# A smaller nudge would drown in rounding, and the traces are not linear in a larger one.
_NUDGE = 1e-4
_UNHEARD = 1e-12  # frequencies with less than this part of the largest power are left out
_WORTHWHILE = 0.7  # a tighter fit must leave at most this part of the error


@dataclass(frozen=True)
class _Spectrum:
    frequencies: np.ndarray  # complex, with the decay 1/T, since nothing slower can show in a run of the length T
    shares: np.ndarray  # of the power

    @classmethod
    def of(cls, traces: np.ndarray, spacing: float) -> "_Spectrum":
        # Without the fade, the end of the record would leak into frequencies that no fit is meant for.
        count = len(traces)
        faded = traces / (np.abs(traces).max() or 1) * fade_out(count)[:, None]
        power = sum(np.abs(np.fft.rfft(column, 2 * count)) ** 2 for column in faded.T) + np.full(count + 1, 1e-300)
        heard = power > _UNHEARD * power.max()
        frequencies = np.fft.rfftfreq(2 * count, spacing) - 1j / (2 * np.pi * spacing * count)
        return cls(frequencies[heard], power[heard] / power.sum())

    def mean(self, sizes: np.ndarray) -> float:
        return float(np.sqrt(self.shares @ sizes**2))


@dataclass(frozen=True)
class _Response:
    nudges: dict[str, float]
    size: float  # of the traces' change, as a part of their norm
    spectrum: _Spectrum  # of that change


@dataclass(frozen=True)
class FitSensitivity:
    """How the traces of one question respond to its fits. It holds on any mesh that roughly resolves the waves."""

    responses: tuple[_Response, ...] = ()

    @classmethod
    def measure(
        cls, structure: Structure, traces: np.ndarray, spacing: float, solve: Callable[[Structure], np.ndarray]
    ) -> "FitSensitivity":
        """`traces` are `solve(structure)`, with a row at each multiple of `spacing`. It solves at most thrice more."""
        if not (traces.any() and structure.materials.has_filters(structure.values())):
            return cls()
        spectrum, responses = _Spectrum.of(traces, spacing), []
        for misses in _misses(structure, spectrum.frequencies):
            typical = {name: spectrum.mean(each) for name, each in misses.items() if each.any()}
            if not typical:
                continue
            nudges = {name: _NUDGE * max(each / max(typical.values()), 1e-3) for name, each in typical.items()}
            change = solve(replace(structure, materials=replace(structure.materials, nudges=nudges))) - traces
            size = float(np.linalg.norm(change) / np.linalg.norm(traces))
            responses.append(_Response(nudges, size, _Spectrum.of(change, spacing)))
        return cls(tuple(responses))

    def error(self, structure: Structure) -> float:
        """The estimated distance to the traces with exact walls and Q, as a relative 2-norm, with these fits."""
        total = 0.0
        for each in self.responses:
            misses = ChainMap(*_misses(structure, each.spectrum.frequencies))
            ratios = [misses[name] / nudge for name, nudge in each.nudges.items()]
            total += each.size * each.spectrum.mean(np.max(ratios, axis=0))
        return total

    def tightened(self, structure: Structure, allowed: float) -> Structure:
        """With the loosest fits whose error is at most `allowed`, or else with the best that are worth their cost."""
        best, least = structure, self.error(structure)
        for tighter in _ever_tighter(structure):
            # A fit may happen to be far better than it was asked to be, so one step without a gain says little.
            if least <= allowed or tighter.materials.tightness > best.materials.tightness + 2:
                break
            if (error := self.error(tighter)) <= max(allowed, _WORTHWHILE * least):
                best, least = tighter, error
        return best


def left_open(structure: Structure) -> list[str]:
    """Short phrases for what the data of walls and Q do not settle, so that no estimate can count it."""
    materials, values = structure.materials, structure.values()
    if not materials.has_filters(values):
        return []
    walls = dict(materials.fit_walls(structure.damping, values, structure.excitation.band, []).values())
    phrases = unknowns_of(walls)
    if materials.qualities and structure.velocity:
        phrases.append("how long the initial data were held in a material with Q or pores")
    return phrases


def _ever_tighter(structure: Structure) -> Iterator[Structure]:
    for tightness in range(structure.materials.tightness + 1, MOST_TIGHTNESS + 1):
        yield replace(structure, materials=structure.materials.tightened(tightness))


def _misses(structure: Structure, frequencies: np.ndarray) -> list[dict[str, np.ndarray]]:
    """By name: of the walls, of the filters on K, and of those on M."""
    materials, values, band = structure.materials, structure.values(), structure.excitation.band
    walls: dict[str, np.ndarray] = {}
    for name, fitted in materials.fit_walls(structure.damping, values, band, []).values():
        walls[name] = np.maximum(walls.get(name, 0), fitted.miss(frequencies))
    qualities = materials.fit_qualities(values, band)
    misses = {each.loss: each.miss(fit, frequencies) for each, fit in qualities.items()}
    for each in qualities:
        of_bulks = [bulk.miss(values, qualities, frequencies) for bulk in materials.bulks if bulk.qp == each]
        misses[each.loss] += np.max(of_bulks, axis=0, initial=0)
    on_mass = {each.loss: misses.pop(each.loss) for each in qualities if each.mass}
    return [walls, misses, on_mass]
