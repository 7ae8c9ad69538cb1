"""Read the NAME=VALUE pairs of `--set`."""

import tomllib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from wavepod.errors import InputError
from wavepod.names import shorten

_LIST_KEYS = (".size", ".cells", ".point", ".range")


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`["walls=0.05", "mesh.cells=[8,8]"]` as a dict. A value is TOML, or else plain text."""
    overrides = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        if not name or not text:
            raise InputError(f"write NAME=VALUE, not {shorten(assignment)!r}", key="--set")
        if name.endswith(_LIST_KEYS) and not text.startswith("["):
            text = f"[{text}]"
        overrides[name] = _value(text)
    return overrides


def _value(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        document = tomllib.loads(f"value = {text}")
        if len(document) == 1 and isinstance(document["value"], int | float | str | list | dict):
            return document["value"]
    with suppress(ValueError):
        return float(text)  # TOML refuses .5 and 5.
    if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
        return [_value(item.strip()) for item in text[1:-1].split(",")]
    return text
