"""The checks that span several tables of a problem."""

import unicodedata
from collections.abc import Collection, Iterator

from wavepod.errors import InputError
from wavepod.expressions.expression import parse_expression
from wavepod.limits import MAX_PARAMETERS
from wavepod.names import shorten
from wavepod.problem.field_keys import NO_FLUID, check_field_keys
from wavepod.problem.receivers import check_quantities
from wavepod.problem.schema import Problem
from wavepod.problem.values import COORDINATES, PARAMETER_KEYS, name
from wavepod.system.filters.quality import LEAST_Q
from wavepod.system.filters.walls import Wall
from wavepod.system.physics import PHYSICS
from wavepod.system.structure import count_steps

_POSITIVE = ("speed", "vp", "vs", "factor", "density")
_QUALITIES = ("q", "qp", "qs")
_NOT_NEGATIVE = ("viscous", "kelvin_voigt", "admittance")


def check_parameter_names(names: Collection[str]) -> None:
    """Refuse names that could mean something else in a coefficient or in `--set`."""
    if len(names) > MAX_PARAMETERS:
        raise InputError(f"there are {len(names)}, and the limit is {MAX_PARAMETERS}", key="parameters")
    for given in names:
        key = f"parameters.{shorten(str(given))}"
        try:
            tidy = name(given)
        except InputError as error:
            raise InputError(error.cause, key=key) from None
        if tidy != given or "." in given or "=" in given:
            raise InputError("a parameter's name is text with no '.', '=' or outer spaces", key=key)
        try:
            parse_expression(given, (*COORDINATES, "t"))
        except InputError:
            continue
        raise InputError(f"{given!r} already has a meaning in expressions; choose another name", key=key)


def check_problem(problem: Problem, overridden: Collection[str]) -> None:
    """`overridden` are the parameters whose values were set, and so may lie outside their ranges."""
    check_field_keys(problem)
    _check_initial(problem)
    _check_signs(problem)
    _check_parameters(problem, overridden)
    _check_unique((each.entry, each.name) for each in problem.receiver)
    check_quantities(problem.receiver, problem.physics.field)
    _check_unique(_signal_names(problem))
    _check_training_span(problem)
    if problem.mesh.size and not (problem.mesh.cells or problem.accuracy.receivers):
        raise InputError("give file, or both size and cells. With [accuracy], cells may be left out", key="mesh")
    if problem.accuracy.receivers and not problem.receiver:
        raise InputError("it speaks of the receivers' traces, and there is no [[receiver]]", key="accuracy.receivers")


def admittance_parameters(problem: Problem) -> tuple[str, ...]:
    """Those that serve as nothing else, and so may be walls. A solid has none."""
    if PHYSICS[problem.physics.field].vector:
        return ()
    uses = [(key, value) for _, key, value in _coefficients(problem) if isinstance(value, str)]
    return tuple(each for each in problem.parameters if {key for key, value in uses if value == each} == {"admittance"})


def _coefficients(problem: Problem) -> Iterator[tuple[str, str, object]]:
    """Each coefficient's full key, its own key, and its value."""
    for table in ("material", "boundary", "source"):
        for position, entry in enumerate(getattr(problem, table), 1):
            for key, value in entry:
                if key in (*PARAMETER_KEYS, "density"):
                    yield f"{table}[{position}].{key}", key, value


def _check_initial(problem: Problem) -> None:
    known = PHYSICS[problem.physics.field].initial_keys
    for key, value in problem.initial:
        if value != 0 and not known:
            raise InputError(
                "it is for a scalar field. A solid starts at rest: give a [[source]]", key=f"initial.{key}"
            )
        if value != 0 and key not in known:
            cause = "the field is pressure, and the fluid starts at rest, so give initial.pressure alone"
            raise InputError(
                cause if "pressure" in known else 'it needs [physics] field = "pressure"', key=f"initial.{key}"
            )


def _check_signs(problem: Problem) -> None:
    for place, key, value in _coefficients(problem):
        if key not in (*_POSITIVE, *_NOT_NEGATIVE, *_QUALITIES):
            continue
        rule = "must be positive" if key in _POSITIVE else "must not be negative"
        rule, least = (f"must be at least {LEAST_Q}", LEAST_Q) if key in _QUALITIES else (rule, 0)
        lowest = {}
        if isinstance(value, float):
            lowest = {place: value}
        elif isinstance(value, str):
            parameter, rule = problem.parameters[value], f"it is used as {place}, which {rule}"
            if isinstance(parameter.value, Wall):
                continue
            lowest[f"parameters.{value}.value"] = parameter.value
            lowest[f"parameters.{value}.range"] = parameter.range[0]
        for culprit, number in lowest.items():
            if number < least or (number == 0 and key in _POSITIVE):
                hint = f". {NO_FLUID}" if key == "vs" and number == 0 else ""
                raise InputError(f"{rule}, but is {number:g}{hint}", key=culprit)


def _check_parameters(problem: Problem, overridden: Collection[str]) -> None:
    used = {value for _, _, value in _coefficients(problem) if isinstance(value, str)}
    for label, parameter in problem.parameters.items():
        low, high = parameter.range
        if isinstance(parameter.value, Wall):
            if label in used and label not in admittance_parameters(problem):
                cause = "only a parameter that serves as an admittance alone can be a wall"
                raise InputError(cause, key=f"parameters.{label}.value")
            if low < 0:
                raise InputError(f"it holds sizes of admittance, and {low:g} is none", key=f"parameters.{label}.range")
        elif label not in overridden and not low <= parameter.value <= high:
            cause = f"{parameter.value:g} is outside the range [{low:g}, {high:g}]"
            raise InputError(cause, key=f"parameters.{label}.value")
        if label not in used:
            cause = f"nothing uses it; remove it, or give its name as one of {', '.join(PARAMETER_KEYS)}"
            raise InputError(cause, key=f"parameters.{label}")


def _signal_names(problem: Problem) -> Iterator[tuple[str, str]]:
    for table in ("source", "boundary"):
        for position, entry in enumerate(getattr(problem, table), 1):
            if entry.signal is not None:
                yield f"{table}[{position}]", entry.name or f"{table}{position}"


def _check_unique(named: Iterator[tuple[str, str]]) -> None:
    owners: dict[str, str] = {}
    for place, label in named:
        owner = owners.setdefault(unicodedata.normalize("NFC", label), place)
        if owner != place:
            raise InputError(f"{label!r} is already the name of {owner}", key=f"{place}.name")


def _check_training_span(problem: Problem) -> None:
    until, time, key = problem.reduction.train_until, problem.time, "reduction.train_until"
    if until is not None and until > time.end:
        raise InputError(f"{until:g} is after time.end = {time.end:g}", key=key)
    if until is not None and time.step is not None:
        count_steps(until, time.step, key)
