"""The verdict on a reduced model's answers to one question, at one or several sets of values."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavepod.rom.certificate import RichSolution
from wavepod.rom.contents import ModelContents
from wavepod.rom.trace_error import estimate_trace_error
from wavepod.system.estimate import ErrorEstimate, percent
from wavepod.system.filters.walls import Wall
from wavepod.system.question import departures, in_words
from wavepod.system.scenario import Scenario
from wavepod.system.verdict import TraceError, Verdict

_NOTICEABLE = 0.25  # of the total: a reduction's error that has grown by less leaves the training's figures as they are
# A rich model's bound is at least so many times its error, as a rule. Below the second, it is certified in any case.
_LOOSE_BOUND, _SMALL_BOUND = 10, 0.01


def judge(model: ModelContents, answers: Sequence[tuple[Scenario, np.ndarray]]) -> Verdict:
    """Each answer is a scenario and its traces. The figures are those of the worst."""
    structure, origin, scenarios = model.structure, model.origin, [scenario for scenario, _ in answers]
    worst = np.fmax.reduce([estimate_trace_error(model, *each).figures for each in answers])
    trace_error, question = TraceError(structure.receivers, worst), in_words(structure, scenarios)
    unknown = ErrorEstimate().at_level(origin.accuracy.level)
    if differences := [*departures(structure, scenarios), *model.changes]:
        return Verdict(question, unknown, trace_error, tuple(differences), origin.accuracy, asked=origin.asked)
    own = structure.values()
    if all(each.parameters == own for each in scenarios):
        return Verdict(question, origin.accuracy, trace_error, asked=origin.asked)
    estimate = _with_reduction(origin.accuracy_over_ranges or origin.accuracy, trace_error.relative)
    walls = {
        name
        for each in scenarios
        for name, value in each.parameters.items()
        if isinstance(value, Wall) and value != own[name]
    }
    if walls:
        unfitted = [f"the fit of the wall that was given for {name}" for name in sorted(walls)]
        estimate = replace(estimate, not_counted=[*estimate.not_counted, *unfitted])
    if unlearnt := _unlearnt(model, scenarios, max(estimate.total or 0, trace_error.relative or 0)):
        return Verdict(
            question, unknown, trace_error, as_trained=origin.accuracy, asked=origin.asked, unlearnt=unlearnt
        )
    made = "for the worst end of the ranges" if origin.accuracy_over_ranges else "at the training's own values"
    return Verdict(question, estimate, trace_error, estimated_at=made, asked=origin.asked)


def _unlearnt(model: ModelContents, scenarios: list[Scenario], claimed: float) -> str:
    """Why the `claimed` error can't be trusted, if so.

    It rests on the rich model. Where the training's budget ran out, that may be as wrong as the reduced one, and in
    the same way. Only its own bound can tell.
    """
    certified, enough = model.origin.certified, max(_LOOSE_BOUND * claimed, _SMALL_BOUND)
    if not certified or _figure(certified["relative_energy"]) <= enough:
        return ""
    bounds = (RichSolution(model.rich, model.certificate, each).bound().relative_energy for each in scenarios)
    if (worst := max(map(_figure, bounds))) <= enough:
        return ""
    bound = percent(worst) if worst < 1 else "larger than the wave"
    return f"the training did not learn these values (even with all its modes, the bound is {bound})"


def _figure(bound: float | None) -> float:
    return math.inf if bound is None else bound


def _with_reduction(estimate: ErrorEstimate, reduction: float | None) -> ErrorEstimate:
    if estimate.total is None or reduction is None:
        return estimate
    more = reduction - (estimate.reduction or 0)
    if more <= _NOTICEABLE * estimate.total:
        return estimate
    return replace(estimate, reduction=reduction, total=estimate.total + more)
