"""The syntax of Abaqus input files: keywords with options and data lines, and the names of element types."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.decoding import decode, file_bytes, included_file, parse_numbers, reading

_INCLUDE = re.compile(r"^[ \t]*\*include\s*,\s*input\s*=(.*)$", re.IGNORECASE | re.MULTILINE)
_OPTION = re.compile(r'(?:"[^"]*"|[^,])+')
_SOLID = re.compile(r"(?:A|D|DC|EM|F)?C3D(\d+)|(?:SC|CSS|Q3D)(\d+)")
_PLANE = re.compile(r"(?:CPEG|CPE|CPS|CG?AX|(?:A|D|DC|EM)C(?:2D|AX)|S?F?M3D|R3D|D?S|STRI)(\d)")
_LINE = re.compile(r"(?:T[23]D|[AD]C1D|R2D|RB[23]D|RAX)([23])|(?:B|PIPE|FRAME)[23]([123D])")
_BEAM = re.compile("B|PIPE|FRAME")
_SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
_SOLIDS |= {6: "prism", 15: "prism", 5: "pyramid", 13: "pyramid"}
_PLANES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
# Masses, springs and connectors have no extent.
_LUMPED = re.compile("MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP|HEATCAP|GAP|JOINT")


@dataclass(frozen=True)
class Card:
    keyword: str  # in lower case, without spaces
    options: dict[str, str]
    data: str

    def lines(self) -> list[list[str]]:
        return [words(line) for line in self.data.splitlines() if words(line)]

    def numbers(self, dtype: type) -> np.ndarray:
        return parse_numbers(self.data.replace(",", " "), dtype, f"*{self.keyword.capitalize()}")


def words(line: str) -> list[str]:
    return [word.strip().strip('"') for word in _OPTION.findall(line) if word.strip()]


def read_cards(path: Path) -> Iterator[Card]:
    for text in re.split(r"\n[ \t]*\*", "\n" + _text(path, ()))[1:]:
        head, _, data = text.partition("\n")
        # A keyword line that ends with a comma goes on in the next line.
        while head.rstrip().endswith(",") and "=" in data[:200].partition("\n")[0]:
            more, _, data = data.partition("\n")
            head += more
        keyword, *settings = words(head) or [""]
        pairs = (setting.partition("=") for setting in settings)
        options = {name.strip().lower(): value.strip().strip('"') for name, _, value in pairs}
        card = Card(keyword.lower().replace(" ", ""), options, data)
        if card.keyword in ("node", "element") and "input" in options:
            card = Card(card.keyword, options, _included(path, options["input"], ()))
        yield card


def element_shape(name: str) -> tuple[str, int] | None:
    """The shape and count of nodes of an element type, or None for one that is no part of the geometry."""
    name = name.upper()
    if _LUMPED.match(name):
        return None
    if (solid := _SOLID.match(name)) and (count := int(solid[1] or solid[2])) in _SOLIDS:
        return _SOLIDS[count], count
    if (plane := _PLANE.match(name)) and int(plane[1]) in _PLANES:
        return _PLANES[int(plane[1])], int(plane[1])
    if line := _LINE.match(name):
        return "interval", int(line[1] or (3 if line[2] == "2" else 2))
    raise InputError(f"elements of type {name!r} are not supported")


def element_table(card: Card, count: int) -> np.ndarray:
    """A row of number and nodes for each element."""
    if _BEAM.match(card.options["type"].upper()):
        # A further node only turns the beam's cross-section.
        card = replace(card, data="\n".join(",".join(line[: 1 + count]) for line in card.lines()))
    table = card.numbers(np.int64)
    if len(table) % (1 + count):
        raise InputError(f"the file is truncated or corrupt: an element does not have {count} nodes")
    return table.reshape(-1, 1 + count)


def _text(path: Path, including: tuple[Path, ...]) -> str:
    """The file without comments, and with the files that it includes."""
    content = file_bytes(path)
    if b"\0" in content:
        raise InputError("the file is corrupt, or is not text: it holds zero bytes")
    text = decode(content)
    text = re.sub(r"\n[ \t]*\*\*.*", "", "\n" + text)
    return _INCLUDE.sub(lambda match: _included(path, match[1], including), text)


def _included(path: Path, name: str, including: tuple[Path, ...]) -> str:
    other = included_file(name.strip(' ",'), (*including, path))
    with reading(other):
        return _text(other, (*including, path))
