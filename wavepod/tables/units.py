"""Units as people write them, converted by Pint."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import Any, Literal

# What a problem says of its own units. None: it does not say.
type UnitSystem = Literal["SI", "own"] | None

_NO_UNIT = ("", "-", "1", "dimensionless", "unitless", "none")
_FACTOR = r"(?:[^\W\d_]+|%|°)(?:\^-?\d)?"
# Pint evaluates arithmetic, so it gets only names with small powers.
_PLAIN = re.compile(rf"(?:{_FACTOR}(?![^\W\d_])|^1(?=/)|[ /()])+")
_POWER_OF_TEN = re.compile(r"\s*[×x*·]?\s*(?:10(?:\^|\*\*)[({]?|1e)([-+−]?\d\d?)[)}]?\s*[×x*·]?\s*(?=[^\W\d]|$)", re.I)
# Pint knows hundreds more. In a title, (c), (R) and (Zs) are symbols, and not the speed of light or a zettasecond.
_IN_USE = re.compile(
    "(nano|micro|milli|centi|deci|deca|hecto|kilo|mega|giga)?(meter|second|gram|pascal|newton|hertz|rayl|volt|liter|bar)|"
    "inch|foot|yard|mile|minute|hour|day|pound|force_pound|kip|metric_ton|cubic_centimeter|dyne|pcf|fps|kilometer_per_hour|"
    "kilometer_per_second|meter_per_second|pound_force_per_square_inch|standard_atmosphere|radian|degree|percent"
)
_SUPERSCRIPTS = re.compile("(?<=10)(?=[⁻¹²³⁴-⁹])")
_SPELLINGS = (
    (r"[−–]", "-"),
    (r"[{}]", ""),
    (r"\*\*", "^"),
    (r"(?i)[_ ]per[_ ]", "/"),
    (r"(?i)\bper ?cent\b|\bpct\b", "%"),
    (r"(?i)\b(?:mks|si)\b", ""),
    (r"(?i)\bdeg(?:rees?)?[_ ]?(?:east|north|e|n)\b", "degree"),
    (r"(?i)cgs[_ ]rayls?|rayls?[_ ]cgs", "decarayl"),
    (r"(?<=[^\W\d_])\^?(-?\d)", r"^\1 "),  # m3 and s-1
    (r"[.*·⋅_]", " "),
    (r"(?i)\bk (?=pa|rayl|hz|n\b)", "k"),
    (r"(?i)\b([km]?Pa|k?N)s\b", r"\1 s"),
    (r"(?i)\bgr?m?/cc\b", "g/cc"),
)


@cache
def _registry() -> Any:
    import pint  # slow to load, and most files are in SI

    registry: Any = pint.UnitRegistry()
    registry.define("rayl = Pa * s / m = Rayl")
    registry.define("pcf = lb / ft ** 3")
    registry.define("fps = ft / s")
    return registry


def _parted(unit: str) -> tuple[float, str]:
    """A power of ten in front of it, and the rest in Pint's spelling."""
    size, unit = 1.0, unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub("^", unit[:100]))
    if found := _POWER_OF_TEN.match(unit):
        size, unit = 10.0 ** int(found[1].replace("−", "-")), unit[found.end() :]
    for pattern, replacement in _SPELLINGS:
        unit = re.sub(pattern, replacement, unit)
    unit = " ".join(unit.split())
    return size, "" if unit.lower() in _NO_UNIT else unit


def _meanings(unit: str) -> list[Any]:
    """As it is written, and then in any letter case: KM/S is no kelvin."""
    if len(unit) > 60 or (unit and not _PLAIN.fullmatch(unit)):
        return []
    # People mean kg/(m² s) by kg/m² s.
    formula = re.sub(rf"{_FACTOR}(?: {_FACTOR})*", lambda found: f"({found[0].replace(' ', '*')})", unit)
    found = []
    for spelling in (formula, re.sub(r"[^\W\d_]+", _in_usual_case, formula)):
        try:
            meaning = _registry().Quantity(1.0, spelling)
        except Exception:  # Pint's parser raises many kinds
            continue
        if all(_IN_USE.fullmatch(name) for name, _ in meaning.unit_items()):
            found.append(meaning)
    return found


def _in_usual_case(name: re.Match[str]) -> str:
    """No one means milli by the M of MPA or MRAYL."""
    lower = name[0].lower()
    if name[0].startswith("M") and lower[1:] in ("pa", "hz", "rayl", "rayls"):
        lower = "M" + lower[1:]
    return re.sub("^(k?)n$", r"\1N", lower.replace("hz", "Hz").replace("pa", "Pa") if len(lower) < 4 else lower)


@lru_cache(maxsize=256)
def is_unit(unit: str) -> bool:
    """A lone letter but m or s is more likely a symbol, as in `y (N)`."""
    return not re.fullmatch("[A-Za-ln-rt-z]", unit) and bool(_meanings(_parted(unit)[1]))


@lru_cache(maxsize=256)
def factor(unit: str, target: str) -> float | None:
    """How many of `target` one `unit` is. None if it is no unit of that kind."""
    size, unit = _parted(unit)
    if unit == _parted(target)[1]:
        return size
    for meaning in _meanings(unit):
        try:
            return float(f"{size * meaning.m_as(target):.14g}")  # Pint makes 999.9999999999999 of g/cc
        except (TypeError, ArithmeticError):
            continue
    return None
