"""A record section: many receivers' traces side by side, with time running down."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from wavepod.report.pictures.curves import add_key
from wavepod.report.pictures.style import FULL, REDUCED, envelope, literal, new_figure
from wavepod.system.fields import frame_steps
from wavepod.system.traces import Traces

MOST_TRACES = 120
_WIDTH = 0.9  # of a trace's peak, in spacings
_QUIETEST = 1e-3  # of the loudest trace. One below that is not magnified in full, since it may be mere error.


def section_places(points: Sequence[Sequence[float] | None]) -> tuple[np.ndarray, str]:
    """The coordinate along which the receivers advance about evenly, or else their numbers; and its name."""
    if len({len(each or ()) for each in points}) == 1 and points[0]:
        coordinates = np.array(points)
        axis = int(np.ptp(coordinates, axis=0).argmax())
        gaps = np.diff(np.sort(coordinates[:, axis]))
        ordered = abs(np.sign(np.diff(coordinates[:, axis])).sum()) == len(gaps)
        if gaps.min() > (0.05 if ordered else 0.3) * gaps.mean():
            return coordinates[:, axis], "xyz"[axis]
    return np.arange(1.0, len(points) + 1), "receiver, in the order of the columns"


def section_figure(
    series: Mapping[str, Traces], columns: Sequence[str], places: np.ndarray, labels: tuple[str, str, str]
) -> Figure:
    """The first series is filled, and sets each trace's scale. `labels` are of the places, the times and the whole."""
    figure, axes = new_figure(labels[0], labels[1], literal(labels[2]), (7.5, 5.2))
    spacing = np.ptp(places) / (min(len(places), MOST_TRACES) - 1)
    shown, scales = frame_steps(len(places), MOST_TRACES), None
    for (label, traces), colour in zip(series.items(), (FULL, REDUCED), strict=False):
        values = traces.values[:, [traces.names.index(columns[index]) for index in shown]]
        first, peaks = scales is None, np.nan_to_num(np.abs(values)).max(axis=0, initial=0)
        if scales is None:
            scales = _WIDTH * spacing / np.maximum(peaks, _QUIETEST * peaks.max(initial=0) or 1)
        for number, (place, own) in enumerate(zip(places[shown], (scales * values).T, strict=True)):
            times, swings = envelope(traces.times[~np.isnan(own)], own[~np.isnan(own)], 400)
            key = None if number else label
            axes.plot(place + swings, times, color=colour, linewidth=0.6, label=key, rasterized=True)
            if first:
                axes.fill_betweenx(times, place, place + swings.clip(0), fc=colour, alpha=0.35, rasterized=True)
    last = list(series.values())[-1].times
    axes.set(xlim=(places.min() - 1.5 * spacing, places.max() + 1.5 * spacing), ylim=(last[-1], last[0]))
    axes.grid(False)
    if len(series) > 1:
        add_key(axes)
    return figure
