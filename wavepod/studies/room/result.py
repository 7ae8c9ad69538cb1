"""What the results of `place` and `map` share: a number in dB at each point of a lattice."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from wavepod.rom.model import ReducedModel
from wavepod.runtime.files import PathLike, plain, save_from_root, write_json
from wavepod.studies.response.doubts import beyond_tables
from wavepod.studies.response.steady import SteadyState
from wavepod.studies.room.lattice import Lattice
from wavepod.system.estimate import WORRYING, percent
from wavepod.system.fields import Grid
from wavepod.system.scenario import Scenario
from wavepod.system.verdict import Verdict
from wavepod.tables.table import write_table


@dataclass(frozen=True, eq=False, repr=False)
class OnLattice(ABC):
    model: ReducedModel
    scenario: Scenario
    grid: Grid | None  # on rank 0, for the page
    lattice: Lattice
    values: np.ndarray  # in the lattice's order
    order: np.ndarray  # of the table's rows
    verdict: Verdict  # on the traces of the training's signals
    seconds: float
    warnings: list[str]

    file: ClassVar[str]
    column: ClassVar[str]

    @property
    def points(self) -> np.ndarray:
        return self.lattice.points[self.order]

    @property
    @abstractmethod
    def entries(self) -> dict[str, Any]:
        """Its own, of summary.json."""

    @property
    def summary(self) -> dict[str, Any]:
        extra = {"seconds": {"total": self.seconds}, "warnings": self.warnings}
        return plain(self.model.describe(self.scenario) | self.verdict.entries | self.entries | extra)

    def save(self, folder: PathLike) -> None:
        """Write the table and summary.json."""
        save_from_root(folder, self.model.vectors.comm, self._write)

    def _write(self, folder: Path) -> None:
        table = np.column_stack([self.points, self.values[self.order]])
        write_table(folder / self.file, [*self.lattice.axes, self.column], table)
        write_json(folder / "summary.json", self.summary)


def shared_doubts(steady: SteadyState, verdict: Verdict) -> Iterator[str]:
    yield from (*steady.warnings, *verdict.coverage_warnings, *verdict.estimate.doubts)
    yield from beyond_tables(steady.scenario, steady.band)
    if not steady.scenario.damping.any():
        yield "nothing damps the waves, so a level near a resonance means nothing. Add an absorbing boundary"
    mesh = steady.errors.within(steady.band).mesh
    if mesh is not None and mesh.max() > WORRYING:
        yield (
            f"the mesh puts the response off by an estimated {percent(mesh.max())} at worst, at the model's receivers: "
            "ask for a smaller [accuracy], or raise mesh.degree or mesh.refine"
        )
