"""What all tables of a problem file share: known keys only, and errors that name the key."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from wavepod.errors import InputError
from wavepod.names import shorten, unknown_name
from wavepod.problem.values import describe


class Section(BaseModel):
    """A frozen table. Its validators raise InputError with a key relative to the table."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)

    # Two keys of which at most one may be given, so that setting one drops the other.
    rivals: ClassVar[tuple[tuple[str, str], ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise InputError(f"must be a table of keys, not {describe(given)}")
        for key in given:
            if key not in cls.model_fields:
                raise InputError(unknown_name(str(key), cls.model_fields, "key"), key=shorten(str(key)))
        table = {key: value for key, value in given.items() if value is not None}
        for first, second in cls.rivals:
            if first in table and second in table:
                raise InputError(f"give {first} or {second}, not both")
        return cls._complete(table)

    @classmethod
    def _complete(cls, table: dict[str, Any]) -> dict[str, Any]:
        """Add the defaults that depend on other keys."""
        return table


def input_error(invalid: ValidationError, file: str | PathLike[str] | None) -> InputError:
    """The first of pydantic's errors, with its key written like `material[2].speed`."""
    first = invalid.errors(include_url=False, include_input=False)[0]
    parts, raised = list(first["loc"]), first.get("ctx", {}).get("error")
    if isinstance(raised, InputError):
        cause = f"{raised.file}: {raised.cause}" if raised.file else raised.cause
        parts += [raised.key] if raised.key else []
    elif first["type"] == "missing":
        cause = f"the table [{parts[0]}] is missing" if len(parts) == 1 else "this key is missing"
    else:
        cause = first["msg"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts)
    return InputError(cause, file, key.removeprefix(".") or None)
