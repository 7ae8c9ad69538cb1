"""The command that writes a page in which the reduced model runs."""

from collections.abc import Iterator
from typing import Annotated, Any

from typer import Option

import wavepod
from wavepod.cli import options
from wavepod.cli.messages import describe, labelled
from wavepod.cli.options import Json, NoFields, NoReport, Out, Receivers, RomFile, Set, Signals, Until
from wavepod.cli.output import output_for, problem_name
from wavepod.errors import InputError, located


def explore(
    rom: RomFile,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    until: Until = None,
    signal: Signals = None,
    receiver: Receivers = None,
    cut: Annotated[
        str | None, Option("--slice", metavar="AXIS=VALUE", help="The plane of a 3D mesh to show, such as z=1.2.")
    ] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The page's heading.")] = None,
    no_report: NoReport = False,
    fields: NoFields = False,
) -> None:
    """Write one HTML page in which the reduced model runs, with sliders."""
    from wavepod.runtime.files import save_from_root, write_json

    with output_for("explore", rom, out, json) as output, located(rom):
        model, page = options.model_with_receivers(rom, receiver), output.folder / "explore.html"
        signals = options.signal_changes(signal, model.structure.signals)
        values, plane = options.parameter_values(settings), _plane(cut)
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


def _plane(text: str | None) -> dict[str, float] | None:
    if text is None:
        return None
    axis, _, value = text.partition("=")
    try:
        return {axis.strip().lower(): float(value)}
    except ValueError:
        raise InputError(f"write AXIS=VALUE, as in z=1.2, not {text!r}", key="--slice") from None


def _page_rows(page: dict[str, Any], path: str) -> Iterator[tuple[str, str]]:
    yield "Sliders", ", ".join(page["sliders"]) or "none"
    yield "Page", f"{path} ({page['bytes'] / 1e6:.1f} MB)"
