"""Find the delimiter, the header and the rows of numbers in the text of a table."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from wavepod.errors import InputError
from wavepod.tables.header import COMMENT_MARKS, Header, find_header
from wavepod.tables.numerals import Row, is_number, is_value

_DECLARED = re.compile(r'"?sep=([^\w"\n])"? *\n', re.IGNORECASE)  # Excel's first line
_NUMERIC_LINE = re.compile(r"""^[-+−–.,;|"'\t ]*[0-9][^\n]*""", re.MULTILINE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{3,}|\*{3,}")  # or Fortran's overflow
_SAMPLE = 100_000  # characters


class Parts(NamedTuple):
    header: Header
    rows: list[Row]  # of data, all as long as the header
    delimiter: str


def split_table(text: str, delimiter: str, gap: tuple[int, int] = (0, 0)) -> Parts:
    """`gap` is a line, and how many lines of the file after it are not in the text."""
    text, declared = without_declared(text)
    delimiter = declared or delimiter
    rows = split_rows(text, delimiter, gap)
    start = next((index for index in range(len(rows)) if _starts_data(rows, index)), None)
    if start is None:
        raise InputError("it has no rows of numbers")
    data = [row for row in rows[start:] if not is_comment(row)]
    header = find_header(rows[:start], text.split("\n", rows[start].line), data, delimiter)
    titles = [header.titles] if header.titles else []
    widest = max(*titles, *data, data[0], key=lambda row: row.width)
    width = widest.width
    for row in (*titles, *data):
        if len(row.cells) < width:
            raise InputError(f"line {row.line} has {len(row.cells)} of the {width} columns that line {widest.line} has")
        del row.cells[width:]
    if header.titles:
        _blank_notes(data, header.titles)
    return Parts(header, data, delimiter)


def without_declared(text: str) -> tuple[str, str | None]:
    """The text with Excel's first line made empty, and the delimiter that this declares."""
    found = _DECLARED.match(text)
    return (text[found.end() - 1 :], found[1]) if found else (text, None)


def find_delimiter(text: str) -> str:
    """The delimiter of most lines of numbers near the end, where titles and names can't mislead."""
    lines = _NUMERIC_LINE.findall(text[text.rfind("\n", 0, max(0, len(text) - _SAMPLE)) + 1 :])
    votes = Counter(_line_delimiter(line) for line in reversed(lines[-200:]))
    return votes.most_common(1)[0][0] if votes else ","


def _line_delimiter(line: str) -> str:
    line = re.sub(r'"[^"]*"', "0", line).strip(" ")
    for delimiter in ";|":
        if delimiter in line:
            return delimiter
    if re.search(r",\s|\s,", line):
        return ","
    if "\t" in line.strip():
        return "\t"
    return " " if re.search(r"[0-9.] +[-+−.0-9]", line) else ","


def split_rows(text: str, delimiter: str, gap: tuple[int, int] = (0, 0)) -> list[Row]:
    """The rows that are not empty."""
    if delimiter == " ":
        text = "\n".join(line.replace("\t", " ").strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)

    def line() -> int:
        return reader.line_num + gap[1] * (reader.line_num > gap[0])

    try:
        rows = [Row(line(), [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {line()} can't be read; is a quote left open? ({error})") from None
    return [row for row in rows if any(row.cells)]


def is_comment(row: Row) -> bool:
    damaged = _SPREADSHEET_ERROR.fullmatch(row.cells[0]) and any(map(is_number, row.cells))
    return row.cells[0].startswith(COMMENT_MARKS) and not damaged


def looks_like_data(cells: Sequence[str]) -> bool:
    """Whether these cells, which are not empty, are a row of data, though perhaps a damaged one."""
    first, *others = cells
    if first.startswith("'"):
        return False
    spoilt = re.search(r"\d", first) or _SPREADSHEET_ERROR.fullmatch(first)
    return is_value(first) or bool(spoilt and others and all(map(is_value, others)))


def _starts_data(rows: list[Row], index: int) -> bool:
    """A damaged first row must count as data and be reported, not pass for the header."""
    if is_comment(rows[index]):
        return False
    filled = rows[index].filled
    if all(map(is_value, filled)):
        return True
    if any(not is_value(row.filled[0]) for row in rows[index + 1 : index + 2]):
        return False  # a title, since the header is still to come
    under_header = index > 0 and 1 < len(filled) == len(rows[index - 1].filled)
    return looks_like_data(filled) or (under_header and all(map(is_value, filled[1:])))


def _blank_notes(data: list[Row], header: Row) -> None:
    """Empty each column of remarks: one after the first that has text and not one digit."""
    for column in range(1, len(header.cells)):
        cells = [row.cells[column] for row in data]
        if not any(re.search(r"\d", cell) for cell in cells) and not all(map(is_value, cells)):
            for row in (header, *data):
                row.cells[column] = ""
