"""Meshing the inside of a closed STL surface. meshio reads it, and Gmsh gets only its arrays."""

import codecs
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Contents
from wavepod.mesh.formats.cutting import repeats_a_node
from wavepod.mesh.formats.decoding import decode, file_bytes
from wavepod.mesh.formats.geometry import CellSize, mesh_geometry, with_names
from wavepod.mesh.rows import check_finite, merge_repeats, set_keys

# Of the extent: corners this close are one.
_TOLERANCE = 1e-7
# An edge is kept where the surface bends by more than the first angle, or by the second between wide triangles.
_SHARP, _SLIGHT = np.radians(40), np.radians(1)
# Of slightly different lengths, so that rounding does not decide which one a slanted plane faces.
_AXES = np.diag([1, 1.013, 1.029])
_SOLID = re.compile(rb"^[ \t]*solid\b(.*)", re.MULTILINE | re.IGNORECASE)


def mesh_stl(path: Path, size: CellSize) -> Contents:
    """Each body is a region. Each `solid` of a text file is a boundary."""
    warnings: list[str] = []
    points, triangles, patches, names = _read(path, warnings)
    points, triangles = _welded(points, triangles)
    kept = ~repeats_a_node(triangles)
    triangles, patches = triangles[kept], patches[kept]
    edges, pairs = _neighbours(points, triangles)
    shells, triangles = _oriented_shells(triangles, edges, pairs)

    corners = points[triangles] - points.mean(axis=0)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1) / 2
    volumes = np.abs(np.bincount(shells, (normals * corners[:, 0]).sum(axis=1))) / 6
    if volumes.min() <= 1e-12 * np.ptp(points, axis=0).max() * np.bincount(shells, areas)[volumes.argmin()]:
        raise InputError("has a closed surface with no volume inside")
    hosts = _hosts(corners, shells, volumes)
    creased = _creases(corners, normals, pairs, size.in_file) | (np.ptp(patches[pairs], axis=1) > 0)

    arrays = io.BytesIO()
    np.savez(
        arrays,
        points=points,
        triangles=triangles,
        creases=edges[creased],
        faces=_components(len(triangles), pairs[~creased]),
        corner_angle=_SHARP if _has_corner(points, edges[creased]) else np.pi,
        patches=patches,
        shells=shells,
        hosts=hosts,
        area=areas.sum(),
        volume=np.where(hosts < 0, volumes, -volumes).sum(),
    )
    contents, _ = mesh_geometry("stl", arrays.getvalue(), size)
    if holes := int((hosts >= 0).sum()):
        warnings.append(f"closed surfaces inside another are taken for holes, and get no cells: {holes}")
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


def _components(count: int, pairs: np.ndarray) -> np.ndarray:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count)), directed=False)[1]


def _welded(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy.spatial import KDTree

    close = KDTree(points).query_pairs(_TOLERANCE * np.ptp(points, axis=0).max(), output_type="ndarray")
    first, rows = merge_repeats(_components(len(points), close)[:, None].astype(np.int64))
    return points[first], rows[triangles]


def _neighbours(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's ends, and its two triangles. The surface must be closed."""
    edges = triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    _, edge_of, counts = np.unique(set_keys(edges), return_inverse=True, return_counts=True)
    faults = {
        "is not closed, so it has no inside to mesh: {} edges have only one triangle, the first at {}. Close its "
        "holes, or convert it to .vtu to solve on the surface itself": counts == 1,
        "is not one closed surface to each body: {} edges have more than two triangles, the first at {}. Unite the "
        "bodies, or export them as STEP": counts > 2,
    }
    for cause, faulty in faults.items():
        if faulty.any():
            place = points[edges[faulty[edge_of].argmax()]].mean(axis=0)
            raise InputError(cause.format(faulty.sum(), show_point(place)))
    twins = np.argsort(edge_of, kind="stable").reshape(-1, 2)
    return edges[twins[:, 0]], twins // 3


def _oriented_shells(triangles: np.ndarray, edges: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each triangle's connected surface, and the triangles all turned the same way within it."""
    count, second = len(triangles), triangles[pairs[:, 1]]
    opposed = ((second == edges[:, :1]) & (np.roll(second, -1, axis=1) == edges[:, 1:])).any(axis=1)
    # Each triangle has two sides, numbered `count` apart. These are the sides that continue one another.
    links = np.column_stack([pairs[:, 0], pairs[:, 1] + count * opposed])
    front, back = _components(2 * count, np.concatenate([links, (links + count) % (2 * count)])).reshape(2, -1)
    shells = np.unique(np.minimum(front, back), return_inverse=True)[1]
    return shells, np.where((front > back)[:, None], triangles[:, ::-1], triangles)


def _creases(corners: np.ndarray, normals: np.ndarray, pairs: np.ndarray, size: float) -> np.ndarray:
    """Which edges the mesh must follow."""
    first, second = normals[pairs.T]
    bends = np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(axis=1))
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    widths = np.linalg.norm(normals, axis=1) / lengths
    sharp = bends > np.where(widths[pairs].min(axis=1) > size / 2, _SLIGHT, _SHARP)
    # CAD programs write a tube as slivers from end to end. Gmsh can remesh that only in strips that face one way.
    slivers = (lengths > np.maximum(size, 4 * widths))[pairs].all(axis=1)
    facing = np.hstack([normals @ _AXES, -normals @ _AXES]).argmax(axis=1)
    return sharp | (slivers & (np.ptp(facing[pairs], axis=1) > 0))


def _has_corner(points: np.ndarray, creases: np.ndarray) -> bool:
    """Whether a crease turns sharply where no other meets it. Gmsh finds the other corners without an angle."""
    ends = creases.ravel()
    directions = points[creases[:, ::-1].ravel()] - points[ends]
    sums = np.zeros_like(points)
    np.add.at(sums, ends, directions / np.linalg.norm(directions, axis=1, keepdims=True))
    passing = np.bincount(ends, minlength=len(points)) == 2
    return bool((np.linalg.norm(sums[passing], axis=1) > 2 * np.sin(_SHARP / 2)).any())


def _hosts(corners: np.ndarray, shells: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """For each shell, the one that it is a hole in, or -1 if it is the outside of a body."""
    hosts = np.full(len(volumes), -1)
    for shell in range(len(volumes)):
        # The solid angle of each triangle, by Van Oosterom and Strackee's formula, from a point of this shell.
        rays = corners - corners[(shells == shell).argmax()].mean(axis=0)
        lengths = np.linalg.norm(rays, axis=2)
        products = (np.roll(rays, 1, axis=1) * np.roll(rays, 2, axis=1)).sum(axis=2)
        angles = 2 * np.arctan2(np.linalg.det(rays), lengths.prod(axis=1) + (lengths * products).sum(axis=1))
        around = np.flatnonzero((np.abs(np.bincount(shells, angles)) > 2 * np.pi) & (volumes > volumes[shell]))
        if len(around) % 2:
            hosts[shell] = around[volumes[around].argmin()]
    return hosts
