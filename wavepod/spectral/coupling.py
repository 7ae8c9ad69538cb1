"""The integral of ∇v·A∇u over spectral cells: the part of an operator that couples nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wavepod.spectral.basis import along
from wavepod.spectral.cells import Cells, Rows, gradients, measures
from wavepod.spectral.kernel import Call, SweepKind
from wavepod.spectral.storage import Storage

if TYPE_CHECKING:
    import scipy.sparse

# A, as a sum of constant matrices, each times its values in the cells. Their rows run by component, then by coordinate.
type Tensor = tuple[tuple[np.ndarray, np.ndarray], ...]

_RIGHT_ANGLE = 1e-14


@dataclass(frozen=True, eq=False)
class Coupling:
    """Its arrays have a vector's entries, ghosts too, and hold what this rank's cells add to them."""

    cells: Cells
    tensor: Tensor

    @staticmethod
    def weighted_sum(couplings: Sequence["Coupling"], weights: Sequence[float]) -> "Coupling":
        sums: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        for coupling, weight in zip(couplings, weights, strict=True):
            for matrix, values in coupling.tensor:
                known = sums.get(matrix.tobytes())
                sums[matrix.tobytes()] = matrix, weight * values + (known[1] if known else 0)
        return Coupling(couplings[0].cells, tuple(sums.values()))

    @cached_property
    def support(self) -> np.ndarray:
        """A mask of the cells where A is not zero."""
        return np.any([values.any(axis=1) for _, values in self.tensor], axis=0)

    def metrics(self, rows: Rows) -> np.ndarray:
        """(slopes, slopes, cells, nodes or 1): A along the reference axes, times the cell's measure."""
        tangents, components = self.cells.tangents(rows), self.cells.components
        duals, sizes = gradients(tangents), measures(tangents)
        parts = []
        for matrix, values in self.tensor:
            if components == 1 and np.array_equal(matrix, np.eye(len(matrix))):
                fluxes = duals[None, :, None]
            else:
                by_component = matrix.reshape(components, duals.shape[1], components, -1)
                fluxes = np.tensordot(by_component, duals, (3, 1)).transpose(2, 3, 0, 1, 4, 5)
            parts.append(np.einsum("ax...,ebcx...->caeb...", duals, fluxes) * (sizes * values[rows]))
        whole = sum(parts[1:], parts[0])
        return whole.reshape(components * len(duals), components * len(duals), *whole.shape[4:])

    @cached_property
    def shape(self) -> SweepKind:
        """The fewest numbers that the kernel can do with."""
        if self.bricks is not None:
            return SweepKind.BRICKS
        if not self.cells.aligned:
            return SweepKind.GENERAL
        unmet = np.triu(sum(np.abs(matrix) for matrix, _ in self.tensor))
        unmet[SweepKind.ALIGNED.pairs(self.cells.dimension, self.cells.components)] = 0
        return SweepKind.GENERAL if unmet.any() else SweepKind.ALIGNED

    @cached_property
    def bricks(self) -> np.ndarray | None:
        """(cells, axes): the metrics, if each cell has right angles and one material, so that they are no more."""
        if self.cells.components > 1 or not self.cells.affine or any(values.shape[1] > 1 for _, values in self.tensor):
            return None
        metrics = self.metrics(slice(None))[..., 0]
        own = np.einsum("aac->ac", metrics)
        others = metrics * (1 - np.eye(len(own)))[:, :, None]
        return own.T if (others**2 <= _RIGHT_ANGLE**2 * own * own[:, None]).all() else None

    def sweep(self, storage: Storage, factor: float, source: np.ndarray, target: np.ndarray) -> Call:
        """target += factor × this × source, on stored vectors."""
        cells, kernel, batches, shape = self.cells, storage.kernel, len(storage.lanes.cells), self.shape
        pairs = shape.pairs(cells.dimension, cells.components)
        nodes = len(cells.weights) if shape == SweepKind.GENERAL else max(values.shape[1] for _, values in self.tensor)
        numbers = kernel.zeros(batches, nodes, len(pairs[0]), kernel.lanes)
        scales = factor * cells.weights if shape == SweepKind.GENERAL else factor
        for rows in cells.batches() if nodes > 1 else [slice(None)]:
            lane, batch = np.divmod(np.arange(len(cells.nodes))[rows], max(1, batches))
            own = self.metrics(rows)[pairs] if self.bricks is None else self.bricks.T[:, :, None]
            numbers[batch, :, :, lane] = (own * scales).transpose(1, 2, 0)
        return kernel.sweep(storage.lanes, shape, numbers, source, target)

    def diagonal(self) -> np.ndarray:
        cells, result = self.cells, np.zeros(self.cells.count)
        derivative, axes = cells.basis.derivative, range(cells.dimension)
        own_slopes = np.diag(derivative)[cells.basis.lattice(cells.dimension).T]
        for rows, weighted in self._weighted():
            own = np.einsum("cacb...->abc...", weighted).reshape(len(axes), len(axes), -1, len(cells.weights))
            values = np.sum([along(derivative.T**2, own[a, a], a) for a in axes], axis=0)
            for a, b in zip(*np.triu_indices(cells.dimension, 1), strict=True):
                values += 2 * own_slopes[a] * own_slopes[b] * own[a, b]
            cells.summed(values.reshape(cells.components, -1, len(cells.weights)), rows, slice(None), result)
        return result

    def majorant(self) -> np.ndarray:
        """d with xᵀAx ≤ Σ dᵢxᵢ². On equal bricks, no smaller multiple of the mass would do."""
        cells, result = self.cells, np.zeros(self.cells.count)
        for rows in cells.batches():
            if self.bricks is not None:
                sizes = np.abs(self.bricks[rows]).sum(axis=1)
            else:
                by_slope = np.abs(self.metrics(rows)).sum(axis=1).max(axis=2)
                sizes = by_slope.reshape(cells.components, cells.dimension, -1).sum(axis=1)
            cells.summed(sizes[..., None] * (cells.basis.largest_eigenvalue * cells.weights), rows, slice(None), result)
        return result

    def absolute_times(self, vectors: np.ndarray) -> np.ndarray:
        """With each cell's largest entry for all of its own: the kernel's rounding mixes the nodes of a cell."""
        cells, result = self.cells, np.zeros(vectors.shape)
        sizes, axes = np.abs(cells.basis.derivative), range(cells.dimension)
        slopes = sizes.sum(axis=1)[cells.basis.lattice(cells.dimension).T]
        for rows, weighted in self._weighted():
            fluxes = np.einsum("caebkn,bn->cakn", np.abs(weighted), slopes)
            row_sums = np.array([sum(along(sizes.T, each[axis], axis) for axis in axes) for each in fluxes])
            for vector, into in zip(vectors, result, strict=True):
                largest = vector[cells.entries(rows)].max(axis=(0, 2))
                cells.summed(row_sums * largest[:, None], rows, slice(None), into)
        return result

    @cached_property
    def entries_in_a_cell(self) -> int:
        """Of its matrix. A node meets those on its lines through a brick, and on its planes through any other cell."""
        degree, dimension, components = self.cells.degree, self.cells.dimension, self.cells.components
        planes = 0 if self.bricks is not None else dimension * (dimension - 1) // 2
        return components**2 * len(self.cells.weights) * (1 + dimension * degree + planes * degree**2)

    def matrix(self) -> "scipy.sparse.csr_matrix":
        import scipy.sparse

        cells, size, slopes = self.cells, self.cells.nodes.size, []
        for places in cells.entries(slice(None)):
            entries = np.ones(size), places.ravel(), np.arange(size + 1)
            to_cells = scipy.sparse.csr_matrix(entries, (size, cells.count))
            for axis in range(cells.dimension):
                in_a_cell = along(cells.basis.derivative, np.eye(len(cells.weights)), axis).T
                each_cell = scipy.sparse.identity(len(cells.nodes)), scipy.sparse.csr_matrix(in_a_cell)
                slopes.append(scipy.sparse.kron(*each_cell, "csr") @ to_cells)
        metrics, whole = self.metrics(slice(None)), scipy.sparse.csr_matrix((cells.count, cells.count))
        for a, b in zip(*self.shape.pairs(cells.dimension, cells.components), strict=True):
            part = slopes[a].T @ slopes[b].multiply((metrics[a, b] * cells.weights).reshape(-1, 1))
            whole += part if a == b else part + part.T
        return whole

    def _weighted(self) -> Iterator[tuple[slice, np.ndarray]]:
        """The metrics with the quadrature's weights, as (components, axes, components, axes, cells, nodes)."""
        cells = self.cells
        slopes = cells.components, cells.dimension
        for rows in cells.batches():
            yield rows, (self.metrics(rows) * cells.weights).reshape(*slopes, *slopes, -1, len(cells.weights))
