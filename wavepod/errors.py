"""The errors that users are meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike


class InputError(ValueError):
    """Bad input. The message names the file and the key, where they are known, and the cause."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, key: str | None = None) -> None:
        super().__init__(cause, file, key)
        self.cause, self.file, self.key = cause, file, key

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.key, self.cause) if part)


class SetupError(RuntimeError):
    """A library or tool is missing. The message says how to get it."""


@contextmanager
def located(file: str | PathLike[str] | None = None, key: str | None = None) -> Iterator[None]:
    """Give the block's input errors this file and key, where they name none of their own."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.file or file, error.key or key) from None
