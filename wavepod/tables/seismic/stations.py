"""Columns as the channels of stations, and the stations' codes."""

import re
from collections.abc import Iterable, Sequence
from itertools import count

_FEW = 6
_LETTERS = "RSTUVWXYZABCDEFGHIJKLMNOPQ"  # one for each ten thousand


def stations_of(columns: Sequence[str]) -> dict[str, dict[str, int]]:
    """Each receiver's columns by component: "x", "y" and "z" of a vector, or "" of a scalar."""
    found: dict[str, dict[str, int]] = {}
    for index, column in enumerate(columns):
        station, _, component = column.rpartition(".")
        found.setdefault(station, {})[component] = index
    if "" not in found and {"".join(own) for own in found.values()} in ({"xy"}, {"xyz"}):
        return found
    return {column: {"": index} for index, column in enumerate(columns)}


def has_many_stations(columns: Sequence[str]) -> bool:
    """Enough for a record section."""
    return len(stations_of(columns)) > _FEW


def station_codes(names: Iterable[str]) -> dict[str, str]:
    """A code is one to five capitals and digits. A name that is none gets one from its position, such as R0007."""
    names, codes, taken = list(names), {}, set()
    for name in sorted(names, key=lambda name: name != name.upper()):
        if re.fullmatch(r"[A-Za-z0-9]{1,5}", name) and name.upper() not in taken:
            codes[name] = name.upper()
            taken.add(name.upper())
    for position, name in enumerate(names, 1):
        if name not in codes:
            numbered = (f"{_LETTERS[n // 10_000]}{n % 10_000:04d}" for n in count(position))
            codes[name] = next(code for code in numbered if code not in taken)
            taken.add(codes[name])
    return {name: codes[name] for name in names}
