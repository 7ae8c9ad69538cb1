"""The commands that step the full model."""

import time
from typing import Any

import typer

import wavepod
from wavepod.cli import options
from wavepod.cli.guard import TOLERANCE_MISSED
from wavepod.cli.options import (
    FIELD_FRAMES,
    Fields,
    Frames,
    Json,
    NoReport,
    Out,
    Petsc,
    ProblemFile,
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
) -> None:
    """Solve, reduce, and check against the full solution."""
    with output_for("run", problem, out, json, fields=fields) as output:
        start = time.perf_counter()
        full = _assembled(problem, settings, petsc)
        assembly = time.perf_counter() - start
        kept = {"frames": frames} if fields else {"frames": 0} if no_report else {}
        result = wavepod.run(full, **kept)
        for stage in ("assembly", "total"):
            result.stage_seconds[stage] += assembly
        _finish(result, output, fields, report=not no_report)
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
) -> None:
    """Run the full model only."""
    with output_for("solve", problem, out, json, fields=fields) as output:
        full = _assembled(problem, settings, petsc)
        signals = options.signal_changes(signal, full.structure.signals)
        solution = wavepod.solve(full, until=until, signals=signals, frames=frames if fields else 0)
        solution.save(output.folder)
        if fields:
            output.fields("full", solution.fields)
        output.show(solution.summary)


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
    petsc: Petsc = None,
) -> None:
    """Run both models: the true error beside the bound."""
    options.pass_to_petsc(petsc)
    with output_for("check", problem, out, json, fields=fields) as output:
        loaded, model = wavepod.load_problem(problem, options.assignments(settings)), wavepod.load_model(rom)
        signals = options.signal_changes(signal, model.structure.signals)
        result = wavepod.check(loaded, model, until=until, signals=signals, frames=frames if fields else 0)
        _finish(result, output, fields, report=False)


def _assembled(problem: ProblemFile, settings: Set, petsc: Petsc) -> Any:
    options.pass_to_petsc(petsc)
    loaded = wavepod.load_problem(problem, options.assignments(settings))
    full = wavepod.assemble(loaded)
    warn(full.warnings)  # before the long work, which a user may then want to stop
    return full


def _finish(result: Any, output: Output, fields: bool, report: bool) -> None:
    # The model is safe on disk before any picture is tried.
    result.save(output.folder)
    if fields:
        output.fields("full", result.full.fields)
        output.fields("reduced", result.reduced.fields(len(result.full.fields)))
    if report:
        output.report(result)
    output.show(result.summary)
