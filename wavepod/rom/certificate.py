"""Bounds on the reduced solution's distance to the finite element one, from the reduced model alone."""

import itertools
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wavepod.rom.operators import Norms, Operators, difference, refuse_overflow, roots, row_products
from wavepod.rom.recurrence import CHUNK, Neighbours
from wavepod.rom.rounding import TERM_ACCURACY, Rounding
from wavepod.rom.trace_bound import TraceBound
from wavepod.system.filters.passive import Memory
from wavepod.system.scenario import Scenario
from wavepod.system.traces import Traces

# Steps whose norms are taken at once.
_IN_CACHE = 256


@dataclass(frozen=True)
class Certificate:
    """What the residual and the initial error of the rich reduced solution need of the mesh.

    The residual is a combination c of these terms: the loads, M g for each lift, then each term of C and of K
    times every vector of the basis. Its norm in M⁻¹ is ‖mass_dual @ c‖.
    """

    start_mass: np.ndarray  # Gram matrix in M of the start vectors' projection errors
    start_stiffness: np.ndarray  # the same in each term of K
    reference: np.ndarray  # the weights of K's terms in K₀
    shift: float
    rounding: np.ndarray  # the size of each term's rounding error
    # At least one of these two is there.
    mass_dual: np.ndarray | None = None
    stiffness_dual: np.ndarray | None = None  # for the norm in (K₀ + shift² M)⁻¹, where that could be factored
    probe_norms: np.ndarray | None = None  # no less than each receiver's norm in M⁻¹. Older files have none

    @property
    def duals(self) -> dict[str, np.ndarray]:
        both = {"mass_dual": self.mass_dual, "stiffness_dual": self.stiffness_dual}
        return {name: dual for name, dual in both.items() if dual is not None}

    @cached_property
    def triangles(self) -> dict[str, np.ndarray]:
        """The same norms, from factors that are zero above a diagonal that ends in their last corner."""
        return {name: np.linalg.qr(dual[:, ::-1], mode="r")[::-1, ::-1].copy() for name, dual in self.duals.items()}

    def with_duals(self, change: Callable[[np.ndarray], np.ndarray]) -> "Certificate":
        changed: dict[str, Any] = {name: change(dual) for name, dual in self.duals.items()}
        return replace(self, **changed)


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


@dataclass(frozen=True)
class Bound(Distance):
    """Upper bounds on the error. `solution_energy` is no more than the reduced solution's."""

    rounding: float = 0.0  # the part of the largest energy bound that allows for rounding
    traces: TraceBound | None = None  # None for a model from an older file

    @property
    def entries(self) -> dict[str, Any]:
        """Those of summary.json."""
        return {"bound": self.summary, "trace_bound": self.traces and self.traces.summary}

    @property
    def relative_energy(self) -> float | None:
        """Bounds max √E(error) / max √E(u). None where the bound can't show that u has any energy."""
        least = float(np.max(self.solution_energy - self.energy))
        if least > 0:
            return float(self.energy.max()) / least
        return None if self.energy.any() else 0.0


