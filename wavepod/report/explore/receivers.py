"""What the page's traces are of, and the frequencies in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepod.report.explore.dynamics import in_base64
from wavepod.report.explore.picture import Picture
from wavepod.report.units import Units
from wavepod.rom.model import ReducedModel
from wavepod.system.signal import fade_out
from wavepod.system.structure import Structure
from wavepod.system.traces import QUANTITIES
from wavepod.tables.table import as_text

_HEARD = 20, 20_000  # Hz
_SHOWN_ENERGY, _MARGIN = 0.999, 1.5
_STAND_IN_MODES = 3


@dataclass(frozen=True)
class PageReceiver:
    name: str
    row: np.ndarray  # in the page's vectors
    spot: dict[str, Any] | None = None
    exact: bool = True
    order: int = 0  # of the derivative in time that it records
    component: int | None = 0  # of the picture, which it records. None if it can't be dragged

    def pack(self, structure: Structure, points: Mapping[str, Any]) -> dict[str, Any]:
        """`points` has the places of the model's own receivers."""
        physics, is_amplitude = structure.physics, not structure.receivers and self.spot is None
        quantity = "pressure" if physics.name == "pressure" else QUANTITIES[self.order]
        return vars(self) | {
            "row": in_base64(self.row),
            "cell": as_text(self.name),
            "point": points.get(physics.receiver_of(self.name)),
            "quantity": "amplitude" if is_amplitude else quantity,
            "unit": "" if is_amplitude else Units(physics.unit).of_order(self.order),
        }


def is_dragged(model: ReducedModel, picture: Picture | None) -> bool:
    """Whether receivers can be. Those of users' own vector forms have directions that the model does not know."""
    return picture is not None and (picture.drawing.components == 1 or model.structure.physics.vector)


def receivers_of(model: ReducedModel, turn: np.ndarray, picture: Picture | None) -> list[PageReceiver]:
    """A model without any gets one to drag, or else shows its first modes' amplitudes."""
    points = picture.drawing.receivers if picture else {}
    if model.receivers:
        spots = {name: picture.drawing.spot(name, point) for name, point in points.items()} if picture else {}
        rows, orders = model.operators.probes @ turn, model.structure.orders or [0] * len(model.receivers)
        physics, dragged = model.structure.physics, is_dragged(model, picture)
        components = [physics.component_of(name) if dragged else None for name in model.receivers]
        return [
            PageReceiver(name, row, spots.get(physics.receiver_of(name)), order=order, component=component)
            for name, row, order, component in zip(model.receivers, rows, orders, components, strict=True)
        ]
    if picture and is_dragged(model, picture):
        names = model.structure.physics.columns(["probe"], picture.drawing.components)
        return [_probe(picture, name, component) for component, name in enumerate(names)]
    rows = turn[model.operators.lifts :][:_STAND_IN_MODES]
    return [PageReceiver(f"mode {number}", row) for number, row in enumerate(rows, 1)]


def _probe(picture: Picture, name: str, component: int) -> PageReceiver:
    """At the sample on the mesh that is nearest to a place off the picture's lines of symmetry."""
    raster, plane = picture.raster, picture.drawing.plane
    cells = np.argwhere(raster.inside)
    places = (cells / np.maximum(np.array(raster.inside.shape) - 1, 1))[:, ::-1][:, : len(plane.sides)]
    best = np.linalg.norm(places - [0.7, 0.6][: len(plane.sides)], axis=1).argmin()
    spot = picture.drawing.spot("probe", plane.points(places[best]))
    row, column = cells[best]
    return PageReceiver(
        name, raster.scales * raster.samples[:, component, row, column], spot, False, component=component
    )


@dataclass(frozen=True)
class Content:
    """Of the traces with which the page opens."""

    top_frequency: float  # of the spectra's axis
    audible: bool  # if time is in seconds
    moment: int  # the step at which the field is first shown: when the wave has reached half of the receivers


def content_of(traces: np.ndarray, step: float) -> Content:
    count = len(traces)
    fade = fade_out(count, 10)[:, None]
    scaled = (traces - traces.mean(axis=0)) / (np.abs(traces).max() or 1)
    power, frequencies = np.sum(np.abs(np.fft.rfft(fade * scaled, axis=0)) ** 2, axis=1), np.fft.rfftfreq(count, step)
    top = frequencies[np.searchsorted(np.cumsum(power), _SHOWN_ENERGY * power.sum())] if power.any() else np.inf
    heard = power[(frequencies >= _HEARD[0]) & (frequencies <= _HEARD[1])].sum() > power.sum() / 2
    moment = np.median(np.argmax(np.abs(traces) >= np.abs(traces).max(axis=0) / 2, axis=0))
    return Content(float(min(max(_MARGIN * top, 4 / (count * step)), 0.5 / step)), bool(heard), int(moment))
