"""What a problem would cost at a level. Costs come from sizes, so every machine and rank finds the same."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from wavepod.full.solvers import estimate_fill, factor_fits
from wavepod.mesh.sizes import MeshSize
from wavepod.mesh.statistics import MeshStatistics
from wavepod.spectral.basis import lobatto_basis
from wavepod.system.level import Level
from wavepod.system.scheme import CENTRAL

# Rough seconds of one core. Lagrange elements: for each entry of a matrix or a factor, each step, and the forms.
_ENTRY, _FACTOR_ENTRY, _ASSEMBLED_ENTRY, _IMPLICIT_STEP, _FORMS = 1.2e-9, 1e-7, 2e-7, 5e-5, 0.5
# Spectral elements: to set up a cell. For each node of a cell to set up and to sweep, on bricks and on other cells.
_CELL, _SET_UP, _SWEEP, _EXPLICIT_STEP = 1e-5, (6e-8, 4e-7), (6e-10, 1.5e-9), 6e-6
_LAYER_NODES = 36  # through the layer of an open side, as a check has it


@dataclass(frozen=True)
class Costs:
    statistics: MeshStatistics

    def size(self, level: Level) -> MeshSize:
        if level.cells:
            return MeshSize.of_box(self._counts(level), level.spectral)
        size = self.statistics.size.as_used(level.refine, level.spectral)
        layers = sum(self.statistics.open_sides) / 2**level.refine * _LAYER_NODES / level.degree
        return replace(size, cells=round(size.cells * (1 + layers)))

    def unknowns(self, level: Level) -> float:
        if level.cells:
            nodes = math.prod(count * level.degree + 1.0 for count in self._counts(level))
        else:
            nodes = self.size(level).unknowns(level.degree)
        return self.statistics.components * nodes

    def bytes(self, level: Level) -> float:
        size = self.size(level)
        size = MeshSize(size.cells, size.cell_type, self._on_bricks(level))
        return size.bytes(level.degree, level.spectral, self.statistics.components)

    def widths(self, level: Level) -> list[float]:
        """The width of a box's widest cells, along each axis."""
        assert self.statistics.faces and level.cells
        axes = zip(self.statistics.faces, level.cells, strict=True)
        return [_widest(tuple(faces), count) / 2**level.refine for faces, count in axes]

    def stable_step(self, level: Level) -> float:
        squares = lobatto_basis(level.degree).largest_eigenvalue
        if self.statistics.faces and level.cells:
            thinnest = [np.diff(faces).min() / 2**level.refine for faces in self.statistics.faces]
            squares *= sum(min(pair) ** -2 for pair in zip(thinnest, self.widths(level), strict=True))
        else:
            squares *= 4**level.refine
        return CENTRAL.stable_step(squares * self.statistics.stiffness, squares * self.statistics.viscosity)

    def explicit_seconds(self, level: Level, steps: float) -> float:
        size, kind = self.size(level), 0 if self._on_bricks(level) else 1
        nodes, sweeps = self.statistics.components * size.cells * size.cell_nodes(level.degree), self.statistics.sweeps
        # Each further sweep has a filter too. DOLFINx makes its element by a dense inverse.
        step = sweeps * _EXPLICIT_STEP + nodes * (_SWEEP[kind] * sweeps + 3e-9 * (sweeps - 1))
        return size.cells * _CELL + nodes * _SET_UP[kind] + 3e-10 * size.cell_nodes(level.degree) ** 3 + steps * step

    def implicit_seconds(self, level: Level, steps: float, long: bool) -> float:
        size, unknowns, degree = self.size(level), self.unknowns(level), level.degree
        # At degree 1, more cells share each entry.
        shared = (1.0, 1.2, 2.2)[size.dimension - 1] if degree == 1 else 1
        entries = 0.7 * size.cells * (self.statistics.components * size.cell_nodes(degree)) ** 2 / shared
        iterations = (6 + 5 * degree * (size.dimension - 1) / 2 * min(degree, 2)) * (5 if long else 1)
        stepping = steps * iterations * (entries + 4 * unknowns) * _ENTRY
        if factor_fits(fill := estimate_fill(math.ceil(unknowns) + 1, entries, size.dimension)):
            stepping = min(stepping, fill * _FACTOR_ENTRY + steps * (1.5 * fill + 2 * entries) * _ENTRY)
        return _FORMS + entries * _ASSEMBLED_ENTRY + steps * _IMPLICIT_STEP + stepping

    def _counts(self, level: Level) -> list[int]:
        """The number of a box's cells along each axis, with those of its layers."""
        axes = itertools.zip_longest(level.cells or (), self.statistics.open_sides, fillvalue=0)
        return [int(count * 2**level.refine + sides * (_LAYER_NODES // level.degree)) for count, sides in axes]

    def _on_bricks(self, level: Level) -> bool:
        return level.cells is not None and self.statistics.uniform


@lru_cache(maxsize=4096)
def _widest(faces: tuple[float, ...], count: int) -> float:
    """The widest of `count` cells between these faces. Each narrow gap takes one, and the others share the rest."""
    gaps = np.sort(np.diff(faces))[::-1]
    cells = count - np.arange(len(gaps))[::-1]  # that are left for the widest gaps
    return float(min(gaps[0], (gaps.cumsum() / cells.clip(min=1)).max()))
