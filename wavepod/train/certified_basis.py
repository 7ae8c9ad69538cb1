"""A rich model with its certificate, and its bounds over a set of parameter points."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from wavepod.full.model import FullModel
from wavepod.rom.certificate import Bound, Certificate, bounds
from wavepod.rom.contents import Origin
from wavepod.rom.operators import Operators
from wavepod.rom.ranges import Point, corners_of
from wavepod.runtime.parallel import spread
from wavepod.train.certificate import rounding_sizes
from wavepod.train.mode_count import fewest_modes
from wavepod.train.range_pod import range_pod, rotated
from wavepod.train.snapshot_pod import SnapshotPod

# Room for the bound to be larger between the points where it is evaluated.
_MARGIN = 0.9


@dataclass(frozen=True, order=True)
class Score:
    """A bound at one point."""

    relative: float  # infinite where the bound exceeds the solution
    rough: float  # over the reduced solution's energy, which still ranks such points
    energy: float

    @classmethod
    def of(cls, bound: Bound) -> "Score":
        relative, energy = bound.relative_energy, float(bound.solution_energy.max())
        rough = float(bound.energy.max()) / energy if energy > 0 else (math.inf if relative is None else 0)
        return cls(math.inf if relative is None else relative, rough, energy)

    def scale_to(self, other: "Score") -> float:
        """The factor that makes this point's solution as loud as the other's, so that both weigh the same."""
        return other.energy / self.energy if min(self.energy, other.energy) > 0 else 1.0


@dataclass(frozen=True)
class CertifiedBasis:
    full: FullModel
    modes: np.ndarray
    rich: Operators
    certificate: Certificate
    origin: Origin

    def scores(self, points: list[Point], counts: list[int]) -> list[list[Score]]:
        """For each point, the score of each number of modes, or without any the rich model's."""
        poorer = [self.rich.leading(count) for count in counts]

        def score(point: Point) -> list[Score]:
            scenario = self.full.structure.scenario(point)
            return [Score.of(bound) for bound in bounds(self.rich, self.certificate, scenario, *poorer)]

        return spread(self.full.comm, score, points, "Bounds")

    def reordered(self, pod: SnapshotPod, points: list[Point]) -> "CertifiedBasis":
        """With the modes of a POD over all points. The rich model and its bounds stay as they are."""
        if pod.settings.inner_product != "l2" or len(points) == 1:
            return self
        values, directions = range_pod(pod, self.rich, points, self.origin.singular_values[: self.rich.modes])
        rich, certificate = rotated(self.rich, self.certificate, directions)
        origin = replace(self.origin, singular_values=values)
        modes = directions @ self.modes
        certificate = replace(certificate, rounding=rounding_sizes(self.full, modes))
        return CertifiedBasis(self.full, modes, rich, certificate, origin)

    def fewest_certified(
        self, points: list[Point], scored: list[Point], scores: list[Score], tolerance: float
    ) -> tuple[int, list[Score]]:
        """Search on the point that does worst, try the result on the corners and on all, and go on if one fails.

        `scores` are the rich model's, at the points `scored`.
        """
        target, count, most = max(_MARGIN * tolerance, (max(scores).relative + tolerance) / 2), 0, self.rich.modes
        worst, corners = scored[worst_of(scores)], corners_of(self.full.structure, points)
        while True:
            count = fewest_modes(functools.partial(self._passes, worst, target), count, most, at_once=4)
            for tried in (corners if scored is points else scored, points):
                scores = [row[0] for row in self.scores(tried, [count])]
                if count < most and max(scores).relative > (target + tolerance) / 2:
                    worst = tried[worst_of(scores)]
                    break
            else:
                return count, scores

    def _passes(self, point: Point, target: float, counts: list[int]) -> list[bool]:
        return [score.relative <= target for score in self.scores([point], counts)[0]]


def worst_of(scores: list[Score]) -> int:
    # Rounded, so that points that tie by symmetry are taken in the same order on any number of ranks.
    return max(range(len(scores)), key=lambda index: float(f"{scores[index].rough:.3g}"))
