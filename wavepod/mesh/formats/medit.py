"""Medit meshes, as text (.mesh) and binary (.meshb). meshio skips their second-order cells."""

import re
from collections.abc import Iterator
from pathlib import Path

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Block, Contents, Field, append_block
from wavepod.mesh.formats.decoding import Cursor, file_bytes, parse_numbers

# For each keyword: its number in binary files, the shape and the count of nodes.
_ELEMENTS = {
    "edges": (5, "interval", 2),
    "triangles": (6, "triangle", 3),
    "quadrilaterals": (7, "quadrilateral", 4),
    "tetrahedra": (8, "tetrahedron", 4),
    "prisms": (9, "prism", 6),
    "pentahedra": (9, "prism", 6),
    "hexahedra": (10, "hexahedron", 8),
    "trianglesp2": (24, "triangle", 6),
    "edgesp2": (25, "interval", 3),
    "quadrilateralsq2": (27, "quadrilateral", 9),
    "tetrahedrap2": (30, "tetrahedron", 10),
    "pyramids": (49, "pyramid", 5),
    "prismsp2": (86, "prism", 18),
    "pyramidsp2": (87, "pyramid", 14),
}
# Gmsh writes these second-order cells under the first-order keywords, in its own node order.
_GMSH_COUNTS = {"quadrilaterals": (8, 9), "hexahedra": (20, 27)}
_KEYWORDS = {3: "dimension", 4: "vertices"} | {code: name for name, (code, *_) in _ELEMENTS.items()}
_UNSUPPORTED = re.compile(r"polygons|polyhedra|hexahedraq2|(edges|triangles|\w+(rals|hedra)|prisms|pyramids)[pq][34]")
_UNSUPPORTED_CODES = {33: "HexahedraQ2", 46: "polyhedra", 47: "polygons"} | dict.fromkeys(
    [*range(88, 94), *range(96, 104)], "P3 or P4"
)
_END = 54
# Words, apart from those that are numbers.
_KEYWORD = re.compile(rb"(?![Nn][Aa][Nn]\b|[Ii][Nn][Ff])(?<![\w.])[A-Za-z]\w+")

# A section's keyword, its numbers, and the binary types of its integers and reals.
Section = tuple[str, Cursor, str, str]


def read_medit(path: Path) -> Contents:
    binary = path.suffix.lower() == ".meshb"
    dimension, points = 3, None
    blocks: list[Block] = []
    fields = []
    for keyword, cursor, integer, real in (_binary_sections if binary else _text_sections)(path):
        if keyword == "dimension":
            dimension = cursor.integer("i4")
            continue
        if keyword == "vertices":
            points, _ = cursor.table(cursor.integer(integer), (real, dimension), (integer, 1))
        else:
            _, shape, count = _ELEMENTS[keyword]
            rows = cursor.integer(integer)
            if not binary and rows and (written := (len(cursor.data) - 1) / rows - 1) in _GMSH_COUNTS.get(keyword, ()):
                count = int(written)
            nodes, references = cursor.table(rows, (integer, count), (integer, 1))
            ids = append_block(blocks, shape, nodes - 1, "gmsh" if keyword in _GMSH_COUNTS else "vtk")
            fields.append(Field("medit:ref", ids, references[:, 0]))
        cursor.finish()
    if points is None:
        raise InputError("has no Vertices section: the file is truncated")
    return Contents(points, blocks, None, fields)


def _text_sections(path: Path) -> Iterator[Section]:
    content = re.sub(rb"#.*", b"", file_bytes(path))
    if not content.lstrip().lower().startswith(b"meshversionformatted"):
        raise InputError("is not a Medit mesh: it does not start with MeshVersionFormatted")
    words = list(_KEYWORD.finditer(content))
    for word, end in zip(words, [*(word.start() for word in words[1:]), len(content)], strict=True):
        name = word[0].decode()
        if _UNSUPPORTED.fullmatch(name.lower()):
            raise InputError(f"{name} cells are not supported")
        if name.lower() in ("dimension", "vertices", *_ELEMENTS):
            yield (name.lower(), Cursor(parse_numbers(content[word.end() : end], float, name), name), "i8", "f8")
        elif end == len(content) and name.lower() != "end" and not content[word.end() :].strip():
            raise InputError(f"the file is truncated: it ends with {name!r}")


def _binary_sections(path: Path) -> Iterator[Section]:
    content = path.read_bytes()
    byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(content[:4])
    if byte_order is None:
        raise InputError("is not a binary Medit mesh")
    file = Cursor(content, "the list of sections", byte_order)
    version = file.take("i4", 2)[1]
    integer, real = "i8" if version > 3 else "i4", "f8" if version > 1 else "f4"
    while (code := file.integer("i4")) != _END:
        end = file.integer("i8" if version > 2 else "i4") or len(content)
        if not file.position <= end <= len(content):
            raise InputError("the file is truncated or corrupt: a section ends outside it")
        if code in _UNSUPPORTED_CODES:
            raise InputError(f"{_UNSUPPORTED_CODES[code]} cells are not supported")
        if code in _KEYWORDS:
            name = _KEYWORDS[code]
            yield name, Cursor(content[file.position : end], name.capitalize(), byte_order), integer, real
        file.position = end
