"""The page of `run` and `check`: the full and the reduced model side by side."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wavepod.report.pages.animation import DrawnFields, animation_blocks, mode_gallery
from wavepod.report.pages.page import Block, Gallery, Page, Picture, Table
from wavepod.report.pages.sections import (
    TRACE_BOUND_COLUMNS,
    build_sections,
    counted,
    origin_blocks,
    parameter_table,
    percent,
    receivers_note,
    settings,
    some_receivers,
    trace_bound_blocks,
    trace_bound_cells,
    trace_guarantee,
)
from wavepod.report.pages.survey import most_figures, section_blocks
from wavepod.report.pages.verdict import as_run, facts, verdict
from wavepod.report.pages.walls import wall_blocks
from wavepod.report.pictures import curves
from wavepod.report.pictures.mesh_figures import mesh_figures
from wavepod.report.results import traces_of
from wavepod.report.units import Units, axis_label, with_unit

if TYPE_CHECKING:
    from wavepod.train.comparison import Comparison


def comparison_page(result: "Comparison", drawn: DrawnFields | None, warnings: list[str]) -> Page:
    """Adds to `warnings` what could not be drawn."""
    plan = {
        "Mesh": lambda: _mesh(result, drawn),
        "Walls": lambda: wall_blocks(result.reduced.scenario),
        "Waves": lambda: animation_blocks(drawn) if drawn else [],
        "Modes": lambda: _modes(result, drawn),
        "Record section": lambda: section_blocks(traces_of(result), result.summary),
        "Receivers": lambda: _receivers(result),
        "Energy and error": lambda: _errors(result),
        "Training": lambda: _training(result),
        "Problem and versions": lambda: origin_blocks(result.model),
    }
    sections, problem = build_sections(plan, warnings), result.source.problem
    job = "Reduced model" if as_run(result) else "Check of a reduced model"
    title = f"{job}: {problem.path.stem}" if problem and problem.path else job
    mark, sentences = verdict(result)
    return Page(title, sentences, sections, [*result.warnings, *warnings], facts(result), mark)


def _mesh(result: "Comparison", drawn: DrawnFields | None) -> list[Block]:
    scenario, mesh = result.reduced.scenario, result.model.origin.mesh
    cells = f"{counted(mesh['cells'], 'cell')} in {mesh['dimension']}D, and " if mesh else ""
    degree = f" in elements of degree {drawn.view.grid.degree}" if drawn else ""
    step, end = (with_unit(f"{each:.5g}", Units(scenario.unit).time) for each in (scenario.step, scenario.times[-1]))
    blocks: list[Block] = [
        f"The full model has {cells}{counted(result.model.origin.unknowns, 'unknown')}{degree}. It takes "
        f"{scenario.count - 1:,} steps of {step}, up to time {end}."
    ]
    if scenario.clock.mapped:
        blocks.append("Those are long steps, which run past that time. Their error is removed from the results.")
    if drawn:
        description = "The mesh, with its regions, boundaries, sources and receivers"
        pictures = [Picture.of(figure, description) for figure in mesh_figures(drawn.view)]
        blocks.append(Gallery(pictures, len(pictures)))
    return blocks


def _modes(result: "Comparison", drawn: DrawnFields | None) -> list[Block]:
    model = result.model
    figure = curves.singular_value_figure(model.singular_values, model.modes)
    return [
        f"The reduced model writes the wave as a mix of {counted(model.modes, 'fixed shape')}, its modes. They were "
        f"found in the full solution by proper orthogonal decomposition (POD, of the kind “{model.origin.kind}”), "
        "and are sorted by how much of it they carry. They are not the natural vibrations, though they can look alike.",
        *([mode_gallery(drawn)] if drawn else []),
        "A mode's singular value says how much it carries. The faster these fall, the fewer modes are needed.",
        Gallery([Picture.of(figure, "The singular values")]),
    ]


def _receivers(result: "Comparison") -> list[Block]:
    reduced, bound = result.reduced.traces, result.bound.entries["trace_bound"]
    if not reduced.names:
        return []
    most = most_figures(reduced.names)
    if result.full is None:
        figures = {"trace": curves.trace_figure, "spectrum": curves.spectrum_figure}
        alone = [
            Picture.of(figure({"reduced": reduced}, name), f"The {what} at {name}")
            for name in some_receivers(reduced.names, most)
            for what, figure in figures.items()
        ]
        return [
            f"What each receiver records, over time and by frequency.{receivers_note(reduced.names, most)}",
            Gallery(alone),
            *trace_bound_blocks(bound),
        ]
    full = result.full.traces
    both, gaps = {"full": full, "reduced": reduced}, full.values - reduced.values
    with_difference = both | {"difference": replace(full, values=gaps)}
    pictures = []
    for name in some_receivers(full.names, most):
        pictures.append(Picture.of(curves.trace_figure(both, name), f"The trace at {name}"))
        pictures.append(Picture.of(curves.spectrum_figure(with_difference, name), f"The spectrum at {name}"))
    rows = []
    for name, values, gap in zip(full.names, full.values.T, gaps.T, strict=True):
        size = float(np.linalg.norm(values))
        relative = percent(float(np.linalg.norm(gap)) / size) if size else "silent"
        bounds = trace_bound_cells(bound["receivers"][name]) if bound else ()
        rows.append((name, f"{np.abs(values).max():.3g}", f"{np.abs(gap).max():.3g}", relative, *bounds))
    return [
        "What each receiver records, over time and by frequency. Where the dashed line lies on the solid one, the "
        f"models agree.{receivers_note(full.names, most)}",
        Gallery(pictures),
        trace_guarantee(bound),
        Table(("receiver", "peak", "largest error", "relative error", *(TRACE_BOUND_COLUMNS if bound else ())), rows),
    ]


def _errors(result: "Comparison") -> list[Block]:
    bound, times = result.bound, result.reduced.traces.times
    distances = {"true error": result.error, "bound": bound}
    known = {name: each for name, each in distances.items() if each}
    energies = {("reduced" if each is bound else "full"): each.solution_energy**2 for each in known.values()}
    largest = (result.error or bound).solution_energy.max() or 1.0
    in_energy = {name: each.energy / largest for name, each in known.items()}
    time = axis_label("time", Units(result.reduced.traces.unit).time)
    figures = {
        "Energy": ("energy E", energies, False),
        "Error in energy": ("√E(error) / largest √E", in_energy, True),
        "Error in u": ("L² norm of the error", {name: each.l2 for name, each in known.items()}, True),
    }
    pictures = [
        Picture.of(curves.history_figure(title, (time, quantity), times, lines, log), f"{title} over time")
        for title, (quantity, lines, log) in figures.items()
    ]
    return [
        "The true error is the distance between the two solutions, over the whole mesh. The bound is a guarantee that "
        "the reduced model works out by itself, without the full one: the true error is never above it. Neither says "
        "how well the mesh and the time step resolve the real wave: the estimate at the top does.",
        Gallery(pictures, 3),
    ]


def _training(result: "Comparison") -> list[Block]:
    run, model = as_run(result), result.model
    parameters = [parameter_table(model, result.reduced.scenario.parameters)] if model.parameters else []
    if not run or not run.rounds:
        solves = counted(max(1, len(model.origin.training)), "solve")
        return [f"The modes were learnt from {solves} of the full model.", *parameters]
    rows = [
        (str(number), settings(each["parameters"]), str(each["rich_modes"]), percent(each["bound"], upwards=True))
        for number, each in enumerate(run.rounds, 1)
    ]
    return [
        "Each round solves the full model at the parameters where the reduced one is least sure, and learns from it. "
        "An estimate guides the rounds, and the last gets a bound: the worst over the parameters' ranges. "
        "The saved model may use fewer modes than were learnt: the others serve its bound.",
        Gallery([Picture.of(curves.training_figure(run.rounds, run.tolerance), "The bound after each round")]),
        Table(("round", "solved at", "modes learnt", "bound"), rows),
        *parameters,
    ]
