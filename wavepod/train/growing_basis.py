"""A reduced basis that grows, with its projected operators and a cheap estimate of its residual."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from wavepod.full.model import FullModel
from wavepod.pod.engine import BLOCK
from wavepod.pod.product import eigenpairs, panels
from wavepod.pod.span import TRUSTED, Span
from wavepod.rom.operators import Operators, row_products
from wavepod.runtime.parallel import total
from wavepod.runtime.sparse import noise
from wavepod.system.scenario import Scenario
from wavepod.train.projection import product_of, project
from wavepod.train.range_pod import turned

_SKETCH_ROWS = 400


@dataclass(frozen=True)
class Trial:
    """A reduced solution, scaled to an energy of 1."""

    scenario: Scenario
    given: np.ndarray  # (steps, loads and lifts' terms)
    motion: np.ndarray  # (3, steps, modes): ûⁿ, ∂ūⁿ and ∂∂uⁿ
    sketch: np.ndarray  # (steps, rows), of its residual
    memories: dict[int, np.ndarray]  # (steps, modes), by filtered term of C

    @property
    def variation(self) -> float:
        """Σ ‖Rⁿ − Rⁿ⁻¹‖, which the certificate's bound follows."""
        return float(np.linalg.norm(np.diff(self.sketch, axis=0), axis=1).sum())


@dataclass(frozen=True)
class SketchedModel:
    operators: Operators
    given: np.ndarray  # the sketches of the loads and of the lifts' terms
    terms: np.ndarray  # and of each term of K, of C, and M, times each mode

    def trial(self, scenario: Scenario) -> Trial:
        recurrence, stiff = self.operators.recurrence(scenario), len(scenario.stiffness)
        motion, given = recurrence.motion(), _given_weights(scenario)
        sketch = given @ self.given - motion[2] @ self.terms[-1]
        sketch -= motion[0] @ np.tensordot(scenario.stiffness, self.terms[:stiff], 1)
        sketch -= motion[1] @ np.tensordot(scenario.damping, self.terms[stiff:-1], 1)
        memories = {term: each.memories(motion[1]) for term, each in scenario.filters.items()}
        for term, memory in memories.items():
            sketch -= memory @ self.terms[stiff + term]
        mean, velocity = motion[:2, ::4]
        energy = (row_products(velocity, velocity) + row_products(mean @ recurrence.stiffness, mean)).max() / 2
        scale = energy**-0.5 if energy > 0 else 1.0
        memories = {term: scale * each for term, each in memories.items()}
        return Trial(scenario, scale * given, scale * motion, scale * sketch, memories)


