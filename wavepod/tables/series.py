"""Values against time, from a table, a WAV file or a seismogram: which are the times, and what is doubtful."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from wavepod.errors import InputError, located
from wavepod.limits import MAX_TABLE_BYTES
from wavepod.names import fold_name, shorten
from wavepod.tables.declared import Declared
from wavepod.tables.records import parse_record
from wavepod.tables.seismic.formats import format_of
from wavepod.tables.table import Table, in_order, numbers_the_rows, parse_table
from wavepod.tables.text import read_text
from wavepod.tables.units import factor
from wavepod.tables.wav import is_wav, read_wav

_OTHER_UNITS = r"[mμun]s(ecs?)?|(milli|micro|nano)s(ec(ond)?s?)?|min(ute)?s?|hours?|days?"
# What a signal or a trace may be in: displacement, velocity, acceleration, pressure, force, volume velocity, voltage.
_SI_VALUES = ("Pa", "m", "m/s", "m/s^2", "N", "m^3/s", "V")
# The surest first.
_TIME_TITLES = (
    re.compile(r"^((t|time)\b|time_)"),
    re.compile(r"(?<![^\W_])(sec(ond)?s?|times?|elapsed|zeit|temps|tiempo|tempo|tijd)(?![^\W_])|[(\[]s[)\]]$|^t_"),
    re.compile(rf"^time|^epoch|(^|[(\[])({_OTHER_UNITS})[)\]]?$"),
)
_COUNTER_TITLE = re.compile(r"^([#ikn]|n[or]\.?)$|(?<![^\W_])(samples?|index|idx|steps?|rows?|frames?|count)(?![^\W_])")


@dataclass(frozen=True, eq=False)
class Series:
    times: np.ndarray
    names: tuple[str, ...] | None  # of the other columns, if the file has a header
    values: np.ndarray  # (times, other columns)
    warnings: tuple[str, ...] = ()
    is_sound: bool = False  # The columns are then channels.
    is_scaled: bool = False  # from whole numbers, so that full scale is 1
    columns: tuple[Declared, ...] = ()  # the time's, and then the others
    unmatched: str = ""  # a line that may hold titles, though not one for each column

    def unit_warnings(self, used: Iterable[int]) -> list[str]:
        """Times and values are never converted, so say where the file declares a unit that is not SI."""
        if not self.columns:
            return []
        time, *others = self.columns
        warnings = []
        if (unit := time.unit("s")) and factor(unit, "s") not in (None, 1):
            warnings.append(
                f"its times are in {fold_name(unit)}, and were not converted: they must be in the unit of time.end. "
                "If they are, title them 't', with no unit"
            )
        for column in (others[index] for index in used):
            if unit := _other_unit(column):
                which = f" of {shorten(column.title)!r}" if column.title else ""
                warnings.append(f"the values{which} are in {unit}, which is not SI, and were not converted")
        return warnings


def _other_unit(column: Declared) -> str | None:
    # To Pint, these are a gram and a gallon, and a level is no multiple of a unit.
    before = r"(?:[(\[_]|\bin\s+(?:units\s+of\s+)?|\bunits?\s*[:=]\s*|^\S+ )"
    special = rf"{before}(g|gal|counts|db\w*)(?:[)\].,;]|\s+(?:re|spl)\b|$)"
    for text in (column.text, *column.remarks):
        if found := re.search(special, text, re.IGNORECASE):
            return found[1]
    unit = column.unit(*_SI_VALUES)
    sizes = (factor(unit, si) for si in _SI_VALUES) if unit and unit not in _SI_VALUES else ()
    return unit if next(filter(None, sizes), 1) != 1 else None


def read_series(path: str | PathLike[str], value_names: Collection[str] = ()) -> Series:
    """No column with one of `value_names` is taken for the time, if there is another."""
    if is_wav(path):
        sound = read_wav(path)
        times = np.arange(len(sound.values)) / sound.rate
        return Series(times, None, sound.values, is_sound=True, is_scaled=sound.is_scaled)
    if format_of(path):
        return _one_channel(Path(path), next(iter(value_names), None))
    with located(path):
        text = read_text(path, MAX_TABLE_BYTES)
        table = parse_record(text) or parse_table(text)
    columns = range(table.values.shape[1])
    if len(columns) < 2:
        raise InputError("it needs two columns or more, time and values, and the file has one", path)
    if table.names is None:
        times, values = table.values[:, 0], table.values[:, 1:]
        return Series(times, None, values, tuple(table.warnings), columns=table.columns, unmatched=table.unmatched)
    titles, taken = [fold_name(name) for name in table.names], {fold_name(name) for name in value_names}
    free = [n for n in columns if titles[n] not in taken] or [0]
    counters = [n for n in free if _COUNTER_TITLE.search(titles[n]) and numbers_the_rows(table.values[:, n])]
    titled = _titled_as_time(table, titles, [n for n in free if n not in counters])
    time = free[0] if titled is None else titled
    others = [n for n in columns if n != time]
    others = [n for n in others if n not in counters] or others
    warnings, title = table.warnings, repr(shorten(table.names[time]))
    if time in counters:
        warnings.append(f"the column {title} numbers the rows, and was taken as the time: title the times 't'")
    elif others[0] in counters:
        warnings.append(f"the column {shorten(table.names[others[0]])!r} numbers the rows, and was taken as the values")
    elif titled is None and any(in_order(table.values[:, n]) for n in others if n in free):
        warnings.append(f"the column {title} was taken as the time, though another could be: title the times 't'")
    names = tuple(table.names[n] for n in others)
    declared = tuple(table.columns[n] for n in (time, *others))
    if re.fullmatch(_OTHER_UNITS, titles[time]):
        declared = (Declared(titles[time], {"units": titles[time]}), *declared[1:])
    return Series(table.values[:, time], names, table.values[:, others], tuple(warnings), columns=declared)


def _one_channel(path: Path, name: str | None) -> Series:
    from wavepod.tables.seismic.matching import chosen_channel  # seldom needed
    from wavepod.tables.seismic.reading import joined, on_one_axis, read_channels

    with located(path):
        (channel,), _ = on_one_axis(joined(chosen_channel(read_channels([path]), name)))
    declared = Declared(), Declared(channel.name, remarks=["in counts"] if channel.counts else [])
    return Series(channel.times, (name or channel.name,), channel.values[:, None], columns=declared)


def _titled_as_time(table: Table, titles: list[str], columns: list[int]) -> int | None:
    """One whose values are in order comes first, since T may be a temperature."""
    titled = [n for pattern in _TIME_TITLES for n in columns if pattern.search(titles[n])]
    ordered = [n for n in titled if in_order(table.values[:, n])]
    sure = [n for n in titled if n == columns[0] or _TIME_TITLES[0].search(titles[n])]
    return next(iter(ordered + sure), None)
