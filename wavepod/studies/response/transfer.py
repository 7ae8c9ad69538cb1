"""The reduced equations at a frequency: (s²M + s C(s) + K) x = F(s), for sources that play e^{st}.

Nothing is stepped, so there is no error of the step and no end to the run. A dense solve for each of thousands of
frequencies would take minutes. So each stretch of frequencies gets a small basis of its own, grown from the residuals.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from wavepod.rom.operators import Operators
from wavepod.runtime.progress import track
from wavepod.system.factors import weight
from wavepod.system.filters.passive import SteppedFilter
from wavepod.system.scenario import Scenario
from wavepod.system.structure import Structure

_MOST_VECTORS = 64  # of a stretch
# The residual that a stretch leaves, relative to the right side: by default, and where only levels are wanted.
EXACT, FOR_LEVELS = 1e-9, 1e-5
_LOOK_AHEAD = 12  # the most frequencies that are tried at once while a basis grows
_AT_ONCE = 256


@dataclass(frozen=True)
class HarmonicDrive:
    """What multiplies a model's terms at each s, when some sources have the signal e^{st} and all else is silent.

    Each has its gain and its delay.
    """

    structure: Structure
    scenario: Scenario
    sources: Collection[str]

    def lifts(self, s: np.ndarray) -> np.ndarray:
        return self._played(s, self.structure.lifts)

    def loads(self, s: np.ndarray) -> np.ndarray:
        names = [name for name, _ in self.structure.loads]
        sizes = [weight(factor, self.scenario.parameters) if name else 0.0 for name, factor in self.structure.loads]
        return self._played(s, names) * sizes * (s[:, None] if self.structure.physics.driven_by_rates else 1)

    def _played(self, s: np.ndarray, names: Sequence[str | None]) -> np.ndarray:
        played = np.zeros((len(s), len(names)), dtype=complex)
        for column, name in enumerate(names):
            if name is not None and name in self.sources:
                played[:, column] = self.scenario.signals[name].gain * np.exp(-s * self.scenario.signals[name].delay)
        return played

    def rates(self, s: np.ndarray) -> np.ndarray:
        """From the field at each receiver to the quantity that it records."""
        return s[:, None] ** np.array(self.scenario.orders or [0])

    def damping(self, s: np.ndarray) -> np.ndarray:
        """s Y(s), with a column for each term of C."""
        weights = np.tile(self.scenario.damping.astype(complex), (len(s), 1))
        for term, stepped in self.scenario.filters.items():
            weights[:, term] += _memory(stepped, s, self.scenario.step)
        return s[:, None] * weights


def on_axis(frequencies: np.ndarray) -> np.ndarray:
    """Their s: just off the axis, where an undamped resonance has no value."""
    return 2 * np.pi * frequencies * (1j + 1e-13)


def _memory(stepped: SteppedFilter, s: np.ndarray, step: float) -> np.ndarray:
    """The trapezoidal rule's filter at z = (2 + sΔt)/(2 − sΔt) is the continuous one at s."""
    z = (2 + s * step) / (2 - s * step)
    states = np.linalg.solve(z[:, None, None] * np.eye(len(stepped.push)) - stepped.advance, stepped.push)
    return states @ stepped.seen


@dataclass(frozen=True)
class _Stretch:
    """The equations, projected on a few orthonormal vectors."""

    basis: np.ndarray  # (vectors, modes)
    terms: np.ndarray  # (terms, vectors, vectors)
    sides: np.ndarray  # (right sides, vectors)

    def solve(self, of_terms: np.ndarray, of_sides: np.ndarray) -> np.ndarray:
        matrices = np.tensordot(of_terms, self.terms, 1)
        return np.linalg.solve(matrices, (of_sides @ self.sides)[..., None])[..., 0]


