"""Mixing a block of neighbouring snapshots down to the few combinations that matter.

The mix is orthonormal, so its rows have the block's POD but for what is left over, and that is measured.
"""

import numpy as np

from wavepod.pod.product import InnerProduct, eigenpairs, panels, subtract
from wavepod.pod.span import TRUSTED, is_exhausted
from wavepod.runtime.parallel import total
from wavepod.runtime.sparse import noise

_SAMPLE, _LEAST_THINNING = 2000, 3
_PROBES = 6  # They find under a tenth of a leftover's norm in fewer than 1 of 100,000 blocks.


class Mixer:
    """Norms are taken with the product's majorant, which is diagonal and never too small."""

    def __init__(self, product: InnerProduct, precision: float, measures_loss: bool) -> None:
        self._apply = _apply if measures_loss else _apply_with_probes
        self._product, self._precision = product, precision
        self._scales = np.sqrt(product.majorant)
        size = total(product.comm, np.array([float(len(product.labels))]))[0]
        self._thinning = size / max(_SAMPLE, size / 64)
        # By the labels, so that the sample is the same on any ranks.
        self._sample = np.flatnonzero(noise(product.labels, 2)[1] / 12**0.5 + 0.5 < 1 / self._thinning)
        self._pause, self._failures = 0, 0

    @property
    def samples(self) -> bool:
        """Whether the vectors are so long that a sample of their columns saves work."""
        return bool(self._thinning >= _LEAST_THINNING)

    def mix_down(self, rows: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray | float, float]:
        """The mixed rows, the leftover's sum of squares in each column, and the level of the rows' rounding.

        A sample of the columns usually finds the mix. If the leftover shows that it missed something, all do.
        """
        self._pause -= 1
        if self.samples and self._pause < 0:
            sample = rows[:, self._sample] * (self._thinning**0.5 * self._scales[self._sample])
            mix, rounding = self._find(sample, 0.4 * threshold)
            if mix is not None:
                mixed, squares = self._apply(mix, rows)
                discarded = total(self._product.comm, self._product.majorant @ squares[:, None])[0]
                if discarded**0.5 <= 1.2 * max(threshold, rounding):
                    self._failures = 0
                    return mixed, squares, rounding
            self._failures += 1
            self._pause = min(self._failures - 1, 8)
        mix, rounding = self._find(rows * self._scales, threshold)
        return (rows.copy(), 0.0, rounding) if mix is None else (*self._apply(mix, rows), rounding)

    def _find(self, block: np.ndarray, threshold: float) -> tuple[np.ndarray | None, float]:
        """The mix, or None if it would save little. Each Gram matrix gives six more digits, and spoils `block`."""
        comm, mix = self._product.comm, np.zeros((0, len(block)))
        for level in range(3):
            values, vectors = eigenpairs(total(comm, block @ block.T), comm)
            if level == 0:
                rounding = self._precision * abs(values[0]) ** 0.5
                threshold = max(threshold, rounding)
            count = int(np.sum(values > max(threshold**2, TRUSTED * values[0])))
            if len(mix) + count > 0.7 * len(block):
                return None, rounding
            new = np.linalg.qr(np.vstack([mix, vectors[:count]]).T).Q.T[len(mix) :]
            mix = np.vstack([mix, new])
            if count == 0 or is_exhausted(values, count, threshold):
                break
            subtract(block, new.T, new @ block)
        return mix, rounding


def _apply(mix: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mixed, squares = np.empty((len(mix), rows.shape[1])), np.empty(rows.shape[1])
    for panel in panels(rows.shape[1]):
        leftover = mix.T @ np.matmul(mix, rows[:, panel], out=mixed[:, panel])
        leftover -= rows[:, panel]
        squares[panel] = np.einsum("ij,ij->j", leftover, leftover)
    return mixed, squares


def _apply_with_probes(mix: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The leftover is estimated from a few random combinations of it, in the same product as the mix."""
    spare = len(rows) - len(mix)
    probes = noise(np.arange(len(rows)), min(_PROBES, spare))
    both = np.vstack([mix, np.linalg.qr(np.vstack([mix, probes]).T).Q.T[len(mix) :]]) @ rows
    leftover = both[len(mix) :]
    return both[: len(mix)].copy(), spare / len(probes) * np.einsum("ij,ij->j", leftover, leftover)
