"""Which channel of a record is which column of a model, or which is meant as a signal."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from wavepod.errors import InputError
from wavepod.names import fold_name, shorten
from wavepod.tables.seismic.reading import Channel
from wavepod.tables.seismic.stations import station_codes, stations_of

# By the number of components. x is east, and the last axis is up. In 2D, north is across the section.
_COMPONENTS: dict[int, dict[str, str | None]] = {
    2: {"X": "x", "E": "x", "Y": "y", "Z": "y", "N": None, "T": None},
    3: {"X": "x", "E": "x", "Y": "y", "N": "y", "Z": "z"},
}


def match_columns(channels: Sequence[Channel], columns: Sequence[str], warnings: list[str]) -> dict[str, Channel]:
    """In the order of the columns."""
    stations, found, across = stations_of(columns), dict[int, Channel](), []
    named = _by_order(channels, stations) if not all(each.codes for each in channels) else _by_code(channels, stations)
    for channel, (station, direction) in zip(channels, named, strict=True):
        own = stations[station]
        components = _COMPONENTS.get(len(own), {direction: ""})
        if direction not in components:
            raise InputError(
                f"the direction of {shorten(channel.name)} is not known. A channel's code must end in X, Y, Z, E or N, "
                "and it must point that way: rotate it, as with ObsPy's `Stream.rotate`",
                channel.file,
            )
        if (component := components[direction]) is None:
            across.append(channel.name)
        elif (other := found.setdefault(own[component], channel)) is not channel:
            both = f"{shorten(other.name)} and {shorten(channel.name)}"
            raise InputError(f"{both} would both be the column {columns[own[component]]!r}: keep one", channel.file)
    if across:
        warnings.append(f"the model is a section from west to east, so these were left out: {_some(across)}")
    return {columns[index]: found[index] for index in sorted(found)}


def _by_code(channels: Sequence[Channel], stations: Mapping[str, object]) -> list[tuple[str, str]]:
    """A receiver may be named as the station is, with or without its network and location."""
    known = {fold_name(name): name for name in stations}
    known |= {fold_name(code): name for name, code in station_codes(stations).items()}
    found, unknown = [], {}
    for channel in channels:
        spellings = (".".join(channel.codes[first:last]) for first, last in ((0, 4), (0, 3), (1, 3), (0, 2), (1, 2)))
        if name := next(filter(None, (known.get(fold_name(each)) for each in spellings)), None):
            found.append((name, channel.direction))
        else:
            unknown[channel.codes[1]] = channel.file
    if unknown:
        (first, file), *others = unknown.items()
        more = f" (nor do {_some([name for name, _ in others])})" if others else ""
        cause = f"the station {shorten(first)!r} matches no receiver{more}: remove it, or add it with --receiver"
        raise InputError(f"{cause}. The receivers are {_some(list(stations))}", file)
    return found


def _by_order(channels: Sequence[Channel], stations: Mapping[str, Mapping[str, int]]) -> list[tuple[str, str]]:
    """SEG-Y has no names. Where its traces have directions, those of each direction are in the receivers' order."""
    names, width, seen = list(stations), max(map(len, stations.values()), default=1), Counter[str]()
    if width > 1 and all(each.direction for each in channels):
        directions = [{"Y": "N"}.get(each.direction, each.direction) for each in channels]
    else:
        directions = [("S", "XY", "XYZ")[width - 1][index % width] for index in range(len(channels))]
        if width > 1 and any(each.direction == "X" != ours for each, ours in zip(channels, directions, strict=True)):
            directions = []
    if set(Counter(directions).values()) != {len(names)} or len({each.file for each in channels}) > 1:
        each = f"{width} for each" if width > 1 else "one for each"
        cause = f"SEG-Y names no stations, so one file must have {each} of the {len(names):,} receivers, in their order"
        raise InputError(f"{cause}, and there are {len(channels):,} traces", channels[0].file)
    found = []
    for direction in directions:
        found.append((names[seen[direction]], direction))
        seen[direction] += 1
    return found


def misplaced(matched: Mapping[str, Channel], points: Mapping[str, Sequence[float]]) -> list[str]:
    """A warning, if SEG-Y's coordinates tell that its traces are not the receivers'. Their origins may differ."""
    pairs = [
        (channel.east, point[0])
        for column, channel in matched.items()
        if channel.east is not None and (point := points.get(column) or points.get(column[:-2]))
    ]
    theirs, ours = np.array(pairs).reshape(-1, 2).T
    if len(set(theirs)) < 2 or np.ptp(theirs - ours) <= 0.02 * np.ptp(theirs) + np.all(theirs % 1 == 0):
        return []
    return [
        f"its traces were taken in the receivers' order, but their x runs from {theirs[0]:g} to {theirs[-1]:g}, and "
        f"is not spaced as the receivers' is, from {ours[0]:g} to {ours[-1]:g}"
    ]


def chosen_channel(records: Sequence[Channel], wanted: str | None) -> list[Channel]:
    """The records of the one channel that is `wanted`: by its codes, some of them, a column's name, or its position."""
    firsts = {each.name: each for each in reversed(records)}
    names = list(dict.fromkeys(each.name for each in records))
    found = names if wanted is None else [name for name in names if fold_name(wanted) in _spellings(firsts[name])]
    found = found or [name for position, name in enumerate(names, 1) if str(position) == wanted]
    if len(found) != 1:
        which = f"{len(found) or 'none'} of its channels answer to {shorten(wanted)!r}" if wanted else "it has several"
        raise InputError(
            f"a signal is one channel, and {which}: {_some(found or names)}. "
            f'Save one alone, or in a problem file write {{ file = "...", column = "{(found or names)[0]}" }}'
        )
    return [each for each in records if each.name == found[0]]


def _spellings(channel: Channel) -> set[str]:
    _, station, _, code = channel.codes or ("",) * 4
    parts = channel.name, station, code, f"{station}.{code}", f"{station}.{code[-1:]}", ".".join(channel.codes[:2])
    return set(map(fold_name, (*parts, code[-1:])))


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(shorten, names[:6])) + (f" and {len(names) - 6:,} more" if len(names) > 6 else "")
