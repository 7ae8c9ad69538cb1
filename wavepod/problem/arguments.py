"""Problems and their settings, as the functions of the Python API take them."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from pydantic import ValidationError

from wavepod.errors import InputError
from wavepod.problem import schema
from wavepod.problem.checks import check_parameter_names
from wavepod.problem.loading import load_problem
from wavepod.problem.schema import Problem, Reduction
from wavepod.problem.section import Section, input_error
from wavepod.system.structure import Parameter


def as_problem(given: Problem | str | PathLike[str] | Mapping[str, Any]) -> Problem:
    return given if isinstance(given, Problem) else load_problem(given)


def changed_reduction(problem: Problem | None, changes: Mapping[str, Any], end: float) -> Reduction:
    """The problem's [reduction] table with some keys replaced. `modes` replaces `tolerance`, and the reverse."""
    changes = {key: value for key, value in changes.items() if value is not None}
    table = {key: getattr(problem.reduction, key) for key in problem.reduction.model_fields_set} if problem else {}
    if changes.keys() & {"modes", "tolerance"}:
        table = {key: value for key, value in table.items() if key not in ("modes", "tolerance")}
    settings = _validated(Reduction, table | changes, "reduction")
    if settings.train_until and settings.train_until > end:
        raise InputError(f"{settings.train_until:g} is past the end, {end:g}", key="reduction.train_until")
    return settings


def as_parameters(given: Mapping[str, Any]) -> dict[str, Parameter]:
    """From a [parameters] table: each a number, or a dict of `value` and `range`."""
    tables = {name: dict(each) if isinstance(each, Mapping) else {"value": each} for name, each in given.items()}
    check_parameter_names(tables)
    checked = {name: _validated(schema.Parameter, table, f"parameters.{name}") for name, table in tables.items()}
    return {name: Parameter(each.value, *each.range) for name, each in checked.items()}


def _validated[T: Section](section: type[T], table: dict[str, Any], key: str) -> T:
    try:
        return section.model_validate(table)
    except ValidationError as invalid:
        error = input_error(invalid, None)
        raise InputError(error.cause, key=f"{key}.{error.key}" if error.key else key) from None
