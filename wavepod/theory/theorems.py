"""Janes and Singler's two theorems on the error of a reduced model (arXiv 2309.03375), and their hypotheses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.expressions.expression import Expression
from wavepod.full.model import FullModel
from wavepod.pod.engine import Basis
from wavepod.problem.entries import RegionEntry
from wavepod.problem.schema import Problem, Reduction
from wavepod.system.scenario import Scenario
from wavepod.tables.grid import GriddedValues
from wavepod.theory.formulas import tail
from wavepod.theory.projections import projection_on
from wavepod.train.projection import product_of
from wavepod.train.snapshot_pod import inner_product
from wavepod.train.true_error import Error


@dataclass(frozen=True)
class Theorem:
    """left ≤ C · right. The theorem gives no value for C, so `right` is no guarantee."""

    left: float
    right: float

    @property
    def scaling_factor(self) -> float:
        """The least C that would do here."""
        return self.left / self.right if self.right > 0 else float("nan")


@dataclass(frozen=True)
class Theorems:
    """With eⁿ = uⁿ − uᵣⁿ, the Ritz projection R, ϕⁿ = uᵣⁿ − Ruⁿ, and the modes φₖ and eigenvalues λₖ of `ddq`:

    energy     maxₙ E(eⁿ) ≤ C (E(ϕ²) + Σ_{k>r} λₖ (‖φₖ − Rφₖ‖² + ‖∇(φₖ − Rφₖ)‖²))      Theorem 4.5
    pointwise  maxₙ ‖eⁿ‖² ≤ C (‖ϕ¹‖² + E(ϕ²) + Σ_{k>r} λₖ ‖φₖ − Rφₖ‖²)                 Theorem 4.6
    """

    energy: Theorem
    pointwise: Theorem
    start_energy: float  # E(ϕ²), which is part of both right sides


def evaluate_theorems(full: FullModel, scenario: Scenario, basis: Basis, count: int, error: Error) -> Theorems:
    l2, h1 = inner_product(full, "l2"), inner_product(full, "h1")
    own, ritz = (projection_on(basis.modes[:count], product) for product in (l2, h1))
    start = scenario.start @ full.start_vectors
    # The reduced model starts from the L² projections.
    first, velocity = ritz.rest(start) - own.rest(start)
    first_squared, kinetic = l2.squared_norms(np.array([first, velocity]))
    mean = first + scenario.step / 2 * velocity
    energy = float(kinetic + product_of(full, full.stiffness_at(scenario)).squared_norms(mean[None])[0]) / 2
    shared = energy + tail(basis, ritz, l2)
    return Theorems(
        energy=Theorem(float(error.energy.max()) ** 2, shared + tail(basis, ritz, h1)),
        pointwise=Theorem(float(error.l2.max()) ** 2, shared + float(first_squared)),
        start_energy=energy,
    )


def check_hypotheses(full: FullModel, settings: Reduction, scenario: Scenario, training: Scenario) -> None:
    def require(holds: bool, what: str, key: str | None) -> None:
        if not holds:
            raise InputError(f"the theorems on the reduced model's error need {what}", key=key)

    require(settings.pod == "ddq", f'pod = "ddq", not "{settings.pod}"', "reduction.pod")
    require(settings.inner_product == "l2", "a POD in L²", "reduction.inner_product")
    require(len(training.times) == len(scenario.times), "training on the whole interval", "reduction.train_until")
    problem = full.problem
    require(problem is not None, "a problem file's equation: own forms or matrices can't be checked", None)
    assert problem is not None
    require(not full.structure.materials.qualities, "a material without Q", "material.q")
    require(not problem.source, "a problem without sources", "source")
    held = all(each.type == "fixed" and each.signal is None for each in _in_force(problem.boundary))
    require(held and full.unknowns < full.mass.size, "a boundary that is fixed at zero everywhere", "boundary")
    found = {}
    for name, default in (("speed", None), ("density", 1.0), ("viscous", 0.0), ("kelvin_voigt", 0.0)):
        values = _values(problem, scenario, name, default)
        require(len(values) == 1 and None not in values, "it to be the same everywhere", f"material.{name}")
        found[name] = values.pop()
    require(found["density"] == 1, "a density of 1", "material.density")
    require(bool(found["viscous"] or found["kelvin_voigt"]), "viscous or Kelvin–Voigt damping", "material")


def _everywhere(entry: RegionEntry) -> bool:
    return entry.region is None and entry.where is None


def _in_force[T: RegionEntry](entries: tuple[T, ...]) -> tuple[T, ...]:
    """Without those that a later entry overrides everywhere."""
    return entries[max((index for index, each in enumerate(entries) if _everywhere(each)), default=0) :]


def _values(problem: Problem, scenario: Scenario, name: str, default: float | None) -> set[float | None]:
    """Those that a coefficient may take. None stands for an expression or a grid that varies."""

    def value(given: Any) -> float | None:
        if isinstance(given, GriddedValues):
            return float(given.values.flat[0]) if (given.values == given.values.flat[0]).all() else None
        if isinstance(given, Expression):
            return None if given.variables else float(given())
        return scenario.parameters[given] if isinstance(given, str) else given

    entries = _in_force(tuple(each for each in problem.material if getattr(each, name) is not None))
    values = {value(getattr(each, name)) for each in entries}
    # Every cell lies in some entry, so the default can only show through an entry that lacks the key.
    covered = entries and _everywhere(entries[0])
    unset = any(getattr(each, name) is None for each in problem.material)
    return values | {default} if default is not None and unset and not covered else values
