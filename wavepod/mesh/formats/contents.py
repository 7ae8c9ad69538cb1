"""What a reader finds in a file, before it is sorted into cells and facets."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wavepod.mesh.formats.node_order import to_dolfinx_order
from wavepod.mesh.reference_cells import DIMENSION
from wavepod.mesh.rows import check_nodes

# Readers pass these on in the file's node order, to be cut up or refused by name.
_OTHER_DIMENSIONS = {"polyline": 1, "polygon": 2, "triangle strip": 2, "prism": 3, "pyramid": 3, "polyhedron": 3}


@dataclass(frozen=True)
class Block:
    """Elements of one shape and node count."""

    shape: str
    nodes: np.ndarray  # rows of the points, in DOLFINx's order
    ids: np.ndarray  # unique over all blocks, ascending in the order of the file

    @property
    def dimension(self) -> int:
        return (DIMENSION | _OTHER_DIMENSIONS)[self.shape]


@dataclass(frozen=True)
class ElementSet:
    """A group as the file has it. It may span dimensions, and sets of one name and number add up."""

    name: str
    number: int | None
    ids: np.ndarray


@dataclass(frozen=True)
class Field:
    """One number for each of some elements, which may or may not be tags."""

    name: str
    ids: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Contents:
    points: np.ndarray | None  # None in a file of tags that relies on the mesh's points
    blocks: Sequence[Block]
    sets: Sequence[ElementSet] | None = None  # None where the format has no groups, only fields
    fields: Sequence[Field] = ()
    warnings: Sequence[str] = ()  # what the reader left out or changed


def new_block(shape: str, nodes: np.ndarray, convention: str, ids: np.ndarray) -> Block:
    """A block from nodes in a file format's order."""
    nodes = np.asarray(nodes, dtype=np.int64)
    return Block(shape, to_dolfinx_order(nodes, shape, convention) if shape in DIMENSION else nodes, ids)


def append_block(blocks: list[Block], shape: str, nodes: np.ndarray, convention: str) -> np.ndarray:
    """Add elements after those of the last block, and return their ids."""
    start = int(blocks[-1].ids[-1]) + 1 if blocks else 0
    ids = np.arange(start, start + len(nodes))
    if len(ids):
        blocks.append(new_block(shape, nodes, convention, ids))
    return ids


def top_dimension(blocks: Sequence[Block]) -> int:
    return max((block.dimension for block in blocks if len(block.ids)), default=0)


def census(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {kind}" for kind, count in counts.items())


def some_of(names: Iterable[str], most: int = 8) -> str:
    """A list for a message."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def unused_node_sets(names: Iterable[str], sets: Sequence[ElementSet]) -> list[str]:
    """A warning of the node sets whose names are not those of a group too."""
    taken = {group.name.lower() for group in sets}
    unused = some_of(repr(name) for name in names if name.lower() not in taken)
    return [f"sets of nodes are left out, since a boundary is made of facets: {unused}"] if unused else []


def weld(contents: Contents) -> Contents:
    """Join pieces that were written separately, by merging the points that are at the same place."""
    points, rows = np.unique(np.asarray(contents.points), axis=0, return_inverse=True)
    for block in contents.blocks:
        check_nodes(block.nodes, len(rows))
    blocks = [replace(block, nodes=rows.ravel()[block.nodes]) for block in contents.blocks]
    return replace(contents, points=points, blocks=blocks)
