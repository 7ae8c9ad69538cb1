"""The forces of C that an explicit step takes from past states: walls' memories, and all that joins nodes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from wavepod.full.stable_step import damping_filters
from wavepod.spectral.coupling import Coupling
from wavepod.spectral.kernel import Call
from wavepod.spectral.operator import MatrixFree
from wavepod.spectral.parts import CellSubset, part_with
from wavepod.spectral.storage import Storage
from wavepod.system.filters.passive import Filter, SteppedFilter, stepped
from wavepod.system.scenario import Scenario

type _Term = tuple[Coupling, Filter]


def damping_forces(
    terms: Sequence[MatrixFree],
    scenario: Scenario,
    storage: Storage,
    factor: float,
    field: np.ndarray,
    momentum: np.ndarray,
) -> Iterator[Call]:
    """Called in turn at each step, they add `factor` times those forces to the momentum."""
    kernel = storage.kernel
    for term, passive in scenario.filters.items():
        if (lumped := terms[term].lumped) is not None:
            entries = np.flatnonzero(lumped)
            entries = entries[np.argsort(storage.slots[entries])]
            slots, memories = storage.slots[entries], kernel.zeros(1, len(entries))
            yield kernel.filter(_on_past_velocities(passive, scenario.step), slots, field, memories)
            yield kernel.pour(slots, factor * lumped[entries], memories[0], momentum)
    for group in _sharing_states(terms, scenario):
        part = part_with(group[0][0].cells, group[0][0].support, kernel.real)
        yield from _coupled_forces(group, part, scenario.step, factor, field, momentum)


def _sharing_states(terms: Sequence[MatrixFree], scenario: Scenario) -> list[list[_Term]]:
    """The terms that join nodes. Those with the same cells and branches, as a solid's two moduli are, go together."""
    filters = damping_filters(scenario)
    coupled = [(term.coupling, each) for term, each in zip(terms, filters, strict=True) if term.coupling]
    filtered = [(coupling, each) for coupling, each in coupled if each.branches]
    if plain := [(coupling, each.direct) for coupling, each in coupled if each.direct and not each.branches]:
        filtered.append((Coupling.weighted_sum(*zip(*plain, strict=True)), Filter(1.0)))
    groups = defaultdict(list)
    for coupling, each in filtered:
        if coupling.support.any() and (each.direct or any(each.weights)):
            groups[coupling.support.tobytes(), each.branches].append((coupling, each))
    return list(groups.values())


def _coupled_forces(
    group: list[_Term], part: CellSubset, step: float, factor: float, field: np.ndarray, momentum: np.ndarray
) -> Iterator[Call]:
    storage, kernel = part.storage, part.storage.kernel
    matrices = [_on_displacements(passive, step) for _, passive in group]
    sizes = [np.abs(each[-1]).max() for each in matrices]  # Single precision has little range.
    matrix = np.vstack([matrices[0][:-1], *(each[-1] / size for each, size in zip(matrices, sizes, strict=True))])
    if not any(passive.direct for _, passive in group):  # so nothing reads the last two displacements
        past = len(matrices[0]) - np.array([3, 2])
        matrix = np.delete(np.delete(matrix, past, axis=0), past, axis=1)
    forces = momentum if part.slots is None else storage.zeros()
    outputs = kernel.zeros(len(group), len(forces))
    yield kernel.filter(matrix, part.slots, field, outputs)
    for (coupling, _), size, output in zip(group, sizes, outputs, strict=True):
        yield part.own(coupling).sweep(storage, factor * size, output, forces)
    if part.slots is not None:
        yield kernel.pour(part.slots, None, forces, momentum)


def _on_past_velocities(passive: SteppedFilter, step: float) -> np.ndarray:
    """From (xⁿ⁻¹, uⁿ⁻¹, uⁿ⁻², uⁿ) to (xⁿ, uⁿ, uⁿ⁻¹, the memory mⁿ). The filter's gain on ∂ūⁿ is in the step's C."""
    states = np.column_stack([passive.advance, np.outer(passive.push, [0, -1, 1]) / (2 * step)])
    return np.vstack([states, _shifts(len(states)), passive.seen @ states])


def _on_displacements(passive: Filter, step: float) -> np.ndarray:
    """From (xⁿ, uⁿ⁻¹, uⁿ⁻², uⁿ) to (xⁿ⁺¹, uⁿ, uⁿ⁻¹, the filter's output for the velocity at this step)."""
    branches = stepped(passive, step, on_displacement=True)
    states = np.column_stack([branches.advance, np.outer(branches.push, [0, 0, 1])])
    direct = passive.direct * np.array([-4, 1, 3]) / (2 * step) + [0, 0, branches.gain]
    return np.vstack([states, _shifts(len(states)), [*branches.seen, *direct]])


def _shifts(states: int) -> np.ndarray:
    """The rows that keep the last two displacements."""
    return np.pad([[0.0, 0, 1], [1, 0, 0]], ((0, 0), (states, 0)))
