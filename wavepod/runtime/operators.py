"""Symmetric operators on distributed vectors, with or without a matrix. Arrays hold a vector a row."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from petsc4py import PETSc

from wavepod.runtime.parallel import Comm, largest, total
from wavepod.runtime.sparse import as_vector, multiply, weighted_sum, without_rows


class Operator(ABC):
    """What solvers, POD and the certificate need of M, or of a term of C or K. It never changes."""

    comm: Comm
    size: int  # of a whole vector
    matrix: PETSc.Mat | None = None  # its entries, where they are assembled

    @abstractmethod
    def times(self, rows: np.ndarray) -> np.ndarray:
        """Its product with each row."""

    def times_at(self, rows: np.ndarray, entries: np.ndarray | slice) -> np.ndarray:
        """These local entries of its product with each row."""
        return rows[:, entries] * self.diagonal[entries] if self.is_diagonal else self.times(rows)[:, entries]

    @abstractmethod
    def absolute_times(self, rows: np.ndarray) -> np.ndarray:
        """No less than |A| times each row, which has no negative entry. A product's rounding error follows that."""

    @abstractmethod
    def as_petsc(self) -> PETSc.Mat:
        """Its matrix, or a shell that multiplies."""

    @abstractmethod
    def assembled(self) -> "Assembled":
        """With its entries, for a factorisation."""

    @abstractmethod
    def without_rows(self, rows: np.ndarray, diagonal: float = 0.0) -> "Operator":
        """A copy where these local rows and their columns hold `diagonal` alone."""

    @classmethod
    @abstractmethod
    def weighted_sum(cls, operators: Sequence[Self], weights: Sequence[float] | np.ndarray) -> Self: ...

    @property
    @abstractmethod
    def diagonal(self) -> np.ndarray:
        """This rank's part."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """What a product costs, in entries of a sparse matrix."""

    @property
    def is_diagonal(self) -> bool:
        """Whether it is known to be."""
        return False

    @property
    def entries(self) -> float:
        """About how many it has, or would have if it were assembled."""
        return self.cost

    @cached_property
    def majorant(self) -> np.ndarray:
        """d with xᵀAx ≤ Σ dᵢxᵢ² for every x, by Gershgorin's theorem."""
        return self.absolute_times(np.ones((1, len(self.diagonal))))[0]

    @property
    def trace(self) -> float:
        return float(total(self.comm, np.array([self.diagonal.sum()]))[0])

    def largest_ratio(self, other: "Operator") -> float:
        """The largest ratio of an entry of its diagonal to the other's."""
        return largest(self.comm, self.diagonal / other.diagonal)

    def on_nodes(self, nodes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Its product on these local rows and columns alone. The result lasts until the next call."""
        whole = np.zeros((1, len(self.diagonal)))

        def product(values: np.ndarray) -> np.ndarray:
            whole[0, nodes] = values
            return self.times(whole)[0, nodes]

        return product

    def vector(self, array: np.ndarray) -> PETSc.Vec:
        """A PETSc vector that shares the memory of `array`."""
        return PETSc.Vec().createWithArray(array, size=(len(array), self.size), comm=self.comm)


def combine[T: Operator](operators: Sequence[T], weights: Sequence[float] | np.ndarray) -> T:
    """Σ weight × operator."""
    return operators[0].weighted_sum(operators, weights)


class Assembled(Operator):
    matrix: PETSc.Mat

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.matrix, self.comm, self.size = matrix, matrix.comm.tompi4py(), matrix.size[0]

    def times(self, rows: np.ndarray) -> np.ndarray:
        return multiply(self.matrix, rows)

    def absolute_times(self, rows: np.ndarray) -> np.ndarray:
        starts, columns, values = self.matrix.getValuesCSR()
        sizes = PETSc.Mat().createAIJ(self.matrix.sizes, csr=(starts, columns, np.abs(values)), comm=self.comm)
        result = multiply(sizes, rows)
        sizes.destroy()
        return result

    def as_petsc(self) -> PETSc.Mat:
        return self.matrix

    def assembled(self) -> "Assembled":
        return self

    def without_rows(self, rows: np.ndarray, diagonal: float = 0.0) -> "Assembled":
        return Assembled(without_rows(self.matrix, rows, diagonal))

    @classmethod
    def weighted_sum(cls, operators: Sequence[Self], weights: Sequence[float] | np.ndarray) -> Self:
        return cls(weighted_sum([each.matrix for each in operators], weights))

    @cached_property
    def diagonal(self) -> np.ndarray:
        return self.matrix.getDiagonal().array_r.copy()

    @property
    def cost(self) -> float:
        return self.matrix.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"]

    def on_nodes(self, nodes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        own = PETSc.IS().createGeneral((nodes + self.matrix.owner_range[0]).astype(PETSc.IntType), comm=self.comm)
        part, (given, result) = self.matrix.createSubMatrix(own, own), np.zeros((2, len(nodes)))
        vectors = as_vector(given, part), as_vector(result, part)

        def product(values: np.ndarray) -> np.ndarray:
            given[:] = values
            part.mult(*vectors)
            return result

        return product
