"""The sources that the page lets one drag, and the planes in which they move."""

import shlex
from dataclasses import replace
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.report.explore.dynamics import in_base64
from wavepod.report.explore.picture import Picture
from wavepod.report.explore.raster import BYTES_PER_VALUE, lattice_shape, raster_of
from wavepod.report.outlines import loops_of, svg_path
from wavepod.rom.model import ReducedModel
from wavepod.runtime.parallel import on_root
from wavepod.studies.response.band import trained_band
from wavepod.studies.response.levels import level_of
from wavepod.system.plane import Plane
from wavepod.system.scenario import Scenario
from wavepod.system.structure import Structure

MOST_SOURCES, _MOST_PLANES = 16, 4
PLANES_BYTES = 2e6  # of all the further planes
_MOST_SAMPLES = 10_000
_LARGEST_GAIN = 2.0
_LONGEST_DELAY = 0.1  # of the run


def movable_sources(model: ReducedModel) -> list[str]:
    return list(model.reciprocal.strengths)[:MOST_SOURCES] if model.reciprocal else []


def planes_of_sources(model: ReducedModel, shown: Picture | None, turn: np.ndarray, gram: np.ndarray) -> list[Picture]:
    """Beside a slice, a source keeps its height. Every rank calls, and rank 0 has the picture and gets these."""
    comm, names = model.vectors.comm, movable_sources(model)
    planes = on_root(comm, lambda: _other_planes(shown, names))
    grid, pictures = model.vectors.grid() if planes else None, []
    for plane in planes:
        count = min(PLANES_BYTES / (len(planes) * BYTES_PER_VALUE * len(model.vectors)), _MOST_SAMPLES)
        raster = raster_of(model.vectors, grid, plane, lattice_shape(plane, count), turn, gram)
        if shown and grid and raster:
            outline = svg_path(loops_of(grid, plane, np.arange(len(grid.cells))), plane)
            pictures.append(Picture(replace(shown.drawing, plane=plane, outline=outline, sources={}), raster))
    return pictures


def _other_planes(shown: Picture | None, names: list[str]) -> list[Plane]:
    if shown is None or (axis := shown.drawing.plane.cut) is None:
        return []
    planes = [shown.drawing.plane]
    for point in (shown.drawing.sources[name] for name in names if name in shown.drawing.sources):
        if not any(each.holds(point) for each in planes):
            planes.append(replace(planes[0], corner=np.where(np.arange(3) == axis, point, planes[0].corner)))
    return planes[1 : 1 + _MOST_PLANES]


def pack_sources(
    model: ReducedModel, scenario: Scenario, turn: np.ndarray, plays: dict[str, Any], pictures: list[Picture]
) -> dict[str, Any] | None:
    """`plays` has what the stepper needs of each. The first of the `pictures` is that which is shown."""
    if not (plays and model.reciprocal):
        return None
    sources, columns = [], [name for name, _ in model.structure.loads]
    for name, play in plays.items():
        signal, point = scenario.signals[name], pictures[0].drawing.sources.get(name) if pictures else None
        homes = [n for n, each in enumerate(pictures) if point is not None and each.drawing.plane.holds(point)]
        own = {
            "name": name,
            "quoted": shlex.quote(name),
            "row": in_base64(model.operators.loads[columns.index(name)] @ turn),
            "strength": model.reciprocal.strengths[name],
            "gain": signal.gain,
            "largestGain": max(_LARGEST_GAIN, abs(signal.gain)),
            "delay": signal.delay,
            "longestDelay": float(f"{max(_LONGEST_DELAY * scenario.times[-1], 2 * signal.delay):.2g}"),
            "placed": name in model.origin.moved,
            "spot": None if point is None else pictures[0].drawing.spot(name, point),
            "picture": homes[0] if homes else None,
        }
        sources.append(own | play)
    others = [each.drawing.pack() | each.raster.pack() for each in pictures[1:]]
    return {"sources": sources, "pictures": others, "placedReceivers": bool(model.origin.placed)}


def pack_levels(structure: Structure, scenario: Scenario) -> dict[str, Any] | None:
    """Where all that drives the waves is one signal, a trace's spectrum over its own is the response."""
    signals = np.array([each.plain(scenario.times) for each in scenario.signals.values()])
    if structure.excitation.initial != 0 or not signals.any() or not np.allclose(signals, signals[0], 1e-9, 0):
        return None
    try:
        asked = replace(structure, signals=scenario.signals)
        bands = [trained_band(each, list(each.signals)).strong for each in (structure, asked)]
    except InputError:
        return None
    low, high = max(each[0] for each in bands), min(each[1] for each in bands)
    if (high - low) * scenario.times[-1] < 1:
        return None
    # At 0 dB a receiver has this trace.
    reference = signals[0] / 10 ** (level_of(np.array(1.0), structure.field) / 20)
    return {"reference": in_base64(reference), "band": [low, high]}
