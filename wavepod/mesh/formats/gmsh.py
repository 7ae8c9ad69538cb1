"""Gmsh's MSH 2 and 4, text and binary.

meshio keeps one physical group an entity, and fails where only some entities have one.
"""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Block, Contents, ElementSet, Field, new_block, some_of
from wavepod.mesh.formats.decoding import Cursor, decode, file_bytes, parse_numbers
from wavepod.mesh.formats.gmsh_sections import (
    Elements,
    Entities,
    element_type,
    elements_v2,
    elements_v4,
    entities,
    nodes_v2,
    nodes_v4,
    parametric_nodes_v2,
)
from wavepod.mesh.formats.refusals import FLUENT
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
        parametric = "ParametricNodes" in sections
        labels, points = parametric_nodes_v2(cursor("ParametricNodes")) if parametric else nodes_v2(cursor("Nodes"))
        runs = elements_v2(cursor("Elements", np.int64))
        warnings = _missing_parts_v2(runs)
    else:
        found = Entities({}, {}, 0)
        for name in ("Entities", "PartitionedEntities"):
            if name in sections:
                more = entities(cursor(name), size, version, partitioned=name != "Entities")
                found = replace(more, groups=found.groups | more.groups)
        labels, points = nodes_v4(cursor("Nodes"), size, version)
        runs = elements_v4(cursor("Elements", np.int64), size, version, found.groups)
        warnings = _missing_parts_v4(runs, found)
    links = sections.get("Periodic", b"")
    if links[:8].strip(b"\0") if binary and version > 4 else links.split(None, 1)[:1] not in ([], [b"0"]):
        warnings.append("its periodic links are left out: the linked sides are ordinary boundaries")
    names = {
        (int(dimension), abs(int(number))): decode(name)
        for dimension, number, name in _NAME.findall(sections.get("PhysicalNames", b""))
    }
    return replace(_contents(labels, points, runs, names), warnings=warnings)


def _missing_parts_v2(runs: list[Elements]) -> list[str]:
    """Version 2 does not give the count of partitions, and nobody partitions a mesh into one."""
    tagged = [run.partitions for run in runs if run.partitions is not None and run.partitions.any()]
    if not tagged:
        return []
    present = np.unique(np.concatenate([numbers[:, 0] for numbers in tagged])).tolist()
    count = max(2, *(int(np.abs(numbers).max()) for numbers in tagged))
    return _missing_parts(present, count, "at least ")


def _missing_parts_v4(runs: list[Elements], found: Entities) -> list[str]:
    """Only cells count, since a border between partitions is in the files of both."""
    dimensions = [Block(element_type(run.type)[0], run.nodes, run.entities).dimension for run in runs]
    top = max(dimensions, default=0)
    owners = {int(run.entities[0]) for run, own in zip(runs, dimensions, strict=True) if own == top and len(run.nodes)}
    present = sorted({int(part) for entity in owners for part in found.partitions.get((top, entity), ())})
    declared = {int(part) for (own, _), parts in found.partitions.items() if own == top for part in parts}
    # A partition may be empty, or hold no cell of a physical group, in a file that is whole.
    return _missing_parts(present, found.partition_count, "") if len(present) == 1 or declared - {*present} else []


def _missing_parts(present: list[int], count: int, bound: str) -> list[str]:
    if not 0 < len(present) < count:
        return []
    return [
        f"holds only {'one part' if len(present) == 1 else 'some parts'} of {bound}{count} of a partitioned mesh "
        f"(partition {some_of(map(str, present))}), and the rest is left out: "
        "save the whole mesh in one file, with Mesh.PartitionSplitMeshFiles = 0"
    ]


def _sections(content: bytes) -> dict[str, bytes]:
    if b"$MeshFormat" not in content:
        if re.match(rb"\s*\(\s*\d+[\s(]", content):
            raise InputError(FLUENT)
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
