"""M, or a term of C or K, on spectral elements: a diagonal, and a coupling that the kernel applies."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from petsc4py import PETSc

from wavepod.runtime.operators import Assembled, Operator
from wavepod.runtime.sparse import from_rows, symmetrised, without_rows
from wavepod.spectral.cells import Cells
from wavepod.spectral.coupling import Coupling
from wavepod.spectral.storage import storage_of

if TYPE_CHECKING:
    import scipy.sparse

_COUPLING_COST = 5  # for each node, in entries of a sparse matrix


class MatrixFree(Operator):
    def __init__(
        self,
        cells: Cells,
        lumped: np.ndarray | None,
        coupling: Coupling | None,
        crossed: "scipy.sparse.csr_matrix | None" = None,
        cut: np.ndarray | None = None,
    ) -> None:
        """`lumped` is on the owned entries. Each part is None on all ranks or on none.

        `crossed` joins a node's components, as a dashpot on a slanted side does. The coupling leaves out `cut`.
        """
        self.cells, self.lumped, self.coupling, self.crossed = cells, lumped, coupling, crossed
        self._cut = np.zeros(0, dtype=int) if cut is None else cut
        self.comm, self.size = cells.comm, cells.size

    def times(self, rows: np.ndarray) -> np.ndarray:
        result = np.zeros(rows.shape) if self.lumped is None else rows * self.lumped
        if self.coupling:
            for row, into in zip(rows, result, strict=True):
                into += self._coupled(row)
        return result if self.crossed is None else result + rows @ self.crossed

    def absolute_times(self, rows: np.ndarray) -> np.ndarray:
        result = np.zeros(rows.shape) if self.lumped is None else rows * np.abs(self.lumped)
        if self.coupling and len(rows):
            sums = self.coupling.absolute_times(np.array([self.cells.with_ghosts(row) for row in rows]))
            result += [self.cells.collected(each) for each in sums]
        return result if self.crossed is None else result + rows @ abs(self.crossed)

    def as_petsc(self) -> PETSc.Mat:
        sizes = (self.cells.owned, self.size)
        shell = PETSc.Mat().createPython((sizes, sizes), _Shell(self), comm=self.comm)
        shell.setUp()
        return shell

    def assembled(self) -> Assembled:
        import scipy.sparse

        cells = self.cells
        local = self.coupling.matrix() if self.coupling else scipy.sparse.csr_matrix((cells.count, cells.count))
        first = sum(self.comm.allgather(cells.owned)[: self.comm.rank])
        numbers = cells.with_ghosts(first + np.arange(cells.owned))
        copies = scipy.sparse.csr_matrix(
            (np.ones(cells.count), numbers, np.arange(cells.count + 1)), (cells.count, self.size)
        )
        before = sum(self.comm.allgather(cells.count)[: self.comm.rank])
        shape = cells.count, self.comm.allreduce(cells.count)
        blocks = scipy.sparse.csr_matrix((local.data, local.indices + before, local.indptr), shape)
        blocks.sort_indices()
        # Each rank's matrix is a block, with its own copies of the nodes that it shares.
        whole = from_rows(blocks, cells.count, self.comm).ptap(from_rows(copies, cells.owned, self.comm))
        lumped = np.zeros(cells.owned) if self.lumped is None else self.lumped
        places = np.arange(cells.owned + 1)
        own = scipy.sparse.csr_matrix((lumped, places[:-1], places), (cells.owned, cells.owned))
        own = own if self.crossed is None else own + self.crossed
        at_nodes = scipy.sparse.csr_matrix((own.data, first + own.indices, own.indptr), (cells.owned, self.size))
        whole = without_rows(whole, self._cut)
        whole.axpy(1, from_rows(at_nodes, cells.owned, self.comm), PETSc.Mat.Structure.DIFFERENT)
        return Assembled(symmetrised(whole))

    def without_rows(self, rows: np.ndarray, diagonal: float = 0.0) -> "MatrixFree":
        lumped = None
        if diagonal or self.lumped is not None:
            lumped = np.zeros(self.cells.owned) if self.lumped is None else self.lumped.copy()
            lumped[rows] = diagonal
        if (crossed := self.crossed) is not None:
            kept = ~np.isin(np.arange(self.cells.owned), rows)
            crossed = crossed.multiply(kept).multiply(kept[:, None]).tocsr()
        return MatrixFree(self.cells, lumped, self.coupling, crossed, np.union1d(self._cut, rows).astype(int))

    @classmethod
    def weighted_sum(cls, operators: Sequence[Self], weights: Sequence[float] | np.ndarray) -> Self:
        assert not any(len(each._cut) for each in operators), "rows are taken out of the sum, not of its terms"
        terms = [(each, float(weight)) for each, weight in zip(operators, weights, strict=True) if weight]
        lumped = [weight * each.lumped for each, weight in terms if each.lumped is not None]
        coupled = [(each.coupling, weight) for each, weight in terms if each.coupling]
        coupling = Coupling.weighted_sum(*zip(*coupled, strict=True)) if coupled else None
        crossed = [weight * each.crossed for each, weight in terms if each.crossed is not None]
        diagonal, across = (sum(parts[1:], parts[0]) if parts else None for parts in (lumped, crossed))
        return cls(operators[0].cells, diagonal, coupling, across)

    @cached_property
    def diagonal(self) -> np.ndarray:
        if self.lumped is None:
            return self._of_coupling(Coupling.diagonal)
        return self.lumped + self._of_coupling(Coupling.diagonal) if self.coupling else self.lumped

    @cached_property
    def majorant(self) -> np.ndarray:
        result = self._of_coupling(Coupling.majorant)
        if self.crossed is not None:
            result = result + abs(self.crossed) @ np.ones(self.cells.owned)
        return result if self.lumped is None else result + np.abs(self.lumped)

    @property
    def cost(self) -> float:
        return self.size * (1 + _COUPLING_COST if self.coupling else 1)

    @property
    def is_diagonal(self) -> bool:
        return not self.coupling and self.crossed is None

    @cached_property
    def entries(self) -> float:
        if not self.coupling:
            return self.size * (1 if self.crossed is None else self.cells.components)
        return self.comm.allreduce(len(self.cells.nodes)) * max(self.comm.allgather(self.coupling.entries_in_a_cell))

    def on_nodes(self, nodes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return self.diagonal[nodes].__mul__ if self.is_diagonal else super().on_nodes(nodes)

    def _of_coupling(self, entries: Callable[[Coupling], np.ndarray]) -> np.ndarray:
        if not self.coupling:
            return np.zeros(self.cells.owned)
        result = self.cells.collected(entries(self.coupling))
        result[self._cut] = 0
        return result

    @cached_property
    def _coupled(self) -> Callable[[np.ndarray], np.ndarray]:
        assert self.coupling
        storage = storage_of(self.cells, np.float64)
        source, target, slots = storage.zeros(), storage.zeros(), storage.slots.astype(np.intp)
        sweep, halo, cut = self.coupling.sweep(storage, 1.0, source, target), storage.halo, slots[self._cut]

        def product(values: np.ndarray) -> np.ndarray:
            source[slots] = values
            source[cut] = 0
            halo.fill_ghosts(source)
            target.fill(0)
            sweep()
            halo.collect_ghosts(target)
            target[cut] = 0
            return target.take(slots)

        return product


class _Shell:
    """What PETSc calls."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        result.array_w[:] = self._operator.times(vector.array_r[None])[0]

    multTranspose = mult

    def getDiagonal(self, _: PETSc.Mat, result: PETSc.Vec) -> None:
        result.array_w[:] = self._operator.diagonal
