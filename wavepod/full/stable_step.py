"""The longest step at which central differences are stable on spectral elements."""

import math
from dataclasses import replace

import numpy as np

from wavepod.full.model import FullModel
from wavepod.full.resolution import typical_frequency
from wavepod.runtime.operators import Operator, combine
from wavepod.runtime.parallel import largest, total
from wavepod.runtime.sparse import noise
from wavepod.spectral.balancing import balanced_mass
from wavepod.spectral.operator import MatrixFree
from wavepod.spectral.storage import storage_of
from wavepod.system.filters.passive import Filter
from wavepod.system.scenario import Scenario
from wavepod.system.scheme import CENTRAL

# After so many iterations, the chance that Lanczos's eigenvalue is 6% too low is under 1e-7 for 10⁹ unknowns
# (Kuczyński and Woźniakowski, SIAM J. Matrix Anal. Appl. 13, 1992). The margin on the step covers those 6%.
_ITERATIONS, _MARGIN = 58, 0.97
_ERROR_OF_MOVING = 0.03  # as measured: for each part of the mass that is moved, and each radian of the run


def damping_filters(scenario: Scenario) -> list[Filter]:
    """For each term of C, what multiplies it: a constant weight is a filter without branches."""
    return [scenario.passive.get(term, Filter(float(weight))) for term, weight in enumerate(scenario.damping)]


def _eigenvalues(model: FullModel, scenario: Scenario, real: type | None = None) -> tuple[float, float]:
    """The largest of M⁻¹K, with the stiffness that filters give the fastest waves; and of M⁻¹C for what C couples.

    Without a precision to iterate in, they are upper bounds that cost no product.
    """
    coupled = [
        (MatrixFree(term.cells, None, term.coupling), passive)
        for term, passive in zip(model.damping, damping_filters(scenario), strict=True)
        if isinstance(term, MatrixFree) and term.coupling
    ]
    terms = [*model.stiffness, *(term for term, _ in coupled)]
    unrelaxed = [*scenario.stiffness, *(passive.unrelaxed for _, passive in coupled)]
    viscous = [*(0 * scenario.stiffness), *(passive.direct for _, passive in coupled)]
    stiffness, damping = (_largest_eigenvalue(model, terms, each, real) for each in (unrelaxed, viscous))
    return stiffness, damping


def stable_step(model: FullModel, scenario: Scenario, real: type | None = None) -> float:
    """Rounded down to a scale of 1% steps, so that every machine and number of ranks finds the same."""
    step = _MARGIN * CENTRAL.stable_step(*_eigenvalues(model, scenario, real))
    return 1.01 ** math.floor(math.log(step, 1.01))


def with_balanced_mass(model: FullModel, allowed: float) -> FullModel:
    """For the stepper alone. It adds about a seventh of the `allowed` error to the traces, at most."""
    assert isinstance(model.mass, MatrixFree)
    cells = model.mass.cells
    if not allowed or all(model.comm.allgather(cells.affine)):
        return model
    scenario = model.structure.scenario()
    radians = max(typical_frequency(model, scenario) * model.structure.end, 10)
    moved = float(f"{allowed / 7 / (_ERROR_OF_MOVING * radians):.1g}")
    mass = balanced_mass(cells, model.mass.diagonal, model.stiffness_at(scenario).diagonal, moved)
    return replace(model, mass=MatrixFree(cells, mass, None))


def _largest_eigenvalue(model: FullModel, terms: list[Operator], weights: list[float], real: type | None) -> float:
    operator = combine(terms, weights)
    assert isinstance(operator, MatrixFree)
    if not operator.coupling:
        return 0.0
    majorant = sum(weight * term.majorant for term, weight in zip(terms, weights, strict=True) if weight)
    bound = largest(model.comm, majorant / model.mass.diagonal)
    if real is None or all(model.comm.allgather(operator.coupling.bricks is not None)):
        return bound
    return bound * _lanczos(model, operator, bound, real)


def _lanczos(model: FullModel, operator: MatrixFree, bound: float, real: type) -> float:
    """The largest Ritz value of M^(−½) A M^(−½) / bound, on the nodes that are not fixed."""
    assert operator.coupling
    storage, mass = storage_of(operator.cells, real), model.mass.diagonal
    unit = largest(model.comm, mass)
    scales = storage.stored(np.sqrt(unit / mass))
    scales[storage.slots[model.fixed]] = 0
    source, target = storage.zeros(), storage.zeros()
    sweep = operator.coupling.sweep(storage, 1 / (bound * unit), source, target)

    def dot(first: np.ndarray, second: np.ndarray) -> float:
        return float(total(model.comm, np.array([float(first @ second)]))[0])

    vector, previous = storage.stored(_random_start(operator)) * (scales > 0), storage.zeros()
    diagonal, beside, size = [], [], math.sqrt(dot(vector, vector))
    for _ in range(min(_ITERATIONS, model.unknowns)):
        vector /= size
        np.multiply(vector, scales, out=source)
        storage.halo.fill_ghosts(source)
        target.fill(0)
        sweep()
        storage.halo.collect_ghosts(target)
        target *= scales
        diagonal.append(dot(target, vector))
        previous, vector = vector, target - diagonal[-1] * vector - size * previous
        if (size := math.sqrt(dot(vector, vector))) <= 1e-5 * max(diagonal):
            break
        beside.append(size)
    matrix = np.diag(diagonal) + np.diag(beside[: len(diagonal) - 1], -1)
    return float(np.linalg.eigvalsh(matrix)[-1]) or 1.0


def _random_start(operator: MatrixFree) -> np.ndarray:
    """Each cell adds its own noise to its nodes, so it does not depend on the ranks."""
    cells = operator.cells
    size, result = cells.components * cells.nodes.shape[1], np.zeros(cells.count)
    for rows in cells.batches():
        labels = size * cells.numbers[rows, None] + np.arange(size).reshape(cells.components, 1, -1)
        cells.summed(noise(labels.ravel()).reshape(labels.shape), rows, slice(None), result)
    return cells.collected(result)