class GrowingBasis:
    """M-orthonormal modes. A sketch adds a vector's entries, with random signs, into a few hundred sums."""

    def __init__(self, full: FullModel, capacity: int) -> None:
        self.full, self._span = full, Span(product_of(full, full.mass), capacity)
        self._capacity = capacity
        self._matrices = (*full.stiffness, *full.damping, full.mass)
        self._sketcher = _sketcher(full)
        on_lifts = [each.times(full.lifts) for each in (full.mass, *full.damping, *full.stiffness)]
        self._given = np.vstack([full.loads, *on_lifts])
        self._given_sketch = self._sketch(self._given)
        self._sketches = np.zeros((len(self._matrices), 0, _SKETCH_ROWS))
        self.operators = project(full, self.modes)

    @property
    def modes(self) -> np.ndarray:
        return self._span.vectors

    @property
    def is_full(self) -> bool:
        return len(self.modes) >= self._capacity

    def absorb(self, rows: np.ndarray, threshold: float) -> None:
        """Grow until no direction of `rows` is missed by more than `threshold`."""
        known = len(self.modes)
        for block in panels(len(rows), 2 * BLOCK):
            self._span.absorb(rows[block].copy(), threshold)
        if len(self.modes) > known:
            self._extend(self.modes[known:])

    def trial(self, scenario: Scenario) -> Trial:
        return SketchedModel(self.operators, self._given_sketch, self._sketches).trial(scenario)

    def part(self, turn: np.ndarray) -> SketchedModel:
        """The model on these combinations of the modes."""
        return SketchedModel(turned(self.operators, turn), self._given_sketch, turn @ self._sketches)

    def leading_residuals(self, trials: list[Trial], count: int) -> np.ndarray:
        """Up to `count` vectors that hold most of the trials' residuals. Each rank brings its own trials."""
        comm = self.full.comm
        gram = sum((each.sketch.T @ each.sketch for each in trials), np.zeros((_SKETCH_ROWS, _SKETCH_ROWS)))
        values, directions = eigenpairs(total(comm, gram), comm)
        count = min(count, int(np.sum(values > TRUSTED * values[0])))
        weights = np.zeros((count, len(self._given) + len(self._matrices) * len(self.modes)))
        for trial in trials:
            weights += self._weights(trial, directions[:count] / values[:count, None] @ trial.sketch.T)
        return self._residuals(total(comm, weights))

    def _weights(self, trial: Trial, mixes: np.ndarray) -> np.ndarray:
        """Of the residual's terms, in these combinations of a trial's steps."""
        mean, velocity, acceleration = mixes @ trial.motion
        elastic = (each * mean for each in trial.scenario.stiffness)
        damped = [each * velocity for each in trial.scenario.damping]
        for term, memory in trial.memories.items():
            damped[term] += mixes @ memory
        return np.hstack([mixes @ trial.given, *elastic, *damped, acceleration])

    def _residuals(self, weights: np.ndarray) -> np.ndarray:
        given, rest = np.split(weights, [len(self._given)], axis=1)
        result = given @ self._given
        for matrix, part in zip(self._matrices, np.split(rest, len(self._matrices), axis=1), strict=True):
            result -= matrix.times(part @ self.modes)
        result[:, self.full.fixed] = 0
        return result

    def _extend(self, fresh: np.ndarray) -> None:
        full, old = self.full, self.operators
        size, known = len(old.mass) + len(fresh), len(old.mass)
        squares = np.zeros((len(self._matrices), size, size))
        squares[:, :known, :known] = [*old.stiffness, *old.damping, old.mass]
        sketches = []
        for matrix, square in zip(self._matrices, squares, strict=True):
            product = matrix.times(fresh)
            sketches.append(self._sketch(product))
            # A boundary's term touches few columns, and the modes are orthonormal in M.
            touched = np.flatnonzero(product.any(axis=0))
            used = touched if len(touched) < product.shape[1] // 4 else slice(None)
            on_modes = (
                np.zeros((len(fresh), len(self.modes)))
                if matrix is full.mass
                else product[:, used] @ self.modes[:, used].T
            )
            square[known:] = total(full.comm, np.hstack([product @ full.lifts.T, on_modes]))
            square[:, known:] = square[known:].T
        squares[-1, known:, known:] = np.eye(len(fresh))
        rows = [total(full.comm, each @ fresh.T) for each in (full.loads, full.start_moments, full.probes)]
        joined = (np.hstack(pair) for pair in zip((old.loads, old.start, old.probes), rows, strict=True))
        stiff = len(full.stiffness)
        self.operators = Operators(old.lifts, squares[-1], squares[stiff:-1], squares[:stiff], *joined)
        self._sketches = np.concatenate([self._sketches, sketches], axis=1)

    def _sketch(self, rows: np.ndarray) -> np.ndarray:
        return total(self.full.comm, rows @ self._sketcher)


def _sketcher(full: FullModel) -> scipy.sparse.csr_matrix:
    """Scaled by K's diagonal, so that the sketch's norm is near the residual's in K⁻¹."""
    signs, places = noise(full.layout.labels, 2)
    diagonal = full.stiffness_at(full.structure.scenario()).diagonal
    weights = np.sign(signs) / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max(initial=1)))
    weights[full.fixed] = 0
    columns = ((places / 12**0.5 + 0.5) * _SKETCH_ROWS).astype(int) % _SKETCH_ROWS
    return scipy.sparse.csr_matrix((weights, columns, np.arange(len(weights) + 1)), (len(weights), _SKETCH_ROWS))


def _given_weights(scenario: Scenario) -> np.ndarray:
    """Of the loads, and of M g and each term of C and K times each lift g."""
    forcing, loads = scenario.forcing(), scenario.loads.shape[1]
    inertial, damped, elastic = np.split(forcing[:, loads:], 3, axis=1)
    terms = [*(each * damped for each in scenario.damping), *(each * elastic for each in scenario.stiffness)]
    for term, memory in scenario.lift_memories().items():
        terms[term] += memory
    return np.hstack([forcing[:, :loads], inertial, *terms])
