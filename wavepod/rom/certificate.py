"""Bounds on the reduced solution's distance to the finite element one, from the reduced model alone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wavepod.rom.operators import Norms, Operators, difference, refuse_overflow, roots, row_products
from wavepod.rom.recurrence import Neighbours
from wavepod.system.scenario import Scenario

# Both models are computed in floating point, and the full one by iteration to 1e-12. Bounds are raised by this
# part of the solution's size, and by as much again for every 10,000 steps.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Certificate:
    """What the residual and the initial error of the rich reduced solution need of the mesh.

    The residual is a combination c of these terms: the loads, M g for each lift, then each term of C and of K
    times every vector of the basis. Its norm in M⁻¹ is ‖mass_dual @ c‖.
    """

    start_mass: np.ndarray  # Gram matrix in M of the start vectors' projection errors
    start_stiffness: np.ndarray  # the same in each term of K
    mass_dual: np.ndarray
    reference: np.ndarray  # the weights of K's terms in K₀
    shift: float
    stiffness_dual: np.ndarray | None = None  # for the norm in (K₀ + shift² M)⁻¹, where that could be factored

    def with_duals(self, change: Callable[[np.ndarray], np.ndarray]) -> "Certificate":
        in_stiffness = None if self.stiffness_dual is None else change(self.stiffness_dual)
        return replace(self, mass_dual=change(self.mass_dual), stiffness_dual=in_stiffness)


@dataclass(frozen=True)
class Distance(ABC):
    """Between the full and a reduced solution at every step, as ‖e‖ and √E(e), beside a solution's own √E."""

    l2: np.ndarray
    energy: np.ndarray
    solution_energy: np.ndarray

    @property
    @abstractmethod
    def relative_energy(self) -> float | None: ...

    @property
    def summary(self) -> dict[str, float | None]:
        largest = {"max_l2": float(self.l2.max()), "max_energy": float(self.energy.max())}
        return largest | {"relative_energy": self.relative_energy}


class Bound(Distance):
    """Upper bounds on the error. `solution_energy` is the reduced solution's."""

    @property
    def relative_energy(self) -> float | None:
        """Bounds max √E(error) / max √E(u). None where the bound can't show that u has any energy."""
        least = float(np.max(self.solution_energy - self.energy))
        if least > 0:
            return float(self.energy.max()) / least
        return None if self.energy.any() else 0.0


@np.errstate(all="ignore")
def bounds(rich: Operators, certificate: Certificate, scenario: Scenario, *poorer: Operators) -> list[Bound]:
    """The bound of the rich model u_R, and then of each model uᵣ on its leading modes.

    Those use the triangle inequality, √E(u − uᵣ) ≤ √E(u_R − uᵣ) + bound(u_R), and the same in L². With a point
    source a residual bound is a hundred times too large, which does not matter once u_R is much better than uᵣ.
    """
    residual = _Residual(rich, certificate, scenario)
    sizes = [Norms(rich, scenario) for _ in range(1 + len(poorer))]
    gaps = [Norms(rich, scenario) for _ in poorer]
    for chunks in zip(*(each.coordinates(scenario) for each in (rich, *poorer)), strict=True):
        residual.add(chunks[0])
        for size, chunk in zip(sizes, chunks, strict=True):
            size.add(chunk)
        for gap, chunk in zip(gaps, chunks[1:], strict=True):
            gap.add(difference(chunks[0], chunk))
    l2, energy = roots(*sizes[0].squares())
    allowance = ROUNDING * (1 + np.arange(len(l2)) / 1e4)
    l2_bound, energy_bound = _accumulate(_initial_error(certificate, scenario), residual, certificate, scenario)
    l2_bound += allowance * np.maximum.accumulate(l2)
    energy_bound += allowance * np.maximum.accumulate(energy + certificate.shift * l2)
    refuse_overflow(energy_bound, scenario)
    found = [Bound(l2_bound, energy_bound, energy)]
    for size, gap in zip(sizes[1:], gaps, strict=True):
        gap_l2, gap_energy = roots(*gap.squares())
        found.append(Bound(l2_bound + gap_l2, energy_bound + gap_energy, roots(*size.squares())[1]))
    return found


