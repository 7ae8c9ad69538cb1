"""The map of a mesh's cells, whose nodes and facets are in DOLFINx's order."""

from dataclasses import dataclass

import numpy as np

from wavepod.cells.element import Element
from wavepod.cells.maps import CellMap
from wavepod.mesh.reference_cells import entity_corners, lattice


@dataclass(frozen=True)
class MeshCellMap(CellMap):
    shape: str

    @classmethod
    def of(cls, shape: str, order: int) -> "MeshCellMap":
        return cls(Element.on(lattice(shape, order) / order), shape)

    @property
    def sides(self) -> np.ndarray:
        """The corners of each facet."""
        return entity_corners(self.shape, self.dimension - 1)
