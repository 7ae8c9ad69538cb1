"""The true error of a reduced solution, without storing the full one.

The full solution is held as its coordinates in a basis, and a few numbers about the rest z. That gives the exact
error of any reduced model on the leading modes of that basis.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wavepod.full.model import FullModel
from wavepod.pod.engine import BLOCK
from wavepod.pod.product import subtract
from wavepod.rom.certificate import Distance
from wavepod.rom.operators import Norms, Operators, difference, roots, row_products
from wavepod.rom.recurrence import CHUNK, Neighbours
from wavepod.runtime.parallel import total
from wavepod.system.scenario import Scenario


class Rest(NamedTuple):
    """z = u − its coordinates' field, which is M-orthogonal to the modes. All but `l2` start at the second step."""

    l2: np.ndarray  # ‖z‖²
    energy: np.ndarray  # E(z)
    elastic: np.ndarray  # z̄ᵀK v for each vector v of the basis
    inertial: np.ndarray  # ∂⁻zᵀM g for each lift g


class Chunk(NamedTuple):
    coordinates: np.ndarray
    rest: Rest | None


class Error(Distance):
    """The true error. `solution_energy` is the full solution's."""

    @property
    def relative_energy(self) -> float:
        largest = float(self.solution_energy.max())
        return float(self.energy.max()) / largest if largest > 0 else 0.0


def resolve(full: FullModel, scenario: Scenario, modes: np.ndarray, states: Iterable[np.ndarray]) -> Iterator[Chunk]:
    """The stepper's states in the lifts and `modes`."""
    blocks = _resolve_blocks(full, scenario, modes, states)
    for group in itertools.batched(blocks, CHUNK // BLOCK):
        coordinates, *rest = (total(full.comm, np.concatenate(parts)) for parts in zip(*group, strict=True))
        yield Chunk(coordinates, Rest(*rest))


def _resolve_blocks(
    full: FullModel, scenario: Scenario, modes: np.ndarray, states: Iterable[np.ndarray]
) -> Iterator[tuple[np.ndarray, ...]]:
    """This rank's summands of the coordinates and of `Rest`."""
    stiffness, step, count = full.stiffness_at(scenario), scenario.step, len(scenario.times)
    rests, weighted_rests, buffer = Neighbours(), Neighbours(), np.empty((BLOCK, modes.shape[1]))
    for index, state in enumerate(states):
        buffer[index % BLOCK] = state[0]
        if (index + 1) % BLOCK and index + 1 < count:
            continue
        block = buffer[: index % BLOCK + 1]
        local = full.mass.times(block) @ modes.T
        subtract(block, total(full.comm, local), modes)
        weighted = full.mass.times(block)
        (means, changes), weighted_changes = rests(block), weighted_rests(weighted)[1]
        forces = stiffness.times(means)
        lifts = scenario.lifts[index + 1 - len(block) : index + 1] * (full.comm.rank == 0)
        yield (
            np.hstack([lifts, local]),
            row_products(weighted, block),
            (row_products(weighted_changes, changes) / step**2 + row_products(forces, means)) / 2,
            np.hstack([forces @ full.lifts.T, forces @ modes.T]),
            weighted_changes @ full.lifts.T / step,
        )


class _Measure:
    def __init__(self, basis: Operators, scenario: Scenario) -> None:
        self._norms, self._neighbours, self._step = Norms(basis, scenario), Neighbours(), scenario.step
        self._extra: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, coordinates: np.ndarray, rest: Rest | None) -> None:
        self._norms.add(coordinates)
        if rest is not None:
            means, changes = self._neighbours(coordinates)
            inertial = row_products(changes[:, : rest.inertial.shape[1]], rest.inertial) / self._step
            self._extra.append((rest.l2, rest.energy + row_products(means, rest.elastic) + inertial))

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        l2, energy = self._norms.squares()
        if self._extra:
            extra_l2, extra_energy = (np.concatenate(parts) for parts in zip(*self._extra, strict=True))
            l2, energy = l2 + extra_l2, energy + extra_energy
        return roots(l2, energy)


def true_errors(reference: Iterable[Chunk], basis: Operators, scenario: Scenario, counts: list[int]) -> list[Error]:
    """The error of the model on each number of leading modes."""
    solution, *errors = (_Measure(basis, scenario) for _ in range(1 + len(counts)))
    trajectories = [basis.leading(count).coordinates(scenario) for count in counts]
    for chunk, *reduced in zip(reference, *trajectories, strict=True):
        solution.add(*chunk)
        for error, coordinates in zip(errors, reduced, strict=True):
            error.add(difference(chunk.coordinates, coordinates), chunk.rest)
    energy = solution.result()[1]
    return [Error(*error.result(), energy) for error in errors]
