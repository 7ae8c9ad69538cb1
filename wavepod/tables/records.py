"""Accelerograms and other records whose header gives the step, so that they need no column of times."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from wavepod.errors import InputError
from wavepod.limits import MAX_TITLE_LENGTH
from wavepod.names import shorten
from wavepod.tables.declared import Declared
from wavepod.tables.header_lines import declare_columns
from wavepod.tables.numerals import is_number
from wavepod.tables.seismic.formats import SEISMIC_SUFFIXES
from wavepod.tables.table import Table, declared_table, in_order, numbers_the_rows, parse_table
from wavepod.tables.units import factor

RECORD_SUFFIXES = (".at2", ".vt2", ".dt2", ".v2", ".acc", ".asc", ".slist", *SEISMIC_SUFFIXES)
_NUMBER = r"(?:\d++(?:\.\d*+)?|\.\d++)(?:[ed][-+]?\d{1,3})?"
_SIGNED = re.compile(rf"[-+]?{_NUMBER}", re.I)
_IS = r"\s*+(?:[(\[](?P<before>\w+)[)\]])?\s*+[:=,;]?\s*+"
_VALUE = rf"(?P<value>\d++,\d++(?![\d.])|{_NUMBER}) ?(?P<after>[mµμun]s(?:ec)?\b|khz\b)?"
_STEP = re.compile(
    rf"\b(?:dt|delta(?:[ _]?t)?|time[ _]?step|sampl\w+[ _](?:interval|period)(?:_s)?|spaced at){_IS}{_VALUE}", re.I
)
_RATE = re.compile(rf"\b(?:fs|sampl\w+[ _](?:rate|freq[a-z]*)(?:_hz)?){_IS}{_VALUE}", re.I)
_COUNT = re.compile(
    r"\b(?:npts|ndata|(?:number|no\.?) of (?:data )?(?:points|samples))\s*+[:=,;]?\s*+(\d{1,12})\b", re.I
)
# These put the numbers first: PEER's older files, ObsPy's lists, and CSMIP's files, below a block of other numbers.
_COUNT_AND_STEP = re.compile(rf"\b(\d{{1,12}})[ \t,;]++({_NUMBER})[ \t,;]*+NPTS[ \t,]++DT", re.I)
_COUNT_AND_RATE = re.compile(rf"\b(\d{{1,12}}) samples, ({_NUMBER}) sps\b")
_COUNT_OF_POINTS = re.compile(r"^ *+(\d{1,12}) points of .{0,40}equally spaced at", re.I | re.M)
_HEAD = 20_000  # characters


@dataclass(frozen=True)
class _Sampling:
    count: int | None
    step: float


def parse_record(text: str) -> Table | None:
    """A table whose first column is the time. None if the text is no such record, and may be a plain table."""
    head = [line[:MAX_TITLE_LENGTH] for line in text[:_HEAD].split("\n")]
    skipped = next((number for number, line in enumerate(head) if _COUNT_OF_POINTS.match(line)), 0)
    start = next((number for number in range(skipped, len(head)) if _is_numbers(head[number])), None)
    if start is None:
        return None
    header = "\n".join(head[skipped:start])
    sampling = _declared_sampling(header)
    if sampling is None and not _bare_samplings(" ".join(head[start : start + 2]).replace(",", " ").split()):
        return None
    body = text.split("\n", start)[-1]
    first_rows = _words("\n".join(head[start : -1 if len(text) > _HEAD else None]), header)
    if sampling is None:
        is_table = not first_rows or len(first_rows[0]) > 2 or (len(first_rows[0]) == 2 and _has_times(first_rows))
        return None if is_table else _under_bare_numbers(body, head[:start])
    widths = {len(row) for row in first_rows}
    # Samples may go on along the lines, or each line may be one time's.
    if len(widths) == 1 and widths != {1} and not _fills_lines(sampling, first_rows, body):
        return _with_times(parse_table(text), sampling)
    if len(widths) > 1 and _has_times(first_rows, sampling.step):
        return None
    return _sequence(_words(body, header), sampling, head[skipped:start])


def _is_numbers(line: str) -> bool:
    only_numbers = re.fullmatch(r"[-+\d.eEdD\s,;]+", line)
    return bool(only_numbers) and is_number(re.split(r"(?<=[\d.])[-\s,;]", line.strip())[0])


def _declared_sampling(header: str) -> _Sampling | None:
    count, step = None, 0.0
    if found := _COUNT_AND_STEP.search(header):
        count, step = int(found[1]), _float(found[2])
    elif (found := _COUNT_AND_RATE.search(header)) and _float(found[2]):
        count, step = int(found[1]), 1 / _float(found[2])
    else:
        if found := _COUNT_OF_POINTS.search(header) or _COUNT.search(header):
            count = int(found[1])
        if found := _STEP.search(header):
            step = _in_si(found, "s")
        elif (found := _RATE.search(header)) and _in_si(found, "Hz"):
            step = 1 / _in_si(found, "Hz")
    return _Sampling(count, step) if 1e-100 < step < 1e100 else None


def _in_si(found: re.Match[str], si: str) -> float:
    return _float(found["value"]) * (factor(found["before"] or found["after"] or si, si) or 1)


def _bare_samplings(words: list[str]) -> list[_Sampling]:
    """Site response programs give only the two numbers, in either order."""
    pair = [word.strip(";") for word in words[:2]]
    orders = (pair, pair[::-1]) if len(pair) == 2 else ()
    return [
        _Sampling(int(count), _float(step))
        for count, step in orders
        if re.fullmatch(r"[1-9][0-9]{0,11}", count) and _SIGNED.fullmatch(step) and 0 < _float(step) < 1e100
    ]


def _under_bare_numbers(body: str, above: list[str]) -> Table | None:
    """Only a count that is right tells these two numbers from a table's first row."""
    rows = _words(body, "")
    taken = 1 if len(rows[0]) > 1 else 2  # lines
    rest = rows[taken:]
    for sampling in _bare_samplings([word for row in rows[:taken] for word in row]):
        if len(rest) == sampling.count and {len(row) for row in rest} == {2}:
            table = parse_table("\n" * (len(above) + taken) + body.split("\n", taken)[-1])
            if _has_times(rest, sampling.step) or numbers_the_rows(table.values[:, 0]):
                return _with_times(replace(table, columns=(Declared(), _declared_values(above))), sampling)
        elif sum(map(len, rest)) == sampling.count:
            return _sequence(rest, sampling, above)
    return None


