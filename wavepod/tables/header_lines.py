"""What the lines above a table declare of its columns, as in `vs_units: km/s` or `NODATA -9999`."""

import re
from collections.abc import Sequence
from typing import Any

from wavepod.names import fold_name
from wavepod.tables.declared import Declared, without_unit
from wavepod.tables.units import is_unit

_MISSING = r"(?:missing|fill|no[ _-]?data|null|nan|undefined|blank(?:ed|ing)?)"
_OF_CF = ("positive", "long_name", "valid_range", "valid_min", "valid_max")
# The attributes of the CF conventions, and the other words that header lines have for them.
_ATTRIBUTES = {
    "missing_value": rf"{_MISSING}(?:[ _]?(?:data|value|flag|code))*",
    "units": "units?",
    **{name: name for name in (*_OF_CF, "column")},
}
_SETTINGS = {
    name: re.compile(rf"(?:(.*?)[_ :.]++)??/?{words}(?:\s*+[:=,;|]\s*+|\s++)(.+)", re.IGNORECASE)
    for name, words in _ATTRIBUTES.items()
}
_ALL_COLUMNS = ("", "field", "global", "data", "column", "columns")
# Numbers that no one takes for data. Others in a sentence on missing values may count them.
_SENTINEL = re.compile(r"(?<![\w.-])(?:-\d+(?:\.\d+)?|9{3,}(?:\.\d+)?|-?\d(?:\.\d+)?e\+?\d\d)(?!\w|\.\d)", re.I)
_DOWN = re.compile(r"(?:positive|increas\w+|point\w+|measured)\W++down|\bdepths?\b(?!\W*+\d| of \d)")
_COORDINATE = re.compile(r"[xyztf]|time|freq\w*")
_MOST_DESCRIBED = 100  # columns, for which sentences are searched


def declare_columns(titles: Sequence[str], units: Sequence[str], lines: Sequence[str]) -> tuple[Declared, ...]:
    """From a row of titles, the row of units below it, and the other lines above the data."""
    attributes: list[dict[str, Any]] = [{"units": unit} if unit else {} for unit in units]
    owners = {fold_name(name): index for index, title in enumerate(titles) for name in (without_unit(title), title)}
    # A fill value for the whole table is none for a place or a time.
    places = {index for index, title in enumerate(titles) if _COORDINATE.fullmatch(fold_name(without_unit(title)))}
    of_values = [own for index, own in enumerate(attributes) if index not in (places or {0})]
    remarks = []
    for line in lines:
        key, owner, value = _setting(line)
        cells = _cells(value)
        if key == "column" and fold_name(value) in owners:
            owners[owner] = owners[fold_name(value)]
        elif key and owner and owner in owners:
            _add(attributes[owners[owner]], key, value)
        elif owner in _ALL_COLUMNS and len(cells) == len(titles) > 1 and (owner or key == "units"):
            for own, cell in zip(attributes, cells, strict=True):
                _add(own, key, cell)
        elif (vertical := _depth_axis(line, owners)) is not None:
            _add(attributes[vertical], "positive", "down")
            remarks.append(line)
        elif fills := _fill_values(line, value if key == "missing_value" and owner in _ALL_COLUMNS else ""):
            for own in of_values:
                _add(own, "missing_value", fills)
        elif key in _OF_CF and owner in _ALL_COLUMNS and len(of_values) == 1:
            _add(of_values[0], key, value)
        else:
            remarks.append(line)
    for name, index in list(owners.items())[:_MOST_DESCRIBED]:
        if name and (described := _units_in_sentences(name, remarks)):
            _add(attributes[index], "long_name", described)
    shared = tuple(remarks)
    return tuple(Declared(title, own, shared) for title, own in zip(titles, attributes, strict=True))


def _setting(line: str) -> tuple[str, str, str]:
    """The attribute that a line sets, whose it is, and its value. All are empty for another line."""
    for key, form in _SETTINGS.items():
        if found := form.fullmatch(line):
            return key, fold_name(found[1] or "").strip("_"), found[2]
    return "", "", ""


def _depth_axis(line: str, owners: dict[str, int]) -> int | None:
    """The column of which a line says that it points down: the one that it names nearest, or else the vertical."""
    found = _DOWN.search(line := line.lower())
    if found is None or re.search(r"\b(?:up(?:wards?)?|negative|minus|heights?|elevations?)\b|- ?depth", line):
        return None
    named = [(abs(each.start() - found.start()), each[0]) for each in re.finditer(r"\b[xyz]\b", line)]
    axes = [axis for _, axis in sorted(named)] or ([] if found[0].startswith("depth") else ["z", "y", "x"])
    return next((owners[axis] for axis in axes if axis in owners), None)


def _fill_values(line: str, value: str) -> str:
    """A setting's value, or else those that a sentence names."""
    if re.match(r"""["'\[]?[-+−.]?\d""", value) and re.search("(?i)value|data|[:=]", line):
        return value
    return " ".join(_SENTINEL.findall(line)) if re.search(rf"(?i)(?<![a-z]){_MISSING}", line) else ""


def _units_in_sentences(name: str, lines: Sequence[str]) -> str:
    """As in `vs: shear speed in km/s` and `x, y in km`. Each comes in brackets."""
    form = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)[^;\d]*?(?:\bin\s+|[(\[])([^,;)\]]+)", re.IGNORECASE)
    return " ".join(f"({found[1]})" for line in lines if (found := form.search(line)) and is_unit(found[1]))


def _add(attributes: dict[str, Any], key: str, value: str) -> None:
    several = key in ("missing_value", "long_name") and key in attributes
    attributes[key] = f"{attributes[key]} {value}" if several else value


def _cells(text: str) -> list[str]:
    return [cell.strip() for cell in (re.split("[,;|\t]", text) if re.search("[,;|\t]", text) else text.split())]
