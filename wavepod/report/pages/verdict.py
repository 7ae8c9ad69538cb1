"""How good a reduced model is, in words for someone who has never heard of POD."""

from typing import TYPE_CHECKING, cast

from wavepod.report.pages.page import Fact, Mark
from wavepod.report.pages.sections import counted, duration, percent, settings

if TYPE_CHECKING:
    from wavepod.train.comparison import Comparison, Run

# Without a tolerance to judge by, errors are judged by these.
_ROUGH, _USELESS = 0.1, 0.5


def as_run(result: "Comparison") -> "Run | None":
    """Told by its fields, since importing the class would load PETSc."""
    return cast("Run", result) if hasattr(result, "rounds") else None


def verdict(result: "Comparison") -> tuple[Mark, list[str]]:
    run, model, error = as_run(result), result.model, result.error.relative_energy
    mark: Mark = "good" if error <= _ROUGH else "warn" if error <= _USELESS else "bad"
    headline = f"The reduced model differs from the full simulation by {percent(error)}"
    if run and run.tolerance and run.reached:
        mark, headline = "good", f"{headline}, within the {100 * run.tolerance:g}% that was asked for."
    elif run and run.tolerance:
        here = " here, but is not certified over the parameters' ranges" if error <= run.tolerance else ""
        mark, headline = "bad", f"The tolerance of {100 * run.tolerance:g}% was not reached. {headline}{here}."
    else:
        rough = ", so it gives only a rough picture" if error <= _USELESS else ", which is too much to rely on"
        headline += "." if error <= _ROUGH else f"{rough}."
    where = f", at {settings(result.reduced.scenario.parameters)}" if model.parameters else ""
    size = (
        f"It describes the wave with {counted(model.modes, 'shape')}, called modes, in place of "
        f"{counted(model.origin.unknowns, 'unknown')}. {_speed(result)}"
    )
    meaning = (
        f"The error is measured in energy over the whole mesh, at its worst moment, against the wave's peak{where}."
    )
    return mark, [headline, size, f"{meaning} {_guarantee(result)}"]


def _speed(result: "Comparison") -> str:
    times = f"A prediction takes {duration(result.reduced.seconds)}, and the full simulation"
    times += f" {duration(result.full.seconds)}"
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
    speed_up = float(f"{result.speed_up:.2g}")
    return [
        Fact(f"{result.model.modes:,}", "modes kept"),
        Fact(percent(result.error.relative_energy), "true error"),
        Fact(percent(result.bound.relative_energy, upwards=True), "guaranteed bound"),
        Fact(f"{speed_up:,.10g}×", "speed-up"),
    ]
