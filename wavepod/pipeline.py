"""`run`, from top to bottom: choose the level, train, check, and give the verdict."""

import time
from dataclasses import replace

import numpy as np

from wavepod.accuracy.choice import REDUCTION_SHARE, Choice, choose
from wavepod.accuracy.reference import Reference, reference_for
from wavepod.accuracy.solving import SLOW_IN_TIME, allowed_error, doubts, shortfall
from wavepod.full.model import FullModel
from wavepod.problem.schema import Reduction
from wavepod.rom.certificate import Bound
from wavepod.rom.model import ReducedModel
from wavepod.runtime.progress import note
from wavepod.system.estimate import ErrorEstimate
from wavepod.system.silence import of_both_models
from wavepod.system.traces import distance
from wavepod.train.check import check_own, timed_prediction
from wavepod.train.comparison import Run
from wavepod.train.outlook import too_little_memory, too_many_modes
from wavepod.train.own_solve import OwnSolve
from wavepod.train.plans import with_suitable_steps
from wavepod.train.reciprocal import check_movable
from wavepod.train.result import TrainingResult
from wavepod.train.trainer import Trainer

_RETRAININGS = 2
_MOVING_MARGIN = 2


def train_and_check(full: FullModel, settings: Reduction, frames: int, check: bool, estimate: bool) -> Run:
    """Neither `check` nor `estimate` changes the model."""
    if settings.move_sources:
        check_movable(full)
    outlook = _said(too_many_modes(full, settings))

    # Choose the level, if [accuracy] asks for that.
    start, allowed = time.perf_counter(), allowed_error(full)
    choice = _choose_level(full, allowed, settings) if allowed else None
    if choice:
        full = choice.model
    estimating = time.perf_counter() - start

    # Train.
    outlook += _said(too_little_memory(full, settings))
    full = with_suitable_steps(full)
    own = OwnSolve(full, frames if check else 0, choice.solution if choice else None)
    if choice and allowed:
        trained, settings, worst, missed = _train_for_accuracy(choice, allowed, settings, own)
    else:
        trained, worst, missed = Trainer(own).train(settings), None, []

    # Check the reduced model against the full one.
    prediction = timed_prediction(trained.model)
    solution, error = check_own(own, trained, prediction) if check else (None, None)

    # Estimate its distance to the exact solution.
    start, reference = time.perf_counter(), None
    if choice:
        _, reference = choice.references[0]
    elif estimate:
        reference = reference_for(full, solution)
    # Without a full solution, the rich model stands in for it.
    traces = solution.traces.values if solution else trained.model.rich.traces(prediction.scenario)
    reduced = prediction.traces.values if reference else None
    accuracy = full.comm.bcast((reference or Reference()).estimate(full.level, traces, reduced))
    estimating += time.perf_counter() - start

    # Give the verdict.
    unknown = doubts(full, reference) if reference and not choice else []
    uncertifiable = full.comm.bcast(_below_rounding(prediction.bound, settings.tolerance))
    of_full = solution.warnings if solution else full.warnings
    reasons = [] if trained.reached else outlook
    origin = replace(trained.model.origin, accuracy=accuracy, accuracy_over_ranges=worst, asked=allowed)
    prediction = prediction.of(replace(trained.model, origin=origin))
    warnings = of_both_models(of_full + reasons + trained.warnings + uncertifiable, prediction.warnings)
    seconds = trained.seconds | {"estimate": estimating}
    if choice:
        seconds["solve"] = choice.solution.seconds
    return Run(
        source=full,
        full=solution,
        reduced=prediction,
        error=error,
        warnings=[*warnings, *unknown, *missed],
        tolerance=settings.tolerance,
        reduced_enough=trained.reached and not uncertifiable,
        accurate_enough=not missed,
        rounds=trained.rounds if full.structure.ranges else [],
        stage_seconds=seconds,
    )


def _choose_level(full: FullModel, allowed: float, settings: Reduction) -> Choice:
    """The mesh is checked with the sources where they stand. Elsewhere its error may be larger."""
    choice = choose(full, allowed, reduced=True)
    worst = max(reference.mesh_error or 0 for _, reference in choice.references)
    if choice.shortfall or not settings.move_sources or _MOVING_MARGIN * worst <= allowed:
        return choice
    note("Sources that move need a margin")
    finer = choose(full, allowed / _MOVING_MARGIN, reduced=True)
    return choice if finer.shortfall else finer


def _said(warnings: list[str]) -> list[str]:
    """Print them at once, so that a user may stop the run."""
    for text in warnings:
        note(f"Warning: {text}")
    return warnings


def _train_for_accuracy(
    choice: Choice, allowed: float, settings: Reduction, own: OwnSolve
) -> tuple[TrainingResult, Reduction, ErrorEstimate | None, list[str]]:
    """Train until the receivers are accurate. Also returns the settings, the worst estimate, and any warning."""
    given = settings.model_fields_set & {"modes", "tolerance"}
    # Where the mesh is far off, a sharp reduction gains nothing.
    attainable = max(allowed, *(reference.mesh_error or 0 for _, reference in choice.references))
    tolerance = REDUCTION_SHARE * min(attainable, 0.1)
    trainer = Trainer(own)
    for _ in range(1 + _RETRAININGS):
        used = settings if given else settings.model_copy(update={"tolerance": tolerance})
        trained = trainer.train(used)
        worst, reduction = choice.model.comm.bcast(_errors_at_receivers(choice, trained.model))
        # The tolerance is on the whole field's energy, and a quiet receiver needs more.
        excess = reduction / (2 * REDUCTION_SHARE * attainable)
        if given or excess <= 1 or not trained.reached:
            break
        # Four times less than seems needed is surer, unless only that would take a new rich model.
        needed = tolerance / excess
        tolerance = max(needed / 4, trainer.within_reach if trainer.within_reach < needed else 0)
        note(f"The receivers need a tolerance of {tolerance:.2g}")
    why = "the reduction is too coarse" if excess > 1 else SLOW_IN_TIME
    return trained, used, worst, shortfall(choice, allowed, worst.total, why)


def _errors_at_receivers(choice: Choice, model: ReducedModel) -> tuple[ErrorEstimate, float]:
    """The worst estimate and the worst reduction, at the points that the level was chosen for."""
    estimates, reductions = [], []
    for point, reference in choice.references:
        scenario = model.structure.scenario(point)
        reduced, rich = (each.traces(scenario) for each in (model.operators, model.rich))
        estimates.append(reference.estimate(choice.model.level, rich, reduced))
        reductions.append(distance(reduced, rich) or 0)
    return max(estimates, key=lambda each: each.total or 0), max(reductions)


def _below_rounding(bound: Bound, tolerance: float | None) -> list[str]:
    floor = bound.rounding / (bound.solution_energy.max() or np.inf)
    if tolerance is None or floor <= tolerance:
        return []
    return [
        f"the tolerance {tolerance:g} can't be certified: rounding alone may cause a relative error of {floor:.2g} "
        "here. A very fine mesh, a large offset or drift, and a long run all raise that"
    ]
