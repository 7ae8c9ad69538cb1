"""Some of a rank's cells, stored by themselves, so that a term that lives in few cells costs only those."""

from dataclasses import dataclass, replace

import numpy as np

from wavepod.spectral.cells import Cells
from wavepod.spectral.coupling import Coupling
from wavepod.spectral.halo import Halo
from wavepod.spectral.storage import Storage, storage_of

_WORTHWHILE = 0.4  # of the cells. With more, the way to a part and back costs more than it saves.


@dataclass(frozen=True, eq=False)
class CellSubset:
    cells: Cells
    rows: slice | np.ndarray  # of its cells among all
    storage: Storage
    # For each of its slots, that of the whole vector; or None if it is the whole. Spare ones point to a spare one.
    slots: np.ndarray | None

    def own(self, coupling: Coupling) -> Coupling:
        return Coupling(self.cells, tuple((matrix, values[self.rows]) for matrix, values in coupling.tensor))


def part_with(cells: Cells, wanted: np.ndarray, real: type) -> CellSubset:
    """It holds at least this mask of the cells. Ranks need not agree."""
    whole = storage_of(cells, real)
    if wanted.sum() > _WORTHWHILE * len(wanted):
        return CellSubset(cells, slice(None), whole, None)
    rows = np.flatnonzero(wanted)
    nodes, own_nodes = np.unique(cells.nodes[rows], return_inverse=True)
    entries = (cells.components * nodes[:, None] + np.arange(cells.components)).ravel()
    own = replace(
        cells,
        nodes=own_nodes.reshape(len(rows), cells.nodes.shape[1]),
        numbers=cells.numbers[rows],
        shapes=cells.shapes[rows],
        owned=len(entries),
        count=len(entries),
        halo=Halo(cells.comm, {}, {}),
    )
    storage = storage_of(own, real)
    slots = np.zeros(len(storage.zeros()), dtype=np.int32)
    slots[storage.all_slots] = whole.all_slots[entries]
    return CellSubset(own, rows, storage, slots)
