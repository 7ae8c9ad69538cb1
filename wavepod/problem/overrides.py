"""Apply `--set` to the tables of a problem file, before they are checked."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wavepod.errors import InputError
from wavepod.names import match_name, shorten
from wavepod.problem.schema import ENTRIES, SETTINGS, Parameter
from wavepod.problem.section import Section
from wavepod.system.signal import has_table_suffix
from wavepod.tables.grid_files import GRID_SUFFIXES

_SECTIONS: Mapping[str, type[Section]] = {**SETTINGS, **ENTRIES, "parameters": Parameter}
# A part of a key whose value is a table: a grid, a wall or a signal's file.
_PART_OF_VALUE = re.compile(
    r"((?:material|boundary|source)\b.*\.[a-z_]+)\.(file|column|normalised|resistivity|thickness|gap|(?<=absorption\.)\d\w*)"
)


def apply_overrides(tables: dict[str, Any], overrides: Mapping[str, Any], folder: Path) -> set[str]:
    """Change `tables` in place, and return the parameters whose values were set."""
    changed: set[tuple[int, str]] = set()
    for name, value in overrides.items():
        part = _PART_OF_VALUE.fullmatch(str(name))
        try:
            section, table, key = _target(tables, part[1] if part else str(name))
        except InputError as error:
            raise InputError(error.cause, key=f"--set {shorten(str(name))}") from None
        if part:
            value = _with_part(key, table.get(key), part[2], value)
        for pair in section.rivals:
            for rival in set(pair) - {key} if key in pair and value is not None else ():
                if (id(table), rival) not in changed:  # setting both is an error, which the schema reports
                    table.pop(rival, None)
        table[key] = _from_working_directory(key, value, folder)
        changed.add((id(table), key))
    return {name for name, table in tables["parameters"].items() if (id(table), "value") in changed}


def _target(tables: dict[str, Any], name: str) -> tuple[type[Section], dict[str, Any], str]:
    """The kind of table that a name points into, the table, and the key."""
    if "." not in name:
        if name not in tables["parameters"]:
            for table_name, section in _SECTIONS.items():
                if name in section.model_fields and section is not Parameter:
                    raise InputError(f"there is no such parameter; for the key, write {table_name}.{name}")
        return Parameter, _parameter(tables, name), "value"
    first, *rest = re.sub(r"^(\w+)\[([^\]]*)\]", r"\1.\2", name).split(".")
    kind = match_name(first, _SECTIONS, "table")
    if kind == "parameters":
        table, rest = _parameter(tables, rest[0]), rest[1:] or ["value"]
    elif kind in ENTRIES:
        table, rest = _entry(tables.get(kind), kind, ".".join(rest[:-1])), rest[-1:]
    else:
        table = tables[kind] = tables.get(kind) or {}
    if not isinstance(table, dict):
        raise InputError(f"{kind} is not a table in the problem file")
    return _SECTIONS[kind], table, match_name(".".join(rest), _SECTIONS[kind].model_fields, "key")


def _parameter(tables: dict[str, Any], name: str) -> dict[str, Any]:
    return tables["parameters"][match_name(name, tables["parameters"], "parameter")]


def _entry(entries: Any, kind: str, which: str) -> Any:
    """An entry by its position from 1 or its name. The only entry needs neither."""
    if not isinstance(entries, list) or not entries:
        raise InputError(f"the problem has no [[{kind}]]")
    if not which and len(entries) == 1:
        return entries[0]
    named = {str(each["name"]): each for each in entries if isinstance(each, dict) and "name" in each}
    if re.fullmatch(r"[0-9]{1,9}", which) and 1 <= int(which) <= len(entries):
        return entries[int(which) - 1]
    if named and which and (which in named or not which.isdigit()):
        return named[match_name(which, named, kind)]
    raise InputError(f"say which {kind}, by its position from 1 to {len(entries)}, as in {kind}.1.KEY")


def _with_part(key: str, given: Any, part: str, value: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        given = {"file": given} if re.search(r"\.[A-Za-z]\w*$", str(given)) else {}
    # A file replaces what was typed in. Another signal's file has its own columns.
    replaced = part == "file" and (key == "signal" or "file" not in given)
    return {part: value} if replaced else given | {part: value}


def _from_working_directory(key: str, value: Any, folder: Path) -> Any:
    """A file that is not beside the problem file is looked for where the command was typed."""
    if isinstance(value, Mapping):
        return {inner: _from_working_directory(inner, each, folder) for inner, each in value.items()}
    if not isinstance(value, str | os.PathLike):
        return value
    is_file = key in ("file", "boundaries", "impedance", "absorption")
    is_file |= key == "signal" and has_table_suffix(str(value))
    is_file |= str(value).lower().endswith(GRID_SUFFIXES) and key in ENTRIES["material"].model_fields
    if is_file and not os.path.exists(folder / value) and os.path.exists(value):
        return Path(value).absolute()
    return value
