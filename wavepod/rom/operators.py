"""The full model's terms, projected on a few vectors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.rom.recurrence import CHUNK, Neighbours, Recurrence, powers_pay
from wavepod.rom.stepwise import Stepwise
from wavepod.system.scenario import Scenario

_DIAGONALISED_FROM = 80  # modes. With fewer, the product with K is as quick as that with its diagonal.


@dataclass(frozen=True)
class Operators:
    """Projections on the lifts and then the modes, which are M-orthonormal and vanish on fixed boundaries."""

    lifts: int
    mass: np.ndarray  # (vectors, vectors)
    damping: np.ndarray  # (terms, vectors, vectors)
    stiffness: np.ndarray  # (terms, vectors, vectors)
    loads: np.ndarray  # (loads, vectors)
    start: np.ndarray  # (start vectors, vectors)
    probes: np.ndarray  # (receivers, vectors)

    @property
    def modes(self) -> int:
        return len(self.mass) - self.lifts

    def leading(self, modes: int) -> "Operators":
        kept = slice(self.lifts + modes)
        squares = (each[..., kept, kept].copy() for each in (self.mass, self.damping, self.stiffness))
        rows = (each[:, kept].copy() for each in (self.loads, self.start, self.probes))
        return Operators(self.lifts, *squares, *rows)

    def projected(self, directions: np.ndarray) -> "Operators":
        """The model on the modes `directions` @ modes, which are M-orthonormal."""
        turn = self.with_lifts(directions)
        mass = np.eye(len(turn))
        mass[: self.lifts] = self.mass[: self.lifts] @ turn.T
        mass[:, : self.lifts] = mass[: self.lifts].T
        squares = (turn @ each @ turn.T for each in (self.damping, self.stiffness))
        return Operators(self.lifts, mass, *squares, *(each @ turn.T for each in (self.loads, self.start, self.probes)))

    def with_lifts(self, directions: np.ndarray) -> np.ndarray:
        """The combinations of all vectors that keep the lifts, and turn the modes to these directions."""
        turn = np.eye(self.lifts + len(directions), len(self.mass))
        turn[self.lifts :, self.lifts :] = directions
        return turn

    def stiffness_at(self, scenario: Scenario) -> np.ndarray:
        return _weighted(scenario.stiffness, self.stiffness)

    def recurrence(self, scenario: Scenario, states: bool = False) -> Recurrence:
        """The way to step the model that is quickest for a few outputs, or with `states` for all coordinates."""
        if not scenario.filters and powers_pay(self.modes, scenario.count, states):
            return Recurrence(*self._equations(scenario))
        pays = len(self.stiffness) == 1 and self.modes >= _DIAGONALISED_FROM
        natural, diagonalised = self._natural if pays else (None, self)
        modes = slice(self.lifts, None)
        filters = tuple((each, diagonalised.damping[term, modes, modes]) for term, each in scenario.filters.items())
        return Stepwise(*diagonalised._equations(scenario), filters, natural)

    @cached_property
    def _natural(self) -> tuple[np.ndarray, "Operators"]:
        """The modes in which K's one term is diagonal, and the model on them."""
        directions = np.linalg.eigh(self.stiffness[0, self.lifts :, self.lifts :])[1].T.copy()
        return directions, self.projected(directions)

    def _equations(
        self, scenario: Scenario
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The fields of a `Recurrence`."""
        lifts, modes = slice(self.lifts), slice(self.lifts, None)
        damping, stiffness = _weighted(scenario.damping, self.damping), self.stiffness_at(scenario)
        on_lifts = [self.mass[lifts], damping[lifts], stiffness[lifts]]
        on_lifts += [self.damping[term, lifts] for term in scenario.filters]
        loads = np.vstack([self.loads, *on_lifts])[:, modes]
        start = scenario.start @ self.start[:, modes]
        return scenario.step, damping[modes, modes], stiffness[modes, modes], loads, scenario.whole_forcing(), start

    def traces(self, scenario: Scenario, columns: list[int] | slice = slice(None)) -> np.ndarray:
        """(written times, receivers), for all of them or some."""
        probes = self.probes[columns]
        with np.errstate(all="ignore"):
            outputs = self.recurrence(scenario).outputs(probes[:, self.lifts :])
        refuse_overflow(outputs, scenario)
        if self.lifts:
            outputs += scenario.lifts @ probes[:, : self.lifts].T
        orders = np.array(scenario.orders)[columns].tolist() if scenario.orders else ()
        return scenario.clock.traces(outputs, orders)

    def coordinates_at(self, scenario: Scenario, rows: np.ndarray) -> np.ndarray:
        """The solution in the lifts and the modes, at these few of the written times."""
        chunks, clock = enumerate(self.coordinates(scenario)), scenario.clock
        if clock.mapped:
            return clock.weights(rows) @ np.vstack([chunk for _, chunk in chunks])
        steps = clock.restored(np.arange(clock.count))[rows]
        return np.vstack([chunk[steps[steps // CHUNK == index] % CHUNK] for index, chunk in chunks])

    def coordinates(self, scenario: Scenario) -> Iterator[np.ndarray]:
        """The solution in the lifts and the modes, a row for every step, in chunks."""
        for index, chunk in enumerate(self.recurrence(scenario, states=True).states()):
            yield np.hstack([scenario.lifts[index * CHUNK : (index + 1) * CHUNK], chunk])


class Norms:
    """‖u‖² and E of a trajectory of coordinates that arrives in chunks. E starts at the second step."""

    def __init__(
        self, operators: Operators, scenario: Scenario, margin: Callable[[np.ndarray], Any] = lambda rows: 0.0
    ) -> None:
        """`margin` is added to each uᵀKu."""
        self._lifts, self._step, self._margin = operators.lifts, scenario.step, margin
        self._mass, self._stiffness = operators.mass, operators.stiffness_at(scenario)
        self._neighbours = Neighbours()
        self._l2: list[np.ndarray] = []
        self._energy: list[np.ndarray] = []

    def add(self, rows: np.ndarray) -> None:
        means, changes = self._neighbours(rows)
        stiffness = self._stiffness[: rows.shape[1], : rows.shape[1]]
        self._l2.append(self._in_mass(rows))
        elastic = np.maximum(row_products(means @ stiffness, means) + self._margin(means), 0)
        self._energy.append((self._in_mass(changes) / self._step**2 + elastic) / 2)

    def squares(self) -> tuple[np.ndarray, np.ndarray]:
        return np.concatenate(self._l2), np.concatenate(self._energy)

    def _in_mass(self, rows: np.ndarray) -> np.ndarray:
        lifts, modes = rows[:, : self._lifts], rows[:, self._lifts :]
        coupling = self._mass[: self._lifts, : rows.shape[1]]
        with_lifts = rows @ coupling.T + modes @ coupling[:, self._lifts :].T
        return row_products(modes, modes) + row_products(lifts, with_lifts)


def refuse_overflow(values: np.ndarray, scenario: Scenario) -> None:
    if not np.isfinite(values).all():
        where = ", ".join(f"{name} = {value:g}" for name, value in scenario.parameters.items())
        raise InputError(f"the reduced model overflows at {where or 'these signals'}")


def row_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", left, right)


def difference(longer: np.ndarray, shorter: np.ndarray) -> np.ndarray:
    """Coordinates in a basis, minus coordinates in its leading part."""
    result = longer.copy()
    result[:, : shorter.shape[1]] -= shorter
    return result


def roots(l2: np.ndarray, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """‖·‖ and √E from their squares, both for every step. E needs two states, so t = 0 repeats the next."""
    return np.sqrt(np.maximum(l2, 0)), np.sqrt(np.maximum(np.concatenate([energy[:1], energy]), 0))


def _weighted(weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    size = terms.shape[1]
    return (weights @ terms.reshape(len(terms), size * size)).reshape(size, size)
