"""Nastran bulk data, through meshio. Property numbers are the regions and boundaries.

meshio skips cards in lower case, elements in wide fields and included files, takes a shell's angle for a node, and
never returns from a deck with no cards. So it is handed only grids and elements, each as one line of free fields.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Block, Contents, Field, new_block, some_of
from wavepod.mesh.formats.cutting import STRAIGHTENED
from wavepod.mesh.formats.decoding import decode, file_bytes, included_file, reading
from wavepod.mesh.formats.groups import sets_of

# For each shape, its cards with the counts of nodes that they may have.
_CARDS: dict[str, dict[str, tuple[int, ...]]] = {
    "interval": {"CROD CBAR CBEAM CTUBE": (2,)},
    "triangle": {"CTRIA3 CTRIAR CPLSTN3 CPLSTS3": (3,), "CTRIA6 CPLSTN6 CPLSTS6": (3, 6)},
    "quadrilateral": {
        "CQUAD4 CQUADR CSHEAR CPLSTN4 CPLSTS4": (4,),
        "CQUAD8 CPLSTN8 CPLSTS8": (4, 8),
        "CQUAD CQUAD9": (4, 8, 9),
    },
    "tetrahedron": {"CTETRA": (4, 10)},
    "hexahedron": {"CHEXA": (8, 20)},
    "prism": {"CPENTA": (6, 15)},
    "pyramid": {"CPYRAM CPYRA": (5, 13)},
}
_ELEMENTS = {
    name: (shape, counts)
    for shape, kinds in _CARDS.items()
    for names, counts in kinds.items()
    for name in names.split()
}
# The card under which meshio reads each shape and count of nodes, where that is not the file's.
_MESHIO_CARDS = {"interval": "CROD", "triangle": "CTRIA{}", "quadrilateral": "CQUAD{}", "pyramid": "CPYRA"}
_CUT = ("prism", "pyramid")
_OTHER_CELLS = re.compile("C(TRI|TRAX|QUAD|TET|HEX|PENT|PYR|AXIF|FLUID).*")
_JOINS = re.compile("RBE.|RBAR.?|RROD|RSPLINE|MPC.*|BGSET|BCTSET|BCONECT|CWELD|CFAST|ACMODL")
_NO_EFFECT = re.compile("PARAM|CORD..|GRDSET|P(SOLID|SHELL|ROD|BAR|BEAM|PLANE)")
_INCLUDE = re.compile(r"""^[ \t]*INCLUDE[ \t]+(?:'([^']*)'|"([^"]*)"|(\S+))""", re.IGNORECASE | re.MULTILINE)
_BEGIN = re.compile(r"^[ \t]*BEGIN[ \t]+BULK.*", re.MULTILINE)
_END = re.compile(r"^[ \t]*ENDDATA", re.MULTILINE)


