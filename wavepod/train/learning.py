"""Growing a basis until its estimated bound is small, from snapshots and from its own residual.

Snapshots start the basis. Where waves ring, it then grows fastest from the leading directions of its residual, in
blocks and with one factorisation. Where they only pass through, that stalls, and more snapshots are taken.
"""

import itertools
import math
import time
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from wavepod.full.resolution import initial_frequency, typical_frequency, waves_pass
from wavepod.full.solution import Recording
from wavepod.full.solvers import Solver
from wavepod.pod.engine import Basis, block_for
from wavepod.problem.settings import DEFAULT_TOLERANCE, Reduction
from wavepod.rom.ranges import Point
from wavepod.runtime.operators import combine
from wavepod.runtime.parallel import spread
from wavepod.runtime.progress import note
from wavepod.system.scenario import Scenario
from wavepod.train.budget import Budget
from wavepod.train.certified_basis import worst_of
from wavepod.train.explicit_snapshots import explicit_snapshots
from wavepod.train.growing_basis import GrowingBasis
from wavepod.train.own_solve import OwnSolve
from wavepod.train.plans import TrainingPlan
from wavepod.train.projection import mass_orthonormal, product_of
from wavepod.train.questions import Question, driven_alone, receiver_drivers
from wavepod.train.range_pod import range_pod
from wavepod.train.snapshot_pod import FINEST_CUTOFF, nothing_moves, rule_for, snapshot_pod
from wavepod.train.trial import Trial

_CUTOFF = 1e-4  # of each solve's POD, as a part of the tolerance
_BLOCK_SHARE = 1 / 7  # residuals in a block, as a part of the basis
_STALLED = 0.7  # what each of the first blocks leaves of the residual, at least, if they do not pay
_RESPONSE_TOLERANCE = 1e-4  # of CG, where there is no factor


