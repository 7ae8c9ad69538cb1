"""What floating point adds to the error, beyond what the residual shows.

A product A u is off by about ε |A| |u|, however much of it cancels. That acts as a force which the residual lacks, so
the allowance grows with the conditioning of K and C, with an offset or a drift, and with loads that cancel.
"""

import numpy as np

from wavepod.rom.operators import Operators, row_products
from wavepod.rom.residual import Terms, along_modes
from wavepod.system.scenario import Scenario

EPSILON = 2.0**-53
# What the certificate's factors may miss of each term of the residual, relative to that term.
TERM_ACCURACY = 1e-13
# For the full model's iterations to 1e-12: this part of the solution's size, and as much again every 10,000 steps.
_SOLVER = 1e-9


class Rounding:
    """`sizes` has, for each term of the residual, the norm in M⁻¹ of the rounding error of one unit of it."""

    def __init__(self, rich: Operators, sizes: np.ndarray, scenario: Scenario) -> None:
        terms = Terms.of(sizes, rich)
        self._damping, self._stiffness = scenario.damping @ terms.damping, scenario.stiffness @ terms.stiffness
        self._terms = terms.damping
        self._lengths, self._step = np.sqrt(rich.mass.diagonal()), scenario.step
        self._loads = np.pad(np.abs(scenario.forcing()[:, : len(terms.given)]) @ terms.given, 1, "edge")
        starts = np.abs(scenario.start) @ np.abs(rich.start)
        self._start = float(self._of_state(starts[:1])[0] + TERM_ACCURACY * np.linalg.norm(starts[1]))
        self._pushes: list[np.ndarray] = []
        self._last: np.ndarray | None = None

    def in_elastic_energy(self, rows: np.ndarray) -> np.ndarray:
        """How far uᵀKu may be off, for each row of coordinates."""
        return _norms(rows, self._lengths) * _norms(rows, self._stiffness)

    def add(self, rows: np.ndarray, memories: dict[int, np.ndarray]) -> None:
        """The next chunk of the rich solution, and its filters' memories by term."""
        changes = np.diff(rows, axis=0, prepend=rows[:1] if self._last is None else self._last)
        self._last = rows[-1:].copy()
        forces = self._step * _norms(rows, self._stiffness) + _norms(changes, self._damping)
        for term, memory in memories.items():
            forces[len(rows) - len(memory) :] += self._step * _norms(memory, self._terms[term])
        self._pushes.append(forces + self._of_state(rows))

    def allowance(self, l2: np.ndarray, energy: np.ndarray, shift: float) -> tuple[np.ndarray, np.ndarray]:
        """What to add to the bounds in L² and in √E, for a solution of these sizes."""
        in_energy = self._start + np.cumsum(np.concatenate(self._pushes) + self._step * self._loads)
        solver = _SOLVER * (1 + np.arange(len(l2)) / 1e4)
        return (
            2**0.5 * self._step * np.cumsum(in_energy) + solver * np.maximum.accumulate(l2),
            in_energy + solver * np.maximum.accumulate(energy + shift * l2),
        )

    def _of_state(self, rows: np.ndarray) -> np.ndarray:
        """√E of the error of storing u."""
        return np.sqrt(EPSILON * self.in_elastic_energy(rows))


def guessed_sizes(rich: Operators, mass_dual: np.ndarray) -> np.ndarray:
    """For a file of format 1, which lacks them. The roughest mode stands in for the mesh's finest scale."""
    sizes = np.hypot(np.linalg.norm(mass_dual, axis=0), np.linalg.norm(along_modes(rich), axis=1))
    terms, lengths = Terms.of(sizes, rich), np.sqrt(rich.mass.diagonal())
    roughest = ((each / lengths).max(axis=1, keepdims=True) * lengths for each in (terms.damping, terms.stiffness))
    return TERM_ACCURACY * sizes + 16 * EPSILON * Terms(0 * terms.given, *roughest).joined


def _norms(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    scaled = rows * weights[: rows.shape[1]]
    return np.sqrt(row_products(scaled, scaled))
