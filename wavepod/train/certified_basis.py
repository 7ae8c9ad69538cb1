"""A rich model with its certificate, and its bounds for a set of questions."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from wavepod.full.model import FullModel
from wavepod.rom.certificate import Bound, Certificate, bounds_at_steps
from wavepod.rom.operators import Operators
from wavepod.runtime.parallel import spread
from wavepod.train.mode_count import fewest_modes
from wavepod.train.questions import Question

# Room for the bound to be larger between the points where it is evaluated.
_MARGIN = 0.9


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

    def scores(self, questions: list[Question], count: int | None = None) -> list[Score]:
        """Of the model on so many modes, or else of the rich one."""
        counts = [] if count is None or count >= self.rich.modes else [count]
        return [each[0] for each in self._table(questions, counts)]

    def fewest_certified(
        self, questions: list[Question], doubtful: list[Question], scores: list[Score], tolerance: float
    ) -> tuple[int, list[Score]]:
        """Search on the question that does worst, try the result on the doubtful and on all, and go on if one fails.

        `scores` are the rich model's, for the `doubtful` questions.
        """
        margin = _MARGIN if self.full.structure.ranges else 1.0
        target, count, most = max(margin * tolerance, (max(scores).relative + tolerance) / 2), 0, self.rich.modes
        worst = doubtful[worst_of([each.rough for each in scores])]
        while True:
            count = fewest_modes(functools.partial(self._passes, worst, target), count, most, at_once=3)
            found: list[Score] = []
            asked = [*doubtful, *(each for each in questions if each not in doubtful)]
            for part in (asked[: len(doubtful)], asked[len(doubtful) :]):
                found += self.scores(part, count)
                if count < most and max(found).relative > (target + tolerance) / 2:
                    worst = asked[worst_of([each.rough for each in found])]
                    break
            else:
                return count, [found[asked.index(each)] for each in questions]

    def _passes(self, question: Question, target: float, counts: list[int]) -> list[bool]:
        return [score.relative <= target for score in self._table([question], counts)[0]]

    def _table(self, questions: list[Question], counts: list[int]) -> list[list[Score]]:
        poorer = [self.rich.leading(count) for count in counts]

        def score(question: Question) -> list[Score]:
            scenario = question.scenario(self.full.structure)
            return [Score.of(bound) for bound in bounds_at_steps(self.rich, self.certificate, scenario, *poorer)]

        return spread(self.full.comm, score, questions, "Bounds")


def worst_of(figures: list[float]) -> int:
    # Rounded, so that questions that tie by symmetry are taken in the same order on any number of ranks.
    return max(range(len(figures)), key=lambda index: float(f"{figures[index]:.3g}"))
