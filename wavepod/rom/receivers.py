"""Receivers that are moved or added after the training: their probes come from the stored mesh and modes."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavepod.cells.points import INSIDE
from wavepod.cells.search import PointRows
from wavepod.errors import InputError, located
from wavepod.limits import MAX_RECEIVERS
from wavepod.names import checked_name, fold_name, match_name, shorten
from wavepod.rom.contents import ModelContents, PlacedReceiver
from wavepod.rom.older_grids import doubts_of_grid
from wavepod.rom.point_norms import norms_at
from wavepod.runtime.parallel import on_root
from wavepod.system.fields import Grid, MarkedVectors
from wavepod.system.grid_cells import bounds_of, search_of
from wavepod.system.structure import as_number

# Points off the mesh are sought this many at a time, so that one that is far off is refused soon.
_OFF_AT_ONCE = 256
BOTH_ENDS = (
    "sources and receivers can't both be moved. A model is accurate only where one end of the wave's way is a point "
    "that it was trained for: put the receivers or the sources in the problem file, and train again"
)


@dataclass(frozen=True)
class Located:
    rows: PointRows
    points: np.ndarray  # as given, with three coordinates
    sizes: np.ndarray  # of their cells
    warnings: list[list[str]]  # of each


def with_receivers[Model: ModelContents](model: Model, given: Mapping[str, Sequence[float]]) -> Model:
    physics = model.structure.physics
    points = checked_points(given, dict.fromkeys(map(physics.receiver_of, model.structure.receivers)), "receiver")
    if model.origin.moved:
        raise InputError(BOTH_ENDS, key="receiver")
    grid, comm = model.vectors.grid(), model.vectors.comm
    found = on_root(comm, lambda: locate(grid, points, vector=physics.vector))
    doubts, components = doubts_of_grid(model, grid), comm.bcast(grid.components if grid else 1)
    columns = physics.columns(points, components)
    names = tuple(dict.fromkeys([*model.structure.receivers, *columns]))
    weights = found.rows.by_component(components)

    numbers = {name: row for row, name in enumerate(names)}
    rows, added = [numbers[name] for name in columns], len(names) - len(model.structure.receivers)
    probes = np.pad(model.rich.probes, ((0, added), (0, 0)))
    values = values_at(model, weights)
    # An older file lacks the rich model's further modes. Only the bound on the traces would read these zeros.
    probes[rows] = np.pad(values, ((0, 0), (0, probes.shape[1] - values.shape[1])))
    norms = None
    if model.inverse_mass is not None and model.certificate.probe_norms is not None:
        norms = np.pad(model.certificate.probe_norms, (0, added))
        norms[rows] = norms_at(model, weights)

    placed = {
        name: PlacedReceiver(points[name], own + doubts) for name, own in zip(points, found.warnings, strict=True)
    }
    placed = {column: placed[physics.receiver_of(column)] for column in columns}
    return replace(
        model,
        structure=replace(model.structure, receivers=names),
        rich=replace(model.rich, probes=probes),
        certificate=replace(model.certificate, probe_norms=norms),
        vectors=MarkedVectors.of(model.vectors, receivers=dict(zip(points, found.points, strict=True))),
        origin=replace(model.origin, placed=model.origin.placed | placed),
    )


def values_at(model: ModelContents, rows: PointRows) -> np.ndarray:
    """(points, vectors): the lifts and all the modes that the model holds."""
    return np.hstack([rows.values(each.entries) for each in (model.vectors, model.further_modes) if each])


def locate(
    grid: Grid | None, given: Mapping[str, Sequence[float]], what: str = "receiver", vector: bool = False
) -> Located:
    """As the points of a problem are: one just off the mesh is moved onto it, and one further off is refused."""
    if grid is None:
        raise InputError(
            "the model has no mesh to find a point in, since it was made from matrices or on a space that is not of "
            "Lagrange elements. Give the receiver where the model is made, and train it again",
            key="receiver",
        )
    if grid.components > 1 and not vector:
        raise InputError(
            f"the model's field has {grid.components} components, so a point alone makes no receiver. "
            "Give it with a direction in `from_forms`, and train again",
            key="receiver",
        )
    bounds, search, names = bounds_of(grid), search_of(grid), list(given)
    points = np.array([bounds.padded(point, _key(what, name)) for name, point in given.items()])
    found = search.inside(points)
    warnings: list[list[str]] = [[] for _ in names]
    off = np.flatnonzero(found["distance"] > INSIDE * found["size"])
    for start in range(0, len(off), _OFF_AT_ONCE):
        rows = off[start : start + _OFF_AT_ONCE]
        found[rows] = search.nearest(points[rows])
        for row, place in zip(rows, found[rows], strict=True):
            nearest = place["position"], place["distance"], place["size"]
            warnings[row] = bounds.check_distance(given[names[row]], *nearest, _key(what, names[row]))
    return Located(search.rows(found), points, found["size"], warnings)


def checked_points(given: Mapping[str, Any], known: Collection[str], what: str) -> dict[str, list[float]]:
    """By the `known` names, which those given may differ from in case."""
    if not isinstance(given, Mapping):
        raise InputError('give a point for each name, as {"seat": [1.5, 2, 1.2]}', key=what)
    if len(given) > MAX_RECEIVERS:
        raise InputError(f"there are {len(given):,}, and the limit is {MAX_RECEIVERS:,}", key=what)
    spellings, points = defaultdict(list), {}
    for name in known:
        spellings[fold_name(name)].append(name)
    for typed, point in given.items():
        with located(key=_key(what, typed)):
            name = checked_name(typed)
            if matches := spellings.get(fold_name(name)):
                name = match_name(name, matches, what)
            if name == "t" and what == "receiver":
                raise InputError("'t' names the column of times in the results; choose another name")
            if name in points:
                raise InputError(f"{name!r} is given twice")
        coordinates = point.tolist() if isinstance(point, np.ndarray) else point
        coordinates = coordinates if isinstance(coordinates, list | tuple) else [coordinates]
        points[name] = [as_number(each, _key(what, name)) for each in coordinates]
    return points


def _key(what: str, name: Any) -> str:
    return f"{what} {shorten(str(name))!r}"
