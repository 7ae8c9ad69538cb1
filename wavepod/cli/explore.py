"""The command that writes a page in which the reduced model runs."""

from collections.abc import Iterator
from typing import Annotated, Any

from typer import Option

import wavepod
from wavepod.cli import options
from wavepod.cli.messages import describe, labelled
from wavepod.cli.options import Json, NoFields, NoReport, Out, Receivers, RomFile, Set, Signals, Until
from wavepod.cli.output import output_for, problem_name
from wavepod.errors import located


def explore(
    rom: RomFile,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    until: Until = None,
    signal: Signals = None,
    receiver: Receivers = None,
    source_at: options.SourcesAt = None,
    gain: options.Gains = None,
    delay: options.Delays = None,
    cut: options.Slice = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The page's heading.")] = None,
    no_report: NoReport = False,
    fields: NoFields = False,
) -> None:
    """Write one HTML page in which the reduced model runs, with sliders."""
    from wavepod.runtime.files import save_from_root, write_json

    with output_for("explore", rom, out, json) as output, located(rom):
        model, page = options.changed_model(rom, receiver, source_at, gain, delay), output.folder / "explore.html"
        signals = options.signal_changes(signal, model.structure.signals)
        values, plane = options.parameter_values(settings), options.plane(cut)
        # Beside its model, the page joins the results of the run, whose summary stays.
        joins_run = (output.folder / "rom.h5").exists()
        with output.all_or_none():
            summary = wavepod.explore(
                model, page, values, until=until, signals=signals, slice=plane, title=title or problem_name(rom)
            )
            if not joins_run:
                comm = model.vectors.comm
                save_from_root(output.folder, comm, lambda folder: write_json(folder / "summary.json", summary))
        output.show(summary, [*describe(summary), *labelled(_page_rows(summary["explore"], str(page)))])


def _page_rows(page: dict[str, Any], path: str) -> Iterator[tuple[str, str]]:
    yield "Sliders", ", ".join(page["sliders"]) or "none"
    yield "Page", f"{path} ({page['bytes'] / 1e6:.1f} MB)"
