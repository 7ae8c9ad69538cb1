"""report.html, for any result that has one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from wavepod.errors import InputError
from wavepod.report.pages.animation import draw_fields
from wavepod.report.pages.comparison import comparison_page
from wavepod.report.pages.context import files_chapters, medium_in_words, problem_in_words
from wavepod.report.pages.fit import fit_page
from wavepod.report.pages.modes import modes_page
from wavepod.report.pages.page import Page
from wavepod.report.pages.response import response_page
from wavepod.report.pages.room import room_page
from wavepod.report.pages.survey import solution_page
from wavepod.report.pages.sweep import sweep_page
from wavepod.report.ranks import patiently
from wavepod.report.units import Units
from wavepod.runtime.files import PathLike, staged
from wavepod.studies.fit import Fit
from wavepod.studies.response.result import Response
from wavepod.studies.room.level_map import LevelMap
from wavepod.studies.room.placing import Places
from wavepod.studies.sweep import Sweep
from wavepod.system.modes import NaturalModes

if TYPE_CHECKING:
    from wavepod.train.comparison import Comparison


def write_report(
    result: "Comparison | Sweep | Fit | Response | Places | LevelMap | NaturalModes", path: PathLike
) -> list[str]:
    """Write a result's page, as one HTML file that needs no network. Under MPI every rank calls this.

    Args:
        result: That of `solve`, `run`, `check`, `sweep`, `fit`, `response`, `place`, `level_map` or `natural_modes`.
        path: The file, such as "report.html".

    Returns:
        Warnings. A picture that can't be drawn is left out, and they say which and why, as the page does too.
    """
    path, warnings = Path(path), list[str]()
    make_page: Callable[[list[str]], Page]
    if isinstance(result, Sweep):
        comm, make_page = result.model.vectors.comm, partial(sweep_page, result)
    elif isinstance(result, Fit):
        comm, make_page = result.prediction.model.vectors.comm, partial(fit_page, result)
    elif isinstance(result, Response):
        comm, make_page = result.model.vectors.comm, partial(response_page, result)
    elif isinstance(result, Places | LevelMap):
        comm, make_page = result.model.vectors.comm, partial(room_page, result)
    elif isinstance(result, NaturalModes):
        vectors = result.fields.vectors
        comm, make_page = (
            vectors.comm,
            partial(modes_page, result, vectors.grid(), vectors.combine(result.fields.weights)),
        )
    elif hasattr(result, "full") and hasattr(result, "reduced"):
        comm, make_page = result.source.comm, partial(comparison_page, result, draw_fields(result, warnings))
    elif hasattr(getattr(result, "worst", result), "write_traces"):
        comm, make_page = cast("Any", getattr(result, "worst", result)).model.comm, partial(solution_page, result)
    else:
        known = "solve, run, check, sweep, fit, response, place, level_map or natural_modes"
        raise InputError(f"a report shows the result of {known}, not a {type(result).__name__}")
    with staged(path.parent, comm) as scratch, patiently(comm):
        if comm.rank == 0:
            page = make_page(warnings)
            sections = [*page.sections, *files_chapters(path.parent)]
            replace(page, problem=_problem(result), sections=sections).write(scratch / path.name)
    return comm.bcast(warnings)


def _problem(result: Any) -> str:
    if isinstance(result, NaturalModes):
        return medium_in_words(result.description, Units(result.fields.unit))
    answer = next(
        (getattr(result, name) for name in ("reduced", "prediction", "worst") if hasattr(result, name)), result
    )
    scenario, in_frequency = answer.scenario, isinstance(result, Response | Places | LevelMap)
    end = None if in_frequency else scenario.times[-1]
    return problem_in_words(answer.model.structure, answer.model.describe(scenario), end)
