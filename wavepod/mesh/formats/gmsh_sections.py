"""The layout of the node, element and entity sections of Gmsh files."""

from dataclasses import dataclass

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.decoding import Cursor

# For each shape, Gmsh's type numbers with their counts of nodes.
_NODE_COUNTS = {
    "point": {15: 1},
    "interval": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 21: 10, 23: 15, 25: 21},
    "quadrilateral": {3: 4, 16: 8, 10: 9, 36: 16, 37: 25, 38: 36},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    "hexahedron": {5: 8, 17: 20, 12: 27, 92: 64, 93: 125, 94: 216},
    "prism": {6: 6, 18: 15, 13: 18, 90: 40, 91: 75, 106: 126},
    "pyramid": {7: 5, 19: 13, 14: 14, 118: 30, 119: 55, 120: 91},
}
_TYPES = {code: (shape, count) for shape, counts in _NODE_COUNTS.items() for code, count in counts.items()}

EntityGroups = dict[tuple[int, int], np.ndarray]


@dataclass(frozen=True)
class Elements:
    """Consecutive elements of one type, a row each."""

    type: int
    nodes: np.ndarray
    entities: np.ndarray
    groups: np.ndarray  # a column for each physical group
    partitions: np.ndarray | None = None  # in version 2: the owner's, then negative ones where it is a ghost


def element_type(code: int) -> tuple[str, int]:
    if code not in _TYPES:
        raise InputError(
            f"Gmsh element type {code} is not supported (polygons, polyhedra, orders above 5 and "
            "incomplete elements above order 2 are not)"
        )
    return _TYPES[code]


def _count_v2(cursor: Cursor) -> int:
    """The count that opens a section, which is a line of text even in a binary file."""
    if isinstance(cursor.data, np.ndarray):
        return cursor.integer("i4")
    cursor.position = cursor.data.index(b"\n") + 1
    return int(cursor.data[: cursor.position])


def nodes_v2(cursor: Cursor) -> tuple[np.ndarray, np.ndarray]:
    labels, points = cursor.table(_count_v2(cursor), ("i4", 1), ("f8", 3))
    cursor.finish()
    return labels[:, 0], points


def parametric_nodes_v2(cursor: Cursor) -> tuple[np.ndarray, np.ndarray]:
    """A node also has its entity's dimension and number, and one coordinate on a curve or two on a surface."""
    remaining = _count_v2(cursor)
    labels, points = [np.empty(0, dtype=np.int64)], [np.empty((0, 3))]
    while remaining > 0:
        start, columns = cursor.position, [("i4", 1), ("f8", 3), ("i4", 2)]
        dimension = cursor.table(1, *columns)[2][0, 0]
        cursor.position, extra, count = start, int(dimension) % 3, 1
        if isinstance(cursor.data, np.ndarray):
            count = _rows_with_same_header(cursor.data[start:], 6 + extra, slice(4, 5), remaining)
        numbers, places, *_ = cursor.table(count, *columns, ("f8", extra))
        labels.append(numbers[:, 0])
        points.append(places)
        remaining -= count
    cursor.finish()
    return np.concatenate(labels), np.concatenate(points)


