"""Galerkin projection of the full model's terms."""

from collections.abc import Sequence

import numpy as np

from wavepod.full.model import FullModel
from wavepod.pod.engine import Basis
from wavepod.pod.product import ROWS_AT_ONCE, InnerProduct, panels
from wavepod.rom.operators import Operators
from wavepod.runtime.operators import Operator
from wavepod.runtime.parallel import total


def product_of(full: FullModel, matrix: Operator | None) -> InnerProduct:
    return InnerProduct(matrix, full.comm, full.layout.labels)


def mass_orthonormal(full: FullModel, basis: Basis) -> np.ndarray:
    """The modes, made M-orthonormal if the POD's product was another. Every leading span stays as it is."""
    modes = basis.modes
    if basis.product.matrix is not full.mass:
        for _ in range(2):
            modes = np.linalg.solve(np.linalg.cholesky(product_of(full, full.mass).gram(modes, modes)), modes)
    return modes


def project(full: FullModel, modes: np.ndarray) -> Operators:
    """On the lifts and the M-orthonormal `modes`, which vanish on the fixed rows."""
    parts, size = (full.lifts, modes), len(full.lifts) + len(modes)

    def squares(matrices: Sequence[Operator]) -> np.ndarray:
        found = [_projected(product_of(full, matrix), parts) for matrix in matrices]
        return np.reshape(found, (len(found), size, size))

    def rows(vectors: np.ndarray) -> np.ndarray:
        return total(full.comm, np.hstack([vectors @ part.T for part in parts]))

    touched = np.unique(full.probes.indices)
    probes = np.hstack([full.probes[:, touched] @ part[:, touched].T for part in parts])
    return Operators(
        lifts=len(full.lifts),
        mass=squares([full.mass])[0],
        damping=squares(full.damping),
        stiffness=squares(full.stiffness),
        loads=rows(full.loads),
        start=rows(full.start_moments),
        probes=total(full.comm, probes),
    )


def _projected(product: InnerProduct, parts: tuple[np.ndarray, ...]) -> np.ndarray:
    # A term on a boundary or a small region touches few columns.
    assert product.matrix is not None
    touched = np.flatnonzero(product.matrix.diagonal)
    used = touched if len(touched) < len(product.labels) // 4 else slice(None)
    narrow = [part[:, used] for part in parts]
    blocks = [part[rows] for part in parts for rows in panels(len(part), ROWS_AT_ONCE)]
    # Only up to the diagonal, since the matrix is symmetric.
    starts = np.cumsum([0, *map(len, parts)])
    lower, row = np.zeros((starts[-1], starts[-1])), 0
    for block in blocks:
        applied, end = product.apply(block)[:, used], row + len(block)
        for start, part in zip(starts, narrow, strict=False):
            earlier = part[: max(end - start, 0)]
            lower[row:end, start : start + len(earlier)] = applied @ earlier.T
        row = end
    return total(product.comm, np.tril(lower) + np.tril(lower, -1).T)
