"""The scheme on dense matrices, one step at a time: for filters, and for many modes on few steps.

With v = ∂⁻uⁿ and the filters' memories mⁿ, a step finds ∂ūⁿ from

    (I + Δt/2 C + Δt²/4 K) ∂ūⁿ = v + Δt/2 (fⁿ − K ūⁿ − Σ B mⁿ)

So C costs no product, and in K's natural modes neither does K. Every mode's ūⁿ, v and mⁿ follow from its own past ∂ū,
by the same small matrices.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepod.rom.powers import step_inverse, step_matrix
from wavepod.rom.recurrence import CHUNK, Recurrence
from wavepod.system.filters.passive import SteppedFilter

_BLOCK = 32  # divides CHUNK
_OUT_OF_CACHE = 300_000  # entries of a step's matrices. From there on it pays to read only half of each.


@dataclass(frozen=True)
class Stepwise(Recurrence):
    """`damping` has the filters' gains in it."""

    filters: tuple[tuple[SteppedFilter, np.ndarray], ...] = ()  # each with its term B
    # Rows of modes in which K is diagonal. The matrices and vectors are then in those, and the results are not.
    natural: np.ndarray | None = None

    def outputs(self, probes: np.ndarray) -> np.ndarray:
        views = probes.T if self.natural is None else self.natural @ probes.T
        return np.vstack([chunk @ views for chunk in self._chunks()])

    def states(self) -> Iterator[np.ndarray]:
        return (chunk if self.natural is None else chunk @ self.natural for chunk in self._chunks())

    def _chunks(self) -> Iterator[np.ndarray]:
        count, carried, blocks = len(self.forcing) + 2, self.start[0], self._blocks()
        for first in range(0, count, CHUNK):
            length = min(CHUNK, count - first)
            rows = np.empty((length + _BLOCK, self.size))
            rows[0] = carried
            for start in range(0, length, _BLOCK):
                rows[1 + start : 1 + start + _BLOCK] = next(blocks)
            carried = rows[length].copy()
            yield rows[:length]

    def _blocks(self) -> Iterator[np.ndarray]:
        """uⁿ at the inner steps and past them, a block at a time."""
        size, diagonal, terms = self.size, self.natural is not None, [term for _, term in self.filters]
        solve = _solver(self, terms if diagonal else [self.stiffness, *terms])
        springs, width = -self.step / 2 * self.stiffness.diagonal(), (2 + len(terms)) * size
        views, displacements, stride = self._maps()

        history, inputs = np.zeros((len(stride) + _BLOCK, size)), np.empty((_BLOCK, width + len(self.loads)))
        history[:2] = self.start[0] + self.step * self.start[1], self.start[1]
        steps: list[tuple[Any, ...]] = []
        for known, (view, row) in enumerate(zip(views, inputs, strict=True), len(stride)):
            # With a diagonal K, ūⁿ comes first, and is added to v before the product.
            own = view[[1, 0, *range(2, len(view))]] if diagonal else view
            seen = row[:width].reshape(-1, size)
            steps.append((own.dot, history[:known], seen, *seen[:2], row[size:] if diagonal else row, history[known]))
        forcing = np.pad(self.forcing, ((0, _BLOCK + 2), (0, 0)))
        for first in range(0, len(self.forcing) + 2, _BLOCK):
            inputs[:, width:] = forcing[first : first + _BLOCK]
            for look, past, seen, mean, velocity, given, central in steps:
                look(past, seen)
                if diagonal:
                    mean *= springs
                    velocity += mean
                solve(given, central)
            yield displacements @ history
            history[: len(stride)] = stride @ history

    def _maps(self) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        """From a block's first state and its ∂ū: (v, ūⁿ, mⁿ) at each step, every uⁿ, and the next state."""
        size = 2 + sum(len(each.push) for each, _ in self.filters)
        advance, push, looks = np.zeros((size, size)), np.zeros(size), np.zeros((2 + len(self.filters), size))
        advance[:2, :2], push[:2] = np.array([[1, -self.step], [0, -1]]), np.array([2 * self.step, 2])
        looks[:2, :2], first = np.array([[0, 1], [1, -self.step / 2]]), 2
        for look, (each, _) in zip(looks[2:], self.filters, strict=True):
            own = slice(first, first + len(each.push))
            advance[own, own], push[own], look[own], first = each.advance, each.push, each.seen, own.stop
        state, views, displacements = np.eye(size, size + _BLOCK), [], []
        for count in range(_BLOCK):
            views.append(looks @ state[:, : size + count])
            displacements.append(state[0])
            state = advance @ state
            state[:, size + count] += push
        return views, np.array(displacements), state


def _solver(model: Recurrence, terms: list[np.ndarray]) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Gives ∂ūⁿ in its second argument. The first has v, what each of these terms acts on, and the forcing."""
    size, half = model.size, model.step / 2
    if (1 + len(terms)) * size**2 < _OUT_OF_CACHE:
        inverse = step_inverse(model.step, model.damping, model.stiffness)
        return np.hstack([inverse, half * inverse @ np.hstack([*(-term for term in terms), model.loads.T])]).dot
    from scipy.linalg.blas import dsymv
    from scipy.linalg.lapack import dpotrf, dpotri

    root, failed = dpotrf(step_matrix(model.step, model.damping, model.stiffness).T, overwrite_a=True)
    inverse = np.full_like(root, np.nan) if failed else dpotri(root, overwrite_c=True)[0]
    by_columns, loads = [np.ascontiguousarray(term).T for term in terms], half * model.loads

    def solve(given: np.ndarray, central: np.ndarray) -> np.ndarray:
        right = given[:size] + given[(1 + len(terms)) * size :] @ loads
        for index, term in enumerate(by_columns, 1):
            dsymv(-half, term, given[index * size : (index + 1) * size], 1, right, overwrite_y=True)
        return dsymv(1, inverse, right, 0, central, overwrite_y=True)

    return solve
