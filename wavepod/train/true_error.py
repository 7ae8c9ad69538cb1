"""The true error of a reduced solution, without storing the full one.

The full solution is held as its coordinates in a basis, and a few numbers about the rest z. That gives the exact
error of any reduced model on the leading modes of that basis.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavepod.full.model import FullModel
from wavepod.pod.engine import BLOCK, block_for
from wavepod.pod.product import panels, subtract
from wavepod.pod.span import Span, widened
from wavepod.rom.certificate import Distance
from wavepod.rom.operators import Norms, Operators, difference, roots, row_products
from wavepod.rom.recurrence import CHUNK, Neighbours
from wavepod.rom.rows import norms_at_rows
from wavepod.runtime.memory import free_memory
from wavepod.runtime.parallel import total
from wavepod.system.scenario import Scenario
from wavepod.train.certified_basis import CertifiedBasis
from wavepod.train.mode_count import fewest_below
from wavepod.train.projection import product_of, project

# What a basis that holds an error may miss of it, and the part of the solution below which an error is noise.
_MISSED, _NOISE = 1e-3, 1e-9


class Rest(NamedTuple):
    """z = u − its coordinates' field, which is M-orthogonal to the modes. All but `l2` start at the second step."""

    l2: np.ndarray  # ‖z‖²
    energy: np.ndarray  # E(z)
    elastic: np.ndarray  # z̄ᵀK v for each vector v of the basis
    inertial: np.ndarray  # ∂⁻zᵀM g for each lift g


class Chunk(NamedTuple):
    coordinates: np.ndarray
    rest: Rest | None


@dataclass(frozen=True)
class Error(Distance):
    """The true error. `solution_energy` is the full solution's."""

    relative_energy: float

    @classmethod
    def of(cls, l2: np.ndarray, energy: np.ndarray, solution_energy: np.ndarray) -> "Error":
        largest = float(solution_energy.max())
        return cls(l2, energy, solution_energy, float(energy.max()) / largest if largest > 0 else 0.0)


def error_at_rows(
    full: FullModel, modes: np.ndarray, model: Operators, scenario: Scenario, states: Iterable[np.ndarray]
) -> Error:
    """Of the model on `modes`, at the written times."""
    if scenario.clock.mapped:
        return error_against(*_in_a_wider_basis(full, modes, model, scenario, states), model, scenario)
    return error_against(model, resolve(full, scenario, modes, states), model, scenario)


def error_against(basis: Operators, reference: Iterable[Chunk], model: Operators, scenario: Scenario) -> Error:
    """At the written times, of a model on the leading modes of the reference's basis."""
    reference = list(reference) if scenario.clock.mapped else reference
    (error,) = true_errors(reference, basis, scenario, [model.modes])
    if not scenario.clock.mapped:
        l2, energy, own = map(scenario.clock.restored, error.arrays)
    else:
        solution = np.vstack([each.coordinates for each in reference])
        gap = difference(solution, np.vstack(list(model.coordinates(scenario))))
        (_, own), (l2, energy) = norms_at_rows(basis, scenario, [solution, gap])
    return Error(l2, energy, own, error.relative_energy)


def fewest_within(
    tolerance: float, basis: CertifiedBasis, scenario: Scenario, states: Iterable[np.ndarray]
) -> tuple[int, float]:
    """The fewest leading modes whose relative error is within the tolerance, or else the best; and that error."""
    reference, errors = list(resolve(basis.full, scenario, basis.modes, states)), dict[int, float]()

    def error(count: int) -> float:
        (found,) = true_errors(reference, basis.rich, scenario, [count])
        return errors.setdefault(count, basis.full.comm.bcast(found.relative_energy))

    count = fewest_below(error, tolerance, 0, basis.rich.modes)
    if count not in errors and error(count) > tolerance:
        count = min(errors, key=errors.__getitem__)
    return count, errors[count]


def _in_a_wider_basis(
    full: FullModel, modes: np.ndarray, model: Operators, scenario: Scenario, states: Iterable[np.ndarray]
) -> tuple[Operators, list[Chunk]]:
    """A row of a mapped run mixes many steps, so their rests must be kept. The basis grows until it holds them."""
    reduced = np.vstack(list(model.coordinates(scenario)))
    room = max(BLOCK, int(free_memory(full.comm) / (16 * full.mass.size)) - len(modes))
    span = Span(product_of(full, full.mass), len(modes) + min(scenario.count, full.unknowns, room))
    span.append(modes)
    largest, errors = _NOISE * float(np.linalg.norm(reduced, axis=1).max()), []
    for first, block in _blocks(full, states, scenario.count):
        subtract(block, reduced[first : first + len(block), model.lifts :], modes)
        largest = max(largest, float(span.product.squared_norms(block).max()) ** 0.5)
        errors.append(span.absorb(block, full.comm.bcast(_MISSED * largest)))
    if span.size == len(modes) + room:
        full.warn("the true error did not fit in memory as a whole, so it may be larger than is said")
    coordinates = np.hstack([scenario.lifts, np.vstack([widened(each, span.size) for each in errors])])
    coordinates[:, model.lifts : reduced.shape[1]] += reduced[:, model.lifts :]
    chunks = [Chunk(coordinates[rows], None) for rows in panels(scenario.count, CHUNK)]
    return project(full, span.vectors), chunks


def _blocks(full: FullModel, states: Iterable[np.ndarray], count: int) -> Iterator[tuple[int, np.ndarray]]:
    """The displacements of a few steps at a time, with the first one's number. One buffer serves all."""
    buffer = np.empty((block_for(full.mass.size), full.layout.size))
    for index, state in enumerate(states):
        row = index % len(buffer)
        buffer[row] = state[0]
        if row + 1 == len(buffer) or index + 1 == count:
            yield index - row, buffer[: row + 1]


def resolve(full: FullModel, scenario: Scenario, modes: np.ndarray, states: Iterable[np.ndarray]) -> Iterator[Chunk]:
    """The stepper's states in the lifts and `modes`."""
    blocks = _resolve_blocks(full, scenario, modes, states)
    for group in itertools.batched(blocks, CHUNK // block_for(full.mass.size)):
        coordinates, *rest = (total(full.comm, np.concatenate(parts)) for parts in zip(*group, strict=True))
        yield Chunk(coordinates, Rest(*rest))


def _resolve_blocks(
    full: FullModel, scenario: Scenario, modes: np.ndarray, states: Iterable[np.ndarray]
) -> Iterator[tuple[np.ndarray, ...]]:
    """This rank's summands of the coordinates and of `Rest`."""
    stiffness, step = full.stiffness_at(scenario), scenario.step
    rests, weighted_rests = Neighbours(), Neighbours()
    for first, block in _blocks(full, states, scenario.count):
        local = full.mass.times(block) @ modes.T
        subtract(block, total(full.comm, local), modes)
        weighted = full.mass.times(block)
        (means, changes), weighted_changes = rests(block), weighted_rests(weighted)[1]
        forces = stiffness.times(means)
        lifts = scenario.lifts[first : first + len(block)] * (full.comm.rank == 0)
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
    """The error of the model on each number of leading modes, at the steps."""
    solution, *errors = (_Measure(basis, scenario) for _ in range(1 + len(counts)))
    trajectories = [basis.leading(count).coordinates(scenario) for count in counts]
    for chunk, *reduced in zip(reference, *trajectories, strict=True):
        solution.add(*chunk)
        for error, coordinates in zip(errors, reduced, strict=True):
            error.add(difference(chunk.coordinates, coordinates), chunk.rest)
    energy = solution.result()[1]
    return [Error.of(*error.result(), energy) for error in errors]
