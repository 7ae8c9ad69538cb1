"""Training over parameter ranges: solve where the bound is worst, until it meets the tolerance everywhere."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavepod.fem.model import FullModel
from wavepod.fem.solution import Recording
from wavepod.parallel import spread
from wavepod.pod.engine import within_rank
from wavepod.problem.schema import Reduction
from wavepod.progress import note
from wavepod.rom.certificate import Bound, Certificate, bounds
from wavepod.rom.model import Origin
from wavepod.rom.operators import Operators
from wavepod.rom.ranges import Point, covering_points
from wavepod.train.certifying import Certifier, affordable_rich_modes
from wavepod.train.learning import FINEST_CUTOFF, Learner
from wavepod.train.projection import mass_orthonormal, project
from wavepod.train.reference import resolve, true_errors
from wavepod.train.search import fewest_modes
from wavepod.train.trained import Trained, origin_of, reduced_model

# The rich model's bound should take this part of the tolerance, and leave the rest to the true error of r modes.
_RICH_SHARE = 0.15
# Room for the bound to be larger between the points where it is evaluated.
_MARGIN = 0.9
_MOST_RICH_MODES = 1000


@dataclass(frozen=True)
class _Score:
    """A bound at one point."""

    relative: float  # infinite where the bound exceeds the solution
    rough: float  # over the reduced solution's energy, which still ranks such points
    energy: float

    @classmethod
    def of(cls, bound: Bound) -> "_Score":
        relative, energy = bound.relative_energy, float(bound.solution_energy.max())
        rough = float(bound.energy.max()) / energy if energy > 0 else (math.inf if relative is None else 0)
        return cls(math.inf if relative is None else relative, rough, energy)


@dataclass(frozen=True)
class _Round:
    full: FullModel
    modes: np.ndarray
    rich: Operators
    certificate: Certificate
    origin: Origin

    def scores(self, points: list[Point], counts: list[int]) -> list[list[_Score]]:
        """For each point, the rich model's score and then that of each number of modes."""
        poorer = [self.rich.leading(count) for count in counts]

        def score(point: Point) -> list[_Score]:
            scenario = self.full.structure.scenario(point)
            return [_Score.of(bound) for bound in bounds(self.rich, self.certificate, scenario, *poorer)]

        return spread(self.full.comm, score, points, "Bounds")


def default_solves(parameters: int) -> int:
    return 6 + 3 * parameters


def train_greedily(full: FullModel, settings: Reduction, frames: int) -> Trained:
    structure, warnings = full.structure, list[str]()
    points = covering_points(structure)
    best, scores, rounds, seconds, why = _rounds(full, settings, points, warnings)
    count = min(settings.modes or best.rich.modes, best.rich.modes)
    if settings.tolerance and max(score.relative for score in scores) <= settings.tolerance:
        count, scores = _fewest_certified(best, points, scores, settings.tolerance)
    worst = max(range(len(points)), key=lambda index: (scores[index].relative, scores[index].rough))
    reached = scores[worst].relative <= (settings.tolerance or math.inf)

    scenario = structure.scenario()
    recording = Recording(full, scenario, frames, "True error")
    reference = resolve(full, scenario, best.modes[:count], recording)
    (error,) = true_errors(reference, best.rich.leading(count), scenario, [count])
    if not reached:
        warnings.append(
            f"the tolerance {settings.tolerance:g} was not certified, since {why}. The bound over the ranges is "
            f"{_show(scores[worst].relative)}, and the true error at the parameters' values {error.relative_energy:.3g}"
        )
    origin = replace(best.origin, training=[each["parameters"] for each in rounds])
    model = reduced_model(full, count, best.modes, best.rich, best.certificate, origin)
    certified = {"relative_energy": scores[worst].relative, "points": len(points), "worst": points[worst]}
    return Trained(model, recording.solution(), error, reached, seconds, warnings, rounds, certified)


