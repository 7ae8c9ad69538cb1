"""Meshing the inside of a closed STL surface, which meshio reads."""

import codecs
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Contents
from wavepod.mesh.formats.decoding import decode, file_bytes
from wavepod.mesh.formats.geometry import CellSize, with_names
from wavepod.mesh.formats.surface import mesh_inside, welded
from wavepod.mesh.rows import check_finite

_TOLERANCE = 1e-7  # of the extent: corners this close are one
_SOLID = re.compile(rb"^[ \t]*solid\b(.*)", re.MULTILINE | re.IGNORECASE)


def mesh_stl(path: Path, size: CellSize) -> Contents:
    """Each body is a region. Each `solid` of a text file is a boundary."""
    warnings: list[str] = []
    points, triangles, patches, names = _read(path, warnings)
    points, rows = welded(points, _TOLERANCE)
    contents, _ = mesh_inside(points, rows[triangles], patches, size)
    return replace(with_names(contents, 2, names), warnings=[*contents.warnings, *warnings])


def _read(path: Path, warnings: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[int, str]]:
    """The points, the triangles, the solid that each is in, and the names of the solids by their number from 1."""
    from meshio.stl import _stl

    content = path.read_bytes()
    count = int.from_bytes(content[80:84], "little")
    room = (len(content) - 84) // 50  # for so many triangles
    count = count or room  # a program that writes to a pipe can't know it
    if 0 < count <= room and b"\0" in content[:134] and not content.startswith(codecs.BOM_UTF16_LE):
        if content[84 + 50 * count :].strip(b"\0") and count < room:
            warnings.append(
                f"it declares {count} triangles, and the {len(content) - 84 - 50 * count} bytes after them are left out"
            )
        with path.open("rb") as file:
            file.seek(84)
            mesh, names, counts = _stl._read_binary(file, count), [b""], [count]
    else:
        content = file_bytes(path).strip(b" \t\r\n\0\x1a")
        if b"\0" in content or not _SOLID.match(content) or b"endsolid" not in content.rpartition(b"\n")[2].lower():
            raise InputError("the file is truncated, or is not STL")
        parts = _SOLID.split(content)
        names, counts = parts[1::2], [part.lower().count(b"endfacet") for part in parts[2::2]]
        # meshio takes no capitals or blank lines.
        lines = re.findall(rb"(?m)^[ \t]*(?:facet|vertex)\b.*\n", content.lower())
        if len(lines) != 4 * sum(counts):
            raise InputError("the file is corrupt: a facet does not have three vertices")
        # Normals are not used, and Windows writes those of flat triangles as -nan(ind) or -1.#IND.
        lines[::4] = [b"facet normal 0 0 0\n" if b"facet" in line else line for line in lines[::4]]
        mesh = _stl._read_ascii(io.BytesIO(b"".join(lines)))
    if not sum(counts):
        raise InputError("has no triangles")
    points = np.asarray(mesh.points, dtype=float)
    check_finite(points)
    named = {number: decode(name) for number, name in enumerate(names, 1) if name.strip()}
    return points, mesh.cells[0].data.astype(np.int64), np.repeat(np.arange(len(counts)), counts), named
