"""The paper's scheme, M ∂∂uⁿ + C ∂ūⁿ + K ûⁿ = F̂ⁿ, solved for the acceleration."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from wavepod.full.energy import EnergyBalance
from wavepod.full.initial_guess import Predictor
from wavepod.full.memory import MemoryForce
from wavepod.full.solvers import Solver
from wavepod.runtime.operators import Operator, combine
from wavepod.runtime.parallel import Comm
from wavepod.runtime.sparse import free_dropped
from wavepod.system.scenario import Scenario

_BALANCE_EVERY = 256
_INEXACT = (
    "with these PETSc options the step's solver leaves a relative residual above 1e-9. Bounds are on the distance to "
    "the exactly solved scheme, so the error against this solution may exceed them"
)


class Steppable(Protocol):
    """What the stepper needs of a full model."""

    @property
    def comm(self) -> Comm: ...
    @property
    def mass(self) -> Operator: ...
    @property
    def damping(self) -> tuple[Operator, ...]: ...
    @property
    def stiffness(self) -> tuple[Operator, ...]: ...
    @property
    def fixed(self) -> np.ndarray: ...
    @property
    def loads(self) -> np.ndarray: ...
    @property
    def lifts(self) -> np.ndarray: ...
    @property
    def start_vectors(self) -> np.ndarray: ...
    @property
    def warnings(self) -> list[str]: ...
    def warn(self, text: str) -> None: ...
    def solver(self, matrix: Operator, solves: int, **how: Any) -> Solver: ...


def march(model: Steppable, scenario: Scenario) -> Iterator[np.ndarray]:
    """One state for each time, with the rows wⁿ, ∂⁻wⁿ and ∂∂wⁿ⁻¹. It is one array, changed in place.

    (M + Δt/2 C + Δt²/4 K) ∂∂uⁿ = F̂ⁿ − K uⁿ − C ∂⁻uⁿ gives the difference quotients without cancellation.
    The first two states both hold ∂w¹ and no acceleration.
    """
    step, forcing = scenario.step, scenario.whole_forcing()
    weights = [1, *(step**2 / 4 * scenario.stiffness), *(step / 2 * scenario.damping)]
    solver = model.solver(combine([model.mass, *model.stiffness, *model.damping], weights), len(forcing), options=True)
    minus_stiffness, stiff_lifts = _restoring(model, model.stiffness, scenario.stiffness)
    damped = scenario.damping.any()
    minus_damping, damped_lifts = (
        _restoring(model, model.damping, scenario.damping) if damped else (None, 0 * model.lifts)
    )
    memories = [MemoryForce(each, model.damping[term], model.fixed) for term, each in scenario.filters.items()]
    touched, loads = _loads(model, scenario, damped_lifts, stiff_lifts)
    free_dropped(model.comm)

    state, right = np.zeros((3, len(model.mass.diagonal))), np.zeros(len(model.mass.diagonal))
    displacement, velocity, acceleration, right_side = (model.mass.vector(row) for row in (*state, right))
    state[:2] = scenario.start @ model.start_vectors
    yield state
    displacement.axpy(step, velocity)
    yield state
    rows = model.mass.size
    predictor = Predictor(model.comm, len(right), rows, solver.entries / rows) if solver.iterative else None
    balance, force = EnergyBalance(model.mass, minus_stiffness, step, state), np.zeros(loads.shape[1])
    elastic, viscous = minus_stiffness.as_petsc(), minus_damping.as_petsc() if minus_damping else None
    exact = _INEXACT not in model.warnings
    for index, amplitudes in enumerate(forcing, 1):
        elastic.mult(displacement, right_side)
        if viscous is not None:
            viscous.multAdd(velocity, right_side, right_side)
        if loads.size:
            right[touched] += np.dot(amplitudes, loads, out=force)
        for memory in memories:
            memory.subtract_from(right)
        if predictor:
            predictor.predict(out=state[2])
        solver.solve(right_side, acceleration)
        # Users' PETSc options may loosen the solver, so its residual is measured at the steps 1, 2, 4, 8 and so on.
        if solver.steered and exact and index.bit_count() == 1 and solver.residual(right_side, acceleration) > 1e-9:
            exact = False
            model.warn(_INEXACT)
        if predictor and solver.iterative:
            predictor.remember(state[2])
        else:
            predictor = None
        if loads.size:
            balance.add_work(force, state[1, touched] + step / 2 * state[2, touched])
        if memories:
            right_side.waxpy(step / 2, acceleration, velocity)  # ∂ūⁿ, in an array that is free until the next step
            for memory in memories:
                memory.push(right)
        velocity.axpy(step, acceleration)
        displacement.axpy(step, velocity)
        if exact and (index % _BALANCE_EVERY == 0 or index == len(forcing)):
            balance.check(state, step * (index + 1))
        yield state


def _loads(
    model: Steppable, scenario: Scenario, damped_lifts: np.ndarray, stiff_lifts: np.ndarray
) -> tuple[np.ndarray | slice, np.ndarray]:
    """The entries that any load touches, and on these the vectors that `Scenario.whole_forcing` combines into F̂."""
    filtered_lifts = [model.damping[term].times(model.lifts) for term in scenario.filters]
    loads = np.vstack([model.loads, model.mass.times(model.lifts), damped_lifts, stiff_lifts, *filtered_lifts])
    loads[:, model.fixed] = 0
    loaded = np.flatnonzero(loads.any(axis=0))
    touched = loaded if len(loaded) < loads.shape[1] // 4 else slice(None)
    return touched, np.ascontiguousarray(loads[:, touched])


def _restoring(model: Steppable, terms: tuple[Operator, ...], weights: np.ndarray) -> tuple[Operator, np.ndarray]:
    """For the weighted sum A of the terms: −A on the free rows, and A times the lifts."""
    matrix = combine(terms, -weights)
    on_lifts = -matrix.times(model.lifts)
    return matrix.without_rows(model.fixed), on_lifts
