"""A run of the full model, and what is kept of it: the receivers' traces and a few frames."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.full.distribution import SpreadVectors
from wavepod.full.frames import Frames
from wavepod.full.model import FullModel
from wavepod.full.stepper import march
from wavepod.runtime.files import PathLike, plain, save_from_root, write_json
from wavepod.runtime.memory import check_frames_fit, check_history_fits
from wavepod.runtime.parallel import one_thread, total
from wavepod.runtime.progress import track
from wavepod.system.estimate import ErrorEstimate
from wavepod.system.fields import FieldSeries, frame_steps
from wavepod.system.question import in_words
from wavepod.system.scenario import Scenario
from wavepod.system.silence import ON_FIXED_BOUNDARY, UNREACHED, silence_warnings
from wavepod.system.traces import Traces
from wavepod.system.verdict import Verdict
from wavepod.tables.seismic.writing import Seismograms, with_stations

# The receivers are evaluated, and overflow is looked for, once in this many steps.
_MOST_KEPT = 2**24  # values of the states; on long steps, twice that
_BATCH = 64


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    model: FullModel
    scenario: Scenario
    traces: Traces
    fields: FieldSeries  # the frames that were asked for
    seconds: float  # of stepping
    silent: tuple[str, ...] = ()  # a warning for each trace that stays zero
    peak: float = 0.0  # about the largest value that the field took, in the traces' unit
    accuracy: ErrorEstimate = field(default_factory=ErrorEstimate)
    doubts: tuple[str, ...] = ()  # warnings of the accuracy
    reached: bool = True  # the accuracy that was asked for, if any
    states: np.ndarray | None = None  # this rank's part of w at every step, where a training will want it

    @property
    def warnings(self) -> list[str]:
        return [*self.model.warnings, *self.scenario.warnings, *self.silent, *self.doubts]

    @property
    def verdict(self) -> Verdict:
        problem, question = self.model.problem, in_words(self.model.structure, [self.scenario])
        return Verdict(question, self.accuracy, asked=problem.accuracy.receivers if problem and self.reached else None)

    @property
    def summary(self) -> dict[str, Any]:
        extra: dict[str, Any] = self.verdict.entries | {"reached": self.reached}
        extra |= {"seconds": {"full": self.seconds}, "warnings": self.warnings}
        described = self.model.describe(self.scenario)
        if points := described.get("sources"):
            extra["sources"] = {name: each for name, each in points.items() if self.scenario.signals[name].gain}
        return plain(described | extra)

    def save(self, folder: PathLike, format: str | None = None) -> None:
        """Write receivers.csv and summary.json, and with a `format` the traces as "mseed", "sac" or "segy" too."""

        def write(scratch: Path) -> None:
            self.write_traces(scratch, format)
            write_json(scratch / "summary.json", with_stations(self.summary, self.traces.names, format))

        save_from_root(folder, self.model.comm, write)

    def write_traces(self, folder: Path, format: str | None, source: str | None = None) -> None:
        """`source` goes into the files' names."""
        self.traces.write_csv(folder / (f"receivers-{source}.csv" if source else "receivers.csv"))
        if format:
            chosen = bool(self.model.problem and self.model.problem.accuracy.receivers)
            Seismograms(self.traces.names, self.traces.values, self.summary, chosen).write(format, folder, source)


class Readings:
    """What the receivers read of a stepper's states. One product serves a batch of steps, which is quicker."""

    def __init__(self, probes: Any, count: int, slots: np.ndarray, real: type = np.float64) -> None:
        """The columns of `probes` belong to the entries `slots` of a state."""
        self.values = np.zeros((count, probes.shape[0]))  # this rank's share
        self._probes, self._slots = probes, slots.astype(np.intp)
        self._recent: np.ndarray = np.empty((_BATCH, len(slots)), dtype=real)

    def add(self, index: int, state: np.ndarray) -> bool:
        """Returns whether this step ends a batch."""
        row = index % _BATCH
        state.take(self._slots, out=self._recent[row], mode="clip")
        if row + 1 < _BATCH and index + 1 < len(self.values):
            return False
        self.values[index - row : index + 1] = (self._probes @ self._recent[: row + 1].T).T
        return True


