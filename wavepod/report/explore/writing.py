"""explore.html, from a reduced model."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import wavepod
from wavepod.report.explore import limits, trust
from wavepod.report.explore.dynamics import pack_clock, pack_dynamics, turn_of
from wavepod.report.explore.picture import Picture, picture_of
from wavepod.report.explore.receivers import content_of, is_dragged, receivers_of
from wavepod.report.explore.sliders import Slider, sliders_of
from wavepod.report.explore.sources import PLANES_BYTES, movable_sources, pack_levels, pack_sources, planes_of_sources
from wavepod.report.explore.template import render
from wavepod.report.pages.sections import percent
from wavepod.report.units import Units
from wavepod.rom.model import ReducedModel
from wavepod.rom.over_ranges import bound_over_ranges, verdict_over_ranges
from wavepod.rom.reading import as_model
from wavepod.runtime.files import PathLike, check_no_folder, plain, staged
from wavepod.runtime.parallel import on_root, one_thread
from wavepod.system.structure import Structure
from wavepod.tables.table import header_line

_TEXT_BYTES = 250_000  # the page's scripts, styles and words
_ROUGH_PICTURE = 0.05


def explore(
    model: ReducedModel | PathLike,
    path: PathLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    until: float | None = None,
    signals: Mapping[str, Any] | Any = None,
    slice: Mapping[str, float] | None = None,
    title: str = "A wave to explore",
) -> dict[str, Any]:
    """Write one HTML file in which the reduced model runs, with no network or server. Under MPI every rank calls this.

    Args:
        model: A reduced model, or its file.
        path: The page, such as "explore.html".
        parameters: The values at which the page opens. An admittance that is given a wall has no slider.
        until: The end time, in place of the problem's.
        signals: New signals, as for `predict`.
        slice: For a 3D mesh, the plane that is shown, such as {"z": 1.2}. By default, one through most receivers.
        title: The page's heading.

    Returns:
        The summary, with the page's `warnings`, and under `explore` its `bytes`, `sliders` and `interpolation`.
    """
    model, path = as_model(model), Path(path)
    comm, operators = model.vectors.comm, model.operators
    on_root(comm, lambda: check_no_folder(path))
    slow = limits.check_size(model, model.structure.scenario(parameters, until, signals))
    opening = model.predict(parameters, until=until, signals=signals)
    scenario, asked = opening.scenario, model.structure.asked(parameters, until, signals)
    sliders = sliders_of(model.structure, scenario.parameters)
    warnings = list(dict.fromkeys([*opening.own_warnings, *_warnings_at_ends(asked, sliders), *slow]))

    movable = movable_sources(model)
    with one_thread():
        turn = on_root(comm, lambda: turn_of(operators))
        dynamics = on_root(comm, lambda: plain(pack_dynamics(asked, operators, turn, sliders, movable)))
        used = _TEXT_BYTES + len(json.dumps([dynamics, pack_clock(scenario.clock)])) + _receivers_bytes(model)
        used += int(PLANES_BYTES * bool(movable))
        limits.check_bytes(used)
        states = np.vstack(list(operators.coordinates(scenario))) @ turn
        scaled = states / (np.abs(states).max() or 1)
        gram = scaled.T @ scaled
        picture = picture_of(model.vectors, slice, turn, gram, used, limits.MAX_PAGE_BYTES, warnings)
        planes = planes_of_sources(model, picture, turn, gram)
        free = [each.name for each in sliders]
        certified, on_page = bound_over_ranges(model, asked, free), verdict_over_ranges(model, asked, free)
    # The summary speaks of the opening values. The page says by itself when a slider is outside its range.
    outside = model.structure.outside_ranges(scenario.parameters)
    verdict = opening.verdict if outside else on_page
    units, described = Units(model.structure.physics.unit), model.describe(scenario)

    def write(target: Path) -> dict[str, Any]:
        receivers, clock = receivers_of(model, turn, picture), scenario.clock
        heard = states @ np.array([each.row for each in receivers]).T
        content = content_of(clock.traces(heard, scenario.orders), clock.spacing)
        pictures = [picture, *planes] if picture else []
        errors = _interpolation(pictures if is_dragged(model, picture) else [], warnings)
        sources = pack_sources(model, scenario, turn, dynamics.pop("plays"), pictures)
        packed = {
            "clock": pack_clock(clock),
            "sliders": [vars(each) for each in sliders],
            "receivers": [each.pack(model.structure, described.get("receivers", {})) for each in receivers],
            "picture": picture and picture.drawing.pack() | picture.raster.pack(),
            "sources": sources,
            "levels": sources and pack_levels(model.structure, scenario),
            "header": header_line(["t", *(each.name for each in receivers)]),
            "topFrequency": content.top_frequency,
            "units": {"time": units.time, "frequency": units.frequency, "length": units.length},
        }
        text = render(
            title=title,
            model=model,
            steps=len(scenario.times) - 1,
            sliders=sliders,
            fixed=_fixed(asked, sliders),
            picture=picture,
            movable=is_dragged(model, picture),
            content=content,
            interpolation=errors and {name: percent(each, upwards=True) for name, each in errors.items()},
            bound=trust.bound_claim(certified, sliders),
            traces=trust.trace_claim(on_page),
            estimate=trust.estimate_claim(on_page),
            verdict=trust.headline(on_page),
            warnings=[*(text for text in warnings if text not in outside), *on_page.warnings],
            units=units,
            version=wavepod.__version__,
            packed=plain(packed) | {"dynamics": dynamics},
        )
        size = target.write_bytes(text.encode(errors="replace"))
        own = {"bytes": size, "sliders": free, "interpolation": errors}
        entries = verdict.entries | {"explore": own, "warnings": [*warnings, *verdict.warnings]}
        bound = {"certified": certified} if sliders else {"bound": {"relative_energy": certified["relative_energy"]}}
        return plain(described | bound | entries)

    with staged(path.parent, comm) as scratch:
        return on_root(comm, lambda: write(scratch / path.name))


def _warnings_at_ends(asked: Structure, sliders: Sequence[Slider]) -> list[str]:
    """A fit may be good where the page opens, and poor at a slider's end."""
    ends = ({each.name: each.ends[side] for each in sliders} for side in (0, 1))
    return [text for values in ends for text in asked.scenario(values).warnings]


def _receivers_bytes(model: ReducedModel) -> int:
    """At most: each has a row and a place, and its name stands four times."""
    return sum(11 * len(model.vectors) + 450 + 4 * 12 * len(name) for name in model.receivers)


def _fixed(asked: Structure, sliders: Sequence[Slider]) -> dict[str, str]:
    """The values of the parameters without a slider, in words."""
    free = {each.name for each in sliders}
    return {name: f"{value:.6g}" for name, value in asked.values().items() if name not in free}


def _interpolation(pictures: list[Picture], warnings: list[str]) -> dict[str, float] | None:
    """The errors of dragged points, on the worst picture: what half of the places stay within, and 9 in 10."""
    if not (rasters := [each.raster for each in pictures if len(each.raster.errors)]):
        return None
    median, most = (max(each.error(part) for each in rasters) for part in (0.5, 0.9))
    if median > _ROUGH_PICTURE:
        warnings.append(
            "the page has a coarse picture of this wave, so a dragged receiver's trace is typically "
            f"{percent(median, upwards=True)} off. Receivers that are placed with --receiver are not interpolated"
        )
    return {"median": median, "nine_in_ten": most}
