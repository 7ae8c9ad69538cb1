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
        kept = {"frames": frames} if fields else {"frames": 0} if no_report else {}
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
) -> None:
    """Run the full model only."""
    with output_for("solve", problem, out, json, fields=fields) as output:
        full = _assembled(problem, settings, petsc)
        signals = options.signal_changes(signal, full.structure.signals)
        kept = frames if fields else 0
        solution = wavepod.solve(full, until=until, signals=signals, frames=kept, estimate=not no_estimate)
        solution.save(output.folder)
        if fields:
            output.fields("full", solution.fields)
        output.show(solution.summary)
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
        _finish(result, output, frames if fields else 0, report=False)


def _assembled(problem: ProblemFile, settings: Set, petsc: Petsc) -> Any:
    options.pass_to_petsc(petsc)
    loaded = wavepod.load_problem(problem, options.assignments(settings))
    from wavepod.api import prepare  # which loads MPI

    full = prepare(loaded)
    warn(full.warnings)  # before the long work, which a user may then want to stop
    return full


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
