"""The page of a problem's natural modes: their decay over frequency, and each one's shape."""

import numpy as np

from wavepod.errors import SetupError
from wavepod.report.pages.page import Block, Fact, Gallery, Mark, Page, Picture, Table
from wavepod.report.pages.sections import Plan, build_sections, counted
from wavepod.report.pictures.style import REDUCED, new_figure
from wavepod.report.pictures.views import Scale, sample, still, view_of
from wavepod.report.ranks import NO_GRID
from wavepod.system.fields import Grid
from wavepod.system.modes import NaturalModes

# Of a solid's sides, from the far corner. Slices through the middle would lie on the nodes of a room's modes.
_SLICES_AT = 0.09


def modes_page(modes: NaturalModes, grid: Grid | None, shapes: np.ndarray | None, warnings: list[str]) -> Page:
    hertz, seconds = (" Hz", " s") if modes.description["field"] == "pressure" else ("", "")
    frequencies = [f"{each:#.4g}{hertz}" for each in modes.frequencies]
    times = [f"{each:#.3g}{seconds}" if each < np.inf else "∞" for each in modes.t60]
    rows = [(str(number), *each) for number, each in enumerate(zip(frequencies, times, strict=True), 1)]
    plan: Plan = {
        "Decay": lambda: _decay_figure(modes, hertz, seconds),
        "Shapes": lambda: _shapes(grid, shapes, [f"{n}: {own}, T60 {time}" for n, own, time in rows], warnings),
        "List": lambda: [Table(("mode", "frequency", "T60"), rows)] if rows else [],
    }
    sections = build_sections(plan, warnings)
    facts = [Fact(str(len(times)), f"modes up to {modes.up_to:g}{hertz}")]
    if len(times):
        longest = int(np.argmax(modes.t60))
        facts.append(Fact(frequencies[0], "the lowest"))
        facts += [Fact(times[longest], f"the longest T60, at {frequencies[longest]}")] * int(modes.t60.max() < np.inf)
    verdict = [f"{counted(len(times), 'mode')} up to {modes.up_to:g}{hertz}.", *modes.verdict]
    mark: Mark = "bad" if not modes.reached else "warn" if modes.warnings else ""
    return Page("Natural modes", verdict, sections, [*modes.warnings, *warnings], facts, mark)


def _decay_figure(modes: NaturalModes, hertz: str, seconds: str) -> list[Block]:
    if not (decays := np.isfinite(modes.t60)).any():
        return []
    figure, axes = new_figure("frequency" + " (Hz)" * bool(hertz), "T60" + " (s)" * bool(seconds), size=(7, 2.8))
    axes.vlines(modes.frequencies[decays], 0, modes.t60[decays], color=REDUCED, linewidth=1)
    axes.plot(modes.frequencies[decays], modes.t60[decays], "o", color=REDUCED, markersize=4)
    axes.set(xlim=(0, 1.02 * modes.up_to), ylim=(0, None))
    caption = "T60 is the time in which a mode falls by 60 dB. One that is long, and stands alone, is heard as a boom."
    return [Picture.of(figure, "Each mode's T60 over its frequency", caption)]


def _shapes(grid: Grid | None, shapes: np.ndarray | None, titles: list[str], warnings: list[str]) -> list[Block]:
    if not titles:
        return []
    try:
        if grid is None or shapes is None:
            raise SetupError(NO_GRID)
        view = view_of(grid, slices_at=_SLICES_AT)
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
    text += " The pictures show slices near the floor and the two far sides." * (grid.dimension == 3)
    return [text, Gallery(pictures, 3)]
