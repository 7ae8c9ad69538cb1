"""Training over parameter ranges: solve where the bound is worst, until it meets the tolerance everywhere."""

import math
import time
from dataclasses import replace
from typing import Any

from wavepod.full.model import FullModel
from wavepod.full.solution import Recording
from wavepod.pod.engine import within_rank
from wavepod.problem.schema import Reduction
from wavepod.rom.ranges import Point, corners_of, covering_points
from wavepod.runtime.progress import note
from wavepod.train.certificate import Certifier, most_rich_modes
from wavepod.train.certified_basis import CertifiedBasis, Score, worst_of
from wavepod.train.projection import mass_orthonormal, project
from wavepod.train.result import TrainingResult, origin_of, reduced_model
from wavepod.train.snapshot_pod import FINEST_CUTOFF, SnapshotPod

# The rich model's bound should take this part of the tolerance, and leave the rest to the true error of r modes.
_RICH_SHARE = 0.15


def train_greedily(full: FullModel, settings: Reduction) -> TrainingResult:
    points, warnings = covering_points(full.structure), list[str]()
    search = _Search(full, settings, points)
    best, scores, why = search.run()
    count = best.rich.modes
    if settings.modes:
        best, count = best.reordered(search.pod, points), within_rank(settings.modes, count, warnings)
        scores = [row[0] for row in best.scores(points, [count])]
    elif settings.tolerance and max(scores).relative <= settings.tolerance:
        best = best.reordered(search.pod, points)
        count, scores = best.fewest_certified(points, points, scores, settings.tolerance)
    bound = max(scores).relative
    reached = bound <= (settings.tolerance or math.inf)

    if not reached:
        warnings.append(
            f"the tolerance {settings.tolerance:g} was not certified, since {why}. "
            f"The bound{' over the ranges' * (len(points) > 1)} is {_show(bound)}"
        )
    origin = replace(best.origin, training=search.pod.training)
    model = reduced_model(full, count, best.modes, best.rich, best.certificate, origin)
    certified = {"relative_energy": bound, "points": len(points), "worst": points[worst_of(scores)]}
    seconds = {"pod": search.pod.seconds, "certificate": search.certifying_seconds}
    return TrainingResult(model, reached, seconds, warnings, search.rounds, certified)


class _Search:
    def __init__(self, full: FullModel, settings: Reduction, points: list[Point]) -> None:
        self._full, self._settings, self._points = full, settings, points
        self._most_modes = settings.max_modes or most_rich_modes(full)
        if settings.modes and not settings.max_modes:
            self._most_modes = max(settings.modes, min(self._most_modes, 4 * settings.modes + 200))
        self._most_solves = settings.max_solves or 5 + 2 * len(full.structure.ranges) + 4 * self._speeds()
        cutoff = max(1e-6 * settings.tolerance, 1e-12) if settings.tolerance else FINEST_CUTOFF
        self.pod = SnapshotPod(full, settings, cutoff, cap=self._most_modes * 3 // 2)
        start = time.perf_counter()
        self._certifier = Certifier(full)
        self.certifying_seconds = time.perf_counter() - start
        self.rounds: list[dict[str, Any]] = []

    def run(self) -> tuple[CertifiedBasis, list[Score], str]:
        """The best candidate, its rich model's scores, and why the search ended."""
        point, scale, least = self._points[0], 1.0, math.inf
        while True:
            candidate = self._solve(point, scale)
            if corner := self._failing_corner(candidate, point):
                point, scale = corner
                continue
            most = candidate.rich.modes
            counts = [most, min(self._settings.modes, most)] if self._settings.modes else []
            table = candidate.scores(self._points, counts)
            scores, level = [row[0] for row in table], max(row[-1].rough for row in table)
            self._record(point, candidate, [row[-1] for row in table])
            fell = level < 0.95 * least
            if level < least or least == math.inf:
                best, least = (candidate, scores), level
            worst = worst_of(scores)
            point, scale = self._points[worst], scores[worst].scale_to(scores[0])
            if why := self._reason_to_stop(candidate, max(scores).relative, fell, point):
                return *best, why

    def _failing_corner(self, candidate: CertifiedBasis, solved: Point) -> tuple[Point, float] | None:
        """The next point and its scale, if the corners alone show that the search must go on.

        Without speeds among the parameters they do worst, so the other points need no bound until they pass.
        """
        spent = candidate.rich.modes >= self._most_modes or len(self.rounds) + 1 >= self._most_solves
        if self._speeds() or spent or not self._settings.tolerance:
            return None
        points = [self._points[0], *corners_of(self._full.structure, self._points[1:])]
        scores = [row[0] for row in candidate.scores(points, [])]
        worst = worst_of(scores)
        if scores[worst].relative <= _RICH_SHARE * self._settings.tolerance or points[worst] in self.pod.training:
            return None
        self._record(solved, candidate, scores)
        return points[worst], scores[worst].scale_to(scores[0])

    def _speeds(self) -> int:
        structure = self._full.structure
        return sum(any(name in factor for factor in structure.stiffness) for name in structure.ranges)

    def _solve(self, point: Point, scale: float) -> CertifiedBasis:
        full, pod = self._full, self.pod
        pod.learn(Recording(full, pod.scenario(point), label=f"Solve {len(self.rounds) + 1}"), scale)
        basis = pod.basis()
        modes = mass_orthonormal(full, basis)[: min(basis.rank, self._most_modes)].copy()
        rich = project(full, modes)
        start = time.perf_counter()
        certificate = self._certifier.certify(modes, rich)
        self.certifying_seconds += time.perf_counter() - start
        return CertifiedBasis(full, modes, rich, certificate, origin_of(pod, basis))

    def _record(self, point: Point, candidate: CertifiedBasis, scores: list[Score]) -> None:
        modes, bound, estimate = candidate.rich.modes, max(scores).relative, max(score.rough for score in scores)
        self.rounds.append({"parameters": point, "rich_modes": modes, "bound": bound, "estimate": estimate})
        where = ", ".join(f"{name} = {point[name]:.4g}" for name in self._full.structure.ranges)
        solved = f"solved at {where}; " if where else ""
        over = "over the ranges" if len(scores) == len(self._points) else "at the corners"
        note(f"Round {len(self.rounds)}: {solved}{modes} modes; bound {over} {_show(bound)}")

    def _reason_to_stop(self, candidate: CertifiedBasis, bound: float, fell: bool, next_point: Point) -> str | None:
        settings, full_up = self._settings, candidate.rich.modes >= self._most_modes
        if settings.tolerance and bound <= _RICH_SHARE * settings.tolerance:
            return "the tolerance is met"
        if settings.modes and not fell and bound < 1:
            return "the bound no longer falls"
        if full_up and (not fell or next_point in self.pod.training):
            return f"the budget of {self._most_modes} modes is spent (reduction.max_modes)"
        if next_point in self.pod.training:
            return "more solves would not help"
        if len(self.rounds) >= self._most_solves:
            return f"the budget of {self._most_solves} solves is spent (reduction.max_solves)"
        return None


def _show(bound: float) -> str:
    return f"{bound:.3g}" if bound < math.inf else "larger than the solution"
