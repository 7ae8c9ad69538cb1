"""The figures of one result that are curves: traces, spectra, singular values, energy, errors and training."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wavepod.report.pictures.style import BOUND, ERROR, FAINT, FULL, REDUCED, envelope, literal, new_figure
from wavepod.report.units import Units, axis_label
from wavepod.system.signal import fade_out
from wavepod.system.traces import QUANTITIES, Traces

_LOOKS: dict[str, dict[str, Any]] = {
    "full": {"color": FULL, "linewidth": 1.6},
    "reduced": {"color": REDUCED, "linewidth": 1.2, "linestyle": (0, (4, 2))},
    "predicted": {"color": ERROR, "linewidth": 1.2},
    "measured": {"color": FAINT, "linestyle": "none", "marker": ".", "markersize": 3},
    "fitted": {"color": REDUCED, "linewidth": 1.3},
    "difference": {"color": ERROR, "linewidth": 0.9},
    "true error": {"color": ERROR, "linewidth": 1.6},
    "bound": {"color": BOUND, "linewidth": 1.2, "linestyle": (0, (4, 2))},
}
WIDE = (5.2, 2.6)


def field_label(unit: str, order: int = 0) -> str:
    symbol = "p" if unit == "Pa" else QUANTITIES[order] if order else "u"
    return axis_label(symbol, Units(unit).of_order(order))


def trace_labels(unit: str, order: int = 0) -> tuple[str, str]:
    return axis_label("time", Units(unit).time), field_label(unit, order)


def order_of(series: Mapping[str, Traces], receiver: str) -> int:
    return next((each.orders[each.names.index(receiver)] for each in series.values() if each.orders), 0)


def labels_of(series: Mapping[str, Traces], receiver: str) -> tuple[str, str]:
    return trace_labels(unit_of(series), order_of(series, receiver))


def add_key(axes: Axes) -> None:
    """Above the axes, where it hides no curve."""
    options = {"frameon": False, "fontsize": 9, "borderaxespad": 0, "columnspacing": 1, "handlelength": 1.6}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, **options)
    axes.set_title(axes.get_title("left"), loc="left", fontsize=11, fontweight="bold", pad=18)


def draw_traces(axes: Axes, series: Mapping[str, Traces], receiver: str) -> None:
    """One receiver's trace in each series that has it."""
    for label, traces in series.items():
        if receiver in traces.names:
            values = traces.values[:, traces.names.index(receiver)]
            times, values = traces.times[~np.isnan(values)], values[~np.isnan(values)]
            # The extremes of noisy samples would look like more noise than there is.
            some = slice(None, None, 1 + len(times) // 1500)
            points = (times[some], values[some]) if label == "measured" else envelope(times, values)
            axes.plot(*points, label=label, rasterized=label == "measured", **_LOOKS.get(label, _LOOKS["predicted"]))
    axes.margins(x=0)
    if len(axes.lines) > 1:
        add_key(axes)


def unit_of(series: Mapping[str, Traces]) -> str:
    return max(traces.unit for traces in series.values())


def trace_figure(series: Mapping[str, Traces], receiver: str) -> Figure:
    figure, axes = new_figure(*labels_of(series, receiver), literal(receiver), WIDE)
    draw_traces(axes, series, receiver)
    return figure


def spectrum_figure(series: Mapping[str, Traces], receiver: str) -> Figure:
    """The first series sets the range: the band in which it is above a thousandth of its peak."""
    unit, order = unit_of(series), order_of(series, receiver)
    of_amplitude = Units(unit).of_order(order - 1) if order else f"{unit} s"
    labels = (
        ("frequency (Hz)", f"amplitude ({of_amplitude})")
        if unit
        else ("frequency (cycles per unit of time)", "amplitude")
    )
    figure, axes = new_figure(*labels, literal(receiver), WIDE)
    band, peak, floor = slice(None), 0.0, np.inf
    for label, traces in series.items():
        values, step = traces.values[:, traces.names.index(receiver)], traces.times[1] - traces.times[0]
        amplitudes = step * np.abs(np.fft.rfft(values * fade_out(len(values), 4), 2 * len(values)))
        if not peak and (peak := float(amplitudes.max())):
            band = slice(max(16, int(1.2 * np.flatnonzero(amplitudes >= 1e-3 * peak)[-1])))
        floor = min(floor, 1e-5 * peak, float(amplitudes[band].max()) / 30 or np.inf)
        frequencies = np.fft.rfftfreq(2 * len(values), step)
        axes.plot(*envelope(frequencies[band], amplitudes[band]), label=label, **_LOOKS[label])
    if peak:
        axes.set(yscale="log", ylim=(max(floor, 1e-9 * peak), 2 * peak))
        axes.minorticks_off()
    axes.margins(x=0)
    add_key(axes)
    return figure


def singular_value_figure(values: np.ndarray, kept: int | None) -> Figure:
    figure, axes = new_figure("mode", "size, relative to the first", "Singular values")
    numbers, relative = np.arange(1, len(values) + 1), values / (values[0] if values[:1].any() else 1)
    marker = "." if len(values) <= 80 else ""
    axes.semilogy(numbers[:kept], relative[:kept], marker=marker, color=ERROR, label=f"{len(numbers[:kept])} kept")
    if kept is not None and kept < len(values):
        axes.semilogy(numbers[kept:], relative[kept:], marker=marker, color=FAINT, label="left out")
        axes.axvline(kept + 0.5, color=FAINT, linewidth=0.8, linestyle=":")
        axes.legend(frameon=False, fontsize=9, loc="upper right")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.minorticks_off()
    return figure


def history_figure(
    title: str, labels: tuple[str, str], times: np.ndarray, curves: Mapping[str, np.ndarray], log: bool
) -> Figure:
    figure, axes = new_figure(*labels, title, (4.2, 3.0))
    for label, values in curves.items():
        axes.plot(*envelope(times, values), label=label, **_LOOKS[label])
    peaks = [float(values.max()) for values in curves.values()]
    if log and 0 < min(peaks) <= max(peaks) < np.inf:
        axes.set(yscale="log", ylim=(1e-3 * min(peaks), 3 * max(peaks)))
        axes.minorticks_off()
    else:
        axes.set_ylim(0, 1.08 * max(peaks) if 0 < max(peaks) < np.inf else None)
    axes.margins(x=0)
    add_key(axes)
    return figure


def training_figure(rounds: Sequence[Mapping[str, Any]], tolerance: float | None) -> Figure:
    figure, axes = new_figure("full solves", "relative error in energy", "Training")
    numbers = np.arange(1, len(rounds) + 1)
    bounds, estimates = (np.array([each[key] for each in rounds], dtype=float) for key in ("bound", "estimate"))
    axes.semilogy(numbers, bounds, "o-", color=BOUND, label="bound")
    if not np.isfinite(bounds).all():
        axes.semilogy(numbers, estimates, ".:", color=FAINT, label="estimate")
    if tolerance:
        axes.axhline(tolerance, color=FULL, linewidth=1, linestyle="--", label="tolerance")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.minorticks_off()
    add_key(axes)
    return figure
