"""Values against time, from a table or a WAV file: which column is the time, and what is doubtful about it."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from os import PathLike

import numpy as np

from wavepod.errors import InputError
from wavepod.names import fold_name, shorten
from wavepod.tables.table import Table, numbers_the_rows, read_table
from wavepod.tables.wav import is_wav, read_wav

_OTHER_UNITS = r"[mμun]s(ecs?)?|(milli|micro|nano)s(ec(ond)?s?)?|min(ute)?s?|hours?|days?"
_OTHER_UNIT = re.compile(rf"(?<![^\W_])({_OTHER_UNITS})[)\]]?$")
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


def read_series(path: str | PathLike[str], value_names: Collection[str] = ()) -> Series:
    """No column with one of `value_names` is taken for the time, if there is another."""
    if is_wav(path):
        sound = read_wav(path)
        times = np.arange(len(sound.values)) / sound.rate
        return Series(times, None, sound.values, is_sound=True, is_scaled=sound.is_scaled)
    table = read_table(path)
    columns = range(table.values.shape[1])
    if len(columns) < 2:
        raise InputError("it needs two columns or more, time and values, and the file has one", path)
    if table.names is None:
        return Series(table.values[:, 0], None, table.values[:, 1:])
    titles, taken = [fold_name(name) for name in table.names], {fold_name(name) for name in value_names}
    free = [n for n in columns if titles[n] not in taken] or [0]
    counters = [n for n in free if _COUNTER_TITLE.search(titles[n]) and numbers_the_rows(table.values[:, n])]
    titled = _titled_as_time(table, titles, [n for n in free if n not in counters])
    time = free[0] if titled is None else titled
    others = [n for n in columns if n != time]
    others = [n for n in others if n not in counters] or others
    warnings, title = [], repr(shorten(table.names[time]))
    if time in counters:
        warnings.append(f"the column {title} numbers the rows, and was taken as the time: title the times 't'")
    elif others[0] in counters:
        warnings.append(f"the column {shorten(table.names[others[0]])!r} numbers the rows, and was taken as the values")
    elif titled is None and any(_in_order(table.values[:, n]) for n in others if n in free):
        warnings.append(f"the column {title} was taken as the time, though another could be: title the times 't'")
    if unit := _OTHER_UNIT.search(fold_name(table.units[time]) if table.units else titles[time]):
        warnings.append(
            f"its times are in {unit[1]}, and were not converted: they must be in the unit of time.end. "
            "If they are, title them 't', with no unit"
        )
    names = tuple(table.names[n] for n in others)
    return Series(table.values[:, time], names, table.values[:, others], tuple(warnings))


def _titled_as_time(table: Table, titles: list[str], columns: list[int]) -> int | None:
    """One whose values are in order comes first, since T may be a temperature."""
    titled = [n for pattern in _TIME_TITLES for n in columns if pattern.search(titles[n])]
    ordered = [n for n in titled if _in_order(table.values[:, n])]
    sure = [n for n in titled if n == columns[0] or _TIME_TITLES[0].search(titles[n])]
    return next(iter(ordered + sure), None)


def _in_order(column: np.ndarray) -> bool:
    return bool((column[1:] > column[:-1]).all() or (column[1:] < column[:-1]).all())
