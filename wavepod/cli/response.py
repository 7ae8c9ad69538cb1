"""The command that gives a model's response."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import wavepod
from wavepod.cli import options
from wavepod.cli.messages import describe, labelled
from wavepod.cli.options import Json, NoFields, NoReport, Out, Receivers, RomFile, Set
from wavepod.cli.output import output_for
from wavepod.errors import located

_MOST_ROWS = 40


def response(
    rom: RomFile,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    source: options.Playing = None,
    against: Annotated[
        Path | None, Option(metavar="FOLDER", help="Another response's results, to give the levels' difference from.")
    ] = None,
    receiver: Receivers = None,
    source_at: options.SourcesAt = None,
    gain: options.Gains = None,
    delay: options.Delays = None,
    no_report: NoReport = False,
    fields: NoFields = False,
) -> None:
    """Give the transfer function, the impulse response and the measures of ISO 3382."""
    with output_for("response", rom, out, json) as output, located(rom):
        model = options.changed_model(rom, receiver, source_at, gain, delay)
        result = wavepod.response(model, options.parameter_values(settings), source=source, against=against)
        result.save(output.folder)
        if not no_report:
            output.report(result)
        summary = result.summary
        output.show(summary, [*describe({"parameters": summary["parameters"]}), *labelled(_rows(summary))])


def _rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from wavepod.studies.response.estimate import error_words

    found = summary["response"]
    low, high = found["band"]
    yield "Source", found["source"]
    yield (
        "Band",
        f"{low:.4g} to {high:.4g} Hz, which the model was trained for, at {found['frequencies']:,} frequencies",
    )
    yield "Accuracy", error_words(**found["error"])
    yield "Octaves", ", ".join(f"{each:g}" for each in found["octaves"]) + " Hz" if found["octaves"] else "none"
    if found["measures"]:
        for index, line in enumerate(_table(found["measures"])):
            yield "" if index else "Measures", line
    if wav := found["wav"]:
        yield (
            "Sound",
            f"{wav['rate']:,} samples a second, on one scale; the impulse comes {-wav['start']:.3g} s into each file",
        )
    yield "Time", f"{summary['seconds']['total']:.1f} s"


def _table(measures: list[dict[str, Any]]) -> Iterator[str]:
    from wavepod.studies.response.measures import BENT, HEADINGS, marked

    shown = measures[:_MOST_ROWS]
    width = max(len("receiver"), *(len(each["receiver"]) for each in shown))
    yield f"{'receiver':<{width}}{'Hz':>7}" + "".join(f"{heading:>10}" for heading in HEADINGS.values())
    for each in shown:
        cells = "".join(f"{marked(name, each[name], each['bent']):>10}" for name in HEADINGS)
        yield f"{each['receiver']:<{width}}{each['band']:>7g}{cells}"
    if len(measures) > len(shown):
        yield f"and {len(measures) - len(shown):,} more rows in measures.csv"
    if causes := dict.fromkeys(cause for each in shown for cause in each["empty"].values()):
        yield f"A dash is a measure left empty, where {', or '.join(causes)}"
    if any(each["bent"] for each in shown):
        yield f"A * marks where {BENT}"
