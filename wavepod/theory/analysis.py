"""The theory of POD on any problem: formulas and bounds, each beside the value that it speaks of."""

import numbers
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from wavepod.api import Source, assemble
from wavepod.errors import InputError, located
from wavepod.full.distribution import SpreadVectors
from wavepod.full.model import FullModel
from wavepod.full.solution import Recording, solve_model
from wavepod.names import match_name
from wavepod.pod.engine import BLOCK, Basis
from wavepod.pod.kinds import SnapshotRule
from wavepod.pod.product import InnerProduct
from wavepod.problem.arguments import changed_reduction
from wavepod.problem.schema import Reduction
from wavepod.runtime.parallel import one_thread
from wavepod.system.clock import Timing
from wavepod.system.fields import FieldSeries, frame_steps
from wavepod.system.scenario import Scenario
from wavepod.theory import formulas
from wavepod.theory.projections import Projection, ProjectionErrors, measure_errors, projection_on
from wavepod.theory.theorems import Theorems, check_hypotheses, evaluate_theorems
from wavepod.train.projection import mass_orthonormal, project
from wavepod.train.snapshot_pod import FINEST_CUTOFF, inner_product, nothing_moves, rule_for, snapshot_pod
from wavepod.train.true_error import Error, resolve, true_errors


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """One POD of one solution, to be asked about any number of modes. Under MPI every rank calls every method.

    `norm` is "l2" (uᵀMu) or "h1" (∫|∇u|²), and by default the POD's own. `projection` is "pod", which is orthogonal
    in the POD's inner product, or "ritz", which is orthogonal in H¹₀. Data errors and bounds are squared norms over
    the training interval, as in Janes and Singler (arXiv 2309.03375). With a driven boundary they are those of
    u − lift. No snapshot is kept, so a method that measures a true error solves the full model again.
    """

    full: FullModel
    settings: Reduction
    scenario: Scenario
    training: Scenario
    rule: SnapshotRule
    basis: Basis

    @property
    def singular_values(self) -> np.ndarray:
        """σₖ = √λₖ, down to the cutoff."""
        return self.basis.singular_values[: self.basis.rank]

    def data_error_formula(self, modes: int, norm: str | None = None, projection: str = "pod") -> float:
        """Σ_{k>r} λₖ ‖φₖ − πφₖ‖², which equals `projection_errors(...).data`: Lemmas 2.1, 2.2 and 3.2.

        The sum ends at the cutoff, or at `max_modes`. `bounds(...).data` also counts what lies beyond.

        Args:
            modes: The number r of leading modes.
            norm: "l2" or "h1"; by default the POD's own.
            projection: "pod" or "ritz".

        Returns:
            The sum.
        """
        with self._working():
            return formulas.tail(self.basis, *self._question(modes, norm, projection))

    def bounds(self, modes: int, norm: str | None = None, projection: str = "pod") -> formulas.Bounds:
        """Guaranteed bounds C · Σ_{k>r} λₖ ‖φₖ − πφₖ‖² on each value of `projection_errors`, without a solve.

        For maxₙ ‖uⁿ − πuⁿ‖², C is 2 max(T, 1) for `dq` (Theorem 2.4), 3 max(T³, 1) for `ddq` (Theorem 3.5), and
        1 + Δt²/4τ² for `blended`. `standard` has none. `wavepod.theory.formulas.constants` lists the others.

        Args:
            modes: The number r of leading modes.
            norm: "l2" or "h1"; by default the POD's own.
            projection: "pod" or "ritz".

        Returns:
            Bounds, with `data`, and the dicts `pointwise` and `summed`.
        """
        with self._working():
            question = self._question(modes, norm, projection)
            return formulas.bounds(self.basis, self.rule, float(self.training.times[-1]), *question)

    def projection_errors(self, modes: int, norm: str | None = None, projection: str = "pod") -> ProjectionErrors:
        """The true data error, and maxₙ and Σₙ Δt of ‖uⁿ − πuⁿ‖², and of its averages and velocities.

        Args:
            modes: The number r of leading modes.
            norm: "l2" or "h1"; by default the POD's own.
            projection: "pod" or "ritz".

        Returns:
            Errors, with `data`, and the dicts `pointwise` and `summed`.
        """
        with self._working():
            question = self._question(modes, norm, projection)
            return measure_errors(Recording(self.full, self.training, label="Projection error"), self.rule, *question)

    def rom_error(self, modes: int) -> Error:
        """The norms ‖uⁿ − uᵣⁿ‖ and √E(uⁿ − uᵣⁿ) of the reduced model's error at every step, past `train_until` too.

        Args:
            modes: The number r of leading modes.

        Returns:
            An error, with the arrays `l2` and `energy`, and `relative_energy`.
        """
        return self.rom_errors([modes])[0]

    def rom_errors(self, modes: list[int]) -> list[Error]:
        """`rom_error` for several numbers of modes, from one solve.

        Args:
            modes: The numbers of leading modes.

        Returns:
            An error for each.
        """
        with self._working():
            counts = [self._count(each) for each in modes]
            vectors = self._vectors(max(counts, default=1))
            states = Recording(self.full, self.scenario, label="True error")
            reference = resolve(self.full, self.scenario, vectors, states)
            return true_errors(reference, project(self.full, vectors), self.scenario, counts)

    def theorems(self, modes: int) -> Theorems:
        """Both sides of Theorems 4.5 and 4.6, whose formulas stand in `Theorems`. Their constant is unknown.

        They need `ddq` in L² over the whole interval, constant c, D and G, some damping, ρ = 1, a boundary that is
        fixed at zero, and no source. Any other problem is refused.

        Args:
            modes: The number r of leading modes.

        Returns:
            `energy` and `pointwise`, each with its `left` and `right` side and their `scaling_factor`.
        """
        with self._working():
            check_hypotheses(self.full, self.settings, self.scenario, self.training)
            return evaluate_theorems(self.full, self.scenario, self.basis, modes, self.rom_error(modes))

    def fields(self, modes: int, frames: int) -> tuple[FieldSeries, FieldSeries]:
        """The full and the reduced solution at `frames` evenly spread times, from the first to the last.

        Args:
            modes: The number r of leading modes.
            frames: How many times.

        Returns:
            Two series of fields: the full one and the reduced one.
        """
        with self._working():
            vectors, rows = self._vectors(self._count(modes)), frame_steps(len(self.scenario.times), frames)
            weights = project(self.full, vectors).coordinates_at(self.scenario, rows)
            spread = SpreadVectors(self.full.layout, (self.full.lifts, vectors))
            reduced = FieldSeries(self.scenario.times[rows], weights, spread)
            return solve_model(self.full, self.scenario, frames).fields, reduced

    @contextmanager
    def _working(self) -> Iterator[None]:
        with located(self.full.problem.path if self.full.problem else None), one_thread():
            yield

    def _count(self, modes: int) -> int:
        if isinstance(modes, bool) or not isinstance(modes, numbers.Integral) or not 1 <= modes <= self.basis.rank:
            cause = f"must be a whole number from 1 to the POD's numerical rank, {self.basis.rank}, not {modes!r}"
            raise InputError(cause, key="modes")
        return int(modes)

    def _vectors(self, count: int) -> np.ndarray:
        return mass_orthonormal(self.full, replace(self.basis, modes=self.basis.modes[:count]))

    def _question(self, modes: int, norm: str | None, projection: str) -> tuple[Projection, InnerProduct]:
        own = self.settings.inner_product
        orthogonal_in = {"pod": own, "ritz": "h1"}[match_name(projection, ("pod", "ritz"), "projection")]
        measured_in = match_name(norm or own, ("l2", "h1"), "norm")
        leading = self.basis.modes[: self._count(modes)]
        return projection_on(leading, inner_product(self.full, orthogonal_in)), inner_product(self.full, measured_in)


