"""How good a reduced model is, in words for someone who has never heard of POD."""

import math
from typing import TYPE_CHECKING, cast

from wavepod.report.pages.page import Fact, Mark
from wavepod.report.pages.sections import counted, duration, percent, settings
from wavepod.system import estimate
from wavepod.system.verdict import Verdict

if TYPE_CHECKING:
    from wavepod.train.comparison import Comparison, Run

# Without a tolerance to judge by, errors are judged by these.
_ROUGH, _USELESS = 0.1, 0.5
# What the headline figures mean.
OF_EXACT = "How far the receivers' records are from the exact solution of this problem."
_OF_FULL = "The part of their error that comes from shrinking the full simulation."
_MODES = "The shapes of which the reduced model makes the wave."
_TRUE = "Measured against the full simulation, over the whole mesh."
_BOUND = "Over the whole mesh, the model is never further than this from the full simulation."
_SPEED_UP = "The full simulation's time, over that of one prediction."


def as_run(result: "Comparison") -> "Run | None":
    """Told by its fields, since importing the class would load PETSc."""
    return cast("Run", result) if hasattr(result, "rounds") else None


def verdict(result: "Comparison") -> tuple[Mark, list[str]]:
    """The estimated distance to the exact solution leads, and then the reduced model's to the full one."""
    mark, reduction = _reduction(result)
    model = result.model
    where = f", at {settings(result.reduced.scenario.parameters)}" if model.parameters else ""
    size = (
        f"It describes the wave with {counted(model.modes, 'shape')}, called modes, in place of "
        f"{counted(model.origin.unknowns, 'unknown')}. {_speed(result)}"
    )
    meaning = (
        f"Its error is measured in energy over the whole mesh, at its worst moment, against the wave's peak{where}."
    )
    sentences = [reduction, size, f"{meaning} {_guarantee(result)}"]
    judged, run = result.reduced.verdict, as_run(result)
    if run and not run.accurate_enough:
        return "bad", [*judged.sentences, "The run did not reach the accuracy that was asked for.", *sentences]
    # Without an estimate, the reduction's own error is all that there is to lead with.
    if not judged.of_exact:
        return marked(mark, judged), [reduction, *judged.sentences, *sentences[1:]]
    return marked(mark, judged), [*judged.sentences, *sentences]


def marked(mark: Mark, judged: Verdict) -> Mark:
    """A page's own mark, or the verdict's if that is worse."""
    if mark == "bad" or judged.worst > _USELESS:
        return "bad"
    return "warn" if judged.warnings else mark


def _reduction(result: "Comparison") -> tuple[Mark, str]:
    run, bound = as_run(result), result.bound.relative_energy
    error = result.error.relative_energy if result.error else math.inf if bound is None else bound
    by = (
        percent(error)
        if result.error
        else "an unknown amount"
        if bound is None
        else f"at most {percent(bound, upwards=True)}"
    )
    headline = f"Over the whole mesh, the reduced model differs from the full simulation by {by}"
    if run and run.tolerance and run.reduced_enough:
        return "good", f"{headline}, within the {100 * run.tolerance:g}% that was asked for."
    if run and run.tolerance:
        here = " here, but is not certified to that" if error <= run.tolerance else ""
        here = here.replace("to that", "over the parameters' ranges") if run.certified else here
        return "bad", f"The tolerance of {100 * run.tolerance:g}% was not reached. {headline}{here}."
    if error <= _ROUGH:
        return "good", f"{headline}."
    if error <= _USELESS:
        return "warn", f"{headline}, so it gives only a rough picture."
    return "bad", f"{headline}, which is too much to rely on."


def _speed(result: "Comparison") -> str:
    times = f"A prediction takes {duration(result.reduced.seconds)}"
    if result.full_seconds is None or result.speed_up is None:
        return f"{times}."
    times += f", and the full simulation {duration(result.full_seconds)}"
    return f"{times}." if result.speed_up >= 2 else f"{times}, so reducing this problem hardly pays."


def _guarantee(result: "Comparison") -> str:
    run, bound = as_run(result), result.bound.relative_energy
    if bound is None:
        return "The model's own bound on that error is larger than the wave, so it guarantees nothing here."
    text = f"Without the full simulation, the model itself guarantees at most {percent(bound, upwards=True)}"
    if run and run.certified:
        worst, tried = percent(run.certified["relative_energy"], upwards=True), run.certified["points"]
        if worst == "none":
            return f"{text} here, but nothing at {settings(run.certified['worst'])}."
        return f"{text} here, and {worst} at the worst of {tried} settings across the parameters' ranges."
    return f"{text}."


def facts(result: "Comparison") -> list[Fact]:
    found = []
    if result.accuracy.total is not None:
        found.append(Fact(estimate.percent(result.accuracy.total), "estimated error of the traces", OF_EXACT))
    if (reduction := result.reduced.verdict.reduction) is not None:
        found.append(Fact(estimate.percent(reduction), "estimated error of the reduction in the traces", _OF_FULL))
    found.append(Fact(f"{result.model.modes:,}", "modes kept", _MODES))
    if result.error:
        found.append(Fact(percent(result.error.relative_energy), "true error of the reduction", _TRUE))
    found.append(Fact(percent(result.bound.relative_energy, upwards=True), "guaranteed bound on the reduction", _BOUND))
    if result.speed_up:
        found.append(Fact(f"{float(f'{result.speed_up:.2g}'):,.10g}×", "speed-up", _SPEED_UP))
    return found
