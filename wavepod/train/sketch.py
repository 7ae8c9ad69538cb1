"""Random functionals of the full solution, which show whether the richest reduced one can stand in for it.

Where it can, the true error of a smaller model needs no second solve.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from wavepod.full.model import FullModel
from wavepod.rom.operators import Operators, roots
from wavepod.rom.recurrence import Neighbours
from wavepod.runtime.parallel import total
from wavepod.runtime.sparse import noise
from wavepod.system.scenario import Scenario
from wavepod.train.true_error import Error

_PROBES = 4
# The stand-in serves if it is off by less than this part of the error that it is to measure. The estimate of
# that is high, and the two are nearly orthogonal, so the measured error is in practice right to 0.1%.
_TRUST = 0.05


class SolutionSketch:
    def __init__(self, full: FullModel, scenario: Scenario) -> None:
        self._comm, self._scenario = full.comm, scenario
        # The mean square of these functionals of x is at least xᵀMx for the first half, and xᵀKx for the second.
        sizes = [matrix.majorant for matrix in (full.mass, full.stiffness_at(scenario))]
        self._probes = noise(full.layout.labels, 2 * _PROBES) * np.sqrt(np.repeat(sizes, _PROBES, axis=0))
        self._seen = np.zeros((len(scenario.times), 2 * _PROBES))

    def watch(self, states: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        for index, state in enumerate(states):
            np.dot(self._probes, state[0], out=self._seen[index])
            yield state

    def defect(self, modes: np.ndarray, operators: Operators) -> tuple[float, float]:
        """Estimates of the largest error of the model on `modes`, in L² and in √E."""
        on_modes = total(self._comm, self._probes @ modes.T)
        missed = total(self._comm, self._seen) - operators.recurrence(self._scenario).outputs(on_modes)
        means, changes = Neighbours()(missed)
        energy = (changes[:, :_PROBES] / self._scenario.step) ** 2 + means[:, _PROBES:] ** 2
        l2, energy = roots(np.mean(missed[:, :_PROBES] ** 2, axis=1), np.mean(energy, axis=1) / 2)
        return self._comm.bcast((float(l2.max()), float(energy.max())))


def is_trusted(defect: tuple[float, float], error: Error) -> bool:
    return bool(defect[0] <= _TRUST * error.l2.max() and defect[1] <= _TRUST * error.energy.max())
