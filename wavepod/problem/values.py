"""The kinds of value in a problem file, as pydantic types that explain what they refuse."""

import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from wavepod.errors import InputError
from wavepod.expressions.expression import Expression, parse_condition, parse_expression
from wavepod.names import checked_name, fold_name, match_name, shorten, unknown_name
from wavepod.system.signal import Signal, as_signal, has_table_suffix, read_signal
from wavepod.tables.grid import GriddedValues
from wavepod.tables.grid_files import GRID_SUFFIXES, read_grid
from wavepod.tables.table import Table
from wavepod.tables.text import locate
from wavepod.tables.units import UnitSystem

COORDINATES = ("x", "y", "z")
PARAMETER_KEYS = ("speed", "vp", "vs", "factor", "viscous", "kelvin_voigt", "q", "qp", "qs", "admittance", "amplitude")


@dataclass(frozen=True)
class Context:
    """What a value's meaning depends on."""

    folder: Path = field(default_factory=Path)
    parameters: Collection[str] = ()
    units: UnitSystem = None
    tables: dict[Path, Table] = field(default_factory=dict)  # so that a file with several grids is read once


def _context(info: ValidationInfo) -> Context:
    return info.context or Context()


def describe(value: Any) -> str:
    """A value as a message shows it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of more than 30 digits"
    return "a table" if isinstance(value, Mapping) else shorten(repr(value))


def number(value: Any) -> float:
    """A finite number, or a constant expression such as "1/8000"."""
    if isinstance(value, str):
        try:
            return float(parse_expression(value, ())())
        except InputError as error:
            raise InputError(f"must be a number; {error.cause}") from None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"must be a number, not {describe(value)}")
    if (isinstance(value, int) and abs(value) > 1e308) or not math.isfinite(value):
        raise InputError(f"must be a finite number, not {describe(value)}")
    return float(value)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"must be true or false, not {describe(value)}")
    return bool(value)


def positive(value: Any) -> float:
    if (result := number(value)) <= 0:
        raise InputError(f"must be positive, not {result:g}")
    return result


def not_negative(value: Any) -> float:
    if (result := number(value)) < 0:
        raise InputError(f"must not be negative, as {result:g} is")
    return result


def whole(low: int, high: int) -> Callable[[Any], int]:
    def validate(value: Any) -> int:
        result = number(value)
        if not result.is_integer() or not low <= result <= high:
            raise InputError(f"must be a whole number from {low} to {high:,}, not {result:.12g}")
        return int(result)

    return validate


def as_list(value: Any) -> list[Any]:
    """The items of a list, or a single value as a list of one."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple) else [value]


def per_axis(item: Callable[[Any], Any]) -> PlainValidator:
    def validate(value: Any) -> tuple[Any, ...]:
        items = as_list(value)
        if not 1 <= len(items) <= 3:
            raise InputError(f"must be a list of 1, 2 or 3 numbers, not {len(items)}")
        return tuple(map(item, items))

    return PlainValidator(validate)


def one_of(what: str, *choices: str) -> PlainValidator:
    return PlainValidator(lambda value: match_name(str(value), choices, what))


def name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral) or not str(value).strip():
        raise InputError(f"must be a name in quotes, not {describe(value)}")
    return checked_name(str(value))


def _file(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise InputError(f"must be a file's name, not {describe(value)}")
    if re.search(r"[\x00-\x1f]", str(value)):
        raise InputError(f"the path {describe(value)} holds an escape; write it with / in place of \\")
    return locate(value, _context(info).folder)


def _region(value: Any) -> tuple[str | int, ...]:
    items = as_list(value)
    if not items:
        raise InputError("the list is empty; leave the key out to mean everywhere")
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | Integral):
            raise InputError(f"must be a group's name or number, or a list of them, not {describe(item)}")
    return tuple(item if isinstance(item, str) else int(item) for item in items)


