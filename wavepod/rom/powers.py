"""The scheme's step matrix A and its powers, in a state that halves the work of squaring.

For (ū, ∂⁻u) the scheme is the trapezoidal rule. For (ū, ∂⁻u + C ū / 2) every power of A has the form

    ( Y  X  )
    ( Z  Yᵀ )

with symmetric X and Z, by reciprocity. Its square takes four products of blocks, and not eight.
"""

from collections.abc import Iterator

import numpy as np

# That state mixes C²/4 into K, whose digits are lost as Δt‖C‖ grows. Past this, the state is (ū, ∂⁻u).
_MOST_DAMPING = 2.0
# With fewer modes, one whole product is quicker than four small ones.
_FEWEST_MODES = 50


class StepMatrix:
    """xⁿ⁺¹ = A xⁿ + B fⁿ for ∂∂uⁿ + C ∂ūⁿ + K ûⁿ = fⁿ. States, loads and probes are rows."""

    def __init__(self, step: float, damping: np.ndarray, stiffness: np.ndarray) -> None:
        self._step, self._damping, self._stiffness, self._size = step, damping, stiffness, len(stiffness)
        self._kick = step * step_inverse(step, damping, stiffness)
        self._sheared = self._size >= _FEWEST_MODES and step * np.abs(damping).sum(axis=1).max() <= _MOST_DAMPING

    def state(self, displacement: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """x from u and ∂⁻u."""
        mean = displacement - self._step / 2 * velocity
        return np.concatenate([mean, velocity + self._shear(mean)], axis=-1)

    def motion(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """u and ∂⁻u from x."""
        mean = states[:, : self._size]
        velocity = states[:, self._size :] - self._shear(mean)
        return mean + self._step / 2 * velocity, velocity

    def views(self, probes: np.ndarray) -> np.ndarray:
        """The rows that give probes @ u from x."""
        on_velocity = self._step / 2 * probes
        return np.concatenate([probes - self._shear(on_velocity), on_velocity], axis=1)

    def kicks(self, forces: np.ndarray) -> np.ndarray:
        """What each force adds to ∂⁻u in a step."""
        return forces @ self._kick.T

    def pushes(self, forces: np.ndarray) -> np.ndarray:
        """B times each force."""
        kicks = self.kicks(forces)
        return self.state(self._step * kicks, kicks)

    def doublings(self) -> Iterator[np.ndarray]:
        """A, A², A⁴, … Each may overwrite the one before."""
        return self._sheared_doublings() if self._sheared else self._plain_doublings()

    def _plain_doublings(self) -> Iterator[np.ndarray]:
        pull = self._kick @ self._stiffness
        held = np.eye(self._size) - self._step / 2 * pull
        power = np.vstack([np.hstack([held, self._kick]), np.hstack([-pull, held - self._kick @ self._damping])])
        while True:
            yield power
            power = power @ power

    def _sheared_doublings(self) -> Iterator[np.ndarray]:
        size, step = self._size, self._step
        power, (first, second) = np.empty((2 * size, 2 * size)), np.empty((2, size, size))
        y, x, z, last = power[:size, :size], power[:size, size:], power[size:, :size], power[size:, size:]
        x[:] = self._kick
        # Y = I + Δt/2 G and Z = G + C (I + Y)/2, with G = −X (K + C/Δt).
        np.matmul(x, self._damping / -step - self._stiffness, out=first)
        np.multiply(first, step / 4, out=second).flat[:: size + 1] += 1
        np.add(self._damping @ second, first, out=z)
        np.multiply(first, step / 2, out=second).flat[:: size + 1] += 1
        while True:
            y[:], last[:] = second, second.T
            yield power
            np.matmul(x, z, out=second)
            np.add(np.matmul(y, x, out=first), first.T, out=x)
            np.add(np.matmul(z, y, out=first), first.T, out=z)
            second += np.matmul(y, y, out=first)

    def _shear(self, rows: np.ndarray) -> np.ndarray | float:
        return rows @ self._damping / 2 if self._sheared else 0.0


def step_matrix(step: float, damping: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    """I + Δt/2 C + Δt²/4 K."""
    matrix = step / 2 * damping + step**2 / 4 * stiffness
    matrix.flat[:: len(matrix) + 1] += 1
    return matrix


def step_inverse(step: float, damping: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    return _inverse(step_matrix(step, damping, stiffness))


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Invert a symmetric matrix that is no less than I, by halves: products are far quicker than LAPACK's LU."""
    # Halves lose more digits than LU as the condition number grows.
    if len(matrix) < 64 or matrix.diagonal().max() > 16:
        return np.linalg.inv(matrix)
    low, high, result = slice(len(matrix) // 2), slice(len(matrix) // 2, None), np.empty_like(matrix)
    first = _inverse(matrix[low, low])
    across = first @ -matrix[low, high]
    result[high, high] = second = _inverse(matrix[high, high] + matrix[high, low] @ across)
    result[low, high] = corner = across @ second
    result[high, low], result[low, low] = corner.T, first + corner @ across.T
    return result
