"""The words of a page for its bound and its estimates, and for what each covers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from wavepod.report.explore.sliders import Slider
from wavepod.report.pages.sections import percent, settings
from wavepod.system import estimate
from wavepod.system.verdict import Verdict


@dataclass(frozen=True)
class Claim:
    figure: str  # empty where there is none
    text: str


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


def headline(verdict: Verdict) -> str:
    """The cards' own verdict, for the top of the page."""
    if (total := verdict.estimate.total) is not None:
        return f"The traces are an estimated {estimate.percent(total)} from the exact solution."
    return verdict.of_exact or verdict.of_full or "The traces' error is not estimated."


def trace_claim(verdict: Verdict) -> Claim:
    if verdict.reduction is None:
        return Claim("", "The traces are silent.")
    text = f"{verdict.of_full} That is no bound, and is a relative 2-norm for {verdict.question}."
    return Claim(_about(verdict.reduction), text)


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
    return Claim(_about(total), text)


def _about(part: float) -> str:
    figure = estimate.percent(part)
    return f"about {figure}" if figure.endswith("%") else figure
