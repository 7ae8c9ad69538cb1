"""The scheme on dense matrices, advanced many steps at a time by powers of its step matrix."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

# Trajectories are handed on in chunks of this many steps, so that memory does not grow with time.
CHUNK = 1024


@dataclass(frozen=True)
class Recurrence:
    """M ∂∂uⁿ + C ∂ūⁿ + K ûⁿ = Σⱼ forcing[n, j] loadⱼ, as xⁿ⁺¹ = A xⁿ + B fⁿ for x = (u, ∂⁻u)."""

    step: float
    acceleration: np.ndarray  # ∂∂uⁿ = acceleration @ (xⁿ, fⁿ)
    forcing: np.ndarray  # (inner steps, loads)
    start: np.ndarray  # u¹ and ∂u¹

    @property
    def size(self) -> int:
        return len(self.acceleration)

    def outputs(self, probes: np.ndarray) -> np.ndarray:
        """probes @ uⁿ for every step, without forming the states."""
        if len(probes) > max(8, self.size // 4):
            return np.vstack([chunk @ probes.T for chunk in self.states()])
        length = self._block_length()
        power, push, views = self._powers(length, np.hstack([probes, np.zeros_like(probes)]))
        forcing = _blocks(self.forcing, length, len(self.forcing) // length + 1)
        origins = _block_origins(power, push, forcing, self._second_state())
        outputs = origins[:-1] @ views.T
        if forcing.size:
            loads = self.forcing.shape[1]
            impulse = (views @ push[:, -loads:]).reshape(length, len(probes), loads)
            impulse = np.concatenate([np.zeros_like(impulse), impulse])
            lags = length - 1 + np.arange(length) - np.arange(length)[:, None]
            response = impulse[lags].transpose(0, 3, 1, 2).reshape(length * loads, length * len(probes))
            outputs += forcing @ response
        later = outputs.reshape(len(forcing) * length, len(probes))[: len(self.forcing) + 1]
        return np.vstack([probes @ self.start[0], later])

    def states(self) -> Iterator[np.ndarray]:
        """uⁿ, a row for every step, in chunks."""
        size, length = self.size, self._block_length()
        power, push, _ = self._powers(length, np.zeros((0, 2 * size)))
        state, carried, count = self._second_state(), self.start[0], len(self.forcing) + 2
        for first in range(0, count, CHUNK):
            blocks = -(-min(CHUNK, count - first) // length)
            forcing = _blocks(self.forcing[first : first + CHUNK], length, blocks)
            origins = _block_origins(power, push, forcing, state)
            state = origins[-1]
            # All blocks of the chunk advance side by side.
            loads = forcing.reshape(blocks, length, self.forcing.shape[1])
            work = np.hstack([origins[:-1], loads[:, 0]])
            rows = np.empty((blocks * length + 1, size))
            rows[0] = carried
            for offset in range(length):
                rows[1 + offset :: length] = work[:, :size]
                work[:, 2 * size :] = loads[:, offset]
                work[:, size : 2 * size] += self.step * (work @ self.acceleration.T)
                work[:, :size] += self.step * work[:, size : 2 * size]
            carried = rows[-1].copy()
            yield rows[: min(CHUNK, count - first)]

    def _second_state(self) -> np.ndarray:
        return np.concatenate([self.start[0] + self.step * self.start[1], self.start[1]])

    def _block_length(self) -> int:
        """The power of two that balances squarings against the steps from block to block."""
        order = 2 * self.size
        squaring, stride = 5 + order**3 / 20_000, 1.5 + order**2 / 6_000  # rough microseconds
        doublings = min(range(8), key=lambda count: count * squaring + len(self.forcing) / 2**count * stride)
        return 2**doublings

    def _powers(self, length: int, views: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Aˡ, (Aˡ⁻¹B … AB B), and the rows views·Aⁱ for i < l."""
        size, diagonal = self.size, np.arange(self.size)
        whole = np.empty((2 * size, self.acceleration.shape[1]))
        np.multiply(self.acceleration, self.step, out=whole[size:])
        whole[size + diagonal, size + diagonal] += 1
        np.multiply(whole[size:], self.step, out=whole[:size])
        whole[diagonal, diagonal] += 1
        power, push = whole[:, : 2 * size], whole[:, 2 * size :]
        for _ in range(length.bit_length() - 1):
            views = np.concatenate([views, views @ power])
            push = np.concatenate([power @ push, push], axis=1)
            power = power @ power
        return power, push, views


def make_recurrence(
    matrices: tuple[np.ndarray, np.ndarray, np.ndarray],
    loads: np.ndarray,
    forcing: np.ndarray,
    start: np.ndarray,
    step: float,
) -> Recurrence:
    """From M, C and K, and the loads as rows."""
    mass, damping, stiffness = matrices
    inverse = np.linalg.inv(mass + step / 2 * damping + step**2 / 4 * stiffness)
    return Recurrence(step, inverse @ np.hstack([-stiffness, -damping, loads.T]), forcing, start)


def _blocks(forcing: np.ndarray, length: int, count: int) -> np.ndarray:
    padded = np.zeros((count * length, forcing.shape[1]))
    padded[: len(forcing)] = forcing
    return padded.reshape(count, length * forcing.shape[1])


def _block_origins(power: np.ndarray, push: np.ndarray, forcing: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The state at the start of each block, and after the last."""
    origins = np.vstack([first, forcing @ push.T])
    previous = first
    for origin in origins[1:]:
        origin += power.dot(previous)
        previous = origin
    return origins


class Neighbours:
    """Means and differences of consecutive rows of a trajectory that arrives in chunks."""

    def __init__(self) -> None:
        self._last: np.ndarray | None = None

    def __call__(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._last is not None:
            rows = np.concatenate([self._last, rows])
        self._last = rows[-1:].copy()
        return (rows[1:] + rows[:-1]) / 2, rows[1:] - rows[:-1]
