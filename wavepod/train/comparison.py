"""The two models side by side: what `run` and `check` return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wavepod.full.solution import Solution
from wavepod.rom.certificate import Bound
from wavepod.rom.model import Prediction, ReducedModel
from wavepod.rom.writing import write_model
from wavepod.runtime.files import PathLike, plain, staged, write_json
from wavepod.runtime.parallel import together
from wavepod.train.true_error import Error


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    full: Solution
    reduced: Prediction
    error: Error
    warnings: list[str]

    @property
    def model(self) -> ReducedModel:
        return self.reduced.model

    @property
    def bound(self) -> Bound:
        return self.reduced.bound

    @property
    def speed_up(self) -> float:
        """The full model's stepping time over that of one prediction of the receivers."""
        return self.full.seconds / self.reduced.seconds

    @property
    def summary(self) -> dict[str, Any]:
        return plain(self._entries())

    def _entries(self) -> dict[str, Any]:
        scenario = self.reduced.scenario
        return {
            **self.model.describe(scenario),
            **self.full.model.describe(scenario),
            "error": self.error.summary | {"receivers": self.reduced.traces.distance_to(self.full.traces)},
            "bound": self.bound.summary,
            "seconds": {"full": self.full.seconds, "reduced": self.reduced.seconds},
            "warnings": self.warnings,
        }

    def save(self, folder: PathLike) -> None:
        """Write the result's files. Under MPI every rank calls this."""
        with staged(folder, self.full.model.comm) as scratch:
            self._write(scratch)

    def _write(self, folder: Path) -> None:
        summary = self.summary
        with together(self.full.model.comm):
            if self.full.model.comm.rank == 0:
                self.reduced.write(folder)
                self.full.traces.write_csv(folder / "receivers_full.csv")
                write_json(folder / "summary.json", summary)


@dataclass(frozen=True, eq=False, repr=False)
class Run(Comparison):
    """A trained model, compared with the full one at the parameters' values. `save` writes rom.h5 too."""

    tolerance: float | None
    reached: bool  # whether the tolerance was met; true where there is none
    rounds: list[dict[str, Any]]
    certified: dict[str, Any] | None  # the bound over the parameters' ranges
    stage_seconds: dict[str, float]

    def _entries(self) -> dict[str, Any]:
        entries = super()._entries()
        entries["seconds"] |= self.stage_seconds
        entries |= {"training": self.model.origin.training, "tolerance": self.tolerance, "reached": self.reached}
        return entries | ({"rounds": self.rounds, "certified": self.certified} if self.rounds else {})

    def _write(self, folder: Path) -> None:
        write_model(self.model, folder / "rom.h5")
        super()._write(folder)
