"""Load a problem from a TOML file or from a dict of the same tables."""

import json
import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from wavepod.errors import InputError
from wavepod.limits import MAX_PROBLEM_BYTES
from wavepod.names import shorten
from wavepod.problem.checks import check_parameter_names, check_problem
from wavepod.problem.overrides import apply_overrides
from wavepod.problem.schema import ENTRIES, Physics, Problem
from wavepod.problem.section import input_error
from wavepod.problem.values import Context, describe
from wavepod.system.filters.walls import WALL_KEYS, Wall
from wavepod.system.signal import Signal
from wavepod.tables.text import read_text
from wavepod.tables.units import UnitSystem

# What a line that TOML refuses looks like, and the fix. The first that matches is shown.
_SYNTAX_HINTS = (
    (r"[“”„‘’]", 'write straight quotes (")'),
    (r"[\u00a0\u202f\u200b]", "replace the no-break or invisible space by a plain one"),
    (r'"[^"]*\\', "write paths with / in place of \\"),
    (r"=\s*-?\d+,\d", "write decimals with a point, and lists in [brackets]"),
    (r"[=\[,]\s*-?\.\d|\d\.(?!\d)", "write a digit on each side of a decimal point"),
    (r"^\s*\[(material|boundary|source|receiver)\]", "write each entry under double brackets, [[...]]"),
    (r"=\s*(?!true|false)[A-Za-z(]|=[^\"']*[*/]", "put names and expressions in quotes"),
)


def load_problem(
    source: str | PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Problem:
    """Read and check a problem.

    Args:
        source: A problem file, or a dict with the file's tables, whose paths then start from the working directory.
        overrides: Values of parameters, as {"walls": 0.05}, or with a dot of any key, as {"material.1.speed": 300}.

    Returns:
        A `Problem`.

    Raises:
        InputError: It names the file, the key and the cause.
    """
    path = None if isinstance(source, Mapping) else Path(source)
    folder = path.parent.absolute() if path else Path.cwd()
    try:
        if isinstance(source, Mapping):
            tables = _editable(source)
            text = json.dumps(tables, indent=2, ensure_ascii=False, skipkeys=True, default=_plain)
        else:
            text = read_text(source, MAX_PROBLEM_BYTES)
            tables = _parse_toml(text)
        _expand_short_forms(tables)
        check_parameter_names(tables["parameters"])
        overridden = apply_overrides(tables, overrides or {}, folder)
        context = Context(folder, tuple(tables["parameters"]), _units(tables.get("physics")))
        problem = Problem.model_validate(tables, context=context)
        check_problem(problem, overridden)
        if size := problem.mesh.size:  # The top of a box is known before its cells are chosen.
            top = size[-1] * problem.mesh.scale
            receivers = tuple(each.at_height(top, len(size)) if each.on_surface else each for each in problem.receiver)
            problem = problem.model_copy(update={"receiver": receivers})
    except ValidationError as invalid:
        raise input_error(invalid, path) from None
    except InputError as error:
        raise InputError(error.cause, path, error.key) from None
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply", path) from None
    return problem.with_origin(path, text, overrides or {})


def _units(physics: Any) -> UnitSystem:
    """They are needed first, to read the files that other tables name."""
    try:
        return Physics.model_validate(physics).units
    except ValidationError:
        return None  # the whole problem's check says why


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        cause = f"this is not valid TOML: {shorten(str(error), 200)}"
    if found := re.search(r"at line (\d+)", cause):
        line = text.split("\n")[int(found[1]) - 1]
        hint = next((f"; {fix}" for pattern, fix in _SYNTAX_HINTS if re.search(pattern, line[:500])), "")
        cause += f" in {shorten(line.strip())!r}{hint}"
    raise InputError(cause)


def _editable(value: Any) -> Any:
    """A copy in dicts and lists, so that overrides leave the caller's tables alone."""
    if isinstance(value, Mapping):
        return {key: _editable(item) for key, item in value.items()}
    return [_editable(item) for item in value] if isinstance(value, list | tuple) else value


def _plain(value: Any) -> Any:
    if isinstance(value, Wall):
        return value.as_plain()
    if isinstance(value, Signal):
        return value.expression or [value.times, value.values]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _expand_short_forms(tables: dict[str, Any]) -> None:
    """`[material]` means one `[[material]]`, and a parameter's bare number or wall means its value."""
    for kind in ENTRIES:
        if isinstance(tables.get(kind), dict):
            tables[kind] = [tables[kind]]
    parameters = tables.get("parameters") or {}
    if not isinstance(parameters, dict):
        raise InputError(f"must be a table of keys, not {describe(parameters)}", key="parameters")
    tables["parameters"] = {
        name: given if isinstance(given, dict) and not given.keys() & set(WALL_KEYS) else {"value": given}
        for name, given in parameters.items()
    }
