"""A training run with its estimated error, at the problem's own discretisation or at one chosen for an accuracy."""

import time
from dataclasses import replace

from wavepod.accuracy.choice import REDUCTION_SHARE, choose
from wavepod.accuracy.levels import level_of
from wavepod.accuracy.reference import Reference, Solves
from wavepod.accuracy.solving import SHORT_WAIT, allowed_error, doubts, shortfall
from wavepod.full.model import FullModel
from wavepod.problem.schema import Reduction
from wavepod.runtime.progress import note
from wavepod.system.traces import distance
from wavepod.train.comparison import Run
from wavepod.train.run import train

_RETRAININGS = 2


def train_and_estimate(full: FullModel, settings: Reduction, frames: int, check: bool, estimate: bool) -> Run:
    if allowed := allowed_error(full):
        return _train_accurately(full, settings, frames, check, allowed)
    run, start, reference = train(full, settings, frames, check), time.perf_counter(), Reference()
    if not estimate:
        return _with_estimate(run, None, [], 0.0)
    if full.structure.receivers:
        solves = Solves(full)
        if run.full:
            solves.know(run.full.traces.values)
        reference = solves.reference(level_of(full), SHORT_WAIT)
    return _with_estimate(run, reference, doubts(full, reference), time.perf_counter() - start)


def _train_accurately(full: FullModel, settings: Reduction, frames: int, check: bool, allowed: float) -> Run:
    start = time.perf_counter()
    choice = choose(full, allowed, reduced=True)
    seconds, given = time.perf_counter() - start, settings.model_fields_set & {"modes", "tolerance"}
    if check or choice.exact_in_time is None:
        choice.announce_solve()
    # Where the mesh is far off, a sharp reduction gains nothing.
    attainable = max(allowed, *(reference.mesh_error or 0 for _, reference in choice.references))
    tolerance = REDUCTION_SHARE * min(attainable, 0.1)
    for _ in range(1 + _RETRAININGS):
        run = train(
            choice.model, settings if given else settings.model_copy(update={"tolerance": tolerance}), frames, check
        )
        errors, reductions = [], []
        for point, reference in choice.references:
            scenario = run.model.structure.scenario(point)
            reduced, rich = (each.traces(scenario) for each in (run.model.operators, run.model.rich))
            errors.append(reference.estimate(None, rich, reduced).total)
            reductions.append(distance(reduced, rich) or 0)
        # The tolerance is on the whole field's energy, and a quiet receiver needs more.
        excess = full.comm.bcast(max(reductions) / (2 * REDUCTION_SHARE * attainable))
        if given or excess <= 1 or not run.reached:
            break
        tolerance /= 4 * excess
        note(f"The receivers need a tolerance of {tolerance:.2g}")
    worst = full.comm.bcast(max((each for each in errors if each is not None), default=None))
    why = (
        "the reduction is too coarse"
        if excess > 1
        else "the step's error falls too slowly, as it does for a jump in time"
    )
    missed = shortfall(choice, allowed, worst, why)
    return replace(_with_estimate(run, choice.references[0][1], missed, seconds), accurate_enough=not missed)


def _with_estimate(run: Run, reference: Reference | None, warnings: list[str], seconds: float) -> Run:
    """Without a full solution, the rich model stands in for it."""
    prediction, level = run.reduced, level_of(run.source)
    full = run.full.traces.values if run.full else run.model.rich.traces(prediction.scenario)
    found = (reference or Reference()).estimate(level, full, prediction.traces.values if reference else None)
    found = run.source.comm.bcast(found)
    model = replace(run.model, origin=replace(run.model.origin, accuracy=found))
    return replace(
        run,
        reduced=prediction.of(model),
        warnings=[*run.warnings, *found.warnings, *warnings],
        stage_seconds=run.stage_seconds | {"estimate": seconds},
    )
