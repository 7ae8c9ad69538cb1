"""Vectors as the kernel stores them, and the way there from a rank's owned entries and back."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from wavepod.spectral.cells import Cells
from wavepod.spectral.halo import Halo
from wavepod.spectral.kernel import Kernel, kernel_for
from wavepod.spectral.lanes import Lanes, arrange_lanes

_KEPT: WeakKeyDictionary[Cells, dict[type, "Storage"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Storage:
    kernel: Kernel
    lanes: Lanes
    owned: int
    all_slots: np.ndarray  # of each entry, ghosts too
    halo: Halo  # of a stored vector

    @property
    def slots(self) -> np.ndarray:
        """Of the owned entries."""
        return self.all_slots[: self.owned]

    def zeros(self) -> np.ndarray:
        return self.kernel.zeros(self.kernel.components * self.lanes.size)

    def stored(self, values: np.ndarray) -> np.ndarray:
        """Its ghosts are zero."""
        result = self.zeros()
        result[self.slots] = values
        return result


def storage_of(cells: Cells, real: type) -> Storage:
    """In single or double precision. All operators on these cells share it."""
    kept = _KEPT.setdefault(cells, {})
    if real not in kept:
        kernel = kernel_for(cells.dimension, cells.degree, real, cells.components)
        off_low_faces = np.flatnonzero(cells.basis.lattice(cells.dimension).all(axis=1))
        nodes = cells.count // cells.components
        lanes = arrange_lanes(cells.nodes, nodes, off_low_faces, kernel.lanes, family=cells.dimension + 1)
        slots = (lanes.slots[:, None] + lanes.size * np.arange(cells.components, dtype=np.int32)).ravel()
        kept[real] = Storage(kernel, lanes, cells.owned, slots, cells.halo.moved(slots))
    return kept[real]
