"""Vectors as the kernel stores them, and the way there from a rank's owned entries and back."""

from dataclasses import dataclass
from functools import cached_property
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
    halo: Halo  # of a stored vector

    @cached_property
    def slots(self) -> np.ndarray:
        """Of the owned nodes."""
        return self.lanes.slots[: self.owned]

    def zeros(self) -> np.ndarray:
        return self.kernel.zeros(self.lanes.size)

    def stored(self, values: np.ndarray) -> np.ndarray:
        """Its ghosts are zero."""
        result = self.zeros()
        result[self.slots] = values
        return result


def storage_of(cells: Cells, real: type) -> Storage:
    """In single or double precision. All operators on these cells share it."""
    kept = _KEPT.setdefault(cells, {})
    if real not in kept:
        kernel = kernel_for(cells.dimension, cells.degree, real)
        off_low_faces = np.flatnonzero(cells.basis.lattice(cells.dimension).all(axis=1))
        lanes = arrange_lanes(cells.nodes, cells.count, off_low_faces, kernel.lanes, family=cells.dimension + 1)
        kept[real] = Storage(kernel, lanes, cells.owned, cells.halo.moved(lanes.slots))
    return kept[real]
