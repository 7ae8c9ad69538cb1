"""The tables that a problem file may repeat: materials, boundaries, sources and receivers."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from wavepod.errors import InputError
from wavepod.problem.section import Section
from wavepod.problem.values import (
    Coefficient,
    Condition,
    Field,
    MaterialCoefficient,
    MaterialField,
    Name,
    Point,
    Region,
    TimeSignal,
    one_of,
)


class Placed(Section):
    """An entry for the groups in `region`, for where `where` holds, or with neither for everywhere."""

    rivals = (("region", "where"),)

    region: Region | None = None
    where: Condition | None = None


class Material(Placed):
    """Coefficients. One that is None keeps what an earlier entry gave."""

    speed: MaterialCoefficient | None = None
    density: MaterialField | None = None
    viscous: MaterialCoefficient | None = None
    kelvin_voigt: MaterialCoefficient | None = None


class Boundary(Placed):
    """A boundary condition. A fixed boundary with a signal moves as `profile` times `signal`."""

    type: Annotated[Literal["fixed", "free", "absorbing"], one_of("type", "fixed", "free", "absorbing")]
    admittance: Coefficient = 1.0
    profile: Field = 1.0
    signal: TimeSignal | None = None
    name: Name | None = None

    @classmethod
    def _complete(cls, table: dict[str, Any]) -> dict[str, Any]:
        if "type" not in table:
            raise InputError('this key is missing; it is "fixed", "free" or "absorbing"', key="type")
        return {"signal": "1", **table} if "profile" in table else table

    @model_validator(mode="after")
    def _keys_suit_the_type(self) -> Self:
        for key, needed in (("admittance", "absorbing"), ("profile", "fixed"), ("signal", "fixed")):
            if key in self.model_fields_set and self.type != needed:
                raise InputError(f'it applies only where type = "{needed}", not "{self.type}"', key=key)
        return self


class Source(Section):
    """A force at a `point`, or with the density `profile`, times `amplitude` times `signal`."""

    rivals = (("point", "profile"),)

    name: Name | None = None
    point: Point | None = None
    profile: Field | None = None
    signal: TimeSignal
    amplitude: Coefficient = 1.0

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.point is None and self.profile is None:
            raise InputError("a source needs a point or a profile")
        return self


class Receiver(Section):
    """A point at which the solution is recorded."""

    name: Name
    point: Point

    @model_validator(mode="after")
    def _is_not_the_time(self) -> Self:
        if self.name == "t":
            raise InputError("'t' names the column of times in the results; choose another name", key="name")
        return self
