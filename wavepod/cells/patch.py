"""A mesh's cells of one shape, as the finite element model has them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Patch:
    """The field and the cells' shapes are Lagrange polynomials, each of its own degree and on its own nodes."""

    reference: np.ndarray  # (nodes per cell, dimension): where the field's nodes are in the reference cell
    cells: np.ndarray  # (cells, nodes per cell): their numbers
    shape_reference: np.ndarray  # the same two for the mesh's own nodes
    shape_cells: np.ndarray
    shape_points: np.ndarray  # (those nodes, 3)

    def shapes(self, cells: np.ndarray | slice) -> np.ndarray:
        """(cells, the mesh's nodes in each, 3)."""
        return self.shape_points[self.shape_cells[cells]]
