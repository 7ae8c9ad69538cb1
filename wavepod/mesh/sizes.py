"""How many unknowns a mesh will have, and how much memory they will take, before either is made."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from wavepod.errors import InputError
from wavepod.limits import MAX_UNKNOWNS
from wavepod.mesh.reference_cells import BRICK, DIMENSION, SIMPLEX
from wavepod.runtime.memory import check_fits


@dataclass(frozen=True)
class MeshSize:
    cells: int
    cell_type: str
    box: bool = False  # whether it is a generated one, whose bricks all have right angles

    @classmethod
    def of_box(cls, counts: Sequence[int], spectral: bool) -> "MeshSize":
        dimension, bricks = len(counts), math.prod(counts)
        if spectral:
            return cls(bricks, BRICK[dimension], box=True)
        return cls(bricks * math.factorial(dimension), SIMPLEX[dimension], box=True)

    @property
    def dimension(self) -> int:
        return DIMENSION[self.cell_type]

    @property
    def has_bricks(self) -> bool:
        return self.cell_type in BRICK.values()

    def as_used(self, refine: int, spectral: bool) -> "MeshSize":
        """Refined, and for spectral elements with its simplices split."""
        cells = self.cells * 2 ** (self.dimension * refine)
        if spectral and not self.has_bricks:
            return MeshSize(cells * (self.dimension + 1), BRICK[self.dimension])
        return MeshSize(cells, self.cell_type, self.box)

    def cell_nodes(self, degree: int) -> int:
        return (degree + 1) ** self.dimension if self.has_bricks else math.comb(degree + self.dimension, degree)

    def unknowns(self, degree: int) -> float:
        return self.cells * degree**self.dimension / (1 if self.has_bricks else math.factorial(self.dimension))

    def bytes(self, degree: int, spectral: bool, components: int = 1) -> float:
        """The mesh and its connectivity, the operators, and the stepper's vectors."""
        nodes, dimension, unknowns = self.cell_nodes(degree), self.dimension, components * self.unknowns(degree)
        if spectral:
            metrics = 0 if self.box else 4 * components * dimension * (components * dimension + 1)
            return self.cells * (400 * dimension + (16 + metrics) * nodes) + 90 * unknowns
        return self.cells * (150 * dimension + 40 * (components * nodes) ** 2) + 800 * unknowns


def check_mesh_fits(
    size: MeshSize, degree: int, refine: int, spectral: bool, available: float, components: int = 1
) -> None:
    size = size.as_used(refine, spectral)
    unknowns = components * size.unknowns(degree)
    if unknowns > MAX_UNKNOWNS:
        raise InputError(f"about {unknowns:.3g} unknowns are past the limit of {MAX_UNKNOWNS:,}", key="mesh")
    cause = f"{size.cells:,} cells of degree {degree} (about {unknowns:.3g} unknowns)"
    advice = "use fewer cells, less refinement or a lower degree"
    check_fits(size.bytes(degree, spectral, components), available, cause, advice, "mesh")
