"""Tables of numbers in CSV files: read as people save them, written for scripts and spreadsheets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import to_json

from wavepod.errors import InputError, located
from wavepod.limits import MAX_TABLE_BYTES, MAX_TITLE_LENGTH
from wavepod.names import shorten
from wavepod.tables.bulk import read_in_bulk
from wavepod.tables.declared import Declared
from wavepod.tables.delimiters import Parts, find_delimiter, looks_like_data, split_table
from wavepod.tables.header_lines import declare_columns
from wavepod.tables.numerals import parse_numbers
from wavepod.tables.text import read_text

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"\s*[=+\-@'#%]")
_PACKING = re.compile(r"(?i)(scale|add)[ _](?:factor|offset)\s*+[:=,;]?\s*+([-+]?\d++\.?\d*+(?:e[-+]?\d++)?)")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_VALUES_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class Table:
    """The header's names, if the file has one, and the values as rows × columns. Missing values are NaN."""

    names: tuple[str, ...] | None
    values: np.ndarray
    columns: tuple[Declared, ...]
    unmatched: str = ""  # a line that may hold titles, though not one for each column
    doubts: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        if not self.unmatched:
            return list(self.doubts)
        return [
            *self.doubts,
            f"the line {shorten(self.unmatched)!r} can't be matched to the {len(self.columns)} columns, so they were "
            "taken in order. If it holds their titles, put commas or tabs between them",
        ]


def read_table(path: str | PathLike[str]) -> Table:
    """Read a table of numbers, whatever its encoding, delimiter and decimal mark."""
    with located(path):
        return parse_table(read_text(path, MAX_TABLE_BYTES))


def parse_table(text: str, delimiter: str | None = None) -> Table:
    (header, rows, _), values = _parse(text, delimiter)
    width = values.shape[1]
    given = header.titles.cells if header.titles else [""] * width
    titles = [title.removeprefix("'")[:MAX_TITLE_LENGTH].translate(_WIDE_BRACKETS) for title in given]
    units = [unit[:MAX_TITLE_LENGTH] for unit in (*(header.units or ()), *[""] * width)][:width]
    columns = declare_columns(titles, units, header.lines)
    kept = [
        n
        for n, column in enumerate(values.T)
        if titles[n] or any(row.cells[n] for row in rows) or not np.isnan(column).all()
    ]
    if header.titles and not titles[0] and len(kept) > 2 and kept[0] == 0 and numbers_the_rows(values[:, 0]):
        del kept[0]
    names = tuple(titles[n] for n in kept) if header.titles else None
    values = np.ascontiguousarray(values[:, kept] if len(kept) < width else values)
    return declared_table(names, values, tuple(columns[n] for n in kept), header.unmatched)


def declared_table(
    names: tuple[str, ...] | None, values: np.ndarray, columns: tuple[Declared, ...], unmatched: str = ""
) -> Table:
    """With NaN for fill values."""
    for index, column in enumerate(columns):
        if column.attributes:
            values[:, index] = column.unpacked(values[:, index])
    # Tables that were made from packed NetCDF files keep those lines above values that are unpacked.
    doubts = tuple(
        f"the line {shorten(line)!r} was not applied: the values were taken as they are written"
        for line in (columns[0].remarks if columns else ())
        if (found := _PACKING.search(line)) and float(found[2]) != (found[1].lower() == "scale")
    )
    return Table(names, values, columns, unmatched, doubts)


def _parse(text: str, delimiter: str | None) -> tuple[Parts, np.ndarray]:
    if found := read_in_bulk(text):
        return found
    if len(text) > MAX_TABLE_BYTES:
        raise InputError(f"a table of more than {MAX_TABLE_BYTES // 2**20} MiB must hold plain numbers, and no text")
    parts = split_table(text, delimiter or find_delimiter(text))
    return parts, parse_numbers(parts.rows, parts.delimiter)


def write_table(path: str | PathLike[str], names: Sequence[str], values: ArrayLike) -> None:
    """Write rows × columns under a header, with every digit that is needed to read them back."""
    table = np.asarray(values, dtype=np.float64)
    if table.ndim != 2 or table.shape[1] != len(names):
        raise ValueError(f"{len(names)} names don't fit values of shape {table.shape}")
    with open(path, "wb") as file:
        file.write(header_line(names).encode())
        at_once = max(1, _VALUES_AT_ONCE // table.shape[1])
        for start in range(0, len(table), at_once):
            file.write(_lines(table[start : start + at_once]))


def _lines(rows: np.ndarray) -> bytes:
    # JSON has the same shortest digits as `repr`, and this library writes them ten times as fast.
    text = to_json(rows.tolist())[2:-2].replace(b"],[", b"\n") + b"\n"
    return text if np.isfinite(rows).all() else text.replace(b"NaN", b"").replace(b"Infinity", b"inf")


def header_line(names: Sequence[str]) -> str:
    """The start of a CSV file, in which a spreadsheet takes each name for text."""
    cells = [as_text(name) for name in names]
    if looks_like_data(cells):
        cells[0] = f"'{cells[0]}"
    line = ",".join(map(_quote, cells)) + "\n"
    # Excel takes a file without a byte-order mark for the local code page.
    return line if line.isascii() else "\ufeff" + line


def as_text(name: str) -> str:
    """A cell that no spreadsheet runs."""
    return f"'{name}" if _FORMULA.match(name) else name


def numbers_the_rows(column: np.ndarray) -> bool:
    """Whether it counts from 0 or 1, as the unnamed index that pandas and R put first does."""
    return any(np.array_equal(column, np.arange(len(column)) + first) for first in (0, 1))


def in_order(column: np.ndarray) -> bool:
    return bool((column[1:] > column[:-1]).all() or (column[1:] < column[:-1]).all())


def _quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if re.search(r'[,;"\t\n\r]', name) else name
