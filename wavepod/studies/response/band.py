"""The frequencies and the time that a reduced model was trained for."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from wavepod.errors import InputError
from wavepod.rom.model import ReducedModel
from wavepod.system.signal import fade_out
from wavepod.system.structure import Structure, count_steps

# Of the peak of the training signal's spectrum: what is always given, and what is if the model is accurate there.
_STRONG, _WEAK = 0.1, 0.01
_WIDEST_NOTCH = 2 ** (1 / 3)
_SAMPLES = 2048
_ENDS_IN_A_DECADE = 40  # which include the octaves' edges
FADE = 0.15  # of the band's top: the width over which an impulse response's spectrum fades out beyond each end
# The problem's text is TOML or JSON, and then a comment for each `--set`.
_TRAIN_UNTIL = re.compile(r"""^(?:# set: )?[^#\n]*\btrain_until["']?\s*[:=]\s*(\d+\.?\d*(?:[eE][+-]?\d+)?)""", re.M)

type Limits = tuple[float, float]


@dataclass(frozen=True)
class TrainedBand:
    strong: Limits
    weak: Limits

    @property
    def samples(self) -> np.ndarray:
        """Values of s over the band and its fades. They lie off the axis, so that no resonance slips between two."""
        fade = FADE * self.weak[1]
        frequencies, spacing = np.linspace(max(self.weak[0] - fade, 0), self.weak[1] + fade, _SAMPLES, retstep=True)
        return 2 * np.pi * (spacing / 2 + 1j * frequencies)

    def trusted(self, inaccurate: np.ndarray) -> Limits:
        """The strong part, and the weak part as far as the first of these frequencies on each side.

        That is rounded inwards, so that like questions to a model get the same band.
        """
        low, high = self.strong
        lowest = inaccurate[inaccurate < low].max(initial=self.weak[0])
        highest = inaccurate[inaccurate > high].min(initial=self.weak[1])
        first = math.ceil(_ENDS_IN_A_DECADE * math.log10(lowest))
        last = math.floor(_ENDS_IN_A_DECADE * math.log10(highest))
        return min(low, 10 ** (first / _ENDS_IN_A_DECADE)), max(high, 10 ** (last / _ENDS_IN_A_DECADE))


def trained_until(model: ReducedModel) -> float:
    """The end of the snapshots."""
    given = _TRAIN_UNTIL.findall(model.origin.problem_text)
    return min(float(given[-1]), model.structure.end) if given else model.structure.end


def trained_band(structure: Structure, sources: Sequence[str]) -> TrainedBand:
    """What all of them were trained for."""
    bands = {name: _band_of(structure, name) for name in sources}
    lows, highs = np.array([(each.strong, each.weak) for each in bands.values()]).T
    strong, weak = zip(lows.max(axis=1).tolist(), highs.min(axis=1).tolist(), strict=True)
    if len(bands) > 1 and strong[0] >= strong[1]:
        spans = ", ".join("{!r} {:.4g} to {:.4g} Hz".format(name, *each.strong) for name, each in bands.items())
        raise InputError(f"their signals trained no frequency in common: {spans}", key="source")
    return TrainedBand(strong, weak)


def _band_of(structure: Structure, source: str) -> TrainedBand:
    count = count_steps(structure.end, structure.step) + 1
    values = structure.signals[source].plain.at_steps(structure.step, count) * fade_out(count)
    size = fft.next_fast_len(max(2**16, 4 * count), real=True)
    frequencies, spectrum = fft.rfftfreq(size, structure.step), np.abs(fft.rfft(values, size))
    # The run holds a quarter of the slowest period, and the fastest has four steps.
    held = (frequencies >= min(0.25 / structure.end, 0.1 / structure.step)) & (frequencies <= 0.25 / structure.step)
    frequencies, peak, spectrum = frequencies[held], spectrum.max(), spectrum[held]
    if not spectrum.max() > _STRONG * peak:
        cause = "was silent in the training" if not peak else "has fewer than four steps to its period"
        raise InputError(f"the signal {source!r} {cause}, so the model knows no response to it", key="source")
    strongest = frequencies[np.argmax(spectrum)]
    return TrainedBand(*(_around(strongest, frequencies[spectrum >= part * peak]) for part in (_STRONG, _WEAK)))


def _around(centre: float, frequencies: np.ndarray) -> Limits:
    """The ends of the run of frequencies that holds the centre. A narrow notch does not end it."""
    breaks = 1 + np.flatnonzero(frequencies[1:] > _WIDEST_NOTCH * frequencies[:-1])
    run = next(each for each in np.split(frequencies, breaks) if each[-1] >= centre)
    return float(run[0]), float(run[-1])
