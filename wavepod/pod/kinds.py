"""The four kinds of POD. Each is a rule that turns a solution's states into weighted vectors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavepod.names import match_name

KINDS = ("standard", "dq", "ddq", "blended")


@dataclass(frozen=True)
class SnapshotRule:
    """The vectors of one kind, each times the square root of its weight.

    The first two are `head` times (u¹, ∂u¹). Each later one is `body` times (uⁿ⁺¹, ∂uⁿ, ∂∂uⁿ).
    """

    kind: str
    step: float
    tau: float
    head: np.ndarray
    body: np.ndarray

    def vectors(self, states: Iterable[np.ndarray], block: int) -> Iterator[np.ndarray]:
        """Blocks of vectors from the stepper's states. One buffer serves every block."""
        used = np.flatnonzero(self.body)
        rows = slice(used[0], used[-1] + 1)
        body, filled = self.body[rows], 0
        for index, state in enumerate(states):
            if index == 0:
                buffer = np.empty((block, state.shape[1]))
                buffer[:2], filled = self.head @ state[:2], 2
            elif index > 1:
                np.dot(body, state[rows], out=buffer[filled])
                filled += 1
            if filled == block and index > 0:
                yield buffer
                filled = 0
        if filled:
            yield buffer[:filled]

    def from_snapshots(self, snapshots: np.ndarray, first: bool) -> np.ndarray:
        """The vectors of consecutive snapshots. A block that is not the first starts with the last two before it."""
        changes = np.diff(snapshots, axis=0)
        vectors = self.body[0] * snapshots[2:] + self.body[1] / self.step * changes[1:]
        if self.body[2]:
            vectors += self.body[2] / self.step**2 * np.diff(changes, axis=0)
        if not first:
            return vectors
        return np.vstack([self.head @ np.array([snapshots[0], changes[0] / self.step]), vectors])

    def from_blocks(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The vectors of snapshots that arrive in blocks, of which the first has at least two.

        Each is one product of three snapshots, whose rounding is of the size of the snapshots' own.
        """
        stencil = self.body / [1, self.step, self.step**2] @ [[0, 0, 1], [0, -1, 1], [1, -2, 1]]
        before = None
        for block in blocks:
            vectors = np.empty(block.shape)
            seam = block[:2] if before is None else np.vstack([before, block[:2]])
            vectors[:2] = self.from_snapshots(seam, first=before is None)
            if len(block) > 2:
                np.matmul(stencil, sliding_window_view(block, 3, axis=0).mT, out=vectors[2:])
            before = (block if len(block) > 2 else seam)[-2:].copy()
            yield vectors

    @property
    def noise_gain(self) -> float:
        """How much the later vectors can magnify an error in the snapshots."""
        return float(self.body @ [1, 2 / self.step, 4 / self.step**2])


def make_rule(kind: str, step: float, tau: float) -> SnapshotRule:
    """The rule of a kind. Only `blended` uses τ.

    standard: uⁿ (weight Δt).  dq: u¹ (1), ∂uⁿ (Δt).  ddq: u¹ (1), ∂u¹ (1), ∂∂uⁿ (Δt).
    blended: ū² (1), τ∂u¹ (1), ûⁿ + 2τ∂ūⁿ + τ²∂∂uⁿ (Δt/4τ).
    """
    kind, root = match_name(kind, KINDS, "kind of POD"), step**0.5
    lag = tau - step / 2
    head, body = {
        "standard": ([[root, 0], [root, root * step]], [root, 0, 0]),
        "dq": ([[1, 0], [0, root]], [0, root, 0]),
        "ddq": ([[1, 0], [0, 1]], [0, 0, root]),
        "blended": ([[1, step / 2], [0, tau]], (step / (4 * tau)) ** 0.5 * np.array([1, 2 * lag, lag**2])),
    }[kind]
    return SnapshotRule(kind, step, tau, np.array(head, dtype=float), np.array(body, dtype=float))


def choose_tau(angular_frequency: float, step: float, duration: float, damping_rate: float = 0.0) -> float:
    """The time scale of `blended`: a tenth of a radian of the typical motion, and at least half a step.

    Strong damping shortens it, to τ = 0.1 / (ω + 10γ). The accelerations then belong to a brief transient that
    hardly shows in the solution, and a longer τ would spend the modes on it.
    """
    return max(0.1 / (max(angular_frequency, 1 / duration) + 10 * damping_rate), step / 2)
