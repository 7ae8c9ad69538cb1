"""The values of a problem file that make a material depend on frequency: walls and Q."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, PlainValidator, ValidationInfo

from wavepod.errors import InputError
from wavepod.problem.values import Coefficient, Context, number
from wavepod.system.filters.walls import Wall, as_wall, read_wall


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


WallData = Annotated[Wall, PlainValidator(_wall)]
NumberOrWall = Annotated[float | Wall, PlainValidator(_number_or_wall)]
NumberOrParameter = Annotated[Coefficient, AfterValidator(_uniform)]
