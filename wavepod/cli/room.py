"""The commands `place` and `map`, which ask a reduced model about every point of a slice."""

from collections.abc import Iterator
from typing import Annotated, Any

from typer import Option

import wavepod
from wavepod.cli import options
from wavepod.cli.messages import describe, labelled
from wavepod.cli.options import Json, NoFields, NoReport, Out, Receivers, RomFile, Set
from wavepod.cli.output import Output, output_for
from wavepod.errors import InputError, located
from wavepod.names import shorten


def place(
    rom: RomFile,
    band: Annotated[str, Option(metavar="LOW:HIGH", help="The frequencies that are to be flat, such as 30:100.")],
    cut: options.Slice = None,
    source: Annotated[
        list[str] | None, Option(metavar="NAME", help="The source that moves. The others play on.")
    ] = None,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    receiver: Receivers = None,
    source_at: options.SourcesAt = None,
    gain: options.Gains = None,
    delay: options.Delays = None,
    no_report: NoReport = False,
    fields: NoFields = False,
) -> None:
    """Find where a source gives the flattest response at the receivers."""
    if source and source[1:]:
        raise InputError("one source moves at a time, and the others play on: name that one alone", key="--source")
    with output_for("place", rom, out, json) as output, located(rom):
        model, values = options.changed_model(rom, receiver, source_at, gain, delay), options.parameter_values(settings)
        result = wavepod.place(
            model, _band(band), values, slice=options.plane(cut), source=source[0] if source else None
        )
        _finish(result, output, no_report, _place_rows(result.summary["place"]))


def level_map(
    rom: RomFile,
    frequency: Annotated[float, Option(metavar="HZ", help="That of the tone.")],
    cut: options.Slice = None,
    source: options.Playing = None,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    receiver: Receivers = None,
    source_at: options.SourcesAt = None,
    gain: options.Gains = None,
    delay: options.Delays = None,
    no_report: NoReport = False,
    fields: NoFields = False,
) -> None:
    """Map the level of a steady tone over the room."""
    with output_for("map", rom, out, json) as output, located(rom):
        model, values = options.changed_model(rom, receiver, source_at, gain, delay), options.parameter_values(settings)
        result = wavepod.level_map(model, frequency, values, slice=options.plane(cut), source=source)
        _finish(result, output, no_report, _map_rows(result.summary["map"]))


def _band(text: str) -> tuple[float, float]:
    low, _, high = text.partition(":")
    try:
        return float(low), float(high)
    except ValueError:
        raise InputError(f"write LOW:HIGH, as in 30:100, not {shorten(text)!r}", key="--band") from None


def _finish(result: Any, output: Output, no_report: bool, rows: Iterator[tuple[str, str]]) -> None:
    result.save(output.folder)
    if not no_report:
        output.report(result)
    summary = result.summary
    taken = "Time", f"{summary['seconds']['total']:.1f} s"
    output.show(summary, [*describe({"parameters": summary["parameters"]}), *labelled([*rows, taken])])


def _points(found: dict[str, Any]) -> str:
    return f"{found['points']:,} points" + "".join(f" at {a} = {b:g}" for a, b in (found["slice"] or {}).items())


def _place_rows(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from wavepod.studies.room.placing import source_flag

    yield "Tried", f"{found['source']} at {_points(found)}, for {found['band'][0]:g} to {found['band'][1]:g} Hz"
    for index, each in enumerate(found["best"]):
        yield (
            "" if index else "Best",
            f"{each['spread']:.2f} dB of spread with {source_flag(found['source'], each['point'])}",
        )
    yield "Others", f"{found['now']:.2f} dB where it stands, and {found['worst']:.2f} dB at the worst place"
    yield "Accuracy", f"The reduction puts a spread off by an estimated {found['error']:.2g} dB at most"


def _map_rows(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from wavepod.studies.response.estimate import error_words

    yield "Map", f"{' + '.join(found['sources'])} at {found['frequency']:g} Hz, at {_points(found)}"
    yield "Levels", f"{found['lowest']:.1f} to {found['highest']:.1f} dB"
    if heard := found["receivers"]:
        yield "Receivers", shorten(", ".join(f"{name}: {level:.1f} dB" for name, level in heard.items()), 300)
    yield "Accuracy", error_words(**found["error"])
