"""Which levels are worth solving for an accuracy, by their expected errors and costs. Nothing here solves."""

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wavepod.accuracy.costs import Costs
from wavepod.accuracy.uncounted import Pair, pairs
from wavepod.accuracy.waves import Waves, expected_waves
from wavepod.full.model import FullModel
from wavepod.full.resolution import waves_pass
from wavepod.limits import MAX_DEGREE, MAX_REFINE, MAX_STEPS, MAX_UNKNOWNS
from wavepod.mesh.statistics import SPLIT_EDGE, MeshStatistics
from wavepod.problem.schema import Mesh
from wavepod.runtime.memory import free_memory
from wavepod.system.clock import long_steps
from wavepod.system.level import Elements, Level
from wavepod.system.structure import count_steps

# Parts of the allowed error: for straight lines between the rows, the trapezoidal rule's own steps, and damping.
_ROWS_SHARE, _STEP_SHARE, _DAMPING_SHARE = 1 / 3, 0.15, 0.3
_HIGHEST_DEGREE = (8, 8, 6)  # of a level that is chosen afresh, by the dimension
_HIGHEST_IF_CUT = 3  # A higher one does not follow an edge that passes through cells.
_WIDTHS_IN_AN_OCTAVE, _OCTAVES = 16, 24
_TRAINING = {"spectral": 1e-4, "lagrange": 2e-4}  # rough seconds for each unknown
_TRAINING_IF_RINGING = 1.2e-3  # Such waves need more modes, and a factor.


