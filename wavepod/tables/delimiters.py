"""Find the delimiter, the header and the rows of numbers in the text of a table."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from wavepod.errors import InputError
from wavepod.tables.numerals import Row, is_number, is_value

_DECLARED = re.compile(r'"?sep=([^\w"\n])"? *\n', re.IGNORECASE)  # Excel's first line
_NUMERIC_LINE = re.compile(r"""^[-+−–.,;|"'\t ]*[0-9][^\n]*""", re.MULTILINE)
_TIME_UNIT = re.compile(r"[(\[]?(-|s|sec|seconds?|[mµμun]s)[)\]]?", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{3,}")
_SAMPLE = 100_000  # characters


class Parts(NamedTuple):
    header: list[str] | None
    units: list[str] | None  # the row under the header
    rows: list[Row]  # of data, all as long as the header
    delimiter: str


def split_table(text: str, delimiter: str, gap: tuple[int, int] = (0, 0)) -> Parts:
    """`gap` is a line, and how many lines of the file after it are not in the text."""
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    rows = _rows(text, delimiter, gap)
    start = next((index for index in range(len(rows)) if _starts_data(rows, index)), None)
    if start is None:
        raise InputError("it has no rows of numbers")
    data = [row for row in rows[start:] if not _is_comment(row)]
    width = max(_width(row) for row in data)
    header = _header(rows[:start], data, width, delimiter)
    width = max(width, _width(header)) if header else width
    for row in data:
        if len(row.cells) < width:
            widest = next(each for each in (*filter(None, [header]), *data) if _width(each) == width)
            raise InputError(f"line {row.line} has {len(row.cells)} of the {width} columns that line {widest.line} has")
        del row.cells[width:]
    if header is None:
        return Parts(None, None, data, delimiter)
    del header.cells[width:]
    _blank_notes(data, header)
    under = [row.cells + [""] * width for row in rows[:start] if row.line > header.line and not _is_comment(row)]
    return Parts(header.cells, under[-1][:width] if under else None, data, delimiter)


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


def _rows(text: str, delimiter: str, gap: tuple[int, int]) -> list[Row]:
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


def _width(row: Row) -> int:
    """The number of cells up to the last that holds something."""
    width = len(row.cells)
    while width and not row.cells[width - 1]:
        width -= 1
    return width


def _is_comment(row: Row) -> bool:
    damaged = _SPREADSHEET_ERROR.fullmatch(row.cells[0]) and any(map(is_number, row.cells))
    return row.cells[0].startswith(("#", "%")) and not damaged


def looks_like_data(cells: Sequence[str]) -> bool:
    """Whether these cells, which are not empty, are a row of data, though perhaps a damaged one."""
    first, *others = cells
    if first.startswith("'"):
        return False
    spoilt = re.search(r"\d", first) or _SPREADSHEET_ERROR.fullmatch(first)
    return is_value(first) or bool(spoilt and others and all(map(is_value, others)))


def _starts_data(rows: list[Row], index: int) -> bool:
    """A damaged first row must count as data and be reported, not pass for the header."""
    if _is_comment(rows[index]):
        return False
    filled = _filled(rows[index])
    if all(map(is_value, filled)):
        return True
    if any(not is_value(_filled(row)[0]) for row in rows[index + 1 : index + 2]):
        return False  # a title, since the header is still to come
    under_header = index > 0 and 1 < len(filled) == len(_filled(rows[index - 1]))
    return looks_like_data(filled) or (under_header and all(map(is_value, filled[1:])))


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _blank_notes(data: list[Row], header: Row) -> None:
    """Empty each column of remarks: one after the first that has text and not one digit."""
    for column in range(1, len(header.cells)):
        cells = [row.cells[column] for row in data]
        if not any(re.search(r"\d", cell) for cell in cells) and not all(map(is_value, cells)):
            for row in (header, *data):
                row.cells[column] = ""


def _header(above: list[Row], data: list[Row], width: int, delimiter: str) -> Row | None:
    """The last row above the data that names each column. Others are titles, comments or units."""
    stored = min(len(row.cells) for row in data)
    plain = [row for row in above if not _is_comment(row)]
    if len(plain) > 1 and _TIME_UNIT.fullmatch(_filled(plain[-1])[0]) and _width(plain[-2]) >= width:
        plain.pop()
    # NumPy and gnuplot write the header as a comment.
    commented = [Row(row.line, _uncommented(row.cells, delimiter)) for row in above if _is_comment(row)]
    for row in (*plain[-1:], *commented[-1:]):
        if width <= _width(row) <= max(stored, width):
            return row
    if plain and delimiter != " " and len(_filled(plain[-1])) > 1:
        if stored < width:  # the data are ragged, which the caller reports
            return None
        line = next(row.line for row in data if _width(row) == width)
        hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
        raise InputError(
            f"the header on line {plain[-1].line} has {_width(plain[-1])} columns, but line {line} has "
            f"{width}{hint if width > _width(plain[-1]) else ''}"
        )
    return None


def _uncommented(cells: list[str], delimiter: str) -> list[str]:
    first = cells[0].lstrip("#% ")
    return cells[1:] if delimiter == " " and not first else [first, *cells[1:]]
