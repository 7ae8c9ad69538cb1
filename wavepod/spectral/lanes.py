"""Where the kernel stores each node, so that a vector register is filled by one load.

The cells are dealt into as many stretches as a register has lanes, and a batch takes one cell from each stretch. A row
is one node of the reference cell, across a batch. Each cell stores the nodes that are not on its low faces, row by
row. On a regular mesh, the low faces are then rows of other batches, so they too lie side by side. Any node that does
not lie with the rest of its row is a stray, and is fetched singly. So every mesh works, and a regular one has few.
"""

from dataclasses import dataclass

import numpy as np

_BATCH_ENTRIES_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Lanes:
    cells: np.ndarray  # (batches, lanes). Those past the mesh's last cell only fill the lanes.
    size: int  # of a stored vector, some of whose slots hold no node
    slots: np.ndarray  # of each node
    bases: np.ndarray  # (batches, nodes of a cell): the slot of each row's first lane
    starts: np.ndarray  # of each batch's strays
    stray_places: np.ndarray  # row × lanes + lane
    stray_slots: np.ndarray


def arrange_lanes(nodes: np.ndarray, count: int, stored_rows: np.ndarray, lanes: int, family: int = 1) -> Lanes:
    """`nodes` has each cell's, numbered below `count`. `stored_rows` are its columns that are on no low face.

    Where each `family` of cells in a row is joined alike, as those of a split simplex are, no stretch parts one.
    """
    batches = -(-len(nodes) // (lanes * family)) * family
    cells = np.arange(lanes * batches).reshape(lanes, batches).T
    slots, size = _slots(nodes, count, stored_rows, cells)

    bases = np.empty((batches, nodes.shape[1]), dtype=np.int32)
    counts, places, strays = [np.zeros(1, dtype=np.int64)], [slots[:0]], [slots[:0]]
    at_once = max(1, _BATCH_ENTRIES_AT_ONCE // (lanes * nodes.shape[1]))
    for first in range(0, batches, at_once):
        own = cells[first : first + at_once]
        real = (own < len(nodes))[:, None]
        wanted = slots[nodes.take(own, axis=0, mode="clip")].transpose(0, 2, 1)
        offsets = wanted - np.arange(lanes, dtype=np.int32)
        # If most lanes agree on a base, that is their median. Empty lanes sort last, and don't count.
        ranked = np.sort(np.where(real, offsets, np.int32(size)), axis=2)
        base = np.take_along_axis(ranked, real.sum(axis=2, keepdims=True) // 2, axis=2)
        stray = real & (offsets != base)
        bases[first : first + at_once] = np.where(real.any(axis=2), base[:, :, 0], 0)
        counts.append(stray.sum(axis=(1, 2)))
        places.append((np.flatnonzero(stray) % stray[0].size).astype(np.int32))
        strays.append(wanted[stray])
    return Lanes(cells, size, slots, bases, np.concatenate(counts).cumsum(), *map(np.concatenate, (places, strays)))


def _slots(nodes: np.ndarray, count: int, stored_rows: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, int]:
    """A row's load may reach past the nodes at either end, so both have a register's width to spare."""
    batches, lanes = cells.shape
    slots = np.full(count, -1, dtype=np.int32)
    rows = np.arange(batches * len(stored_rows), dtype=np.int32).reshape(batches, len(stored_rows))
    for lane in range(lanes):  # Where several cells would store a node, any of them will do.
        own = nodes[lane * batches : (lane + 1) * batches]
        slots[own[:, stored_rows]] = lanes * (1 + rows[: len(own)]) + lane
    rest, end = np.flatnonzero(slots < 0), lanes * (1 + rows.size)
    slots[rest] = end + np.arange(len(rest))
    return slots, end + lanes * (2 + len(rest) // lanes)
