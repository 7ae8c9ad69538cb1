"""The pages of `place` and `map`: a plan of the room in colour, with its receivers and sources."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.ndimage import distance_transform_edt

from wavepod.cells.points import show_point
from wavepod.report.outlines import loops_of
from wavepod.report.pages.page import Block, Fact, Gallery, Page, Picture, Table
from wavepod.report.pages.response import frequency_label, hertz, level_label, level_words, over_frequency
from wavepod.report.pages.sections import Plan, build_sections, origin_blocks, receivers_note, settings, some_receivers
from wavepod.report.pictures.framing import add_names
from wavepod.report.pictures.style import BOUND, ERROR, FAINT, FULL, any_alphabet, literal, new_figure
from wavepod.report.units import Units, axis_label
from wavepod.studies.response.estimate import error_words
from wavepod.studies.room.level_map import LevelMap
from wavepod.studies.room.placing import Places, source_flag
from wavepod.studies.room.result import OnLattice
from wavepod.system.plane import AXES, Plane

_MOST_MARKED = 500
_LEVEL_RANGE = 40  # dB: a node has any depth


def room_page(result: Places | LevelMap, warnings: list[str]) -> Page:
    title, verdict, facts, plan = _of_places(result) if isinstance(result, Places) else _of_map(result)
    sections = build_sections({**plan, "Problem and versions": lambda: origin_blocks(result.model)}, warnings)
    if values := result.scenario.parameters:
        verdict.append(f"With {settings(values)}.")
    return Page(title, verdict, sections, [*result.warnings, *warnings], facts, "warn" if result.warnings else "good")


def _of_places(result: Places) -> tuple[str, list[str], list[Fact], Plan]:
    (low, high), best, name = result.band, result.spreads[0], result.source
    verdict = [
        f"The response from {low:g} to {high:g}{hertz(result.scenario)} is flattest "
        f"with {name} at {show_point(result.points[0])}.",
        f"Its spread is {best:.1f} dB there, and {result.now:.1f} dB where it stands. The spread is the standard "
        "deviation of the level over the band, as a mean over the receivers.",
        f"The reduction puts it off by an estimated {result.error:.2g} dB at most.",
    ]
    if others := [each for each, signal in result.scenario.signals.items() if each != name and signal.gain]:
        verdict.append(f"The others play on: {', '.join(others)}.")
    spreads = {"at the best place": best, "where it stands": result.now, "at the worst place": result.spreads[-1]}
    plan = {"The best places": lambda: _best_places(result), "At each receiver": lambda: _curves(result)}
    return f"Where to put {name}", verdict, [Fact(f"{each:.1f} dB", label) for label, each in spreads.items()], plan


def _of_map(result: LevelMap) -> tuple[str, list[str], list[Fact], Plan]:
    heard = result.at_receivers
    verdict = [
        f"The level from {' + '.join(result.sources)} at {result.frequency:g}{hertz(result.scenario)}"
        f"{_on_slice(result)} goes from {result.levels.min():.0f} to {result.levels.max():.0f} dB.",
        f"{error_words(**result.errors.largest)}.",
    ]
    facts = [Fact(f"{heard[name]:.1f} dB", f"at {name}") for name in some_receivers(list(heard))]
    return f"The level at {result.frequency:g}{hertz(result.scenario)}", verdict, facts, {"Map": lambda: _map(result)}


def _best_places(result: Places) -> list[Block]:
    figure, axes = _plan(result, "spread (dB)", "viridis_r", result.values.min(), list(result.scenario.signals))
    points, rows = result.lattice.points[result.best], []
    for number, (point, spread) in enumerate(zip(points, result.values[result.best], strict=True), 1):
        at = _drawn(result.lattice.plane, point, spread)
        axes.plot(*at, "o", markersize=15, color=BOUND if number == 1 else FULL, mec="white", clip_on=False, zorder=6)
        axes.text(*at, str(number), color="white", ha="center", va="center_baseline", weight="bold", zorder=7)
        rows.append((str(number), show_point(point), f"{spread:.2f}", source_flag(result.source, point)))
    text = (
        f"The spread with {result.source} at each of {len(result.values):,} points{_on_slice(result)}: the less, the "
        "flatter. Each numbered place is the best of its neighbourhood. Triangles are receivers, and squares sources."
    )
    picture = Picture.of(figure, "A plan of the spread for each place of the source")
    return [text, picture, Table(("place", "point", "spread (dB)", "to try it"), rows)]


def _curves(result: Places) -> list[Block]:
    pictures, levels = [], np.array(list(result.curves.values()))
    for name in some_receivers(list(result.curves)):
        figure, axes = new_figure(frequency_label(result.scenario), level_label(result.scenario), literal(name))
        now, best = result.curves[name]
        axes.plot(result.frequencies, now, color=FAINT, linewidth=1.2, label=f"where it stands: {now.std():.1f} dB")
        axes.plot(result.frequencies, best, color=ERROR, label=f"at place 1: {best.std():.1f} dB")
        axes.set_ylim(max(levels.min(), levels.max() - 1.5 * _LEVEL_RANGE) - 3, levels.max() + 3)
        over_frequency(axes, result.band)
        axes.legend(frameon=False, fontsize=9)
        pictures.append(Picture.of(figure, f"The level at {name} over frequency, before and after"))
    return [level_words(result.scenario) + receivers_note(list(result.curves)), Gallery(pictures)]


def _map(result: LevelMap) -> list[Block]:
    lowest = max(result.values.min(), result.values.max() - _LEVEL_RANGE)
    figure, _ = _plan(result, level_label(result.scenario), "magma", lowest, list(result.sources))
    text = f"{level_words(result.scenario)} Triangles are receivers, and squares sources. They may lie off the slice."
    return [text, Picture.of(figure, f"A plan of the level at {result.frequency:g}{hertz(result.scenario)}")]


def _plan(result: OnLattice, label: str, colours: str, lowest: float, sources: list[str]) -> tuple[Figure, Axes]:
    """In colour from `lowest` up, within the mesh's outline. On a line it is a curve."""
    grid, lattice, plane = result.grid, result.lattice, result.lattice.plane
    assert grid is not None
    image, names = lattice.image(result.values), [_axis(side, result) for side in plane.sides]
    low, high = (_drawn(plane, plane.points(np.full(len(plane.sides), end)), 0) for end in (0.0, 1.0))
    if len(plane.sides) == 1:
        figure, axes = new_figure(names[0], label, size=(7.0, 3.6))
        axes.plot(np.linspace(low[0], high[0], 2 * image.size + 1)[1::2], image[0], color=ERROR)
        axes.set_ylim(bottom=lowest - 0.1 * (result.values.max() - lowest) - 1e-3)
    else:
        aspect = float(plane.lengths[1] / plane.lengths[0])
        figure, axes = new_figure(names[0], names[1], size=(7.0, float(np.clip(5.4 * aspect + 0.7, 2.6, 7.5))))
        # Tiles that the walls cut take their neighbours' values, and the outline trims them.
        filled = image[*distance_transform_edt(~lattice.inside, return_distances=False, return_indices=True)]
        extent = low[0], high[0], low[1], high[1]
        shown = axes.imshow(filled, colours, vmin=lowest, origin="lower", extent=extent, interpolation="bilinear")
        loops = [
            [_drawn(plane, each, 0) for each in loop] for loop in loops_of(grid, plane, np.arange(len(grid.cells)))
        ]
        outline = PathPatch(_filled_by_parity(loops), facecolor="none", edgecolor=FULL, linewidth=2, clip_on=False)
        shown.set_clip_path(axes.add_patch(outline))
        axes.set_aspect("equal" if 0.1 < aspect < 4 else "auto")
        axes.grid(False)
        axes.spines[:].set_visible(False)
        figure.colorbar(shown, label=label, extend="min" if lowest > result.values.min() else "neither", shrink=0.9)
    _mark(axes, plane, grid.receivers, "^", lowest)
    playing = {name: grid.sources[name] for name in sources if name in grid.sources}
    _mark(axes, plane, playing, "s", lowest)
    with any_alphabet():
        figure.draw_without_rendering()  # the names need the finished layout to avoid each other
    add_names(
        axes, (grid.receivers, playing), lambda points: np.array([_drawn(plane, each, lowest) for each in points])
    )
    return figure, axes


