"""Tables by frequency as makers print them: bands across or down, named products, `1k`, dashes and ratings."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from os import PathLike

import numpy as np

from wavepod.errors import InputError, located
from wavepod.limits import MAX_DATA_SHEET_BYTES, MAX_TITLE_LENGTH
from wavepod.names import shorten
from wavepod.tables.delimiters import find_delimiter, is_comment, split_rows, without_declared
from wavepod.tables.header_lines import declare_columns
from wavepod.tables.numerals import Row, is_number, is_value, parse_numbers
from wavepod.tables.table import Table, declared_table, parse_table
from wavepod.tables.text import read_text

_BAND = re.compile(r"(?:(?:alpha|[aαf])[_ ]?)?(\d[\d., ']{0,12}?(?:e[-+]?\d)?) ?(k(\d{0,2}))? ?(?:[(\[]?(hz)[)\]]?)?")
_RATING = re.compile(r"\W*(?:nrc|saa|(?:alpha|α|a)[ _-]?w|class|klasse|rating|average|mean)(?![a-z]).*", re.IGNORECASE)
_DASH = re.compile(r"[-−–—‐]{1,3}|n\.?[ad]\.?|/", re.IGNORECASE)
_FOOTNOTED = re.compile(r"([\d.,]+) ?[*†‡¹²³]+")
_BRACKETED_CELL = re.compile(r"""(?<![^,;|"\s])\(([01]?[.,]\d\d?)\)(?![^,;|"\s])""")
_UNSIGNED = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_COMPLEX = re.compile(rf"(?<![\w.])\(?([-+]?{_UNSIGNED}) ?\+?([-+]) ?({_UNSIGNED}) ?\*?[ij]\b\)?")
_MOST_ABOVE = 50  # rows, above the bands
_FREQUENCY_TITLE = re.compile(r"^f\b|^f_|fr[eé]q|hz|band|octave", re.IGNORECASE)


def read_by_frequency(path: str | PathLike[str], is_data_sheet: bool) -> Table:
    """A table with a row for each frequency. A sheet with a row for each product is turned into that."""
    with located(path):
        text, declared = without_declared(read_text(path, MAX_DATA_SHEET_BYTES))
        if is_data_sheet:
            # Makers bracket an estimate. Elsewhere, brackets may be a spreadsheet's minus.
            text = _BRACKETED_CELL.sub(r"\1", text)
            for delimiter in declared or ";\t|, ":
                with suppress(_NotAcross):
                    return _across(_rows(text, delimiter), delimiter)
        if _COMPLEX.search(text):
            parts = (_down(_COMPLEX.sub(part, text), declared) for part in (r"\1", r"\2\3"))
            return _in_two_parts(*parts)
        return _down(text, declared)


def _down(text: str, declared: str | None) -> Table:
    delimiter = declared or find_delimiter(re.sub(r"(?i)(?<=\d) ?(k?hz|k|%)(?![a-z])", "", text))
    lines, rows = text.split("\n"), _rows(text, delimiter)
    with_bands = [row.line for row in rows if _band(row.filled[0])] or [len(lines)]
    first, last = with_bands[0], with_bands[-1]
    for row in (row for row in rows if row.line >= first and not is_comment(row)):
        name = row.filled[0]
        is_footnote = len(row.filled) == 1 and not _band(name) and not is_value(name)
        is_summary = row.line > last and re.fullmatch(r"\D{4,}", name)
        if is_footnote or is_summary or _RATING.fullmatch(name):
            lines[row.line - 1] = ""
        elif (cells := [_band(cell) or _plain(cell) for cell in row.cells]) != row.cells:
            lines[row.line - 1] = _line([cell or "nan" for cell in cells] if delimiter == " " else cells, delimiter)
    if any(re.search(r"(?i)\dk", row.filled[0]) for row in rows if row.line >= first):  # those are in hertz by now
        lines[: first - 1] = [re.sub("(?i)khz", "Hz", line) for line in lines[: first - 1]]
    return parse_table("\n".join(lines), delimiter)


def _in_two_parts(real: Table, imaginary: Table) -> Table:
    """The tables differ in the columns that had complex numbers. NumPy writes the frequencies so too."""
    if real.values.shape != imaginary.values.shape:
        raise InputError("its complex numbers are not in columns")
    columns, values = [real.columns[0]], [real.values[:, 0]]
    for column, one, other in list(zip(real.columns, real.values.T, imaginary.values.T, strict=True))[1:]:
        parts = {"": one} if np.array_equal(one, other, equal_nan=True) else {"real ": one, "imag ": other}
        columns += [replace(column, title=part + column.title) for part in parts]
        values += parts.values()
    names = tuple(column.title for column in columns)
    return replace(real, names=names, values=np.column_stack(values), columns=tuple(columns))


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
        return found[1]
    if cell.endswith("%") and is_number(number := f"{cell[:-1].strip()}e-2"):
        return number
    return "" if _DASH.fullmatch(cell) else cell


def _bands_in(row: Row) -> dict[int, float]:
    """By their columns. Empty if this is no row of bands."""
    cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
    bands = {index: band for index, cell in enumerate(cells) if (band := _band(cell))}
    if len(bands) < 2 or max(bands) - min(bands) >= len(bands) + 1:
        return {}
    in_khz = re.search(r"(?i)khz", row.cells[0])
    # Among bands such as 500, both 1.000 and 1,000 are a thousand.
    if any(re.fullmatch(r"\d{3}", band) for band in bands.values()):
        bands = {index: re.sub(r"^([1-9]\d?)[.,](\d\d0)$", r"\1\2", band) for index, band in bands.items()}
    try:
        values = parse_numbers([Row(row.line, list(bands.values()))], ";")[0]
    except InputError:
        return {}
    ordered = (np.diff(values) > 0).all() or (values.min() > 1.3 and (np.diff(values) < 0).all())
    likely = values.min() > 1.3 or in_khz or len(bands) == row.width > 2
    return dict(zip(bands, values.tolist(), strict=True)) if ordered and likely else {}


def _are_standard(bands: dict[int, float]) -> bool:
    """Octaves or their thirds, which a row of per cents is not."""
    values = np.array(list(bands.values()))
    if len(values) < 3 or values.min() <= 0 or values.max() <= 130:
        return False
    return any(np.allclose(np.diff(np.log2(values)), width, atol=0.05) for width in (1, 1 / 3))


def _across(rows: list[Row], delimiter: str) -> Table:
    standard = (index for index, row in enumerate(rows[:_MOST_ABOVE]) if _are_standard(_bands_in(row)))
    numeric = (index for index, row in enumerate(rows) if sum(bool(_band(cell)) for cell in row.cells) > 1)
    start = next(
        (index for index in chain(standard, numeric) if not is_comment(rows[index]) or _heads(rows, index)), None
    )
    if start is None or not (bands := _bands_in(head := rows[start])):
        raise _NotAcross
    first = min(bands)
    below = [row for row in rows[start + 1 :] if not is_comment(row) and not _RATING.fullmatch(row.filled[0])]
    if _goes_down(head, [row for row in below if _band(row.cells[0]) or any(map(is_number, row.cells))]):
        raise _NotAcross
    if not (products := list(_products(head, below, delimiter))):
        raise _NotAcross
    frequencies = list(dict.fromkeys(band for _, _, cells in products for band in cells))
    if len(frequencies) * len(products) > MAX_DATA_SHEET_BYTES:
        raise InputError("it has too many products with bands of their own")
    texts = [Row(line, [cells.get(band, "") for band in frequencies]) for _, line, cells in products]
    values = np.column_stack([frequencies, parse_numbers(texts, delimiter).T])
    above = [*(" ".join(row.filled) for row in rows[:start]), " ".join(head.cells[:first])]
    bare = not any(re.search("(?i)k|hz", head.cells[at]) for at in bands)
    unit = "kHz" if bare and re.search("(?i)khz", " ".join(above[-2:])) and max(frequencies) < 100 else "Hz"
    titles = (f"frequency ({unit})", *(name or str(number) for number, (name, _, _) in enumerate(products, 1)))
    remarks = [line[:MAX_TITLE_LENGTH] for line in above[-100:]]
    table = declared_table(titles, values, declare_columns(titles, [""] * len(titles), remarks))
    return replace(table, doubts=(*table.doubts, *_spoilt_bands(head, bands)))


def _spoilt_bands(head: Row, bands: dict[int, float]) -> Iterator[str]:
    for index, title in enumerate(head.cells[: head.width]):
        is_between = min(bands) < index < max(bands)
        is_beside = index in (min(bands) - 1, max(bands) + 1) and index > 0 and re.search(r"\d\d|^#|(?i:^nan$)", title)
        if index not in bands and (is_beside or (is_between and title)) and not _RATING.fullmatch(title):
            yield f"{shorten(title)!r} on line {head.line} is no frequency, so its column is not one of the bands"


def _goes_down(head: Row, below: list[Row]) -> bool:
    """A title may have numbers, thicknesses may title the columns, and per cents may look like bands."""
    if not below or not all(_band(row.cells[0]) for row in below):
        return False
    if 0 in (bands := _bands_in(head)):
        return _first_cells_rise([head, *below])
    return (
        bool(_FREQUENCY_TITLE.search(head.cells[0]))
        or (not _are_standard(bands) and len(bands) < 3)
        or head.width != below[0].width
    )


def _heads(rows: list[Row], index: int) -> bool:
    """Whether this comment has the bands of the row below it."""
    bands = _bands_in(rows[index])
    return bool(bands) and any(row.width > max(bands) - 1 > 1 and not is_comment(row) for row in rows[index + 1 :][:1])


def _products(head: Row, rows: list[Row], delimiter: str) -> Iterator[tuple[str, int, dict[float, str]]]:
    """Each one's name, line, and cells by band. A sheet may go on under another row of bands."""
    bands, labels = _bands_in(head), list[str]()
    for row in rows:
        own = _bands_in(row)
        if _are_standard(own) or list(own.values()) == list(bands.values()):
            head, bands, labels = row, own, []
            continue
        # Between spaces, a name may have any number of words.
        shift = len(row.cells) - len(head.cells) if delimiter == " " else 0
        shift = max(-min(bands), shift)
        cells = {band: _plain(row.cells[at + shift]) for at, band in bands.items() if at + shift < len(row.cells)}
        if not any(map(is_number, cells.values())):
            continue  # a heading
        if len(cells) < len(bands):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, and the bands on line {head.line} need {max(bands) + 1}"
            )
        if any(map(is_number, row.cells[len(head.cells) + shift :])):
            raise InputError(f"line {row.line} has more numbers than line {head.line} has titles")
        # A name that is merged over several rows stands only in the first.
        given = row.cells[: min(bands) + shift]
        empty = next((index for index, cell in enumerate(given) if cell), 0)
        labels = labels[:empty] + given[empty:]
        yield " ".join(filter(None, labels))[:MAX_TITLE_LENGTH], row.line, cells


def _first_cells_rise(rows: list[Row]) -> bool:
    firsts = parse_numbers([Row(row.line, [_band(row.cells[0]) or ""]) for row in rows], ";")[:, 0]
    return bool((np.diff(firsts) > 0).all())
