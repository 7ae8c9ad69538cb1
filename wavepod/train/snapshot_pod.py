"""Streaming the full model's states into the POD engine."""

import time
from collections.abc import Iterable

import numpy as np

from wavepod.errors import InputError
from wavepod.full.model import FullModel
from wavepod.full.resolution import typical_frequency
from wavepod.full.solution import Recording, Solution
from wavepod.pod.engine import BLOCK, Accuracy, Basis, GramStream
from wavepod.pod.kinds import choose_tau, make_rule
from wavepod.pod.product import InnerProduct
from wavepod.problem.schema import Reduction
from wavepod.runtime.memory import check_vectors_fit
from wavepod.runtime.parallel import one_thread
from wavepod.system.scenario import Scenario
from wavepod.train.decay import typical_damping

# The default budget. It is in sizes alone, so that the result does not depend on the machine.
MOST_MODES, _BASIS_BYTES = 1500, 2e9
# The least cutoff that the full solver's tolerance of 1e-12 supports without asking.
FINEST_CUTOFF = 1e-10


def affordable_vectors(full: FullModel) -> int:
    return max(128, int(_BASIS_BYTES / (8 * full.mass.size)))


def inner_product(full: FullModel, name: str) -> InnerProduct:
    """ "l2" is uᵀMv, and "h1" is ∫∇u·∇v."""
    if name == "h1" and full.unknowns == full.mass.size:
        cause = "the H¹₀ product needs a fixed boundary, without which a constant has no norm"
        raise InputError(cause, key="reduction.inner_product")
    return InnerProduct(full.gradient if name == "h1" else full.mass, full.comm, full.layout.labels)


class SnapshotPod:
    """Merges any number of solves into one basis."""

    def __init__(self, full: FullModel, settings: Reduction, cutoff: float, *, cap: int = MOST_MODES) -> None:
        self.full, self.settings = full, settings
        scenario = self.scenario()
        omega = typical_frequency(full, scenario)
        rate = typical_damping(full, scenario, omega)
        tau = settings.tau or choose_tau(omega, scenario.step, scenario.times[-1], rate)
        self.rule = make_rule(settings.pod, scenario.step, tau)
        cap = settings.max_modes or max(min(cap, affordable_vectors(full)), (settings.modes or 0) + 16)
        cap = min(cap, full.unknowns)
        check_vectors_fit(cap + cap // 4 + 5 * BLOCK, full.mass.size, full.comm)
        cutoff = settings.cutoff or cutoff
        # A cutoff that the user gave holds whatever the number of modes.
        wanted = None if settings.cutoff or full.structure.ranges else settings.modes
        accuracy = Accuracy(len(scenario.times), cutoff, cap, wanted, precision=max(min(cutoff / 20, 1e-11), 4e-15))
        self._stream = GramStream(inner_product(full, settings.inner_product), accuracy)
        self.seconds = 0.0  # spent on POD, apart from the stepping
        self.training: list[dict[str, float]] = []

    def scenario(self, parameters: dict[str, float] | None = None) -> Scenario:
        """Over the training interval."""
        return self.full.structure.scenario(parameters, self.settings.train_until)

    def learn(self, recording: Recording, scale: float = 1.0, states: Iterable[np.ndarray] | None = None) -> Solution:
        """Run `recording` into the basis. `states` are its states, where something else looks at them first."""
        start = time.perf_counter()
        with one_thread():
            for block in self.rule.vectors(recording if states is None else states, BLOCK):
                self._stream.add(block, scale)
        solution = recording.solution()
        self.seconds += time.perf_counter() - start - solution.seconds
        self.training.append(solution.scenario.parameters)
        return solution

    def basis(self) -> Basis:
        start = time.perf_counter()
        basis = self._stream.basis()
        self.seconds += time.perf_counter() - start
        if basis.rank == 0:
            key = "reduction.train_until" if self.settings.train_until else None
            raise InputError("nothing moves in the training interval, so there is nothing to reduce", key=key)
        return basis
