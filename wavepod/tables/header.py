"""Tell the titles of a table's columns from the other lines above its data."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from wavepod.errors import InputError
from wavepod.limits import MAX_TITLE_LENGTH
from wavepod.tables.numerals import Row, is_number

COMMENT_MARKS = ("#", "%", "*", "!", "//")
_LEADING_UNIT = re.compile(
    r"[(\[]?(-|s|secs?|seconds?|[mµμun]s|k?hz|rad/s|[kcm]?m(/s)?|(kilo)?met(er|re)s|ft(/s)?|feet|k?g/c?[mc]\S{0,2}|k?pa)[)\]]?",
    re.IGNORECASE,
)
_SETTING = re.compile(r"[^\W\d][\w ]*+[:=](?:\s|$)")
_LIST_OF_TITLES = re.compile(r"(?:columns?|fields|variables)\s*+[:=]\s*+", re.IGNORECASE)
_ONE_TITLE = re.compile(r"col(?:umn|\.)?\s*+(\d{1,4})\s*+[:=.)-]?\s*+(.+)", re.IGNORECASE)
_RULE = re.compile(r"[-=_*#~+| ]{3,}")
_LIKE_TITLES = re.compile(r"[(\[]|\b(t|f|x|y|z|time|freq\w*|hz)\b", re.IGNORECASE)
_MOST_LINES = 500  # of those that may declare something


class Header(NamedTuple):
    titles: Row | None
    units: list[str] | None  # the row under the titles
    lines: list[str]  # the others
    unmatched: str = ""  # a line that may hold titles, though not one for each column


def find_header(above: list[Row], text: Sequence[str], data: list[Row], delimiter: str) -> Header:
    """The last row that names each column. `text` has the file's lines, with their spaces."""
    width, stored = max(row.width for row in data), min(len(row.cells) for row in data)
    above = [row for row in above[-_MOST_LINES:] if not _RULE.fullmatch("".join(row.cells))]
    lines = {row.line: _uncommented(text[row.line - 1]).strip(f"{delimiter} \t") for row in above}
    plain = [row for row in above if not row.cells[0].startswith(COMMENT_MARKS)]
    # NumPy and gnuplot write the header as a comment.
    commented = [row for row in above if row.cells[0].startswith(COMMENT_MARKS)]

    def fitting(row: Row) -> Row | None:
        line = lines[row.line]
        if label := _LIST_OF_TITLES.match(line):
            line = line[label.end() :]
            splittings = _splittings(
                Row(row.line, re.findall(r'(?<=")[^",\s][^"]*(?=")|[^",\s]+', line) or [""]), line, " "
            )
        elif _SETTING.match(line) and (delimiter == " " or row.width == 1):
            return None
        else:
            splittings = _splittings(row, line, delimiter)
        ways = (Row(row.line, cells) for cells in splittings)
        return next((each for each in ways if width <= each.width <= max(stored, width)), None)

    def others(*rows: Row | None) -> list[str]:
        taken = [row.line for row in rows if row]
        return [line[:MAX_TITLE_LENGTH].strip('"') for number, line in lines.items() if number not in taken]

    def is_units(row: Row) -> bool:
        cells = [cell for each in row.cells for cell in _uncommented(each).split()]
        bracketed = re.fullmatch(r"(?:[(\[][^()\[\]]*[)\]]\W*)+", lines[row.line][:MAX_TITLE_LENGTH])
        return bool(bracketed or (cells and _LEADING_UNIT.fullmatch(cells[0])))

    under_a_title = plain and commented and commented[-1].line > plain[-1].line and not _surely_titles(plain[-1])
    is_commented = under_a_title and (last := fitting(commented[-1])) and _surely_titles(last) and not is_units(last)
    for rows in (commented, plain) if is_commented else (plain, commented):
        if len(rows) > 1 and is_units(rows[-1]) and (titles := fitting(rows[-2])):
            units = fitting(rows[-1]) or (None if delimiter == " " else rows[-1])
            return Header(titles, units.cells if units else None, others(titles, units))
        # A remark may stand between the titles and the data.
        for row in reversed(rows):
            if (titles := fitting(row)) and (row is rows[-1] or _surely_titles(titles)):
                units = fitting(above[-1]) if above[-1].line > row.line and is_units(above[-1]) else None
                titles = _under_merged_cells(titles, rows, delimiter)
                return Header(titles, units.cells if units else None, others(titles, units))
    listed = {int(found[1]): found[2] for line in others() if (found := _ONE_TITLE.fullmatch(line))}
    if len(listed) == width and max(listed) - min(listed) == width - 1:
        remarks = [line for line in others() if not _ONE_TITLE.fullmatch(line)]
        return Header(Row(above[-1].line, [listed[number] for number in sorted(listed)]), None, remarks)
    if plain and delimiter != " " and len(plain[-1].filled) > 1 and stored >= width:  # the caller reports ragged data
        line = next(row.line for row in data if row.width == width)
        hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
        raise InputError(
            f"the header on line {plain[-1].line} has {plain[-1].width} columns, but line {line} has "
            f"{width}{hint if width > plain[-1].width else ''}"
        )
    doubtful = [line for line in others() if _may_be_titles(line, width)]
    return Header(None, None, others(), doubtful[-1] if doubtful else "")


