"""Record sections for any page, and the page of `solve`, which is made of them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from wavepod.report.pages.page import Block, Fact, Gallery, Page, Picture
from wavepod.report.pages.sections import MOST_RECEIVERS, build_sections, duration, receivers_note, some_receivers
from wavepod.report.pages.verdict import OF_EXACT, marked
from wavepod.report.pictures.curves import order_of, trace_figure, trace_labels
from wavepod.report.pictures.record_section import MOST_TRACES, section_figure, section_places
from wavepod.report.units import Units, axis_label, with_unit
from wavepod.system.estimate import percent
from wavepod.system.fields import frame_steps
from wavepod.system.plane import AXES
from wavepod.system.traces import Traces
from wavepod.tables.seismic.stations import has_many_stations, stations_of

_MOST_SOURCES = 6
_BESIDE_A_SECTION = 2


def most_figures(columns: Sequence[str]) -> int:
    """How many traces get figures of their own: few, where a record section shows them all."""
    return _BESIDE_A_SECTION if has_many_stations(columns) else MOST_RECEIVERS


def section_blocks(series: Mapping[str, Traces], summary: Mapping[str, Any]) -> list[Block]:
    """A section for each component and quantity. The last series has every column, and the first those to show."""
    given, whole = next(iter(series.values())), list(series.values())[-1]
    if not has_many_stations(whole.names):
        return []
    groups: dict[tuple[str, str], dict[str, Any]] = {}
    points, quantities, present = summary.get("receivers", {}), summary.get("quantities", {}), set(given.names)
    for station, components in stations_of(whole.names).items():
        for component, index in components.items():
            if (column := whole.names[index]) in present:
                quantity = quantities.get(column, "pressure" if summary["field"] == "pressure" else "displacement")
                groups.setdefault((quantity, component), {})[column] = points.get(station) or points.get(column)
    units = Units(whole.unit)
    pictures, numbers = [], {name: index for index, name in enumerate(whole.names)}
    for (quantity, component), own in groups.items():
        if len(own) > 1:
            (places, axis), title = section_places(list(own.values())), f"{quantity} {component}".strip().capitalize()
            axis = axis_label(axis, units.length) if axis in AXES else axis
            figure = section_figure(series, list(own), places, (axis, trace_labels(whole.unit)[0], title))
            some = f" It shows {MOST_TRACES} of the {len(own):,} traces." if len(own) > MOST_TRACES else ""
            peak = abs(whole.values[:, [numbers[column] for column in own]]).max()
            largest = with_unit(f"{peak:.3g}", units.of_order(order_of(series, next(iter(own)))))
            pictures.append(Picture.of(figure, f"Record section: {title}", f"The largest value is {largest}.{some}"))
    text = "The receivers' traces side by side, with time running down. Each is scaled to its own peak."
    return [text, Gallery(pictures, 1 if len(pictures) == 1 else 2)] if pictures else []


def solution_page(result: Any, warnings: list[str]) -> Page:
    """Of a solution, or of those of each source."""
    shots = result if isinstance(result, dict) else {"": result}
    worst, names, summary = getattr(result, "worst", result), list(shots), result.summary
    shown = [names[index] for index in frame_steps(len(names), _MOST_SOURCES)]
    plan: dict[str, Callable[[], list[Block]]] = {
        f"Record section: {name}" if name else "Record section": partial(
            section_blocks, {"full": shots[name].traces}, summary
        )
        for name in shown
    }
    sections = build_sections(plan | {"Receivers": partial(_receivers, shots[shown[0]].traces, shown[0])}, warnings)
    verdict = [*summary["verdict"]] or ["The traces' distance to the exact solution was not estimated."]
    if not result.reached:
        verdict.append("The solve did not reach the accuracy that was asked for.")
    if len(shown) < len(names):
        verdict.append(f"This page shows {len(shown)} of the {len(names):,} sources.")
    total, problem = worst.accuracy.total, worst.model.problem
    facts = [] if total is None else [Fact(percent(total), "estimated error of the traces", OF_EXACT)]
    facts += [
        Fact(f"{summary['unknowns']:,}", "unknowns", "The numbers that describe the wave at each step."),
        Fact(duration(summary["seconds"]["full"]), "of stepping"),
    ]
    title = f"Full model: {problem.path.stem}" if problem and problem.path else "Full model"
    mark = marked("bad" if not result.reached else "warn" if total is None else "good", worst.verdict)
    return Page(title, verdict, sections, [*result.warnings, *warnings], facts, mark)


def _receivers(traces: Traces, source: str) -> list[Block]:
    most = most_figures(traces.names)
    figures = {name: trace_figure({"full": traces}, name) for name in some_receivers(traces.names, most)}
    pictures = [Picture.of(figure, f"The trace at {name}") for name, figure in figures.items()]
    of_source = f" of {source}" if source else ""
    text = f"What each receiver records{of_source}.{receivers_note(traces.names, most)}"
    return [text, Gallery(pictures)] if pictures else []
