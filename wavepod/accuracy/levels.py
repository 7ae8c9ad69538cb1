"""Discretisations of one problem, and what each would cost. Costs come from sizes, so every rank finds the same."""

import math
from dataclasses import dataclass, replace

from wavepod.full.model import FullModel
from wavepod.full.solvers import estimate_fill, factor_fits
from wavepod.mesh.sizes import MeshSize

# Rough seconds of one core.
_ENTRY, _STEP, _FACTOR_ENTRY, _ASSEMBLED_ENTRY = 1.2e-9, 5e-5, 1e-7, 2e-7


@dataclass(frozen=True)
class Level:
    degree: int
    refine: int

    def __str__(self) -> str:
        return f"degree {self.degree}" + f", refine {self.refine}" * (self.refine > 0)


@dataclass(frozen=True)
class Cost:
    unknowns: float
    entries: float  # of a matrix
    dimension: int
    degree: int
    bytes: float = 0.0

    @property
    def factor_bytes(self) -> float:
        return 12 * self._fill

    @property
    def _fill(self) -> float:
        """The entries of its Cholesky factor, or 0 where that is too large to be tried."""
        fill = estimate_fill(math.ceil(self.unknowns) + 1, self.entries, self.dimension)
        return fill if factor_fits(fill) else 0.0

    def seconds(self, steps: int, long: bool = False) -> float:
        """To assemble the model, and to take these steps."""
        iterations = (6 + 5 * self.degree * (self.dimension - 1) / 2 * min(self.degree, 2)) * (5 if long else 1)
        stepping = steps * iterations * (self.entries + 4 * self.unknowns) * _ENTRY
        if fill := self._fill:
            stepping = min(stepping, fill * _FACTOR_ENTRY + steps * (1.5 * fill + 2 * self.entries) * _ENTRY)
        return self.entries * _ASSEMBLED_ENTRY + steps * _STEP + stepping


def level_of(full: FullModel) -> Level | None:
    """None for users' own forms or matrices."""
    return Level(full.problem.mesh.degree, full.problem.mesh.refine) if full.problem else None


def cost_of(full: FullModel, level: Level | None = None) -> Cost:
    """Of the model itself, or of its problem at another level."""
    own, dimension = level_of(full), full.dimension
    if own is None:
        return Cost(full.unknowns, full.mass.cost, dimension, 1)
    level, mesh = level or own, full.description["mesh"]
    split, raised = 2 ** (dimension * (level.refine - own.refine)), (level.degree / own.degree) ** dimension
    cell_type = mesh["cell_type"].rpartition("+")[2]
    size = MeshSize(mesh["cells"], cell_type)
    denser = (size.cell_nodes(level.degree) / size.cell_nodes(own.degree)) ** 2
    # At degree 1, more cells share each entry.
    denser *= (1.0, 1.2, 2.2)[dimension - 1] if own.degree == 1 < level.degree else 1
    needed = split * size.bytes(level.degree, False)
    return Cost(full.mass.size * split * raised, full.mass.cost * split * denser, dimension, level.degree, needed)


def at_level(full: FullModel, level: Level) -> FullModel:
    """The same question, step and all, on another discretisation."""
    from wavepod.fem.assembly import reassemble

    other, asked = reassemble(full, level.degree, level.refine), full.structure
    question = {key: getattr(asked, key) for key in ("parameters", "signals", "end", "posed")}
    return replace(other, structure=replace(other.structure, **question))
