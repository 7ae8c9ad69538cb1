"""Central differences on spectral elements: M ∂∂uⁿ + C ∂ūⁿ + K uⁿ = Fⁿ, with no solve.

The step's right side is kept as a momentum p, to which the forces are added in place:

    p += Fⁿ − K uⁿ,    uⁿ⁺¹ = uⁿ + Δt² p / (M + Δt/2 C),    p ×= (M − Δt/2 C) / (M + Δt/2 C)

That C is the diagonal part. What C couples is a force, from the velocity that the last three states give.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wavepod.full.drive import Drive, Term, drive_of, starts_abruptly
from wavepod.full.model import FullModel
from wavepod.full.stable_step import damping_filters, on_displacement, stable_step
from wavepod.limits import MIN_STEPS
from wavepod.runtime.operators import Operator, combine
from wavepod.spectral.coupling import Coupling
from wavepod.spectral.kernel import Call
from wavepod.spectral.operator import MatrixFree
from wavepod.spectral.storage import storage_of
from wavepod.system.clock import Clock, explicit_steps
from wavepod.system.filters.passive import Filter, SteppedFilter, stepped
from wavepod.system.scenario import Scenario, count_steps


def weights_of(model: FullModel) -> Scenario:
    """A scenario of the fewest steps, for where only the weights of the terms matter."""
    return model.structure.scenario(clock=Clock.of_rows(model.structure.step, 1 + MIN_STEPS))


def explicit_scenario(model: FullModel, longest: float, real: type) -> Scenario:
    """On the stable step, or on the `longest` if that is shorter."""
    structure, step = model.structure, min(longest, stable_step(model, weights_of(model), real))
    count_steps(structure.end, step, "time.end, at the stable step of spectral elements")
    signals = [*structure.signals.values(), *starts_abruptly(model)]
    rows = count_steps(structure.end, structure.step) + 1
    return structure.scenario(clock=explicit_steps(signals, structure.step, rows, step))


class CentralRun:
    """Iterate over it once. While it gives a state's number, `field` is that state of w, as the kernel stores it."""

    def __init__(self, model: FullModel, scenario: Scenario, real: type, drive: Drive | None = None) -> None:
        self._model, self._scenario, self.drive = model, scenario, drive or drive_of(model, scenario)
        self.storage = storage_of(_matrix_free(model.mass).cells, real)
        self.field, self._momentum = self.storage.zeros(), self.storage.zeros()
        # Single precision has little range, so forces and the field are kept in units of their own.
        self._force_unit = self._largest(model.mass.diagonal) / scenario.step**2
        sizes = [self._largest(each.in_time) * self._largest(each.vector) for each in self.drive.loads]
        sizes = [each / self._force_unit for each in sizes]
        sizes += [self._largest(each.in_time) * self._largest(each.vector) for each in self.drive.held]
        self.unit = max(sizes, default=0) or 1.0

    def values(self, stored: np.ndarray) -> np.ndarray:
        """On the owned nodes, in the problem's units."""
        return self.unit * stored[..., self.storage.slots].astype(float)

    def __iter__(self) -> Iterator[int]:
        field, momentum, halo = self.field, self._momentum, self.storage.halo
        forces, leap = self._forces(), self._leap()
        load = self._adding(self.drive.loads, 1 / (self._force_unit * self.unit), momentum)
        hold = self._adding(self.drive.held, 1 / self.unit, field) if self.drive.held else None
        fixed, shared = self.storage.slots[self._model.fixed], self._model.comm.size > 1
        for index in range(self._scenario.count):
            if hold:
                field[fixed] = 0
                hold(index)
            yield index
            if shared:
                halo.fill_ghosts(field)
            for force in forces:
                force()
            if shared:
                halo.collect_ghosts(momentum)
            load(index)
            leap()

    def _forces(self) -> list[Call]:
        model, scenario = self._model, self._scenario
        stiffness = _matrix_free(model.stiffness_at(scenario)).coupling
        assert stiffness
        forces = [stiffness.sweep(self.storage, -1 / self._force_unit, self.field, self._momentum)]
        terms = [_matrix_free(each) for each in model.damping]
        for term, passive in scenario.filters.items():
            if (lumped := terms[term].lumped) is not None:
                nodes = np.flatnonzero(lumped)
                matrix = _on_past_velocities(passive, scenario.step)
                forces.append(self._filter(matrix, nodes, -lumped[nodes] / self._force_unit, self._momentum))
        filters = damping_filters(scenario)
        coupled = [(term.coupling, each) for term, each in zip(terms, filters, strict=True) if term.coupling]
        if plain := [(coupling, each.direct) for coupling, each in coupled if each.direct and not each.branches]:
            forces += self._viscous(Coupling.weighted_sum(*zip(*plain, strict=True)), Filter(1.0))
        for coupling, each in coupled:
            if each.branches:
                forces += self._viscous(coupling, each)
        return forces

    def _viscous(self, coupling: Coupling, passive: Filter) -> list[Call]:
        """The force of a term of C that couples nodes, from its filter's output at them."""
        step, output = self._scenario.step, self.storage.zeros()
        matrix = _on_displacements(passive, step)
        size = np.abs(matrix[-1]).max()
        filtering = self._filter(matrix, coupling.nodes(), np.array(1 / size), output)
        sweep = coupling.sweep(self.storage, -size / self._force_unit, output, self._momentum)
        return [lambda: output.fill(0), filtering, sweep]

    def _filter(self, matrix: np.ndarray, nodes: np.ndarray, weights: np.ndarray, target: np.ndarray) -> Call:
        slots = self.storage.lanes.slots[nodes]
        order = np.argsort(slots)
        weights = np.broadcast_to(weights, slots.shape)[order]
        return self.storage.kernel.filter(matrix, slots[order], weights, self.field, target)

    def _leap(self) -> Call:
        model, scenario, storage = self._model, self._scenario, self.storage
        mass = model.mass.diagonal
        damping = _matrix_free(combine(model.damping, scenario.damping)).lumped if model.damping else None
        inertia = mass if damping is None else mass + scenario.step / 2 * damping
        mobility = storage.stored(scenario.step**2 * self._force_unit / inertia)
        mobility[storage.slots[model.fixed]] = 0
        kept = None if damping is None else storage.stored(2 * mass / inertia - 1)
        return storage.kernel.leap(mobility, kept, self._momentum, self.field)

    def _adding(self, terms: list[Term], factor: float, target: np.ndarray) -> Callable[[int], Any]:
        amplitudes = factor * np.reshape([each.in_time for each in terms], (len(terms), self._scenario.count)).T
        nodes = [np.flatnonzero(each.vector) for each in terms]
        vectors = [(self.storage.slots[own], each.vector[own]) for own, each in zip(nodes, terms, strict=True)]
        return self.storage.kernel.add(amplitudes, vectors, target)

    def _largest(self, values: np.ndarray) -> float:
        return max(self._model.comm.allgather(float(max(values.max(initial=0), -values.min(initial=0)))))


