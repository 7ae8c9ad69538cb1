"""The full solution rebuilt from the POD's coefficients, which saves a second solve for the true error."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from wavepod.fem.model import FullModel
from wavepod.parallel import total
from wavepod.pod.engine import BLOCK, Basis
from wavepod.pod.kinds import Rule
from wavepod.problem.scenario import Scenario
from wavepod.rom.operators import roots
from wavepod.rom.recurrence import CHUNK, Neighbours
from wavepod.sparse import absolute_row_sums, noise
from wavepod.train.reference import Chunk, Error

_PROBES = 4
# The rebuilt solution serves if it is off by less than this part of the error that it is to measure.
_TRUST = 0.01


class Replay:
    """Watches the states through a few random functionals, which later show how well they are rebuilt."""

    def __init__(self, full: FullModel, scenario: Scenario, rule: Rule) -> None:
        self._comm, self._scenario, self._rule = full.comm, scenario, rule
        # The mean square of these functionals of x is at least xᵀMx for the first half, and xᵀKx for the second.
        sizes = [absolute_row_sums(matrix) for matrix in (full.mass, full.stiffness_at(scenario))]
        self._probes = noise(full.layout.labels, 2 * _PROBES) * np.sqrt(np.repeat(sizes, _PROBES, axis=0))
        self._seen = np.zeros((len(scenario.times), 2 * _PROBES))

    def watch(self, states: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        for index, state in enumerate(states):
            np.dot(self._probes, state[0], out=self._seen[index])
            yield state

    def chunks(self, basis: Basis) -> Iterator[Chunk]:
        groups = itertools.batched(self._rule.rebuild(basis.coordinates()), CHUNK // BLOCK)
        for index, group in enumerate(groups):
            lifts = self._scenario.lifts[index * CHUNK : (index + 1) * CHUNK]
            yield Chunk(np.hstack([lifts, np.concatenate(group)]), None)

    def defect(self, basis: Basis) -> tuple[float, float]:
        """Estimates of the rebuilt solution's largest error, in L² and in √E."""
        on_modes = total(self._comm, basis.modes @ self._probes.T)
        rebuilt = self._rule.rebuild(block @ on_modes for block in basis.coordinates())
        missed = total(self._comm, self._seen) - np.concatenate(list(rebuilt))
        means, changes = Neighbours()(missed)
        energy = (changes[:, :_PROBES] / self._scenario.step) ** 2 + means[:, _PROBES:] ** 2
        l2, energy = roots(np.mean(missed[:, :_PROBES] ** 2, axis=1), np.mean(energy, axis=1) / 2)
        return float(l2.max()), float(energy.max())


def is_trusted(defect: tuple[float, float], error: Error) -> bool:
    return bool(defect[0] <= _TRUST * error.l2.max() and defect[1] <= _TRUST * error.energy.max())
