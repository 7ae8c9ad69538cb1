"""The mesh's and the step's error from a sample of one solve's states, for a model too large to solve again.

Each state is taken to the next degree, and corrected by its defect there. That defect vanishes on the old space, so a
few iterations find the correction. The model of the next degree, projected on the corrected states, then moves nearly
as it would itself. It is compared with the old model on the old states, which has the same error of projection.
"""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from wavepod.full.memory import NodeMemory, nodes_of
from wavepod.full.model import FullModel
from wavepod.full.resolution import typical_frequency
from wavepod.pod.product import ROWS_AT_ONCE, eigenpairs, panels
from wavepod.rom.operators import row_products
from wavepod.runtime.parallel import total
from wavepod.runtime.sparse import combine, multiply
from wavepod.train.projection import product_of, project
from wavepod.train.range_pod import turned

_CUTOFF = 3e-4  # of the sample's singular values
_ITERATIONS = 3


class StateSample:
    """ûⁿ, ∂ūⁿ, ∂∂uⁿ and the filters' memories at about `count` steps of a model's run. `watch` takes its states."""

    def __init__(self, model: FullModel, count: int) -> None:
        self.model, self._scenario = model, model.structure.scenario()
        last = len(self._scenario.times) - 1
        # Uneven, so that no tone is always met in the same phase.
        places = np.arange(count) + 0.6 * np.random.default_rng(0).random(count)
        self._steps = np.unique(np.clip([2, 3, *(2 + (last - 2) * places / count), last], 2, last).astype(int))
        self._rows = {int(step): row for row, step in enumerate(self._steps)}
        filters = self._scenario.filters
        self._memories = [NodeMemory(each, nodes_of(model.damping[term])) for term, each in filters.items()]
        self._motion = np.zeros((3 + len(filters), len(self._steps), len(model.layout.labels)))
        self._forcing = self._scenario.whole_forcing()[self._steps - 2]

    def watch(self, index: int, state: np.ndarray) -> None:
        step = self._scenario.step
        if (row := self._rows.get(index)) is not None:
            self._motion[:3, row] = [[1, -step, step**2 / 4], [0, 1, -step / 2], [0, 0, 1]] @ state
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
        mixes = mixes[kept] / np.sqrt(values[kept, None])
        self._motion, self._forcing = mixes @ self._motion, mixes @ self._forcing

    @property
    def states(self) -> np.ndarray:
        return self._motion[0]

    def corrected(self, fine: FullModel, others: np.ndarray) -> np.ndarray:
        """The states at a higher degree, and then `others`, uncorrected."""
        from wavepod.fem.assembly import embedding

        scenario, embed = self._scenario, embedding(self.model, fine)
        shift = max(typical_frequency(self.model, scenario), 1 / scenario.times[-1])
        stiffness = fine.stiffness_at(scenario)
        matrices = [stiffness, combine(fine.damping, scenario.damping) if fine.damping else None, fine.mass]
        shifted = combine([stiffness, *fine.damping, fine.mass], [1, *(shift * scenario.damping), shift**2])
        matrices += [fine.damping[term] for term in scenario.filters]
        cuts = len(fine.loads) + len(fine.lifts) * np.arange(len(matrices))
        loads, inertial, damped, elastic, *filtered = np.split(self._forcing, cuts, 1)
        old_lifts = multiply(embed, self.model.lifts)
        result = np.empty((len(loads) + len(others), len(fine.layout.labels)))
        result[len(loads) :] = multiply(embed, others)
        own = result[: len(loads)]
        for rows in panels(len(own), ROWS_AT_ONCE // 4):
            defects = loads[rows] @ fine.loads
            for order, (matrix, lifted) in enumerate(
                zip(matrices, (elastic, damped, inertial, *filtered), strict=True)
            ):
                if matrix is None:
                    continue
                whole = multiply(embed, self._motion[order, rows])
                if len(old_lifts):
                    whole -= lifted[rows] @ old_lifts
                    whole[:, fine.fixed] = -lifted[rows] @ fine.lifts[:, fine.fixed]
                defects -= multiply(matrix, whole)
                if order == 0:
                    own[rows] = whole + lifted[rows] @ fine.lifts if len(old_lifts) else whole
            _relax(fine, shifted, defects, own[rows])
        embed.destroy()
        result[:, fine.fixed] = 0
        return result


def projected_traces(model: FullModel, vectors: np.ndarray, substeps: list[int]) -> list[np.ndarray]:
    """Of the model on the span of `vectors`, with each of its steps cut into so many."""
    whole = project(model, vectors)
    values, mixes = eigenpairs(whole.mass[whole.lifts :, whole.lifts :], model.comm)
    kept = values > 1e-12 * values[0]
    turn = mixes[kept] / np.sqrt(values[kept, None])
    operators, found, count = turned(whole, turn), [], len(model.structure.scenario().times)
    for parts in substeps:
        shorter = model.with_step(model.structure.step / parts)
        start = total(model.comm, shorter.start_moments @ vectors.T) @ turn.T
        stepped = replace(operators, start=np.hstack([operators.start[:, : operators.lifts], start]))
        found.append(stepped.traces(shorter.structure.scenario(until=(count - 1) * model.structure.step))[::parts])
    return found


def _relax(model: FullModel, matrix: PETSc.Mat, defects: np.ndarray, states: np.ndarray) -> None:
    """Add a few steps of CG with Jacobi for each defect to its state."""
    inverse = 1 / matrix.getDiagonal().array_r
    inverse[model.fixed] = 0
    directions, before = np.zeros_like(defects), np.ones(len(defects))
    for _ in range(_ITERATIONS):
        scaled = defects * inverse
        sizes = total(model.comm, row_products(scaled, defects))
        directions *= (sizes / before)[:, None]
        directions += scaled
        before, pushed = np.maximum(sizes, 1e-300), multiply(matrix, directions)
        lengths = (sizes / np.maximum(total(model.comm, row_products(pushed, directions)), 1e-300))[:, None]
        states += lengths * directions
        defects -= lengths * pushed
