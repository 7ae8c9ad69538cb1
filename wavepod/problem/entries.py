"""The tables that a problem file may repeat: materials, boundaries and sources."""

from itertools import combinations
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import PlainValidator, model_validator

from wavepod.errors import InputError
from wavepod.names import match_name
from wavepod.problem.directions import Direction, Moment
from wavepod.problem.material_values import NumberOrParameter, PorousData, WallData
from wavepod.problem.section import Section
from wavepod.problem.values import (
    Coefficient,
    Condition,
    Field,
    MaterialCoefficient,
    MaterialField,
    Name,
    NotNegative,
    Point,
    Positive,
    Region,
    Switch,
    TimeSignal,
)
from wavepod.system.filters.walls import WALL_KEYS, Wall


class RegionEntry(Section):
    """An entry for the groups in `region`, for where `where` holds, or with neither for everywhere."""

    rivals: ClassVar[tuple[tuple[str, str], ...]] = (("region", "where"),)

    region: Region | None = None
    where: Condition | None = None


class Material(RegionEntry):
    """Coefficients. One that is None keeps what an earlier entry gave."""

    speed: MaterialCoefficient | None = None
    vp: MaterialCoefficient | None = None
    vs: MaterialCoefficient | None = None
    factor: NumberOrParameter | None = None
    density: MaterialField | None = None
    viscous: MaterialCoefficient | None = None
    kelvin_voigt: MaterialCoefficient | None = None
    q: NumberOrParameter | None = None
    qp: NumberOrParameter | None = None
    qs: NumberOrParameter | None = None
    q_frequency: Positive | None = None
    porous: PorousData | None = None  # its resistivity


def _boundary_type(value: Any) -> str:
    return match_name(str(value), ("fixed", "free", "absorbing", "open", "rigid"), "type").replace("rigid", "free")


class Boundary(RegionEntry):
    """A boundary condition. A fixed boundary with a signal moves as `profile` times `signal`."""

    rivals = (*RegionEntry.rivals, *combinations(("admittance", *WALL_KEYS), 2))

    type: Annotated[Literal["fixed", "free", "absorbing", "open"], PlainValidator(_boundary_type)]
    admittance: Coefficient = 1.0
    impedance: WallData | None = None
    absorption: WallData | None = None
    porous: WallData | None = None
    profile: Field = 1.0
    signal: TimeSignal | None = None
    name: Name | None = None

    @property
    def wall(self) -> Wall | None:
        return self.impedance or self.absorption or self.porous

    @classmethod
    def _complete(cls, table: dict[str, Any]) -> dict[str, Any]:
        if "type" not in table:
            raise InputError('this key is missing; it is "fixed", "free", "absorbing" or "open"', key="type")
        return {"signal": "1", **table} if "profile" in table else table

    @model_validator(mode="after")
    def _keys_suit_the_type(self) -> Self:
        needs = dict.fromkeys(("admittance", *WALL_KEYS), "absorbing") | {"profile": "fixed", "signal": "fixed"}
        for key, needed in needs.items():
            if key in self.model_fields_set and self.type != needed:
                raise InputError(f'it applies only where type = "{needed}", not "{self.type}"', key=key)
        return self


class Source(Section):
    """A force at a `point`, or with the density `profile`, or an `upgoing` wave: `amplitude` × `signal`, delayed."""

    rivals = (("point", "profile"), ("direction", "moment"))

    name: Name | None = None
    point: Point | None = None
    profile: Field | None = None
    direction: Direction | None = None
    moment: Moment | None = None
    upgoing: Switch = False
    signal: TimeSignal
    amplitude: Coefficient = 1.0
    delay: NotNegative = 0.0

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.upgoing == (self.point is not None or self.profile is not None):
            raise InputError("a source needs a point or a profile, or else upgoing = true")
        if self.upgoing and not isinstance(self.amplitude, float | str):
            raise InputError("that of a plane wave is a number or a parameter", key="amplitude")
        return self
