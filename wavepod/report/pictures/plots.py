"""Plots for scripts and notebooks."""

import hashlib
import io
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from wavepod.errors import InputError
from wavepod.report.pictures.curves import draw_traces, field_label, labels_of, singular_value_figure
from wavepod.report.pictures.style import dress, literal, save_figure
from wavepod.report.pictures.views import Scale, View, sample, still, view_of
from wavepod.report.ranks import patiently, required_grid
from wavepod.report.results import chosen_receivers, fields_of, model_of, traces_of
from wavepod.report.units import Units, with_unit
from wavepod.runtime.files import PathLike, save_from_root
from wavepod.runtime.parallel import Alone, launcher_rank
from wavepod.system.fields import FieldSeries, Grid

_last_view: dict[bytes, View] = {}


@dataclass(frozen=True, repr=False)
class Plot:
    """Shows in a notebook. `figure` is matplotlib's, to be changed at will; under MPI only rank 0 has a field's."""

    figure: Figure | None

    def savefig(self, path: PathLike, **options: Any) -> None:
        """Save in the format that the suffix names, with the options of matplotlib's savefig. Only rank 0 writes."""
        figure, path = self.figure, Path(path)
        if figure is not None and not launcher_rank():
            save_from_root(path.parent, Alone(), lambda folder: save_figure(figure, folder / path.name, **options))

    def _repr_png_(self) -> bytes | None:
        if self.figure is None:
            return None
        buffer = io.BytesIO()
        save_figure(self.figure, buffer, format="png", dpi=110)
        return buffer.getvalue()


def plot_traces(result: Any, receivers: str | Sequence[str] | None = None) -> Plot:
    """Draw a panel for each receiver.

    Args:
        result: `Traces`, or the result of solve, predict, run, check or fit. A run or a check shows the full and the
            reduced trace, and a fit the measured and the fitted one.
        receivers: A name or several; by default all.

    Returns:
        A plot, which shows in a notebook. It has `savefig(path)` and matplotlib's `figure`.
    """
    series = traces_of(result)
    names = chosen_receivers(next(iter(series.values())), receivers)
    columns = 1 if len(names) <= 4 else 2 if len(names) <= 12 else 4
    rows = -(-len(names) // columns)
    figure = Figure(figsize=(2 + 4.5 * columns, 0.4 + 2.1 * rows), layout="constrained")
    for index, name in enumerate(names, 1):
        axes = dress(figure.add_subplot(rows, columns, index), *labels_of(series, name), literal(name))
        draw_traces(axes, series, name)
    return Plot(figure)


def plot_singular_values(result: Any) -> Plot:
    """Draw how much each mode carries, and where the model cuts.

    Args:
        result: A reduced model, a result that has one, or an array of singular values.

    Returns:
        A plot, which shows in a notebook. It has `savefig(path)` and matplotlib's `figure`.
    """
    source = getattr(getattr(result, "prediction", result), "model", result)
    values, kept = getattr(source, "singular_values", source), getattr(source, "modes", None)
    if not isinstance(values, np.ndarray | list | tuple) or np.ndim(values) != 1 or not len(values):
        raise InputError(f"a {type(result).__name__} has no singular values")
    return Plot(singular_value_figure(np.asarray(values, dtype=float), kept if isinstance(kept, int) else None))


def plot_modes(result: Any, count: int = 6, *, component: int | None = None) -> Plot:
    """Draw the leading modes. Under MPI every rank calls this.

    Args:
        result: A reduced model, or a result that has one.
        count: How many modes.
        component: Of a vector field, the one to draw, from 0; by default its length.

    Returns:
        A plot, which shows in a notebook. It has `savefig(path)` and matplotlib's `figure`.
    """
    if count < 1:
        raise InputError(f"must be at least 1, not {count}", key="count")
    modes = model_of(result).mode_fields(count)
    view = _view(modes, component)
    panels = [_panel(view, modes, index, f"Mode {index + 1}", "φ", component, 4.2) for index in range(len(modes))]
    return Plot(_sheet([panel for panel in panels if panel]) if view else None)


def plot_field(result: Any, time: float | None = None, *, component: int | None = None) -> Plot:
    """Draw the field at one time. Under MPI every rank calls this.

    Args:
        result: A series of fields, a solution with frames, a prediction, or a run or check, whose reduced field is
            drawn.
        time: The nearest frame is taken; by default the last.
        component: Of a vector field, the one to draw, from 0; by default its length.

    Returns:
        A plot, which shows in a notebook. It has `savefig(path)` and matplotlib's `figure`.
    """
    series = fields_of(result)
    if not len(series):
        raise InputError("no field was kept: ask for some with `frames`")
    index = len(series) - 1 if time is None else int(np.abs(series.times - time).argmin())
    title, label = with_unit(f"t = {series.times[index]:.5g}", Units(series.unit).time), field_label(series.unit)
    return Plot(_panel(_view(series, component), series, index, title, label, component, 6))


def _view(series: FieldSeries, component: int | None) -> View | None:
    grid, view = required_grid(series), None
    with patiently(series.vectors.comm):
        if grid is not None:
            if component is not None and component not in range(grid.components):
                raise InputError(f"must be from 0 to {grid.components - 1}, not {component}", key="component")
            view = _remembered_view(grid, metres=bool(series.unit))
    return view


def _remembered_view(grid: Grid, metres: bool) -> View:
    """Starting the renderer takes seconds, and the next plot is usually on the same grid."""
    key = hashlib.sha256(pickle.dumps((grid, metres))).digest()
    if key not in _last_view:
        _last_view.clear()
        _last_view[key] = view_of(grid, metres=metres)
    return _last_view[key]


def _panel(
    view: View | None, series: FieldSeries, index: int, title: str, symbol: str, component: int | None, width: float
) -> Figure | None:
    field = series.field(index)
    if view is None or field is None:
        return None
    values, scalar = sample(view, field, component), view.grid.components == 1
    letter, unit = symbol[0], symbol[1:]
    label = symbol if scalar else f"|{letter}|{unit}" if component is None else f"{letter}[{component}]{unit}"
    return still(view, values, title, Scale.of(view.peak(values), scalar or component is not None, label), width)


def _sheet(panels: list[Figure]) -> Figure:
    """Figures of one size, as the tiles of one."""
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows, (width, height) = -(-len(panels) // columns), panels[0].get_size_inches()
    sheet = Figure(figsize=(columns * width, rows * height))
    for index, panel in enumerate(panels):
        buffer = io.BytesIO()
        save_figure(panel, buffer, format="png")
        row, column = divmod(index, columns)
        axes = sheet.add_axes((column / columns, 1 - (row + 1) / rows, 1 / columns, 1 / rows))
        axes.imshow(Image.open(buffer))
        axes.set_axis_off()
    return sheet
