"""The two models side by side: what `run` and `check` return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wavepod.full.model import FullModel
from wavepod.full.solution import Solution
from wavepod.rom.certificate import Bound
from wavepod.rom.model import Prediction, ReducedModel
from wavepod.rom.writing import write_model
from wavepod.runtime.files import PathLike, plain, staged, write_json
from wavepod.runtime.parallel import together
from wavepod.system.estimate import ErrorEstimate
from wavepod.train.true_error import Error


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    source: FullModel
    full: Solution | None  # None, like `error`, for a run without its check
    reduced: Prediction
    error: Error | None
    warnings: list[str]

    @property
    def model(self) -> ReducedModel:
        return self.reduced.model

    @property
    def bound(self) -> Bound:
        return self.reduced.bound

    @property
    def accuracy(self) -> ErrorEstimate:
        return self.reduced.verdict.estimate

    @property
    def speed_up(self) -> float | None:
        """The full model's stepping time over that of one prediction of the receivers."""
        return self.full_seconds / self.reduced.seconds if self.full_seconds else None

    @property
    def full_seconds(self) -> float | None:
        return self.full.seconds if self.full else None

    @property
    def summary(self) -> dict[str, Any]:
        return plain(self._entries())

    def _entries(self) -> dict[str, Any]:
        scenario = self.reduced.scenario
        entries = {
            **self.source.describe(scenario),
            **self.model.describe(scenario),
            **self.reduced.verdict.entries,
            **self.bound.entries,
            "seconds": {"reduced": self.reduced.seconds},
            "warnings": self.warnings,
        }
        if self.full and self.error:
            entries["error"] = self.error.summary | {"receivers": self.reduced.traces.distance_to(self.full.traces)}
            entries["seconds"]["full"] = self.full.seconds
        return entries

    def save(self, folder: PathLike) -> None:
        """Write the result's files. Under MPI every rank calls this."""
        with staged(folder, self.source.comm) as scratch:
            self._write(scratch)

    def _write(self, folder: Path) -> None:
        summary = self.summary
        with together(self.source.comm):
            if self.source.comm.rank == 0:
                self.reduced.write(folder)
                if self.full:
                    self.full.traces.write_csv(folder / "receivers_full.csv")
                write_json(folder / "summary.json", summary)


@dataclass(frozen=True, eq=False, repr=False)
class Run(Comparison):
    """A trained model, compared with the full one at the parameters' values. `save` writes rom.h5 too."""

    tolerance: float | None
    reduced_enough: bool  # whether the tolerance was met; true where there is none
    rounds: list[dict[str, Any]]
    stage_seconds: dict[str, float]
    accurate_enough: bool = True  # likewise for [accuracy]

    @property
    def certified(self) -> dict[str, Any] | None:
        """The bound over the parameters' ranges."""
        return self.model.origin.certified

    @property
    def full_seconds(self) -> float | None:
        """The check takes the reduced model's steps. `solve` may have quicker ones, and then those count."""
        return min(self.full.seconds, self.stage_seconds.get("solve", self.full.seconds)) if self.full else None

    @property
    def reached(self) -> bool:
        return self.reduced_enough and self.accurate_enough

    def _entries(self) -> dict[str, Any]:
        entries = super()._entries()
        entries["seconds"] |= self.stage_seconds
        entries |= {"training": self.model.origin.training, "tolerance": self.tolerance, "reached": self.reached}
        return entries | ({"rounds": self.rounds, "certified": self.certified} if self.rounds else {})

    def _write(self, folder: Path) -> None:
        write_model(self.model, folder / "rom.h5")
        super()._write(folder)