@dataclass(frozen=True)
class LevelPlan:
    """For one problem, and an `allowed` error of its traces."""

    full: FullModel  # at any level
    allowed: float
    reduced: bool
    waves: Waves
    statistics: MeshStatistics
    memory: float

    @classmethod
    def of(cls, full: FullModel, allowed: float, reduced: bool = False) -> "LevelPlan":
        from wavepod.fem.mesh_statistics import statistics  # Users' own matrices need no DOLFINx.

        return cls(full, allowed, reduced, expected_waves(full), statistics(full, reduced), free_memory(full.comm))

    @cached_property
    def costs(self) -> Costs:
        return Costs(self.statistics)

    @property
    def truncation(self) -> float:
        """The part of a signal that long steps may drop."""
        return min(self.allowed / (10 if self.reduced else 4), 1e-2)

    @cached_property
    def spacing(self) -> float:
        """The time between the written rows. A given step is a multiple of it."""
        assert self.full.problem is not None
        end, given = self.full.structure.end, self.full.problem.time.step
        widest = self.waves.smoothed().longest(lambda angle: angle**2 / 120**0.5, _ROWS_SHARE * self.allowed)
        widest = max(widest, 4 * end / MAX_STEPS)
        if given:
            return _in_microseconds(given, math.ceil(given / widest)) if given > widest else given
        rows = max(100, end / widest)
        unit = 10 ** (math.floor(math.log10(rows)) - 1)  # two digits
        return _in_microseconds(end, math.ceil(rows / unit) * unit)

    @cached_property
    def trapezoidal_step(self) -> float:
        """For where long steps can't be taken."""
        waves = self.waves.smoothed()
        step = waves.longest(lambda angle: angle**2 / 12 * waves.omegas * waves.travel, _STEP_SHARE * self.allowed)
        return max(step, 4 * self.full.structure.end / MAX_STEPS)

    @cached_property
    def central_step(self) -> float:
        """The longest: the map passes θ = ωΔt/2 up to 0.6, and leaves damping off by θ²/2, or by thrice that."""
        waves, structure = self.waves.smoothed(), self.full.structure
        step = min(1.2 / waves.top(self.allowed / 10), structure.end / 50)
        if self.statistics.damped:
            off = 3 / 8 if self.statistics.viscosity else 1 / 8
            step = min(step, waves.longest(lambda angle: off * angle**2, _DAMPING_SHARE * self.allowed))
        return max(step, 4 * structure.end / MAX_STEPS)

    def step(self, level: Level) -> float:
        return self.central_step if level.spectral else self.trapezoidal_step

    def expected_error(self, level: Level) -> float:
        size, crossing = self.statistics.size, self.statistics.crossings[level.degree]
        if level.cells:
            # Some edges of a brick's simplices are its diagonals.
            widths = [width * (1 if level.spectral else size.dimension**0.2) for width in self.costs.widths(level)]
        else:
            split = SPLIT_EDGE[size.dimension - 1] * 1.25 if level.spectral and not size.has_bricks else 1
            widths = [split / 2**level.refine] * size.dimension
        crossings = [crossing * each for each in widths]
        on_the_way = self.waves.mesh_error(level.spectral, level.degree, crossings, size.dimension)
        return math.hypot(on_the_way, self.near_field_error(level))

    def near_field_error(self, level: Level) -> float:
        """On a box, at the receiver that is nearest to a point source. It fits measurements in 2D and 3D."""
        if not level.cells:
            return 0.0
        return 0.5 * max(level.degree, 1.5) ** (-4 * self.nearest.distance / self._width_at_source(level))

    def _width_at_source(self, level: Level) -> float:
        gaps = (gap / 2**level.refine for gap in self._gaps_at_source)
        return max(map(min, gaps, self.costs.widths(level)))

    @cached_property
    def _gaps_at_source(self) -> list[float]:
        """Between the faces that a box must have on either side of it, along each axis."""
        axes = zip(self.statistics.faces or (), [*self.nearest.source, 0, 0, 0], strict=False)
        return [np.diff(faces)[np.searchsorted(faces[1:-1], place)] for faces, place in axes]

    @cached_property
    def nearest(self) -> Pair:
        """The point source and the receiver that are nearest to each other."""
        return min(pairs(self.full), default=Pair(math.inf, "", ()))

    def seconds(self, level: Level) -> float:
        """Roughly how long one core takes to assemble and to solve."""
        end = self.full.structure.end
        if level.spectral:
            return self.costs.explicit_seconds(level, end / min(self.costs.stable_step(level), self.central_step))
        return self.costs.implicit_seconds(level, *self.implicit_steps)

    def fits(self, *levels: Level) -> bool:
        """In memory at once, and within the limits."""
        for level in levels:
            too_many_steps = level.spectral and self.full.structure.end > MAX_STEPS * self.costs.stable_step(level)
            if too_many_steps or self.costs.unknowns(level) > MAX_UNKNOWNS:
                return False
        return 1.2 * sum(map(self.costs.bytes, levels)) < self.memory

    def check_of(self, level: Level) -> Level:
        """The level whose traces tell this one's error."""
        if self.statistics.cut:
            return replace(level, degree=max(level.degree, 2), refine=level.refine + 1)
        # At a corner or a jump, the next degree has most of the same error. It costs a spectral level little more.
        if level.spectral and not self.is_plain:
            return replace(level, degree=min(math.ceil(4 * level.degree / 3), level.degree + 2))
        return replace(level, degree=level.degree + 1)

    def cheapest(self, error: float, kinds: tuple[Elements, ...], least: float, patience: float) -> Level | None:
        """The quickest level with `least` unknowns or more that is expected within `error`; or else the best.

        With its check, it must fit in memory, and take no longer than `patience`.
        """
        enough, dear, short = [], [], []
        for family, count in self._families(kinds):
            indices = range(count)
            first = bisect.bisect(indices, False, key=lambda n: self.costs.unknowns(family(n)) >= least) if least else 0
            good = bisect.bisect(indices, False, lo=first, key=lambda n: self.expected_error(family(n)) <= error)
            if good < count and self._affordable(family(good), patience):
                enough.append(family(good))
            else:
                dear.append((family, range(first, good)))
        for family, indices in () if enough else dear:
            if stop := bisect.bisect(indices, False, key=lambda n: not self._affordable(family(n), patience)):
                short.append(family(indices[stop - 1]))
        found = min(enough, key=self.whole_seconds) if enough else min(short, key=self.expected_error, default=None)
        return self.full.comm.bcast(found)

    def coarsest(self, kinds: tuple[Elements, ...]) -> Level:
        return min((family(0) for family, _ in self._families(kinds)), key=self.whole_seconds)

    def whole_seconds(self, level: Level) -> float:
        """With its check, and for a reduced model with its training."""
        seconds = self.seconds(level) + self.seconds(self.check_of(level))
        training = _TRAINING[level.elements] if waves_pass(self.full) else _TRAINING_IF_RINGING
        return seconds + (training * self.costs.unknowns(level) if self.reduced else 0)

    def on_cells(self, elements: Elements, degree: int, width: float | np.ndarray) -> Level:
        """A box's level whose cells are no wider than this, or than one of these along each axis."""
        assert self.statistics.faces is not None
        axes = zip(self.statistics.faces, np.ones(self.full.dimension) * width * 2**self.mesh.refine, strict=True)
        cells = tuple(int(np.ceil(np.diff(faces) / widest - 1e-9).sum()) for faces, widest in axes)
        return Level(elements, degree, self.mesh.refine, cells)

    @property
    def mesh(self) -> Mesh:
        assert self.full.problem is not None
        return self.full.problem.mesh

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is a box of one material, with smooth signals. Its error falls steeply with the degree."""
        assert self.full.problem is not None
        if self.statistics.faces is None or self.full.has_initial_data or self.waves.is_rough(self.allowed):
            return False
        entries = (*self.full.problem.material, *self.full.problem.boundary)
        patchy = any(each.where is not None for each in entries) or self.full.structure.lifts
        return self.statistics.uniform and not patchy and all(each.point for each in self.full.problem.source)

    def _affordable(self, level: Level, patience: float) -> bool:
        return self.fits(level, self.check_of(level)) and self.whole_seconds(level) <= patience

    def _families(self, kinds: tuple[Elements, ...]) -> Iterator[tuple[Callable[[int], Level], int]]:
        """For each kind and degree: its levels by their number, from coarse to fine, and how many there are."""
        mesh, faces = self.mesh, self.statistics.faces
        highest = _HIGHEST_IF_CUT if self.statistics.cut else _HIGHEST_DEGREE[self.full.dimension - 1]
        if self.reduced and self.is_plain:  # Training costs by the unknowns, of which a high degree needs the fewest.
            highest = MAX_DEGREE
        for kind in kinds:
            for degree in range(mesh.degree, min(max(highest, mesh.degree), MAX_DEGREE) + 1):
                if faces:
                    yield self._on_box(kind, degree, faces), _WIDTHS_IN_AN_OCTAVE * _OCTAVES
                else:
                    yield self._refined(kind, degree), MAX_REFINE + 1 - mesh.refine

    def _on_box(self, kind: Elements, degree: int, faces: list[np.ndarray]) -> Callable[[int], Level]:
        # Something must be left to move between fixed sides.
        widest = min(max(np.diff(each).max() for each in faces), degree / 2 * min(each[-1] for each in faces))
        return lambda number: self.on_cells(kind, degree, widest / 2 ** (number / _WIDTHS_IN_AN_OCTAVE))

    def _refined(self, kind: Elements, degree: int) -> Callable[[int], Level]:
        return lambda number: Level(kind, degree, self.mesh.refine + number)

    @cached_property
    def implicit_steps(self) -> tuple[float, bool]:
        """How many, and whether they are long."""
        structure = self.full.structure
        own, rows = structure.end / min(self.spacing, self.trapezoidal_step), count_steps(structure.end, self.spacing)
        if self.full.has_initial_data:
            return own, False
        long = long_steps(list(structure.signals.values()), self.spacing, rows + 1, self.truncation)
        return (long.count, True) if long and long.count < own else (own, False)


def _in_microseconds(span: float, parts: int) -> float:
    """span / parts, or with a few more parts if that gives whole microseconds, which SEG-Y can hold."""
    whole = round(span * 1e6)
    if not math.isclose(whole, span * 1e6, rel_tol=1e-12) or whole > 2**15 * parts:
        return span / parts
    return span / next((count for count in range(parts, 4 * parts // 3 + 1) if whole % count == 0), parts)
