"""Accelerograms and other records whose header gives the step, so that they need no column of times."""

import re

import numpy as np

from wavepod.errors import InputError
from wavepod.names import shorten
from wavepod.tables.declared import Declared, declare_columns
from wavepod.tables.numerals import is_number
from wavepod.tables.table import Table, declared_table, parse_table
from wavepod.tables.units import factor

RECORD_SUFFIXES = (".at2", ".vt2", ".dt2", ".acc", ".asc", ".slist")
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d{1,3})?"
_IS = r"\s*(?:[(\[](?P<before>\w+)[)\]])?\s*[:=,;]?\s*"
_VALUE = rf"(?P<value>\d+,\d+(?![\d.])|{_NUMBER}) ?(?P<after>[mµμu]s(?:ec)?\b|khz\b)?"
_STEP = re.compile(
    rf"\b(?:dt|delta(?:[ _]?t)?|time[ _]?step|sampl\w+[ _](?:interval|period)(?:_s)?){_IS}{_VALUE}", re.I
)
_RATE = re.compile(rf"\b(?:fs|sampl\w+[ _](?:rate|freq[a-z]*)(?:_hz)?){_IS}{_VALUE}", re.I)
_COUNT = re.compile(r"\b(?:npts|ndata|(?:number|no\.?) of (?:data )?(?:points|samples))\s*[:=,;]?\s*(\d{1,12})\b", re.I)
# PEER's older files put the numbers first, and so do ObsPy's lists. Site response programs give only the numbers.
_COUNT_AND_STEP = re.compile(rf"\s*(\d{{1,12}})[\s,;]+({_NUMBER})[\s,;]*(NPTS[\s,]+DT.*)?", re.I)
_COUNT_AND_RATE = re.compile(rf"\b(\d{{1,12}}) samples, ({_NUMBER}) sps\b")
_ONLY_NUMBERS = re.compile(r"[-+\d.eEdD\s,;]*\d[\s.,;]*")
_HEAD = 20_000  # characters


def parse_record(text: str) -> Table | None:
    """None if the text is no such record, and may be a plain table."""
    lines = [line[:300] for line in text[:_HEAD].split("\n")]
    start = next((n for n, line in enumerate(lines) if _is_numbers(line)), None)
    if start is None:
        return None
    header = "\n".join(lines[:start])
    count, step = _count_and_step(header)
    if bare := step is None and _COUNT_AND_STEP.fullmatch(lines[start]):
        count, step, start = int(bare[1]), _float(bare[2]), start + 1
    if not step:
        return None
    *above, body = (text + "\n").split("\n", start)
    rows = [row for row in body.split("\n") if row.strip(" \t,;") and not row.startswith("#")]
    # Fortran's fields run together where a number is negative.
    decimal_commas = "." not in body and re.search(r"\b0,\d", header)
    numbers = "\n".join(rows).replace(",", "." if decimal_commas else " ").replace(";", " ")
    words = re.sub(r"(?<=\d)-", " -", numbers).split()
    if bare and len(rows) == count and len(words) == 2 * count > 2:
        table = parse_table("\n" * start + body)
        return table if np.allclose(np.diff(table.values[:, 0]), step, rtol=0.01) else None
    if bare and (len(words) != count or (count == 2 * len(rows) and _in_order([str(count), *words[::2]]))):
        return None
    firsts = [row.split()[0] for row in numbers.split("\n") if row.strip()]
    if len(words) > len(rows) and (count in (None, len(rows)) or (count != len(words) and _in_order(firsts))):
        return None  # it has a column of times
    if bad := next((word for word in words if not re.fullmatch(rf"(?i)[-+]?{_NUMBER}", word)), None):
        raise InputError(f"{shorten(bad)!r} is not a number")
    values = np.array([_float(word) for word in words])
    if count is not None and (len(values) < count or values[count:].any()):  # zeros may fill the last line
        raise InputError(f"its header declares {count:,} samples, and it holds {len(values):,}")
    if re.search(r"(?i)^\W*scale[ _]factor", header, re.MULTILINE):
        raise InputError("its samples are counts with a scale factor: convert them to a table of time and value")
    values = values[:count]
    column = declare_columns([""], [""], [line.strip("#% \t")[:300] for line in above])[0]
    return declared_table(None, np.column_stack([step * np.arange(len(values)), values]), (Declared(), column))


def _is_numbers(line: str) -> bool:
    return bool(_ONLY_NUMBERS.fullmatch(line)) and is_number(re.split(r"(?<=[\d.])[-\s,;]", line.strip())[0])


def _count_and_step(header: str) -> tuple[int | None, float | None]:
    if (found := _COUNT_AND_STEP.fullmatch(header.rpartition("\n")[2])) and found[3]:
        return int(found[1]), _float(found[2])
    if (found := _COUNT_AND_RATE.search(header)) and _float(found[2]):
        return int(found[1]), 1 / _float(found[2])
    count = int(found[1]) if (found := _COUNT.search(header)) else None
    for pattern, si, power in ((_STEP, "s", 1), (_RATE, "Hz", -1)):
        if found := pattern.search(header):
            value = _float(found["value"]) * (factor(found["before"] or found["after"] or si, si) or 1)
            return count, value**power if 1e-100 < value < 1e100 else None
    return count, None


def _float(word: str) -> float:
    return float(word.lower().replace("d", "e").replace(",", "."))


def _in_order(times: list[str]) -> bool:
    """Whether these may be the times of a plain table."""
    try:
        steps = np.diff([_float(word) for word in times])
    except ValueError:
        return True
    return bool((steps > 0).all() or (steps < 0).all())
