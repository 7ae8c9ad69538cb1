"""From a mapped run's steps to its written rows, each of which is a weighted sum of many steps: W @ values.

The energy at a row is that of this row and the one before, as at a step. So t = 0 repeats the next.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from wavepod.rom.operators import Operators, roots
from wavepod.system.clock import Clock
from wavepod.system.scenario import Scenario

_COLUMNS_AT_ONCE, _WEIGHTS_AT_ONCE = 64, 2**17
_MOST_KEPT = 2**23  # weights of a clock, for the next question on it
# `restored` and `weights` are the same map but for this part of the largest value.
_MISMATCH = 1e-8


def norms_at_rows(
    basis: Operators, scenario: Scenario, trajectories: list[np.ndarray]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """‖u‖ and √E at the rows, for each array of coordinates at the steps. Those may lack the last modes."""
    # In the natural modes of the basis both are sums of squares, so a few columns are mapped at a time.
    lower, clock = np.linalg.cholesky(basis.mass), scenario.clock
    inverse = np.linalg.inv(lower)
    squares, shapes = np.linalg.eigh(inverse @ basis.stiffness_at(scenario) @ inverse.T)
    turn, found = lower @ shapes, []
    for coordinates in trajectories:
        l2, energy = np.zeros(clock.rows), np.zeros(clock.rows - 1)
        for start in range(0, len(squares), _COLUMNS_AT_ONCE):
            columns = slice(start, start + _COLUMNS_AT_ONCE)
            values = clock.restored(coordinates @ turn[: coordinates.shape[1], columns])
            l2 += np.sum(values**2, axis=1)
            energy += np.sum(np.diff(values, axis=0) ** 2, axis=1) / (2 * clock.spacing**2)
            energy += (values[1:] + values[:-1]) ** 2 @ np.abs(squares[columns]) / 8
        found.append(roots(l2, energy))
    return found


def bounds_at_rows(clock: Clock, sizes: np.ndarray, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By the triangle inequality: from bounds on norms of an error at each step, a column each, and on its √E.

    The first energy is that of the first state beside a state of zero before it.
    """
    pieces = _kept_weights(clock) if clock.rows * clock.count <= _MOST_KEPT else _absolute_weights(clock)
    mapped = [(of_states @ sizes, of_energies @ energy) for of_states, of_energies in pieces]
    of_sizes, of_energy = (np.concatenate(parts) for parts in zip(*mapped, strict=True))
    of_energy[0] = of_energy[1]
    return of_sizes + _MISMATCH * sizes.max(axis=0), of_energy + _MISMATCH * energy.max()


@lru_cache(maxsize=1)
def _kept_weights(clock: Clock) -> Iterable[tuple[np.ndarray, np.ndarray]]:
    return list(_absolute_weights(clock))


def _absolute_weights(clock: Clock) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For a few rows at a time, |W|, and the same for √E.

    Summation by parts writes two rows' difference quotient as Σ aₙ ∂⁻uⁿ, and their mean as Σ bₙ ūⁿ. Their √E is then
    at most Σ max(|aₙ|, |bₙ|) √Eⁿ.
    """
    at_once, signs = max(8, _WEIGHTS_AT_ONCE // clock.count), (-1.0) ** np.arange(clock.count)
    for start in range(0, clock.rows, at_once):
        weights = clock.weights(np.arange(start - 1, min(start + at_once, clock.rows)).clip(0))
        from_the_end = weights[:, ::-1]
        of_velocities = np.diff(np.cumsum(from_the_end, axis=1), axis=0) * (clock.step / clock.spacing)
        alternating = np.cumsum(from_the_end * signs, axis=1)
        of_means = alternating[1:] + alternating[:-1]
        yield np.abs(weights[1:]), np.maximum(np.abs(of_velocities), np.abs(of_means))[:, ::-1].copy()
