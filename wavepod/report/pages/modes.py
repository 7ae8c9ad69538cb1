"""The page of a problem's natural modes: their decay over frequency, and each one's shape."""

import numpy as np

from wavepod.errors import SetupError
from wavepod.report.pages.page import Block, Fact, Gallery, Mark, Page, Picture, Table
from wavepod.report.pages.sections import Plan, build_sections, counted
from wavepod.report.pictures.style import REDUCED, new_figure
from wavepod.report.pictures.views import Scale, sample, still, view_of
from wavepod.report.ranks import NO_GRID
from wavepod.report.units import Units, axis_label, with_unit
from wavepod.system.fields import Grid
from wavepod.system.modes import NaturalModes

# Of a solid's sides, from the far corner. Slices through the middle would lie on the nodes of a room's modes.
_SLICES_AT = 0.09


def modes_page(modes: NaturalModes, grid: Grid | None, shapes: np.ndarray | None, warnings: list[str]) -> Page:
    units = Units(modes.fields.unit)
    top = with_unit(f"{modes.up_to:g}", units.frequency)
    frequencies = [with_unit(f"{each:#.4g}", units.frequency) for each in modes.frequencies]
    times = [with_unit(f"{each:#.3g}", units.time) if each < np.inf else "∞" for each in modes.t60]
    rows = [(str(number), *each) for number, each in enumerate(zip(frequencies, times, strict=True), 1)]
    titles = [f"{number}: {frequency}, T60 {time}" for number, frequency, time in rows]
    plan: Plan = {
        "Decay": lambda: _decay_figure(modes, units),
        "Shapes": lambda: _shapes(grid, shapes, titles, units, warnings),
        "List": lambda: [Table(("mode", "frequency", "T60"), rows)] if rows else [],
    }
    sections = build_sections(plan, warnings)
    facts = [Fact(str(len(times)), f"modes up to {top}", "The ways in which it vibrates by itself.")]
    if len(times):
        longest = int(np.argmax(modes.t60))
        facts.append(Fact(frequencies[0], "the lowest"))
        if modes.t60.max() < np.inf:
            meaning = "The time in which that mode falls by 60 dB."
            facts.append(Fact(times[longest], f"the longest T60, at {frequencies[longest]}", meaning))
    verdict = [f"{counted(len(times), 'mode')} up to {top}.", *modes.verdict]
    mark: Mark = "bad" if not modes.reached else "warn" if modes.warnings else ""
    return Page("Natural modes", verdict, sections, [*modes.warnings, *warnings], facts, mark)


def _decay_figure(modes: NaturalModes, units: Units) -> list[Block]:
    if not (decays := np.isfinite(modes.t60)).any():
        return []
    figure, axes = new_figure(axis_label("frequency", units.frequency), axis_label("T60", units.time), size=(7, 2.8))
    axes.vlines(modes.frequencies[decays], 0, modes.t60[decays], color=REDUCED, linewidth=1)
    axes.plot(modes.frequencies[decays], modes.t60[decays], "o", color=REDUCED, markersize=4)
    axes.set(xlim=(0, 1.02 * modes.up_to), ylim=(0, None))
    caption = "T60 is the time in which a mode falls by 60 dB. One that is long, and stands alone, is heard as a boom."
    return [Picture.of(figure, "Each mode's T60 over its frequency", caption)]


def _shapes(
    grid: Grid | None, shapes: np.ndarray | None, titles: list[str], units: Units, warnings: list[str]
) -> list[Block]:
    if not titles:
        return []
    try:
        if grid is None or shapes is None:
            raise SetupError(NO_GRID)
        view = view_of(grid, slices_at=_SLICES_AT, metres=bool(units.length))
    except SetupError as error:
        warnings.append(str(error))
        return []
    signed, pictures = grid.components == 1, []
    for title, shape in zip(titles, shapes, strict=True):
        values = sample(view, shape)
        peak = float(np.abs(values).max())  # of what the slices show
        figure = still(view, values, title, Scale.of(peak if peak < 0.7 else 1, signed, "shape"), 4.2)
        pictures.append(Picture.of(figure, f"The shape of mode {title}"))
    text = "Each shape is drawn at the moment when it is strongest, and has a peak of 1."
    text += " A source or a receiver where it is 0 misses that mode."
    if grid.dimension == 3:
        text += " The pictures show slices near the floor and the two far sides."
    return [text, Gallery(pictures, 3)]
