"""A problem's natural modes: their frequencies, decay times and shapes."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.runtime.files import PathLike, plain, save_from_root, write_json
from wavepod.system.estimate import percent
from wavepod.system.fields import FieldSeries
from wavepod.tables.table import write_table


@dataclass(frozen=True, eq=False, repr=False)
class NaturalModes:
    up_to: float
    poles: np.ndarray  # s, of e^(st)
    fields: FieldSeries  # each shape at the moment when it is strongest, with a peak of 1
    errors: dict[str, float] | None  # the largest relative ones, of "frequency" and "T60"
    reached: bool
    description: dict[str, Any]  # the rest of the summary
    warnings: list[str]

    @property
    def frequencies(self) -> np.ndarray:
        return self.poles.imag / (2 * np.pi)

    @property
    def t60(self) -> np.ndarray:
        rates = -self.poles.real
        return np.divide(math.log(1000), rates, out=np.full(len(rates), np.inf), where=rates > 0)

    @property
    def verdict(self) -> list[str]:
        sentences = []
        if self.errors and len(self.poles):
            decay = f", and each T60 within {percent(self.errors['T60'])}" if self.poles.real.any() else ""
            sentences.append(f"Each frequency is within an estimated {percent(self.errors['frequency'])}{decay}.")
        if left_open := self.description["accuracy"]["not_counted"]:
            sentences.append(f"The data leave open: {'; '.join(left_open)}.")
        return sentences

    @property
    def summary(self) -> dict[str, Any]:
        own = {"up_to": self.up_to, "frequencies": self.frequencies, "T60": self.t60, "error": self.errors}
        judged = {"verdict": self.verdict, "reached": self.reached, "warnings": self.warnings}
        return plain(self.description | {"modes": own} | judged)

    def save(self, folder: PathLike) -> None:
        """Write modes.csv and summary.json."""
        save_from_root(folder, self.fields.vectors.comm, self._write)

    def _write(self, folder: Path) -> None:
        write_table(folder / "modes.csv", ["frequency", "T60"], np.column_stack([self.frequencies, self.t60]))
        write_json(folder / "summary.json", self.summary)
