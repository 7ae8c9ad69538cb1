"""Every eigenvalue of a small dense T(z) = z² M + K + z Σ Yⱼ(z) Cⱼ that oscillates, up to about Im z = 1.

The plane of ln z is cut into squares. Two cheap tests show that most are empty. A contour integral around each of the
others gives its eigenvalues, a repeated one as often as it is repeated (Beyn, Linear Algebra Appl. 436, 2012).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

# No mode is sought that decays faster than so many times its angular frequency, or is lower than this.
STEEPEST, LOWEST = 2.0, 1e-4
# Nor one that a wall holds more of than so many times the medium. Each pole of an admittance has a crowd of those.
MOST_IN_WALLS = 4.0
MARGIN = 1.15  # on every limit, so that a mode which is about to cross one is seen

_SIDE, _SMALLEST_SIDE = 0.4, 0.02
_LEAST_ANGLE = 1.503  # just right of the imaginary axis, and so that no square's edge lies on it
_NODES = 24
_CIRCLE = 0.78 * np.exp(2j * np.pi * (np.arange(_NODES) + 0.5) / _NODES)  # around a square of side 1
_GRID = np.add.outer(np.linspace(-0.5, 0.5, 13), 1j * np.linspace(-0.5, 0.5, 13)).ravel()


class Pairs(NamedTuple):
    values: np.ndarray
    vectors: np.ndarray  # a row each


@dataclass(frozen=True)
class SmallProblem:
    terms: np.ndarray  # M, K and each Cⱼ: real, symmetric, semidefinite, and scaled so that T is of size 1
    admittances: Callable[[np.ndarray], np.ndarray]  # (points, j)
    walls: np.ndarray  # for each j, whether it is a wall's
    porous: np.ndarray  # and whether it is a porous volume's stiffness
    leading: int  # every mode that is sought has much of these first coordinates

    def weights(self, z: np.ndarray) -> np.ndarray:
        return np.column_stack([z**2, np.ones(len(z)), z[:, None] * self.admittances(z)])

    def slopes(self, z: np.ndarray) -> np.ndarray:
        return _derivative(self.weights, z)

    def sought(self, z: np.ndarray, margin: float = 1.0) -> np.ndarray:
        """Not where Miki's density is near the negative axis. There a porous volume's surface has endless modes."""
        rotated = self.weights(z)[:, 2:][:, self.porous] * np.exp(-1j * np.pi / 3 * margin)
        return within(z, margin) & (rotated.real > 0).all(axis=1)

    def matrix(self, weights: np.ndarray) -> np.ndarray:
        parts = np.array([weights.real, weights.imag]) @ self.terms.reshape(len(weights), -1)
        return (parts[0] + 1j * parts[1] if np.iscomplexobj(weights) else parts[0]).reshape(self.terms.shape[1:])

    def forms(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """(rows, terms): each row of `left`, times each term, times that row of `right`."""
        return ((left.real @ self.terms + 1j * (left.imag @ self.terms)) * right).sum(axis=2).T

    def share_in_walls(self, pairs: Pairs) -> np.ndarray:
        """About the energy that the walls store, over the medium's."""
        forms = self.forms(pairs.vectors.conj(), pairs.vectors).real
        stored = np.abs(_derivative(self.admittances, pairs.values)) * self.walls * forms[:, 2:]
        return stored.sum(axis=1) / (forms[:, 0] + forms[:, 1] / np.abs(pairs.values) ** 2)

    def settled(self, pairs: Pairs) -> Pairs:
        """The values at which each vector's energy balances, which gives even the slightest decay to many digits."""
        z, forms = pairs.values, self.forms(pairs.vectors.conj(), pairs.vectors).real
        for _ in range(2):
            z = z - (self.weights(z) * forms).sum(axis=1) / (self.slopes(z) * forms).sum(axis=1)
        return Pairs(np.where(np.abs(z - pairs.values) < 0.05 * np.abs(z), z, pairs.values), pairs.vectors)

    def improved(self, pairs: Pairs) -> Pairs:
        """By a step of inverse iteration. It is quicker than a search, but two may become the same."""
        z = pairs.values * (1 + 1e-9)
        rows = zip(self.weights(z), self.slopes(z), pairs.vectors, strict=True)
        vectors = [_unit(np.linalg.solve(self.matrix(own), self.matrix(slopes) @ row)) for own, slopes, row in rows]
        return self.settled(Pairs(z, np.reshape(vectors, pairs.vectors.shape)))

    def search(self) -> Pairs:
        radii = np.arange(np.log(MARGIN) + 0.017 + _SIDE / 2, np.log(LOWEST) - _SIDE / 2, -_SIDE)
        angles = _LEAST_ANGLE + _SIDE * np.arange(0.5, 3)
        squares = [(complex(radius, angle), _SIDE) for radius in radii for angle in angles]
        found = [Pairs(np.zeros(0, complex), np.zeros((0, self.terms.shape[1]), complex))]
        while squares:
            centre, side = squares.pop()
            points = np.exp(centre + side * _GRID)
            if not self.sought(points, MARGIN).any() or self._too_steep(points) or self._far_from_singular(points):
                continue
            last = side / 2 < _SMALLEST_SIDE
            if last or self._is_smooth(np.exp(centre + side * _CIRCLE)):
                pairs = self._in_square(centre, side)
                true = self._residuals(pairs) < 1e-5
                if last or true.all():
                    found.append(Pairs(pairs.values[true], pairs.vectors[true]))
                    continue
            squares += [(centre + side / 4 * corner, side / 2) for corner in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)]
        pairs = self.settled(Pairs(*map(np.concatenate, zip(*found, strict=True))))
        kept = self.sought(pairs.values, MARGIN) & (self.share_in_walls(pairs) <= MARGIN * MOST_IN_WALLS)
        return Pairs(pairs.values[kept], pairs.vectors[kept])

    def _too_steep(self, points: np.ndarray) -> bool:
        """Whether no mode decays so fast: with the energy e, of which walls hold little, its rate is Σ Re Yⱼ cⱼ/e."""
        rate, limit = -points.real.max(), MARGIN * MOST_IN_WALLS
        if rate <= 0:
            return False
        losses, stored = self.admittances(points).real, np.abs(_derivative(self.admittances, points)) * self.walls
        energy = rate * np.array([1, np.abs(points).max() ** -2])
        for part in 0.05, 0.5:  # of the rate, as a multiplier for the limit on the walls' share
            most = (losses - part * rate / limit * stored).max(axis=0)
            if _is_definite(self.matrix(np.append((1 - part) * energy, -most - 0.1 * np.abs(most)))):
                return True
        return False

    def _far_from_singular(self, points: np.ndarray) -> bool:
        """Whether T changes by less over these points than it would take to make the middle one's singular."""
        weights = self.weights(points)
        middle = weights[len(points) // 2]
        changes = np.abs(weights - middle).max(axis=0)
        size = self.terms.shape[1]
        root = np.linalg.cholesky((change := self.matrix(changes)) + 1e-12 * np.trace(change) * np.eye(size))
        relative = 1.05 * root.T @ np.linalg.solve(self.matrix(middle), root)
        return np.abs(relative).max() < 1 and _is_definite(np.eye(size) - relative.conj().T @ relative)

    def _is_smooth(self, circle: np.ndarray) -> bool:
        """Whether no pole that matters is in it or near it. The last Fourier coefficients would show one."""
        tails = np.abs(np.fft.fft(self.weights(circle), axis=0)[-3:]).max(axis=0) / _NODES
        return bool(tails @ np.abs(self.terms).max(axis=(1, 2)) < 1e-5 * np.abs(circle[0]) ** 2)

    def _in_square(self, centre: complex, side: float) -> Pairs:
        probes, count = np.eye(self.terms.shape[1], self.leading), self.leading
        circle = self.weights(np.exp(centre + side * _CIRCLE))
        moments, sizes = np.zeros((4, *probes.shape), complex), []
        for node, weights in zip(_CIRCLE, circle, strict=True):
            sizes.append(np.linalg.norm(solved := np.linalg.solve(self.matrix(weights), probes)))
            moments += node ** np.arange(1, 5)[:, None, None] * solved
        # With two moments each way, since two modes may have one shape.
        first, second = (np.block([[moments[n + i + j, :count] for j in (0, 1)] for i in (0, 1)]) for n in (0, 1))
        left, singular, right = scipy.linalg.svd(first, lapack_driver="gesvd")
        rank = np.sum(singular > 1e-10 * np.median(sizes))
        inverse = right[:rank].conj().T / singular[:rank]
        offsets, mixtures = np.linalg.eig(left[:, :rank].conj().T @ second @ inverse)
        inside = np.maximum(np.abs(offsets.real), np.abs(offsets.imag)) <= 0.5
        vectors = (np.hstack([*moments[:2]]) @ (inverse @ mixtures[:, inside])).T
        return Pairs(np.exp(centre + side * offsets[inside]), _unit(vectors))

    def _residuals(self, pairs: Pairs) -> np.ndarray:
        parts = self.weights(pairs.values).T[:, :, None] * (pairs.vectors @ self.terms)
        return np.linalg.norm(parts.sum(axis=0), axis=1) / np.linalg.norm(parts, axis=2).sum(axis=0)


def within(z: np.ndarray, margin: float = 1.0) -> np.ndarray:
    return (np.maximum(z.imag, -z.real) <= margin) & (-z.real <= margin * STEEPEST * z.imag) & (np.abs(z) >= LOWEST)


def _derivative(function: Callable[[np.ndarray], np.ndarray], z: np.ndarray) -> np.ndarray:
    return (function(z * (1 + 1e-5)) - function(z * (1 - 1e-5))) / (2e-5 * z[:, None])


def _is_definite(matrix: np.ndarray) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)
