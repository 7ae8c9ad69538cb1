"""A starting guess for CG from the solutions of the last steps."""

import numpy as np

from wavepod.runtime.parallel import Comm

_DEPTH, _REFIT, _SAMPLE = 32, 24, 1000


class Predictor:
    """Linear prediction: the weights that best gave the last solution from those before it also give the next.

    The scheme is linear and time-invariant, so such weights stay good for many steps. They change how long CG takes,
    never what it converges to. All ranks fit the same ones, on a gathered sample of the rows: with its own weights on
    each rank, the guess jumps between their parts, and CG takes longer.
    """

    def __init__(self, comm: Comm, size: int, all_rows: int, entries_per_row: float) -> None:
        # What one more past solution costs, in digits of CG. Denser rows make those digits dearer.
        self._cost = 3 / entries_per_row**2
        self._past = np.zeros((_DEPTH + 1, size))
        self._comm, self._stride = comm, max(1, all_rows // _SAMPLE) | 1
        self._weights = np.zeros(0)  # for the oldest first
        self._count = 0

    def remember(self, solution: np.ndarray) -> None:
        """All ranks call this together."""
        self._past[self._count % len(self._past)] = solution
        self._count += 1
        if self._count % _REFIT == 0 or self._count in (2, 4, 8, 12, 16, _DEPTH + 1):
            self._fit()

    def predict(self, out: np.ndarray) -> None:
        depth, end = len(self._weights), (self._count - 1) % len(self._past) + 1
        wrapped = max(0, depth - end)
        np.dot(self._weights[wrapped:], self._past[end - depth + wrapped : end], out=out)
        if wrapped:
            out += self._weights[:wrapped] @ self._past[-wrapped:]

    def _fit(self) -> None:
        known = min(self._count, len(self._past))
        newest_first = (self._count - 1 - np.arange(known)) % len(self._past)
        sample = np.hstack(self._comm.allgather(self._past[:, :: self._stride][np.roll(newest_first, -1)])).T
        scale = np.abs(sample).max(initial=0)
        self._weights = np.ones(1)
        if len(sample) < 4 * known or not 0 < scale < np.inf:
            return
        # The small ridge keeps the weights moderate where the past solutions are dependent.
        ridge = 1e-14 * np.linalg.norm(sample[:, -1] / scale) * np.eye(known) + 1e-100 * np.eye(known)
        factor = np.linalg.qr(np.vstack([sample / scale, ridge]), mode="r")
        misses = np.sqrt(np.cumsum(factor[::-1, -1] ** 2))[::-1][1:]
        depth = 1 + int(np.argmin(np.log10(misses) + self._cost * np.arange(len(misses))))
        self._weights = np.linalg.solve(factor[:depth, :depth], factor[:depth, -1])[::-1].copy()
