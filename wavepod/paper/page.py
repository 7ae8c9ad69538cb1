"""The paper's figures as PNG files, and a page with them and the tables."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavepod.paper.figures import FigureData, Profiles
from wavepod.paper.sheets import Sheet, lay_out
from wavepod.paper.tables import Entry
from wavepod.report.pages.page import Block, Cell, Chapter, Fact, Gallery, Page, Picture, Table
from wavepod.report.pictures.style import ERROR, FULL, REDUCED, dress, new_figure, save_figure

_NAMES = {"standard": "Standard POD", "ddq": "DDQ POD"}
_STYLES = (("-", "*", FULL), ("--", "+", ERROR), (":", "x", REDUCED))
_SETTING = (
    "Janes and Singler, A New Proper Orthogonal Decomposition Method with Second Difference Quotients for the Wave "
    "Equation, arXiv 2309.03375. The string has length 1, speed 1 and 400 linear cells, and runs to T = 10 in steps "
    "of 1/800. Errors are squared norms and energies, as in the print. In Tables 1 and 2, computed is the formula "
    "from the singular values, and measured is the data error itself."
)


def write_page(
    folder: Path,
    tables: dict[int, list[Entry]],
    figures: list[FigureData],
    damping: str,
    verdict: list[str],
    seconds: float,
) -> None:
    """report.html, and figure1.png and so on. A plain write, for one rank."""
    caveat = " (run with twice that damping)" if damping == "doubled" else ""
    sections = [Chapter("Setting", [_SETTING])]
    for number, entries in tables.items():
        sections.append(_table(lay_out(number, entries, damping)))
    for data in figures:
        title = f"Figure {data.plan.number}. {data.plan.title}"
        save_figure(_side_by_side(data, title + caveat), folder / f"figure{data.plan.number}.png")
        sections.append(Chapter(title, [Gallery([_picture(data, kind) for kind in data.panels])]))
    agrees = [entry.agrees for entries in tables.values() for entry in entries]
    facts = [
        Fact(f"{sum(agrees)} of {len(agrees)}", "entries match the print"),
        Fact(damping, "damping"),
        Fact(f"{seconds:.0f} s", "to recompute"),
    ]
    Page("The paper, recomputed", verdict, sections, facts=facts).write(folder / "report.html")


def _table(sheet: Sheet) -> Chapter:
    rows: list[list[str | Cell]] = [
        [*line.cells[:-1], Cell(line.cells[-1], "warn" if line.differs else "")] for line in sheet.lines
    ]
    blocks: list[Block] = [Table(sheet.header, rows), *sheet.notes]
    return Chapter(sheet.title, blocks)


def _side_by_side(data: FigureData, title: str) -> Figure:
    figure = Figure(figsize=(10.4, 3.9), layout="constrained")
    figure.suptitle(title)
    for index, kind in enumerate(data.panels, 1):
        _draw(dress(figure.add_subplot(1, 2, index), *_axis_labels(data), _NAMES[kind]), data.panels[kind])
    return figure


def _picture(data: FigureData, kind: str) -> Picture:
    figure, axes = new_figure(*_axis_labels(data), _NAMES[kind], size=(5.2, 3.6))
    _draw(axes, data.panels[kind])
    return Picture.of(figure, f"{data.plan.title}: {_NAMES[kind]}")


def _axis_labels(data: FigureData) -> tuple[str, str]:
    return ("x", "u") if data.plan.modes else ("k", "σₖ")


def _draw(axes: Axes, panel: np.ndarray | Profiles) -> None:
    if not isinstance(panel, Profiles):
        axes.semilogy(np.arange(1, len(panel) + 1), panel, ".", color=ERROR, markersize=4)
        return
    for time, full, reduced, (line, marker, colour) in zip(
        panel.times, panel.full, panel.reduced, _STYLES, strict=True
    ):
        axes.plot(panel.x, full, line, color=colour, linewidth=1.2, label=f"full, t = {time:g}")
        axes.plot(panel.x[::8], reduced[::8], marker, color=colour, markersize=5, label=f"reduced, t = {time:g}")
    axes.legend(ncols=3, frameon=False, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2))
