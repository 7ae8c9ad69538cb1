"""PETSc matrices beside NumPy arrays, whose rows are this rank's part of vectors."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from wavepod.errors import InputError
from wavepod.runtime.parallel import Comm, local_rows


def free_dropped(comm: Comm) -> None:
    """Free what all ranks have dropped on this communicator. Under MPI, petsc4py only sets it aside."""
    PETSc.garbage_cleanup(lasting_comm(comm))


def lasting_comm(comm: Comm) -> Comm:
    """The world in place of a copy of it. Each mesh has its own copy, where no later call would free anything."""
    everyone = PETSc.COMM_WORLD.tompi4py()
    return everyone if comm.Compare(everyone) == MPI.CONGRUENT else comm


def as_vector(array: np.ndarray, matrix: PETSc.Mat) -> PETSc.Vec:
    """A PETSc vector that shares the memory of `array`."""
    return PETSc.Vec().createWithArray(array, size=matrix.sizes[0], comm=matrix.comm)


def as_columns(rows: np.ndarray, matrix: PETSc.Mat, side: int = 0) -> PETSc.Mat:
    """A dense PETSc matrix that shares the memory of `rows`, and has them as its columns.

    They are as long as the matrix's columns, or with `side` 1 as its rows.
    """
    sizes = (matrix.sizes[side], (None, len(rows)))
    return PETSc.Mat().createDense(sizes, array=rows.reshape(-1), comm=matrix.comm)


def multiply(matrix: PETSc.Mat, rows: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """The matrix times each row."""
    rows = np.require(rows, float, ["C", "W"])
    result = np.zeros((len(rows), matrix.local_size[0])) if out is None else out
    if len(rows):
        source, target = as_columns(rows, matrix, 1), as_columns(result, matrix)
        matrix.matMult(source, target)
        target.destroy()
        source.destroy()
    return result


def weighted_sum(matrices: Sequence[PETSc.Mat], weights: Sequence[float] | np.ndarray) -> PETSc.Mat:
    result = matrices[0].copy()
    result.scale(weights[0])
    for matrix, weight in zip(matrices[1:], weights[1:], strict=True):
        result.axpy(weight, matrix, PETSc.Mat.Structure.UNKNOWN)
    return result


def symmetrised(matrix: PETSc.Mat) -> PETSc.Mat:
    """(A + Aᵀ)/2, with no zero stored off the diagonal, so that a term on a small region is cheap.

    PETSc's nested dissection never ends on an unsymmetric pattern, which dropping zeros from A itself can leave.
    """
    mean = matrix.transpose(PETSc.Mat())
    mean.axpy(1, matrix, PETSc.Mat.Structure.UNKNOWN)
    mean.scale(0.5)
    result = without_zeros(mean)
    mean.destroy()
    free_dropped(result.comm.tompi4py())
    return result


def without_rows(matrix: PETSc.Mat, rows: np.ndarray, diagonal: float = 0.0) -> PETSc.Mat:
    """A copy where these local rows and their columns hold `diagonal` alone."""
    zeroed = matrix.copy()
    zeroed.zeroRowsColumns((rows + matrix.owner_range[0]).astype(PETSc.IntType), diagonal)
    entries = zeroed.getValuesCSR()
    zeroed.destroy()
    return _compact(matrix, *entries)


def without_zeros(matrix: PETSc.Mat) -> PETSc.Mat:
    """A copy with no zero stored off the diagonal, on a lasting communicator."""
    return _compact(matrix, *matrix.getValuesCSR())


def _compact(like: PETSc.Mat, starts: np.ndarray, columns: np.ndarray, values: np.ndarray) -> PETSc.Mat:
    rows = np.repeat(np.arange(*like.owner_range, dtype=columns.dtype), np.diff(starts))
    kept = (values != 0) | (rows == columns)
    starts = np.concatenate([[0], np.cumsum(kept)]).astype(starts.dtype)[starts]
    csr = starts, columns[kept], values[kept]
    return PETSc.Mat().createAIJ(like.sizes, csr=csr, comm=lasting_comm(like.comm.tompi4py()))


def symmetric_matrix(given: Any, comm: Comm, key: str, *, definite: bool = False) -> PETSc.Mat:
    """A user's matrix, checked. A SciPy or NumPy one is whole on every rank, and is shared out by rows."""
    matrix = _copied(given) if isinstance(given, PETSc.Mat) else _distribute(given, comm, key)
    if matrix.size[0] != matrix.size[1] or matrix.size[0] == 0:
        raise InputError(f"must be a square matrix, not {matrix.size[0]} by {matrix.size[1]}", key=key)
    norm = matrix.norm(PETSc.NormType.FROBENIUS)
    if not np.isfinite(norm):
        raise InputError("holds NaN or infinity", key=key)
    skew = weighted_sum([matrix, matrix.transpose(PETSc.Mat())], [1, -1])
    if skew.norm(PETSc.NormType.FROBENIUS) > 1e-10 * norm:
        raise InputError("is not symmetric", key=key)
    least = matrix.getDiagonal().min()[1]
    if least < -1e-12 * norm or (definite and least <= 0):
        kind = "definite" if definite else "semidefinite"
        raise InputError(f"is not positive {kind}: its diagonal holds {least:g}", key=key)
    return symmetrised(matrix)


def _copied(given: PETSc.Mat) -> PETSc.Mat:
    converted = given.convert("aij", PETSc.Mat())
    result = without_zeros(converted)
    converted.destroy()
    return result


def _distribute(given: Any, comm: Comm, key: str) -> PETSc.Mat:
    import scipy.sparse

    try:
        whole = scipy.sparse.csr_matrix(given)
    except (TypeError, ValueError):
        raise InputError(f"must be a PETSc, SciPy or NumPy matrix, not {type(given).__name__}", key=key) from None
    if np.iscomplexobj(whole):
        raise InputError("must be real, not complex", key=key)
    if whole.shape[0] != whole.shape[1]:
        raise InputError(f"must be a square matrix, not {whole.shape[0]} by {whole.shape[1]}", key=key)
    mine = whole[local_rows(whole.shape[0], comm)].astype(float)
    mine.sum_duplicates()
    return from_rows(mine, mine.shape[0], comm)


def from_rows(rows: Any, local_columns: int, comm: Comm) -> PETSc.Mat:
    """From this rank's rows, as SciPy's CSR matrix with all columns."""
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    return PETSc.Mat().createAIJ(((rows.shape[0], None), (local_columns, rows.shape[1])), csr=csr, comm=comm)


def noise(labels: np.ndarray, count: int = 1) -> np.ndarray:
    """Rows of pseudo-random numbers with variance 1 that depend on the labels alone, not on the ranks."""
    state = labels.astype(np.uint64) * np.uint64(count) + np.arange(1, count + 1, dtype=np.uint64)[:, None]
    # SplitMix64's mixing function.
    state *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return (state / 2.0**64 - 0.5) * 12**0.5
