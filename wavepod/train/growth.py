"""Training on long steps: grow a basis until its residual is small, compress it, and certify once.

Snapshots start the basis. Where waves ring, it then grows fastest from the leading directions of its own residual,
in blocks and with one factorisation. Where they only pass through, that stalls, and more snapshots are taken.
"""

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from wavepod.full.long_steps import long_steps_for, on_long_steps
from wavepod.full.model import FullModel
from wavepod.full.solution import Recording
from wavepod.full.solvers import Solver, can_factor
from wavepod.pod.product import singular_pairs
from wavepod.problem.schema import Reduction
from wavepod.rom.contents import Origin
from wavepod.rom.ranges import Point, coarse_points, corners_of, covering_points, distinct_points
from wavepod.runtime.operators import combine
from wavepod.runtime.parallel import gather, on_root, spread
from wavepod.runtime.progress import note
from wavepod.train.certificate import Certifier, most_rich_modes
from wavepod.train.certified_basis import CertifiedBasis, worst_of
from wavepod.train.growing_basis import GrowingBasis, Trial
from wavepod.train.mode_count import fewest_modes
from wavepod.train.projection import product_of
from wavepod.train.range_pod import range_pod, turned
from wavepod.train.result import TrainingResult, origin_of, reduced_model
from wavepod.train.snapshot_pod import SnapshotPod, affordable_vectors

# As parts of the tolerance: the estimated residual of the rich model, and the most that its bound may be.
_ESTIMATE_SHARE, _RICH_SHARE = 0.25, 0.55
_CUTOFF = 1e-4  # of each solve's POD, as a part of the tolerance
_BLOCK_SHARE = 1 / 7  # residuals in a block, as a part of the basis
_STALLED = 0.5  # what two blocks leave of the residual, at least, if they do not pay
_ATTEMPTS = 6


def train_on_long_steps(full: FullModel, settings: Reduction) -> TrainingResult | None:
    """None where the settings ask for the problem's own snapshots, and where long steps do not pay or succeed."""
    tolerance = settings.tolerance
    if tolerance is None or settings.model_fields_set - {"tolerance", "max_modes"}:
        return None
    plan = long_steps_for(full, min(tolerance, 1e-2) / 20) if can_factor(full.mass, full.dimension) else None
    if plan is None or 1.5 * plan.unfaded * full.structure.step > full.structure.end:
        return None
    result = _Growth(full, on_long_steps(full, plan, plan.unfaded), settings, tolerance).result()
    if result is None:
        note("Long steps did not reach the tolerance, so training starts again on the problem's own")
    return result


