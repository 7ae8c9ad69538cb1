"""The frequencies that the traces are expected to hold, and the errors that follow from them, before any solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavepod.full.model import FullModel
from wavepod.full.resolution import initial_frequency, waves_pass
from wavepod.full.stable_step import damping_filters
from wavepod.runtime.parallel import total
from wavepod.system.clock import read_faded
from wavepod.system.signal import Signal

_FEWEST_SAMPLES, _MOST_SAMPLES = 2**13, 2**20
_BINS_IN_AN_OCTAVE = 8
_ROUGH = 4.5  # A spectrum is rough if what matters of it reaches so many times as far as nine tenths of it do.
_TRAVELLED = 0.75  # of the run: how long a wave that is heard has been on its way


@dataclass(frozen=True)
class Waves:
    omegas: np.ndarray
    shares: np.ndarray  # of the traces' squared norm
    travel: float

    def rms(self, errors: np.ndarray) -> float:
        """From the relative error at each frequency. A wave that is out of phase is off by no more than √2."""
        return math.sqrt(self.shares @ np.minimum(errors**2, 2))

    def top(self, part: float) -> float:
        """The angular frequency above which this part of the traces' norm lies."""
        return float(self.omegas[np.flatnonzero(np.cumsum(self.shares[::-1])[::-1] >= min(part, 0.9) ** 2)[-1]])

    def is_rough(self, allowed: float) -> bool:
        """Such a spectrum says little of the level that will do: the way to the receivers decides."""
        return self.top(allowed) > _ROUGH * self.top(0.1**0.5)

    def smoothed(self) -> "Waves":
        """Without the tail that makes it rough."""
        kept = self.omegas <= _ROUGH * self.top(0.1**0.5)
        return Waves(self.omegas[kept], self.shares[kept], self.travel)

    def mesh_error(self, spectral: bool, degree: int, crossings: list[float], dimension: int) -> float:
        """For cells that a wave crosses in these times, one for each axis.

        The error in phase is Ainsworth's (SIAM J. Numer. Anal. 42, 2004), and with Gauss–Lobatto's rule that of
        Ainsworth and Wajid (47, 2009). To it comes that of interpolating, at the source and at the receiver.
        """
        constant = (math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (4 * degree + 2)
        # The mean over all directions of a cosine to the power 2p + 2, added up over the axes.
        along_axes = (1, math.comb(2 * degree + 2, degree + 1) / 4 ** (degree + 1), 1 / (2 * degree + 3))[dimension - 1]
        angles = np.outer(crossings, self.omegas)
        phase = constant * along_axes * (angles ** (2 * degree)).sum(axis=0) * self.omegas * self.travel
        # Both are first terms of series. The factors fit 250 random pulses in 2D and 3D, to about a factor of 2.
        phase *= (1 / degree if spectral else 1) * 3 * 0.72**degree
        local = (angles.max(axis=0) / 4) ** (degree + 1) / math.factorial(degree + 1) * 3.3 * 0.84**degree
        return self.rms(np.hypot(phase, local))

    def longest(self, error_of: Callable[[np.ndarray], np.ndarray], allowed: float) -> float:
        """The longest step whose error, as a function of ωΔt, is allowed."""
        steps = 2 ** (np.arange(0, -200, -1) / 8 + math.ceil(math.log2(self.travel)))
        errors = np.minimum(error_of(np.outer(steps, self.omegas)) ** 2, 2) @ self.shares
        return float(steps[np.argmax(errors <= allowed**2)] if errors[-1] <= allowed**2 else steps[-1])


def expected_waves(full: FullModel) -> Waves:
    """Every source, and the initial data, count alike."""
    structure, problem, end = full.structure, full.problem, full.structure.end
    assert problem is not None
    # From a signal's power to its wave's, as a power of the frequency: from a point; or from a region, as in 1D.
    exponents = dict.fromkeys(structure.lifts, 0)
    for source, (name, _) in zip(problem.source, structure.loads, strict=False):
        exponents[str(name)] = (full.dimension if source.point else 1) - 3 + 2 * structure.physics.driven_by_rates
        exponents[str(name)] += 2 if source.moment else 0  # which sends out the slope of a force's wave
    spectra = [_signal_power(structure.signals[name], exponent, end) for name, exponent in exponents.items()]
    if typical := initial_frequency(full, structure.scenario()):  # as if the data were a Gaussian
        ratios = np.arange(1, 256) / 32
        spectra.append((typical * ratios, ratios ** (full.dimension - 1) * np.exp(-full.dimension * ratios**2 / 2)))
    spectra = [(omegas, power / power.sum()) for omegas, power in spectra if power.any()] or [(np.ones(1) / end,) * 2]
    omegas, power = map(np.concatenate, zip(*spectra, strict=True))
    power = power * (omegas / omegas.max()) ** (2 * max(structure.orders, default=0))  # of what is recorded
    bins = np.round(_BINS_IN_AN_OCTAVE * np.log2(np.maximum(omegas * end, 1))).astype(int)
    shares = np.bincount(bins, power)
    found = Waves(2 ** (np.arange(len(shares)) / _BINS_IN_AN_OCTAVE) / end, shares / shares.sum(), _travel(full))
    return full.comm.bcast(found)


def _travel(full: FullModel) -> float:
    """Where waves ring, they are heard for as long as the least damping lets them last, as in Sabine's formula."""
    structure, resolution = full.structure, full.description["resolution"]
    longest = _TRAVELLED * structure.end
    if waves_pass(full) or not resolution["frequency"] or not full.damping:
        return longest
    ones, rates = np.ones((1, full.layout.size)), []
    mass, *terms = total(full.comm, np.array([each.times(ones).sum() for each in (full.mass, *full.damping)]))
    for point in structure.values(), structure.values({name: each.low for name, each in structure.ranges.items()}):
        filters = damping_filters(structure.scenario(point))
        rates.append(np.dot(terms, [each(resolution["frequency"] / 2).real for each in filters]) / (2 * mass))
    crossing = max(resolution["natural_frequencies"], 1) ** (1 / full.dimension) / resolution["frequency"]
    return min(longest, crossing + float(f"{0.5**0.5 / max(min(rates), 1 / longest / 2):.2g}"))


def _signal_power(signal: Signal, exponent: int, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Read ever more finely, until the samples hold it with room to spare."""
    count = _FEWEST_SAMPLES
    while True:
        values = read_faded(signal, end / count, end, end / 2)
        power = np.abs(np.fft.rfft(values / (np.abs(values).max() or 1), 2 * count)) ** 2
        if count >= _MOST_SAMPLES or power[count // 16 :].sum() < 0.01 * power.sum():
            omegas = np.pi / end * np.arange(len(power))
            return omegas, power * np.maximum(omegas * end, 2 * np.pi) ** float(exponent)
        count *= 8
