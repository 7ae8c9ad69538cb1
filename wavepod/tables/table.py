"""Tables of numbers in CSV files: read as people save them, written for scripts and spreadsheets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from wavepod.errors import InputError
from wavepod.limits import MAX_TABLE_BYTES
from wavepod.tables.delimiters import looks_like_data, split_table
from wavepod.tables.numerals import parse_numbers
from wavepod.tables.text import read_text

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"\s*[=+\-@'#%]")
_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True, eq=False)
class Table:
    """The header's names, if the file has one, and the values as rows × columns. Empty cells are NaN."""

    names: tuple[str, ...] | None
    values: np.ndarray
    units: tuple[str, ...] | None = None  # from a row under the header


def read_table(path: str | PathLike[str]) -> Table:
    """Read a table of numbers, whatever its encoding, delimiter and decimal mark."""
    text = read_text(path, MAX_TABLE_BYTES)
    try:
        header, units, rows, delimiter = split_table(text)
        values = parse_numbers(rows, delimiter)
    except InputError as error:
        raise InputError(error.cause, path) from None
    columns = range(values.shape[1])
    kept = [n for n in columns if (header and header[n]) or any(row.cells[n] for row in rows)]
    if header and not header[0] and len(kept) > 2 and kept[0] == 0 and numbers_the_rows(values[:, 0]):
        del kept[0]
    names = tuple(header[n].removeprefix("'") for n in kept) if header else None
    return Table(names, np.ascontiguousarray(values[:, kept]), tuple(units[n] for n in kept) if units else None)


def write_table(path: str | PathLike[str], names: Sequence[str], values: ArrayLike) -> None:
    """Write rows × columns under a header, with every digit that is needed to read them back."""
    table = np.asarray(values, dtype=np.float64)
    if table.ndim != 2 or table.shape[1] != len(names):
        raise ValueError(f"{len(names)} names don't fit values of shape {table.shape}")
    cells = [f"'{name}" if _FORMULA.match(name) else name for name in names]
    if looks_like_data(cells):
        cells[0] = f"'{cells[0]}"
    header = ",".join(map(_quote, cells))
    # Excel takes a file without a byte-order mark for the local code page.
    with open(path, "w", encoding="utf-8" if header.isascii() else "utf-8-sig", newline="") as file:
        file.write(header + "\n")
        for start in range(0, len(table), _ROWS_AT_ONCE):
            rows = table[start : start + _ROWS_AT_ONCE].tolist()
            file.write("".join(",".join(map(repr, row)) + "\n" for row in rows).replace("nan", ""))


def numbers_the_rows(column: np.ndarray) -> bool:
    """Whether it counts from 0 or 1, as the unnamed index that pandas and R put first does."""
    return any(np.array_equal(column, np.arange(len(column)) + first) for first in (0, 1))


def _quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if re.search(r'[,;"\t\n\r]', name) else name