def _filled_by_parity(loops: list[list[tuple[float, float]]]) -> Path:
    """matplotlib fills by winding, so a loop inside an odd number of others must turn the other way."""
    paths = [Path(np.array([*loop, loop[0]]), closed=True) for loop in loops]
    oriented = []
    for path in paths:
        x, y = (np.asarray(path.vertices) - loops[0][0]).T
        is_hole = sum(other.contains_point(np.asarray(path.vertices)[0]) for other in paths if other is not path) % 2
        clockwise = x[:-1] @ y[1:] < x[1:] @ y[:-1]
        oriented.append(path if clockwise == is_hole else Path(np.asarray(path.vertices)[::-1], closed=True))
    return Path.make_compound_path(*oriented)


def _mark(axes: Axes, plane: Plane, points: Mapping[str, np.ndarray], marker: str, height: float) -> None:
    for point in list(points.values())[:_MOST_MARKED]:
        at = _drawn(plane, point, height)
        axes.plot(*at, marker, markersize=9, color="white", mec="black", clip_on=False, zorder=4)


def _drawn(plane: Plane, point: np.ndarray, height: float) -> tuple[float, float]:
    """A point's coordinates along the plane's sides. On a line, the second is the `height`."""
    along = plane.sides[:, : len(point)] @ point / plane.lengths
    return float(along[0]), float(along[1] if len(along) > 1 else height)


def _axis(side: np.ndarray, result: OnLattice) -> str:
    name = AXES[int(np.abs(side).argmax())] if np.count_nonzero(side) == 1 else "along the mesh"
    return axis_label(name, Units(result.scenario.unit).length)


def _on_slice(result: OnLattice) -> str:
    return "".join(f" on the slice {axis} = {value:g}" for axis, value in (result.lattice.cut or {}).items())
