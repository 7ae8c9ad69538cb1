"""The commands `predict` and `sweep`, which need only a reduced model."""

from typing import Annotated

from typer import Argument, Option

import wavepod
from wavepod.cli import options
from wavepod.cli.options import (
    FIELD_FRAMES,
    Fields,
    Format,
    Frames,
    Json,
    NoFields,
    NoReport,
    Out,
    Receivers,
    RomFile,
    Set,
    Signals,
    Until,
)
from wavepod.cli.output import output_for
from wavepod.errors import located


def predict(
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
    no_report: NoReport = False,
    fields: Fields = False,
    frames: Frames = FIELD_FRAMES,
    format: Format = None,
) -> None:
    """Run the reduced model only, with its bound."""
    with output_for("predict", rom, out, json, fields=fields, format=format) as output, located(rom):
        model = options.changed_model(rom, receiver, source_at, gain, delay)
        signals = options.signal_changes(signal, model.structure.signals)
        prediction = model.predict(options.parameter_values(settings), until=until, signals=signals)
        series = prediction.fields(frames) if fields else None  # which may add a warning
        with output.all_or_none():
            prediction.save(output.folder, format)
            if series is not None:
                output.fields("reduced", series)
        output.show(output.with_stations(prediction.summary, model.receivers))


def sweep(
    rom: RomFile,
    grid: Annotated[list[str], Option(metavar="NAME=LOW:HIGH:COUNT", help="A parameter to sweep. Repeatable.")],
    more: Annotated[list[str] | None, Argument(hidden=True, metavar="")] = None,
    bounds: Annotated[
        bool | None, Option("--bounds/--no-bounds", help="Bound every point; by default only where that is quick.")
    ] = None,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    until: Until = None,
    signal: Signals = None,
    receiver: Receivers = None,
    source_at: options.SourcesAt = None,
    gain: options.Gains = None,
    delay: options.Delays = None,
    no_report: NoReport = False,
    fields: NoFields = False,
) -> None:
    """Predict over a grid of parameters."""
    with output_for("sweep", rom, out, json) as output, located(rom):
        model = options.changed_model(rom, receiver, source_at, gain, delay)
        # Several axes may follow one --grid.
        axes, values = options.grid_axes([*grid, *(more or [])]), options.parameter_values(settings)
        signals = options.signal_changes(signal, model.structure.signals)
        result = wavepod.sweep(model, axes, values, until=until, signals=signals, bounds=bounds)
        result.save(output.folder)
        if not no_report:
            output.report(result)
        output.show(result.summary)
