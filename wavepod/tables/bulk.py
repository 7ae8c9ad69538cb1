"""Read the rows of a long table at NumPy's speed, once its first lines have shown its layout."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from wavepod.errors import InputError
from wavepod.tables.delimiters import Parts, find_delimiter, split_table
from wavepod.tables.numerals import parse_numbers

_HEAD, _BLOCK = 2**16, 2**20  # characters


def read_in_bulk(text: str) -> tuple[Parts, np.ndarray] | None:
    """The parts of the first lines, and the values of all. None unless the table is long, and holds plain numbers."""
    head = text[: text.find("\n", _HEAD) + 1]
    if not head:
        return None
    delimiter = find_delimiter(text)
    try:
        parts = split_table(head, delimiter)
    except InputError:
        return None
    if len(parts.rows) < 2:
        return None
    width, skipped = len(parts.rows[0].cells), 0
    blocks: list[np.ndarray] = []
    start = sum(len(line) + 1 for line in head.split("\n")[: parts.rows[0].line - 1])
    # 1,234 alone may be a thousand, which the reader of all cells decides.
    commas = parts.delimiter != "," and text.find(".", start) < 0 and re.search(r",(?!\d{3}(?!\d))\d", head[start:])
    for block in _blocks(text, start, len(head)):
        values = _plain_rows(block.replace(",", ".") if commas else block, parts.delimiter, width)
        if values is None:
            if blocks:  # a fault is then named without the wait for all other rows
                both = split_table(head + block, delimiter, (head.count("\n"), skipped))
                parse_numbers(both.rows, both.delimiter)
            return None
        skipped += block.count("\n") if blocks else 0
        blocks.append(values)
    return parts, np.concatenate(blocks)


def _blocks(text: str, start: int, stop: int) -> Iterator[str]:
    while start < len(text):
        yield text[start:stop]
        start, stop = stop, text.find("\n", stop + _BLOCK) + 1 or len(text)


def _plain_rows(block: str, delimiter: str, width: int) -> np.ndarray | None:
    for prepare in (str, lambda text: _tidied(text, delimiter)):
        with suppress(ValueError), warnings.catch_warnings(action="ignore", category=UserWarning):
            lines = prepare(block).split("\n")
            values = np.loadtxt(lines, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
            if not len(values):
                return np.empty((0, width))
            if values.shape[1] >= width and np.isnan(values[:, width:]).all():
                return values[:, :width]
    return None


def _tidied(block: str, delimiter: str) -> str:
    """Without comments, empty rows and quotes around numbers, and with NaN for what is missing."""
    mark = re.escape(delimiter)
    block = re.sub(rf"\n(?:[#%] .*|[ {mark}]*)(?=\n)", "", f"\n{block}\n")
    if '"' in block:
        block = re.sub(r'"([-+.\w]+)"', r"\1", block)
    block = block.replace("#N/A", "nan").replace("NA", "nan").replace("nanN", "nan")
    if delimiter != " ":
        while delimiter + " " in block:
            block = block.replace(delimiter + " ", delimiter)
        for before, after in ((delimiter, delimiter), (delimiter, delimiter), (delimiter, "\n"), ("\n", delimiter)):
            block = block.replace(before + after, f"{before}nan{after}")
    return block
