"""The reduced model, and its predictions."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.rom.certificate import Bound, bound_at_rows
from wavepod.rom.contents import ModelContents
from wavepod.rom.operators import Operators
from wavepod.rom.reciprocity import moved_part
from wavepod.rom.silent_traces import silent_receivers
from wavepod.rom.verdict import judge
from wavepod.rom.writing import write_model
from wavepod.runtime.files import PathLike, plain, save_from_root, staged, write_json
from wavepod.runtime.parallel import one_thread
from wavepod.system.estimate import ErrorEstimate
from wavepod.system.fields import FieldSeries, frame_steps
from wavepod.system.scenario import Scenario
from wavepod.system.structure import Parameter
from wavepod.system.traces import Traces, quantities_of
from wavepod.system.verdict import Verdict
from wavepod.tables.seismic.writing import Seismograms, with_stations
from wavepod.tables.table import write_table

# Below this many modes, BLAS threads cost more than they give.
_SMALL = 200
MAX_TRACE_BYTES = 8e9
_ROUGH_FIELD = (
    "a source that was moved is accurate at the receivers alone, and its field may be far off elsewhere: "
    "for the field, train with the source there"
)


class RangeWarning(UserWarning):
    """A parameter is outside the range that the model was trained on."""


@dataclass(frozen=True, repr=False, eq=False)
class ReducedModel(ModelContents):
    """A Galerkin model on `modes` POD modes, with a richer one on the same basis that certifies it."""

    def __repr__(self) -> str:
        return f"ReducedModel(modes={self.modes}, parameters={list(self.parameters)}, receivers={self.receivers})"

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Each with its `value`, and the `low` and `high` end of its range."""
        return self.structure.parameters

    @property
    def receivers(self) -> tuple[str, ...]:
        return self.structure.receivers

    @property
    def singular_values(self) -> np.ndarray:
        return self.origin.singular_values

    @cached_property
    def operators(self) -> Operators:
        return self.rich.leading(self.modes)

    @property
    def accuracy(self) -> ErrorEstimate:
        """The estimate of its training, which says nothing of receivers and sources that were changed since."""
        trained = self.origin.accuracy
        return ErrorEstimate().at_level(trained.level) if self.changes else trained

    @property
    def warnings(self) -> list[str]:
        """Those that hold for every use of the model."""
        if not self.changes:
            return self.origin.accuracy.warnings
        then = "at the receivers of its training" if self.origin.placed else "with the sources of its training"
        trained = [f"{then}, {text}" for text in self.origin.accuracy.warnings]
        return self.origin.placing_warnings + trained

    def with_receivers(self, points: Mapping[str, Sequence[float]]) -> "ReducedModel":
        """Move receivers or add new ones. That needs no training and no FEniCSx. Under MPI every rank calls this.

        Args:
            points: The coordinates for each name. A receiver of that name is moved, and the others are added.

        Returns:
            A `ReducedModel` with those receivers. This one stays as it is.
        """
        if isinstance(points, Mapping) and not points:
            return self
        from wavepod.rom.receivers import with_receivers  # a plain prediction need not load it

        return with_receivers(self, points)

    def with_sources(
        self,
        points: Mapping[str, Sequence[float]] | None = None,
        *,
        gains: Mapping[str, float] | None = None,
        delays: Mapping[str, float] | None = None,
    ) -> "ReducedModel":
        """Move point sources or add new ones, and set gains and delays. Under MPI every rank calls this.

        Args:
            points: The coordinates for each name. A source of that name is moved, and the others are added, with the
                first one's signal and amplitude. That needs a model that was trained with `move_sources`, and its own
                receivers.
            gains: A factor on the signal of each name, in place of any earlier one. A negative one inverts.
            delays: How much later each signal starts, in place of the problem's `delay`.

        Returns:
            A `ReducedModel` with those sources. This one stays as it is.
        """
        if all(each is None or (isinstance(each, Mapping) and not each) for each in (points, gains, delays)):
            return self
        from wavepod.rom.sources import with_sources  # a plain prediction need not load it

        return with_sources(self, points, gains, delays)

    def predict(
        self,
        parameters: Mapping[str, Any] | None = None,
        *,
        until: float | None = None,
        signals: Mapping[str, Any] | Any = None,
    ) -> "Prediction":
        """Run the reduced model.

        Args:
            parameters: Values by name, in place of the parameters' own. One outside its trained range gives a
                `RangeWarning`. An admittance may be a wall, such as {"absorption": 0.15}.
            until: The end time, in place of the problem's. The step stays.
            signals: New signals by name: expressions in t, files, or pairs (times, values). An only signal needs no
                name.

        Returns:
            A prediction, with `traces`, `seconds`, `warnings`, `summary` and `save(folder)`. Its `bound` and
            `fields(frames)` are computed when they are asked for. `bound.traces` bounds each receiver's error.
        """
        operators = self.operators
        with one_thread(self.modes < _SMALL):
            start = time.perf_counter()
            scenario = self.structure.scenario(parameters, until, signals)
            _check_size(len(self.receivers), len(scenario.times))
            if scenario.walls or scenario.filters:  # their fit is no part of the full model's time either
                start = time.perf_counter()
            traces = Traces(scenario.times, self.receivers, operators.traces(scenario), scenario.unit, scenario.orders)
            seconds = time.perf_counter() - start
        outside = self.structure.outside_ranges(scenario.parameters)
        for text in outside:
            warnings.warn(text, RangeWarning, stacklevel=2)
        silent = silent_receivers(self, traces, scenario)
        return Prediction(
            self, scenario, traces, seconds, [*outside, *scenario.warnings, *silent, *self.origin.placing_warnings]
        )

    def bound_at(self, scenario: Scenario, traces: Traces | None = None) -> Bound:
        """With the model's `traces` in that scenario, it covers those too."""
        moved = moved_part(self, scenario) if self.origin.moved else None
        return bound_at_rows(self.rich, self.certificate, scenario, self.operators, traces, moved)

    def mode_fields(self, count: int | None = None) -> FieldSeries:
        """The leading modes, as fields.

        Args:
            count: How many; by default all.

        Returns:
            A series, whose `field(index)` is a mode on the mesh.
        """
        numbers = np.arange(self.modes)[:count]
        return FieldSeries(numbers + 1, np.eye(len(self.vectors))[self.rich.lifts + numbers], self.vectors)

    def save(self, path: PathLike) -> None:
        """Write the model as one HDF5 file, atomically. Under MPI every rank calls this.

        Args:
            path: The file, such as "rom.h5".
        """
        path = Path(path)
        with staged(path.parent, self.vectors.comm) as scratch:
            write_model(self, scratch / path.name)

    def describe(self, scenario: Scenario) -> dict[str, Any]:
        """The entries of summary.json that every use of the model has."""
        placed = {self.structure.physics.receiver_of(name): each.point for name, each in self.origin.placed.items()}
        moved = {name: each.point for name, each in self.origin.moved.items()}
        played = {name: each for name, each in scenario.signals.items() if each is not each.plain}
        points = self.origin.points
        entries: dict[str, Any] = {"mesh": self.origin.mesh} if self.origin.mesh else {}
        entries |= {"unknowns": self.origin.unknowns, "ranks": self.vectors.comm.size, **scenario.summary, **points}
        if placed:
            entries |= {"receivers": points.get("receivers", {}) | placed, "placed_receivers": placed}
        entries |= quantities_of(self.receivers, scenario.orders)
        if moved:
            entries |= {"sources": points.get("sources", {}) | moved, "placed_sources": moved}
        if played:
            entries["gains"] = {name: each.gain for name, each in played.items()}
            entries["delays"] = {name: each.delay for name, each in played.items()}
        entries["pod"] = {"kind": self.origin.kind, "modes": self.modes, "singular_values": self.singular_values}
        return entries


