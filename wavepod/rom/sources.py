"""Sources that are moved, added or given a gain and a delay after the training.

The reduced equations are symmetric, so a receiver hears from a source what that source's point would hear from the
receiver. A model that was trained with a source at each receiver therefore needs only a new row of loads.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wavepod.errors import InputError, located
from wavepod.names import match_name, shorten
from wavepod.rom.contents import ModelContents, Moved, Reciprocal
from wavepod.rom.point_norms import norms_at
from wavepod.rom.receivers import BOTH_ENDS, Located, checked_points, locate, values_at
from wavepod.runtime.parallel import on_root
from wavepod.system.fields import Grid, MarkedVectors
from wavepod.system.structure import as_number

MAX_MOVED = 100
_NEAR = 3.5  # spacings of the nodes. Within those of a point source, a mesh's field was several percent off, or more.


def with_sources[Model: ModelContents](model: Model, points: Any, gains: Any, delays: Any) -> Model:
    if points is not None and (given := checked_points(points, model.structure.signals, "source")):
        model = _moved(model, given)
    signals = model.structure.signals
    factors, later = _numbers(gains, signals, "gain"), _numbers(delays, signals, "delay")
    for name, delay in later.items():
        if delay < 0:
            raise InputError(f"{name} = {delay:g} is negative: delay the other sources instead", key="delay")
    played = {
        name: each.played(factors.get(name, each.gain), later.get(name, each.delay)) for name, each in signals.items()
    }
    trained = {name: signals[name].delay for name in later} | model.origin.delays
    structure = replace(model.structure, signals=played)
    return replace(model, structure=structure, origin=replace(model.origin, delays=trained))


def movable(model: ModelContents) -> Reciprocal:
    """What the model keeps for moving its sources. One that has none of it is refused."""
    if model.reciprocal is None:
        raise InputError(
            "the model was not trained for sources that move. Add move_sources = true under [reduction] in the problem "
            "file, or --set reduction.move_sources=true, and train it again with `wavepod run`",
            key="source",
        )
    if model.origin.placed:
        raise InputError(BOTH_ENDS, key="source")
    return model.reciprocal


def strength_of(model: ModelContents, name: str) -> float:
    """The source's load over a receiver's row at the same point. A source that can't move is refused."""
    strengths = movable(model).strengths
    if name not in strengths:
        cause = "only a source at a point can move, and not one whose amplitude depends on the place"
        raise InputError(cause, key=f"source {shorten(name)!r}")
    return strengths[name]


def _moved[Model: ModelContents](model: Model, points: dict[str, list[float]]) -> Model:
    first = next(iter(movable(model).strengths))
    if (count := len(points.keys() | model.origin.moved.keys())) > MAX_MOVED:
        raise InputError(f"{count:,} are moved, and the limit is {MAX_MOVED}", key="source")
    for name in points:
        model = model if name in model.structure.signals else _with_another(model, name, first)
    strengths, grid = np.array([strength_of(model, name) for name in points]), model.vectors.grid()
    found = on_root(model.vectors.comm, lambda: _located(grid, points))
    norms, names = norms_at(model, found.rows), [name for name, _ in model.structure.loads]

    loads, start = model.rich.loads.copy(), model.rich.start.copy()
    rows = np.array([names.index(name) for name in points])
    loads[rows] = start[len(model.structure.velocity) + 1 + rows] = strengths[:, None] * values_at(model, found.rows)
    records = map(Moved, points.values(), found.warnings, strengths.tolist(), norms.tolist())
    return replace(
        model,
        rich=replace(model.rich, loads=loads, start=start),
        vectors=MarkedVectors.of(model.vectors, sources=dict(zip(points, found.points, strict=True))),
        origin=replace(model.origin, moved=model.origin.moved | dict(zip(points, records, strict=True))),
    )


def _with_another[Model: ModelContents](model: Model, name: str, like: str) -> Model:
    """With a last load of zeros. The certificate is never asked about it."""
    structure, rich, certificate, reciprocal = model.structure, model.rich, model.certificate, movable(model)
    signal, factor = structure.signals[like].plain, dict(structure.loads)[like]
    load, start = len(structure.loads), 1 + len(structure.velocity) + len(structure.loads)

    def widened(grams: np.ndarray) -> np.ndarray:
        return np.insert(np.insert(grams, start, 0, axis=-1), start, 0, axis=-2)

    return replace(
        model,
        structure=replace(
            structure,
            signals=structure.signals | {name: signal},
            loads=(*structure.loads, (name, factor)),
            fitted_for=replace(structure.excitation, signals={**structure.excitation.signals, name: signal}),
        ),
        rich=replace(rich, loads=np.insert(rich.loads, load, 0, axis=0), start=np.insert(rich.start, start, 0, axis=0)),
        certificate=replace(
            certificate.with_duals(lambda dual: np.insert(dual, load, 0, axis=1)),
            start_mass=widened(certificate.start_mass),
            start_stiffness=widened(certificate.start_stiffness),
            rounding=np.insert(certificate.rounding, load, 0),
        ),
        reciprocal=replace(reciprocal, strengths=reciprocal.strengths | {name: reciprocal.strengths[like]}),
    )


def _located(grid: Grid | None, points: Mapping[str, Sequence[float]]) -> Located:
    found = locate(grid, points, "source")
    assert grid is not None
    for name, point, size, warnings in zip(points, found.points, found.sizes, found.warnings, strict=True):
        distance, receiver = min((np.linalg.norm(point - at), heard) for heard, at in grid.receivers.items())
        if grid.dimension > 1 and distance < _NEAR * size / grid.degree:
            warnings.append(
                f"source {shorten(name)!r} is only {distance:.3g} from the receiver {shorten(receiver)!r}. The mesh "
                "can't resolve the field so near a source, so that trace may be 10% or more from the exact one"
            )
    return found


def _numbers(given: Any, known: Mapping[str, Any], what: str) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError('give a number for each name, as {"sub": 0.5}', key=what)
    found = {}
    for typed, value in (given or {}).items():
        with located(key=what):
            name = match_name(str(typed), known, "source")
        if name in found:
            raise InputError(f"{name!r} is given twice", key=what)
        found[name] = as_number(value, f"{what} of {shorten(name)!r}")
    return found
