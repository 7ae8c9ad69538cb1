"""Bounds on the reduced solution's distance to the finite element one, from the reduced model alone."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wavepod.rom.operators import Norms, Operators, difference, refuse_overflow, roots, row_products
from wavepod.rom.recurrence import Neighbours
from wavepod.rom.residual import Motions, ResidualMap, Terms
from wavepod.rom.rounding import TERM_ACCURACY, Rounding
from wavepod.rom.rows import bounds_at_rows, norms_at_rows
from wavepod.rom.trace_bound import TraceBound
from wavepod.system.scenario import Scenario
from wavepod.system.traces import Traces

# Steps whose norms are taken at once.
_IN_CACHE = 256
_MOST_KEPT = 2**23


@dataclass(frozen=True)
class Certificate:
    """What the residual and the initial error of the rich reduced solution need of the mesh.

    The residual is a combination c of the terms of `rom/residual.py`. Its norm in M⁻¹ is ‖mass_dual @ c‖.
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
        return {name: as_triangle(dual) for name, dual in self.duals.items()}

    def with_duals(self, change: Callable[[np.ndarray], np.ndarray]) -> "Certificate":
        changed: dict[str, Any] = {name: change(dual) for name, dual in self.duals.items()}
        return replace(self, **changed)


def as_triangle(dual: np.ndarray) -> np.ndarray:
    rows, columns = dual.shape
    if not np.triu(dual, columns - rows + 1).any():
        return dual
    return np.linalg.qr(dual[:, ::-1], mode="r")[::-1, ::-1].copy()


@dataclass(frozen=True)
class Distance:
    """Between the full and a reduced solution at each time, as ‖e‖ and √E(e), beside a solution's own √E."""

    l2: np.ndarray
    energy: np.ndarray
    solution_energy: np.ndarray
    relative_energy: float | None  # max √E(e) / max √E(u), over the steps that were taken

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.l2, self.energy, self.solution_energy

    @property
    def summary(self) -> dict[str, float | None]:
        largest = {"max_l2": float(self.l2.max()), "max_energy": float(self.energy.max())}
        return largest | {"relative_energy": self.relative_energy}


@dataclass(frozen=True)
class Bound(Distance):
    """Upper bounds on the error. `solution_energy` is the reduced solution's.

    `relative_energy` is None where the bound can't show that the full solution has any energy.
    """

    rounding: float = 0.0  # the part of the largest energy bound that allows for rounding
    traces: TraceBound | None = None  # None for a model from an older file

    @property
    def entries(self) -> dict[str, Any]:
        """Those of summary.json."""
        return {"bound": self.summary, "trace_bound": self.traces and self.traces.summary}


class _Sizes(NamedTuple):
    """At each step, of a model uᵣ on leading modes of the rich model u_R."""

    solution_energy: np.ndarray  # no more than √E(uᵣ)
    gap_l2: np.ndarray  # of u_R − uᵣ
    gap_energy: np.ndarray
    rich_l2: np.ndarray  # bounds on u − u_R, with the rounding of both models
    rich_energy: np.ndarray  # the first is for the first state beside zero
    sharper_l2: np.ndarray
    rounding: float

    def bound(self) -> Bound:
        energy = self.rich_energy + self.gap_energy
        energy[0] = energy[1]
        least = float(np.max(self.solution_energy - energy))
        relative = float(energy.max()) / least if least > 0 else None if energy.any() else 0.0
        return Bound(self.rich_l2 + self.gap_l2, energy, self.solution_energy, relative, self.rounding)


class MovedPart(NamedTuple):
    """The part of a solution that is due to sources that were moved, with a row for each step."""

    rest: Scenario  # in which they are silent
    heard: np.ndarray  # the rich model's traces of it
    errors: np.ndarray  # bounds on their errors
    l2: np.ndarray  # and on the full model's field itself
    energy: np.ndarray


