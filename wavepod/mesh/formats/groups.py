"""Which of a file's sets or fields give the regions and boundaries."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.data import Group
from wavepod.mesh.formats.contents import Contents, ElementSet, Field
from wavepod.mesh.rows import by_value, distinct, find

# Names that meshers and converters give to tags, the likeliest first, in lower case and letters only.
_WELL_KNOWN = (
    "gmshphysical nametoread materialids materialid matid material materials meditref cellentityids "
    "celltags facettags meshtags cellmarkers facetmarkers regionid region regions subdomains subdomain "
    "boundaries domains domain physical tags tag markers marker attribute blockid objectid"
)
_RANK = {name: rank for rank, name in enumerate(_WELL_KNOWN.split())}
_BOOKKEEPING = re.compile("vtk.*|bulk.*ids|(global|pedigree).*ids?|process(or)?id|rank|partition")
# More cells than this, each with a value of its own, are numbered and not tagged.
_FEW_CELLS = 100


def check_tags(contents: Contents, tags: str | None) -> None:
    """Refuse a name that no field of the file has."""
    names = list(dict.fromkeys(field.name for field in contents.fields))
    if tags is not None and tags.casefold() not in map(str.casefold, names):
        has = f"it has {_listed(names)}" if names else "it has none"
        raise InputError(f"has no cell data named {tags!r}; {has}", key="mesh.tags")


def select_sets(contents: Contents, ids: np.ndarray, tags: str | None, *, cells: bool) -> list[ElementSet]:
    """The sets that describe these elements, which are the cells or else the facets."""
    fields = _fields_on(contents.fields, ids) if tags is not None or contents.sets is None else []
    named = [field for field in fields if field.name == tags]
    named += [field for field in fields if tags is not None and field.name.casefold() == tags.casefold()]
    if named and (cells or _is_whole(named[0].values)):
        return sets_of(named[0])
    if contents.sets is not None:
        return list(contents.sets)

    known = [field for field in fields if _plain(field.name) in _RANK and _could_be_tags(field)]
    if known:
        return sets_of(min(known, key=lambda field: _RANK[_plain(field.name)]))
    candidates = [field for field in fields if field.values.dtype.kind in "iu" and _could_be_tags(field)]
    if len(candidates) <= 1:
        return [group for field in candidates for group in sets_of(field)]
    if cells:
        names = _listed([field.name for field in candidates])
        raise InputError(f"the regions could be any of {names}: choose one with `tags`", key="mesh.tags")
    # `tags` may be taken by the cells, so keep every choice for the facets.
    return [
        ElementSet(f"{field.name}:{group.name}", None, group.ids) for field in candidates for group in sets_of(field)
    ]


def sets_of(field: Field) -> list[ElementSet]:
    """A set for each value."""
    if not _is_whole(field.values):
        raise InputError(f"the cell data {field.name!r} are not whole numbers", key="mesh.tags")
    return [ElementSet(str(value), value, ids) for value, ids in by_value(field.values, field.ids)]


def to_groups(sets: Sequence[ElementSet], ids: np.ndarray, rows: np.ndarray) -> tuple[Group, ...]:
    """The part of each set that is among `ids`, as the rows that those elements became."""
    if not sets:
        return ()
    places = find(ids, np.concatenate([group.ids for group in sets]))
    found = defaultdict(list)
    for group, part in zip(sets, np.split(places, np.cumsum([len(s.ids) for s in sets])), strict=False):
        if (part >= 0).any():
            found[group.name, group.number].append(rows[part[part >= 0]])
    return tuple(Group(*label, distinct(np.concatenate(parts))) for label, parts in found.items())


def _fields_on(fields: Sequence[Field], ids: np.ndarray) -> list[Field]:
    """The fields' values on these elements, with the pieces of one name joined."""
    pieces = defaultdict(list)
    for field in fields:
        inside = find(ids, field.ids) >= 0
        if inside.any():
            pieces[field.name].append((field.ids[inside], field.values[inside]))
    return [Field(name, *map(np.concatenate, zip(*parts, strict=True))) for name, parts in pieces.items()]


def _could_be_tags(field: Field) -> bool:
    values = field.values
    if _BOOKKEEPING.fullmatch(_plain(field.name)) or not _is_whole(values):
        return False
    return len(values) <= _FEW_CELLS or len(distinct(values)) < len(values)


def _is_whole(values: np.ndarray) -> bool:
    return values.dtype.kind in "iub" or bool((np.isfinite(values) & (values == np.rint(values))).all())


def _plain(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower())


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
