"""A response's WAV files and its table of measures."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io.wavfile

from wavepod.names import file_names
from wavepod.studies.response.impulse import Impulse
from wavepod.studies.response.measures import MEASURES, Measures
from wavepod.tables.table import as_text

_USUAL_RATE, PLAYABLE_RATE = 48_000, 8000
_LOWER_RATES = (PLAYABLE_RATE, 1000, 100, 10, 1)
_MOST_IN_A_PERIOD, _MOST_IN_ALL, _HIGHEST_RATE = 2**23, 250_000_000, 2**30
_FULL_SCALE, _PEAK = 32768, 0.9


@dataclass(frozen=True)
class Sound:
    """Impulse responses as 16-bit samples, all on one scale."""

    impulse: Impulse
    rate: int

    @property
    def scale(self) -> float:
        """The value of h at full scale."""
        return float(np.abs(self.impulse.values).max()) / _PEAK or 1.0

    @property
    def lead_in(self) -> int:
        """The samples before t = 0."""
        return math.floor(-self.impulse.span[0] * self.rate)

    def wav(self, receiver: int) -> bytes:
        count = round(self.impulse.period * self.rate)
        values = self.impulse.sampled(self.impulse.spectrum[:, [receiver]], count)[:, 0]
        kept = values[count // 4 - self.lead_in : count // 4 + math.ceil(self.impulse.span[1] * self.rate)]
        file = io.BytesIO()
        scipy.io.wavfile.write(file, self.rate, np.rint(kept / self.scale * _FULL_SCALE).astype(np.int16))
        return file.getvalue()


def as_sound(impulse: Impulse, rate: int = _USUAL_RATE) -> Sound | None:
    """At this rate, or a higher one if the band needs it, or a lower one if the files would be too large."""
    least, (start, stop) = 2.2 * impulse.frequencies[-1], impulse.span
    raised = rate * 2 ** max(0, math.ceil(math.log2(least / rate)))
    most = min(_MOST_IN_A_PERIOD / impulse.period, _MOST_IN_ALL / ((stop - start) * len(impulse.heard)), _HIGHEST_RATE)
    return next((Sound(impulse, each) for each in (raised, *_LOWER_RATES) if least <= each <= most), None)


def wav_names(receivers: Sequence[str]) -> dict[str, str]:
    return {receiver: f"impulse-{name}.wav" for receiver, name in zip(receivers, file_names(receivers), strict=True)}


def write_measures(path: Path, measures: Sequence[Measures]) -> None:
    # Excel takes a file without a byte-order mark for the local code page.
    encoding = "utf-8" if all(each.receiver.isascii() for each in measures) else "utf-8-sig"
    with open(path, "w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["receiver", "band", *MEASURES])
        for each in measures:
            values = (f"{each.values[name]:.6g}" if name in each.values else "" for name in MEASURES)
            writer.writerow([as_text(each.receiver), f"{each.band:g}", *values])