class _Residual:
    """The norms of Rⁿ = F̂ⁿ − M∂∂uⁿ − C∂ūⁿ − Kûⁿ at the inner steps, for the rich reduced solution."""

    def __init__(self, rich: Operators, certificate: Certificate, scenario: Scenario) -> None:
        self._step = scenario.step
        self._given = scenario.forcing()[:, : len(rich.loads) + rich.lifts]
        duals = (certificate.mass_dual, certificate.stiffness_dual)
        self._factors = [self._at(dual, scenario, len(rich.mass)) for dual in duals if dual is not None]
        self._halves, self._wholes, self._residuals = Neighbours(), Neighbours(), Neighbours()
        self._squares: tuple[list[np.ndarray], ...] = ([], [], [])

    def _at(self, dual: np.ndarray, scenario: Scenario, size: int) -> np.ndarray:
        given, dampings = self._given.shape[1], len(scenario.damping)
        terms = dual[:, given:].reshape(len(dual), dampings + len(scenario.stiffness), size)
        damping = [-scenario.damping @ terms[:, :dampings]] if dampings else []
        return np.hstack([dual[:, :given], -scenario.stiffness @ terms[:, dampings:], *damping])

    def add(self, coordinates: np.ndarray) -> None:
        means, changes = self._wholes(self._halves(coordinates)[0])
        given, self._given = self._given[: len(means)], self._given[len(means) :]
        weights = np.hstack([given, means, changes / self._step])[:, : self._factors[0].shape[1]]
        residuals = [weights @ factor.T for factor in self._factors]
        if len(residuals) > 1:
            residuals.append(self._residuals(residuals[1])[1])
        for squares, rows in zip(self._squares, residuals, strict=False):
            squares.append(row_products(rows, rows))

    def norms(self) -> list[np.ndarray]:
        """‖Rⁿ‖ in M⁻¹; and, if it is known, ‖Rⁿ‖ and ‖Rⁿ − Rⁿ⁻¹‖ in (K₀ + shift² M)⁻¹."""
        return [np.sqrt(np.concatenate(squares)) for squares in self._squares if squares]


def _initial_error(certificate: Certificate, scenario: Scenario) -> tuple[float, float, float]:
    """‖e¹‖, ‖e²‖ and √E(e²)."""

    def square(weights: np.ndarray, gram: np.ndarray) -> float:
        # Cancellation in a Gram matrix costs half the digits: allow for that.
        return float(abs(weights @ gram @ weights) + 1e-14 * (abs(weights) @ abs(gram) @ abs(weights)))

    first, velocity = scenario.start
    mass, stiffness = certificate.start_mass, np.tensordot(scenario.stiffness, certificate.start_stiffness, 1)
    energy = (square(velocity, mass) + square(first + scenario.step / 2 * velocity, stiffness)) / 2
    return square(first, mass) ** 0.5, square(first + scenario.step * velocity, mass) ** 0.5, energy**0.5


def _accumulate(
    initial: tuple[float, float, float], residual: _Residual, certificate: Certificate, scenario: Scenario
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds Lⁿ ≥ ‖eⁿ‖ and Bⁿ ≥ √E(eⁿ), step by step, from Eⁿ⁺¹ − Eⁿ ≤ (Rⁿ, ēⁿ⁺¹ − ēⁿ).

    Cauchy–Schwarz in M gives Bⁿ⁺¹ = Bⁿ + Δt ‖Rⁿ‖_{M⁻¹}/√2. Summation by parts gives another, with norms in the
    inverse of Kₛ = K + s²M, which exists for a singular K too. With ‖ēᵏ‖_{Kₛ} ≤ yᵏ = √(2Bᵏ² + s²L̄ᵏ²),

        Eⁿ⁺¹ ≤ E² + ‖R²‖ y² + Σ_{k≤n} ‖Rᵏ − Rᵏ⁻¹‖ yᵏ + ‖Rⁿ‖ (√(2Eⁿ⁺¹) + s L̄ⁿ⁺¹),

    a quadratic inequality for √Eⁿ⁺¹. Each step takes the lesser, and Lⁿ⁺¹ = Lⁿ + Δt √2 Bⁿ⁺¹. See docs/method.md.
    """
    first, l2, energy = initial
    step, shift, root_two = scenario.step, certificate.shift, math.sqrt(2)
    in_mass, *in_stiffness = residual.norms()
    pushes = step / root_two * in_mass
    if not in_stiffness:
        energies = energy + np.concatenate([[0, 0], np.cumsum(pushes)])
        return np.concatenate([[first, l2], l2 + step * root_two * np.cumsum(energies[2:])]), energies
    # K + s²M ≥ α (K₀ + s²M), so the dual norm grows by at most 1/√α.
    alpha = float(np.min(scenario.stiffness / certificate.reference, initial=1))
    sizes = in_stiffness[0] / math.sqrt(alpha)
    changes = np.concatenate([sizes[:1], in_stiffness[1] / math.sqrt(alpha)])
    l2s, energies = np.empty((2, len(scenario.times)))
    l2s[:2], energies[:2] = (first, l2), energy
    mean, summed = (first + l2) / 2, energy * energy
    for index, (push, size, change) in enumerate(zip(pushes.data, sizes.data, changes.data, strict=True), 2):
        summed += change * math.hypot(root_two * energy, shift * mean)
        energy += push
        rest = summed + size * shift * (l2 + step / root_two * energy)
        energy = min(energy, size / root_two + math.sqrt(size * size / 2 + rest))
        mean = l2 + step / root_two * energy
        l2 += step * root_two * energy
        l2s[index], energies[index] = l2, energy
    return l2s, energies
