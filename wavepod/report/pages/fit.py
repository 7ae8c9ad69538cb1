"""The page of `fit`: the parameters that were found, and how well they explain the measurement."""

import numpy as np

from wavepod.report.pages.page import Block, Cell, Fact, Gallery, Mark, Page, Picture, Table
from wavepod.report.pages.sections import (
    build_sections,
    origin_blocks,
    percent,
    receivers_note,
    some_receivers,
    trace_bound_blocks,
)
from wavepod.report.pages.survey import most_figures, section_blocks
from wavepod.report.pages.verdict import marked
from wavepod.report.pages.walls import wall_blocks
from wavepod.report.pictures.curves import order_of, trace_figure
from wavepod.report.results import traces_of
from wavepod.report.units import Units, axis_label
from wavepod.studies.fit import SHIFT, Fit
from wavepod.system.traces import Traces


def fit_page(result: Fit, warnings: list[str]) -> Page:
    plan = {
        "Parameters": lambda: _parameters(result),
        "Record section": lambda: section_blocks(traces_of(result), result.summary),
        "Receivers": lambda: _receivers(result),
        "Walls": lambda: wall_blocks(result.prediction.scenario),
        "Problem and versions": lambda: origin_blocks(result.prediction.model),
    }
    sections, bound = build_sections(plan, warnings), result.prediction.bound.relative_energy
    found = [f"{name} = {result.parameters[name]:.5g} ± {spread:.2g}" for name, spread in result.uncertainty.items()]
    if result.shift is not None:
        found.append(f"a shift in time of {result.shift:.5g} ± {result.shift_uncertainty:.2g}")
    verdict = [
        f"The measurement is best explained by {', '.join(found)}.",
        f"With these values the prediction differs from it by {percent(result.misfit)}. That is the measurement's "
        "noise, and whatever the model leaves out.",
        "The reduced model's error bound is larger than the wave here, so check it against the full simulation."
        if bound is None
        else f"The reduced model is within {percent(bound, upwards=True)} of the full simulation here, in energy.",
    ]
    facts = [Fact(f"{result.parameters[name]:.5g}", name) for name in result.uncertainty]
    facts += [] if result.shift is None else [Fact(f"{result.shift:.5g}", "shift in time")]
    facts.append(Fact(percent(result.misfit), "misfit", "What the fitted traces leave of the measured ones."))
    mark: Mark = "warn" if result.warnings or bound is None else "good"
    verdict += result.prediction.verdict.sentences
    mark = marked(mark, result.prediction.verdict)
    return Page("Fit to a measurement", verdict, sections, [*result.warnings, *warnings], facts, mark)


def _status(result: Fit, name: str) -> Cell:
    if name not in (*result.uncertainty, SHIFT):
        return Cell("held")
    if name in result.undetermined:
        return Cell("not determined", "bad")
    return Cell("at the edge of its range", "warn") if name in result.at_edge else Cell("determined", "good")


def _parameters(result: Fit) -> list[Block]:
    rows: list[list[str | Cell]] = []
    for name, each in result.prediction.model.parameters.items():
        spread = f"{result.uncertainty[name]:.2g}" if name in result.uncertainty else ""
        value, searched = f"{result.parameters[name]:.6g}", f"{each.low:.6g} to {each.high:.6g}"
        rows.append([name, value, spread, _status(result, name), searched])
    text = "± is one standard deviation, if the noise is independent from sample to sample and the model is right."
    if result.shift is not None:
        rows.append([SHIFT, f"{result.shift:.6g}", f"{result.shift_uncertainty:.2g}", _status(result, SHIFT), ""])
        text += " The measurement is later than the model by the shift, and is drawn in the model's time."
    return [text, Table(("parameter", "value", "±", "status", "range"), rows)]


def _receivers(result: Fit) -> list[Block]:
    measured, fitted, pictures = result.measured, result.prediction.traces, []
    most = most_figures(fitted.names)
    for name in some_receivers(measured.names, most):
        rest = measured[name] - np.interp(measured.times, fitted.times, fitted[name])
        left_over = trace_figure({"measured": Traces(measured.times, (name,), rest[:, None], fitted.unit)}, name)
        unit = Units(fitted.unit).of_order(order_of({"fitted": fitted}, name))
        left_over.axes[0].set_ylabel(axis_label("measured − fitted", unit))
        pictures.append(Picture.of(trace_figure({"measured": measured, "fitted": fitted}, name), f"The fit at {name}"))
        pictures.append(Picture.of(left_over, f"What the fit leaves at {name}"))
    text = (
        "Each measured trace with the fitted one, and what is left between them. That should look like noise: a "
        "pattern means that the model lacks something."
    )
    bound = trace_bound_blocks(result.prediction.bound.entries["trace_bound"])
    return [text + receivers_note(measured.names, most), Gallery(pictures), *bound]
