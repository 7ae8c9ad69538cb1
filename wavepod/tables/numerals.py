"""Read the cells of a table as numbers, with the decimal mark that the table as a whole shows."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from wavepod.errors import InputError
from wavepod.names import shorten


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells up to the last that holds something."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{group} '’\u00a0\u202f\u2009][0-9]{{3}})+"
    digits = rf"(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[-+−–]?(?:{digits})(?:[eEdD][-+−]?[0-9]+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = dict.fromkeys(" '’\u00a0\u202f\u2009", "") | {"−": "-", "–": "-", "d": "e", "D": "e"}
_TO_PYTHON = {".": str.maketrans(_PLAIN | {",": ""}), ",": str.maketrans(_PLAIN | {".": "", ",": "."})}
_SPECIAL = dict.fromkeys(("", "nan", "-nan", "na", "n/a", "#n/a", "null"), math.nan) | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def is_value(cell: str) -> bool:
    """Whether the cell is a number, an infinity, or a sign for a missing value."""
    return cell.lower() in _SPECIAL or is_number(cell)


def parse_numbers(rows: Sequence[Row], delimiter: str) -> np.ndarray:
    """Rows of equal length as an array. An empty cell is NaN."""
    cells = [cell for row in rows for cell in row.cells]
    if "_" not in "".join(cells):  # Python alone reads 1_0 as 10
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in cells]).reshape(len(rows), -1)
    to_python = _TO_PYTHON[_decimal_mark(rows, delimiter)]
    values = [
        _SPECIAL[cell.lower()] if cell.lower() in _SPECIAL else float(cell.translate(to_python)) for cell in cells
    ]
    return np.array(values).reshape(len(rows), -1)


def _decimal_mark(rows: Sequence[Row], delimiter: str) -> str:
    evidence: dict[str, str] = {}
    doubtful = None
    for line, cells in rows:
        for cell in cells:
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(marks) == 1 and marks[0] not in evidence:
                evidence[marks[0]] = f"{shorten(cell)!r} on line {line}"
            elif len(marks) == 2 and "," in cell:
                doubtful = doubtful or f"{cell!r} on line {line}"
            elif not marks and cell.lower() not in _SPECIAL:
                raise InputError(f"{shorten(cell)!r} on line {line} is not a number")
    if len(evidence) == 2:
        raise InputError(
            f"{evidence['.']} has a decimal point and {evidence[',']} a decimal comma; use only one of them"
        )
    if evidence:
        return next(iter(evidence))
    if doubtful and delimiter != ";":  # semicolons are what goes with decimal commas
        raise InputError(
            f"the comma in {doubtful} may mark decimals or thousands; "
            "save the file with decimal points and no thousands separator"
        )
    return "," if doubtful else "."
