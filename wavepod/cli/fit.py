"""The command `fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import wavepod
from wavepod.cli import options
from wavepod.cli.options import (
    FIELD_FRAMES,
    Fields,
    Frames,
    Json,
    NoReport,
    Out,
    Receivers,
    RomFile,
    Set,
    Signals,
)
from wavepod.cli.output import output_for
from wavepod.errors import located


def fit(
    rom: RomFile,
    measured: Annotated[
        list[Path],
        Argument(metavar="MEASURED", help="A table of time and receivers' values, WAV, miniSEED, SAC or SEG-Y."),
    ],
    shift: Annotated[bool, Option("--shift", help="Fit one shift in time too.")] = False,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    signal: Signals = None,
    receiver: Receivers = None,
    source_at: options.SourcesAt = None,
    gain: options.Gains = None,
    delay: options.Delays = None,
    no_report: NoReport = False,
    fields: Fields = False,
    frames: Frames = FIELD_FRAMES,
) -> None:
    """Find the parameters that best explain measured traces. --set holds one fixed."""
    with output_for("fit", rom, out, json, fields=fields) as output, located(rom):
        model = options.changed_model(rom, receiver, source_at, gain, delay)
        signals = options.signal_changes(signal, model.structure.signals)
        files = measured if measured[1:] else measured[0]
        result = wavepod.fit(model, files, options.parameter_values(settings), signals=signals, shift=shift)
        with output.all_or_none():
            result.save(output.folder)
            if fields:
                output.fields("reduced", result.prediction.fields(frames))
        if not no_report:
            output.report(result)
        output.show(result.summary)
