"""The section that shows each wall as it was given, beside the passive filter that stands for it."""

from collections.abc import Collection

from wavepod.report.pages.page import Block, Gallery, Picture
from wavepod.report.pictures.curves import add_key
from wavepod.report.pictures.style import FULL, REDUCED, literal, new_figure
from wavepod.report.units import Units, axis_label
from wavepod.system.filters.admittance import FittedWall
from wavepod.system.scenario import Scenario


def wall_blocks(scenario: Scenario, swept: Collection[str] = ()) -> list[Block]:
    pictures = [
        _picture(name, each, Units(scenario.unit)) for name, each in scenario.walls.items() if name not in swept
    ]
    text = "Each wall as it was given, and as both models use it: a passive fit over the band of the signals."
    return [text, Gallery(pictures)] if pictures else []


def _picture(name: str, fitted: FittedWall, units: Units) -> Picture:
    absorption, frequencies = fitted.wall.kind == "absorption", fitted.band.frequencies(400)
    quantity = "absorption coefficient" if absorption else "admittance ρc/Z"
    figure, axes = new_figure(axis_label("frequency", units.frequency), quantity, literal(name))
    used, some = fitted.used(frequencies), slice(None, None, 1 + len(fitted.given) // 100)
    parts = [("real", "", FULL)] if absorption else [("real", ", real", FULL), ("imag", ", imaginary", REDUCED)]
    for part, label, colour in parts:
        given = getattr(fitted.given, part)[some]
        axes.plot(fitted.frequencies[some], given, "o", color=colour, markersize=3, fillstyle="none", label="given")
        axes.plot(frequencies, getattr(used, part), color=colour, linewidth=1.2, label=f"used{label}")
    axes.set_xscale("log")
    if absorption:
        axes.set_ylim(0, 1)
    add_key(axes)
    caption = f"{fitted.wall}: within {fitted.misses.max():.2g}, with {len(fitted.filter.branches)} branches."
    return Picture.of(figure, f"The wall {name}, as given and as used", caption)
