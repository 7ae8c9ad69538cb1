"""What the columns of a wall's table hold, by their titles, as an impedance or as absorption coefficients."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wavepod.errors import InputError
from wavepod.names import fold_name, shorten
from wavepod.tables.declared import Declared, match_title
from wavepod.tables.table import Table
from wavepod.tables.units import factor, is_unit


def _word(pattern: str) -> str:
    return rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])"


_FREQUENCY = rf"^f(?![a-z])|^fc\b|fr[eé]q|frec|hz|hertz|^band|^octave|{_word('omega|ω')}|rad/s"
# The first that matches counts.
_PARTS = {
    "imag": rf"imag|react|reakt|suscept|{_word('imz?|z_?im?|xs?|b')}|z['′]{{2}}|z\"",
    "real": rf"real|r[ée]el|resist|conduct|{_word('rez?|z_?re?')}|z['′]|^(?:rs?|g)(?![a-z])",
    "phase": rf"phas|angle|winkel|°|∠|{_word('arg|phi|φ|deg|degrees?|rad')}",
    "magnitude": rf"magn|modul|betrag|ampl|\||{_word('abs|mag|z|y|db')}|imped|admit",
}
_PART = "re|real|im|imag|abs|arg|mag|phase|angle"
_QUANTITIES = {
    "reflection": rf"refle[cx]|γ|(?:{_PART})[ _(]+r(?![a-z])|\|r\||^r[ _]+(?:{_PART})",
    "admittance": rf"admit|conduct|suscept|{_word('y|beta|β')}|^[gb](?![a-z])",
    "impedance": rf"imped|resist|rea[ck]t|{_word('z[sn]?|zeta|ζ')}",
    "other": rf"absor|alpha|α|loss|coher|pressure|veloc|{_word('std|sd|err|error|uncertainty|tl')}|^k\b|\(k\)",
}
_IN_REMARKS = {
    "impedance": "imp[eé]dan",
    "admittance": "admittan",
    "reflection": "refle(?:ct|x)ions?[ -]?(?:[ck]oef|fa[ck]t)",
}
_RHO_C = r"\(?(?:rho|ρ)[ _]?[0o]?[ *·._]*c[ _]?[0o]?\)?"
_NORMALISED = (
    rf"(?<!not )(?<!un)(?<!non-)normali[sz][eéa]|normiert|réduite"
    rf"|(?:/|units of|divided by) ?(?:{_RHO_C}|z_?(?:0|c|air)\b)"
)
_NORMALISED_TITLE = (
    rf"{_NORMALISED}|{_RHO_C}|{_word('norm|zn|zeta|ζ|beta|β|ratio|relative|dimensionless')}|[(\[][-1][)\]]| -$"
)
_OTHER_CONVENTION = r"(?:exp|e\^?) ?[({]? ?[-−] ?[ij] ?\*?(?:omega|ω|w)"
_NORMAL_INCIDENCE = rf"normal(?![a-z])|perpendicular|senkrecht|{_word('(?:alpha|α)[ _]?[n0]')}"
_IN_A_TUBE = r"normal[ -]incidence|impedance tube|kundt|10534|e ?1050\b"
_RANDOM_INCIDENCE = r"random|diffuse|sabine|statistical|reverberation|iso ?354|c ?423"
_NO_COEFFICIENT = rf"reflect(?:ion|ance)|reflexion|scatter|transmission|imped|sabins(?!/| per s)|{_word('db|tl')}|\|r\|"


class WallRows(NamedTuple):
    frequencies: np.ndarray  # in Hz
    values: np.ndarray  # coefficients at random incidence, or Z
    normalised: bool = False  # Z/ρc, and not Pa s/m


def _says(pattern: str, *texts: str) -> bool:
    return any(re.search(pattern, fold_name(text[:300])) for text in texts)


def _frequency_column(table: Table) -> int | None:
    return next((index for index, column in enumerate(table.columns) if _says(_FREQUENCY, column.text)), None)


def _in_hertz(table: Table, index: int, warnings: list[str]) -> np.ndarray:
    column = table.columns[index]
    unit = column.unit("Hz") or ""
    # To Pint, a radian is 1, and rad/s is Hz.
    angular = _says("rad", unit) or (not _says("hz", unit) and _says(rf"{_word('omega|ω')}|angular|rad/s", column.text))
    hertz = column.to_si("Hz", warnings) if is_unit(unit) else 1.0  # others are remarks, such as (1/3 octave)
    return table.values[:, index] * hertz / (2 * np.pi if angular else 1)


def absorption_rows(table: Table, wanted: str | None, warnings: list[str]) -> WallRows:
    titles, first = [column.title for column in table.columns], _frequency_column(table) or 0
    others = [index for index in range(len(titles)) if index != first]
    if not others:
        raise InputError("it needs the columns frequency and coefficient, and has one")
    names = [titles[index] or str(number) for number, index in enumerate(others, 1)]
    if wanted is not None:
        name = match_title(wanted, names, "column or product")
        if names.count(name) > 1:
            raise InputError(f"it has {names.count(name)} columns or products named {name!r}")
        others = [others[names.index(name)]]
    coefficients = [index for index in others if _says("absor|alpha|α", titles[index])]
    rest = [table.columns[index] for index in others if index not in coefficients]
    if len(coefficients) == 1 and all(map(_is_no_product, rest)):
        others = coefficients
    if len(others) > 1:
        listed = shorten(", ".join(map(repr, names)), 300)
        raise InputError(
            f'it has several columns or products, {listed}: say which, as in column = "{shorten(names[0])}"'
        )
    column, values = table.columns[others[0]], table.values[:, others[0]]
    is_area = _says(r"[(\[ ](?:m|ft)\^?2[)\]]?$|[(\[]sabins[)\]]", column.text)
    if is_area or (others != coefficients and _says(rf"^(?:{_NO_COEFFICIENT})", column.title)):
        raise InputError(f"the column {shorten(column.title)!r} holds no absorption coefficients")
    per_cent = r"%|per ?cent"
    if (_says(per_cent, column.text, *column.remarks[-2:]) and np.nanmax(values, initial=0) > 1.3) or _says(
        r"[(\[ _]%[)\]]?$", column.text
    ):
        values = values / 100
    if _at_normal_incidence(column):
        warnings.append(
            "its coefficients are for normal incidence, and were turned into those for random incidence of a wall "
            "without reactance. For the true phase, give the impedance"
        )
        values = _to_random_incidence(values)
    return WallRows(_in_hertz(table, first, warnings), values)


def _is_no_product(column: Declared) -> bool:
    """A laboratory's report has other quantities beside the coefficient."""
    return _says(rf"{_NO_COEFFICIENT}|real|imag|std|uncert|{_word('re|im')}|[(\[](?:s|m\^?2)[)\]]", column.title)


