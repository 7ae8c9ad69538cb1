"""A run of spectral elements on explicit steps, with its traces and frames mapped back to real time."""

import math
import time

import numpy as np

from wavepod.errors import InputError
from wavepod.full.drive import drive_of
from wavepod.full.explicit import CentralRun, explicit_scenario, weights_of
from wavepod.full.frames import Frames
from wavepod.full.model import FullModel
from wavepod.full.relaxed_layers import with_relaxed_layers
from wavepod.full.solution import Readings, Solution, as_solution, kept_rows
from wavepod.full.stable_step import stable_step, with_balanced_mass
from wavepod.runtime.parallel import one_thread, total
from wavepod.runtime.progress import track
from wavepod.spectral.kernel import kernel_for
from wavepod.spectral.operator import MatrixFree

# Single precision is for runs of so many unknowns times steps, and so loose an accuracy. It loses this much a step.
_LARGE_RUN, _LOOSE, _ROUNDING_IN_A_STEP = 1e7, 1e-3, 2e-7


def solve_explicitly(
    model: FullModel, frames: int = 0, longest: float = math.inf, allowed: float = 0.0, label: str = "Full model"
) -> Solution:
    """`longest` limits the step. An `allowed` error may leave room for single precision, and for a longer step."""
    assert isinstance(model.mass, MatrixFree)
    with one_thread():
        start = time.perf_counter()
        real, compiling = _precision(model, longest, allowed), time.perf_counter()
        kernel_for(model.dimension, model.mass.cells.degree, real, model.mass.cells.components)
        start += time.perf_counter() - compiling  # which is no part of the stepping's time
        stepped = with_balanced_mass(with_relaxed_layers(model, allowed), allowed)
        scenario = explicit_scenario(stepped, longest=longest, real=real)
        run = CentralRun(stepped, scenario, real, drive_of(model, scenario))
        rows = kept_rows(model, scenario, frames)
        kept = Frames(scenario.clock, rows, len(run.field))
        values, peak = _record(model, run, scenario.count, kept, label)
        values = run.unit * scenario.clock.traces(values, scenario.orders)
        fields = run.values(kept.fields())
        fields[:, model.fixed] = 0
        values[0] = fields[:1] = 0  # w starts from rest
        for term in run.drive.added:
            values += term.in_time[:, scenario.orders or [0]] * total(model.comm, model.probes @ term.vector)
            fields += np.outer(term.in_time[rows, 0], term.vector)
        return as_solution(model, scenario, values, rows, fields, time.perf_counter() - start, peak)


def _precision(model: FullModel, longest: float, allowed: float) -> type:
    if allowed < _LOOSE or 2 in model.structure.orders:  # an acceleration magnifies the rounding
        return np.float64
    steps = model.structure.end / min(longest, stable_step(model, weights_of(model)))
    # A term of C that joins nodes costs a filter and a sweep.
    joining = [each for each in model.damping if isinstance(each, MatrixFree) and each.coupling]
    work = steps * model.unknowns * (1 + 2 * len(joining))
    return np.float32 if work > _LARGE_RUN and steps * _ROUNDING_IN_A_STEP < allowed else np.float64


def _record(model: FullModel, run: CentralRun, count: int, frames: Frames, label: str) -> tuple[np.ndarray, float]:
    """Take the steps. Returns what the receivers read of each state, and about the field's largest value."""
    watched, field, peak = np.unique(model.probes.indices), run.field, 0.0
    watched = watched[~np.isin(watched, model.fixed, kind="table")]
    readings = Readings(model.probes[:, watched], count, run.storage.slots[watched], field.dtype.type)
    for index in track(run, count, label):
        if frames.needs(index):
            frames.add(index, field)
        if readings.add(index, field):
            sizes = run.unit * np.array(model.comm.allgather(np.abs([field.min(), field.max()]).tolist()))
            if not (sizes < 1e150).all():
                raise InputError(f"the solution overflows by step {index:,} of {count:,}: rescale the data")
            peak = max(peak, float(sizes.max()))
    return total(model.comm, readings.values), peak
