"""An orthonormal set of distributed vectors that grows to hold what it is shown."""

import numpy as np

from wavepod.errors import InputError
from wavepod.pod.product import InnerProduct, eigenpairs, mixed, panels, subtract

# A Gram matrix's eigenvectors are trusted down to this part of its largest eigenvalue,
# and the smaller eigenvalues still show that nothing is left down to the second.
TRUSTED, VISIBLE = 1e-12, 1e-14
_PASSES = 4


class Span:
    def __init__(self, product: InnerProduct, capacity: int) -> None:
        self.product = product
        # Pages are only touched as the set grows.
        self._store = np.empty((capacity, len(product.labels)))
        self.size = 0

    @property
    def vectors(self) -> np.ndarray:
        return self._store[: self.size]

    @property
    def is_full(self) -> bool:
        return self.size == len(self._store)

    def append(self, rows: np.ndarray) -> np.ndarray:
        """Add as many as fit of these vectors, which are orthonormal and orthogonal to the set. Returns those."""
        first, self.size = self.size, min(self.size + len(rows), len(self._store))
        self._store[first : self.size] = rows[: self.size - first]
        return self._store[first : self.size]

    def absorb(self, rows: np.ndarray, threshold: float) -> np.ndarray:
        """Grow until no direction of `rows` is missed by more than `threshold`.

        Returns their coefficients, and leaves in `rows` what is missed.
        """
        coefficients = self.product.gram(rows, self.vectors)
        subtract(rows, coefficients, self.vectors)
        for _ in range(_PASSES):
            with_rows = self.product.against(rows)
            values, mixes = eigenpairs(with_rows(rows), self.product.comm)
            if values[-1] < -1e-6 * abs(values[0]) - threshold**2:
                raise InputError("the matrix of the inner product is not positive definite")
            count = int(np.sum(values > max(threshold**2, TRUSTED * values[0])))
            if count == 0:
                break
            room = self._store[self.size :]
            room = room if len(room) >= count else np.empty((count, rows.shape[1]))
            fresh = self._orthogonalise_and_append(mixed(mixes[:count] / np.sqrt(values[:count, None]), rows, room))
            part = with_rows(fresh)
            subtract(rows, part, fresh)
            coefficients = np.hstack([coefficients, part])
            if len(fresh) == 0 or is_exhausted(values, count, threshold):
                break
        return coefficients

    def _orthogonalise_and_append(self, candidates: np.ndarray) -> np.ndarray:
        """Add nearly orthonormal vectors, after orthogonalising them again."""
        for _ in range(2):
            with_candidates = self.product.against(candidates)
            subtract(candidates, with_candidates(self.vectors), self.vectors)
            values, mixes = eigenpairs(with_candidates(candidates), self.product.comm)
            # A candidate that mostly lay in the span was rounding error.
            count = min(int(np.sum(values > 1e-3)), len(self._store) - self.size)
            candidates = mixed(mixes[:count] / np.sqrt(values[:count, None]), candidates, candidates)
            if count == 0 or values[count - 1] > 0.5:
                break
        return self.append(candidates)

    def rotate(self, kept: np.ndarray, dropped: np.ndarray) -> np.ndarray:
        """Become the combinations `kept`. Returns the sum of squares of those `dropped`, in each column."""
        squares = np.empty(self._store.shape[1])
        for panel in panels(len(squares)):
            old = self.vectors[:, panel]
            discarded = dropped @ old
            squares[panel] = np.einsum("ij,ij->j", discarded, discarded)
            self._store[: len(kept), panel] = kept @ old
        self.size = len(kept)
        return squares


def is_exhausted(values: np.ndarray, taken: int, threshold: float) -> bool:
    """Whether a Gram matrix shows that nothing above the threshold is left after its first directions."""
    return max(VISIBLE * values[0], *values[taken : taken + 1], 0) <= threshold**2


def widened(coefficients: np.ndarray, size: int) -> np.ndarray:
    """Coefficients in a span, once that has grown to `size`."""
    return np.pad(coefficients, ((0, 0), (0, size - coefficients.shape[1])))