def read_nastran(path: Path) -> Contents:
    from meshio.nastran._nastran import read_buffer

    deck, *after_end = _END.split(_text(path, ()).upper(), maxsplit=1)
    *control, bulk = _BEGIN.split(deck, maxsplit=1)
    if control and not after_end:
        raise InputError("the file is truncated: it has BEGIN BULK, but no ENDDATA")
    grids, elements, shapes = [], [], []
    warnings = [] if after_end else ["has no ENDDATA, so it may be cut short"]
    others: Counter[str] = Counter()
    for name, fields in _cards(bulk):
        if name in ("GRID", "GRDSET") and fields[1].strip("0"):
            raise InputError(f"{name} {fields[0]} is in the coordinate system {fields[1]}: export it in the basic one")
        if name == "GRID":
            grids.append(",".join([name, fields[0], "", *(word.replace("D", "E") or "0" for word in fields[2:5])]))
        elif name in _ELEMENTS:
            shape, counts = _ELEMENTS[name]
            shapes.append(shape)
            elements.append(_element_line(name, fields))
            if shape in _CUT and any(fields[2 + counts[0] :]) and STRAIGHTENED not in warnings:
                warnings.append(STRAIGHTENED)
        elif _OTHER_CELLS.fullmatch(name) or name.startswith(("BEGIN", "=")):
            raise InputError(f"{name} is not supported (axisymmetric elements, superelements and replication are not)")
        elif not _NO_EFFECT.fullmatch(name):
            others[name] += 1
    if not grids or not elements:
        raise InputError("has no GRID or no elements: the file is truncated, or is not a Nastran mesh")
    try:
        mesh = read_buffer(io.StringIO("\n".join(["BEGIN BULK", *grids, *elements, "ENDDATA\n"])))
    except KeyError as error:
        raise InputError(f"an element uses node {error.args[0]}, which the file does not define") from None

    blocks: list[Block] = []
    start = 0
    for cells in mesh.cells:
        blocks.append(new_block(shapes[start], cells.data, "vtk", start + np.arange(len(cells))))
        start += len(cells)
    properties = Field("nastran:ref", np.arange(start), np.concatenate(mesh.cell_data["nastran:ref"]))
    if len(np.unique(mesh.points_id)) < len(np.unique(np.column_stack([mesh.points_id, mesh.points]), axis=0)):
        raise InputError("two GRID cards have the same number, and different places")
    if joins := some_of(f"{count} {name}" for name, count in others.items() if _JOINS.fullmatch(name)):
        warnings.append(f"{joins} cards are left out, so what they join stays apart")
    if rest := [f"{count} {name}" for name, count in others.items() if not _JOINS.fullmatch(name)]:
        warnings.append(f"only the mesh is read, and the problem file says the rest. Left out: {some_of(rest, 20)}")
    return Contents(mesh.points, blocks, sets_of(properties), [properties], warnings)


def _element_line(name: str, fields: list[str]) -> str:
    shape, counts = _ELEMENTS[name]
    places = fields[2 : 2 + counts[-1]]
    nodes = [word for word in places if word.strip("0")]
    if len(nodes) not in counts or nodes != places[: len(nodes)]:
        wanted = " or ".join(map(str, counts))
        raise InputError(f"{name} {fields[0]} has {len(nodes)} nodes, and only its first {wanted} will do")
    # meshio has no prisms or pyramids of second order. They will be cut at their corners.
    nodes = nodes[: counts[0]] if shape in _CUT else nodes
    return ",".join([_MESHIO_CARDS.get(shape, name).format(len(nodes)), fields[0], fields[1] or "0", *nodes])


def _cards(bulk: str) -> Iterator[tuple[str, list[str]]]:
    """Each card's name and fields, with its continuation lines. A line holds 8 fields, or 4 wide ones."""
    name, fields = "", list[str]()
    for line in filter(str.strip, bulk.expandtabs(8).splitlines()):
        head, *words = line.split(",") if "," in line else [line[:8]]
        count = 4 if "*" in head else 8
        if not words:
            words = [line[at : at + 64 // count] for at in range(8, 72, 64 // count)]
        elif len(words) <= count + 1 and (len(words) <= count or not words[count].strip().isdigit()):
            words = [*words, *[""] * count][:count]
        if head.strip()[:1] not in ("", "+", "*"):
            if name:
                yield name, fields + [""] * 4
            name, fields = head.strip(" *"), []
            if len(name.split()) > 1 and name.split()[0] in ("GRID", *_ELEMENTS):
                raise InputError(f"the card {line.strip()[:40]!r} has neither commas nor fields of 8 columns")
        fields += [word.strip() for word in words]
    if name:
        yield name, fields + [""] * 4


def _text(path: Path, including: tuple[Path, ...]) -> str:
    """The file without comments, and with the files that it includes."""

    def included(match: re.Match[str]) -> str:
        other = included_file(re.sub(r"\s*\n\s*", "", match[1] or match[2] or match[3]), (*including, path))
        with reading(other):
            return _text(other, (*including, path))

    content = file_bytes(path)
    if b"\0" in content:
        raise InputError("the file is corrupt, or is not text: it holds zero bytes")
    text = re.sub(r"\$.*|^(//|#).*", "", decode(b"$\n" + content), flags=re.MULTILINE)
    return _INCLUDE.sub(included, text)