def elements_v2(cursor: Cursor) -> list[Elements]:
    remaining = _count_v2(cursor)
    binary = isinstance(cursor.data, bytes)
    if binary:
        cursor = Cursor(cursor.take("i4", (len(cursor.data) - cursor.position) // 4), cursor.where)
    numbers = np.asarray(cursor.data)
    runs = []
    while remaining > 0:
        start = cursor.position
        head = cursor.take("i4", 3).tolist()
        # Text has rows of (number, type, tags, ...). Binary has a header (type, rows, tags) before rows of
        # (number, ...), and Gmsh gives every row a header of its own.
        code, count, tags = head if binary else (head[1], 1, head[2])
        if count < 1 or tags < 0:
            raise InputError("the file is corrupt: $Elements has a negative count")
        body = tags + element_type(code)[1]
        lead = 1
        if count == 1:
            cursor.position = start
            lead = 4 if binary else 3
            count = _rows_with_same_header(numbers[start:], lead + body, slice(0 if binary else 1, 3), remaining)
        rows = cursor.table(count, ("i4", lead + body))[0][:, lead:]
        entity = rows[:, 1] if tags > 1 else np.zeros(count, dtype=np.int64)
        runs.append(Elements(code, rows[:, tags:], entity, rows[:, : min(tags, 1)], rows[:, 3:tags]))
        remaining -= count
    cursor.finish()
    return runs


def _rows_with_same_header(numbers: np.ndarray, width: int, header: slice, limit: int) -> int:
    """How many leading rows of this width have the first one's header, in time linear in the answer."""
    available = min(limit, len(numbers) // width)
    headers = numbers[: available * width].reshape(available, width)[:, header]
    count = 1
    while count < available:
        differs = (headers[count : 16 * count] != headers[0]).any(axis=1)
        if differs.any():
            return count + int(differs.argmax())
        count += len(differs)
    return count


@dataclass(frozen=True)
class Entities:
    """By dimension and number, the physical groups and the partitions of each entity."""

    groups: EntityGroups
    partitions: EntityGroups
    partition_count: int


def entities(cursor: Cursor, size: str, version: float, *, partitioned: bool) -> Entities:
    partition_count = 0
    if partitioned:
        partition_count = cursor.integer(size)
        cursor.take("i4", 2 * cursor.integer(size))
    groups, partitions = {}, {}
    for dimension, count in enumerate(cursor.take(size, 4)):
        for _ in range(count):
            number, parent_dimension = cursor.integer("i4"), dimension
            if partitioned:
                parent_dimension = int(cursor.take("i4", 2)[0])
                partitions[dimension, number] = cursor.take("i4", cursor.integer(size))
            cursor.take("f8", 3 if dimension == 0 and version > 4 else 6)
            physical = cursor.take("i4", cursor.integer(size))
            # A border between partitions inherits the groups of the region that it cuts.
            if parent_dimension == dimension:
                groups[dimension, number] = physical
            if dimension:
                cursor.take("i4", cursor.integer(size))
    return Entities(groups, partitions, partition_count)


def _block_header(cursor: Cursor, size: str, version: float) -> tuple[int, int, int, int]:
    first, second, kind = cursor.take("i4", 3).tolist()
    dimension, entity = (first, second) if version > 4 else (second, first)
    return dimension, entity, kind, cursor.integer(size)


def nodes_v4(cursor: Cursor, size: str, version: float) -> tuple[np.ndarray, np.ndarray]:
    labels, points = [np.empty(0, dtype=np.int64)], [np.empty((0, 3))]
    for _ in range(cursor.take(size, 4 if version > 4 else 2)[0]):
        dimension, _, parametric, count = _block_header(cursor, size, version)
        coordinates = ("f8", 3 + (dimension if parametric else 0))
        if version > 4:
            numbers, places = cursor.take(size, count), cursor.table(count, coordinates)[0]
        else:
            numbers, places = cursor.table(count, ("i4", 1), coordinates)
        labels.append(numbers.ravel())
        points.append(places[:, :3])
    cursor.finish()
    return np.concatenate(labels), np.concatenate(points)


def elements_v4(cursor: Cursor, size: str, version: float, groups: EntityGroups) -> list[Elements]:
    runs = []
    for _ in range(cursor.take(size, 4 if version > 4 else 2)[0]):
        dimension, entity, code, count = _block_header(cursor, size, version)
        (rows,) = cursor.table(count, (size if version > 4 else "i4", 1 + element_type(code)[1]))
        physical = groups.get((dimension, entity), np.empty(0, dtype=np.int64))
        runs.append(Elements(code, rows[:, 1:], np.full(count, entity), np.tile(physical, (count, 1))))
    cursor.finish()
    return runs
