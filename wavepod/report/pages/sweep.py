"""The page of `sweep`: how the receivers depend on the parameters."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from wavepod.report.pages.page import Block, Fact, Gallery, Mark, Page, Picture, Table
from wavepod.report.pages.sections import (
    build_sections,
    counted,
    duration,
    origin_blocks,
    percent,
    receivers_note,
    settings,
    some_receivers,
    trace_bound_blocks,
)
from wavepod.report.pages.verdict import marked
from wavepod.report.pages.walls import wall_blocks
from wavepod.report.pictures.curves import trace_labels
from wavepod.report.pictures.style import ERROR, envelope, literal, new_figure
from wavepod.studies.sweep import Sweep
from wavepod.system.fields import frame_steps

_MOST_TRACES, _MOST_ROWS = 5, 40
_SIZE = (4.4, 3.0)


def sweep_page(result: Sweep, warnings: list[str]) -> Page:
    plan = {
        "Receivers": lambda: _receivers(result),
        "Walls": lambda: wall_blocks(result.scenario, result.axes),
        "Bound": lambda: _bounds(result),
        "Values": lambda: _values(result),
        "Problem and versions": lambda: origin_blocks(result.model),
    }
    sections, count = build_sections(plan, warnings), len(result.points)
    ranges = ", ".join(f"{name} from {axis.min():.5g} to {axis.max():.5g}" for name, axis in result.axes.items())
    verdict = [f"The reduced model made {counted(count, 'prediction')}, for {ranges}."]
    for name, walls in result.walls.items():
        listed = "; ".join(f"{number} is {wall:g}" for number, wall in enumerate(walls))
        verdict.append(f"The values of {name} number its walls: {listed}.")
    if held := {name: value for name, value in result.scenario.parameters.items() if name not in result.axes}:
        verdict.append(f"The other parameters stay at {settings(held)}.")
    facts = [Fact(f"{count:,}", "predictions"), Fact(duration(result.seconds), "in all")]
    facts.append(Fact(f"{result.model.modes:,}", "modes"))
    verdict += result.verdict.sentences
    mark: Mark = ""
    if result.bounds is None:
        verdict.append("Their error bounds were not computed.")
    elif unsure := int(np.isnan(result.bounds).sum()):
        mark = "warn"
        verdict.append(f"For {unsure:,} of them the error bound is larger than the wave, so it guarantees nothing.")
    else:
        mark, worst = "good" if result.bounds.max() <= 0.1 else "warn", percent(result.bounds.max(), upwards=True)
        verdict.append(f"Each is guaranteed to be within {worst} of the full simulation, measured in energy.")
        facts.append(Fact(worst, "worst bound", "No prediction is further than this from the full simulation."))
    return Page(
        "Parameter sweep", verdict, sections, [*result.warnings, *warnings], facts, marked(mark, result.verdict)
    )


def _varied(result: Sweep) -> list[str]:
    """The parameters with the most values first."""
    names = sorted(result.axes, key=lambda name: -len(result.axes[name]))
    return [name for name in names if np.ptp(result.axes[name]) > 0] or names[:1]


def _cut(result: Sweep, names: list[str]) -> np.ndarray:
    """The points' numbers on a grid of these parameters, each ascending, with the others at their middle values."""
    picks = []
    for name, axis in result.axes.items():
        order = np.unique(axis, return_index=True)[1]
        picks.append(order if name in names else order[[len(order) // 2]])
    numbers = np.arange(len(result.points)).reshape([len(axis) for axis in result.axes.values()])[np.ix_(*picks)]
    numbers = np.moveaxis(numbers, [list(result.axes).index(name) for name in names], range(len(names)))
    return numbers.reshape(numbers.shape[: len(names)])


def _held(result: Sweep, names: list[str]) -> str:
    point = dict(zip(result.axes, result.points[_cut(result, names).flat[0]], strict=True))
    others = {name: value for name, value in point.items() if name not in names}
    return f"At {settings(others)}." if others else ""


def _map(result: Sweep, values: np.ndarray, quantity: str, title: str) -> Picture:
    """A curve over one parameter, or colours over two."""
    names = _varied(result)[:2]
    shown, axes_values = values[_cut(result, names)], [np.unique(result.axes[name]) for name in names]
    if len(names) == 1:
        figure, axes = new_figure(literal(names[0]), quantity, literal(title), _SIZE)
        axes.plot(*envelope(axes_values[0], shown), color=ERROR, marker="o" if len(shown) <= 40 else "", markersize=4)
    else:
        figure, axes = new_figure(literal(names[0]), literal(names[1]), literal(title), _SIZE)
        colours = axes.pcolormesh(*axes_values, shown.T, shading="nearest", rasterized=True)
        figure.colorbar(colours, label=quantity)
    return Picture.of(figure, f"{title}: {quantity} over the parameters", _held(result, names))


def _labels(result: Sweep, column: int) -> tuple[str, str]:
    structure = result.model.structure
    return trace_labels(structure.physics.unit, structure.orders[column] if structure.orders else 0)


def trace_family(result: Sweep, column: int) -> Figure:
    """One receiver's traces at a few values of the parameter that has the most."""
    name = _varied(result)[0]
    points, values = _cut(result, [name]), np.unique(result.axes[name])
    figure, axes = new_figure(*_labels(result, column), literal(result.model.receivers[column]), _SIZE)
    colours = ScalarMappable(Normalize(values[0], values[-1]), colormaps["viridis"])
    figure.colorbar(colours, ax=axes, label=literal(name))
    for index in frame_steps(len(points), _MOST_TRACES):
        trace = envelope(result.times, result.traces[points[index], :, column])
        axes.plot(*trace, label=settings({name: values[index]}), color=colours.to_rgba(values[index]), linewidth=0.9)
    axes.margins(x=0)
    return figure


def _receivers(result: Sweep) -> list[Block]:
    names, sizes = result.model.receivers, {"peak": result.peak, "RMS": result.rms}
    if not names:
        return ["The model has no receivers."]
    pictures = []
    for name in some_receivers(names):
        column, held = names.index(name), _held(result, _varied(result)[:1])
        pictures.append(Picture.of(trace_family(result, column), f"Traces at {name}", held))
        symbol = _labels(result, column)[1]
        pictures += [_map(result, values[:, column], f"{what} of {symbol}", name) for what, values in sizes.items()]
    text = "For each receiver: some of its traces, its largest value, and its root mean square (RMS) over time."
    return [text + receivers_note(names), Gallery(pictures, 3)]


def _bounds(result: Sweep) -> list[Block]:
    if result.bounds is None or np.isnan(result.bounds).all():
        return []
    text = "The most that each prediction can differ from the full simulation. A gap means that nothing is guaranteed."
    picture = _map(result, 100 * result.bounds, "bound on the error (%)", "Bound")
    return [text, Gallery([picture]), *trace_bound_blocks(result.trace_bound)]


def _values(result: Sweep) -> list[Block]:
    names, points = some_receivers(result.model.receivers), frame_steps(len(result.points), _MOST_ROWS)
    peaks = np.abs(result.traces[points][:, :, [result.model.receivers.index(name) for name in names]]).max(axis=1)
    header = [*result.axes, *(f"{name} peak" for name in names)]
    rows = [[f"{value:.5g}" for value in row] for row in np.hstack([result.points[points], peaks])]
    if result.bounds is not None:
        header.append("bound")
        rows = [[*row, percent(bound, upwards=True)] for row, bound in zip(rows, result.bounds[points], strict=True)]
    some = f"{len(points)} of the {len(result.points):,} predictions. " if len(points) < len(result.points) else ""
    return [Table(header, rows, f"{some}sweep.csv has every value, and sweep.h5 every trace.")]
