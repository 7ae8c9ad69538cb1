"""How large snapshots are and how much they change, which sets τ and the level of their rounding."""

from collections.abc import Iterable

import numpy as np

from wavepod.pod.product import InnerProduct
from wavepod.runtime.parallel import total

_POLYNOMIALS = 8
_CLOSE = 2e-4  # what polynomials may miss of a block, as a part of its differences


def norm_and_change(blocks: Iterable[np.ndarray], product: InnerProduct) -> tuple[float, float]:
    """The root sum of squares of the snapshots' norms, and of their differences'."""
    sums, last = np.zeros(2), None
    for block in blocks:
        sums += _of_polynomials(block, product) or _of_rows(block, product)
        if last is not None:
            sums[1] += product.squared_norms(block[:1] - last)[0]
        last = block[-1].copy()
    size, change = np.sqrt(np.abs(sums))
    return float(size), float(change)


def _of_rows(block: np.ndarray, product: InnerProduct) -> tuple[float, float]:
    weighted = product.apply(block)
    squares = np.vecdot(block, weighted)
    # ‖b − a‖² = ‖a‖² + ‖b‖² − 2(a, b), whose cancellation matters only for motion so slow that the duration sets τ.
    changes = squares[:-1] + squares[1:] - 2 * np.vecdot(block[:-1], weighted[1:])
    size, change = total(product.comm, np.array([squares.sum(), changes.sum()]))
    return size, change


def _of_polynomials(block: np.ndarray, product: InnerProduct) -> tuple[float, float] | None:
    """If the block is a polynomial in time, only its few coefficients need to meet the matrix."""
    if product.matrix is None or len(block) < 4 * _POLYNOMIALS:
        return None
    shapes = np.linalg.qr(np.vander(np.linspace(-1, 1, len(block)), _POLYNOMIALS)).Q
    coefficients, steps = shapes.T @ block, np.diff(shapes, axis=0)
    plain = total(product.comm, coefficients @ coefficients.T)
    whole = total(product.comm, np.vecdot(block, block)).sum()
    if abs(whole - plain.trace()) + 1e-15 * whole > _CLOSE**2 * np.vdot(steps @ plain, steps):
        return None
    gram = product.gram(coefficients, coefficients)
    return gram.trace(), float(np.vdot(steps @ gram, steps))
