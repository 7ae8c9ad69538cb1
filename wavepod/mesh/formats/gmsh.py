"""Gmsh's MSH 2 and 4, text and binary.

meshio keeps one physical group an entity, and fails where only some entities have one.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Block, Contents, ElementSet, Field, new_block
from wavepod.mesh.formats.decoding import Cursor, decode, file_bytes, parse_numbers
from wavepod.mesh.formats.gmsh_sections import (
    Elements,
    EntityGroups,
    element_type,
    elements_v2,
    elements_v4,
    entities,
    nodes_v2,
    nodes_v4,
)
from wavepod.mesh.rows import by_value, node_rows

_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")
_NAME = re.compile(rb'^\s*(\d+)\s+(-?\d+)\s+"(.*)"', re.MULTILINE)


def read_gmsh(path: Path) -> Contents:
    sections = _sections(file_bytes(path))
    header, _, marker = sections["MeshFormat"].lstrip().partition(b"\n")
    version, binary, word_size = (float(word) for word in header.split())
    if int(version) not in (2, 4):
        raise InputError(f"MSH version {version:g} is not supported: save the mesh as version 4.1 or 2.2")
    byte_order = ">" if marker.startswith(b"\0") else "<"
    size = "i4" if word_size == 4 else "i8"

    def cursor(name: str, dtype: type = float) -> Cursor:
        if name not in sections:
            raise InputError(f"has no ${name} section: the file is truncated, or nothing was meshed")
        data = sections[name] if binary else parse_numbers(sections[name], dtype, f"${name}")
        return Cursor(data, f"${name}", byte_order)

    if version < 4:
        labels, points = nodes_v2(cursor("Nodes"))
        runs = elements_v2(cursor("Elements", np.int64))
    else:
        groups: EntityGroups = {}
        for name in ("Entities", "PartitionedEntities"):
            if name in sections:
                groups |= entities(cursor(name), size, version, partitioned=name != "Entities")
        labels, points = nodes_v4(cursor("Nodes"), size, version)
        runs = elements_v4(cursor("Elements", np.int64), size, version, groups)
    names = {
        (int(dimension), abs(int(number))): decode(name)
        for dimension, number, name in _NAME.findall(sections.get("PhysicalNames", b""))
    }
    return _contents(labels, points, runs, names)


def _sections(content: bytes) -> dict[str, bytes]:
    if b"$MeshFormat" not in content:
        raise InputError("is not a Gmsh mesh of version 2 or 4: it has no $MeshFormat section")
    sections: dict[str, bytes] = {}
    position = 0
    while start := _SECTION.search(content, position):
        name = start[1].decode()
        end = content.find(b"$End" + start[1], start.end())
        if end < 0:
            raise InputError(f"the file is truncated: ${name} has no $End{name}")
        body = content[start.end() : end]
        if name in ("Nodes", "Elements") and sections.get(name, body) != body:
            raise InputError(f"holds several meshes (more than one ${name} section)")
        sections[name] = body
        position = end + len("$End")
    return sections


def _contents(
    labels: np.ndarray, points: np.ndarray, runs: list[Elements], names: dict[tuple[int, int], str]
) -> Contents:
    starts = np.cumsum([0, *(len(run.nodes) for run in runs)])
    by_type = defaultdict(list)
    for run, start in zip(runs, starts, strict=False):
        by_type[run.type].append((run, start + np.arange(len(run.nodes))))

    blocks: list[Block] = []
    sets, fields = [], []
    for code, parts in by_type.items():
        ids = np.concatenate([run_ids for _, run_ids in parts])
        nodes = node_rows(labels, np.concatenate([run.nodes for run, _ in parts]))
        block = new_block(element_type(code)[0], nodes, "gmsh", ids)
        blocks.append(block)
        fields.append(Field("gmsh:geometrical", ids, np.concatenate([run.entities for run, _ in parts])))
        # A minus sign only reverses the entity's orientation, and 0 is no group.
        numbers = np.abs(np.concatenate([run.groups.ravel() for run, _ in parts]))
        owners = np.concatenate([run_ids.repeat(run.groups.shape[1]) for run, run_ids in parts])
        for number, members in by_value(numbers, owners):
            if number:
                sets.append(ElementSet(names.get((block.dimension, number)) or str(number), number, members))
    return Contents(points, blocks, sorted(sets, key=lambda group: group.number or 0), fields)