def analyse(
    problem: Source,
    parameters: Mapping[str, float] | None = None,
    *,
    pod: str | None = None,
    inner_product: str | None = None,
    tau: float | None = None,
    train_until: float | None = None,
    cutoff: float | None = None,
    max_modes: int | None = None,
) -> Analysis:
    """Solve once, and take the POD of that solution, to ask what the theory says of it.

    Keyword arguments replace keys of the problem's [reduction] table, whose `modes` and `tolerance` play no part.

    Args:
        problem: A problem file's path, a dict of its tables, a `Problem` or a `FullModel`.
        parameters: Values by name, in place of the parameters' own.
        pod: "blended", "standard", "dq" or "ddq".
        inner_product: "l2" or "h1".
        tau: The time scale of "blended".
        train_until: The end of the snapshots, if that is before the end of the run.
        cutoff: Singular values are resolved down to this part of the largest; by default 1e-10.
        max_modes: The most modes to keep.

    Returns:
        An `Analysis`.
    """
    full = assemble(problem)
    changes = {"pod": pod, "inner_product": inner_product, "tau": tau, "train_until": train_until}
    # Any tolerance does: it is only there to displace the table's `modes`, which would shorten the tail.
    changes |= {"cutoff": cutoff, "max_modes": max_modes, "tolerance": 1.0}
    with located(full.problem.path if full.problem else None), one_thread():
        settings = changed_reduction(full.problem, changes, full.structure.end)
        full = full.asked(parameters) if parameters else full
        if full.structure.timing != Timing():  # the theory speaks of the problem's own steps
            full = full.with_step(full.structure.step, Timing())
        training, rule = full.structure.scenario(until=settings.train_until), rule_for(full, settings)
        vectors = rule.vectors(Recording(full, training), BLOCK)
        basis = snapshot_pod(full, settings, vectors, count=training.count, cutoff=FINEST_CUTOFF)
        if not basis.rank:
            raise nothing_moves(settings)
        return Analysis(full, settings, full.structure.scenario(), training, rule, basis)