class Recording:
    """The stepper's states, to be iterated over once. Afterwards `solution` has what was recorded on the way."""

    def __init__(self, model: FullModel, scenario: Scenario, frames: int = 0, label: str = "Full model") -> None:
        self._model, self._scenario, self._label = model, scenario, label
        self._rows = kept_rows(model, scenario, frames)
        self._frames = Frames(scenario.clock, self._rows, model.layout.size)
        watched = np.unique(model.probes.indices)
        self._readings = Readings(model.probes[:, watched], scenario.count, watched)
        self._seconds = self._largest = 0.0

    def __iter__(self) -> Iterator[np.ndarray]:
        return self.of(march(self._model, self._scenario))

    def of(self, states: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The same for states that are known already."""
        model, scenario = self._model, self._scenario
        start = time.perf_counter()
        for index, state in enumerate(track(states, scenario.count, self._label)):
            if self._frames.needs(index):
                self._frames.add(index, state[0] + scenario.lifts[index] @ model.lifts)
            if self._readings.add(index, state[0]):
                self._largest = max(self._largest, np.abs(state[0]).max(initial=0))
            self._seconds += time.perf_counter() - start
            due = index % _BATCH == 0 or index + 1 == scenario.count
            if due and not np.isfinite(total(model.comm, state[0] @ state[0][:, None])).all():
                raise InputError(f"the solution overflows at t = {index * scenario.step:g}: rescale the data")
            yield state
            start = time.perf_counter()

    def solution(self) -> Solution:
        model, scenario = self._model, self._scenario
        values = total(model.comm, self._readings.values + scenario.lifts @ (model.probes @ model.lifts.T).T)
        start = time.perf_counter()
        values = scenario.clock.traces(values, scenario.orders)
        seconds = self._seconds + time.perf_counter() - start
        peak = max(model.comm.allgather(self._largest))
        return as_solution(model, scenario, values, self._rows, self._frames.fields(), seconds, peak)


def kept_rows(model: FullModel, scenario: Scenario, frames: int) -> np.ndarray:
    """The rows whose fields are kept. Those and the traces must fit in memory."""
    rows = frame_steps(len(scenario.times), frames)
    check_history_fits(max(scenario.count, len(scenario.times)), model.probes.shape[0], model.comm)
    check_frames_fit(len(rows), model.mass.size, model.comm)
    return rows


def as_solution(
    model: FullModel,
    scenario: Scenario,
    values: np.ndarray,
    rows: np.ndarray,
    fields: np.ndarray,
    seconds: float,
    peak: float,
) -> Solution:
    """A solution from the traces' `values`, and this rank's part of the `fields` at some `rows`."""
    frames = FieldSeries(scenario.times[rows], np.eye(len(rows)), SpreadVectors(model.layout, (fields,)), scenario.unit)
    traces = Traces(scenario.times, model.structure.receivers, values, scenario.unit, scenario.orders)
    # Each derivative is larger by about the waves' angular frequency.
    frequency = model.description.get("resolution", {}).get("frequency") or 1 / scenario.times[-1]
    scales = (2 * np.pi * frequency) ** np.array(scenario.orders or [0])
    silent = tuple(_silent_receivers(model, replace(traces, values=values / scales), peak))
    return Solution(model, scenario, traces, frames, model.comm.bcast(seconds), silent, peak * scales.max())


def room_for_states(model: FullModel, scenario: Scenario) -> np.ndarray | None:
    """For w at every step, so that it need not be solved for again. None if that is too much."""
    most = 2 * _MOST_KEPT if scenario.clock.mapped else _MOST_KEPT
    return np.empty((scenario.count, model.layout.size)) if scenario.count * model.mass.size <= most else None


def solve_model(
    model: FullModel, scenario: Scenario, frames: int = 0, label: str = "Full model", keep_states: bool = False
) -> Solution:
    recording, kept = (
        Recording(model, scenario, frames, label),
        room_for_states(model, scenario) if keep_states else None,
    )
    with one_thread():
        for index, state in enumerate(recording):
            if kept is not None:
                kept[index] = state[0]
    return replace(recording.solution(), states=kept)


def _silent_receivers(model: FullModel, traces: Traces, largest: float) -> list[str]:
    """A warning for each trace that stays zero. Every rank calls, with the `largest` value that the field took."""
    free = np.ones(model.probes.shape[1])
    free[model.fixed] = 0
    movable = total(model.comm, abs(model.probes) @ free) > 0
    return silence_warnings(traces, lambda receiver: UNREACHED if movable[receiver] else ON_FIXED_BOUNDARY, largest)