@dataclass(frozen=True, repr=False, eq=False)
class Prediction:
    model: ReducedModel
    scenario: Scenario
    traces: Traces
    seconds: float
    own_warnings: list[str]  # all but the verdict's

    @cached_property
    def verdict(self) -> Verdict:
        with one_thread(self.model.rich.modes < _SMALL or self.model.vectors.comm.size > 1):
            return judge(self.model, [(self.scenario, self.traces.values)])

    @cached_property
    def warnings(self) -> list[str]:
        return [*self.own_warnings, *self.verdict.warnings]

    @cached_property
    def bound(self) -> Bound:
        """Rigorous bounds on the error against the finite element solution, at every written time."""
        with one_thread(self.model.rich.modes < _SMALL or self.model.vectors.comm.size > 1):
            return self.model.bound_at(self.scenario, self.traces)

    def of(self, model: ReducedModel) -> "Prediction":
        """The same, for a copy of the model that differs only in its origin."""
        other = replace(self, model=model)
        vars(other).update({name: known for name, known in vars(self).items() if name == "bound"})
        return other

    def fields(self, frames: int = 100) -> FieldSeries:
        """The wave field at evenly spread times. With a moved source, asking for it adds a warning."""
        if self.model.origin.moved and _ROUGH_FIELD not in self.warnings:
            self.warnings.append(_ROUGH_FIELD)
        rows = frame_steps(len(self.scenario.times), frames)
        weights = self.model.operators.coordinates_at(self.scenario, rows)
        return FieldSeries(self.scenario.times[rows], weights, self.model.vectors, self.scenario.unit)

    @property
    def summary(self) -> dict[str, Any]:
        extra = {**self.bound.entries, "seconds": {"reduced": self.seconds}, "warnings": self.warnings}
        return plain(self.model.describe(self.scenario) | self.verdict.entries | extra)

    def save(self, folder: PathLike, format: str | None = None) -> None:
        """Write receivers.csv, bound.csv and summary.json. A `format` adds the traces as "mseed", "sac" or "segy"."""
        save_from_root(folder, self.model.vectors.comm, lambda scratch: self.write(scratch, format))

    def write(self, folder: Path, format: str | None = None) -> None:
        summary = with_stations(self.summary, self.traces.names, format)
        if format:
            seismograms = Seismograms(self.traces.names, self.traces.values, summary, bool(self.model.origin.asked))
            seismograms.write(format, folder)
        self.traces.write_csv(folder / "receivers.csv")
        columns = np.column_stack([self.scenario.times, self.bound.l2, self.bound.energy])
        write_table(folder / "bound.csv", ("t", "l2", "energy"), columns)
        write_json(folder / "summary.json", summary)


def _check_size(receivers: int, times: int) -> None:
    if (size := 8 * receivers * times) > MAX_TRACE_BYTES:
        raise InputError(
            f"{receivers:,} receivers at {times:,} times have {size / 1e9:.3g} GB of traces, and the limit is "
            f"{MAX_TRACE_BYTES / 1e9:g} GB: use fewer, or an earlier end",
            key="receiver",
        )
