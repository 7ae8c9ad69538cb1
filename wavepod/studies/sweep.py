"""Many predictions: a grid of parameters, on all cores or ranks."""

import itertools
import math
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from wavepod.errors import InputError
from wavepod.names import match_name
from wavepod.rom.model import MAX_TRACE_BYTES, ReducedModel
from wavepod.rom.reading import as_model
from wavepod.rom.silent_traces import silent_receivers
from wavepod.rom.verdict import judge
from wavepod.runtime.files import PathLike, plain, save_from_root, write_json
from wavepod.runtime.hdf5 import create_hdf5
from wavepod.runtime.parallel import bcast, cores, one_thread, together
from wavepod.runtime.progress import track
from wavepod.system.clock import Clock
from wavepod.system.fields import frame_steps
from wavepod.system.filters.walls import Wall
from wavepod.system.scenario import Scenario
from wavepod.system.structure import Values
from wavepod.system.traces import Traces
from wavepod.system.verdict import Verdict, trace_summary
from wavepod.tables.table import write_table

MAX_POINTS = 1_000_000
# Bounds are computed unasked if they take fewer operations than this in all: some twenty seconds of one core.
_CHEAP_BOUNDS = 6e11
_BOUND_KEYS = ("max_l2", "max_energy", "relative_energy")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    model: ReducedModel
    scenario: Scenario  # has the times, and the values of the parameters that stay put
    axes: dict[str, np.ndarray]  # the grid; its last parameter varies fastest
    points: np.ndarray  # (points, swept parameters)
    traces: np.ndarray  # (points, times, receivers)
    bound_table: np.ndarray | None  # (points, the entries of a bound's summary)
    trace_figures: np.ndarray | None  # the worst of each of `TraceBound.figures` over the points
    seconds: float
    warnings: list[str]
    walls: dict[str, list[Any]]  # for a parameter that is swept over walls: its axis holds their numbers, from 0
    verdict: Verdict  # on the worst of up to 48 points, with the grid's corners among them

    @property
    def bounds(self) -> np.ndarray | None:
        """The relative energy bound at each point; NaN where it exceeds the solution."""
        return None if self.bound_table is None else self.bound_table[:, -1]

    @property
    def trace_bound(self) -> dict[str, Any] | None:
        return None if self.trace_figures is None else trace_summary(self.model.receivers, self.trace_figures)

    @property
    def times(self) -> np.ndarray:
        return self.scenario.times

    @property
    def peak(self) -> np.ndarray:
        """(points, receivers)."""
        return np.maximum(self.traces.max(axis=1), -self.traces.min(axis=1))

    @property
    def rms(self) -> np.ndarray:
        return np.sqrt(np.einsum("ptr,ptr->pr", self.traces, self.traces) / len(self.times))

    @property
    def summary(self) -> dict[str, Any]:
        entries = self.model.describe(self.scenario) | {"sweep": {"points": len(self.points), "grid": self.axes}}
        entries["sweep"] |= {"walls": self.walls} if self.walls else {}
        entries["parameters"] = {name: value for name, value in entries["parameters"].items() if name not in self.axes}
        if self.bound_table is not None:
            entries["bound"] = dict(zip(_BOUND_KEYS, self.bound_table.max(axis=0), strict=True))
            entries["trace_bound"] = self.trace_bound
        return plain(entries | self.verdict.entries | {"seconds": {"total": self.seconds}, "warnings": self.warnings})

    def save(self, folder: PathLike) -> None:
        """Write sweep.csv, sweep.h5 and summary.json."""
        save_from_root(folder, self.model.vectors.comm, self._write)

    def _write(self, folder: Path) -> None:
        names = [*self.axes, *(f"{name}_{what}" for name in self.model.receivers for what in ("peak", "rms"))]
        columns = [self.points, np.stack([self.peak, self.rms], axis=2).reshape(len(self.points), -1)]
        with create_hdf5(folder / "sweep.h5") as file:
            file.update(t=self.times, parameters=self.points, traces=self.traces)
            file["parameters"].attrs["names"] = list(self.axes)
            file["traces"].attrs["receivers"] = np.array(self.model.receivers, dtype=h5py.string_dtype())
            if self.bounds is not None:
                file["bound"] = self.bounds
                names, columns = [*names, "bound"], [*columns, self.bounds]
        write_table(folder / "sweep.csv", names, np.column_stack(columns))
        write_json(folder / "summary.json", self.summary)


