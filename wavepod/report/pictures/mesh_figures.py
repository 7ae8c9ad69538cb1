"""The mesh, with its regions, boundaries, sources and receivers."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from wavepod.report.pictures.framing import add_markers, add_names, add_stems, frame_figure
from wavepod.report.pictures.scene import (
    BORDER_COLOURS,
    BOUNDARY_COLOURS,
    REGION_COLOURS,
    UNNAMED_COLOUR,
    MeshPicture,
    shown_regions,
)
from wavepod.report.pictures.style import FULL, add_legend, new_figure
from wavepod.report.pictures.views import ColourView, CurveView, View

type Entries = list[tuple[str, Artist]]

_WIDTH = 5.6


def mesh_figures(view: View) -> list[Figure]:
    if isinstance(view, CurveView):
        return [_interval(view)]
    return [_mesh_figure(view, mesh_picture) for mesh_picture in view.scene.mesh_pictures]


def _swatches(names: Iterable[str], colours: Sequence[str], kind: str, as_lines: bool = False) -> Entries:
    """Colours repeat, so only the first groups are named."""
    return [
        (f"{kind} {name}" if name.isdigit() else name, Line2D([], [], c=colour, lw=3) if as_lines else Patch(fc=colour))
        for name, colour in zip(names, colours, strict=False)
    ]


def _columns(entries: Entries) -> int:
    return int(np.clip(66 // (min(max((len(name) for name, _ in entries), default=0), 40) + 7), 1, 4))


def _legend_height(entries: Entries) -> float:
    return 0.15 + 0.2 * -(-len(entries) // _columns(entries))


def _add_key(figure: Figure, entries: Entries, place: str) -> None:
    if entries:
        names, handles = zip(*entries, strict=True)
        add_legend(figure, handles, names, loc=place, ncols=_columns(entries), columnspacing=1.2, handlelength=1.4)


def _mesh_figure(view: ColourView, mesh_picture: MeshPicture) -> Figure:
    grid, camera = view.grid, view.camera
    entries = _swatches(grid.regions, REGION_COLOURS, "region") if mesh_picture.regions else []
    if mesh_picture.boundaries:
        as_lines = grid.dimension == 2
        entries += _swatches(grid.boundaries, BORDER_COLOURS if as_lines else BOUNDARY_COLOURS, "boundary", as_lines)
    room = _legend_height([*entries, ("source", Patch()), ("receiver", Patch())])
    figure, axes = frame_figure(camera, mesh_picture.title, _WIDTH, below=room)
    # A palette makes the picture a third of the size.
    image = Image.fromarray(mesh_picture.image).quantize(256, Image.Quantize.MAXCOVERAGE).convert("RGB")
    axes.imshow(image, extent=camera.extent, aspect="auto", interpolation="antialiased")
    if mesh_picture.markers:
        if grid.dimension == 3:
            add_stems(axes, grid, camera)
        entries += add_markers(axes, grid, camera.place).items()
        add_names(axes, (grid.sources, grid.receivers), camera.place)
    _add_key(figure, entries, "lower center")
    return figure


def _interval(view: CurveView) -> Figure:
    grid = view.grid
    entries = _swatches(grid.regions, REGION_COLOURS, "region")
    figure, axes = new_figure(view.label, "", "Mesh", (_WIDTH, 1.6 + _legend_height(entries)))
    ends = np.sort(grid.points[grid.cells[:, :2], view.axis], axis=1)
    order = np.argsort(ends[:, 0])
    ends, numbers = ends[order], shown_regions(grid)[order]
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    for first, after in zip(starts, [*starts[1:], len(ends)], strict=True):
        colour = REGION_COLOURS[(numbers[first] - 1) % len(REGION_COLOURS)] if numbers[first] else UNNAMED_COLOUR
        axes.fill_between([ends[first, 0], ends[after - 1, 1]], -0.15, 0.15, color=colour, linewidth=0)
    if len(ends) <= 200:
        axes.vlines(np.unique(ends), -0.15, 0.15, color=FULL, linewidth=0.4)
    axes.set(xlim=(ends[0, 0], ends[-1, 1]), ylim=(-1, 1), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.grid(False)

    def place(points: np.ndarray) -> np.ndarray:
        return np.column_stack([points[:, view.axis], np.zeros(len(points))])

    _add_key(figure, [*entries, *add_markers(axes, grid, place).items()], "outside lower center")
    add_names(axes, (grid.sources, grid.receivers), place)
    return figure
