"""Central differences on spectral elements: M ∂∂uⁿ + C ∂ūⁿ + K uⁿ = Fⁿ, with no solve.

The step's right side is kept as a momentum p, to which the forces are added in place:

    p += Fⁿ − K uⁿ,    uⁿ⁺¹ = uⁿ + Δt² p / (M + Δt/2 C),    p ×= (M − Δt/2 C) / (M + Δt/2 C)

That C is the part that stays within each node. What joins nodes is a force: see `damping_forces.py`.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wavepod.full.damping_forces import damping_forces
from wavepod.full.drive import Drive, Term, drive_of, starts_abruptly
from wavepod.full.model import FullModel
from wavepod.full.relaxed_layers import relaxed
from wavepod.full.stable_step import stable_step
from wavepod.limits import MIN_STEPS
from wavepod.runtime.operators import Operator, combine
from wavepod.spectral.kernel import Call
from wavepod.spectral.operator import MatrixFree
from wavepod.spectral.storage import storage_of
from wavepod.system.clock import Clock, explicit_steps
from wavepod.system.scenario import Scenario
from wavepod.system.structure import count_steps


def weights_of(model: FullModel) -> Scenario:
    """A scenario of the fewest steps, for where only the weights of the terms matter."""
    return relaxed(model, model.structure.scenario(clock=Clock.of_rows(model.structure.step, 1 + MIN_STEPS)))


def explicit_scenario(model: FullModel, longest: float, real: type) -> Scenario:
    """On the stable step, or on the `longest` if that is shorter."""
    structure, step = model.structure, min(longest, stable_step(model, weights_of(model), real))
    count_steps(structure.end, step, "time.end, at the stable step of spectral elements")
    signals = [*structure.signals.values(), *starts_abruptly(model)]
    rows = count_steps(structure.end, structure.step) + 1
    return relaxed(model, structure.scenario(clock=explicit_steps(signals, structure.step, rows, step)))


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
        forces, leaps = self._forces(), self._leaps()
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
            for leap in leaps:
                leap()

    def _forces(self) -> list[Call]:
        stiffness = _matrix_free(self._model.stiffness_at(self._scenario)).coupling
        assert stiffness
        factor, vectors = -1 / self._force_unit, (self.field, self._momentum)
        damping = [_matrix_free(each) for each in self._model.damping]
        return [
            stiffness.sweep(self.storage, factor, *vectors),
            *damping_forces(damping, self._scenario, self.storage, factor, *vectors),
        ]

    def _leaps(self) -> list[Call]:
        model, scenario, storage = self._model, self._scenario, self.storage
        mass, unit = model.mass.diagonal, scenario.step**2 * self._force_unit
        damping = _matrix_free(combine(model.damping, scenario.damping)) if model.damping else None
        if damping is None or damping.lumped is None:
            inertia, kept = mass, None
        else:
            inertia = mass + scenario.step / 2 * damping.lumped
            kept = storage.stored(2 * mass / inertia - 1)
        mobility = storage.stored(unit / inertia)
        mobility[storage.slots[model.fixed]] = 0
        leaps = [storage.kernel.leap(mobility, kept, self._momentum, self.field)]
        crossed = None if damping is None else damping.without_rows(model.fixed).crossed
        if crossed is not None and kept is not None:
            entries, inverse = _inverse_blocks(inertia, scenario.step / 2 * crossed, storage.kernel.components)
            slots, masses = storage.slots[entries], mass[entries]
            movable = unit * (mobility[slots] > 0)
            mobility[slots], kept[slots] = 0, 1

            def leap_in_blocks() -> None:
                momentum = self._momentum[slots]
                moved = np.einsum("nij,nj->ni", inverse, momentum)
                self.field[slots] += movable * moved
                self._momentum[slots] = 2 * masses * moved - momentum

            leaps.append(leap_in_blocks)
        return leaps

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


def _inverse_blocks(diagonal: np.ndarray, crossed: Any, components: int) -> tuple[np.ndarray, np.ndarray]:
    """For the nodes whose components are joined: their entries, a node a row, and the inverses of their blocks."""
    crossed = crossed.tocoo()
    nodes, places = np.unique(crossed.row // components, return_inverse=True)
    entries = components * nodes[:, None] + np.arange(components)
    blocks = diagonal[entries][:, :, None] * np.eye(components)
    blocks[places, crossed.row % components, crossed.col % components] += crossed.data
    return entries, np.linalg.inv(blocks)
