"""The tables that a problem file has once: physics, mesh, parameters, initial data, time, accuracy and reduction."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from wavepod import limits
from wavepod.errors import InputError
from wavepod.problem.material_values import NumberOrWall
from wavepod.problem.section import Section
from wavepod.problem.values import (
    Field,
    File,
    Name,
    Positive,
    Switch,
    as_list,
    number,
    one_of,
    per_axis,
    positive,
    whole,
)
from wavepod.system.filters.walls import Wall
from wavepod.system.physics import PHYSICS, FieldName
from wavepod.system.structure import count_steps
from wavepod.tables.units import UnitSystem

DEFAULT_TOLERANCE = 1e-3

Count = Annotated[int, PlainValidator(whole(1, limits.MAX_UNKNOWNS))]


class Physics(Section):
    """What the equation is for."""

    field: Annotated[FieldName, one_of("field", *PHYSICS)] = "displacement"
    units: Annotated[UnitSystem, one_of("system of units", "SI", "own")] = None


class Mesh(Section):
    """A mesh `file`, or an interval, rectangle or box of the given `size` and `cells`. [accuracy] needs no `cells`."""

    rivals = (("file", "size"), ("file", "cells"))

    elements: Annotated[Literal["lagrange", "spectral"], one_of("kind of element", "lagrange", "spectral")] | None = (
        None
    )
    file: File | None = None
    size: Annotated[tuple[float, ...], per_axis(positive)] | None = None
    cells: Annotated[tuple[int, ...], per_axis(whole(1, limits.MAX_UNKNOWNS))] | None = None
    degree: Annotated[int, PlainValidator(whole(1, limits.MAX_DEGREE))] = 1
    refine: Annotated[int, PlainValidator(whole(0, limits.MAX_REFINE))] = 0
    scale: Positive = 1.0
    boundaries: File | None = None
    tags: Name | None = None
    merge: Switch = False
    cell_size: Positive | None = None

    @property
    def spectral(self) -> bool:
        return self.elements == "spectral"

    @model_validator(mode="after")
    def _describes_one_mesh(self) -> Self:
        if self.file is not None:
            return self
        if self.size is None:
            raise InputError("give file, or both size and cells")
        if self.cells and len(self.size) != len(self.cells):
            raise InputError(f"its length is {len(self.cells)}, and that of size {len(self.size)}", key="cells")
        for key in ("boundaries", "tags", "cell_size"):
            if getattr(self, key) is not None:
                raise InputError("it applies only to a mesh from a file", key=key)
        unknowns = math.prod(cells * 2**self.refine * self.degree + 1 for cells in self.cells or ())
        if unknowns > limits.MAX_UNKNOWNS:
            cause = f"this mesh has {unknowns:.3g} unknowns, and the limit is {limits.MAX_UNKNOWNS:,}"
            raise InputError(cause, key="cells")
        return self


def _range(value: Any) -> tuple[float, float]:
    if len(ends := as_list(value)) != 2:
        raise InputError("must be two numbers, [low, high]")
    low, high = map(number, ends)
    if low > high:
        raise InputError(f"must be [low, high], but {low:g} is more than {high:g}")
    return low, high


class Parameter(Section):
    """A named number, or a wall. The reduced model serves the whole `range`; without one, that is just the value."""

    value: NumberOrWall
    range: Annotated[tuple[float, float], PlainValidator(_range)]

    @classmethod
    def _complete(cls, table: dict[str, Any]) -> dict[str, Any]:
        value = table.get("value")
        if isinstance(value, Mapping | Wall):
            value = value.get("admittance", 0) if isinstance(value, Mapping) else 0
        return {"range": [value] * 2, **table}


class Initial(Section):
    """The state at t = 0."""

    displacement: Field = 0.0
    velocity: Field = 0.0
    pressure: Field = 0.0


class Time(Section):
    """The time span. A `step` of None is chosen from the mesh, the speeds and the signals."""

    end: Positive
    step: Positive | None = None

    @model_validator(mode="after")
    def _steps_within_limits(self) -> Self:
        if self.step is not None:
            count_steps(self.end, self.step, "step")
        return self


def _allowed_error(value: Any) -> float:
    if not limits.MIN_ACCURACY <= (error := number(value)) < 1:
        hint = f" (for {error:g}%, write {error / 100:g})" if 1 <= error < 100 else ""
        raise InputError(f"must be at least {limits.MIN_ACCURACY:g} and less than 1, not {error:g}{hint}")
    return error


class Accuracy(Section):
    """The error allowed against the exact solution. With it, the elements, cells and steps are chosen."""

    receivers: Annotated[float, PlainValidator(_allowed_error)] | None = None


def _cutoff(value: Any) -> float:
    if not limits.MIN_CUTOFF <= (cutoff := number(value)) < 1:
        raise InputError(f"must be at least {limits.MIN_CUTOFF:g} and less than 1, not {cutoff:g}")
    return cutoff


class Reduction(Section):
    """How the reduced model is made. Exactly one of `modes` and `tolerance` is None."""

    rivals = (("modes", "tolerance"),)

    pod: Annotated[
        Literal["blended", "standard", "dq", "ddq"], one_of("kind of POD", "blended", "standard", "dq", "ddq")
    ] = "blended"
    modes: Count | None = None
    tolerance: Positive | None = None
    train_until: Positive | None = None
    inner_product: Annotated[Literal["l2", "h1"], one_of("inner product", "l2", "h1")] = "l2"
    tau: Positive | None = None
    cutoff: Annotated[float, PlainValidator(_cutoff)] | None = None
    max_modes: Count | None = None
    max_solves: Count | None = None
    move_sources: Switch = False

    @model_validator(mode="after")
    def _has_a_goal(self) -> Self:
        if self.modes is None and self.tolerance is None:
            self.__dict__["tolerance"] = DEFAULT_TOLERANCE  # so that it does not count as given
        return self

    @model_validator(mode="after")
    def _modes_within_budget(self) -> Self:
        if self.modes and self.max_modes and self.modes > self.max_modes:
            raise InputError(f"{self.modes} is more than max_modes = {self.max_modes}", key="modes")
        return self
