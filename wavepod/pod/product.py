"""Inner products of vectors that are distributed by rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from wavepod.errors import InputError
from wavepod.runtime.operators import Operator
from wavepod.runtime.parallel import Comm, on_root, total
from wavepod.runtime.sparse import noise

# Columns of a block that are worked on at once, so that temporaries stay in the cache.
# NumPy copies rows under half its buffer of 8,192 numbers, and a power of two makes them collide in the cache.
_PANEL = 4200
# Rows that meet a sparse matrix at once, which bounds the memory of the result.
ROWS_AT_ONCE = 64


@dataclass(frozen=True)
class InnerProduct:
    """(x, y) = xᵀAy, or xᵀy without a matrix. Arrays hold a vector a row, and this rank's columns."""

    matrix: Operator | None
    comm: Comm
    labels: np.ndarray  # for each column, a number that does not depend on the ranks

    def apply(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.matrix is None else self.matrix.times(rows)

    def gram(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """(leftᵢ, rightⱼ). The matrix is applied to `left`, so that should be the shorter."""
        blocks = [self.against(left[rows])(right) for rows in panels(len(left), ROWS_AT_ONCE)]
        return np.vstack([np.zeros((0, len(right))), *blocks])

    def against(self, left: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`gram` with these rows, for several others. Only what is orthogonal to those may be taken from the rows."""
        if self.matrix is None or not self.matrix.is_diagonal:
            weighted = self.apply(left)
            return lambda right: total(self.comm, weighted @ right.T)
        diagonal = self.matrix.diagonal

        def by_panels(right: np.ndarray) -> np.ndarray:
            """Fresh memory for a weighted copy would cost as much as the products."""
            parts = ((left[:, panel] * diagonal[panel]) @ right[:, panel].T for panel in panels(len(diagonal)))
            return total(self.comm, sum(parts, np.zeros((len(left), len(right)))))

        return by_panels

    def squared_norms(self, rows: np.ndarray) -> np.ndarray:
        if self.matrix is not None and self.matrix.is_diagonal:
            return total(self.comm, np.einsum("ij,j,ij->i", rows, self.matrix.diagonal, rows))
        return total(self.comm, np.einsum("ij,ij->i", self.apply(rows), rows))

    @cached_property
    def majorant(self) -> np.ndarray:
        """d with (x, x) ≤ Σ dᵢxᵢ² for every x."""
        return np.ones(len(self.labels)) if self.matrix is None else self.matrix.majorant


def panels(columns: int, width: int = _PANEL) -> list[slice]:
    return [slice(start, start + width) for start in range(0, columns, width)]


def subtract(rows: np.ndarray, coefficients: np.ndarray, vectors: np.ndarray) -> None:
    """rows −= coefficients @ vectors, with no temporary of their size."""
    if len(vectors):
        for panel in panels(rows.shape[1]):
            rows[:, panel] -= coefficients @ vectors[:, panel]


def mixed(mixes: np.ndarray, rows: np.ndarray, room: np.ndarray) -> np.ndarray:
    """mixes @ rows, in the first rows of `room`, which may be `rows` itself."""
    for panel in panels(rows.shape[1]):
        room[: len(mixes), panel] = mixes @ rows[:, panel]
    return room[: len(mixes)]


def eigenpairs(gram: np.ndarray, comm: Comm) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of a Gram matrix, falling, and its eigenvectors as rows: by SLEPc, the same on every rank."""
    return on_root(comm, lambda: _solve(gram))


def _solve(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size, scale = len(gram), np.abs(gram).max()
    if not np.isfinite(scale):
        raise InputError("the data are so large that their squares overflow: rescale them")
    if not scale > 1e-290:
        return np.zeros(size), np.eye(size)
    matrix = PETSc.Mat().createDense(size, array=(gram + gram.T) / (2 * scale), comm=PETSc.COMM_SELF)
    solver = SLEPc.EPS().create(PETSc.COMM_SELF)
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
    solver.setType(SLEPc.EPS.Type.LAPACK)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    solver.setDimensions(size)
    solver.solve()
    values, vectors, vector = np.empty(size), np.empty((size, size)), matrix.createVecRight()
    for index in range(size):
        values[index] = solver.getEigenpair(index, vector).real
        vectors[index] = vector.array_r
    for each in (solver, matrix, vector):
        each.destroy()
    return values * scale, vectors


def triangle(matrix: np.ndarray) -> np.ndarray:
    """R of its QR factorisation, by LAPACK's recursive method, which is nearly twice as quick as NumPy's."""
    from scipy.linalg.lapack import dgeqrt

    if not matrix.size:
        return matrix[:0]
    return np.triu(dgeqrt(min(48, *matrix.shape), matrix)[0][: matrix.shape[1]])


def singular_pairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The singular values of a small matrix, and its right singular vectors as rows."""
    if len(matrix) > 1.5 * matrix.shape[1]:
        matrix = triangle(matrix)
    try:
        _, values, directions = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        from scipy.linalg import svd

        # Divide and conquer fails to converge on rare matrices.
        _, values, directions = svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return values, directions


def with_fixed_signs(rows: np.ndarray, probe: np.ndarray | None = None) -> np.ndarray:
    """Each row turned towards a fixed random vector. The largest entry would not do: symmetric modes have two."""
    probe = noise(np.arange(rows.shape[1]))[0] if probe is None else probe
    return rows * np.where(rows @ probe < 0, -1, 1)[:, None]