def _at_normal_incidence(column: Declared) -> bool:
    if _says(_RANDOM_INCIDENCE, column.text):
        return False
    if _says(rf"{_NORMAL_INCIDENCE}", column.text) and _says(r"absor|alpha|α|inciden|^normal$", column.text):
        return True
    return _says(_IN_A_TUBE, column.text, *column.remarks) and not _says(_RANDOM_INCIDENCE, *column.remarks)


def _to_random_incidence(normal: np.ndarray) -> np.ndarray:
    """Paris's formula for the harder wall that absorbs so much. Values that no wall has stay, to be reported."""
    reflection = np.sqrt(1 - np.clip(normal, 1e-12, 0.95))
    admittance = (1 - reflection) / (1 + reflection)
    random = 8 * admittance * (1 + admittance / (1 + admittance) - 2 * admittance * np.log1p(1 / admittance))
    return np.where((normal > 0) & (normal <= 1.3), random, normal)


def impedance_rows(table: Table, normalised: bool, warnings: list[str]) -> WallRows:
    """From Z, 1/Z or the reflection factor, in two parts or as magnitude and phase."""
    first = _frequency_column(table) or 0
    quantity, polar, pair = _complex_pair(table, first, warnings)
    (one, other), columns = table.values[:, pair].T, [table.columns[index] for index in pair]
    remarks = columns[0].remarks
    if polar:
        if _says(_word("db"), columns[0].text):
            if quantity != "reflection":
                raise InputError(f"{shorten(columns[0].title)!r} is a level: give the magnitude itself")
            one = 10 ** (one / 20)
        values = one * np.exp(1j * _in_radians(columns.pop(), other, warnings))
    else:
        values = one + 1j * other * (-1 if _says("^[-−]", columns[1].title) else 1)
    if _says(_OTHER_CONVENTION, *remarks, *(table.columns[index].text for index in pair)):
        values = values.conj()
    if quantity == "reflection":
        values, normalised = (1 + values) / (1 - values), True
    else:
        size = None if normalised else _size(columns, quantity, values, warnings)
        values, normalised = values * (size or 1), size is None
        values = 1 / values if quantity == "admittance" else values
    return WallRows(_in_hertz(table, first, warnings), values, normalised)


