"""What the pages share: wording of numbers, sections that may fail, and the record of how a model was made."""

import math
import platform
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import wavepod
from wavepod.report.pages.page import Block, Chapter, Preformatted, Table
from wavepod.rom.model import ReducedModel

MOST_RECEIVERS = 6  # that get figures of their own
TRACE_BOUND_COLUMNS = ("bound on the error", "relative bound")

type Plan = Mapping[str, Callable[[], Sequence[Block]]]


def build_sections(plan: Plan, warnings: list[str]) -> list[Chapter]:
    """A section that fails costs only itself, and one with nothing to show is left out."""
    sections = []
    for title, make in plan.items():
        try:
            if blocks := make():
                sections.append(Chapter(title, blocks))
        except Exception as error:
            warnings.append(f"the report's section {title!r} could not be drawn: {type(error).__name__}: {error}")
    return sections


def percent(part: float | None, upwards: bool = False) -> str:
    """To two digits. A bound is rounded `upwards`, so that it stays one."""
    if part is None or not math.isfinite(part):
        return "none"
    value = _rounded_up(100 * part) if upwards else 100 * part
    return f"{value:,.0f}%" if value >= 99.5 else f"{value:.2g}%"


def _rounded_up(value: float) -> float:
    if not 1e-300 < value < math.inf:
        return value
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit - 1e-9) * unit


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def settings(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in values.items())


def some_receivers(names: Sequence[str], most: int = MOST_RECEIVERS) -> list[str]:
    """A few, evenly spread through the list."""
    count = min(len(names), most)
    return [names[index * (len(names) - 1) // max(count - 1, 1)] for index in range(count)]


def receivers_note(names: Sequence[str], most: int = MOST_RECEIVERS) -> str:
    return f" The figures show {most} of the {len(names):,} traces." if len(names) > most else ""


def trace_guarantee(summary: Mapping[str, Any] | None) -> str:
    """From the summary of a bound on the traces."""
    if summary is None:
        return "The model has no bound on the receivers' traces. If its file is of an earlier wavepod, train it again."
    if summary["relative"] is None:
        return "The bound on the receivers' traces is larger than they are, so it guarantees nothing of them."
    within = percent(summary["relative"], upwards=True)
    return f"Taken together, the receivers' traces are guaranteed to be within {within} of the full simulation's."


def trace_bound_blocks(summary: Mapping[str, Any] | None) -> list[Block]:
    if summary is None:
        return [trace_guarantee(summary)]
    rows = [(name, *trace_bound_cells(each)) for name, each in summary["receivers"].items()]
    return [trace_guarantee(summary), Table(("receiver", *TRACE_BOUND_COLUMNS), rows)] if rows else []


def trace_bound_cells(bound: Mapping[str, Any]) -> tuple[str, str]:
    return f"{_rounded_up(bound['max']):.2g}", percent(bound["relative"], upwards=True)


def origin_blocks(model: ReducedModel) -> list[Block]:
    origin = model.origin
    problem: list[Block] = [Preformatted(origin.problem_text.strip())] if origin.problem_text.strip() else []
    versions = ", ".join(f"{name} {version}" for name, version in origin.versions.items())
    page = f"This page was made by wavepod {wavepod.__version__} on Python {platform.python_version()}."
    return [*problem, f"The model was made with {versions}. {page}" if versions else page]


def parameter_table(model: ReducedModel, values: Mapping[str, float]) -> Table:
    rows = [
        (name, f"{values[name]:.6g}", f"{each.low:.6g} to {each.high:.6g}" if each.low < each.high else "fixed")
        for name, each in model.parameters.items()
    ]
    return Table(("parameter", "value here", "trained range"), rows)
