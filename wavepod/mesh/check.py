"""The check of a mesh from a file, before DOLFINx sees it.

What can't be solved is an error. What can, though it is seldom meant, is a warning.
"""

from itertools import combinations

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.cells import MeshCells, dot
from wavepod.mesh.contacts import find_contacts
from wavepod.mesh.data import MeshData
from wavepod.mesh.reference_cells import DIMENSION, closure_nodes
from wavepod.mesh.rows import components
from wavepod.names import plural

# Cosines of angles between two cells of a curve or surface: they lie on each other, or fold back within 20°.
_FLAT_FOLD, _SHARP_FOLD = 1 - 1e-8, 0.94
_FRAGMENTS = "(in Gmsh, with BooleanFragments or Coherence)"


def check_mesh(mesh: MeshData, scale: float = 1.0) -> list[str]:
    """Raises an `InputError`, or gives the warnings. Places are multiplied by `scale`."""
    check_size(mesh, scale)
    cells = MeshCells(mesh, scale)
    _check_distinct_nodes(cells)
    turns = _turns(cells)
    if cells.embedded:
        cosines = dot(*map(cells.inward, cells.pairs)) if cells.pairs.size else np.zeros(0)
        folded, warnings = cosines > _FLAT_FOLD, _sharp_folds(cells, cosines > _SHARP_FOLD)
    else:
        folded, warnings = np.equal(*_facings(cells, turns)[cells.pairs]), []
    _check_folds(cells, folded)
    _check_shared_facets(cells)
    _check_facet_nodes(cells)
    return warnings + _contact_warnings(cells)


def degenerate_cells(count: int, number: int, place: str, how: str = "") -> InputError:
    return InputError(
        f"degenerate cells, which are flat or fold over themselves: {count}. The first is cell {number}, at {place}"
        f"{how}. Move its nodes, or mesh that part again"
    )


def check_size(mesh: MeshData, scale: float) -> None:
    size = scale * float(np.ptp(mesh.points, axis=0).max())
    if not 1e-30 < size < 1e30:
        raise InputError(f"the mesh is degenerate or out of scale: its size is {size:g}")
    if mesh.points.shape[1] < DIMENSION[mesh.cell_type]:
        raise InputError(f"its {mesh.cell_type} cells are degenerate: points have {mesh.points.shape[1]} coordinates")


def _check_distinct_nodes(cells: MeshCells) -> None:
    ordered = np.sort(cells.mesh.cells, axis=1)
    for cell in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1))[:1]:
        cause = f"cell {cells.number(cell)} is degenerate: it uses one node twice. It is at {cells.cell_place(cell)}"
        raise InputError(f"{cause}. Remove it, or mesh that part again")


def _turns(cells: MeshCells) -> np.ndarray:
    """Whether each cell turns as the reference cell does. Either way will do, but a flat cell is an error."""

    def density(nodes: np.ndarray) -> np.ndarray:
        tangents = cells.map.tangents(nodes, cells.map.centre)
        axes = np.pad(tangents, ((0, 0), (0, 0), (0, 3 - tangents.shape[2]))).swapaxes(0, 1)
        normal = axes[0] if len(axes) == 1 else np.cross(axes[0], axes[1])
        if cells.embedded:
            found = np.linalg.norm(normal, axis=1)
        else:
            found = dot(normal, axes[2]) if len(axes) == 3 else normal.sum(axis=1)
        return found * (np.abs(found) > 1e-13 * dot(axes, axes).mean(axis=0) ** (len(axes) / 2))

    densities = cells.each(density)
    if len(flat := np.flatnonzero(densities == 0)):
        raise degenerate_cells(len(flat), cells.number(flat[0]), cells.cell_place(flat[0]))
    return densities > 0


def _facings(cells: MeshCells, turns: np.ndarray) -> np.ndarray:
    """For every side, which of the two sides of its facet the cell is on. The nodes' numbers tell them apart."""
    facings = []
    for side in cells.map.sides:
        corners = cells.map.corners[side[: cells.map.dimension]]
        facing = turns ^ (np.linalg.det(np.vstack([corners[1:], cells.map.centre]) - corners[0]) > 0)
        nodes = cells.mesh.cells[:, side]
        if len(side) == 4:
            around, lowest = nodes[:, [0, 1, 3, 2]], nodes[:, [0, 1, 3, 2]].argmin(axis=1, keepdims=True)
            nodes = np.take_along_axis(around, (lowest + np.array([1, 3])) % 4, axis=1)
        for first, second in combinations(nodes.T, 2):
            facing = facing ^ (first > second)
        facings.append(facing)
    return np.column_stack(facings).ravel()


