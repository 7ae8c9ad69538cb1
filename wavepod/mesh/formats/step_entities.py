"""What Gmsh does not report of a STEP file: its unit of length, and the names of its solids and faces."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.decoding import decode

STRING = rb"'(?:[^']|'')*+'"
_ENTITY = re.compile(rb"#(\d+)\s*=\s*((?:[^';]++|" + STRING + rb")*+);")
_PREFIXES = {b"": 1.0, b"NANO": 1e-9, b"MICRO": 1e-6, b"MILLI": 1e-3, b"CENTI": 1e-2, b"DECI": 0.1, b"KILO": 1e3}
SOLIDS = (b"MANIFOLD_SOLID_BREP", b"BREP_WITH_VOIDS", b"FACETED_BREP")
_FACES = (b"ADVANCED_FACE", b"FACE_SURFACE")
_PLACED = b"REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION"
_MOST_PLACEMENTS = 100_000
_DEFAULT_UNIT = 1e-3


class Shape(NamedTuple):
    """A solid or a face, in its place in the assembly."""

    name: str
    vertices: np.ndarray  # in metres
    faces: list["Shape"]


class StepEntities:
    def __init__(self, content: bytes) -> None:
        bare = re.sub(rb"(" + STRING + rb")|/\*.*?(?:\*/|\Z)", lambda found: found[1] or b"", content, flags=re.DOTALL)
        self._texts = {int(number): text for number, text in _ENTITY.findall(re.sub(rb"[\r\n]", b"", bare))}
        self._by_kind = defaultdict(list)
        for number in self._texts:
            self._by_kind[self._kind(number)].append(number)
        # A representation lists shapes, and then the context that has their unit.
        kinds = [kind for kind in self._by_kind if kind.endswith(b"SHAPE_REPRESENTATION")]
        listing = {number: self._references(number) for kind in kinds for number in self._by_kind[kind]}
        self._items = {number: items[:-1] for number, items in listing.items() if len(items) > 1}
        self._units = {number: unit for number in self._items if (unit := self._length_unit(listing[number][-1]))}
        self._parents: dict[int, list[tuple[int, int | None]]] = defaultdict(list)  # each with its transformation
        for number in (*self._by_kind[b""], *self._by_kind[b"SHAPE_REPRESENTATION_RELATIONSHIP"]):
            if b"REPRESENTATION_RELATIONSHIP" in self._texts[number] and len(linked := self._references(number)) > 1:
                if _PLACED in self._texts[number]:
                    self._parents[linked[0]].append((linked[1], linked[-1]))
                else:  # a part's own representation, and the one that has its solids
                    holder, part = sorted(linked[:2], key=self._has_shapes, reverse=True)
                    self._parents[holder].append((part, None))

    @property
    def solid_count(self) -> int:
        return sum(len(self._by_kind[kind]) for kind in SOLIDS)

    @property
    def unit(self) -> float:
        """In metres: that of the shapes, or where they differ that of their assembly."""
        own = [unit for number, unit in self._units.items() if self._has_shapes(number)]
        outermost = [unit for number, unit in self._units.items() if not self._parents.get(number)]
        return min(own if len(set(own)) == 1 else outermost or own, default=_DEFAULT_UNIT)

    def named_shapes(self) -> Iterator[Shape]:
        """Each solid that has a name or a named face, and each named face that is in no solid."""
        if not any(self._name(number) for kind in (*SOLIDS, *_FACES) for number in self._by_kind[kind]):
            return
        for representation, items in self._items.items():
            for number in self._reached(items, (*SOLIDS, *_FACES)):
                faces = self._reached([number], _FACES) if self._kind(number) in SOLIDS else []
                if any(map(self._name, (number, *faces))):
                    for matrix in self._placements(representation):
                        matrix = matrix @ np.diag([self._unit_of(representation)] * 3 + [1])
                        yield self._shape(number, matrix, [self._shape(face, matrix, []) for face in faces])

    def _kind(self, number: int) -> bytes:
        """Empty for an entity of several kinds."""
        return self._texts.get(number, b"?").partition(b"(")[0].strip()

    def _references(self, number: int) -> list[int]:
        return [int(each) for each in re.findall(rb"#(\d+)", re.sub(STRING, b"", self._texts.get(number, b"")))]

    def _has_shapes(self, representation: int) -> bool:
        return any(not self._kind(item).startswith(b"AXIS2") for item in self._items.get(representation, ()))

    def _name(self, number: int) -> str:
        found = re.search(rb"\(\s*(" + STRING + rb")", self._texts[number])
        name = re.sub(
            r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\|\\X\\([0-9A-F]{2})", _character, decode(found[1][1:-1]) if found else ""
        )
        return "" if name.upper() == "NONE" else name.replace("''", "'")

    def _unit_of(self, representation: int) -> float:
        return self._units.get(representation, _DEFAULT_UNIT)

    def _length_unit(self, context: int) -> float | None:
        lengths = [
            each for each in self._references(context) if re.search(rb"\bLENGTH_UNIT\b", self._texts.get(each, b""))
        ]
        if not lengths:
            return None
        unit, size = lengths[0], 1.0
        for _ in range(5):  # a foot may be given in inches, and those in millimetres
            if found := re.search(rb"SI_UNIT\s*\(\s*(?:\$|\.(\w+)\.)", self._texts[unit]):
                return float(f"{size * _PREFIXES[found[1] or b'']:.9g}")
            measure = next(each for each in self._references(unit) if b"MEASURE_WITH_UNIT" in self._texts[each])
            size *= float(re.findall(rb"\(\s*([-+\d.E]+)\s*[),]", self._texts[measure])[0])
            unit = self._references(measure)[-1]
        raise InputError("its unit of length is defined by itself")

    def _reached(self, starts: list[int], kinds: tuple[bytes, ...]) -> list[int]:
        """The first entities of these kinds on each path from the starts, in the order of the references."""
        found, seen, waiting = [], set(), starts[::-1]
        while waiting:
            if (number := waiting.pop()) not in seen:
                seen.add(number)
                if (kind := self._kind(number)) in kinds:
                    found.append(number)
                elif kind and not re.search(rb"SURFACE$|SPLINE|MAPPED", kind):
                    # An edge's third reference is its curve, which has no vertices and may be long.
                    waiting += self._references(number)[: 2 if kind == b"EDGE_CURVE" else None][::-1]
        return found

    def _vector(self, number: int) -> np.ndarray:
        return np.array(self._texts[number].rpartition(b"(")[2].partition(b")")[0].split(b","), dtype=float)

    def _shape(self, number: int, matrix: np.ndarray, faces: list[Shape]) -> Shape:
        points = [self._vector(self._references(each)[0]) for each in self._reached([number], (b"VERTEX_POINT",))]
        return Shape(self._name(number), np.reshape(points, (-1, 3)) @ matrix[:3, :3].T + matrix[:3, 3], faces)

    def _frame(self, placement: int, unit: float) -> np.ndarray:
        origin, *directions = map(self._vector, self._references(placement))
        z = directions[0] if directions else np.array([0.0, 0.0, 1.0])
        x = directions[1] if len(directions) > 1 else np.array([1.0, 0.0, 0.0])
        y = np.cross(z, x)
        axes = [each / np.linalg.norm(each) for each in (np.cross(y, z), y, z)]
        return np.vstack([np.column_stack([*axes, unit * origin]), [0, 0, 0, 1]])

    def _placements(self, representation: int) -> Iterator[np.ndarray]:
        """A part may stand in several places. Each is a matrix on (x, y, z, 1), in metres."""
        waiting = [(representation, np.eye(4))]
        for _ in range(_MOST_PLACEMENTS):
            if not waiting:
                return
            child, matrix = waiting.pop()
            if not self._parents.get(child):
                yield matrix
            for parent, transformation in self._parents.get(child, ()):
                move = np.eye(4)
                if transformation is not None:
                    source, target = self._references(transformation)
                    move = self._frame(target, self._unit_of(parent)) @ np.linalg.inv(
                        self._frame(source, self._unit_of(child))
                    )
                waiting.append((parent, move @ matrix))
        raise InputError("its assembly holds itself, or has too many parts")


def _character(escape: re.Match[str]) -> str:
    return bytes.fromhex(escape[1] or f"00{escape[2]}").decode("utf-16-be", errors="replace")
