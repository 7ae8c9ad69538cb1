"""The command that recomputes the paper."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

import wavepod
from wavepod.cli.options import Json, NoFields, NoReport, Out, Set, refuse_settings
from wavepod.cli.output import output_for

if TYPE_CHECKING:
    from wavepod.paper.reproduction import Reproduction


def paper(
    damping: Annotated[
        str, Option(metavar="doubled|stated", help="Twice the paper's damping reproduces its print.")
    ] = "doubled",
    table: Annotated[
        list[int] | None, Option(metavar="N", help="Only this table, 1 to 8, in place of all. Repeatable.")
    ] = None,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    no_report: NoReport = False,
    fields: NoFields = False,
) -> None:
    """Recompute the tables and figures of Janes and Singler's paper."""
    refuse_settings(settings, "paper")
    with output_for("paper", None, out, json) as output:
        result = wavepod.reproduce_paper(table or None, damping=damping, figures=not no_report)
        result.save(output.folder, report=not no_report)
        output.show(result.summary, _lines(result))


def _lines(result: "Reproduction") -> Iterator[str]:
    from wavepod.paper.sheets import lay_out

    for number, entries in result.tables.items():
        sheet = lay_out(number, entries, result.damping)
        rows = [sheet.header, *(line.cells for line in sheet.lines)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        yield sheet.title
        for row in rows:
            yield "".join(f"  {cell:<{width}}" for cell, width in zip(row, widths, strict=True)).rstrip()
        yield from (f"  {note}" for note in sheet.notes)
        yield ""
    yield from result.verdict