class Transfer:
    """A model's answer to a drive, at any s near the `samples`, which rise in frequency."""

    def __init__(
        self, operators: Operators, drive: HarmonicDrive, samples: np.ndarray, residual: float = EXACT
    ) -> None:
        self.residual = residual
        self._operators, self._drive, self.modes = operators, drive, operators.modes
        lifts, modes = slice(operators.lifts), slice(operators.lifts, None)
        terms = np.array([operators.mass, operators.stiffness_at(drive.scenario), *operators.damping])
        self._terms = np.ascontiguousarray(terms[:, modes, modes])
        self._sides = np.vstack([operators.loads[:, modes], *-terms[:, lifts, modes]])
        self._stretches, firsts = self._cover(samples)
        self._borders = samples.imag[firsts[1:]]

    def coordinates(self, s: np.ndarray) -> np.ndarray:
        """In the lifts and the modes, with a row for each s."""
        return self._seen(s, np.eye(len(self._operators.mass)))

    def at_receivers(self, s: np.ndarray) -> np.ndarray:
        return self._seen(s, self._operators.probes) * self._drive.rates(s)

    def _seen(self, s: np.ndarray, probes: np.ndarray) -> np.ndarray:
        lifts, owners = self._operators.lifts, np.searchsorted(self._borders, s.imag, side="right")
        values = np.empty((len(s), len(probes)), dtype=complex)
        for index, stretch in enumerate(self._stretches):
            own, views = np.flatnonzero(owners == index), _times_real(stretch.basis, probes[:, lifts:].T)
            for first in range(0, len(own), _AT_ONCE):
                rows = own[first : first + _AT_ONCE]
                values[rows] = stretch.solve(*self._weights(s[rows])) @ views
        return values + self._drive.lifts(s) @ probes[:, :lifts].T

    def _weights(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        of_terms = np.column_stack([s**2, np.ones_like(s), self._drive.damping(s)])
        lifts = self._drive.lifts(s)
        return of_terms, np.hstack([self._drive.loads(s), *(each[:, None] * lifts for each in of_terms.T)])

    def _cover(self, samples: np.ndarray) -> tuple[list[_Stretch], list[int]]:
        """The stretches, and the first sample of each."""
        of_terms, of_sides = self._weights(samples)
        if self._operators.modes <= _MOST_VECTORS or not (of_sides @ self._sides).any():
            return [_Stretch(np.eye(self._operators.modes), self._terms, self._sides)], [0]
        stretches, firsts, reached, length = [], [], 0, len(samples) // 8
        for first in track(range(len(samples)), len(samples), "Frequencies"):
            while first == reached:
                centre = min(length // 2, (len(samples) - first) // 2)
                stretch, length = self._grow(of_terms[first:], of_sides[first:], centre)
                if length := max(length, centre == 0):  # at its centre, a stretch is exact but for rounding
                    stretches.append(stretch)
                    firsts.append(first)
                    reached += length
        return stretches, firsts

    def _grow(self, of_terms: np.ndarray, of_sides: np.ndarray, centre: int) -> tuple[_Stretch, int]:
        """A stretch from one factorisation, and how many of the leading samples it serves."""
        matrix = _times_real(of_terms[centre : centre + 1], self._terms.reshape(len(self._terms), -1))
        factors = lu_factor(matrix.reshape(self._terms.shape[1:]), check_finite=False)
        basis = np.empty((_MOST_VECTORS, self._operators.modes), dtype=complex)
        images = np.empty((len(self._terms), *basis.shape), dtype=complex)  # each term times each vector
        projected = np.empty((len(self._terms), _MOST_VECTORS, _MOST_VECTORS), dtype=complex)
        residual, served = of_sides[0] @ self._sides, 0
        for count in range(1, _MOST_VECTORS + 1):
            vector = _orthonormal(lu_solve(factors, residual, check_finite=False), basis[: count - 1])
            basis[count - 1], images[:, count - 1] = vector, _times_real(vector[None], self._terms)[:, 0]
            column = images[:, count - 1] @ basis[:count].conj().T
            projected[:, :count, count - 1], projected[:, count - 1, :count] = column, column.conj()
            stretch = _Stretch(basis[:count], projected[:, :count, :count], self._sides @ basis[:count].conj().T)
            ahead = 1  # Most new vectors serve no further sample.
            while served < len(of_terms):
                tried, ahead = slice(served, served + ahead), min(3 * ahead, _LOOK_AHEAD)
                wanted, solved = of_sides[tried] @ self._sides, stretch.solve(of_terms[tried], of_sides[tried])
                residuals = wanted - np.einsum("ft,tfm->fm", of_terms[tried], solved @ images[:, :count])
                failed = np.linalg.norm(residuals, axis=1) > self.residual * np.linalg.norm(wanted, axis=1)
                served += int(np.argmax(failed)) if failed.any() else len(failed)
                if failed.any():
                    residual = residuals[np.argmax(failed)]
                    break
            else:
                break
        return stretch, served


def _times_real(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Without the complex copy of the matrix that NumPy would make."""
    both = np.vstack([rows.real, rows.imag]) @ matrix
    return both[..., : len(rows), :] + 1j * both[..., len(rows) :, :]


def _orthonormal(vector: np.ndarray, basis: np.ndarray) -> np.ndarray:
    for _ in range(2):
        vector = vector - (basis @ vector.conj()).conj() @ basis
        vector /= np.linalg.norm(vector)
    return vector
