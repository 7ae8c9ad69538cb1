"""Which of a file's columns or variables are a grid's coordinates, and which its values."""

import re
from collections.abc import Collection
from typing import NamedTuple

from wavepod.errors import InputError
from wavepod.names import fold_name, match_name, shorten
from wavepod.tables.declared import Declared, without_unit
from wavepod.tables.grid import AXES
from wavepod.tables.grid_rows import Arranged

NAME_THEM = "Name each coordinate as the mesh does, x, y or z, and give a depth the sign that it has there"
_BARE_UNIT = re.compile(r"(?:\s+in\s+|\s*[_ /]\s*)(?:[kcm]?m|ft|feet|[kc]?m[/_ ]?s|k?g[/_ ]?(?:c?m\^?-?3|cc))$")
_OTHER_NAMES = {"density": ("rho", "ρ")}


class StoredGrid(NamedTuple):
    """A grid in its file's units, with what the file declares."""

    arranged: Arranged
    values: Declared
    coordinates: dict[str, Declared]


def _bare(name: str) -> str:
    return _BARE_UNIT.sub("", fold_name(without_unit(name)))


def find_coordinates(names: Collection[str]) -> dict[str, str]:
    """The name that stands for each axis."""
    found: dict[str, str] = {}
    for name in names:
        if (axis := _bare(name)) in found:
            raise InputError(f"{found[axis]!r} and {name!r} are both the coordinate {axis}")
        if axis in AXES:
            found[axis] = name
    return found


def choose_values(names: list[str], wanted: str | None, key: str, what: str) -> str:
    if not names:
        raise InputError(f"it has no {what} of values beside the coordinates")
    matches = [name for name in names if _bare(name) == fold_name(wanted or key)]
    if wanted is None and not matches:
        matches = [name for name in names if _bare(name) in _OTHER_NAMES.get(key, ())]
    if wanted is None and len(names) > 1 and len(matches) != 1:
        listed = shorten(", ".join(map(repr, names)), 300)
        raise InputError(f'it has the {what}s {listed}: say which, as in column = "{shorten(names[0])}"')
    name = matches[0] if len(matches) == 1 else match_name(wanted or names[0], names, what)
    if names.count(name) > 1:
        raise InputError(f"it has {names.count(name)} {what}s named {name!r}")
    return name
