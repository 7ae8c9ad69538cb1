"""Cells added beyond a mesh's open sides.

The sides are swept outwards one after another. A layer's flanks join the sides that they touch, so the later sweeps
fill the edges and corners between layers.
"""

from dataclasses import dataclass, replace

import numpy as np

from wavepod.mesh.data import MeshData
from wavepod.mesh.reference_cells import BRICK, CORNERS, DIMENSION, entity_corners, lattice, nodes_at
from wavepod.mesh.rows import find, set_keys
from wavepod.mesh.sides import Side, Skin


@dataclass(frozen=True)
class Layered:
    """A mesh with layers. Its own points and cells come first. Layers that meet are in different slots."""

    skin: Skin  # and with it the mesh, whose groups are still those of the mesh without layers
    continued: (
        np.ndarray
    )  # for each facet of the skin: its row in the old skin, or that of the facet that it stands for
    feet: np.ndarray  # for each point: the old point that it continues
    values: np.ndarray  # (points, slots): interpolated between those of the planes
    homes: np.ndarray  # for each cell: the old cell that it continues
    directions: np.ndarray  # (cells, slots, coordinates): outwards through its layers, or zero


def with_layers(skin: Skin, sides: list[Side], planes: list[np.ndarray]) -> Layered:
    """For each side, `planes` has two rows: the depths of its layer's faces, and a value on each. Both start at 0."""
    mesh, slots = skin.mesh, _slots(skin, sides)
    found = Layered(
        skin=skin,
        continued=np.arange(len(skin.cells)),
        feet=np.arange(len(mesh.points)),
        values=np.zeros((len(mesh.points), max(slots) + 1)),
        homes=np.arange(len(mesh.cells)),
        directions=np.zeros((len(mesh.cells), max(slots) + 1, mesh.points.shape[1])),
    )
    for side, slot, own in zip(sides, slots, planes, strict=True):
        found = _swept(found, side, slot, *own)
    return found


def _slots(skin: Skin, sides: list[Side]) -> list[int]:
    """On a box, a side's slot is its axis."""
    slots: list[int] = []
    at_point: dict[int, set[int]] = {}
    for side in sides:
        shared = [at_point.setdefault(point, set()) for point in np.unique(skin.corners[side.facets]).tolist()]
        taken = set().union(*shared)
        slots.append(next(each for each in (int(np.abs(side.normal).argmax()), *range(99)) if each not in taken))
        for each in shared:
            each.add(slots[-1])
    return slots


def _swept(old: Layered, side: Side, slot: int, depths: np.ndarray, on_planes: np.ndarray) -> Layered:
    skin, mesh, count = old.skin, old.skin.mesh, len(depths) - 1
    swept = np.isin(old.continued, side.facets)
    bases, steps = _columns(mesh, skin.cells[swept], skin.faces[swept])
    # (cells, nodes): the cells of a column are adjacent rows.
    steps = (steps[:, None] + mesh.order * np.arange(count)[:, None, None]).reshape(-1, bases.shape[-1])
    bases = np.repeat(bases, count, axis=0).reshape(steps.shape)
    rows = np.flatnonzero(swept).repeat(len(steps) // swept.sum())

    roots, column = np.unique(bases, return_inverse=True)
    length = count * mesh.order
    cells = np.where(steps > 0, len(mesh.points) + column.reshape(bases.shape) * length + steps - 1, bases)
    roots, out = roots.repeat(length), np.tile(np.arange(1, length + 1) / mesh.order, len(roots))
    ways = side.direction(mesh.points[old.feet[roots]])
    points = mesh.points[roots] + np.interp(out, np.arange(count + 1), depths)[:, None] * ways
    values, directions = old.values[roots], old.directions[skin.cells[rows]]
    values[:, slot] = np.interp(out, np.arange(count + 1), on_planes)
    ways = side.direction(mesh.points[old.feet[bases]].mean(axis=1))
    directions[:, slot] = ways / np.linalg.norm(ways, axis=1, keepdims=True)

    faces = entity_corners(mesh.cell_type, DIMENSION[mesh.cell_type] - 1)
    at_end = (steps[:, faces] == length).all(axis=-1)
    beside = _flanked(skin, np.flatnonzero(~swept), bases[:, faces])
    cell, face = np.nonzero(at_end | (beside >= 0))
    like = np.where(at_end[cell, face], rows[cell], beside[cell, face])
    grown = replace(mesh, points=np.vstack([mesh.points, points]), cells=np.vstack([mesh.cells, cells]))
    return Layered(
        skin=Skin(grown, np.append(skin.cells[~swept], len(mesh.cells) + cell), np.append(skin.faces[~swept], face)),
        continued=np.append(old.continued[~swept], old.continued[like]),
        feet=np.append(old.feet, old.feet[roots]),
        values=np.vstack([old.values, values]),
        homes=np.append(old.homes, old.homes[skin.cells[rows]]),
        directions=np.vstack([old.directions, directions]),
    )


def _columns(mesh: MeshData, cells: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(facets, cells on each, nodes): the point of the facet that each node is above, and by how many nodes."""
    shape, order, dimension = mesh.cell_type, mesh.order, DIMENSION[mesh.cell_type]
    nodes, vertices, local = lattice(shape, order), lattice(shape, 1), entity_corners(shape, dimension - 1)[faces]
    if shape in BRICK.values():
        # With the axes of the cell that it stands on, so that a box stays regular.
        across = (np.ptp(vertices[local], axis=1) == 0)[:, None, None]
        places = np.where(across, order * vertices[local[:, :1, None]], nodes)
        steps = order - np.abs(places - nodes).sum(axis=-1)
    else:
        # Prisms are cut by the order of their points' numbers, so that neighbours agree.
        local = np.take_along_axis(local, np.argsort(mesh.cells[cells[:, None], local], axis=1), axis=1)
        parts, corners = np.ogrid[:dimension, : CORNERS[shape]]
        raised = (corners > parts).astype(int)
        weights = np.column_stack([order - nodes.sum(axis=1), nodes])
        places = weights @ vertices[local[:, corners - raised]]
        steps = np.broadcast_to(raised @ weights.T, places.shape[:3])
    return mesh.cells[cells[:, None, None], nodes_at(shape, order, places)], steps


def _flanked(skin: Skin, others: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """For each new face, from the points that its corners are above: which of the `others` it continues, or -1."""
    ridges = skin.ridges[others]
    if not ridges.size:
        return np.full(bases.shape[:2], -1)
    ends, wanted = (np.stack([each.min(axis=-1), each.max(axis=-1)], axis=-1) for each in (ridges, bases))
    keys = set_keys(np.vstack([ends.reshape(-1, 2), wanted.reshape(-1, 2)]))
    match = find(keys[: ends.size // 2], keys[ends.size // 2 :]).reshape(bases.shape[:2])
    upright = (bases[..., None] == wanted[:, :, None]).any(axis=-1).all(axis=-1)
    return np.where(upright & (match >= 0), others[match // ridges.shape[1]], -1)