class RichSolution:
    """The rich model's solution u_R in one scenario, with its bound. It bounds any model uᵣ on leading modes.

    That is by the triangle inequality, √E(u − uᵣ) ≤ √E(u_R − uᵣ) + bound(u_R), and the same in L². With a point
    source a residual bound is a hundred times too large, which does not matter once u_R is much better than uᵣ.
    """

    @np.errstate(all="ignore")
    def __init__(self, rich: Operators, certificate: Certificate, scenario: Scenario) -> None:
        self._rich, self._shift, self._scenario = rich, certificate.shift, scenario
        self._rounding = Rounding(rich, certificate.rounding, scenario)
        residual = _ResidualNorms(rich, certificate, scenario)
        self._kept: list[np.ndarray] | None = [] if scenario.count * len(rich.mass) <= _MOST_KEPT else None
        for chunk in rich.coordinates(scenario):
            if self._kept is not None:
                self._kept.append(chunk)
            for rows in _pieces(chunk):
                self._rounding.add(rows, residual.add(rows))
        (*initial, first_energy), norms = _initial_error(certificate, scenario), residual.norms()
        self._l2, self._energy = _accumulate(initial, norms, certificate, scenario)
        self._sharper = np.fmin(self._l2, _by_impulses(initial, norms, certificate, scenario))
        self._energy[0] = first_energy

    def heard(self, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At the steps: its traces, and a bound on its error in L²."""
        rows: list[np.ndarray] = []
        sizes = self.sizes(self._rich, lambda chunk, _: rows.append(chunk @ probes.T))
        return np.vstack(rows), sizes.sharper_l2

    def bound(self, model: Operators | None = None) -> Bound:
        """At the steps. Without a model, it is the rich one's."""
        return self.sizes(model or self._rich).bound()

    @np.errstate(all="ignore")
    def sizes(
        self,
        model: Operators,
        watch: Callable[[np.ndarray, np.ndarray], None] | None = None,
        loaded: Scenario | None = None,
    ) -> _Sizes:
        """`watch` is shown each chunk of the rich model's coordinates, and of this model's.

        This model may be `loaded` otherwise.
        """
        rich, scenario, rounding = self._rich, self._scenario, self._rounding
        poorer = model.modes < rich.modes or loaded is not None
        # The elastic energy can cancel too. It is taken low for a solution, and high for a gap between two.
        size = Norms(model, scenario, lambda rows: -rounding.in_elastic_energy(rows))
        gap, own = Norms(rich, scenario, rounding.in_elastic_energy), model.coordinates(loaded or scenario)
        for of_rich in self._kept or rich.coordinates(scenario):
            of_model = next(own) if poorer else of_rich
            if watch:
                watch(of_rich, of_model)
            for longer, shorter in zip(_pieces(of_rich), _pieces(of_model), strict=True):
                size.add(shorter)
                if poorer:
                    gap.add(difference(longer, shorter))
        l2, energy = roots(*size.squares())
        gap_l2, gap_energy = roots(*gap.squares()) if poorer else np.zeros((2, len(l2)))
        in_l2, in_energy = rounding.allowance(l2 + gap_l2, energy + gap_energy, self._shift)
        refuse_overflow(self._energy + gap_energy + in_energy, scenario)
        of_full = self._l2 + in_l2, self._energy + in_energy, self._sharper + in_l2
        return _Sizes(energy, gap_l2, gap_energy, *of_full, in_energy[-1])


def _pieces(chunk: np.ndarray) -> list[np.ndarray]:
    return [chunk[start : start + _IN_CACHE] for start in range(0, len(chunk), _IN_CACHE)]


def bound_at_rows(
    rich: Operators,
    certificate: Certificate,
    scenario: Scenario,
    model: Operators,
    traces: Traces | None = None,
    moved: MovedPart | None = None,
) -> Bound:
    """That of one model, at the written times.

    With its `traces`, it covers them too: |p·(u − uᵣ)| ≤ |p·(u_R − uᵣ)| + ‖p‖ ‖u − u_R‖ for a receiver p, whose norm
    is in M⁻¹. Where sources were `moved`, u and u_R are the rest, and their part is added.
    """
    clock, probes = scenario.clock, rich.probes if traces and certificate.probe_norms is not None else rich.probes[:0]
    heard, solution, gap = [], [], []

    def watch(of_rich: np.ndarray, of_model: np.ndarray) -> None:
        heard.append(of_rich @ probes.T)
        if clock.mapped:
            solution.append(of_model)
            gap.append(difference(of_rich, of_model))

    sizes = RichSolution(rich, certificate, moved.rest if moved else scenario).sizes(model, watch, moved and scenario)
    # On a driven boundary a receiver's norm is 0, and only the rounding of the boundary's own motion is left.
    at_steps = np.column_stack([sizes.sharper_l2, TERM_ACCURACY * np.abs(scenario.lifts)])
    if moved:
        sizes = sizes._replace(rich_l2=sizes.rich_l2 + moved.l2, rich_energy=sizes.rich_energy + moved.energy)
        at_steps = np.column_stack([at_steps, moved.errors, moved.l2])
    bound = sizes.bound()
    if clock.mapped:
        (_, own), (gap_l2, gap_energy) = norms_at_rows(rich, scenario, [np.vstack(solution), np.vstack(gap)])
        at_rows, rich_energy = bounds_at_rows(clock, at_steps, sizes.rich_energy)
        l2 = gap_l2 + at_rows[:, 0] + (at_rows[:, -1] if moved else 0)
        bound = replace(bound, l2=l2, energy=gap_energy + rich_energy, solution_energy=own)
    else:
        at_rows, (l2, energy, own) = clock.restored(at_steps), map(clock.restored, bound.arrays)
        bound = replace(bound, l2=l2, energy=energy, solution_energy=own)
    if traces is None or certificate.probe_norms is None:
        return bound
    gaps = np.abs(clock.traces(np.vstack(heard) + (moved.heard if moved else 0), scenario.orders) - traces.values)
    norms = np.vstack([certificate.probe_norms, np.abs(rich.probes[:, : rich.lifts].T)])
    if moved:
        norms = np.vstack([norms, np.eye(len(probes) + 1, len(probes))])
    over_time, orders = np.linalg.norm(gaps, axis=0), np.array(scenario.orders or [0] * len(probes), dtype=int)
    for order in set(orders.tolist()):
        own = norms * (orders == order)
        # Over all times, W's 2-norm is far sharper than the sizes of its entries.
        over_time += clock.gain(order) * np.linalg.norm(at_steps, axis=0) @ own
        gaps += (clock.bounded(at_steps, math.sqrt(2) * sizes.rich_energy, order) if order else at_rows) @ own
    return replace(bound, traces=TraceBound.of(traces, gaps, over_time))


class _ResidualNorms:
    """Those at the inner steps, for the rich reduced solution."""

    def __init__(self, rich: Operators, certificate: Certificate, scenario: Scenario) -> None:
        self._motions, self._neighbours = Motions(rich, scenario), Neighbours()
        self._maps = {name: ResidualMap(Terms.of(dual, rich), scenario) for name, dual in certificate.triangles.items()}
        self._squares: dict[str, list[np.ndarray]] = defaultdict(list)

    def add(self, coordinates: np.ndarray) -> dict[int, np.ndarray]:
        """Returns the filters' memories at these steps, by term."""
        motion = self._motions(coordinates)
        residuals = {name: residual_of(motion) for name, residual_of in self._maps.items()}
        if "stiffness_dual" in residuals:
            residuals["change"] = self._neighbours.changes(residuals["stiffness_dual"])
        for name, rows in residuals.items():
            self._squares[name].append(row_products(rows, rows))
        return motion.memories

    def norms(self) -> dict[str, np.ndarray]:
        """‖Rⁿ‖ for each dual of the certificate, and with the stiffness's the "change" ‖Rⁿ − Rⁿ⁻¹‖."""
        return {name: np.sqrt(np.concatenate(squares)) for name, squares in self._squares.items()}


def _initial_error(certificate: Certificate, scenario: Scenario) -> list[float]:
    """‖e¹‖, ‖e²‖, √E(e²), and √E(e¹) with a state of zero before it."""

    def square(weights: np.ndarray, gram: np.ndarray) -> float:
        # Cancellation in a Gram matrix costs half the digits: allow for that.
        return float(abs(weights @ gram @ weights) + 1e-14 * (abs(weights) @ abs(gram) @ abs(weights)))

    first, velocity = scenario.start
    mass, stiffness = certificate.start_mass, np.tensordot(scenario.stiffness, certificate.start_stiffness, 1)
    energy = (square(velocity, mass) + square(first + scenario.step / 2 * velocity, stiffness)) / 2
    from_rest = (square(first / scenario.step, mass) + square(first / 2, stiffness)) / 2
    return np.sqrt([square(first, mass), square(first + scenario.step * velocity, mass), energy, from_rest]).tolist()


def _accumulate(
    initial: Sequence[float], norms: dict[str, np.ndarray], certificate: Certificate, scenario: Scenario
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
    pushes = step / root_two * norms.get("mass_dual", np.full(scenario.count - 2, np.inf))
    if certificate.stiffness_dual is None:
        return by_pushes(initial, pushes, step)
    alpha = _stiffness_share(certificate, scenario)
    sizes = norms["stiffness_dual"] / math.sqrt(alpha)
    changes = np.concatenate([sizes[:1], norms["change"] / math.sqrt(alpha)])
    l2s, energies = np.empty((2, scenario.count))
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


def by_pushes(initial: Sequence[float], pushes: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Bounds in L² and on √E, from ‖u¹‖, ‖u²‖, √E(u²), and what each inner step may add to √E."""
    first, second, energy = initial
    energies = energy + np.concatenate([[0, 0], np.cumsum(pushes)])
    return np.concatenate([[first, second], second + step * math.sqrt(2) * np.cumsum(energies[2:])]), energies


def _by_impulses(
    initial: Sequence[float], norms: dict[str, np.ndarray], certificate: Certificate, scenario: Scenario
) -> np.ndarray:
    """Another bound on ‖eⁿ‖, which does not integrate that on the energy, and so is far sharper after many periods.

    The error is the sum of what the initial error and each impulse g = Δt Rᵏ leave. The running sum w = Δt Σ e of an
    impulse's part solves the scheme under the constant load g, and its velocity is e. So its energy gives
    ‖e‖² ≤ ‖g‖² + s²‖w̄‖², with g's norm in Kₛ⁻¹, and after m steps ‖e‖ ≤ ‖g‖ cosh(mθ), where tanh(θ/2) = sΔt/2.
    """
    first, second, energy = initial
    if "stiffness_dual" not in norms:
        return np.full(scenario.count, np.inf)
    step, steps = scenario.step, np.arange(1, scenario.count - 1)
    impulses = step * norms["stiffness_dual"] / math.sqrt(_stiffness_share(certificate, scenario))
    # A lower shift raises the norm by at most the shifts' ratio. Late in a long run, that costs less than the cosh.
    shifts = np.minimum(certificate.shift, 1 / (step * steps))
    growth = certificate.shift / shifts * np.cosh(2 * steps * np.arctanh(shifts * step / 2))
    return np.concatenate([[first, second], second + math.sqrt(2) * energy * step * steps + growth * impulses.cumsum()])


def _stiffness_share(certificate: Certificate, scenario: Scenario) -> float:
    """α with K + s²M ≥ α (K₀ + s²M), so that the dual norm grows by at most 1/√α."""
    return float(np.min(scenario.stiffness / certificate.reference, initial=1))