class _Growth:
    def __init__(self, full: FullModel, long: FullModel, settings: Reduction, tolerance: float) -> None:
        self._full, self._long, self._settings, self._tolerance = full, long, settings, tolerance
        self._points = covering_points(full.structure)
        self._coarse = coarse_points(full.structure, self._points)
        self._watched = corners_of(full.structure, self._coarse)  # the points that the basis grows for
        self._most_modes = settings.max_modes or most_rich_modes(full)
        capacity = min(2 * self._most_modes, max(affordable_vectors(full), self._most_modes), full.unknowns)
        self._basis = GrowingBasis(long, capacity)
        self._solved: list[Point] = []  # to the end
        self._estimates: list[float] = []  # the worst, at each size of the basis
        self._rounds: list[dict[str, Any]] = []
        self._seconds = {"pod": 0.0, "certificate": 0.0}
        self._origin = self._add_snapshots(self._points[0], _opening(long))

    def result(self) -> TrainingResult | None:
        target, certifier = _ESTIMATE_SHARE * self._tolerance, None
        for _ in range(_ATTEMPTS + len(self._full.structure.ranges)):
            if not self._grow(0.85 * target):
                return None
            turn = self._compress(target)
            estimates = self._estimate(self._points, turn)
            missed = [self._points[n] for n in np.argsort(estimates)[::-1] if estimates[n] > 1.4 * target]
            if fresh := [point for point in missed if point not in self._watched]:
                self._watched += fresh[: 1 + len(self._full.structure.ranges)]
                continue
            if len(turn) > self._most_modes:
                return None
            start = time.perf_counter()
            certifier = certifier or Certifier(self._full, smooth=True)
            basis = self._certified(certifier, turn)
            self._seconds["certificate"] += time.perf_counter() - start
            # The first point may have walls, which are like none of the others' numbers.
            corners = corners_of(self._full.structure, self._coarse)
            doubtful = distinct_points([self._points[int(np.argmax(estimates))], self._points[0], *corners])
            scores = [row[0] for row in basis.scores(doubtful, [])]
            rich = max(scores).relative
            note(f"{len(turn)} of them certify the model to {rich:.2g}")
            if rich <= _RICH_SHARE * self._tolerance:
                count, scores = basis.fewest_certified(self._points, doubtful, scores, self._tolerance)
                if (rich := max(scores).relative) <= self._tolerance:
                    return self._finished(basis, count, rich, self._points[worst_of(scores)])
            if target < 0.01 * self._tolerance:
                return None
            target *= max(0.1, 0.3 * self._tolerance / rich)
        return None

    def _grow(self, target: float) -> bool:
        """Whether the estimated residual came down to `target` at the watched points."""
        while True:
            trials = self._own_trials(self._watched)
            shares = self._full.comm.allgather([each.variation for each in trials])
            estimates = [shares[n % len(shares)][n // len(shares)] for n in range(len(self._watched))]
            # Rounded, so that points that tie by symmetry are taken in the same order on any number of ranks.
            worst = max(range(len(estimates)), key=lambda n: float(f"{estimates[n]:.3g}"))
            size, estimate = len(self._basis.modes), estimates[worst]
            self._rounds[-1] |= {"rich_modes": size, "estimate": estimate}
            note(f"{size} modes; estimated bound {estimate:.2g}")
            if estimate <= target or self._basis.is_full:
                return estimate <= 3 * target
            self._estimates.append(estimate)
            stalled = len(self._estimates) > 2 and self._estimates[2] > _STALLED * self._estimates[0]
            if stalled and self._watched[worst] not in self._solved:
                self._add_snapshots(self._watched[worst])
            else:
                self._add_residuals(trials)
                if len(self._basis.modes) == size:
                    return False

    def _add_snapshots(self, point: Point, until: float | None = None) -> Origin:
        where = ", ".join(f"{name} = {point[name]:.4g}" for name in self._full.structure.ranges)
        note(f"Learning from a solve{f' at {where}' * bool(where)}, on long steps")
        cutoff = max(_CUTOFF * self._tolerance, 1e-12)
        pod = SnapshotPod(self._long, self._settings, cutoff, cap=self._most_modes)
        scenario = self._long.structure.scenario(point, until)
        pod.learn(Recording(self._long, scenario, label=f"Solve {len(self._rounds) + 1}"))
        found = pod.basis()
        weights = found.singular_values[: found.rank, None] / found.singular_values[0]
        self._basis.absorb(weights * found.modes[: found.rank], cutoff)
        self._seconds["pod"] += pod.seconds
        self._solved += [point] * (until is None)
        self._rounds.append({"parameters": point, "bound": math.inf})
        return origin_of(pod, found)

    def _add_residuals(self, trials: list[Trial]) -> None:
        basis, mass = self._basis, self._full.mass
        forces = basis.leading_residuals(trials, max(8, int(_BLOCK_SHARE * len(basis.modes))))
        for _ in range(2):
            known, responses = len(basis.modes), self._solver.solve_rows(forces)
            responses /= np.sqrt(product_of(self._full, mass).squared_norms(responses))[:, None]
            basis.absorb(responses, 1e-7)
            forces = mass.times(basis.modes[known:])

    @cached_property
    def _solver(self) -> Solver:
        """For σ²M + σC + K, with σ near the signals' typical frequency."""
        full, scenario, shift = self._full, self._long.structure.scenario(), 0.35 / self._long.structure.step
        weights = [shift**2, *scenario.stiffness, *(shift * scenario.damping)]
        return full.solver(combine([full.mass, *full.stiffness, *full.damping], weights), 1000, batches=True)

    def _compress(self, target: float) -> np.ndarray:
        """The fewest combinations of the basis that keep the estimate near `target`: a POD of the reduced solutions."""
        comm, size = self._full.comm, len(self._basis.modes)
        tau, factor = 0.25 * self._long.structure.step, np.zeros((0, size))
        for trial in self._own_trials(distinct_points([*self._watched, *self._coarse])):
            vectors = np.tensordot([1, 2 * tau, tau**2], trial.motion, 1)
            factor = np.vstack([factor, vectors])
            factor = np.linalg.qr(factor, mode="r") if len(factor) > 4 * size else factor
        factors = gather(comm, factor)
        turn = on_root(comm, lambda: singular_pairs(np.vstack(factors or []))[1])

        def passes(counts: list[int]) -> list[bool]:
            return [max(self._estimate(self._watched, turn[: 8 * count])) <= target for count in counts]

        return turn[: 8 * fewest_modes(passes, 0, -(-len(turn) // 8), at_once=1)]

    def _certified(self, certifier: Certifier, turn: np.ndarray) -> CertifiedBasis:
        """In the order of a POD of the real runs. A long one goes on past the end, at its low frequencies."""
        full, rich = self._full, turned(self._basis.operators, turn)
        values, order = range_pod(SnapshotPod(full, self._settings, 1e-6, cap=1), rich, self._coarse)
        modes, rich = order @ turn @ self._basis.modes, turned(rich, order)
        origin = replace(self._origin, singular_values=values, training=[each["parameters"] for each in self._rounds])
        return CertifiedBasis(full, modes, rich, certifier.certify(modes, rich), origin)

    def _finished(self, basis: CertifiedBasis, count: int, bound: float, worst: Point) -> TrainingResult:
        self._rounds[-1] |= {"rich_modes": len(basis.modes), "bound": bound}
        model = reduced_model(self._full, count, basis.modes, basis.rich, basis.certificate, basis.origin)
        certified = {"relative_energy": bound, "points": len(self._points), "worst": worst}
        return TrainingResult(model, True, self._seconds, [], self._rounds, certified)

    def _own_trials(self, points: list[Point]) -> list[Trial]:
        comm = self._full.comm
        return [self._basis.trial(self._long.structure.scenario(point)) for point in points[comm.rank :: comm.size]]

    def _estimate(self, points: list[Point], turn: np.ndarray) -> list[float]:
        part, structure = self._basis.part(turn), self._long.structure
        return spread(
            self._full.comm, lambda point: part.trial(structure.scenario(point)).variation, points, "Residuals"
        )


def _opening(long: FullModel) -> float | None:
    """How far the first solve need go, if not to the end. Waves that ring soon repeat themselves."""
    scenario = long.structure.scenario()
    driven = np.cumsum(np.sum(np.hstack([scenario.loads, scenario.lifts]) ** 2, axis=1))
    steps = max(0.4 * len(driven), 200 + int(np.searchsorted(driven, driven[-1] / 2)))
    return steps * scenario.step if steps < 0.8 * len(driven) else None
