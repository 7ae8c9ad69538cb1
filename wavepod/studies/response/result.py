"""A response, its summary and its files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.rom.model import ReducedModel
from wavepod.runtime.files import PathLike, plain, save_from_root, write_json
from wavepod.studies.response.band import Limits, trained_until
from wavepod.studies.response.estimate import Errors
from wavepod.studies.response.files import Sound, as_sound, wav_names, write_measures
from wavepod.studies.response.impulse import Impulse
from wavepod.studies.response.levels import Levels, Spectra, third_octaves
from wavepod.studies.response.measures import Measures
from wavepod.system.scenario import Scenario
from wavepod.system.traces import Traces
from wavepod.system.verdict import Verdict
from wavepod.tables.table import write_table


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    model: ReducedModel
    scenario: Scenario
    sources: tuple[str, ...]
    band: Limits
    frequencies: np.ndarray
    transfer: np.ndarray  # (frequencies, receivers)
    errors: Errors
    octaves: list[float]
    measures: list[Measures] | None  # None without pyfar and pyrato
    periodic: Impulse
    seconds: float
    warnings: list[str]
    verdict: Verdict  # on the traces of the training's signals, at these values and receivers
    other: Spectra | None = None  # to compare with

    @property
    def source(self) -> str:
        return " + ".join(self.sources)

    @property
    def spectra(self) -> Spectra:
        return Spectra(self.receivers, self.frequencies, self.transfer, self.model.structure.field)

    @cached_property
    def levels(self) -> Levels:
        return third_octaves(self.spectra, self.other)

    @property
    def receivers(self) -> tuple[str, ...]:
        return self.model.receivers

    @property
    def impulse(self) -> Traces:
        times, (start, stop) = self.periodic.times, self.periodic.span
        kept = (times >= start) & (times <= stop)
        return Traces(times[kept], self.receivers, self.periodic.values[kept])

    @cached_property
    def sound(self) -> Sound | None:
        return as_sound(self.periodic)

    @property
    def summary(self) -> dict[str, Any]:
        sound = self.sound
        wav = sound and {
            "files": wav_names(self.receivers),
            "rate": sound.rate,
            "scale": sound.scale,
            "start": -sound.lead_in / sound.rate,
            "band": self.periodic.flat,
            "added_decay": self.periodic.added_decay,
        }
        own = {
            "source": self.source,
            "sources": self.sources,
            "against": self.other and self.other.folder,
            "band": self.band,
            "frequencies": len(self.frequencies),
            "octaves": self.octaves,
            "trained_until": trained_until(self.model),
            "error": self.errors.largest,
            "wav": wav,
            "measures": self.measures,
        }
        extra = {"response": own, "seconds": {"total": self.seconds}, "warnings": self.warnings}
        return plain(self.model.describe(self.scenario) | self.verdict.entries | extra)

    def save(self, folder: PathLike) -> None:
        """Write response.csv, levels.csv, a WAV file for each receiver, measures.csv and summary.json."""
        save_from_root(folder, self.model.vectors.comm, self._write)

    def _write(self, folder: Path) -> None:
        header = ["f", *(f"{name}_{part}" for name in self.receivers for part in ("real", "imag"))]
        write_table(folder / "response.csv", header, np.column_stack([self.frequencies, self.transfer.view(float)]))
        self.levels.write(folder / "levels.csv")
        if self.sound:
            for index, name in enumerate(wav_names(self.receivers).values()):
                (folder / name).write_bytes(self.sound.wav(index))
        if self.measures is not None:
            write_measures(folder / "measures.csv", self.measures)
        write_json(folder / "summary.json", self.summary)
