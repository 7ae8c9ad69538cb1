"""The values of a problem file that make a material depend on frequency: walls, Q and porous volumes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, PlainValidator, ValidationInfo

from wavepod.errors import InputError, located
from wavepod.names import unknown_name
from wavepod.problem.values import Coefficient, Context, number
from wavepod.system.filters.walls import Wall, as_wall, read_wall

_LEAST_RESISTIVITY, _MOST_RESISTIVITY = 1, 1e8


def _wall(value: Any, info: ValidationInfo) -> Wall:
    context, kind = info.context or Context(), str(info.field_name)
    if isinstance(value, str) and value.strip() in context.parameters:
        raise InputError(f'write admittance = "{value}", and give that parameter the value {{ {kind} = ... }}')
    return replace(read_wall(kind, value, context.folder), units=context.units)


def _number_or_wall(value: Any, info: ValidationInfo) -> float | Wall:
    context = info.context or Context()
    value = as_wall(value, context.folder) if isinstance(value, Mapping) else value
    return replace(value, units=context.units) if isinstance(value, Wall) else number(value)


def _uniform(value: Any) -> Any:
    if not isinstance(value, float | str):
        raise InputError("must be a number or a parameter. Give each layer with another value an entry of its own")
    return value


def _resistivity(value: Any) -> float:
    if not isinstance(value, Mapping) or not value:
        raise InputError("must be a table, such as { resistivity = 10000 }")
    for key in value:
        if key in ("thickness", "gap"):
            raise InputError(f"a volume has no {key}: it fills the entry's cells. For a layer, use a [[boundary]]")
        if key != "resistivity":
            raise InputError(unknown_name(str(key), ["resistivity"], "key"))
    with located(key="resistivity"):
        if not _LEAST_RESISTIVITY <= (given := number(value["resistivity"])) <= _MOST_RESISTIVITY:
            raise InputError(f"must be from {_LEAST_RESISTIVITY} to {_MOST_RESISTIVITY:g} Pa s/m², not {given:g}")
    return given


PorousData = Annotated[float, PlainValidator(_resistivity)]
WallData = Annotated[Wall, PlainValidator(_wall)]
NumberOrWall = Annotated[float | Wall, PlainValidator(_number_or_wall)]
NumberOrParameter = Annotated[Coefficient, AfterValidator(_uniform)]
