"""What a file declares of a column or a variable: in its title, in header lines or in attributes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.names import fold_name, match_name, shorten
from wavepod.tables.numerals import is_number
from wavepod.tables.units import factor, is_unit

_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_TRAILING = re.compile(r"(?:\s+in\s+|\s*[_ /,]\s*)(?=(\S.+|%))")
_IN_PROSE = re.compile(r"(?:\bunits?\s*(?:of\b|[:=,;])|\bin\b(?! units))\s*(?=([^,;:=]{1,40}))", re.IGNORECASE)


@dataclass(frozen=True)
class Declared:
    title: str = ""
    attributes: Mapping[str, Any] = field(default_factory=dict)  # by their names in the CF conventions
    remarks: Sequence[str] = ()  # the lines above the table, which may name a unit and not its column

    @property
    def text(self) -> str:
        """All that describes it, for a search of words."""
        return " ".join([self.title, *(str(self.attributes.get(key, "")) for key in ("long_name", "units"))]).strip()

    @property
    def points_down(self) -> bool:
        direction = fold_name(str(self.attributes.get("positive", "")))
        return (
            direction.startswith("down")
            if direction
            else bool(re.search("depth|down|below|bgl|bgs|tvd", fold_name(self.text)))
        )

    def unit(self, *targets: str) -> str | None:
        """The unit that it has of the kind of a target, wherever that is written. Else any that is stated for it."""
        stated = list(self._stated())
        if stated and stated[0] in targets:
            return stated[0]  # with no need to load Pint
        for unit in (*stated, *self._trailing()):
            if any(factor(unit, target) is not None for target in targets):
                return unit
        if known := [unit for unit in stated if is_unit(unit)]:
            return known[0]
        loose = {factor(unit, target): unit for unit in self._in_remarks() for target in targets if target}
        loose.pop(None, None)
        # Of several, no one knows which is this column's.
        return " or ".join(loose.values()) or next(iter(stated), None)

    def to_si(self, si: str, warnings: list[str]) -> float:
        """The factor. A unit of another kind is an error, and one that is not known gives a warning."""
        if (unit := self.unit(si)) is None:
            return 1.0
        if (found := factor(unit, si)) is not None:
            return found
        cause = f"{shorten(self.title)!r} is declared in {shorten(unit)!r}"
        if is_unit(unit):
            raise InputError(f"{cause}, which can't be converted to {si or 'a plain number'}")
        warnings.append(f"{cause}, which is no known unit, so it was taken as {si or 'a plain number'}")
        return 1.0

    def unpacked(self, stored: np.ndarray) -> np.ndarray:
        """With its scale and offset, and NaN for fill values and for what is outside its valid range."""
        missing = np.zeros(stored.shape, dtype=bool)
        with np.errstate(all="ignore"):
            for fill in (*self.numbers("missing_value"), *self.numbers("_FillValue")):
                # The attribute and the values may differ in precision.
                missing |= (stored == fill) | (np.abs(stored - fill) < 1.2e-7 * abs(fill))
            if stored.dtype.kind == "i" and str(self.attributes.get("_Unsigned")).lower() == "true":
                stored = stored.astype(f"u{stored.itemsize}")
            ends = self.numbers("valid_range")
            for low in (*ends[:1], *self.numbers("valid_min")):
                missing |= stored < low - 1.2e-7 * abs(low)
            for high in (*ends[1:2], *self.numbers("valid_max")):
                missing |= stored > high + 1.2e-7 * abs(high)
            for key, apply in (("scale_factor", np.multiply), ("add_offset", np.add)):
                if key in self.attributes:
                    if len(number := self.numbers(key)) != 1:
                        raise InputError(f"the {key} of {shorten(self.title)!r} is not a number")
                    stored = apply(stored, number[0])
            return np.where(missing, np.nan, stored.astype(float, copy=False))

    def numbers(self, key: str) -> np.ndarray:
        given = np.ravel(self.attributes.get(key, ()))
        if given.dtype.kind in "fiu":
            return given if given.dtype.kind == "f" else given.astype(float)
        words = re.split(r"[\s;|\[\]\"']+|,(?!\d+$)", " ".join(map(str, given)))
        found = []
        for word in filter(is_number, (word.removesuffix("f") for word in words)):
            with suppress(ValueError):
                found.append(float(word.replace(",", ".").replace("−", "-")))
        return np.array(found)

    def _stated(self) -> Iterator[str]:
        if unit := str(self.attributes.get("units", "")).strip():
            yield unit[1:-1] if _BRACKETED.fullmatch(unit) else unit
        for text in (self.title, str(self.attributes.get("long_name", ""))):
            for found in reversed(list(_BRACKETED.finditer(text[:200]))):
                yield from filter(None, map(str.strip, re.split("[,;]", found[1] or found[2] or "")))

    def _trailing(self) -> Iterator[str]:
        """As in `f/kHz`, `vs in km/s` and `vs_km_s`."""
        for found in _TRAILING.finditer(_BRACKETED.sub("", self.title[:200]).strip()):
            yield found[1]
            yield "/".join(found[1].rsplit("_", 1))
            yield {"kms": "km/s", "kmps": "km/s", "gcc": "g/cc", "gcm3": "g/cm3"}.get(found[1].lower(), found[1])

    def _in_remarks(self) -> Iterator[str]:
        """As in `velocities in km/s`: the longest unit that follows."""
        for line in self.remarks:
            for found in _IN_PROSE.finditer(line):
                words = found[1].split()
                phrases = (" ".join(words[:count]).strip(".") for count in (3, 2, 1))
                yield from [phrase for phrase in phrases if phrase and is_unit(phrase)][:1]
            for found in _BRACKETED.finditer(line):
                if "/" in found[0] and not re.search(r"\d\s*$", line[: found.start()]):
                    yield found[1] or found[2]


def without_unit(title: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]$", "", title.strip())


def match_title(name: str, titles: Sequence[str], what: str) -> str:
    """The title that a user's name means. The name may leave out the title's unit."""
    matches = [title for title in titles if fold_name(without_unit(title)) == fold_name(name)]
    return matches[0] if len(matches) == 1 and name not in titles else match_name(name, titles, what)
