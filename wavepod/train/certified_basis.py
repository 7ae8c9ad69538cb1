"""A rich model with its certificate, and its bounds for a set of questions."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from wavepod.full.model import FullModel
from wavepod.rom.certificate import Bound, Certificate, RichSolution
from wavepod.rom.operators import Operators
from wavepod.runtime.parallel import spread, together
from wavepod.train.mode_count import fewest_below
from wavepod.train.questions import Question

# Room for the bound to be larger between the points where it is evaluated.
_MARGIN = 0.9
_MOST_REMEMBERED = 12  # rich solutions


@dataclass(frozen=True, order=True)
class Score:
    """A bound for one question."""

    relative: float  # infinite where the bound exceeds the solution
    rough: float  # over the reduced solution's energy, which still ranks such questions

    @classmethod
    def of(cls, bound: Bound) -> "Score":
        relative, energy = bound.relative_energy, float(bound.solution_energy.max())
        rough = float(bound.energy.max()) / energy if energy > 0 else (math.inf if relative is None else 0)
        return cls(math.inf if relative is None else relative, rough)


@dataclass(frozen=True)
class CertifiedBasis:
    full: FullModel
    modes: np.ndarray
    singular_values: np.ndarray
    rich: Operators
    certificate: Certificate
    _solutions: list[tuple[Question, RichSolution]] = field(default_factory=list)  # the last that this rank found

    def scores(self, questions: list[Question], count: int | None = None) -> list[Score]:
        """Of the model on so many modes, or else of the rich one."""
        model = self.rich.leading(count) if count and count < self.rich.modes else None
        return spread(self.full.comm, lambda each: Score.of(self._solution(each).bound(model)), questions, "Bounds")

    def fewest_certified(
        self, questions: list[Question], doubtful: list[Question], scores: list[Score], tolerance: float
    ) -> tuple[int, list[Score]]:
        """Search on the question that does worst, try the result on ever more of them, and go on if one fails.

        `scores` are the rich model's, for the `doubtful` questions.
        """
        ranges, most = self.full.structure.ranges, self.rich.modes
        target = max((_MARGIN if ranges else 1) * tolerance, (max(scores).relative + tolerance) / 2)
        worst, count = doubtful[worst_of([each.rough for each in scores])], 0
        others = [each for each in questions if each not in doubtful]
        rounds = [doubtful, others[2::5], [each for each in others if each not in others[2::5]]]
        asked = [each for some in rounds for each in some]
        while True:
            count = fewest_below(partial(self._figure, worst), target, count, most, 1 + most // 100 if ranges else 1)
            found: list[Score] = []
            for some in rounds:
                found += self.scores(some, count)
                if count < most and max(found).relative > (target + 3 * tolerance) / 4:
                    worst = asked[worst_of([each.rough for each in found])]
                    break
            else:
                return count, [found[asked.index(each)] for each in questions]

    def _figure(self, question: Question, count: int) -> float:
        with together(self.full.comm):
            figure = Score.of(self._solution(question).bound(self.rich.leading(count))).relative
        return self.full.comm.bcast(figure)

    def _solution(self, question: Question) -> RichSolution:
        for known, solution in self._solutions:
            if known == question:
                return solution
        solution = RichSolution(self.rich, self.certificate, question.scenario(self.full.structure))
        self._solutions[:] = [(question, solution), *self._solutions[: _MOST_REMEMBERED - 1]]
        return solution


def worst_of(figures: list[float]) -> int:
    # Rounded, so that questions that tie by symmetry are taken in the same order on any number of ranks.
    return max(range(len(figures)), key=lambda index: float(f"{figures[index]:.3g}"))