@np.errstate(all="ignore")
def bounds(
    rich: Operators, certificate: Certificate, scenario: Scenario, *poorer: Operators, traces: Traces | None = None
) -> list[Bound]:
    """The bound of each model uᵣ on leading modes of the rich model u_R, or without any that of u_R itself.

    They use the triangle inequality, √E(u − uᵣ) ≤ √E(u_R − uᵣ) + bound(u_R), and the same in L². With a point
    source a residual bound is a hundred times too large, which does not matter once u_R is much better than uᵣ.

    With the `traces` of the last model, its bound covers them too: |p·(u − uᵣ)| ≤ |p·(u_R − uᵣ)| + ‖p‖ ‖u − u_R‖ for a
    receiver p, whose norm is in M⁻¹.
    """
    residual, rounding = _Residual(rich, certificate, scenario), Rounding(rich, certificate.rounding, scenario)
    # The elastic energy can cancel too. It is taken low for a solution, and high for a gap between two.
    sizes = [Norms(rich, scenario, lambda rows: -rounding.in_elastic_energy(rows)) for _ in poorer or [rich]]
    gaps = [Norms(rich, scenario, rounding.in_elastic_energy) for _ in poorer]
    probe_norms = certificate.probe_norms if traces else None
    rich_traces = np.empty((len(scenario.times), 0 if probe_norms is None else len(probe_norms)))
    for index, chunks in enumerate(zip(*(each.coordinates(scenario) for each in (rich, *poorer)), strict=True)):
        if probe_norms is not None:
            np.matmul(chunks[0], rich.probes.T, out=rich_traces[index * CHUNK : (index + 1) * CHUNK])
        for start in range(0, len(chunks[0]), _IN_CACHE):
            own, *others = (chunk[start : start + _IN_CACHE] for chunk in chunks)
            rounding.add(own, residual.add(own))
            for size, rows in zip(sizes, others or [own], strict=True):
                size.add(rows)
            for gap, rows in zip(gaps, others, strict=True):
                gap.add(difference(own, rows))

    initial, norms = _initial_error(certificate, scenario), residual.norms()
    l2_bound, energy_bound = _accumulate(initial, norms, certificate, scenario)
    found = []
    for size, gap in itertools.zip_longest(sizes, gaps):
        l2, energy = roots(*size.squares())
        gap_l2, gap_energy = roots(*gap.squares()) if gap else (0, 0)
        l2_allowance, allowance = rounding.allowance(l2 + gap_l2, energy + gap_energy, certificate.shift)
        total = energy_bound + gap_energy + allowance
        refuse_overflow(total, scenario)
        found.append(Bound(l2_bound + gap_l2 + l2_allowance, total, energy, allowance[-1]))
    if traces and probe_norms is not None:
        in_mass = np.fmin(l2_bound, _by_impulses(initial, norms, certificate, scenario)) + l2_allowance
        # On a driven boundary a receiver's norm is 0, and only the rounding of the boundary's own motion is left.
        over_time = np.column_stack([in_mass, TERM_ACCURACY * np.abs(scenario.lifts)])
        errors = np.abs(np.subtract(rich_traces, traces.values, out=rich_traces), out=rich_traces)
        errors += over_time @ np.vstack([probe_norms, np.abs(rich.probes[:, : rich.lifts].T)])
        found[-1] = replace(found[-1], traces=TraceBound.of(traces, errors))
    return found


