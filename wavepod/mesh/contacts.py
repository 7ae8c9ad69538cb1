"""Outer facets that lie on or inside other cells: seams, hanging nodes and overlaps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from wavepod.cells.box_tree import BRANCHES, BoxTree
from wavepod.mesh.cells import MeshCells, dot
from wavepod.mesh.merge import coinciding
from wavepod.mesh.rows import components

_SIDES_AT_ONCE = 2**13
# The search stops after this many facets in contact. Where no cell shares a node, all facets are.
_ENOUGH = 10_000
# So many inner facets are tried, where a curve or surface is in several pieces.
_INNER_SIDES = 20_000
# How far from a facet's corners towards its middle it is sampled.
_INSET = 0.1
# With more outer facets, as a large thin plate has, those samples would cost more than the assembly.
_MOST_WITH_INSETS = 50_000
# An overlap reaches this far from a facet to its cell's centre. Two polygons of one curve cross by less.
_DEPTH = 0.25
# The cosine of the widest angle, 25°, between the two sides of a slit.
_SLIT = 0.9


@dataclass(frozen=True)
class Contacts:
    """Sides of cells."""

    seams: np.ndarray  # on a facet of another cell, corner on corner
    hanging: np.ndarray  # on other cells in any other way
    overlaps: np.ndarray  # inside other cells
    complete: bool


type _Strangers = Callable[[np.ndarray, np.ndarray], np.ndarray]  # which pairs of a point and a cell to test


def find_contacts(cells: MeshCells) -> Contacts:
    # An outer side may touch any cell but its own, and an inner one any cell of another piece.
    searches = [(cells.outer, np.arange(len(cells.mesh.cells))), *_inner_search(cells)]
    batches = [
        (sides[start : start + _SIDES_AT_ONCE], families)
        for sides, families in searches
        for start in range(0, len(sides), _SIDES_AT_ONCE)
    ]
    if not batches:
        return Contacts(cells.outer, cells.outer, cells.outer, complete=True)
    boxes = cells.each(lambda nodes: _box(cells.map.hull(nodes)))
    from scipy.spatial import cKDTree  # slow to load, and a generated mesh does without

    order = cKDTree(boxes[:, 0] + boxes[:, 1], leafsize=BRANCHES, balanced_tree=False, compact_nodes=False).indices
    tree, found = BoxTree(boxes[:, 0], boxes[:, 1], order), list[tuple[np.ndarray, ...]]()
    while batches and sum(len(sides) for batch in found for sides in batch) < _ENOUGH:
        found.append(_classify(cells, tree, *batches.pop(0)))
    seams, hanging, overlaps = map(np.concatenate, zip(*found, strict=True))
    if not batches and len(cells.outer) and cells.map.dimension > 1:
        hanging = np.union1d(hanging, np.setdiff1d(_beside_slits(cells), np.append(seams, overlaps)))
        if not (len(hanging) or len(overlaps)):
            hanging = _piercing(cells, tree)
    return Contacts(seams, hanging, overlaps, complete=not batches)


def _inner_search(cells: MeshCells) -> list[tuple[np.ndarray, np.ndarray]]:
    """Closed surfaces, and pipes that cross, can touch where neither has an outer facet."""
    if not cells.embedded:
        return []
    neighbours = cells.split(cells.pairs)[0]
    pieces = components(neighbours, len(cells.mesh.cells))
    sides = np.unique(cells.pairs[0, pieces[neighbours[0]] != np.bincount(pieces).argmax()])
    return [(sides[:: len(sides) // _INNER_SIDES + 1], pieces)]


def _box(points: np.ndarray) -> np.ndarray:
    by_node = np.ascontiguousarray(points.swapaxes(0, 1))
    return np.stack([by_node.min(axis=0), by_node.max(axis=0)], axis=1)


def _classify(cells: MeshCells, tree: BoxTree, sides: np.ndarray, families: np.ndarray) -> tuple[np.ndarray, ...]:
    """Those of some sides that are seams, that have hanging nodes, and that overlap, with cells of another family."""
    owners, local = cells.split(sides)
    tolerances = cells.tolerances(cells.nodes(owners))
    corners = cells.map.corners[cells.map.sides]
    middles = corners.mean(axis=1, keepdims=True)
    samples = np.concatenate([middles, corners + _INSET * (middles - corners)], axis=1)
    samples = (samples if len(cells.outer) <= _MOST_WITH_INSETS else middles)[local]
    rows, reference = np.arange(len(sides)).repeat(samples.shape[1]), samples.reshape(-1, samples.shape[2])

    def in_other_cells(rows: np.ndarray, reference: np.ndarray) -> np.ndarray:
        points, own = cells.map.at(cells.nodes(owners[rows]), reference), families[owners[rows]]
        return _holders(cells, tree, points, tolerances[rows], lambda point, cell: own[point] != families[cell])

    touching, touched = in_other_cells(rows, reference)
    if len(touching) == 0:
        return (sides[:0],) * 3
    tried = np.unique(touching)
    inside, _ = in_other_cells(rows[tried], reference[tried] + _DEPTH * (cells.map.centre - reference[tried]))
    overlaps = np.unique(rows[tried[inside]])

    rows = rows[touching]
    gaps = _to_corners(cells, cells.points[cells.corners(sides[rows])], touched).max(axis=1)
    seams = np.setdiff1d(rows[gaps <= tolerances[rows]], overlaps)
    return sides[seams], sides[np.setdiff1d(rows, np.append(seams, overlaps))], sides[overlaps]


def _piercing(cells: MeshCells, tree: BoxTree) -> np.ndarray:
    """Outer sides with a corner inside another cell. A coarse polygon meets a fine one of its curve nowhere else."""
    nodes, first = np.unique(cells.corners(cells.outer), return_index=True)
    sides, points = cells.outer[first // cells.map.sides.shape[1]], cells.points[nodes]

    def strangers(point: np.ndarray, cell: np.ndarray) -> np.ndarray:
        return (cells.mesh.cells[cell] != nodes[point, None]).all(axis=1)

    rows, holders = _holders(cells, tree, points, np.full(len(nodes), 1e-13), strangers)
    apart = _to_corners(cells, points[rows, None], holders)[:, 0] > cells.tolerances(cells.nodes(holders))
    return np.unique(sides[rows[apart]])


def _to_corners(cells: MeshCells, points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The distances from (cells, points, coordinates) to the nearest corner of each cell."""
    corners = cells.nodes(others)[:, : len(cells.map.corners)]
    return np.linalg.norm(points[:, :, None] - corners[:, None], axis=3).min(axis=2)


