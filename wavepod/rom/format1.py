"""What a file of format 1 does not record, as far as its problem's text tells it."""

import json
import re
import tomllib
from typing import Any

from wavepod.system.filters.admittance import Medium
from wavepod.system.filters.materials import Materials


def recovered_materials(described: dict[str, Any]) -> Materials:
    """The parameters that are admittances, and the fluid at their walls where there is only one that it can be."""
    text, *changes = described["problem"].split("\n# set: ")
    try:
        tables = json.loads(text) if text.startswith("{") else tomllib.loads(text)
    except ValueError:
        return Materials()
    uses = [
        (key, value)
        for kind in ("material", "boundary", "source")
        for entry in _entries(tables, kind)
        for key, value in entry.items()
    ]
    for change in changes:
        if found := re.fullmatch(r".*\.(\w+) = (.*)", change):
            uses.append((found[1], float(found[2]) if re.fullmatch(r"\d+\.?\d*", found[2]) else found[2]))
    scaling = {"speed", "viscous", "kelvin_voigt", "amplitude", "admittance"}
    admittances = tuple(
        name
        for name in described["parameters"]
        if {key for key, value in uses if str(value).strip() == name} & scaling == {"admittance"}
    )
    speeds = {value for key, value in uses if key == "speed" and value not in (None, *described["parameters"])}
    densities = {value for key, value in uses if key == "density" and value is not None}
    lacking = [each for each in _entries(tables, "material") if "density" not in each]
    general = [each for each in _entries(tables, "material") if not (each.get("region") or each.get("where"))]
    if densities and lacking and all(each in lacking for each in general):
        densities.add(1)  # the default may show through
    media = {}
    for factor in described["terms"]["damping"]:
        others = [name for name in factor if name not in admittances]
        if len(others) < len(factor) and _is_one_number(densities or {1}) and (others or _is_one_number(speeds)):
            speed = others[0] if others else float(min(speeds))
            media[tuple(factor)] = Medium(float(min(densities)) if densities else None, speed)
    return Materials(admittances=admittances, media=media)


def _entries(tables: dict[str, Any], kind: str) -> list[dict[str, Any]]:
    entries = tables.get(kind) or []
    return [entries] if isinstance(entries, dict) else entries


def _is_one_number(values: set[Any]) -> bool:
    return len(values) == 1 and isinstance(next(iter(values)), int | float)