class _Residual:
    """The norms of Rⁿ = F̂ⁿ − M∂∂uⁿ − C∂ūⁿ − Kûⁿ at the inner steps, for the rich reduced solution."""

    def __init__(self, rich: Operators, certificate: Certificate, scenario: Scenario) -> None:
        self._step, self._damped = scenario.step, scenario.damping.any()
        self._given = scenario.forcing()[:, : len(rich.loads) + rich.lifts]
        self._memories = {term: Memory(each, len(rich.mass)) for term, each in scenario.filters.items()}
        self._factors = {name: self._at(dual, scenario, len(rich.mass)) for name, dual in certificate.triangles.items()}
        self._halves, self._wholes, self._residuals = Neighbours(), Neighbours(), Neighbours()
        self._squares: dict[str, list[np.ndarray]] = defaultdict(list)

    def _at(self, dual: np.ndarray, scenario: Scenario, size: int) -> list[np.ndarray]:
        """The factors of the loads, of ûⁿ, of ∂ūⁿ and of each filter's memory, without their leading rows of zeros."""
        given, dampings = self._given.shape[1], len(scenario.damping)
        terms = dual[:, given:].reshape(len(dual), dampings + len(scenario.stiffness), size)
        elastic = -scenario.stiffness @ terms[-len(scenario.stiffness) * size :, dampings:]
        filtered = [-terms[-(terms.shape[1] - term) * size :, term] for term in scenario.filters]
        return [dual[:, :given], elastic, -scenario.damping / self._step @ terms[:, :dampings], *filtered]

    def add(self, coordinates: np.ndarray) -> dict[int, np.ndarray]:
        """Returns the filters' memories at these steps, by term."""
        means, changes = self._wholes(self._halves(coordinates)[0])
        given, self._given = self._given[: len(means)], self._given[len(means) :]
        memories, residuals = {term: each.run(changes / self._step) for term, each in self._memories.items()}, {}
        for name, (of_given, elastic, damped, *filtered) in self._factors.items():
            rows = residuals[name] = given @ of_given.T
            rows[:, len(of_given) - len(elastic) :] += means @ elastic.T
            if self._damped:
                rows += changes @ damped.T
            for memory, factor in zip(memories.values(), filtered, strict=True):
                rows[:, len(of_given) - len(factor) :] += memory @ factor.T
        if "stiffness_dual" in residuals:
            residuals["change"] = self._residuals(residuals["stiffness_dual"])[1]
        for name, rows in residuals.items():
            self._squares[name].append(row_products(rows, rows))
        return memories

    def norms(self) -> dict[str, np.ndarray]:
        """‖Rⁿ‖ for each dual of the certificate, and with the stiffness's the "change" ‖Rⁿ − Rⁿ⁻¹‖."""
        return {name: np.sqrt(np.concatenate(squares)) for name, squares in self._squares.items()}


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
    initial: tuple[float, float, float], norms: dict[str, np.ndarray], certificate: Certificate, scenario: Scenario
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds Lⁿ ≥ ‖eⁿ‖ and Bⁿ ≥ √E(eⁿ), step by step, from Eⁿ⁺¹ − Eⁿ ≤ (Rⁿ, ēⁿ⁺¹ − ēⁿ).

    With filters, E here includes what they store of the error, which starts at 0 and is never negative.

    Cauchy–Schwarz in M gives Bⁿ⁺¹ = Bⁿ + Δt ‖Rⁿ‖_{M⁻¹}/√2. Summation by parts gives another, with norms in the
    inverse of Kₛ = K + s²M, which exists for a singular K too. With ‖ēᵏ‖_{Kₛ} ≤ yᵏ = √(2Bᵏ² + s²L̄ᵏ²),

        Eⁿ⁺¹ ≤ E² + ‖R²‖ y² + Σ_{k≤n} ‖Rᵏ − Rᵏ⁻¹‖ yᵏ + ‖Rⁿ‖ (√(2Eⁿ⁺¹) + s L̄ⁿ⁺¹),

    a quadratic inequality for √Eⁿ⁺¹, since L̄ⁿ⁺¹ ≤ Lⁿ + Δt √(Eⁿ⁺¹/2). Each step takes the lesser, and
    Lⁿ⁺¹ = Lⁿ + Δt √2 Bⁿ⁺¹. See docs/method.md.
    """
    first, l2, energy = initial
    step, shift, root_two = scenario.step, certificate.shift, math.sqrt(2)
    pushes = step / root_two * norms.get("mass_dual", np.full(len(scenario.times) - 2, np.inf))
    if certificate.stiffness_dual is None:
        energies = energy + np.concatenate([[0, 0], np.cumsum(pushes)])
        return np.concatenate([[first, l2], l2 + step * root_two * np.cumsum(energies[2:])]), energies
    alpha = _stiffness_share(certificate, scenario)
    sizes = norms["stiffness_dual"] / math.sqrt(alpha)
    changes = np.concatenate([sizes[:1], norms["change"] / math.sqrt(alpha)])
    l2s, energies = np.empty((2, len(scenario.times)))
    l2s[:2], energies[:2] = (first, l2), energy
    mean, summed = (first + l2) / 2, energy * energy
    for index, (push, size, change) in enumerate(zip(pushes.data, sizes.data, changes.data, strict=True), 2):
        summed += change * math.hypot(root_two * energy, shift * mean)
        half_slope = size * (1 + shift * step / 2) / root_two
        energy = min(energy + push, half_slope + math.sqrt(half_slope * half_slope + summed + size * shift * l2))
        mean = l2 + step / root_two * energy
        l2 += step * root_two * energy
        l2s[index], energies[index] = l2, energy
    return l2s, energies


def _by_impulses(
    initial: tuple[float, float, float], norms: dict[str, np.ndarray], certificate: Certificate, scenario: Scenario
) -> np.ndarray:
    """Another bound on ‖eⁿ‖, which does not integrate that on the energy, and so is far sharper after many periods.

    The error is the sum of what the initial error and each impulse g = Δt Rᵏ leave. The running sum w = Δt Σ e of an
    impulse's part solves the scheme under the constant load g, and its velocity is e. So its energy gives
    ‖e‖² ≤ ‖g‖² + s²‖w̄‖², with g's norm in Kₛ⁻¹, and after m steps ‖e‖ ≤ ‖g‖ cosh(mθ), where tanh(θ/2) = sΔt/2.
    """
    first, second, energy = initial
    if "stiffness_dual" not in norms:
        return np.full(len(scenario.times), np.inf)
    step, steps = scenario.step, np.arange(1, len(scenario.times) - 1)
    impulses = step * norms["stiffness_dual"] / math.sqrt(_stiffness_share(certificate, scenario))
    # A lower shift raises the norm by at most the shifts' ratio. Late in a long run, that costs less than the cosh.
    shifts = np.minimum(certificate.shift, 1 / (step * steps))
    growth = certificate.shift / shifts * np.cosh(2 * steps * np.arctanh(shifts * step / 2))
    return np.concatenate([[first, second], second + math.sqrt(2) * energy * step * steps + growth * impulses.cumsum()])


def _stiffness_share(certificate: Certificate, scenario: Scenario) -> float:
    """α with K + s²M ≥ α (K₀ + s²M), so that the dual norm grows by at most 1/√α."""
    return float(np.min(scenario.stiffness / certificate.reference, initial=1))
