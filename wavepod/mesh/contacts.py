"""Outer facets that lie on or inside other cells: seams, hanging nodes and overlaps."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from wavepod.mesh.boxes import BoxTree
from wavepod.mesh.cells import Cells, dot

_SIDES_AT_ONCE = 2**13
# The search stops after this many facets in contact. Where no cell shares a node, all facets are.
_ENOUGH = 10_000
# How far from a facet's corners towards its middle it is sampled.
_INSET = 0.1
# An overlap reaches this far from a facet to its cell's centre. Two polygons of one curve cross by less.
_DEPTH = 0.25
# The cosine of the widest angle, 25°, between the two sides of a slit.
_SLIT = 0.9


@dataclass(frozen=True)
class Contacts:
    """Outer sides, ascending."""

    seams: np.ndarray  # on a facet of another cell, corner on corner
    hanging: np.ndarray  # on other cells in any other way
    overlaps: np.ndarray  # inside other cells
    complete: bool


def find_contacts(cells: Cells) -> Contacts:
    found: list[tuple[np.ndarray, ...]] = [(cells.outer[:0],) * 3]
    searched = 0
    if len(cells.outer):
        boxes = cells.each(lambda nodes: _box(cells.map.hull(nodes)))
        tree = BoxTree(boxes[:, 0], boxes[:, 1])
    while searched < len(cells.outer) and sum(len(sides) for batch in found for sides in batch) < _ENOUGH:
        found.append(_classify(cells, tree, cells.outer[searched : searched + _SIDES_AT_ONCE]))
        searched += _SIDES_AT_ONCE
    seams, hanging, overlaps = map(np.concatenate, zip(*found, strict=True))
    complete = searched >= len(cells.outer)
    if complete and len(cells.outer) and cells.map.dimension > 1:
        hanging = np.union1d(hanging, np.setdiff1d(_beside_slits(cells), np.append(seams, overlaps)))
    return Contacts(seams, hanging, overlaps, complete)


def _box(points: np.ndarray) -> np.ndarray:
    by_node = np.ascontiguousarray(points.swapaxes(0, 1))
    return np.stack([by_node.min(axis=0), by_node.max(axis=0)], axis=1)


def _classify(cells: Cells, tree: BoxTree, sides: np.ndarray) -> tuple[np.ndarray, ...]:
    """Those of some sides that are seams, that have hanging nodes, and that overlap."""
    owners, local = cells.split(sides)
    tolerances = cells.tolerances(cells.nodes(owners))
    corners = cells.map.corners[cells.map.sides]
    middles = corners.mean(axis=1, keepdims=True)
    samples = np.concatenate([middles, corners + _INSET * (middles - corners)], axis=1)[local]
    rows, reference = np.arange(len(sides)).repeat(samples.shape[1]), samples.reshape(-1, samples.shape[2])
    touching, touched = _in_other_cells(cells, tree, owners[rows], reference, tolerances[rows])

    tried = np.unique(touching)
    deeper = reference[tried] + _DEPTH * (cells.map.centre - reference[tried])
    inside, _ = _in_other_cells(cells, tree, owners[rows[tried]], deeper, tolerances[rows[tried]])
    overlaps = np.unique(rows[tried[inside]])

    rows = rows[touching]
    own, theirs = cells.points[cells.corners(sides[rows])], cells.nodes(touched)[:, : len(cells.map.corners)]
    gaps = np.linalg.norm(own[:, :, None] - theirs[:, None], axis=3).min(axis=2).max(axis=1)
    seams = np.setdiff1d(rows[gaps <= tolerances[rows]], overlaps)
    return sides[seams], sides[np.setdiff1d(rows, np.append(seams, overlaps))], sides[overlaps]


def _in_other_cells(
    cells: Cells, tree: BoxTree, owners: np.ndarray, reference: np.ndarray, tolerances: np.ndarray
) -> np.ndarray:
    """(2, pairs): rows of these points of cells, and other cells that hold them too."""
    found = [np.zeros((2, 0), dtype=np.int64)]
    if len(owners) == 0:
        return found[0]
    points = cells.map.at(cells.nodes(owners), reference)
    for rows, others in tree.holding(points, tolerances):
        pairs = np.array([rows, others])[:, others != owners[rows]]
        if pairs.size:
            nodes = cells.nodes(pairs[1]) - points[pairs[0], None]
            misses = cells.map.at(nodes, cells.map.pull_back(nodes))
            found.append(pairs[:, dot(misses, misses) <= tolerances[pairs[0]] ** 2])
    return np.hstack(found)


def _beside_slits(cells: Cells) -> np.ndarray:
    """Outer sides that other sides face at a sharp angle, at every one of their corners.

    A hanging node that was moved onto a curved interface leaves such a slit, and touches nothing.
    """
    sides = cells.outer
    corners, inward, middles = cells.corners(sides), cells.inward(sides), cells.middles(sides)

    def incidence(nodes: np.ndarray) -> scipy.sparse.csr_array:
        entries = np.ones(nodes.size, dtype=bool), nodes.ravel(), np.arange(len(nodes) + 1) * nodes.shape[1]
        return scipy.sparse.csr_array(entries, shape=(len(nodes), len(cells.points)))

    sides_at_nodes, left = incidence(corners).T.tocsr(), np.arange(len(sides))
    for corner in corners.T:
        rows, others = sides_at_nodes[corner[left]].nonzero()
        rows = left[rows]
        opposed = dot(inward[rows], inward[others]) < -_SLIT
        rows, others = rows[opposed], others[opposed]
        # The two sides of a knife's edge are opposed too, but each lies behind the other.
        left = np.unique(rows[dot(middles[others] - cells.points[corner[rows]], inward[rows]) < -1e-12])
    return sides[left]