def _uncommented(text: str) -> str:
    return text.lstrip("#%*!/ \t") if text.lstrip().startswith(COMMENT_MARKS) else text


def _under_merged_cells(titles: Row, rows: list[Row], delimiter: str) -> Row:
    """Titles that repeat, such as Re and Im, take the group's from the row above."""
    upper = next((row for row in rows if row.line == titles.line - 1), None)
    if delimiter == " " or upper is None or len(upper.filled) < 2 or len(set(titles.filled)) == len(titles.filled):
        return titles
    cells, group = [], ""
    for own, above in zip_longest(titles.cells, upper.cells[: len(titles.cells)], fillvalue=""):
        group = above or group
        cells.append(f"{group} {own}".strip() if own else "")
    return Row(titles.line, cells)


def _splittings(row: Row, line: str, delimiter: str) -> Iterator[list[str]]:
    """The ways in which a line may part into titles, the surest first."""
    first = _uncommented(row.cells[0])
    own = row.cells[1:] if delimiter == " " and not first else [first, *row.cells[1:]]
    if delimiter != " ":
        yield own
    if delimiter == " " or row.width == 1:
        # Long gaps would make the patterns below backtrack.
        line = re.sub(r"\s+", lambda gap: "\t" if "\t" in gap[0] else gap[0][:2], line[: 100 * MAX_TITLE_LENGTH])
        for separator in (r"\s*\t\s*", r"\s*[,;|]\s*(?![^(\[]{0,60}[)\]])", r"\s{2,}"):
            is_sentence = "," in separator and not _LIKE_TITLES.search(line)
            if '"' not in line and not is_sentence and len(cells := re.split(separator, line)) > 1:
                yield cells
        # A unit in brackets belongs to the word before it, and ends its title.
        yield re.split(r"(?<=[)\]])\s+(?![(\[])", line)
        if delimiter == " " or _LIKE_TITLES.search(line):
            yield own if '"' in line else re.split(r"\s+(?![^(\[]{0,60}[)\]]|[(\[/]|in\s)(?<!/ )(?<! in )", line)
            yield re.findall(r"[(\[][^()\[\]]*[)\]]", line) if line.startswith(("(", "[")) else []
        if delimiter == " " and not re.search(r"\s[(\[]", line):
            yield own


def _surely_titles(row: Row) -> bool:
    return bool(_LIKE_TITLES.match(row.cells[0])) and not any(map(is_number, row.cells))


def _may_be_titles(line: str, width: int) -> bool:
    words = re.split(r"[\s,;|]+", line)
    is_setting = re.search(r"[:=]", line) and not re.match(r"(?i)col|field|var", line)
    return len(words) >= max(2, width - 1) and not is_setting and (width > 2 or bool(_LIKE_TITLES.search(line)))