def _rounds(
    full: FullModel, settings: Reduction, points: list[Point], warnings: list[str]
) -> tuple[_Round, list[_Score], list[dict[str, Any]], float, str]:
    """The best round with its scores, a record of all, the seconds of POD, and why they ended."""
    cutoff = max(1e-6 * settings.tolerance, 1e-12) if settings.tolerance else FINEST_CUTOFF
    most_rich = settings.max_modes or min(_MOST_RICH_MODES, affordable_rich_modes(full))
    if settings.modes and not settings.max_modes:
        most_rich = max(settings.modes, min(most_rich, 4 * settings.modes + 200))
    learner, certifier = Learner(full, settings, cutoff, cap=most_rich * 3 // 2), Certifier(full)
    budget = settings.max_solves or default_solves(len(full.structure.ranges))
    point, scale, rounds = points[0], 1.0, list[dict[str, Any]]()
    best: tuple[float, _Round, list[_Score]] | None = None
    while True:
        learner.learn(Recording(full, learner.scenario(point), label=f"Solve {len(rounds) + 1}"), scale)
        basis = learner.basis()
        modes = mass_orthonormal(full, basis)[: min(basis.rank, most_rich)].copy()
        rich = project(full, modes)
        this = _Round(full, modes, rich, certifier.certify(modes, rich), origin_of(learner, basis))
        table = this.scores(points, [min(settings.modes, len(modes))] if settings.modes else [])
        rich_scores, scores = [row[0] for row in table], [row[-1] for row in table]
        level, bound = max(score.rough for score in scores), max(score.relative for score in scores)
        rounds.append({"parameters": point, "rich_modes": len(modes), "bound": bound, "estimate": level})
        where = ", ".join(f"{name} = {point[name]:.4g}" for name in full.structure.ranges)
        note(f"Round {len(rounds)}: solved at {where}; {len(modes)} modes; bound over the ranges {_show(bound)}")
        fell = best is None or level < 0.95 * best[0]
        if best is None or level < best[0]:
            best = level, this, scores
        # Rounded, so that points that tie by symmetry are taken in the same order on any number of ranks.
        worst = max(range(len(points)), key=lambda index: float(f"{rich_scores[index].rough:.3g}"))
        if settings.tolerance and bound <= _RICH_SHARE * settings.tolerance:
            why = ""
        elif settings.modes and not fell and bound < 1:
            why = "the bound no longer falls"
        elif points[worst] in learner.training:
            limited = basis.rank >= most_rich
            why = (
                f"the budget of {most_rich} modes is spent (reduction.max_modes)"
                if limited
                else "more solves would not help"
            )
        elif len(rounds) >= budget:
            why = f"the budget of {budget} solves is spent (reduction.max_solves)"
        else:
            point = points[worst]
            # Each solve should weigh the same in the basis, however loud it is.
            energies = rich_scores[0].energy, rich_scores[worst].energy
            scale = energies[0] / energies[1] if min(energies) > 0 and rich_scores[worst].rough < math.inf else 1.0
            continue
        if settings.modes:
            within_rank(settings.modes, best[1].rich.modes, warnings)
        return best[1], best[2], rounds, learner.seconds, why


def _fewest_certified(
    best: _Round, points: list[Point], scores: list[_Score], tolerance: float
) -> tuple[int, list[_Score]]:
    """Search on the point that does worst, try the result on all, and go on from there if one fails."""
    floor = max(score.relative for score in scores)
    target, count, most = max(_MARGIN * tolerance, (floor + tolerance) / 2), 0, best.rich.modes
    while True:
        worst = points[max(range(len(points)), key=lambda index: scores[index].relative)]

        def passes(counts: list[int], point: Point = worst) -> list[bool]:
            return [score.relative <= target for score in best.scores([point], counts)[0][1:]]

        count = fewest_modes(passes, count, most, at_once=4)
        scores = [row[1] for row in best.scores(points, [count])]
        if count == most or max(score.relative for score in scores) <= (target + tolerance) / 2:
            return count, scores


def _show(bound: float) -> str:
    return f"{bound:.3g}" if bound < math.inf else "larger than the solution"