def _holders(
    cells: MeshCells, tree: BoxTree, points: np.ndarray, tolerances: np.ndarray, strangers: _Strangers
) -> np.ndarray:
    """(2, pairs): rows of the points, and cells that hold them."""
    found = [np.zeros((2, 0), dtype=np.int64)]
    for rows, others in tree.holding(points, tolerances):
        pairs = np.array([rows, others])[:, strangers(rows, others)]
        if pairs.size:
            nodes = cells.nodes(pairs[1]) - points[pairs[0], None]
            misses = cells.map.at(nodes, cells.map.pull_back(nodes))
            found.append(pairs[:, dot(misses, misses) <= tolerances[pairs[0]] ** 2])
    return np.hstack(found)


def _beside_slits(cells: MeshCells) -> np.ndarray:
    """Outer sides that other sides face at a sharp angle, at every one of their corners.

    A hanging node that was moved onto a curved interface leaves such a slit, and touches nothing.
    """
    sides = cells.outer
    inward, middles = cells.inward(sides), cells.middles(sides)
    nodes, corners = np.unique(cells.corners(sides), return_inverse=True)
    points, corners = cells.points[nodes], corners.reshape(len(sides), -1)
    places = coinciding(points, corners, cells.tolerances(cells.nodes(cells.split(sides)[0])))
    entries = np.ones(corners.size, dtype=bool), (places[corners].ravel(), np.indices(corners.shape)[0].ravel())
    sides_at, left = scipy.sparse.csr_array(entries), np.arange(len(sides))
    for corner in corners.T:
        rows, others = sides_at[places[corner[left]]].nonzero()
        rows = left[rows]
        opposed = dot(inward[rows], inward[others]) < -_SLIT
        rows, others = rows[opposed], others[opposed]
        # The two sides of a knife's edge are opposed too, but each lies behind the other.
        left = np.unique(rows[dot(middles[others] - points[corner[rows]], inward[rows]) < -1e-12])
    return sides[left]
