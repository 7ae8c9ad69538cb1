"""The scheme on dense matrices where some terms of C have filters.

Their states outnumber the modes many times, so powers of the step matrix would not pay. But every mode's displacement,
velocity and filters follow from its own past accelerations, by the same small matrices. So a step is two products.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavepod.rom.recurrence import CHUNK, Recurrence
from wavepod.system.filters.passive import SteppedFilter

_BLOCK = 32  # divides CHUNK


@dataclass(frozen=True)
class FilteredRecurrence(Recurrence):
    """`damping` has the filters' gains in it, and `plain` is its part from the terms without one."""

    plain: np.ndarray
    filters: tuple[tuple[SteppedFilter, np.ndarray], ...]  # each with its term

    def outputs(self, probes: np.ndarray) -> np.ndarray:
        return np.vstack([chunk @ probes.T for chunk in self.states()])

    def states(self) -> Iterator[np.ndarray]:
        count, carried = len(self.forcing) + 2, self.start[0]
        blocks = self._blocks()
        for first in range(0, count, CHUNK):
            rows = np.empty((CHUNK + 1, self.size))
            rows[0] = carried
            for start in range(0, min(CHUNK, count - first), _BLOCK):
                rows[1 + start : 1 + start + _BLOCK] = next(blocks)[0]
            carried = rows[-1].copy()
            yield rows[: min(CHUNK, count - first)]

    def motion(self) -> np.ndarray:
        count, blocks = len(self.forcing), self._blocks()
        both = np.concatenate([np.array(next(blocks)) for _ in range(0, count, _BLOCK)], axis=1)
        displacements, changes = both[:, :count]
        means = self.start[1] + np.cumsum(changes, axis=0) - changes / 2
        return np.array([displacements + self.step / 4 * changes, means, changes / self.step])

    def _blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """uⁿ and Δt ∂∂uⁿ at the inner steps and past them, a block at a time. Each overwrites the one before."""
        terms = [self.stiffness, *([self.plain] * bool(self.plain.any())), *(term for _, term in self.filters)]
        views, stride = self._maps()
        kicks = np.ascontiguousarray(self.matrix.kicks(np.vstack([*(-term for term in terms), self.loads])).T)
        states, width = len(stride), len(terms) * self.size
        history, inputs = np.zeros((states + _BLOCK, self.size)), np.zeros((_BLOCK, kicks.shape[1]))
        history[:2] = self.start[0] + self.step * self.start[1], self.start[1]
        steps = [
            (view.dot, history[: states + n], row[:width].reshape(len(terms), -1), row, history[states + n])
            for n, (view, row) in enumerate(zip(views, inputs, strict=True))
        ]
        forcing, kick = np.pad(self.forcing, ((0, _BLOCK + 2), (0, 0))), kicks.dot
        for first in range(0, len(self.forcing) + 2, _BLOCK):
            inputs[:, width:] = forcing[first : first + _BLOCK]
            for look, past, seen, row, change in steps:
                look(past, seen)
                kick(row, change)
            yield inputs[:, : self.size], history[states:]
            history[:states] = stride @ history

    def _maps(self) -> tuple[list[np.ndarray], np.ndarray]:
        """From a block's first state and its changes of ∂⁻u: what the terms act on at each step, and the next state."""
        size = 2 + sum(len(each.push) for each, _ in self.filters)
        advance, push, first = np.zeros((size, size)), np.zeros(size), 2
        advance[:2, :2], push[:2] = np.array([[1, self.step], [0, 1]]), np.array([self.step, 1])
        seen = list(np.eye(1 + bool(self.plain.any()), size))
        for each, _ in self.filters:
            own, row = slice(first, first + len(each.push)), np.zeros(size)
            advance[own, own], advance[own, 1], push[own] = each.advance, each.push, each.push / 2
            row[1], row[own], first = each.gain, each.seen, own.stop
            seen.append(row)
        state, views, looks = np.eye(size, size + _BLOCK), [], np.array(seen)
        for count in range(_BLOCK):
            views.append(looks @ state[:, : size + count])
            state = advance @ state
            state[:, size + count] += push
        return views, state