def _words(body: str, header: str) -> list[list[str]]:
    """The words of each line that has some."""
    has_decimal_commas = "." not in body and re.search(r"\b0,\d", header)
    body = body.replace(",", "." if has_decimal_commas else " ").replace(";", " ")
    # Fortran's fields run together where a number is negative.
    lines = re.sub(r"(?<=\d)-", " -", body).split("\n")
    return [words for line in lines if not line.startswith("#") and (words := line.split())]


def _has_times(rows: list[list[str]], step: float | None = None) -> bool:
    """Whether the rows' first numbers are in order, and if a step is given, that far apart."""
    firsts = np.array([_float(row[0]) for row in rows if _SIGNED.fullmatch(row[0])])
    with np.errstate(all="ignore"):
        return in_order(firsts) if step is None else len(firsts) > 1 and np.allclose(np.diff(firsts), step, rtol=0.01)


def _fills_lines(sampling: _Sampling, first_rows: list[list[str]], body: str) -> bool:
    if sampling.count is None or _has_times(first_rows, sampling.step):
        return False
    rows = _words(body, "")
    return len(rows) != sampling.count and (len(rows) < 3 or not _has_times(rows))


def _with_times(table: Table, sampling: _Sampling) -> Table:
    """The table with the times of its sampling, unless it has a column that may be the times."""
    may_count = table.names is None and sampling.count is not None and sampling.step != 1
    untitled_counter = may_count and numbers_the_rows(table.values[:, 0])
    if any(map(in_order, table.values.T)) and not untitled_counter:
        return table
    if any(re.match(r"(?i)(t|time)\b", name) for name in table.names or ()):
        return table  # whose times are out of order, which is reported
    first = int(untitled_counter)
    values = np.column_stack([sampling.step * np.arange(len(table.values)), table.values[:, first:]])
    names = table.names and ("t", *table.names)
    return replace(table, names=names, values=values, columns=(Declared(), *table.columns[first:]))


def _sequence(rows: list[list[str]], sampling: _Sampling, above: list[str]) -> Table:
    if any(re.match(r"(?i)\W*+scale[ _]factor", line) for line in above):
        raise InputError("its samples are counts with a scale factor: convert them to a table of time and value")
    numeric = list(takewhile(lambda row: all(map(_SIGNED.fullmatch, row)), rows))
    values, count = np.array([_float(word) for row in numeric for word in row]), sampling.count
    below = rows[len(numeric) :]
    has_more = any(all(map(_SIGNED.fullmatch, row)) for row in below)
    if below and (len(values) < count if count else has_more or not len(values) or _SIGNED.match(below[0][0])):
        bad = next(word for word in below[0] if not _SIGNED.fullmatch(word))
        raise InputError(f"{shorten(bad)!r} is not a number")
    if count is not None and (len(values) < count or values[count:].any()):  # zeros may fill the last line
        raise InputError(f"its header declares {count:,} samples, and it holds {len(values):,}")
    values = values[:count]
    times = sampling.step * np.arange(len(values))
    table = declared_table(None, np.column_stack([times, values]), (Declared(), _declared_values(above)))
    return replace(table, doubts=("it holds several records, and only the first was read",)) if has_more else table


def _declared_values(above: list[str]) -> Declared:
    return declare_columns(["t", ""], ["", ""], [line.strip("#% \t") for line in above])[1]


def _float(word: str) -> float:
    return float(word.lower().replace("d", "e").replace(",", "."))