def sweep(
    model: ReducedModel | PathLike,
    grid: Mapping[str, ArrayLike | Sequence[Any]],
    parameters: Values | None = None,
    *,
    until: float | None = None,
    signals: Mapping[str, Any] | Any = None,
    bounds: bool | None = None,
) -> Sweep:
    """Predict at every combination of some parameters' values.

    Args:
        model: A `ReducedModel`, or the path of its rom.h5.
        grid: A list of values for each parameter to sweep. The last varies fastest. An admittance's may be walls,
            which `points` then numbers from 0.
        parameters: Values of those that are not swept.
        until: The end time, in place of the problem's. The step stays.
        signals: New signals by name: expressions in t, files, or pairs (times, values). An only signal needs no name.
        bounds: Whether to bound every point. A bound costs far more than the traces, so by default they are computed
            only where that is quick.

    Returns:
        A sweep, with `points`, `times`, `traces` (point × time × receiver), `peak`, `rms`, `bounds`, `summary` and
        `save(folder)`.
    """
    start, reduced = time.perf_counter(), as_model(model)
    structure, comm = reduced.structure, reduced.vectors.comm
    chosen = structure.with_signals(signals) or None
    scenario = structure.scenario(parameters, until, chosen)
    axes, walls = _axes(reduced, grid, len(scenario.times))
    warnings = [*scenario.warnings, *reduced.origin.placing_warnings]
    for name, values in axes.items():
        ends = (structure.values({name: end}) for end in walls.get(name, (values.min(), values.max())))
        warnings += [
            text for each in ends for text in structure.outside_ranges(scenario.parameters | {name: each[name]})
        ]
    points = np.array(list(itertools.product(*axes.values())))
    if bounds is None:
        bounds = len(points) * _bound_cost(reduced, scenario.clock) < _CHEAP_BOUNDS
        warnings += [] if bounds else ["bounds were left out, since they would take long: ask with --bounds"]
    traces = np.empty((len(points), len(scenario.times), len(reduced.receivers)))
    found, doubts = np.empty((len(points), len(_BOUND_KEYS))), set[str]()

    def scenario_at(index: int) -> Scenario:
        point = dict(zip(axes, points[index], strict=True))
        point |= {name: listed[int(point[name])] for name, listed in walls.items()}
        return structure.scenario(scenario.parameters | point, until, chosen)

    def predict(index: int) -> np.ndarray | float:
        at = scenario_at(index)
        doubts.update(at.warnings)
        traces[index] = reduced.operators.traces(at)
        if not bounds:
            return 0.0
        bound = reduced.bound_at(at, Traces(at.times, reduced.receivers, traces[index]))
        found[index] = np.array([*map(bound.summary.get, _BOUND_KEYS)], dtype=float)
        return bound.traces.figures if bound.traces else 0.0

    mine, worst = range(comm.rank, len(points), comm.size), np.zeros((len(reduced.receivers) + 1, 2))
    # BLAS releases Python's lock, so threads use the cores that no other rank does.
    pool = ThreadPoolExecutor(cores() if comm.size == 1 else 1)
    try:
        with together(comm), one_thread():
            for figures in track(pool.map(predict, mine), len(mine), "Sweep"):
                worst = np.maximum(worst, figures)
    finally:
        pool.shutdown(cancel_futures=True)
    for rank in range(comm.size if comm.size > 1 else 0):
        theirs = slice(rank, None, comm.size)
        traces[theirs], found[theirs] = bcast(comm, (traces[theirs], found[theirs]), root=rank)
    for rank in range(comm.size):
        warnings += bcast(comm, sorted(doubts), root=rank)
        worst = np.maximum(worst, bcast(comm, worst, root=rank))
    peaks = np.maximum(traces.max(axis=(0, 1)), -traces.min(axis=(0, 1)))
    warnings += silent_receivers(reduced, Traces(scenario.times[:1], reduced.receivers, peaks[None]), scenario)
    with one_thread():
        verdict = judge(reduced, [(scenario_at(index), traces[index]) for index in _judged_points(points)])
    seconds = time.perf_counter() - start
    unique = list(dict.fromkeys([*warnings, *verdict.warnings]))
    of_traces = worst if bounds and reduced.certificate.probe_norms is not None else None
    return Sweep(
        reduced, scenario, axes, points, traces, found if bounds else None, of_traces, seconds, unique, walls, verdict
    )


def _judged_points(points: np.ndarray) -> np.ndarray:
    """An estimate costs several predictions, so a large grid has it at its corners and at points between."""
    corners = np.flatnonzero(((points == points.min(axis=0)) | (points == points.max(axis=0))).all(axis=1))
    return np.union1d(corners[frame_steps(len(corners), 16)], frame_steps(len(points), 32))


def _axes(
    model: ReducedModel, grid: Mapping[str, Any], times: int
) -> tuple[dict[str, np.ndarray], dict[str, list[Any]]]:
    axes, walls = {}, {}
    for typed, given in grid.items():
        name = match_name(typed, model.parameters, "parameter")
        values = np.atleast_1d(given)
        if values.dtype == object and any(isinstance(each, Mapping | Wall) for each in values):
            walls[name] = [model.structure.values({name: each})[name] for each in values]
            values = np.arange(len(values))
        if values.ndim != 1 or not len(values) or values.dtype.kind not in "iuf" or name in axes:
            raise InputError("needs one list of numbers", key=f"grid.{name}")
        axes[name] = values.astype(float)
    if not axes:
        raise InputError("name a parameter to sweep, as NAME=LOW:HIGH:COUNT", key="grid")
    count = math.prod(map(len, axes.values()))
    size = 8 * count * times * len(model.receivers) * model.vectors.comm.size  # every rank gets them all
    if count > MAX_POINTS or size > MAX_TRACE_BYTES:
        limits = f"the limits are {MAX_POINTS:,} points and {MAX_TRACE_BYTES / 1e9:g} GB"
        raise InputError(f"{count:,} points have {size / 1e9:.3g} GB of traces, and {limits}", key="grid")
    return axes, walls


def _bound_cost(model: ReducedModel, clock: Clock) -> float:
    rich, receivers = model.rich.modes, len(model.receivers)
    step = 4 * rich * sum(map(len, model.certificate.duals.values())) + 12 * rich**2 + 1e5 + 2 * rich * receivers
    row = 200 * receivers + (4000 * (rich + receivers) + 50 * clock.count if clock.mapped else 0)
    solutions = 1 + len(model.origin.moved) * receivers
    return solutions * clock.count * step + clock.rows * row + 60 * rich**3
