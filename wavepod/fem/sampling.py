"""Checks of users' expressions at the points where the forms will evaluate them."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.expressions.expression import Expression
from wavepod.fem.domain import Domain
from wavepod.names import shorten
from wavepod.tables.grid import GriddedValues

type Sign = Literal["positive", "non-negative", "finite"]


def evaluate(given: float | Expression | GriddedValues, points: np.ndarray) -> np.ndarray:
    if isinstance(given, GriddedValues):
        return given.at(points)
    if isinstance(given, Expression):
        return given(x=points[:, 0], y=points[:, 1], z=points[:, 2])
    return np.full(len(points), given)


def has_sign(values: np.ndarray, sign: Sign) -> np.ndarray:
    return {"positive": values > 0, "non-negative": values >= 0, "finite": True}[sign] & np.isfinite(values)


def show_value(value: float) -> str:
    what = "NaN (not a number)" if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:g}"
    return f"negative ({what})" if -np.inf < value < 0 else what


def check_coordinates(domain: Domain, given: Expression, key: str) -> None:
    if absent := sorted(given.variables & set("xyz"[domain.stored_coordinates :])):
        cause = f"{shorten(given.text)!r} uses {absent[0]}, and the mesh has no such coordinate"
        raise InputError(cause, key=key)


def check_values(domain: Domain, given: object, batches: Iterable[np.ndarray], sign: Sign, key: str) -> None:
    """Raise on every rank if an expression is not finite, or has the wrong sign, at one of the points."""
    if not isinstance(given, Expression):
        return
    check_coordinates(domain, given, key)
    faults = []
    for points in batches:
        values = evaluate(given, points)
        fine = has_sign(values, sign)
        if not fine.all():
            faults.append(min(zip(points[~fine].tolist(), values[~fine].tolist(), strict=True)))
    faults = [fault for part in domain.comm.allgather(faults) for fault in part]
    if faults:
        point, value = min(faults)
        place = show_point(np.array(point[: domain.mesh.geometry.dim]))
        raise InputError(f"{shorten(given.text)!r} is {show_value(value)} at {place}, and must be {sign}", key=key)