def _complex_pair(table: Table, frequency: int, warnings: list[str]) -> tuple[str, bool, list[int]]:
    """The quantity, whether it is a magnitude and a phase, and its two columns."""
    others = [index for index in range(len(table.columns)) if index != frequency]
    found: dict[tuple[str, str], list[int]] = {}
    # Titles such as `real` may leave the quantity to the lines above, or to the column before.
    remarks = [re.sub(r"(?i)impedan\w*?[ -]?(tube|rohr)", "", line) for line in table.columns[0].remarks]
    named = [name for name, pattern in _IN_REMARKS.items() if _says(pattern, *remarks)]
    quantity = next(iter(named), "impedance")
    if len(named) > 1 and not _says("|".join(_QUANTITIES.values()), *(table.columns[index].text for index in others)):
        warnings.append(f"its header speaks of {' and '.join(named)}, and its columns were taken as the {quantity}")
    for index in others:
        text = table.columns[index].text
        own = next((name for name, pattern in _QUANTITIES.items() if _says(pattern, text)), None)
        quantity = own if own and own != "other" else quantity
        if own != "other" and (part := next((name for name, pattern in _PARTS.items() if _says(pattern, text)), None)):
            found.setdefault((quantity, part), []).append(index)
    for name in ("impedance", "admittance", "reflection"):
        for parts in (("real", "imag"), ("magnitude", "phase")):
            if all((name, part) in found for part in parts):
                pair = [found[name, part][0] for part in parts]
                if all(len(found[name, part]) > 1 for part in parts):
                    titles = " and ".join(repr(shorten(table.columns[index].title)) for index in pair)
                    warnings.append(f"it gives the {name} more than once, and {titles} were taken")
                return name, parts[1] == "phase", pair
    listed = (
        shorten(", ".join(repr(column.title) for column in table.columns), 300) if table.names else len(table.columns)
    )
    # A lone letter, such as b, may mean nothing.
    worded = [key for key, indices in found.items() if any(len(table.columns[index].text) > 1 for index in indices)]
    unclear = any(name != "impedance" or part == "phase" for name, part in worded)
    unclear |= _says(_PARTS["phase"], table.unmatched)
    if len(others) != 2 or unclear or any(_says(_QUANTITIES["other"], table.columns[index].text) for index in others):
        raise InputError(
            f"it needs the columns frequency, real and imag, or frequency, magnitude and phase, and has {listed}"
        )
    is_polar = _says(r"(?:magn|modul|ampl|\|).*(?:phas|angle|arg)|phas\w*\W+(?:in )?(?:deg|rad)", " ".join(remarks))
    if not table.names and (named[:1] not in ([], ["impedance"]) or is_polar):
        raise InputError("its header speaks of other values than the parts of an impedance: title each of its columns")
    if found.get(("impedance", "imag")) == others[:1] or found.get(("impedance", "real")) == others[1:]:
        others.reverse()
    if any(table.columns[index].title for index in others):
        warnings.append(
            f"its titles, {listed}, don't say which is which: the first of the two was taken as the real part"
        )
    return "impedance", False, others


def _in_radians(column: Declared, phases: np.ndarray, warnings: list[str]) -> np.ndarray:
    for texts in ((column.text,), column.remarks):
        degrees = _says(rf"°(?! ?[cf]\b)|{_word('deg|degrees?|grad')}", *texts)
        radians = _says(rf"{_word('rad|radians?')}(?!/)", *texts)
        if degrees != radians:
            return np.radians(phases) if degrees else phases
    if np.nanmax(np.abs(phases), initial=0) > 2 * np.pi:
        return np.radians(phases)
    warnings.append(f"{shorten(column.title)!r} has no unit, and was taken as radians: add (deg) or (rad) to its title")
    return phases


def _size(columns: list[Declared], quantity: str, values: np.ndarray, warnings: list[str]) -> float | None:
    """The factor to SI, or None if they are normalised by ρc. One title may speak for both columns."""
    si, sizes = "Pa*s/m" if quantity == "impedance" else "m/(Pa*s)", set[float | None]()
    for column in columns:
        # The brackets of Re(Z) hold no unit.
        bare = replace(column, title=re.sub(r"(?i)(re|im|real|imag|abs|mag) ?[(\[][zy]\w?[)\]]", r"\1", column.title))
        unit = bare.unit(si)
        if _says(_NORMALISED_TITLE, column.text) and (
            unit is None or factor(unit, si) is None or not _says(re.escape(fold_name(unit)), column.text)
        ):
            sizes.add(None)
        elif unit and _says("^(ohms?|ω)$", unit):
            warnings.append(f"{shorten(column.title)!r} is in ohms, which were taken as Pa s/m")
        elif unit and (is_unit(unit) or re.search(r"[/\d]| or ", unit)):
            sizes.add(bare.to_si(si, warnings))
    if len(sizes) > 1:
        raise InputError(f"{' and '.join(repr(shorten(each.title)) for each in columns)} are in different units")
    if sizes:
        return sizes.pop()
    if _says(_NORMALISED, *columns[0].remarks):
        return None
    if quantity == "impedance":
        return 1.0
    if np.nanmax(np.abs(values), initial=0) < 0.01:
        raise InputError("its admittance may be ρc/Z or 1/Z: add `normalised` or (m/(Pa s)) to the titles")
    warnings.append("its admittance has no unit, and was taken as ρc/Z")
    return None
