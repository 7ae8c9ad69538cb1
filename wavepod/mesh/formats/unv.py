"""I-DEAS universal files, through Gmsh. Groups of elements are the regions and boundaries.

Gmsh skips elements that it doesn't know and SALOME's groups, cuts names at a space, and mixes the numbers of groups up
with those of materials. So the elements are counted first, and it gets a copy with the groups renamed.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Contents, ElementSet, Field, unused_node_sets
from wavepod.mesh.formats.decoding import decode, file_bytes, parse_numbers
from wavepod.mesh.formats.gmsh_process import run_gmsh
from wavepod.mesh.formats.groups import sets_of

_DELIMITER = re.compile(rb"^ {0,4}-1[ \t]*(?:\n|\Z)", re.MULTILINE)
_UNITS, _NODES, _ELEMENTS, _GROUPS = b"164", b"2411", b"2412", b"2477"
# These have the layout of 2477.
_GROUP_DATASETS = (b"2435", b"2452", b"2467", _GROUPS)
# The header, units, coordinate systems, and the model's and part's names.
_NO_EFFECT = (b"151", _UNITS, b"2420", b"2400")
_ELEMENT_MEMBER = 8
_FIRST_GROUP = 1_000_000_000
# The types that Gmsh reads, by their count of nodes.
_TYPES = {
    2: (11, 21, 22, 31),
    3: (23, 24, 32, 41, 51, 61, 74, 81, 91),
    4: (44, 54, 64, 71, 84, 94, 111),
    6: (42, 52, 62, 72, 82, 92, 101, 112),
    8: (45, 55, 65, 75, 85, 95, 104, 115),
    10: (118,),
    15: (102, 113),
    20: (105, 116),
}
_BEAMS, _AXISYMMETRIC, _LUMPED = range(11, 33), range(81, 86), range(121, 162)


def read_unv(path: Path) -> Contents:
    datasets = _datasets(file_bytes(path))
    if _NODES not in datasets or _ELEMENTS not in datasets:
        raise InputError("is not a UNV mesh: it needs the datasets 2411 (nodes) and 2412 (elements)")
    # SALOME writes an edge of three nodes under the type of one with two.
    elements = re.sub(rb"(?m)^( *\d+ +)22((?: +\d+){3} +3 *\n +\d+ +\d+ +\d+ *\n)", rb"\g<1>24\2", datasets[_ELEMENTS])
    numbers, types = _numbers_and_types(elements)
    kept = numbers[~np.isin(types, _LUMPED)]
    groups, labels = _renamed_groups(b"".join(datasets.get(number, b"") for number in _GROUP_DATASETS), kept)
    copy = {_NODES: datasets[_NODES].replace(b"d", b"D"), _ELEMENTS: elements, _GROUPS: groups}
    contents, _ = run_gmsh("unv", b"".join(b"    -1\n  %s\n%s    -1\n" % each for each in copy.items()))
    assert contents is not None
    if (count := sum(len(block.ids) for block in contents.blocks)) != len(kept):
        raise InputError(f"the file is corrupt: Gmsh read {count} of its {len(kept)} elements")

    numbered = [((group.number or 0) - _FIRST_GROUP, group.ids) for group in contents.sets or ()]
    sets = [ElementSet(*labels[index], ids) for index, ids in numbered if index >= 0]
    if not labels:
        # Gmsh's entities are then the physical properties.
        sets = [group for field in contents.fields for group in sets_of(Field("property", field.ids, field.values))]
    warnings = unused_node_sets((name for name, _ in labels), sets)
    if lumped := len(numbers) - len(kept):
        warnings.append(f"rigid elements, springs, dampers and masses are left out: {lumped}")
    if np.isin(types, _AXISYMMETRIC).any():
        warnings.append("axisymmetric elements are read as plane ones, so this is not the body of revolution")
    if others := [number.decode() for number in datasets if number not in (*copy, *_GROUP_DATASETS, *_NO_EFFECT)]:
        warnings.append(f"only the nodes, elements and groups are read. Left out: the datasets {', '.join(others)}")
    return replace(contents, sets=sets, fields=(), warnings=warnings)


def unv_unit(path: Path) -> float | None:
    """The unit of its coordinates, in metres. The file gives how many of them make one."""
    lines = _datasets(file_bytes(path)).get(_UNITS, b"").upper().replace(b"D", b"E").split(b"\n")
    found = re.match(rb"\s*(\d+\.\d*(?:E[-+]?\d+)?)", lines[1]) if len(lines) > 1 else None
    return float(f"{1 / float(found[1]):.9g}") if found and 1e-9 < float(found[1]) < 1e12 else None


def _datasets(content: bytes) -> dict[bytes, bytes]:
    """The text of the datasets of each number."""
    parts = _DELIMITER.split(content)
    if len(parts) == 1 or parts[0].strip():
        raise InputError("is not a UNV file: it does not start with a line of -1")
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise InputError("the file is truncated: its last dataset does not end with -1")
    datasets: dict[bytes, bytes] = {}
    for part in parts[1::2]:
        head, _, body = part.partition(b"\n")
        number = head.split()[0]
        datasets[number] = datasets.get(number, b"") + body
    return datasets


def _renamed_groups(text: bytes, elements: np.ndarray) -> tuple[bytes, list[tuple[str, int]]]:
    """The groups numbered from `_FIRST_GROUP`, and their own names and numbers. Gmsh crashes on unknown members."""
    lines, row = text.splitlines(), 0
    copy, labels = [], list[tuple[str, int]]()
    while row < len(lines):
        number, *_, count = map(int, lines[row].split())
        name, end = decode(lines[row + 1]), row + 2 + (count + 1) // 2
        table = parse_numbers(b" ".join(lines[row + 2 : end]), np.int64, f"the group {name!r}")
        if len(table) != 4 * count:
            raise InputError(f"the file is corrupt: the group {name!r} does not have its {count} members")
        members = table[1::4][(table[::4] == _ELEMENT_MEMBER) & np.isin(table[1::4], elements)]
        copy.append(b"%d 0 0 0 0 0 0 %d\ngroup\n" % (_FIRST_GROUP + len(labels), len(members)))
        copy += [b"%d %d 0 0\n" % (_ELEMENT_MEMBER, member) for member in members.tolist()]
        labels.append((name or str(number), number))
        row = end
    return b"".join(copy), labels


def _numbers_and_types(text: bytes) -> np.ndarray:
    """The elements' numbers, and their types. One that Gmsh would skip or misread is an error."""
    numbers = memoryview(parse_numbers(text, np.int64, "dataset 2412"))
    found = []
    position = 0
    while position + 6 < len(numbers):
        kind, count = numbers[position + 1], numbers[position + 5]
        if kind not in _TYPES.get(count, ()) and not (kind in _LUMPED and count > 0):
            raise InputError(f"UNV elements of type {kind} with {count} nodes are not supported: export it as MED")
        found.append((numbers[position], kind))
        position += 6 + 3 * (kind in _BEAMS) + count
    if position != len(numbers):
        raise InputError("the file is truncated or corrupt: dataset 2412 ends inside an element")
    return np.array(found, dtype=np.int64).reshape(-1, 2).T
