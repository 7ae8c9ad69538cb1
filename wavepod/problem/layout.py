"""Find the delimiter, the header and the rows of numbers in the text of a table."""

import csv
import io
import re
from collections import Counter

from wavepod.errors import InputError
from wavepod.problem.numerals import Row, is_number, is_value

_DECLARED = re.compile(r'"?sep=([^\w"\n])"? *\n', re.IGNORECASE)  # Excel's first line
_NUMERIC_LINE = re.compile(r"""^[-+−–.,;|"'\t ]*[0-9][^\n]*""", re.MULTILINE)
_SECONDS = re.compile(r"[(\[]?(s|sec|seconds?)[)\]]?", re.IGNORECASE)
_SAMPLE = 100_000  # characters


def split_table(text: str) -> tuple[list[str] | None, list[Row], str]:
    """The header's cells if there is one, the rows of data, all of one length, and the delimiter."""
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    rows = _rows(text, delimiter)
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
            raise InputError(
                f"line {row.line} has {len(row.cells)} of the {width} columns that line {widest.line} has"
            )
        del row.cells[width:]
    return header.cells[:width] if header else None, data, delimiter


def _delimiter(text: str) -> str:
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


def _rows(text: str, delimiter: str) -> list[Row]:
    """The rows that are not empty."""
    if delimiter == " ":
        text = "\n".join(line.replace("\t", " ").strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} can't be read; is a quote left open? ({error})") from None
    return [row for row in rows if any(row.cells)]


def _width(row: Row) -> int:
    """The number of cells up to the last that holds something."""
    width = len(row.cells)
    while width and not row.cells[width - 1]:
        width -= 1
    return width


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "%")) and not is_value(row.cells[0])


def _starts_data(rows: list[Row], index: int) -> bool:
    filled = [cell for cell in rows[index].cells if cell]
    if all(map(is_value, filled)):
        return True
    # A row that starts with a number is damaged data, and must be reported, unless a header follows it.
    following = [cell for row in rows[index + 1 : index + 2] for cell in row.cells if cell]
    return is_number(filled[0]) and (not following or is_value(following[0]))


def _header(above: list[Row], data: list[Row], width: int, delimiter: str) -> Row | None:
    """The last row above the data that names each column. Others are titles, comments or units."""
    stored = min(len(row.cells) for row in data)
    blank = next(column for column in range(width) if any(any(row.cells[: column + 1]) for row in data))
    plain = [row for row in above if not _is_comment(row)]
    # NumPy and gnuplot write the header as a comment.
    commented = [Row(row.line, _uncommented(row.cells, delimiter)) for row in above if _is_comment(row)]
    for rows in (plain[-2:], commented[-1:]):
        fitting = [row for row in rows if width <= _width(row) <= max(stored, width)]
        if len(fitting) == 2 and _SECONDS.fullmatch(fitting[1].cells[blank]):
            return fitting[0]
        if fitting and fitting[-1] is rows[-1]:
            return fitting[-1]
    if plain and delimiter != " " and sum(map(bool, plain[-1].cells)) > 1:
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