def _check_folds(cells: MeshCells, folded: np.ndarray) -> None:
    """`folded` says which pairs of neighbours lie on the same side of their facet."""
    if not folded.any():
        return
    neighbours = cells.split(cells.pairs)[0]
    crowded = folded & (np.bincount(cells.pairs.ravel())[cells.pairs[0]] > 1)
    for pair in np.flatnonzero(crowded)[:1]:
        first, second = map(cells.number, neighbours[:, pair])
        place = cells.place(cells.corners(cells.pairs[:1, pair])[0])
        raise InputError(
            f"cells {first} and {second} overlap: more than two cells share the facet at {place}, and these lie on "
            "the same side of it. Remove one of them, or mesh that part again"
        )
    # Folds cut the mesh into pieces. Of two that meet, the smaller is the one that has turned over.
    pieces = components(neighbours[:, ~folded], len(cells.mesh.cells))
    first, second = neighbours[:, folded]
    sizes = np.bincount(pieces)[pieces]
    blamed = np.where(sizes[first] < sizes[second], first, second)
    cell, covered = blamed.min(), (first + second - blamed)[blamed.argmin()]
    how = f", which is inverted and overlaps cell {cells.number(covered)}"
    raise degenerate_cells(len(np.unique(blamed)), cells.number(cell), cells.cell_place(cell), how)


def _sharp_folds(cells: MeshCells, sharp: np.ndarray) -> list[str]:
    """On a curved surface an inverted cell lies only nearly on its neighbours. One sharp edge may be meant."""
    creases = np.bincount(cells.split(np.unique(cells.pairs[:, sharp]))[0])
    if cells.map.dimension == 1 or creases.max(initial=0) < 2:
        return []
    cell = int(creases.argmax())
    return [
        f"the surface folds back over itself at cell {cells.number(cell)}, at {cells.cell_place(cell)}. "
        "Unless that is its shape, move the cell's nodes, or mesh that part again"
    ]


def _check_shared_facets(cells: MeshCells) -> None:
    """DOLFINx corrupts its memory where two cells are neighbours twice."""
    rows, parents = cells.split(cells.pairs)[0], cells.mesh.parents
    links = rows[0] * len(cells.mesh.cells) + rows[1]
    graphs = [(rows, links)]
    if parents is not None:  # the quadrilaterals become a mesh of their own
        whole = np.sort(parents[rows], axis=0)
        between = (np.bincount(parents)[whole] == 2).all(axis=0) & (whole[0] != whole[1])
        graphs.append((rows[:, between], whole[0, between] * len(parents) + whole[1, between]))
    for rows, links in graphs:
        ordered = np.sort(links)
        for twice in ordered[1:][ordered[1:] == ordered[:-1]][:1]:
            first, second = rows[:, np.argmax(links == twice)]
            cure = "Split one of them in two" if cells.map.dimension == 1 else "Join them into one cell"
            raise InputError(
                f"cells {cells.number(first)} and {cells.number(second)} share two facets, which DOLFINx can't take. "
                f"The first is at {cells.cell_place(first)}. {cure}, or mesh that part again"
            )


def _check_facet_nodes(cells: MeshCells) -> None:
    """Neighbours of a higher order must share the nodes between their facet's corners too."""
    mesh = cells.mesh
    if mesh.order == 1:
        return
    on_sides = closure_nodes(mesh.cell_type, mesh.order, cells.map.dimension - 1)
    sums = np.column_stack([mesh.cells[:, nodes].sum(axis=1) for nodes in on_sides]).ravel()
    for pair in cells.pairs.T[np.not_equal(*sums[cells.pairs])][:1]:
        first, second = map(cells.number, cells.split(pair)[0])
        raise InputError(
            f"cells {first} and {second} share the corners of the facet at {cells.place(cells.corners(pair)[0])}, but "
            "not its other nodes. If those coincide, set merge = true under [mesh]; otherwise mesh that part again"
        )


def _contact_warnings(cells: MeshCells) -> list[str]:
    contacts = find_contacts(cells)

    def facets(sides: np.ndarray) -> str:
        count = f"{'' if contacts.complete else 'at least '}{plural(len(sides), 'facet')}"
        return f"{count}, the first at {cells.place(cells.corners(sides[:1])[0])}"

    warnings = []
    if len(contacts.overlaps):
        warnings.append(
            f"cells overlap: other cells cover {facets(contacts.overlaps)}. The parts are solved as if they did not "
            f"meet. Cut one out of the other and mesh them together {_FRAGMENTS}"
        )
    if len(contacts.seams):
        warnings.append(
            f"a seam: cells touch without sharing their nodes along {facets(contacts.seams)}. No wave crosses there. "
            "Unless it is meant as a thin wall, set merge = true under [mesh] to join the nodes"
        )
    if len(contacts.hanging):
        warnings.append(
            "hanging nodes, or a seam whose two sides don't match: cells touch without sharing whole facets along "
            f"{facets(contacts.hanging)}. It acts as a wall, and merge can't join it. Mesh both sides together, so "
            f"that they conform {_FRAGMENTS}"
        )
    return warnings