class Learning:
    def __init__(self, plan: TrainingPlan, settings: Reduction, budget: Budget, own: OwnSolve) -> None:
        """Learns from a solve at the parameters' values."""
        self._plan, self._full, self._settings, self._budget, self._own = plan, plan.learner, settings, budget, own
        scenario = self._full.structure.scenario()
        # Whether residuals come first. On short steps a trial costs too much, and without a factor a response does.
        self.is_ringing = plan.from_residuals and scenario.clock.mapped and plan.factors
        self.is_ringing &= not waves_pass(self._full)
        self.basis = GrowingBasis(self._full, budget.learnt, in_stiffness=plan.factors)
        self.rounds: list[dict[str, Any]] = []
        self.pod_values: np.ndarray | None = None  # the singular values, as long as the basis is that of one POD
        self.rank = 0  # of that POD
        self.capped = False  # whether the budget has cost modes that were resolved
        self.pod_seconds = 0.0
        self.limit = ""  # why it can't grow any further, once that is so
        self.cutoff = settings.cutoff or self._default_cutoff(scenario)
        self._solved: list[Point] = []  # to the end
        self._paused: dict[str | None, Iterator[np.ndarray]] = {}  # the rest of the first solve, by driver
        self._estimates: list[float] = []  # the worst, at each size of the basis
        self._when_full = math.inf  # the estimate, when the basis last had to shrink
        # Without ranges, the whole of the first solve teaches all.
        opening = self.is_ringing and self._full.structure.ranges
        if self.is_ringing and not opening and receiver_drivers(self._full.structure):
            # After two of these many sources, the others add little but their own surroundings.
            self._add_snapshots(scenario.parameters, _opening(scenario), whole=2)
        else:
            self._add_snapshots(scenario.parameters, _opening(scenario) if opening else None)
        if not self.rank:
            raise nothing_moves(settings)
        if not (plan.from_residuals or self._full.structure.ranges):
            self.limit = "the training data hold no more"

    def grow(self, questions: list[Question], target: float) -> bool:
        """Until the estimate for these questions is down to `target`, or there is a `limit`. True if it grew."""
        grown = False
        while not self.limit:
            # Without ranges, the solves seldom leave anything to learn.
            needs_trials = self.is_ringing and (grown or self._full.structure.ranges)
            estimates, trials = self._trials(questions) if needs_trials else (self.estimates(questions), None)
            worst = worst_of(estimates)
            if grown or estimates[worst] > target:
                self.rounds[-1] |= {"rich_modes": len(self.basis.modes), "estimate": estimates[worst]}
                note(f"{len(self.basis.modes)} modes; estimated bound {estimates[worst]:.2g}")
            if estimates[worst] <= target:
                self.rounds[-1].setdefault("estimate", estimates[worst])
                break
            self._estimates.append(estimates[worst])
            self.limit, grown = self._enrich(questions, questions[worst].point, trials, target), True
            # A larger basis serves those that it serves already.
            questions = [each for each, estimate in zip(questions, estimates, strict=True) if estimate > target / 2]
        return grown

    def estimates(self, questions: list[Question], directions: np.ndarray | None = None) -> list[float]:
        """For the model on all modes, or on these combinations of them."""
        sketched, structure = self.basis.sketched(directions).folded(), self._full.structure
        found = spread(self._full.comm, lambda each: sketched.estimate(each.scenario(structure)), questions, "Trials")
        return _rounded(found)

    def _trials(self, questions: list[Question]) -> tuple[list[float], list[Trial]]:
        """Every question's estimate, and this rank's trials."""
        comm, sketched = self._full.comm, self.basis.sketched()
        trials = [sketched.trial(each.scenario(self._full.structure)) for each in questions[comm.rank :: comm.size]]
        shares = comm.allgather([each.estimate for each in trials])
        return _rounded(shares[n % comm.size][n // comm.size] for n in range(len(questions))), trials

    def _enrich(self, questions: list[Question], worst: Point, trials: list[Trial] | None, target: float) -> str:
        """Returns why it can't, if so."""
        budget, size, plan = self._budget, len(self.basis.modes), self._plan
        spent = f"the budget of {budget.solves} solves is spent (reduction.max_solves)"
        may_solve = len(self.rounds) < budget.solves
        if not may_solve and (self._settings.max_solves or not plan.from_residuals):
            return spent
        if self.basis.is_full:
            if size <= budget.modes or self._estimates[-1] > self._when_full / 2:
                return f"the budget of {budget.modes} modes is spent (reduction.max_modes)"
            self._when_full, self.pod_values = self._estimates[-1], None
            solved = [Question(point, driver) for point in self._solved for driver in plan.drivers]
            order = range_pod(self._full, self.basis.operators, [*questions, *solved], self._settings)[1]
            self.basis.keep(order[: budget.modes])
            return ""
        if self.is_ringing and len(self._estimates) in (2, 3):
            self.is_ringing = self._estimates[-1] < _STALLED ** (len(self._estimates) - 1) * self._estimates[0]
        if not self.is_ringing and may_solve:
            if self._paused:
                self._add_snapshots(self.rounds[0]["parameters"])
                return ""
            # On half the explicit step, a second solve at a point has other damping.
            if self._solved.count(worst) < (2 if plan.explicit else 1):
                self._add_snapshots(worst)
                return ""
        if plan.from_residuals:
            self._add_responses(self._trials(questions)[1] if trials is None else trials, target)
        return "" if len(self.basis.modes) > size else "more solves would not help"

    def _add_snapshots(self, point: Point, steps: int | None = None, whole: int = 0) -> None:
        """From a solve for each driver, over so many steps or else to the end. The first few may be `whole`."""
        if not self._paused:
            where = ", ".join(f"{name} = {point[name]:.4g}" for name in self._full.structure.ranges)
            note(f"Learning from a solve at {where}" if where else "Learning from a solve")
            self.rounds.append({"parameters": point, "bound": math.inf})
        # Where waves ring, the first solve may be the only one, and is that which the check wants too.
        explicit = self._plan.explicit and not (self.is_ringing or self._paused)
        for number, driver in enumerate(self._plan.drivers):
            self.pod_seconds -= time.perf_counter()
            if explicit:
                self._learn_explicitly(point, driver)
            else:
                self._learn(self._pod_of_solve(point, driver, None if number < whole else steps))
            self.pod_seconds += time.perf_counter()
        if steps is None:
            self._solved.append(point)
        self.rounds[-1]["rich_modes"] = len(self.basis.modes)

    def _learn_explicitly(self, point: Point, driver: str | None) -> None:
        """These snapshots are too far apart to be mixed down, so they meet the basis as they come."""
        full, size = driven_alone(self._full, driver), 0.0
        blocks = explicit_snapshots(full, point, self._solved.count(point), f"Solve {len(self.rounds)}")
        for block in self._without_their_time(blocks):
            size = math.hypot(size, product_of(full, full.mass).squared_norms(block).sum() ** 0.5)
            self.basis.absorb(block, float(f"{self.cutoff * size:.2g}"))
        self.rank = len(self.basis.modes)

    def _learn(self, found: Basis) -> None:
        self.capped |= found.capped
        if not found.rank:
            return
        if len(self.basis.modes):
            found.modes[: found.rank] *= found.singular_values[: found.rank, None] / found.singular_values[0]
            self.basis.absorb(found.modes[: found.rank], self.cutoff)
            self.pod_values = None
        else:
            self.basis.append(mass_orthonormal(self._full, found))
            self.pod_values, self.rank = found.singular_values[: found.rank], found.rank

    def _pod_of_solve(self, point: Point, driver: str | None, steps: int | None) -> Basis:
        full, settings, label = driven_alone(self._full, driver), self._settings, f"Solve {len(self.rounds)}"
        scenario = full.structure.scenario(point, settings.train_until)
        on_own_steps = full.structure.timing == self._own.full.structure.timing
        is_own = driver is None and on_own_steps and len(self.rounds) == 1 and not settings.train_until
        states = self._paused.pop(driver, None)
        states = states or (self._own.states(label) if is_own else iter(Recording(full, scenario, label=label)))
        if steps:
            self._paused[driver] = states
        timed = self._without_their_time(itertools.islice(states, steps))
        blocks = rule_for(full, settings).vectors(timed, block_for(full.mass.size))
        count = steps or scenario.count
        return snapshot_pod(full, settings, blocks, count=count, cutoff=self.cutoff, cap=self._budget.learnt)

    def _without_their_time(self, states: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        start = time.perf_counter()
        for state in states:
            self.pod_seconds -= time.perf_counter() - start
            yield state
            start = time.perf_counter()

    def _default_cutoff(self, scenario: Scenario) -> float:
        if not self._plan.from_residuals and self._settings.modes:
            return FINEST_CUTOFF
        cutoff = min(_CUTOFF * (self._settings.tolerance or DEFAULT_TOLERANCE), 1e-6)
        if self._full.has_initial_data:
            # A large offset has all the weight in the POD, and none of the energy.
            cutoff *= min(1, initial_frequency(self._full, scenario) * scenario.times[-1])
        return max(float(f"{cutoff:.1g}"), 1e-13)

    def _add_responses(self, trials: list[Trial], target: float) -> None:
        basis, mass, share = self.basis, self._full.mass, _BLOCK_SHARE
        if len(self._estimates) > 1 and self._estimates[-1] < self._estimates[-2] / 2:
            # The last block is no larger than it needs to be, if the estimate goes on falling as it did.
            before, last = self._estimates[-2:]
            share *= min(1, 0.15 + math.log(last / target) / math.log(before / last))
        forces = basis.leading_residuals(trials, max(8, int(share * len(basis.modes))))
        for _ in range(2):
            known, responses = len(basis.modes), self._solver.solve_rows(forces)
            responses /= np.sqrt(product_of(self._full, mass).squared_norms(responses))[:, None]
            basis.absorb(responses, 1e-7)
            forces = mass.times(basis.modes[known:])
        self.pod_values = None

    @cached_property
    def _solver(self) -> Solver:
        """For ς²M + ςC + K, with ς near the signals' typical frequency."""
        full, scenario = self._full, self._full.structure.scenario()
        shift = float(f"{max(0.8 * typical_frequency(full, scenario), 1 / full.structure.end):.2g}")
        weights = [shift**2, *scenario.stiffness, *(shift * scenario.damping)]
        matrix = combine([full.mass, *full.stiffness, *full.damping], weights)
        if self._plan.factors:
            return full.solver(matrix, 1000, batches=True)
        return full.solver(matrix, 1, tolerance=_RESPONSE_TOLERANCE)  # No factor pays for one solve.


def _rounded(estimates: Iterable[float]) -> list[float]:
    """So that the same is decided on any number of ranks."""
    return [float(f"{each:.3g}") for each in estimates]


def _opening(scenario: Scenario) -> int | None:
    """How many steps of the first solve to learn from, if not all. Waves that ring soon repeat themselves."""
    driven = np.cumsum(np.sum(np.hstack([scenario.loads, scenario.lifts]) ** 2, axis=1))
    steps = max(int(0.4 * len(driven)), 200 + int(np.searchsorted(driven, driven[-1] / 2)))
    return steps if steps < 0.8 * len(driven) else None
