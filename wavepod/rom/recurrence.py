"""The scheme on dense matrices, advanced many steps at a time by powers of its step matrix."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavepod.rom.powers import StepMatrix

# Trajectories are handed on in chunks of this many steps, so that memory does not grow with time.
CHUNK = 1024


@dataclass(frozen=True)
class Recurrence:
    """∂∂uⁿ + C ∂ūⁿ + K ûⁿ = Σⱼ forcing[n, j] loadⱼ in M-orthonormal modes, as xⁿ⁺¹ = A xⁿ + B fⁿ."""

    step: float
    damping: np.ndarray
    stiffness: np.ndarray
    loads: np.ndarray  # a row each
    forcing: np.ndarray  # (inner steps, loads)
    start: np.ndarray  # u¹ and ∂u¹

    @property
    def size(self) -> int:
        return len(self.stiffness)

    @cached_property
    def matrix(self) -> StepMatrix:
        return StepMatrix(self.step, self.damping, self.stiffness)

    def outputs(self, probes: np.ndarray) -> np.ndarray:
        """probes @ uⁿ for every step, without forming the states."""
        if len(probes) > max(8, self.size // 4):
            return np.vstack([chunk @ probes.T for chunk in self.states()])
        length = self._block_length()
        power, push, views = self._powers(length, self.matrix.views(probes))
        forcing = _blocks(self.forcing, length, len(self.forcing) // length + 1)
        origins = _block_origins(power, push, forcing, self.second_state())
        outputs = origins[:-1] @ views.T
        if loads := len(self.loads):
            impulse = (views @ push[:, -loads:]).reshape(length, len(probes), loads)
            impulse = np.concatenate([np.zeros_like(impulse), impulse])
            lags = length - 1 + np.arange(length) - np.arange(length)[:, None]
            response = impulse.take(lags, axis=0).transpose(0, 3, 1, 2)
            outputs += forcing @ response.reshape(length * loads, length * len(probes))
        later = outputs.reshape(len(forcing) * length, len(probes))[: len(self.forcing) + 1]
        return np.vstack([probes @ self.start[0], later])

    def states(self) -> Iterator[np.ndarray]:
        """uⁿ, a row for every step, in chunks."""
        size, length = self.size, self._block_length()
        power, push, _ = self._powers(length, np.zeros((0, 2 * size)))
        change = self.matrix.kicks(np.vstack([-self.stiffness, -self.damping, self.loads]))
        state, carried, count = self.second_state(), self.start[0], len(self.forcing) + 2
        for first in range(0, count, CHUNK):
            blocks = -(-min(CHUNK, count - first) // length)
            forcing = _blocks(self.forcing[first : first + CHUNK], length, blocks)
            origins = _block_origins(power, push, forcing, state)
            state = origins[-1]
            # All blocks of the chunk advance side by side.
            loads = forcing.reshape(blocks, length, self.forcing.shape[1])
            work = np.hstack([*self.matrix.motion(origins[:-1]), loads[:, 0]])
            rows = np.empty((blocks * length + 1, size))
            rows[0] = carried
            for offset in range(length):
                rows[1 + offset :: length] = work[:, :size]
                work[:, 2 * size :] = loads[:, offset]
                work[:, size : 2 * size] += work @ change
                work[:, :size] += self.step * work[:, size : 2 * size]
            carried = rows[-1].copy()
            yield rows[: min(CHUNK, count - first)]

    def second_state(self) -> np.ndarray:
        return self.matrix.state(self.start[0] + self.step * self.start[1], self.start[1])

    def _block_length(self) -> int:
        """The power of two that balances squarings against the strides from block to block."""
        return 2 ** min(range(7), key=lambda count: _microseconds(self.size, len(self.forcing), count))

    def _powers(self, length: int, views: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Aˡ, (Aˡ⁻¹B … AB B), and the rows views·Aⁱ for i < l."""
        probes, loads, powers = len(views), len(self.loads), self.matrix.doublings()
        seen, pushed = np.empty((length * probes, 2 * self.size)), np.empty((2 * self.size, length * loads))
        seen[:probes], pushed[:, (length - 1) * loads :] = views, self.matrix.pushes(self.loads).T
        for known in (2**count for count in range(length.bit_length() - 1)):
            power, rows, first = next(powers), known * probes, (length - known) * loads
            np.matmul(seen[:rows], power, out=seen[rows : 2 * rows])
            np.matmul(power, pushed[:, first:], out=pushed[:, first - known * loads : first])
        return next(powers), pushed, seen


def powers_pay(size: int, steps: int, states: bool) -> bool:
    """Beside one step at a time, for a few outputs or for all `states`."""
    by_powers = size**3 / 4_000 + min(_microseconds(size, steps, count) for count in range(7))
    if states:
        by_powers += size**3 / 10_000 + steps * size**2 / 9_000
    return by_powers < 300 + steps * (3 + size**2 / 6_000)


def _microseconds(size: int, steps: int, squarings: int) -> float:
    """Roughly, for the squarings and for the strides from block to block."""
    return squarings * (15 + size**3 / 2_200) + steps / 2**squarings * (1.5 + size**2 / 2_000)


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
        rows = self._continued(rows)
        return (rows[1:] + rows[:-1]) / 2, rows[1:] - rows[:-1]

    def changes(self, rows: np.ndarray) -> np.ndarray:
        return np.diff(self._continued(rows), axis=0)

    def _continued(self, rows: np.ndarray) -> np.ndarray:
        if self._last is not None:
            rows = np.concatenate([self._last, rows])
        self._last = rows[-1:].copy()
        return rows
