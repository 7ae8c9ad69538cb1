"""What matplotlib draws round a picture of the grid: axes, and the sources and receivers."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from wavepod.report.pictures.camera import Camera
from wavepod.report.pictures.style import FULL, literal
from wavepod.system.fields import Grid

type Place = Callable[[np.ndarray], np.ndarray]  # from points to the coordinates of the axes

_MOST_NAMES = 12
_MARKERS = {"source": ("*", "#ffd21f", 14.0), "receiver": ("v", "#2fbf71", 8.0)}


def frame_figure(camera: Camera, title: str, width: float, below: float) -> tuple[Figure, Axes]:
    """Axes of the picture's shape, with `below` inches left free under them."""
    left, right, bottom, top = (0.8, 0.2, 0.5, 0.4) if camera.plane else (0.55, 0.35, 0.2, 0.35)
    shape = camera.size[1] / camera.size[0]
    inner = min(width - left - right, 4.2 / shape)
    height = below + bottom + inner * shape + top
    figure = Figure(figsize=(width, height))
    left += (width - left - right - inner) / 2
    axes = figure.add_axes((left / width, (below + bottom) / height, inner / width, inner * shape / height))
    figure.text(0.03, 1 - 0.08 / height, title, va="top", fontsize=11, fontweight="bold")
    axes.set(xlim=camera.extent[:2], ylim=camera.extent[2:])
    if camera.plane:
        axes.set(xlabel=_axis_name(camera, camera.plane[0]), ylabel=_axis_name(camera, camera.plane[1]))
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(scilimits=(-2, 4))
        axes.tick_params(labelsize=9)
        axes.locator_params(nbins=5)
    else:
        axes.set_axis_off()
        _draw_rulers(axes, camera)
    return figure, axes


def _axis_name(camera: Camera, axis: int) -> str:
    remarks = ["m"] if camera.metres else []
    if camera.stretch[axis] > 1:
        remarks.append(f"stretched ×{camera.stretch[axis]:g}")
    return "xyz"[axis] + (f" ({', '.join(remarks)})" if remarks else "")


def _draw_rulers(axes: Axes, camera: Camera) -> None:
    """Three edges of the grid's box, each with its name and range."""
    low, high = camera.low, camera.high
    front = np.array([high[0], low[1], low[2]])
    for axis, start, side in (0, low, -1), (1, front, -1), (2, low, 1):
        end = np.where(np.arange(3) == axis, high, start)
        first, last = camera.place(np.array([start, end]))
        axes.plot(*np.transpose([first, last]), color="#8a949f", linewidth=0.7, clip_on=False)
        angle = np.arctan2(*(last - first)[::-1])
        digits = int(np.clip(3 + np.log10(max(abs(low[axis]), abs(high[axis])) / (high - low)[axis]), 5, 12))
        ends = (0.0 if abs(each) < 1e-9 * (high - low)[axis] else each for each in (low[axis], high[axis]))
        # A stretched side is a short one, and has no room for one long line.
        gap, away = ("\n", 15) if camera.stretch[axis] > 1 else (" ", 9)
        axes.annotate(
            f"{_axis_name(camera, axis)}:{gap}" + " to ".join(f"{each:.{digits}g}" for each in ends),
            (first + last) / 2,
            side * away * np.array([-np.sin(angle), np.cos(angle)]),
            textcoords="offset points",
            rotation=np.degrees(angle),
            ha="center",
            va="center",
            fontsize=9,
            annotation_clip=False,
        )


def add_markers(axes: Axes, grid: Grid, place: Place, zoom: float = 1) -> dict[str, Line2D]:
    """Mark the sources and receivers, and give a legend's entries for them."""
    handles = {}
    for kind, points in ("source", grid.sources), ("receiver", grid.receivers):
        if points:
            (marker, colour, size), places = _MARKERS[kind], place(np.array(list(points.values())))
            size = zoom * size * (1 if len(points) <= _MOST_NAMES else 0.7)
            (handles[kind],) = axes.plot(*places.T, marker, c=colour, ms=size, mec=FULL, mew=0.7, clip_on=False)
    return handles


def add_stems(axes: Axes, grid: Grid, camera: Camera) -> None:
    """A line from each marker down to the floor, without which its depth can't be seen."""
    for point in (*grid.sources.values(), *grid.receivers.values()):
        stem = camera.place(np.array([point, [*point[:2], camera.low[2]]]))
        axes.plot(*stem.T, ":.", color=FULL, linewidth=0.9, markersize=4, markevery=[1])


def add_names(axes: Axes, groups: Iterable[Mapping[str, np.ndarray]], place: Place) -> None:
    """Name the markers, each on a side where no other is in the way. Dozens would hide the mesh, so they get none."""
    named = [item for group in groups if len(group) <= _MOST_NAMES for item in group.items()]
    places = [place(np.array([point]))[0] for _, point in named]
    spots = [axes.transData.transform(at) * 72 / axes.figure.dpi for at in places]
    taken = [Bbox([spot - 4, spot + 4]) for spot in spots]
    for (name, _), at, spot in zip(named, places, spots, strict=True):
        half = np.array([2.9 * len(literal(name)) + 2, 6])
        shifts = (half + 7) * np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0, 2), (0, -2)])
        boxes = [Bbox([spot + shift - half, spot + shift + half]) for shift in shifts]
        width = 72 * axes.figure.bbox.width / axes.figure.dpi
        best = int(np.argmin([box.count_overlaps(taken) + (box.x0 < 0 or box.x1 > width) for box in boxes]))
        taken.append(boxes[best])
        axes.annotate(
            literal(name),
            at,
            shifts[best],
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=9,
            annotation_clip=False,
            bbox={"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.85, "linewidth": 0},
        )
