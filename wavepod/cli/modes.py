"""The command that lists a problem's natural modes."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

import wavepod
from wavepod.cli import options
from wavepod.cli.guard import TOLERANCE_MISSED
from wavepod.cli.messages import describe, labelled
from wavepod.cli.options import Json, NoEstimate, NoFields, NoReport, Out, ProblemFile, Set
from wavepod.cli.output import output_for

_MOST_ROWS = 40


def modes(
    problem: ProblemFile,
    up_to: Annotated[float, typer.Option("--up-to", metavar="F", help="The highest frequency.")],
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    no_report: NoReport = False,
    fields: NoFields = False,
    no_estimate: NoEstimate = False,
) -> None:
    """List the natural modes and their decay, with the problem's own walls."""
    with output_for("modes", problem, out, json) as output:
        loaded = wavepod.load_problem(problem, options.assignments(settings))
        result = wavepod.natural_modes(loaded, up_to, estimate=not no_estimate)
        result.save(output.folder)
        if len(result.fields):
            output.results.record_warnings()
            wavepod.write_fields(result.fields, output.folder / "shapes.pvd")
        if not no_report:
            output.report(result)
        summary = result.summary
        output.show(summary, [*describe(summary), *labelled(_rows(summary))])
    if not result.reached:
        raise typer.Exit(TOLERANCE_MISSED)


def _rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    found = summary["modes"]
    yield "Modes", f"{len(found['frequencies'])} up to {found['up_to']:g}"
    if rows := list(zip(found["frequencies"], found["T60"], strict=True)):
        yield "", f"{'frequency':>10}{'T60':>10}"
    for frequency, t60 in rows[:_MOST_ROWS]:
        yield "", f"{frequency:>#10.5g}{t60 or float('inf'):>#10.3g}"
    if len(rows) > _MOST_ROWS:
        yield "", f"and {len(rows) - _MOST_ROWS} more in modes.csv"
    yield "Time", f"{summary['seconds']['total']:.1f} s"