def _parse(text: str, variables: Collection[str], info: ValidationInfo, parse: Callable[..., Expression]) -> Expression:
    expression = parse(text, (*variables, *_context(info).parameters))
    if mixed := sorted(expression.variables - set(variables)):
        if info.field_name in PARAMETER_KEYS:
            cause = f"can't be part of an expression; it must stand alone: {info.field_name} = {mixed[0]!r}"
        else:
            cause = f"can't be used here; only {', '.join(PARAMETER_KEYS)} may be a parameter"
        raise InputError(f"the parameter {mixed[0]!r} {cause}")
    return expression


def _condition(value: Any, info: ValidationInfo) -> Expression:
    if not isinstance(value, str | Expression):
        raise InputError(f'must be a condition in quotes, such as "x > 0.5", not {describe(value)}')
    return _parse(str(value), COORDINATES, info, parse_condition)


def _field(value: Any, info: ValidationInfo) -> float | Expression:
    if not isinstance(value, str | Expression):
        return number(value)
    expression = _parse(str(value), COORDINATES, info, parse_expression)
    return expression if expression.variables else float(expression())


def _coefficient(value: Any, info: ValidationInfo) -> float | Expression | str:
    parameters = _context(info).parameters
    if isinstance(value, str) and value.strip() in parameters:
        return value.strip()
    try:
        return _field(value, info)
    except InputError:
        if not isinstance(value, str) or not value.strip().isidentifier():
            raise
        if fold_name(value) in ("t", "nan", "inf"):
            raise
    if not parameters:
        raise InputError(f"unknown parameter {describe(value)}; declare it under [parameters]")
    return match_name(value, parameters, "parameter")


def _file_and_column(value: Mapping[Any, Any], info: ValidationInfo, no_file: str) -> tuple[Path, str | None]:
    for key in value:
        if key not in ("file", "column"):
            raise InputError(unknown_name(str(key), ("file", "column"), "key"))
    if "file" not in value:
        raise InputError(no_file)
    return _file(value["file"], info), name(value["column"]) if "column" in value else None


def _or_grid(plain: Callable[[Any, ValidationInfo], Any]) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, os.PathLike) or (isinstance(value, str) and value.lower().endswith(GRID_SUFFIXES)):
            value = {"file": value}
        if not isinstance(value, Mapping):
            return plain(value, info)
        path, column = _file_and_column(value, info, 'a grid needs its file: { file = "model.csv", column = "vs" }')
        return read_grid(path, column, info.field_name or "", _context(info).tables, _context(info).units)

    return PlainValidator(validate)


def _signal(value: Any, info: ValidationInfo) -> Signal:
    if isinstance(value, os.PathLike) or (isinstance(value, str) and has_table_suffix(value)):
        value = {"file": value}
    if isinstance(value, str):
        return Signal.from_expression(_parse(value, ("t",), info, parse_expression).text)
    if not isinstance(value, Mapping):
        return as_signal(value)
    no_file = 'a signal from a table needs its file: { file = "pulse.csv" }'
    return read_signal(*_file_and_column(value, info, no_file), _context(info).units)


Number = Annotated[float, PlainValidator(number)]
Positive = Annotated[float, PlainValidator(positive)]
NotNegative = Annotated[float, PlainValidator(not_negative)]
Point = Annotated[tuple[float, ...], per_axis(number)]
Name = Annotated[str, PlainValidator(name)]
File = Annotated[Path, PlainValidator(_file)]
Region = Annotated[tuple[str | int, ...], PlainValidator(_region)]
Condition = Annotated[Expression, PlainValidator(_condition)]
# A number, or an expression in x, y and z.
Field = Annotated[float | Expression, PlainValidator(_field)]
# The same, or a parameter's name.
Coefficient = Annotated[float | Expression | str, PlainValidator(_coefficient)]
# Either of them, or values on a grid.
MaterialField = Annotated[float | Expression | GriddedValues, _or_grid(_field)]
MaterialCoefficient = Annotated[float | Expression | str | GriddedValues, _or_grid(_coefficient)]
TimeSignal = Annotated[Signal, PlainValidator(_signal)]
Switch = Annotated[bool, PlainValidator(_switch)]
