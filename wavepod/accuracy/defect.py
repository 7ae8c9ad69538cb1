"""The mesh's and the step's error from a sample of one solve's states, for a model too large to solve again.

Each state is taken to the next degree, and corrected by its defect there. That defect vanishes on the old space, so a
few iterations find the correction. The model of the next degree, projected on the corrected states, then moves nearly
as it would itself. It is compared with the old model on the old states, which has the same error of projection.
Corrections are local, so all this is done for a block of cells at a time.
"""

from collections.abc import Callable
from dataclasses import fields, replace
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from wavepod.full.memory import NodeMemory, nodes_of
from wavepod.full.model import FullModel
from wavepod.full.resolution import typical_frequency
from wavepod.pod.product import eigenpairs, panels, with_fixed_signs
from wavepod.rom.operators import Operators
from wavepod.runtime.operators import Operator, combine
from wavepod.runtime.parallel import total
from wavepod.runtime.sparse import multiply, noise
from wavepod.system.scenario import count_steps
from wavepod.train.projection import product_of, project

if TYPE_CHECKING:
    from wavepod.fem.blocks import Block

_CUTOFF = 3e-4  # of the sample's singular values
_ITERATIONS = 3
_STATES_AT_ONCE = 8  # so that they stay in the cache


class StateSample:
    """ûⁿ, ∂∂uⁿ, ∂ūⁿ and the filters' memories at about `count` steps of a model's run. `watch` takes its states."""

    def __init__(self, model: FullModel, count: int) -> None:
        self.model, self._scenario = model, model.structure.scenario()
        last, step = len(self._scenario.times) - 1, self._scenario.step
        # Uneven, so that no tone is always met in the same phase.
        places = np.arange(count) + 0.6 * np.random.default_rng(0).random(count)
        self._steps = np.unique(np.clip([2, 3, *(2 + (last - 2) * places / count), last], 2, last).astype(int))
        self._rows = {int(step): row for row, step in enumerate(self._steps)}
        filters = self._scenario.filters
        self._memories = [NodeMemory(each, nodes_of(model.damping[term])) for term, each in filters.items()]
        self._quotients = np.array([[1, -step, step**2 / 4], [0, 0, 1], [0, 1, -step / 2]])[: 2 + bool(model.damping)]
        self._motion = np.zeros((len(self._quotients) + len(filters), len(self._steps), len(model.layout.labels)))
        self._forcing = self._scenario.whole_forcing()[self._steps - 2]

    def watch(self, index: int, state: np.ndarray) -> None:
        step = self._scenario.step
        if (row := self._rows.get(index)) is not None:
            self._motion[:3, row] = self._quotients @ state
            for kept, memory in zip(self._motion[3:, row], self._memories, strict=True):
                kept[memory.nodes] = memory.values
        if self._memories and index >= 2:
            velocity = state[1] - step / 2 * state[2]
            for memory in self._memories:
                memory.push(velocity)

    def compress(self, cutoff: float = _CUTOFF) -> None:
        """To the combinations of the steps that matter, by a POD in the energy norm."""
        model, scenario = self.model, self._scenario
        norm = combine([*model.stiffness, model.mass], [*scenario.stiffness, (2 * np.pi / scenario.times[-1]) ** 2])
        values, mixes = eigenpairs(product_of(model, norm).gram(self._motion[0], self._motion[0]), model.comm)
        kept = values > cutoff**2 * values[0]
        # Signs that rounding chose would reach the corrections.
        mixes = with_fixed_signs(mixes[kept]) / np.sqrt(values[kept, None])
        for panel in panels(self._motion.shape[2]):
            self._motion[:, : len(mixes), panel] = mixes @ self._motion[:, :, panel]
        self._motion, self._forcing = self._motion[:, : len(mixes)], mixes @ self._forcing

    @property
    def states(self) -> np.ndarray:
        return self._motion[0]

    def finer_operators(self, others: np.ndarray, step: float, most_cells: float) -> Operators:
        """The next degree's model on this step, projected on the corrected states, and on `others` as they are."""
        from wavepod.fem.blocks import finer_blocks

        # The error lies above the states' typical frequency.
        shift = max(1.4 * typical_frequency(self.model, self._scenario), 1 / self._scenario.times[-1])
        whole = None
        for block in finer_blocks(self.model.with_step(step), most_cells):
            part = project(block.model, self._corrected(block, others, shift))
            whole = part if whole is None else _added(whole, part)
        assert whole is not None
        return whole

    def _corrected(self, block: "Block", others: np.ndarray, shift: float) -> np.ndarray:
        scenario, fine = self._scenario, block.model
        matrices = [fine.stiffness_at(scenario), fine.mass]
        matrices += [combine(fine.damping, scenario.damping)] if fine.damping else []
        shifted = combine(matrices, [1, shift**2, shift][: len(matrices)])
        matrices += [fine.damping[term] for term in scenario.filters]
        cuts = len(fine.loads) + len(fine.lifts) * np.arange(3 + len(scenario.filters))
        loads, inertial, damped, elastic, *filtered = np.split(self._forcing, cuts, 1)

        def defects(mix: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
            found = mix(loads) @ fine.loads
            for matrix, motion, lifted in zip(
                matrices, self._motion, (elastic, inertial, damped, *filtered), strict=False
            ):
                whole = multiply(block.embedding, mix(motion))
                if len(fine.lifts):
                    whole -= mix(lifted) @ fine.lifts
                found -= matrix.times(whole)
            return found

        weights = noise(np.arange(len(loads)), 2)
        relax = _Relaxation(fine, shifted, np.union1d(fine.fixed, block.rim), defects(lambda rows: weights @ rows))
        result = np.empty((len(loads) + len(others), len(fine.layout.labels)))
        own = multiply(block.embedding, self.states, result[: len(loads)])
        multiply(block.embedding, others, result[len(loads) :])
        for rows in panels(len(own), _STATES_AT_ONCE):
            own[rows] += relax(defects(itemgetter(rows)))
        result[:, fine.fixed] = 0
        return result


class _Relaxation:
    """What a few steps of CG with Jacobi make of typical defects, as a polynomial that serves for all."""

    def __init__(self, model: FullModel, matrix: Operator, held: np.ndarray, typical: np.ndarray) -> None:
        """Takes `matrix` over. The corrections vanish on the `held` nodes."""
        diagonal = matrix.diagonal.copy()
        diagonal[held] = 0
        self._inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        matrix.as_petsc().diagonalScale(matrix.vector(self._inverse))
        self._matrix, powers = matrix, [typical * self._inverse]
        for _ in range(_ITERATIONS):
            powers.append(matrix.times(powers[-1]))
        products = total(model.comm, np.einsum("ikn,jkn->ij", np.array(powers[:-1]) * diagonal, powers))
        self._weights = np.linalg.lstsq(products[:, 1:], products[:, 0], rcond=1e-12)[0]

    def __call__(self, defects: np.ndarray) -> np.ndarray:
        defects *= self._inverse
        result = self._weights[-1] * defects
        for weight in self._weights[-2::-1]:
            result = self._matrix.times(result)
            result += weight * defects
        return result


def _added(one: Operators, other: Operators) -> Operators:
    names = [each.name for each in fields(one) if each.name != "lifts"]
    return replace(one, **{name: getattr(one, name) + getattr(other, name) for name in names})


def projected_traces(model: FullModel, vectors: np.ndarray, substeps: list[int]) -> list[np.ndarray]:
    """Of the model on the span of `vectors`, with each of its steps cut into so many."""
    whole, found = project(model, vectors), []
    for parts in substeps:
        start = total(model.comm, model.with_step(model.structure.step / parts).start_moments @ vectors.T)
        found.append(traces_of(replace(whole, start=np.hstack([whole.start[:, : whole.lifts], start])), model, parts))
    return found


def traces_of(whole: Operators, model: FullModel, parts: int) -> np.ndarray:
    """Of a projection on vectors that need not be orthonormal, with each of the model's steps cut into `parts`."""
    values, mixes = eigenpairs(whole.mass[whole.lifts :, whole.lifts :], model.comm)
    kept, structure = values > 1e-12 * values[0], model.structure
    until = count_steps(structure.end, structure.step) * structure.step
    scenario = replace(structure, step=structure.step / parts).scenario(until=until)
    return whole.turned(mixes[kept] / np.sqrt(values[kept, None])).traces(scenario)[::parts]
