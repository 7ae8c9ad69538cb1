"""Getting text and numbers out of a file, and turning every failure into a message."""

import codecs
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from wavepod.errors import InputError, SetupError
from wavepod.runtime.inputs import record_input


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Check that there is a file, and give its name to whatever goes wrong while it is read."""
    try:
        if not path.is_file():
            raise InputError("is a folder, not a mesh file" if path.is_dir() else "no such file")
        record_input(path)
        with path.open("rb") as file:
            start = file.read(64)
        if not start:
            raise InputError("the file is empty")
        if start.startswith(b"version https://git-lfs"):
            raise InputError("is a Git LFS pointer, not the mesh: run `git lfs pull`")
        # Damaged numbers overflow on their way to the checks that report them.
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(error.cause, error.file or path, error.key) from None
    except SetupError:
        raise
    except ImportError as error:
        raise SetupError(f"reading {path} needs a library: pip install '.[fem]' ({error})") from error
    except PermissionError as error:
        raise InputError(f"cannot be read ({error.strerror})", path) from error
    except MemoryError as error:
        raise InputError("the mesh does not fit in memory, or the file is corrupt", path) from error
    except Exception as error:
        # Damaged files fail in the libraries and in NumPy with every kind of exception.
        raise InputError(f"the file is truncated or corrupt ({error})", path) from error


def file_bytes(path: Path) -> bytes:
    """The file's content, without a byte-order mark and with UTF-16 turned into UTF-8. Text gets plain line ends."""
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16").encode()
    if b"\r" in content and b"\0" not in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removeprefix(codecs.BOM_UTF8)


def included_file(name: str, including: Sequence[Path]) -> Path:
    """`including` goes from the main deck to the one that has this name. Programs differ in which they start from."""
    choices = [deck.parent / name.replace("\\", "/") for deck in reversed(including)]
    if (found := next((each for each in choices if each.is_file()), None)) is None:
        raise InputError(f"the included file {choices[0].name} is missing")
    if found.resolve() in (deck.resolve() for deck in including):
        raise InputError(f"includes {found.name} inside itself")
    return found


def decode(name: bytes) -> str:
    """A name in UTF-8 or else the Windows code page, without its padding."""
    name = name.partition(b"\0")[0].strip()
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")


def parse_numbers(text: bytes | str, dtype: type, where: str) -> np.ndarray:
    """All the numbers of a text, which white space separates."""
    if not text or text.isspace():
        return np.empty(0, dtype)
    try:
        with warnings.catch_warnings():
            # Older NumPy only warns when it stops early.
            warnings.simplefilter("error", DeprecationWarning)
            return np.fromstring(text, dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        kind = "number" if dtype is float else "whole number"
        raise InputError(f"the file is corrupt: {where} holds something that is not a {kind}") from None


def whole(numbers: np.ndarray, where: str) -> np.ndarray:
    """Numbers that must be integers, as int64."""
    if numbers.dtype.kind == "f" and not ((numbers == np.rint(numbers)) & (np.abs(numbers) < 2**62)).all():
        raise InputError(f"the file is corrupt: {where} has a fraction where a whole number belongs")
    return numbers.astype(np.int64, copy=False)


class Cursor:
    """Takes numbers one array after another, from a binary record or from parsed text."""

    def __init__(self, data: bytes | np.ndarray, where: str, byte_order: str = "<") -> None:
        self.data, self.where, self.byte_order = data, where, byte_order
        self.position = 0

    def table(self, rows: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """Rows made of runs of columns, each a binary type such as "i4" and a width. One array a run."""
        if isinstance(self.data, np.ndarray):
            widths = [width for _, width in columns]
            start = self._advance(rows * sum(widths))
            block = self.data[start : self.position].reshape(rows, sum(widths))
            runs = np.split(block, np.cumsum(widths)[:-1], axis=1)
        else:
            record = np.dtype([("", self.byte_order + kind, (width,)) for kind, width in columns])
            records = np.frombuffer(self.data, record, rows, self._advance(rows * record.itemsize))
            runs = [records[name] for name in record.names or ()]
        return [
            run.astype(float) if kind.startswith("f") else whole(run, self.where)
            for run, (kind, _) in zip(runs, columns, strict=True)
        ]

    def take(self, kind: str, count: int) -> np.ndarray:
        return self.table(count, (kind, 1))[0][:, 0]

    def integer(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def finish(self) -> None:
        """Refuse leftovers, which mean that a count was too small and cells would go missing."""
        rest = self.data[self.position :]
        if len(rest.strip() if isinstance(rest, bytes) else rest):
            raise InputError(f"the file is corrupt: {self.where} holds more than it declares")

    def _advance(self, length: int) -> int:
        if not 0 <= length <= len(self.data) - self.position:
            raise InputError(f"the file is truncated or corrupt: {self.where} holds less than it declares")
        self.position += length
        return self.position - length
