"""VTK's legacy files. VTK's own reader crashes or hangs on damaged ones, and meshio's takes no POLYDATA."""

from pathlib import Path
from urllib.parse import unquote

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Block, Contents, Field
from wavepod.mesh.formats.decoding import decode, file_bytes, parse_numbers, whole
from wavepod.mesh.formats.vtk_cells import join_polydata, vtk_blocks

_TYPES = {"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1"}
for _name, _size in {"char": 1, "short": 2, "int": 4, "long": 8}.items():
    _TYPES |= {_name: f"i{_size}", f"unsigned_{_name}": f"u{_size}"}
    _TYPES |= {f"vtktypeint{8 * _size}": f"i{_size}", f"vtktypeuint{8 * _size}": f"u{_size}"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_POLYDATA = ("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")


class _Stream:
    """Lines of keywords, and between them arrays as text or big-endian binary."""

    def __init__(self, content: bytes) -> None:
        version, _title, self.content = content.split(b"\n", 2)
        self.position = 0
        self.has_offsets = float(version.split()[-1]) >= 5
        self.binary = self.words()[0].upper() == "BINARY"
        if not self.binary:
            blank = np.frombuffer(self.content + b" ", np.uint8) <= ord(" ")
            self.word_ends = np.flatnonzero(blank[1:] & ~blank[:-1]) + 1

    def line(self) -> bytes:
        start, end = self.position, self.content.find(b"\n", self.position)
        self.position = len(self.content) if end < 0 else end + 1
        return self.content[start : self.position]

    def words(self) -> list[str]:
        """The next line that says something, or nothing at the end of the file."""
        while line := self.line():
            if line.strip() == b"METADATA":
                while self.line().strip():
                    pass
            elif line.strip():
                return decode(line).split() or ["?"]
        return []

    def array(self, count: int, kind: str, where: str) -> np.ndarray:
        if kind.lower() not in _TYPES:
            raise InputError(f"{where} is of the type {kind!r}, which is not supported")
        dtype, start = np.dtype(">" + _TYPES[kind.lower()]), self.position
        first = start if self.binary else int(np.searchsorted(self.word_ends, start, side="right"))
        room = (len(self.content) - start) // dtype.itemsize if self.binary else len(self.word_ends) - first
        if not 0 <= count <= room:
            raise InputError(f"the file is truncated or corrupt: {where} holds less than it declares")
        if self.binary:
            self.position += count * dtype.itemsize
            return np.frombuffer(self.content, dtype, count, start).astype(dtype.newbyteorder("="))
        self.position = int(self.word_ends[first + count - 1]) if count else start
        numbers = parse_numbers(self.content[start : self.position], float, where)
        return numbers if dtype.kind == "f" or (np.abs(numbers) >= 2**62).any() else whole(numbers, where)

    def skip_strings(self, count: int) -> None:
        for _ in range(count):
            if self.position >= len(self.content):
                raise InputError("the file is truncated: it ends inside an array of strings")
            if self.binary:
                # The two leading bits give the size of the length that they are part of.
                size = 8 >> (self.content[self.position] >> 6)
                length = int.from_bytes(self.content[self.position : self.position + size])
                self.position += size + length % 2 ** (8 * size - 2)
            else:
                self.line()


def read_vtk_legacy(path: Path) -> Contents:
    content = file_bytes(path).lstrip()
    if not content[:20].lower().startswith(b"# vtk datafile"):
        raise InputError("is not a legacy VTK file: it does not start with '# vtk DataFile'")
    stream = _Stream(content)
    arrays: dict[str, np.ndarray] = {}
    lists: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    fields: list[Field] = []
    on_cells, rows = False, 0
    while words := stream.words():
        keyword = words[0].upper()
        if keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            arrays[keyword.replace("ASPECT_RATIO", "SPACING")] = np.array(words[1:4], dtype=float)
        elif keyword == "POINTS":
            arrays[keyword] = stream.array(3 * int(words[1]), words[2], keyword).reshape(-1, 3)
        elif keyword in ("CELL_TYPES", "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            arrays[keyword] = stream.array(int(words[1]), words[2] if words[2:] else "int", keyword)
        elif keyword in ("CELLS", *_POLYDATA):
            lists[keyword] = _cell_list(stream, int(words[1]), int(words[2]), keyword)
        elif keyword in ("CELL_DATA", "POINT_DATA"):
            on_cells, rows = keyword == "CELL_DATA", int(words[1])
        elif keyword != "DATASET":
            for name, values in _attributes(stream, words, rows):
                if on_cells and len(values) == rows:
                    fields.append(Field(unquote(name), np.arange(rows), values))

    if "DIMENSIONS" in arrays:
        points, blocks = _structured(arrays)
        return Contents(points, blocks, None, fields)
    if "CELLS" in lists:
        cells = arrays.get("CELL_TYPES", np.empty(0)), *lists["CELLS"]
    else:
        nothing = np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64)
        cells = join_polydata([lists.get(keyword, nothing) for keyword in _POLYDATA])
    return Contents(arrays.get("POINTS"), list(vtk_blocks(*cells)), None, fields)


def _cell_list(stream: _Stream, count: int, size: int, where: str) -> tuple[np.ndarray, np.ndarray]:
    """Offsets and nodes. Before version 5, each cell's nodes follow their count."""
    if stream.has_offsets:
        offsets = stream.array(count, stream.words()[1], where).astype(np.int64)
        return offsets, stream.array(size, stream.words()[1], where)
    numbers = whole(stream.array(size, "int", where), where)
    starts = np.arange(min(count, size) + 1) * (size // max(count, 1))
    if not (numbers[starts[:-1]] == np.diff(starts) - 1).all():
        values = memoryview(numbers)
        position = 0
        for cell in range(count):
            position += 1 + max(values[position], 0)
            starts[cell + 1] = position
    if len(starts) != count + 1 or starts[-1] != size:
        raise InputError(f"the file is corrupt: {where} does not have the size that it declares")
    return starts - np.arange(count + 1), np.delete(numbers, starts[:-1])


def _attributes(stream: _Stream, words: list[str], rows: int) -> list[tuple[str, np.ndarray]]:
    """Read one section of data, and return those of its arrays that could be tags."""
    keyword = words[0].upper()
    if keyword == "FIELD":
        found = []
        for _ in range(int(words[2])):
            name, *layout = stream.words()
            count = int(layout[0]) * int(layout[1]) if name != "NULL_ARRAY" else 0
            if layout and layout[2].endswith("string"):
                stream.skip_strings(count)
            elif layout:
                found.append((name, stream.array(count, layout[2], name)))
        return found
    if keyword == "SCALARS":
        start = stream.position
        if [word.upper() for word in stream.words()[:1]] != ["LOOKUP_TABLE"]:
            stream.position = start
        return [(words[1], stream.array(rows * int(words[3] if words[3:] else 1), words[2], words[1]))]
    colour = "unsigned_char" if stream.binary else "float"
    if keyword in _COMPONENTS:
        stream.array(rows * _COMPONENTS[keyword], words[2], keyword)
    elif keyword == "TEXTURE_COORDINATES":
        stream.array(rows * int(words[2]), words[3], keyword)
    elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
        stream.array(int(words[2]) * (rows if keyword == "COLOR_SCALARS" else 4), colour, keyword)
    else:
        raise InputError(f"the file is truncated or corrupt: {words[0][:40]!r} is not a known keyword")
    return []


def _structured(arrays: dict[str, np.ndarray]) -> tuple[np.ndarray, list[Block]]:
    """The points and cells of a grid that lists no cells. x runs fastest."""
    counts = whole(arrays["DIMENSIONS"], "DIMENSIONS")
    points = arrays.get("POINTS")
    if points is None:
        origin, spacing = arrays.get("ORIGIN", np.zeros(3)), arrays.get("SPACING", np.ones(3))
        axes = [
            arrays.get(f"{name}_COORDINATES", origin[axis] + spacing[axis] * np.arange(counts[axis]))
            for axis, name in enumerate("XYZ")
        ]
        points = np.column_stack([grid.ravel(order="F") for grid in np.meshgrid(*axes, indexing="ij")])
    numbers = np.arange(len(points)).reshape(counts[counts > 1], order="F")
    first_corners = numbers[(slice(-1),) * numbers.ndim].ravel(order="F")
    cells = first_corners[:, None] + numbers[(slice(2),) * numbers.ndim].ravel(order="F")
    shape = ("point", "interval", "quadrilateral", "hexahedron")[numbers.ndim]
    return points, [Block(shape, cells, np.arange(len(cells)))]
