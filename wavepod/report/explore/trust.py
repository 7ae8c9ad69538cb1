"""The bound and the estimate that hold for a page, and the words for what each covers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavepod.report.explore.sliders import Slider
from wavepod.report.pages.sections import percent, settings
from wavepod.rom.model import ReducedModel
from wavepod.rom.ranges import coarse_points, covering_points, distinct_points
from wavepod.rom.verdict import judge
from wavepod.runtime.parallel import spread
from wavepod.system import estimate
from wavepod.system.question import has_other_gains
from wavepod.system.structure import Structure
from wavepod.system.verdict import Verdict


@dataclass(frozen=True)
class Claim:
    figure: str  # empty where there is none
    text: str


def bound_over_sliders(model: ReducedModel, asked: Structure, sliders: Sequence[Slider]) -> dict[str, Any]:
    """As a run's `certified`: that of the training where it holds for the page, and else one found here."""
    as_trained = len(sliders) == len(model.structure.ranges) and _is_as_trained(model, asked, sliders)
    if as_trained and model.origin.certified:
        return model.origin.certified
    points = _across(asked, sliders)

    def bound_at(point: dict[str, Any]) -> float:
        found = model.bound_at(asked.scenario(point)).relative_energy
        return np.inf if found is None else found

    bounds = spread(model.vectors.comm, bound_at, points, "Bounds")
    worst = int(np.argmax(bounds))
    largest = bounds[worst] if np.isfinite(bounds[worst]) else None
    return {"relative_energy": largest, "points": len(points), "worst": points[worst]}


def bound_claim(certified: dict[str, Any], sliders: Sequence[Slider]) -> Claim:
    bound, count = certified["relative_energy"], certified["points"]
    if bound is None or bound >= 1:
        worst = settings({each.name: certified["worst"][each.name] for each in sliders})
        where = f" at {worst}" if worst else ""
        return Claim("", f"The model's bound on its error is larger than the wave{where}, so it guarantees nothing.")
    text = (
        "A guaranteed bound on how far this small model is from the full finite element solution: in the energy norm "
        "over the whole mesh, at the worst moment, relative to the wave's peak. It does not bound a single trace, or "
        "the finite elements' own error."
    )
    if sliders:
        ranges = ", ".join(f"{each.name} from {each.low:g} to {each.high:g}" for each in sliders)
        text += f" It is the largest at {count} settings across {ranges}. Values between them were not checked."
    return Claim(f"at most {percent(bound, upwards=True)}", text)


def verdict_over_sliders(model: ReducedModel, asked: Structure, sliders: Sequence[Slider]) -> Verdict:
    """Within their ranges. The page marks it where they leave those."""
    scenarios = [asked.scenario(point) for point in _across(asked, sliders)]
    return judge(model, [(each, model.operators.traces(each)) for each in scenarios])


def trace_claim(verdict: Verdict) -> Claim:
    if verdict.reduction is None:
        return Claim("", "The traces are silent.")
    text = f"{verdict.of_full} That is no bound, and is a relative 2-norm for {verdict.question}."
    return Claim(f"about {estimate.percent(verdict.reduction)}", text)


def estimate_claim(verdict: Verdict) -> Claim:
    total = verdict.estimate.total
    if not verdict.of_exact:
        return Claim("", "The model holds no estimate of how far its traces are from the exact solution.")
    if total is None:
        return Claim("", verdict.of_exact)
    text = (
        f"{verdict.of_exact} {verdict.of_the_rest} That is no bound, holds for the receivers where they first stand, "
        "and knows nothing of how well the problem describes the real thing."
    )
    return Claim(f"about {estimate.percent(total)}", text)


def _across(asked: Structure, sliders: Sequence[Slider]) -> list[dict[str, Any]]:
    """About ten settings within the sliders' ranges."""
    held = {name: replace(each, low=0.0, high=0.0) for name, each in asked.parameters.items()}
    varying = {
        each.name: replace(asked.parameters[each.name], value=min(max(each.value, each.low), each.high))
        for each in sliders
    }
    ranged = replace(asked, parameters=held | varying)
    return distinct_points(coarse_points(ranged, covering_points(ranged)))


def _is_as_trained(model: ReducedModel, asked: Structure, sliders: Sequence[Slider]) -> bool:
    """In all but the sliders' values."""
    own, free = model.structure, {each.name for each in sliders}
    same_values = all(asked.parameters[name] == each for name, each in own.parameters.items() if name not in free)
    same_sources = asked.signals is own.signals and not (model.origin.moved or model.origin.delays)
    return same_values and asked.end == own.end and same_sources and not has_other_gains(own)
