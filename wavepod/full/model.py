"""The full model: distributed matrices and vectors, each with the parameters that scale it."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from wavepod.full.distribution import Layout
from wavepod.full.solvers import Solver
from wavepod.full.stepper import march
from wavepod.problem.schema import Problem
from wavepod.runtime.operators import Operator, combine
from wavepod.runtime.parallel import Comm
from wavepod.spectral.operator import MatrixFree
from wavepod.system.clock import Timing
from wavepod.system.filters.materials import Materials
from wavepod.system.level import Level
from wavepod.system.scenario import Scenario
from wavepod.system.structure import Structure
from wavepod.system.traces import quantities_of


@dataclass(frozen=True, eq=False, repr=False)
class FullModel:
    """M u″ + C u′ + K u = F. Make one with `assemble`, `from_forms` or `from_matrices`.

    Matrices keep their fixed rows. The solution is u = w + Σ s(t) g, where w vanishes on those rows and each lift
    g carries a driven boundary's profile. Arrays hold a vector a row, and this rank's entries of it.
    """

    structure: Structure  # which parameters and signals scale each of the matrices and vectors
    layout: Layout
    dimension: int  # of the mesh, which tells how costly a factorisation is

    # The matrices.
    mass: Operator
    damping: tuple[Operator, ...]
    stiffness: tuple[Operator, ...]
    fixed: np.ndarray  # the numbers of this rank's fixed rows

    # The vectors.
    loads: np.ndarray
    profiles: np.ndarray  # of the driven boundaries, on their nodes
    make_lifts: Callable[[], np.ndarray]
    initial: np.ndarray  # (ρu₀, v), then a vector for each of `structure.velocity`
    initial_forces: np.ndarray  # the part of `initial` that is multiplied by −Δt/2
    probes: scipy.sparse.csr_matrix  # a row for each trace

    # Where it came from. A model of users' own forms or matrices has none of these.
    make_gradient: Callable[[], Operator] | None = None
    problem: Problem | None = None  # as the user gave it
    level: Level | None = None
    discretisation: Any = None  # what `fem` needs to assemble the problem again
    description: Mapping[str, Any] = field(default_factory=dict)  # its entries of summary.json

    warnings: list[str] = field(default_factory=list)  # Only `warn` adds to them, and nothing else ever changes.
    relaxation: float = 0.0  # see `full/relaxed_layers.py`
    unknowns: int = field(init=False)  # the number of values that are not fixed

    def __post_init__(self) -> None:
        object.__setattr__(self, "unknowns", self.mass.size - self.comm.allreduce(len(self.fixed)))

    @property
    def comm(self) -> Comm:
        return self.layout.comm

    @property
    def spectral(self) -> bool:
        return isinstance(self.mass, MatrixFree)

    @property
    def lifts(self) -> np.ndarray:
        """Made on first use, by every rank: each takes a static solve, which explicit steps do without."""
        return self.make_lifts()

    def warn(self, text: str) -> None:
        """For what only a solve can find. Copies share the list, so the result says it whichever copy was stepped."""
        if text not in self.warnings:
            self.warnings.append(text)

    def with_lifts(self, lifts: np.ndarray) -> "FullModel":
        return replace(self, make_lifts=lambda: lifts)

    @cached_property
    def gradient(self) -> Operator:
        """The matrix of the H¹₀ inner product, ∫∇u·∇v. For users' own forms or matrices it is K."""
        return self.make_gradient() if self.make_gradient else self.stiffness_at(self.structure.scenario())

    @cached_property
    def start_moments(self) -> np.ndarray:
        return np.vstack([self.initial, self.loads, self.mass.times(self.lifts)])

    @cached_property
    def start_vectors(self) -> np.ndarray:
        """What `Scenario.start` combines into w¹ and ∂w¹."""
        return self.per_mass(self.start_moments)

    def per_mass(self, rows: np.ndarray) -> np.ndarray:
        """M⁻¹ times each row, on the nodes that are not fixed."""
        if not self.spectral:
            return self.solver(self.mass, len(rows)).solve_rows(rows)
        values = rows / self.mass.diagonal
        values[..., self.fixed] = 0
        return values

    @cached_property
    def has_initial_data(self) -> bool:
        return bool(self.comm.allreduce(int(self.initial.any())))

    def with_step(self, step: float, timing: Timing | None = None) -> "FullModel":
        """With rows this far apart. Initial data have no known band, so they take no long steps."""
        timing = timing or self.structure.timing
        if self.has_initial_data:
            timing = replace(timing, truncation=None)
        structure = replace(self.structure, step=step, timing=timing)
        if not structure.velocity:
            return replace(self, structure=structure)
        initial = self.initial - (structure.own_step - self.structure.own_step) / 2 * self.initial_forces
        return replace(self, structure=structure, initial=initial)

    def with_rows(self, spacing: float) -> "FullModel":
        """As if the problem file had given this step."""
        fitted_for = replace(self.structure.excitation, step=spacing)
        return replace(self, structure=replace(self.structure, fitted_for=fitted_for)).with_step(spacing)

    def asked(
        self, parameters: Mapping[str, Any] | None, until: float | None = None, signals: Any = None
    ) -> "FullModel":
        """The same matrices, with these values, this end and these signals as their own."""
        return replace(self, structure=self.structure.asked(parameters, until, signals))

    def plays(self, source: int) -> bool:
        """Whether this source has a gain. It has none while another one runs alone."""
        return bool(self.structure.signals[str(self.structure.loads[source][0])].gain)

    def fitted_like(self, other: Materials) -> "FullModel":
        """With the same fits of its walls and Q."""
        return replace(self, structure=replace(self.structure, materials=self.structure.materials.fitted_like(other)))

    def with_initial_frequency(self, frequency: float) -> "FullModel":
        """With filters that are fitted around the initial data's frequency too."""
        rounded = float(f"{frequency:.2g}")  # so that it is the same on any number of ranks
        fitted_for = replace(self.structure.excitation, initial=rounded or None)
        other = replace(self, structure=replace(self.structure, fitted_for=fitted_for))
        vars(other).update({name: known for name, known in vars(self).items() if name.startswith("start_")})
        return other

    def stiffness_at(self, scenario: Scenario) -> Operator:
        return combine(self.stiffness, scenario.stiffness)

    def solver(self, matrix: Operator, solves: int, **how: Any) -> Solver:
        return Solver(matrix, self.fixed, self.dimension, solves, **how)

    def snapshots(self, parameters: Mapping[str, Any] | None = None) -> Iterator[np.ndarray]:
        """Step the model.

        Args:
            parameters: Values by name, in place of the parameters' own.

        Returns:
            An iterator over this rank's entries of the solution at every step, from t = 0.
        """
        timing = replace(self.structure.timing, truncation=None)
        scenario = replace(self.structure, timing=timing).scenario(parameters)
        steps = zip(scenario.lifts, march(self, scenario), strict=True)
        for lifts, state in itertools.islice(steps, 0, None, timing.parts):
            yield state[0] + lifts @ self.lifts

    def describe(self, scenario: Scenario) -> dict[str, Any]:
        recorded = quantities_of(self.structure.receivers, scenario.orders)
        return {**self.description, **recorded, "unknowns": self.unknowns, "ranks": self.comm.size, **scenario.summary}
