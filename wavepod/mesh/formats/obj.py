"""Meshing the inside of a Wavefront OBJ file's faces. meshio's reader drops the names, and takes no negative index."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Contents, ElementSet
from wavepod.mesh.formats.decoding import decode, file_bytes
from wavepod.mesh.formats.geometry import CellSize
from wavepod.mesh.formats.polygons import triangulated
from wavepod.mesh.formats.surface import mesh_inside, welded
from wavepod.mesh.rows import check_finite, merge_repeats

_TOLERANCE = 2e-6  # of the extent: corners this close are one. Many programs write six digits.
_UNITS = {b"millimeters": 1e-3, b"centimeters": 1e-2, b"meters": 1.0, b"inches": 0.0254, b"feet": 0.3048}
_NO_NAMES = ("", "default", "(null)", "None", "off")

type _Names = tuple[str, ...]


def obj_unit(path: Path) -> float | None:
    """SketchUp declares one in a comment."""
    found = re.search(rb"(?m)^# *File units *= *(\w+)", file_bytes(path)[:1000])
    return _UNITS.get(found[1]) if found else None


def mesh_obj(path: Path, size: CellSize) -> Contents:
    """Each material, group and object is a boundary, unless it has just the faces of one body, which it then names."""
    points, faces, names = _read(file_bytes(path))
    points, faces = _merged(points, faces)
    # A face may be there twice: for its two sides, or for two bodies. It keeps the names of both.
    distinct: dict[frozenset[int], tuple[list[int], _Names]] = {}
    for face, own in zip(faces, names, strict=True):
        if len(key := frozenset(face)) > 2:
            distinct[key] = face, (*distinct.get(key, (face, ()))[1], *own)
    if not distinct:
        raise InputError("has no faces with an area")
    faces, names = map(list, zip(*distinct.values(), strict=True))
    triangles, origins = triangulated(points, faces, _TOLERANCE * np.ptp(points, axis=0).max())
    first, rows = merge_repeats(triangles)
    labels: list[_Names] = [()] * len(first)
    for row, origin in zip(rows.tolist(), origins.tolist(), strict=True):
        labels[row] = tuple(dict.fromkeys((*labels[row], *names[origin])))
    numbers = {each: number for number, each in enumerate(dict.fromkeys(labels))}
    contents, bodies = mesh_inside(points, triangles[first], np.array([numbers[each] for each in labels]), size)
    return _named(contents, dict(enumerate(numbers, 1)), bodies)


def _read(content: bytes) -> tuple[np.ndarray, list[list[int]], list[_Names]]:
    """The points, the faces, and each face's names. The materials' own file is not needed."""
    if b"\0" in content.rstrip(b"\0"):
        raise InputError("is not a Wavefront OBJ file, which is text")
    points: list[tuple[float, float, float]] = []
    faces, names, current = [], [], dict.fromkeys((b"usemtl", b"g", b"o"), tuple[str, ...]())
    for line in re.sub(rb"(?m)^([vf][ \t].*)((?<=\\)\n.*)+", _joined, content.rstrip(b"\0\x1a")).split(b"\n"):
        key, rest = [*line.split(None, 1), b"", b""][:2]
        words = rest.partition(b"#")[0].split()
        try:
            if key == b"v":
                x, y, z = map(float, words[:3])
                points.append((x, y, z))
            elif key == b"f":
                numbers = [int(word.partition(b"/")[0]) for word in words]
                if len(numbers) < 3 or 0 in numbers:
                    raise ValueError
                faces.append([each - 1 if each > 0 else len(points) + each for each in numbers])
                names.append(sum(current.values(), ()))
        except ValueError:
            raise InputError(f"the file is truncated or corrupt: it has the line {decode(line[:60])!r}") from None
        if key == b"o" and faces and names[-1] == sum(current.values(), ()):
            current[b"g"] = ()  # the last object's group ends with it
        if key in current:
            current[key] = _names(decode(rest), several=key == b"g" and b"SketchUp" in content[:200])
        elif key == b"surf":
            raise InputError("has NURBS surfaces, which are not read: export it as a polygon mesh, or as STEP")
    if not faces:
        raise InputError("has no faces, or is not a Wavefront OBJ file")
    if not all(0 <= each < len(points) for face in faces for each in face):
        raise InputError(f"a face has a vertex number out of range: the file has {len(points)} vertices")
    return np.array(points), faces, names


def _joined(lines: re.Match[bytes]) -> bytes:
    return lines[0].replace(b"\\\n", b" ")


def _names(text: str, several: bool) -> _Names:
    """A name may have spaces. But SketchUp lists every group that a face is in, between two that say nothing."""
    found = [each for each in text.split() if not re.fullmatch(r"Mesh\d+|Model", each)] if several else [text]
    return tuple(each for each in found if each not in _NO_NAMES)


def _merged(points: np.ndarray, faces: list[list[int]]) -> tuple[np.ndarray, list[list[int]]]:
    """With one point at each corner, and none elsewhere."""
    used = np.unique(np.concatenate(faces))
    check_finite(points[used])
    points, rows = welded(points[used], _TOLERANCE)
    new = dict(zip(used.tolist(), rows.tolist(), strict=True))
    return points, [[new[each] for n, each in enumerate(face) if new[each] != new[face[n - 1]]] for face in faces]


def _named(contents: Contents, patches: dict[int, _Names], bodies: list[set[int]]) -> Contents:
    is_cell = np.zeros(sum(len(block.ids) for block in contents.blocks), dtype=bool)
    for block in contents.blocks:
        is_cell[block.ids] = block.dimension == 3
    owned: dict[str, set[int]] = defaultdict(set)
    for number, names in patches.items():
        for name in names:
            owned[name].add(number)
    of_bodies = {name: bodies.index(own) + 1 for name, own in owned.items() if own in bodies and len(bodies) > 1}
    sets = []
    for group in contents.sets or ():
        assert group.number
        if is_cell[group.ids[0]]:
            own = [name for name, body in of_bodies.items() if body == group.number]
            sets += [replace(group, name=own[0])] if own else [group]
            sets += [ElementSet(name, None, group.ids) for name in own[1:]]
        else:
            own = [name for name in patches[group.number] if name not in of_bodies]
            sets += [ElementSet(name, None, group.ids) for name in own] or [group]
    return replace(contents, sets=sets)
