"""The commands that step the full model."""

import time
from typing import Annotated, Any

import typer

import wavepod
from wavepod.cli import options
from wavepod.cli.guard import TOLERANCE_MISSED
from wavepod.cli.options import (
    FIELD_FRAMES,
    Fields,
    Format,
    Frames,
    Json,
    NoEstimate,
    NoReport,
    Out,
    Petsc,
    ProblemFile,
    Receivers,
    RomFile,
    Set,
    Signals,
    Until,
)
from wavepod.cli.output import Output, output_for, warn


def run(
    problem: ProblemFile,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    no_report: NoReport = False,
    fields: Fields = False,
    frames: Frames = FIELD_FRAMES,
    petsc: Petsc = None,
    no_check: Annotated[
        bool, typer.Option("--no-check", help="Skip the full solve that gives the true error.")
    ] = False,
    no_estimate: NoEstimate = False,
) -> None:
    """Solve, reduce, and check against the full solution."""
    with output_for("run", problem, out, json, fields=fields) as output:
        start = time.perf_counter()
        full = _assembled(problem, settings, petsc)
        assembly = time.perf_counter() - start
        # A report alone takes the default number of frames.
        kept = {"frames": frames if fields else 0} if fields or no_report else {}
        result = wavepod.run(full, check=not no_check, estimate=not no_estimate, **kept)
        for stage in ("assembly", "total"):
            result.stage_seconds[stage] += assembly
        _finish(result, output, frames if fields else 0, report=not no_report)
    if not result.reached:
        raise typer.Exit(TOLERANCE_MISSED)


def solve(
    problem: ProblemFile,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    no_report: NoReport = False,
    fields: Fields = False,
    frames: Frames = FIELD_FRAMES,
    until: Until = None,
    signal: Signals = None,
    petsc: Petsc = None,
    no_estimate: NoEstimate = False,
    each_source: Annotated[
        bool, typer.Option("--each-source", help="Run every source alone, into receivers-NAME.csv.")
    ] = False,
    format: Format = None,
) -> None:
    """Run the full model only."""
    with output_for("solve", problem, out, json, fields=fields, format=format, each_source=each_source) as output:
        full = _assembled(problem, settings, petsc)
        signals = options.signal_changes(signal, full.structure.signals)
        if format:
            from wavepod.api import check_seismograms

            check_seismograms(full, format, until, signals)
        question = {"until": until, "signals": signals, "frames": frames if fields else 0}
        solution: Any = wavepod.solve(full, **question, estimate=not no_estimate, each_source=each_source)
        solution.save(output.folder, format)
        if fields:
            for name, each in solution.by_file_name.items() if each_source else [("", solution)]:
                output.fields(f"full-{name}" if name else "full", each.fields)
        if not no_report and _is_survey(full.structure.receivers):
            output.report(solution)
        output.show(output.with_stations(solution.summary, full.structure.receivers))
    if not solution.reached:
        raise typer.Exit(TOLERANCE_MISSED)


def check(
    problem: ProblemFile,
    rom: RomFile,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    no_report: NoReport = False,
    fields: Fields = False,
    frames: Frames = FIELD_FRAMES,
    until: Until = None,
    signal: Signals = None,
    receiver: Receivers = None,
    source_at: options.SourcesAt = None,
    gain: options.Gains = None,
    delay: options.Delays = None,
    petsc: Petsc = None,
) -> None:
    """Run both models: the true error beside the bound."""
    options.pass_to_petsc(petsc)
    with output_for("check", problem, out, json, fields=fields) as output:
        loaded = wavepod.load_problem(problem, options.assignments(settings))
        model = options.changed_model(rom, receiver, source_at, gain, delay)
        signals = options.signal_changes(signal, model.structure.signals)
        result = wavepod.check(loaded, model, until=until, signals=signals, frames=frames if fields else 0)
        _finish(result, output, frames if fields else 0, report=not no_report and _is_survey(model.receivers))


def _assembled(problem: ProblemFile, settings: Set, petsc: Petsc) -> Any:
    options.pass_to_petsc(petsc)
    loaded = wavepod.load_problem(problem, options.assignments(settings))
    from wavepod.api import prepare  # which loads MPI

    full = prepare(loaded)
    warn(full.warnings)  # before the long work, which a user may then want to stop
    return full


def _is_survey(columns: tuple[str, ...]) -> bool:
    """`solve` and `check` draw a report only where it has a record section. A quick solve takes less than a page."""
    from wavepod.tables.seismic.stations import has_many_stations

    return has_many_stations(columns)


def _finish(result: Any, output: Output, frames: int, report: bool) -> None:
    # The model is safe on disk before any picture is tried.
    result.save(output.folder)
    if frames:
        if result.full:
            output.fields("full", result.full.fields)
        output.fields("reduced", result.reduced.fields(frames))
    if report:
        output.report(result)
    output.show(result.summary)
