"""Tables by frequency as makers print them: bands across or down, named products, `1k`, dashes and ratings."""

import csv
import io
import re
from contextlib import suppress
from os import PathLike

import numpy as np

from wavepod.errors import InputError, located
from wavepod.limits import MAX_DATA_SHEET_BYTES
from wavepod.tables.declared import declare_columns
from wavepod.tables.delimiters import find_delimiter, is_comment, split_rows, without_declared
from wavepod.tables.numerals import Row, is_number, is_value, parse_numbers
from wavepod.tables.table import Table, declared_table, parse_table
from wavepod.tables.text import read_text

_BAND = re.compile(r"(?:(?:alpha|[aαf])[_ ]?)?(\d[\d., ']{0,12}?(?:e[-+]?\d)?) ?(k(\d{0,2}))? ?(?:[(\[]?(hz)[)\]]?)?")
_RATING = re.compile(r"\W*(?:nrc|saa|(?:alpha|α|a)[ _-]?w|class|klasse|rating|average|mean)(?![a-z]).*", re.IGNORECASE)
_DASH = re.compile(r"[-−–—‐]{1,3}|n\.?[ad]\.?|/", re.IGNORECASE)
_FOOTNOTED = re.compile(r"([\d.,]+) ?[*†‡¹²³]+|\(([\d.,]+)\)")
_FREQUENCY_TITLE = re.compile(r"^f\b|^f_|fr[eé]q|hz|band|octave", re.IGNORECASE)


def read_by_frequency(path: str | PathLike[str], may_be_across: bool) -> Table:
    """A table with a row for each frequency. A sheet with a row for each product is turned into that."""
    with located(path):
        text, declared = without_declared(read_text(path, MAX_DATA_SHEET_BYTES))
        for delimiter in (declared or ";\t|, ") if may_be_across else ():
            with suppress(_NotAcross):
                return _across(_rows(text, delimiter), delimiter)
        # A delimiter shows in lines that start with a number, which `1k` does too.
        delimiter = declared or find_delimiter(_joined_units(text))
        lines = text.split("\n")
        rows = _rows(text, delimiter)
        first = next((row.line for row in rows if _band(row.filled[0])), len(lines))
        for row in (row for row in rows if row.line >= first and not is_comment(row)):
            is_footnote = len(row.filled) == 1 and not _band(row.filled[0]) and not is_value(row.filled[0])
            if is_footnote or _RATING.fullmatch(row.filled[0]):
                lines[row.line - 1] = ""
            elif (cells := [_band(cell) or _plain(cell) for cell in row.cells]) != row.cells:
                lines[row.line - 1] = _line([cell or "nan" for cell in cells] if delimiter == " " else cells, delimiter)
        if re.search(r"(?i)\dk", _joined_units(text)):  # such cells are in hertz by now
            lines[: first - 1] = [re.sub("(?i)khz", "Hz", line) for line in lines[: first - 1]]
        return parse_table("\n".join(lines), delimiter)


class _NotAcross(Exception):
    """With this delimiter, the table has no row of bands."""


def _joined_units(text: str) -> str:
    return re.sub(r"(?i)(?<=\d) (k?hz|%)(?!\w)", r"\1", text)


def _rows(text: str, delimiter: str) -> list[Row]:
    return split_rows(_joined_units(text), delimiter)


def _line(cells: list[str], delimiter: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter, lineterminator="").writerow(cells)
    return line.getvalue()


def _band(cell: str) -> str | None:
    """A frequency such as 125, `125 Hz`, `1k` or `3k15`, as the text of a number."""
    if is_number(cell):
        return cell
    found = _BAND.fullmatch(cell.lower().replace("\u00a0", " "))
    if not found:
        return None
    number = f"{found[1]}{found[3]}e{3 - len(found[3])}" if found[2] else found[1]
    return number if is_number(number) else None


def _plain(cell: str) -> str:
    if found := _FOOTNOTED.fullmatch(cell):
        return found[1] or found[2]
    if cell.endswith("%") and is_number(number := f"{cell[:-1].strip()}e-2"):
        return number
    return "" if _DASH.fullmatch(cell) else cell


def _bands_in(row: Row) -> dict[int, str]:
    """By their columns. Empty if this is no row of bands."""
    bands = {index: band for index, cell in enumerate(row.cells) if (band := _band(cell))}
    if len(bands) < 2 or max(bands) - min(bands) >= len(bands) + 1:
        return {}
    try:
        values = parse_numbers([Row(row.line, list(bands.values()))], ";")[0]
    except InputError:
        return {}
    in_khz = re.search(r"(?i)khz", row.cells[0])
    ordered = (np.diff(values) > 0).all() or (values.min() > 1.3 and (np.diff(values) < 0).all())
    return bands if ordered and (values.min() > 1.3 or in_khz or len(bands) == row.width > 2) else {}


def _across(rows: list[Row], delimiter: str) -> Table:
    start = next((index for index, row in enumerate(rows) if sum(bool(_band(cell)) for cell in row.cells) > 1), None)
    while start is not None and is_comment(rows[start]) and not _bands_in(rows[start]):
        start = start + 1 if start + 1 < len(rows) else None
    if start is None or not (bands := _bands_in(head := rows[start])):
        raise _NotAcross
    first, labelled = min(bands), any(_band(cell) is None for cell in head.cells[: min(bands)])
    below = [row for row in rows[start + 1 :] if not is_comment(row) and not _RATING.fullmatch(row.filled[0])]
    # Thicknesses may title the columns of a table whose bands go down, and per cents may look like bands.
    goes_down = len(below) > 1 and all(_band(row.cells[0]) for row in below)
    if goes_down and (_FREQUENCY_TITLE.search(head.cells[0]) if labelled else _first_cells_rise([head, *below])):
        raise _NotAcross
    names: list[str] = []
    products = []
    for row in below:
        # Between spaces, a name may have any number of words.
        shift = max(-first, len(row.cells) - len(head.cells)) if delimiter == " " else 0
        cells = [_plain(row.cells[at + shift]) if at + shift < len(row.cells) else None for at in bands]
        if not any(cell and is_number(cell) for cell in cells) or [_band(cell or "") for cell in cells] == [
            *bands.values()
        ]:
            continue  # a heading
        if None in cells:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, and the bands on line {head.line} need {max(bands) + 1}"
            )
        if row.width > len(head.cells) + shift and any(map(is_number, row.cells[len(head.cells) + shift :])):
            raise InputError(f"line {row.line} has more numbers than line {head.line} has titles")
        names.append(" ".join(filter(None, row.cells[: first + shift])) or str(len(names) + 1))
        products.append(Row(row.line, [cell or "" for cell in cells]))
    if not products:
        raise _NotAcross
    values = parse_numbers([Row(head.line, list(bands.values())), *products], delimiter).T
    corner = " ".join(head.cells[:first])
    above = [*(" ".join(row.filled) for row in rows[:start]), corner]
    bare = all(is_number(head.cells[at]) for at in bands)
    unit = "kHz" if bare and re.search("(?i)khz", " ".join(above[-2:])) and values[:, 0].max() < 100 else "Hz"
    titles = (f"frequency ({unit})", *names)
    return declared_table(titles, values, declare_columns(titles, [""] * len(titles), [line[:300] for line in above]))


def _first_cells_rise(rows: list[Row]) -> bool:
    firsts = parse_numbers([Row(row.line, [_band(row.cells[0]) or ""]) for row in rows], ";")[:, 0]
    return bool((np.diff(firsts) > 0).all())
