"""The calls that need the full model: assemble, solve, run and check."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from wavepod.accuracy.choice import first_guess
from wavepod.accuracy.shots import Shots, each_alone, solve_shots
from wavepod.accuracy.solving import allowed_error, expected_spacing, solve_and_estimate
from wavepod.accuracy.stepping import with_sized_layers
from wavepod.errors import InputError, located
from wavepod.full.model import FullModel
from wavepod.full.solution import Solution
from wavepod.problem.arguments import as_problem, changed_reduction
from wavepod.problem.schema import Problem
from wavepod.runtime.files import PathLike
from wavepod.runtime.parallel import one_thread, total
from wavepod.runtime.stack import require
from wavepod.system.scenario import Scenario
from wavepod.system.signal import Signal
from wavepod.system.structure import count_steps
from wavepod.tables.seismic.writing import check_format

# Training is imported where it is used, since loading it would take a fifth of a quick solve's time.
if TYPE_CHECKING:
    from wavepod.rom.model import ReducedModel
    from wavepod.train.comparison import Comparison, Run

type Source = Problem | FullModel | PathLike | Mapping[str, Any]

FRAMES = 48


def assemble(problem: Source) -> FullModel:
    """Assemble a problem once, for many calls.

    Args:
        problem: A problem file's path, a dict of its tables, a `Problem` or a `FullModel`.

    Returns:
        A `FullModel`, which every call accepts in place of the problem. It has `unknowns`, `warnings` and
        `snapshots()`.
    """
    if isinstance(problem, FullModel):
        return problem
    problem = as_problem(problem)
    require("dolfinx")
    from wavepod.fem.assembly import assemble_problem

    if problem.mesh.size and not problem.mesh.cells and problem.accuracy.receivers:
        with located(problem.path):
            return first_guess(prepare(problem), problem.accuracy.receivers)
    return with_sized_layers(assemble_problem(problem))


def prepare(source: Source) -> FullModel:
    """The model that `solve` and `run` start from. With [accuracy] it only serves to choose another."""
    if isinstance(source, FullModel):
        # Lagrange elements that nobody asked for would keep [accuracy] from choosing spectral ones.
        given = source.problem
        if not (given and given.accuracy.receivers) or given.mesh.elements or source.spectral:
            return source
        source = given
    if not (problem := as_problem(source)).accuracy.receivers:
        return assemble(problem)
    require("dolfinx")
    from wavepod.accuracy.probe import probe

    return probe(problem)


@overload
def solve(problem: Source, parameters: Any = None, *, each_source: Literal[True], **question: Any) -> Shots: ...
@overload
def solve(problem: Source, parameters: Any = None, **question: Any) -> Solution: ...
def solve(  # type: ignore[misc]
    problem: Source,
    parameters: Mapping[str, Any] | None = None,
    *,
    until: float | None = None,
    signals: Mapping[str, Any] | Any = None,
    frames: int = 0,
    estimate: bool = True,
    each_source: bool = False,
) -> Solution | Shots:
    """Run the full model. Under MPI every rank calls this.

    Args:
        problem: A problem file's path, a dict of its tables, a `Problem` or a `FullModel`.
        parameters: Values by name, in place of the parameters' own.
        until: The end time, in place of the problem's. The step stays.
        signals: New signals by name: expressions in t, files, or pairs (times, values). An only signal needs no name.
        frames: How many evenly spread fields to keep.
        estimate: Whether to estimate the traces' error against the exact solution. [accuracy] always does.
        each_source: Whether to run every source and driven boundary alone, from one assembly.

    Returns:
        A solution, with `traces`, `fields`, `seconds`, `warnings`, `summary` and `save(folder, format)`. Its `accuracy`
        has the estimated error as `mesh`, `step` and `total`, and `reached` tells whether [accuracy] was met.
        With `each_source`, a dict of them by name, which has `warnings`, `reached`, `summary` and `save` too.
    """
    full = prepare(problem)
    with located(_path(full)), one_thread(full.comm.size > 1):
        _check_motion(full, full.structure.scenario(parameters, until, signals))
        full = full.asked(parameters, until, signals)
        if not each_source:
            return solve_and_estimate(full, frames, estimate)
        alone = each_alone(full)
        for name, each in alone.items():
            _check_motion(each, each.structure.scenario(), f"{name} alone")
        return solve_shots(alone, frames, estimate)


def check_seismograms(full: FullModel, format: str, until: float | None, signals: Any) -> None:
    """Before the long work: whether the solution can be saved in this format."""
    with located(_path(full)):
        asked = full.asked(None, until, signals)
        asked.structure.scenario()  # which checks the end
        step = expected_spacing(asked)
        rows = count_steps(asked.structure.end, step) + 1
        check_format(format, step, rows, bool(allowed_error(full)), len(full.structure.receivers))


def run(problem: Source, *, frames: int = FRAMES, check: bool = True, estimate: bool = True, **reduction: Any) -> Run:
    """Train a reduced model, and check it against the full solution at the parameters' values.

    Under MPI every rank calls this.

    Args:
        problem: A problem file's path, a dict of its tables, a `Problem` or a `FullModel`.
        frames: How many fields of the full solution to keep for pictures.
        check: Whether to solve the full model for the true error. If not, `full` and `error` are None.
        estimate: Whether to estimate the traces' error against the exact solution. [accuracy] always does.
        **reduction: Keys that replace those of the problem's [reduction] table: `tolerance` (of the relative error in
            the energy norm) or `modes`; `pod` ("blended", "standard", "dq" or "ddq"); `train_until`, `inner_product`,
            `tau`, `cutoff`, `max_modes`, `max_solves` and `move_sources`.

    Returns:
        A run, with the reduced `model`, the `full` solution, the `reduced` prediction, the true `error`, its `bound`,
        `speed_up`, `reached` (whether the tolerance and [accuracy] were met), the estimated `accuracy`,
        `rounds`, `certified`, `warnings`, `summary` and
        `save(folder)`, which writes rom.h5 and the traces.
    """
    from wavepod.pipeline import train_and_check

    start = time.perf_counter()
    full = prepare(problem)
    assembled = time.perf_counter()
    with located(_path(full)), one_thread(full.comm.size > 1):
        settings = changed_reduction(full.problem, reduction, full.structure.end)
        _check_motion(full, full.structure.scenario())
        result = train_and_check(full, settings, frames, check, estimate)
    stages = {"assembly": assembled - start, **result.stage_seconds, "total": time.perf_counter() - start}
    return replace(result, stage_seconds=stages)


def check(
    problem: Source,
    model: ReducedModel | PathLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    until: float | None = None,
    signals: Mapping[str, Any] | Any = None,
    frames: int = 0,
) -> Comparison:
    """Run both models, and give the true error beside the bound. Under MPI every rank calls this.

    Args:
        problem: A problem file's path, a dict of its tables, a `Problem` or a `FullModel`. It may differ from the
            model's in its parameters' values, its end and its [reduction] table. Any other difference is refused.
        model: A `ReducedModel`, or the path of its rom.h5. The full model gets the receivers, sources, gains and
            delays that it was given after its training.
        parameters: Values by name, in place of the parameters' own.
        until: The end time, in place of the problem's. The step stays.
        signals: New signals by name: expressions in t, files, or pairs (times, values). An only signal needs no name.
        frames: How many fields of the full solution to keep.

    Returns:
        A comparison, with `model`, the `full` solution, the `reduced` prediction, the true `error`, its `bound`,
        `speed_up`, `warnings`, `summary` and `save(folder)`.
    """
    from wavepod.rom.reading import as_model
    from wavepod.train.check import check_structure, compare, timed_prediction, with_changed_points

    model = as_model(model)
    if isinstance(problem, FullModel) and problem.problem and problem.problem.accuracy.receivers:
        problem = problem.problem
    full = problem if isinstance(problem, FullModel) else _as_trained(as_problem(problem), model)
    with located(_path(full)), one_thread(full.comm.size > 1):
        full = with_changed_points(full.with_step(full.structure.step, model.structure.timing), model)
        full = full.fitted_like(model.structure.materials)
        check_structure(full, model)
        scenario = full.structure.scenario(parameters, until, signals)
        chosen = full.structure.with_signals(signals)
        _check_signals(full, model, chosen, scenario.times)
        _check_motion(full, scenario)
        prediction = timed_prediction(model, scenario.parameters, until=scenario.times[-1], signals=chosen or None)
        return compare(full, prediction, frames)


def _check_signals(full: FullModel, model: ReducedModel, chosen: Mapping[str, Signal], times: np.ndarray) -> None:
    """Each must be that of the training, unless it was replaced on purpose: in `chosen`, or by --set."""
    from wavepod.train.check import another_problem, same_signal

    set_on_purpose = full.problem is not None and any("signal" in key for key in full.problem.overrides)
    for name, signal in full.structure.signals.items():
        known = chosen[name] is not signal or same_signal(signal, model.structure.signals[name], times)
        if not (known or set_on_purpose):
            raise another_problem(f"the signal {name!r}. To check a new signal, give it with --signal")


def _as_trained(problem: Problem, model: ReducedModel) -> FullModel:
    """With what training chose, where the problem leaves the choice open."""
    trained = model.origin.accuracy.level
    level = trained if problem.accuracy.receivers else None
    layer = trained.layer if trained else None
    if problem.time.step is None or problem.accuracy.receivers:
        problem = problem.model_copy(update={"time": problem.time.model_copy(update={"step": model.structure.step})})
    if level is None and layer is None:
        return assemble(problem)
    require("dolfinx")
    from wavepod.fem.assembly import assemble_problem
    from wavepod.fem.layered_domain import token_layer
    from wavepod.train.check import another_problem

    if level and problem.mesh.size and len(level.cells or problem.mesh.cells or ()) != len(problem.mesh.size):
        raise another_problem("the mesh")
    if level and not problem.mesh.size:
        level = replace(level, cells=None)
    return assemble_problem(problem, level=level, size_layer=lambda *sizes: layer or token_layer(*sizes))


def _check_motion(full: FullModel, scenario: Scenario, key: str = "initial, source") -> None:
    """Refuse a problem whose solution is zero."""
    free = np.ones(full.layout.size, dtype=bool)
    free[full.fixed] = False
    acting = full.loads[scenario.loads.any(axis=0)]
    parts = full.initial[:, free], acting[:, free], full.profiles[scenario.lifts.any(axis=0)]
    if not total(full.comm, np.array([float(part.any()) for part in parts])).any():
        silent = [name for name in sorted(full.structure.amplitudes) if scenario.parameters[name] == 0]
        why = f"the amplitude {silent[0]} has the value 0" if silent else "a source on a fixed boundary does nothing"
        why = "; ".join(scenario.warnings) or why
        raise InputError(
            f"nothing moves: the initial data are zero, and so is every source and driven boundary ({why})",
            key=key,
        )


def _path(full: FullModel) -> PathLike | None:
    return full.problem.path if full.problem else None
