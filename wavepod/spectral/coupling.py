"""The integral of ∇v·A∇u over spectral cells: the part of an operator that couples nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wavepod.spectral.basis import along
from wavepod.spectral.cells import Cells, Rows, gradients, measures
from wavepod.spectral.kernel import Call
from wavepod.spectral.storage import Storage

if TYPE_CHECKING:
    import scipy.sparse

# A, as a sum of constant matrices, each times its values in the cells.
type Tensor = tuple[tuple[np.ndarray, np.ndarray], ...]

_RIGHT_ANGLE = 1e-14


@dataclass(frozen=True, eq=False)
class Coupling:
    """Its arrays have an entry for each node, ghosts too, and hold what this rank's cells add to it."""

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

    def nodes(self) -> np.ndarray:
        """Those of the cells where A is not zero."""
        used = np.zeros(self.cells.count, dtype=bool)
        for _, values in self.tensor:
            used[self.cells.nodes[values.any(axis=1)]] = True
        return np.flatnonzero(used)

    def metrics(self, rows: Rows) -> np.ndarray:
        """(axes, axes, cells, nodes or 1): A along the reference axes, times the cell's measure."""
        tangents = self.cells.tangents(rows)
        duals, sizes = gradients(tangents), measures(tangents)
        parts = []
        for matrix, values in self.tensor:
            fluxes = (
                duals if np.array_equal(matrix, np.eye(len(matrix))) else np.einsum("xy,by...->bx...", matrix, duals)
            )
            parts.append(np.einsum("ax...,bx...->ab...", duals * (sizes * values[rows]), fluxes))
        return sum(parts[1:], parts[0])

    @cached_property
    def bricks(self) -> np.ndarray | None:
        """(cells, axes): the metrics, if each cell has right angles and one material, so that they are no more."""
        if not self.cells.affine or any(values.shape[1] > 1 for _, values in self.tensor):
            return None
        metrics = self.metrics(slice(None))[..., 0]
        own = np.einsum("aac->ac", metrics)
        others = metrics * (1 - np.eye(len(own)))[:, :, None]
        return own.T if (others**2 <= _RIGHT_ANGLE**2 * own * own[:, None]).all() else None

    def sweep(self, storage: Storage, factor: float, source: np.ndarray, target: np.ndarray) -> Call:
        """target += factor × this × source, on stored vectors."""
        kernel, batches, count = storage.kernel, storage.lanes.cells, len(self.cells.nodes)
        if self.bricks is not None:
            numbers = kernel.zeros(len(batches), self.cells.dimension, kernel.lanes)
        else:
            upper = np.triu_indices(self.cells.dimension)
            numbers = kernel.zeros(len(batches), len(self.cells.weights), len(upper[0]), kernel.lanes)
        for rows in self.cells.batches() if self.bricks is None else [slice(None)]:
            lane, batch = np.divmod(np.arange(count)[rows], max(1, len(batches)))
            if self.bricks is not None:
                numbers[batch, :, lane] = factor * self.bricks
            else:
                numbers[batch, :, :, lane] = (self.metrics(rows)[upper] * (factor * self.cells.weights)).transpose(
                    1, 2, 0
                )
        return kernel.sweep(storage.lanes, numbers, source[None], target[None])

    def diagonal(self) -> np.ndarray:
        cells, result = self.cells, np.zeros(self.cells.count)
        derivative = cells.basis.derivative
        own_slopes = np.diag(derivative)[cells.basis.lattice(cells.dimension).T]
        for rows, weighted in self._weighted():
            values = np.sum([along(derivative.T**2, weighted[a, a], a) for a in range(cells.dimension)], axis=0)
            for a, b in zip(*np.triu_indices(cells.dimension, 1), strict=True):
                values += 2 * own_slopes[a] * own_slopes[b] * weighted[a, b]
            cells.summed(values, rows, slice(None), result)
        return result

    def majorant(self) -> np.ndarray:
        """d with xᵀAx ≤ Σ dᵢxᵢ². On equal bricks, no smaller multiple of the mass would do."""
        cells, result = self.cells, np.zeros(self.cells.count)
        for rows in cells.batches():
            if self.bricks is not None:
                sizes = np.abs(self.bricks[rows]).sum(axis=1)
            else:
                sizes = np.abs(self.metrics(rows)).sum(axis=1).max(axis=2).sum(axis=0)
            cells.summed(np.outer(sizes, cells.basis.largest_eigenvalue * cells.weights), rows, slice(None), result)
        return result

    def absolute_times(self, vectors: np.ndarray) -> np.ndarray:
        """With each cell's largest entry for all of its own: the kernel's rounding mixes the nodes of a cell."""
        cells, result = self.cells, np.zeros(vectors.shape)
        sizes, axes = np.abs(cells.basis.derivative), range(cells.dimension)
        slopes = sizes.sum(axis=1)[cells.basis.lattice(cells.dimension).T]
        for rows, weighted in self._weighted():
            fluxes = np.einsum("abcn,bn->acn", np.abs(weighted), slopes)
            row_sums = sum(along(sizes.T, fluxes[axis], axis) for axis in axes)
            for vector, into in zip(vectors, result, strict=True):
                cells.summed(row_sums * vector[cells.nodes[rows]].max(axis=1)[:, None], rows, slice(None), into)
        return result

    @cached_property
    def entries_in_a_cell(self) -> int:
        """Of its matrix. A node meets those on its lines through a brick, and on its planes through any other cell."""
        degree, dimension = self.cells.degree, self.cells.dimension
        planes = 0 if self.bricks is not None else dimension * (dimension - 1) // 2
        return len(self.cells.weights) * (1 + dimension * degree + planes * degree**2)

    def matrix(self) -> "scipy.sparse.csr_matrix":
        import scipy.sparse

        cells, size = self.cells, self.cells.nodes.size
        entries = np.ones(size), cells.nodes.ravel(), np.arange(size + 1)
        to_cells, slopes = scipy.sparse.csr_matrix(entries, (size, cells.count)), []
        for axis in range(cells.dimension):
            in_a_cell = along(cells.basis.derivative, np.eye(len(cells.weights)), axis).T
            each_cell = scipy.sparse.identity(len(cells.nodes)), scipy.sparse.csr_matrix(in_a_cell)
            slopes.append(scipy.sparse.kron(*each_cell, "csr") @ to_cells)
        weighted, whole = self.metrics(slice(None)) * cells.weights, scipy.sparse.csr_matrix((cells.count, cells.count))
        for a, b in np.ndindex(weighted.shape[:2]):
            if a == b or self.bricks is None:
                whole += slopes[a].T @ slopes[b].multiply(weighted[a, b].reshape(-1, 1))
        return whole

    def _weighted(self) -> Iterator[tuple[slice, np.ndarray]]:
        return ((rows, self.metrics(rows) * self.cells.weights) for rows in self.cells.batches())
