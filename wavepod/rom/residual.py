"""The residual Rⁿ = F̂ⁿ − M∂∂uⁿ − C∂ūⁿ − Kûⁿ of a reduced solution, as a combination of a few fixed terms.

The terms are the loads and M g for each lift g, and then each term of C and of K times every vector of the basis.
Each is taken without its part along M times the modes. By Galerkin's condition those parts and M∂∂uⁿ sum to zero.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavepod.rom.operators import Operators
from wavepod.rom.recurrence import Neighbours
from wavepod.system.filters.passive import Memory
from wavepod.system.scenario import Scenario


@dataclass(frozen=True)
class Terms:
    """An array whose last axis runs over the residual's terms, in named blocks."""

    given: np.ndarray  # (…, loads and lifts)
    damping: np.ndarray  # (…, terms of C, vectors)
    stiffness: np.ndarray  # (…, terms of K, vectors)

    @classmethod
    def of(cls, array: np.ndarray, basis: Operators) -> "Terms":
        """The blocks are views of `array`."""
        given, dampings = len(basis.loads) + basis.lifts, len(basis.damping)
        rest = array[..., given:].reshape(*array.shape[:-1], dampings + len(basis.stiffness), len(basis.mass))
        return cls(array[..., :given], rest[..., :dampings, :], rest[..., dampings:, :])

    @property
    def joined(self) -> np.ndarray:
        matrices = np.concatenate([self.damping, self.stiffness], axis=-2)
        count = matrices.shape[-2] * matrices.shape[-1]
        return np.concatenate([self.given, matrices.reshape(*self.given.shape[:-1], count)], axis=-1)

    def projected(self, turn: np.ndarray) -> "Terms":
        """For the basis `turn` @ vectors."""
        return Terms(self.given, *(np.tensordot(each, turn, (-1, 1)) for each in (self.damping, self.stiffness)))


def count_terms(basis: Operators) -> int:
    return len(basis.loads) + basis.lifts + len(basis.mass) * (len(basis.damping) + len(basis.stiffness))


def along_modes(basis: Operators) -> np.ndarray:
    """(terms, modes): each term's product with each mode, which is its part along M times that mode."""
    return np.vstack([basis.loads, basis.mass[: basis.lifts], *basis.damping, *basis.stiffness])[:, basis.lifts :]


class Motion(NamedTuple):
    """What the terms' weights are made of, with a row for each of some inner steps."""

    given: np.ndarray
    means: np.ndarray  # ûⁿ
    velocities: np.ndarray  # ∂ūⁿ
    memories: dict[int, np.ndarray]  # by filtered term of C

    def weights(self, scenario: Scenario) -> Terms:
        damping = -scenario.damping[:, None] * self.velocities[:, None]
        for term, memory in self.memories.items():
            damping[:, term] -= memory
        return Terms(self.given, damping, -scenario.stiffness[:, None] * self.means[:, None])

    def mixed(self, mixes: np.ndarray) -> "Motion":
        """These combinations of its steps."""
        memories = {term: mixes @ each for term, each in self.memories.items()}
        return Motion(mixes @ self.given, mixes @ self.means, mixes @ self.velocities, memories)


class Motions:
    """Turns the chunks of a reduced solution's coordinates into its motion."""

    def __init__(self, basis: Operators, scenario: Scenario) -> None:
        self._step, self._given = scenario.step, scenario.forcing()[:, : len(basis.loads) + basis.lifts]
        self._memories = {term: Memory(each, len(basis.mass)) for term, each in scenario.filters.items()}
        self._halves, self._wholes = Neighbours(), Neighbours()

    def __call__(self, coordinates: np.ndarray) -> Motion:
        means, velocities = self._wholes(self._halves(coordinates)[0])
        velocities /= self._step
        given, self._given = self._given[: len(means)], self._given[len(means) :]
        return Motion(given, means, velocities, {term: each.run(velocities) for term, each in self._memories.items()})


class ResidualMap:
    """A matrix with a column for each term, times the residual's weights in one scenario."""

    def __init__(self, matrix: Terms, scenario: Scenario) -> None:
        self._given = matrix.given
        self._elastic = _from_first_entry(scenario.stiffness @ matrix.stiffness)
        self._damped = _from_first_entry(scenario.damping @ matrix.damping)
        self._filtered = {term: _from_first_entry(matrix.damping[:, term]) for term in scenario.filters}

    def __call__(self, motion: Motion) -> np.ndarray:
        """A row for each step."""
        rows, pairs = motion.given @ self._given.T, [(motion.means, self._elastic), (motion.velocities, self._damped)]
        pairs += [(memory, self._filtered[term]) for term, memory in motion.memories.items()]
        for values, factor in pairs:
            rows[:, len(self._given) - len(factor) :] -= values @ factor.T
        return rows


def _from_first_entry(factor: np.ndarray) -> np.ndarray:
    """Without its leading rows of zeros, of which a triangular matrix has many."""
    used = np.flatnonzero(factor.any(axis=1))
    return np.ascontiguousarray(factor[used[0] if len(used) else len(factor) :])