def _matrix_free(operator: Operator) -> MatrixFree:
    assert isinstance(operator, MatrixFree)
    return operator


def _on_past_velocities(passive: SteppedFilter, step: float) -> np.ndarray:
    """From (xⁿ⁻¹, uⁿ⁻¹, uⁿ⁻², uⁿ) to (xⁿ, uⁿ, uⁿ⁻¹, the memory mⁿ). The filter's gain on ∂ūⁿ is in the step's C."""
    states = np.column_stack([passive.advance, np.outer(passive.push, [0, -1, 1]) / (2 * step)])
    return np.vstack([states, _shifts(len(states)), passive.seen @ states])


def _on_displacements(passive: Filter, step: float) -> np.ndarray:
    """From (xⁿ, uⁿ⁻¹, uⁿ⁻², uⁿ) to (xⁿ⁺¹, uⁿ, uⁿ⁻¹, the filter's output for the velocity at this step)."""
    branches = stepped(on_displacement(passive), step)
    states = np.column_stack([branches.advance, np.outer(branches.push, [0, 0, 1])])
    direct = passive.direct * np.array([-4, 1, 3]) / (2 * step) + [0, 0, branches.gain]
    return np.vstack([states, _shifts(len(states)), [*branches.seen, *direct]])


def _shifts(states: int) -> np.ndarray:
    """The rows that keep the last two displacements."""
    return np.pad([[0.0, 0, 1], [1, 0, 0]], ((0, 0), (states, 0)))
