"""The trainer: grow a basis, compress it by a POD, certify it, and keep the fewest modes that meet the tolerance."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from wavepod.full.model import FullModel
from wavepod.full.resolution import waves_pass
from wavepod.pod.engine import within_rank
from wavepod.problem.schema import Reduction
from wavepod.rom.ranges import coarse_points, corners_of, covering_points, farthest_point, ranged_speeds
from wavepod.runtime.progress import note
from wavepod.train.budget import Budget
from wavepod.train.certificate import Certifier
from wavepod.train.certified_basis import CertifiedBasis, Score, worst_of
from wavepod.train.learning import Learning
from wavepod.train.mode_count import fewest_below
from wavepod.train.own_solve import OwnSolve
from wavepod.train.plans import TrainingPlan, plans_for
from wavepod.train.questions import AT_RECEIVER, Question, distinct, receiver_drivers
from wavepod.train.range_pod import range_pod
from wavepod.train.reciprocal import as_reciprocal, with_sources_at_receivers
from wavepod.train.result import TrainingResult, origin_of, reduced_model
from wavepod.train.true_error import fewest_within

# As parts of the tolerance: the estimated bound of the rich model, and the most that its bound should be.
_ESTIMATE_SHARE, _RICH_SHARE = 0.25, 0.55
_FIRST_GUESS = 1e-2  # of the tolerance that a given number of modes reaches
# Without ranges, few bounds are taken. So the rich model may be larger, and the bound is then sharp.
_FEWEST_RICH, _SHARPER = 200, 0.02
_ATTEMPTS = 6
_TOGETHER = (
    "the sources could not each be trained for alone, so they were trained together. If one is silenced or changed, "
    "the bound may be large"
)


class Trainer:
    """Asked again with a lower tolerance, it goes on from where it stopped."""

    def __init__(self, own: OwnSolve) -> None:
        self._own = own
        self._last: tuple[_Training, CertifiedBasis] | None = None

    @property
    def within_reach(self) -> float:
        """The lowest tolerance that its last rich model serves, with no further solve or certificate."""
        return 1.01 * self._last[0].rich_bound / _RICH_SHARE if self._last else math.inf

    def train(self, settings: Reduction) -> TrainingResult:
        """By the first plan that reaches the tolerance, or else the one that comes nearest."""
        own = self._own.full
        full = with_sources_at_receivers(own) if settings.move_sources else own
        plans = plans_for(full, settings)
        best = None
        if self._last:
            best = self._last[0].sharpened(self._last[1], settings)
            self._last = self._last[0], best.basis
        for plan in plans:
            if best and best.reached:
                break
            if best:
                together = ", with all sources together" if len(plan.drivers) < len(plans[0].drivers) else ""
                note(f"That did not reach the tolerance, so training starts again on {plan.steps}{together}")
            self._last = training = None  # They hold much memory.
            training = _Training(full, settings, plan, self._own)
            found = training.outcome()
            best = found if best is None or found.reached or found.figure < best.figure else best
            self._last = training, found.basis
        assert best is not None
        if len(best.plan.drivers) < len(plans[0].drivers):
            best.warnings.insert(0, _TOGETHER)
        result = best.result(settings)
        return replace(result, model=as_reciprocal(result.model, own)) if settings.move_sources else result


@dataclass(frozen=True)
class _Outcome:
    plan: TrainingPlan
    basis: CertifiedBasis
    count: int
    figure: float  # the relative bound, or where that fails without ranges the true error
    reached: bool
    certified: dict[str, object] | None
    rounds: list[dict[str, object]]
    seconds: dict[str, float]
    warnings: list[str]

    def result(self, settings: Reduction) -> TrainingResult:
        basis, solved = self.basis, [each["parameters"] for each in self.rounds]
        origin = origin_of(basis.full, settings, basis.singular_values, solved)
        model = reduced_model(basis, self.count, replace(origin, certified=self.certified))
        return TrainingResult(model, self.reached, self.seconds, self.warnings, self.rounds)


class _Training:
    def __init__(self, full: FullModel, settings: Reduction, plan: TrainingPlan, own: OwnSolve) -> None:
        self._full, self._settings, self._plan, self._own = full, settings, plan, own
        self._budget = Budget.of(full, settings)
        structure, points = full.structure, covering_points(full.structure)
        coarse = coarse_points(structure, points)
        self._together = [Question(point) for point in points]
        corners, alone, self._drivers = corners_of(structure, coarse), [], plan.drivers
        self._coarse = [Question(point, driver) for point in coarse for driver in plan.drivers]
        if receiver_drivers(structure) and structure.ranges and not (ranged_speeds(structure) or waves_pass(full)):
            # Waves that ring are made of the same shapes for all sources, but for those near each, which hardly change
            # over the ranges. So these many sources are tried alone at one point, and elsewhere in two groups.
            alone, self._drivers = [Question(points[0], driver) for driver in plan.drivers], [None, AT_RECEIVER]
            grouped = [*map(Question, coarse), *(Question(point, AT_RECEIVER) for point in corners)]
            self._coarse = distinct([*grouped, *alone])
        self._questions = distinct([*self._together, *self._coarse])
        # The basis grows for these.
        self._watched = [each for each in self._coarse if each.point in corners or each in alone]
        if plan.explicit and (middle := farthest_point(structure, points, corners) if structure.ranges else None):
            # A solve there also makes up for the explicit steps' damping, which spares one at each corner.
            self._watched += [Question(middle, driver) for driver in self._drivers]
        self._learning = Learning(plan, settings, self._budget, own)
        self._certifier: Certifier | None = None
        self._certifying_seconds = 0.0
        self.rich_bound = math.inf  # of the last model that was certified

    def outcome(self) -> _Outcome:
        settings, learning = self._settings, self._learning
        tolerance = settings.tolerance or _FIRST_GUESS
        target, before = _ESTIMATE_SHARE * tolerance, math.inf
        for attempts_left in reversed(range(_ATTEMPTS)):
            basis = self._certified(*self._compressed(target))
            if settings.modes and not self._full.structure.ranges:
                return self._with_given_modes(basis)
            doubtful = distinct([self._together[0], *self._watched])
            scores = basis.scores(doubtful)
            rich, last = max(scores).relative, bool(learning.limit) or not attempts_left or target < 0.003 * tolerance
            last, before, self.rich_bound = last or 0.8 * before < rich < math.inf, rich, rich
            note(f"{basis.rich.modes} of them certify the model to {rich:.2g}")
            if settings.modes:
                tolerance = max(basis.scores(doubtful, settings.modes)).rough
                if last or (basis.rich.modes > settings.modes and rich <= _RICH_SHARE * tolerance):
                    return self._with_given_modes(basis)
                target = min(0.1 * target, _ESTIMATE_SHARE * tolerance)
                continue
            if rich <= (tolerance if last else _RICH_SHARE * tolerance):
                count, scores = basis.fewest_certified(self._questions, doubtful, scores, tolerance)
                if (rich := max(scores).relative) <= tolerance:
                    return self._finished(basis, count, scores)
                before = math.inf
                self._watched = distinct([*self._watched, self._questions[worst_of([each.rough for each in scores])]])
            if last:
                break
            target *= min(max(0.1, 0.3 * tolerance / rich), 0.7)
        return self._uncertified(basis, tolerance)

    def sharpened(self, basis: CertifiedBasis, settings: Reduction) -> _Outcome:
        """For a lower tolerance: from the same rich model if that is good enough, and else from a larger one."""
        self._settings, tolerance = settings, settings.tolerance or _FIRST_GUESS
        doubtful = distinct([self._together[0], *self._watched])
        if max(scores := basis.scores(doubtful)).relative <= _RICH_SHARE * tolerance:
            count, scores = basis.fewest_certified(self._questions, doubtful, scores, tolerance)
            if max(scores).relative <= tolerance:
                return self._finished(basis, count, scores)
        return self.outcome()

    def _compressed(self, target: float) -> tuple[np.ndarray, np.ndarray]:
        """Grow, and find the fewest combinations of the basis that keep the estimate near `target`.

        Returns singular values and those combinations.
        """
        learning, structure, size = self._learning, self._full.structure, 0
        while True:
            self._grow(target)
            if size != len(learning.basis.modes):
                size, (values, order) = len(learning.basis.modes), self._ordered()
            rich = order[: self._fewest_rich(order, target)]
            # Unless a speed is a parameter, the ends of the ranges do worst.
            if learning.limit or not (ranged_speeds(structure) or len(structure.ranges) > 2):
                return values, rich
            others = [each for each in self._questions if each not in self._watched]
            estimates = learning.estimates(others, rich)
            missed = [others[n] for n in np.argsort(estimates, kind="stable")[::-1] if estimates[n] > 1.4 * target]
            if not missed:
                return values, rich
            self._watched += missed[: 1 + len(structure.ranges)]

    def _grow(self, target: float) -> None:
        """For the watched questions, and then for the point that is farthest from them, until one needs no more."""
        structure, learning = self._full.structure, self._learning
        learning.grow(self._watched, target)
        while structure.ranges and not learning.limit:
            taken = [*(each.point for each in self._watched), *(each["parameters"] for each in learning.rounds)]
            point = farthest_point(structure, [each.point for each in self._together], taken)
            questions = [Question(point, driver) for driver in self._drivers] if point else []
            self._watched += questions
            if not (questions and learning.grow(questions, target)):
                break
        # The first point may have walls, which are like none of the others' numbers.
        own = [Question(self._together[0].point, driver) for driver in self._plan.drivers]
        if fresh := [each for each in own if each not in self._watched]:
            self._watched += fresh
            learning.grow(fresh, target)

    def _ordered(self) -> tuple[np.ndarray, np.ndarray]:
        learning, basis, structure = self._learning, self._learning.basis, self._full.structure
        if learning.pod_values is not None and not structure.ranges:
            return learning.pod_values, np.eye(len(basis.modes))
        # Waves that ring are made of much the same shapes at all points, and their large basis makes each one dear.
        few = learning.is_ringing and not ranged_speeds(structure)
        questions = self._watched if few else distinct([*self._coarse, *self._watched])
        values, order = range_pod(self._plan.learner, basis.operators, questions, self._settings, basis.modes)
        # The directions of lesser values are rounding error.
        resolved = max(int(np.sum(values > 0.01 * learning.cutoff * values[0])), self._settings.modes or 0)
        return values[:resolved], order[:resolved]

    def _fewest_rich(self, order: np.ndarray, target: float) -> int:
        most, wanted = min(len(order), self._budget.modes), self._settings.modes or 0
        least = wanted + wanted // 2
        if not self._full.structure.ranges:
            least, target = most if wanted else _FEWEST_RICH, _SHARPER * target
        if least >= most or self._learning.rounds[-1].get("estimate", 0) > target:  # Even all modes miss it.
            return most
        questions = self._watched

        def estimate(more: int) -> float:
            nonlocal questions
            estimates = self._learning.estimates(questions, order[: least + more])
            if max(estimates) > target:  # The search goes on with those that do worst.
                questions = [questions[n] for n in np.argsort(estimates, kind="stable")[-2:]]
            return max(estimates)

        return least + fewest_below(estimate, target, 0, most - least, max(8, most // 14))

    def _certified(self, values: np.ndarray, order: np.ndarray) -> CertifiedBasis:
        full, basis, start = self._full, self._learning.basis, time.perf_counter()
        if self._plan.learner is not full:
            # A long run goes on past the end at its low frequencies, so the real runs want another order.
            values, again = range_pod(full, basis.operators.projected(order), self._coarse, self._settings)
            order = again @ order
        if values is self._learning.pod_values:
            modes, rich = basis.modes[: len(order)], basis.operators.leading(len(order))
        else:
            order = basis.with_fixed_signs(order)
            modes, rich = order @ basis.modes, basis.operators.projected(order)
        smooth = self._plan.learner.structure.scenario().clock.mapped
        self._certifier = self._certifier or Certifier(full, smooth=smooth, factors=self._plan.factors)
        certificate = self._certifier.certify(modes, rich)
        self._certifying_seconds += time.perf_counter() - start
        return CertifiedBasis(full, modes, values, rich, certificate)

    def _with_given_modes(self, basis: CertifiedBasis) -> _Outcome:
        assert self._settings.modes
        ranges, warnings = self._full.structure.ranges, list[str]()
        count = within_rank(self._settings.modes, basis.rich.modes if ranges else self._learning.rank, warnings)
        scores = basis.scores(self._together, count) if ranges else [Score(0, 0)]
        return replace(self._finished(basis, count, scores), warnings=warnings)

    def _uncertified(self, basis: CertifiedBasis, tolerance: float) -> _Outcome:
        """With ranges it keeps all modes. Without, the true error can still show that the tolerance is met."""
        learning, count = self._learning, basis.rich.modes
        if self._full.structure.ranges or len(self._plan.drivers) > 1:
            found = self._finished(basis, count, basis.scores(self._questions))
            bound = f"{found.figure:.3g}" if found.figure < math.inf else "larger than the solution"
            why = learning.limit or "the bound no longer falls"
            missed = (
                f"was not certified, since {why}. The bound{' over the ranges' if found.certified else ''} is {bound}"
            )
        else:
            own = self._own
            count, error = fewest_within(tolerance, basis, own.scenario, own.states("True error"))
            found = replace(self._finished(basis, count, [Score(0, 0)]), figure=error)
            capped = learning.capped or learning.basis.is_full or basis.rich.modes >= self._budget.modes
            why = "raise reduction.max_modes" if capped else "the training data hold no more"
            missed = (
                f"was not reached: the best model, on {count} modes, has a relative energy error of {error:.3g} ({why})"
            )
        if found.figure <= tolerance:
            return found
        return replace(found, reached=False, warnings=[f"the tolerance {tolerance:g} {missed}"])

    def _finished(self, basis: CertifiedBasis, count: int, scores: list[Score]) -> _Outcome:
        """The `scores` begin with those of all drivers together."""
        learning, together, certified = self._learning, scores[: len(self._together)], None
        bound = max(together).relative
        if self._full.structure.ranges:
            worst = self._together[worst_of([each.rough for each in together])].point
            certified = {"relative_energy": bound, "points": len(together), "worst": worst}
            learning.rounds[-1] |= {"rich_modes": basis.rich.modes, "bound": bound}
        seconds = {"pod": learning.pod_seconds, "certificate": self._certifying_seconds}
        return _Outcome(self._plan, basis, count, bound, True, certified, learning.rounds, seconds, [])
