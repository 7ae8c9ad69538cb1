"""Find and decode text files as editors and spreadsheets save them."""

import codecs
import os
import re
import warnings
from os import PathLike
from pathlib import Path

from wavepod.errors import InputError
from wavepod.names import fold_name
from wavepod.runtime.inputs import record_input

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def locate(name: str | PathLike[str], folder: Path) -> Path:
    """The path that `name` means from `folder`, allowing for Windows' backslashes and letter case."""
    path = folder / os.path.expanduser(name)
    if os.path.exists(path):
        return path
    relaxed = folder / os.path.expanduser(name).replace("\\", "/")
    try:
        matches = [each for each in relaxed.parent.iterdir() if fold_name(each.name) == fold_name(relaxed.name)]
    except (OSError, ValueError):
        return path
    return matches[0] if len(matches) == 1 else path


def read_text(path: str | PathLike[str], max_bytes: int) -> str:
    """A file's text, with plain line ends and no byte-order mark."""
    record_input(path)
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError("there is no such file", path) from None
    except (OSError, ValueError) as error:
        raise InputError(f"it can't be read: {getattr(error, 'strerror', error)}", path) from None
    if len(data) > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes // 2**20} MiB", path)
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError("this is a workbook or an archive; save it as plain text (a table as CSV)", path)
    try:
        text = _decode(data, path)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"line {line} is not valid {error.encoding.upper()}: the file is damaged, or is not text"
        raise InputError(cause, path) from None
    # DOS ended files with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n")
    if "\0" in text:
        raise InputError("this is not a text file", path)
    if not text or text.isspace():
        raise InputError("the file is empty", path)
    return text.replace("\r", "\n")


def _decode(data: bytes, path: str | PathLike[str]) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) / 4:
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        lenient = data.decode("utf-8", errors="replace")
        if len(re.findall(r"[^\x00-\x7f]", lenient)) >= 2 * lenient.count("\ufffd"):
            raise  # mostly UTF-8, so a code page would garble what is sound
    text = data.decode("cp1252", errors="replace")
    # Nothing marks a code page. Western words seldom have three accents in a row; other scripts do.
    if garbled := re.search(r"[^\x00-\x7f]{3,20}|\ufffd", text):
        message = f"{path}: read as Windows-1252, which gives {garbled[0]!r}; if that is wrong, save it as UTF-8"
        warnings.warn(message, UnicodeWarning, stacklevel=2)
    return text
