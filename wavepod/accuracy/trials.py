"""The solves by which a level is tried: its own, its check's, and those that size the fits, rows and layers."""

import math
from dataclasses import replace

import numpy as np

from wavepod.accuracy.layer_sizing import Sizing, has_open_sides, worth_thickening
from wavepod.accuracy.plan import LevelPlan
from wavepod.accuracy.reference import Reference, unless_refused
from wavepod.accuracy.stepping import at_level, parts_for_lines, solve_finely, step_error
from wavepod.full.model import FullModel
from wavepod.full.solution import Solution
from wavepod.limits import MAX_STEPS
from wavepod.runtime.progress import note
from wavepod.system.estimate import percent
from wavepod.system.fit_error import FitSensitivity
from wavepod.system.level import Level
from wavepod.system.structure import Structure

_FITS_SHARE = 0.1  # of the allowed error
_SHORTER = 0.6  # A check's step is this part of the step that it checks, so that they share no error from it.
_CHECK_LEEWAY = 0.4  # of an answer's, for what a stepper gives up to be quicker
_QUIET = 1e-5  # of the field's peak. Single precision would drown such traces.

type _Key = tuple[Level, bool]  # and whether open sides have the thicker layer that tells their echo


class Trials:
    """The solves of the level that is tried and of its check. None is done twice."""

    def __init__(self, plan: LevelPlan, full: FullModel, first: Level, frames: int) -> None:
        self.plan, self.full, self.frames, self._first = plan, full, frames, first
        self.loudness = 1.0  # the last traces' peak over the field's
        self._sizing, self._echoes = Sizing(full, plan.allowed, plan.reduced), list[float]()
        self._models: dict[_Key, FullModel] = {}
        self._solutions: dict[_Key, list[tuple[dict[str, float], Solution]]] = {}
        self.move_to(first)

    def move_to(self, level: Level) -> None:
        """Forget all other levels. The last check has no fields, so it serves only where none are wanted."""
        self._tried = level
        self._echoes.clear()
        self._models = {known: each for known, each in self._models.items() if known[0] == level}
        kept = self._solutions.items()
        self._solutions = {known: each for known, each in kept if known[0] == level and (known[1] or not self.frames)}
        if (seconds := self.plan.seconds(level) + self.plan.seconds(self.plan.check_of(level))) > 10:
            size = sum(self.plan.costs.bytes(each) for each in (level, self.plan.check_of(level))) / 1e9
            note(f"Trying {level}: with its check, about {size:.2g} GB, and {_duration(seconds)} of one core")

    def model(self, level: Level, thick: bool = False) -> FullModel:
        if (level, thick) not in self._models:
            # Levels that differ in their degree alone share a mesh.
            same_mesh = (
                each for (known, _), each in self._models.items() if replace(known, degree=level.degree) == level
            )
            sizing = self._sizing.checking if thick else self._sizing
            self._models[level, thick] = at_level(next(same_mesh, self.full), level, sizing)
        return self._models[level, thick]

    def thicken(self, level: Level, echo: float) -> bool:
        """Go on with thicker layers at the open sides, unless that is of no use."""
        self._echoes.append(echo)
        if not worth_thickening(own := self.model(level).level or level, self._echoes):
            return False
        note(f"The open sides' echo is an estimated {percent(echo)}, so their layers get more cells")
        self._sizing, self._models, self._solutions = self._sizing.against(echo, own), {}, {}
        return True

    def tighten_fits(self, level: Level, points: list[dict[str, float]]) -> list[float]:
        """Before any other level is made. Returns the error that the fits of walls and Q leave at each point."""
        model, rough = self.model(level), level
        if level.degree > 3 and self.plan.seconds(level) > 1:
            rough = replace(level, degree=level.degree - 1)  # which tells the sensitivity as well

        def sensitivity(point: dict[str, float]) -> FitSensitivity:
            if not model.structure.materials.has_filters(point):
                return FitSensitivity()
            asked, limits = self.model(rough).asked(point), self._step_limits(level)

            def solve(changed: Structure) -> np.ndarray:
                return solve_finely(replace(asked, structure=changed), *limits, self.plan.allowed).traces.values

            traces = self.answer(level, point).traces.values if rough == level else solve(asked.structure)
            return FitSensitivity.measure(asked.structure, traces, asked.structure.step, solve)

        found, materials = [(point, sensitivity(point)) for point in points], model.structure.materials
        for point, each in found:
            structure = replace(model.structure.asked(point), materials=materials)
            tightness = each.tightened(structure, _FITS_SHARE * self.plan.allowed).materials.tightness
            materials = materials.tightened(model.comm.bcast(tightness))
        if materials is not model.structure.materials:
            self.full, model = self.full.fitted_like(materials), model.fitted_like(materials)
            self._models, self._solutions = {(level, False): model}, {}
        return model.comm.bcast([each.error(model.structure.asked(point)) for point, each in found])

    def close_rows(self, level: Level, point: dict[str, float]) -> None:
        """Add rows if straight lines between them would be too far off. Only a rough trace needs that."""
        solution, spacing = self.answer(level, point), self.full.structure.step
        # No trace has detail much finer than its stepper's step.
        most = min(4 * spacing / solution.scenario.step, MAX_STEPS / 8 / len(solution.traces.times))
        parts = self.full.comm.bcast(math.ceil(min(parts_for_lines(solution.traces.values, self.plan.allowed), most)))
        if parts > 1:
            self.full = self.full.with_step(spacing / parts)
            self._models, self._solutions = {(level, False): self.model(level).with_step(spacing / parts)}, {}

    def answer(self, level: Level, point: dict[str, float]) -> Solution:
        return self._solved(level, point, *self._step_limits(level), self.frames)

    def _step_limits(self, level: Level) -> tuple[float, float]:
        """What long steps may lose, and the longest of other steps."""
        # A finer level has faster waves, and if the step was at fault, it is shortened with it.
        finer = (self.plan.costs.unknowns(level) / self.plan.costs.unknowns(self._first)) ** (1 / self.full.dimension)
        return self.plan.truncation / finer, self.plan.step(level) / finer

    def reference(self, level: Level, point: dict[str, float]) -> Reference:
        """Solve the level's check, whose traces stand in for the exact ones."""
        answer = self.answer(level, point)
        values, scenario, check = _without_step_error(answer), answer.scenario, self.plan.check_of(level)
        self.loudness = np.abs(values).max() / (answer.peak or 1)
        if not self.plan.fits(level, check):
            return Reference(values, lacking="its check does not fit in memory")
        truncation = (answer.model.structure.timing.truncation or self.plan.truncation) / 3
        longest = _SHORTER * answer.model.structure.own_step
        if level.spectral:  # Without damping, its step has no error but the map's own.
            longest = (_SHORTER if scenario.damping.any() else 0.9) * scenario.step
        thick = has_open_sides(self.full)
        finer = unless_refused(lambda: self._solved(check, point, truncation, longest, 0, _CHECK_LEEWAY, thick))
        if isinstance(finer, str):
            return Reference(values, lacking=finer)
        if not thick:
            return Reference(values, _without_step_error(finer))
        echo_free = self._solved(level, point, *self._step_limits(level), 0, thick=True)
        return Reference(values, _without_step_error(finer), echo_free=_without_step_error(echo_free))

    def references(self, level: Level, points: list[dict[str, float]], complete: bool) -> list[Reference]:
        """One for each point. Unless they must be `complete`, they end at the first that is plainly too far off."""
        found = []
        for point in points:
            found.append(self.reference(level, point))
            if not complete and found[-1].at_most(1) > self.plan.allowed:
                break
        return found

    def _solved(
        self,
        level: Level,
        point: dict[str, float],
        truncation: float,
        longest: float,
        frames: int,
        leeway: float = 1.0,
        thick: bool = False,
    ) -> Solution:
        known = self._solutions.setdefault((level, thick), [])
        for values, solution in known:
            if values == point:
                return solution
        model = self.model(level, thick).asked(point)
        longest = max(longest, self.full.structure.end / MAX_STEPS * 1.01)
        allowed = leeway * self.plan.allowed if self.loudness > _QUIET else 0
        to_learn_from = (
            self.plan.reduced and level == self._tried and not thick and point == self.full.structure.values()
        )
        solution = solve_finely(model, truncation, longest, allowed, frames, f"Degree {level.degree}", to_learn_from)
        known.append((point, solution))
        return solution


def _without_step_error(solution: Solution) -> np.ndarray:
    values, clock = solution.traces.values, solution.scenario.clock
    return values if clock.mapped else values - step_error(values, clock.spacing, clock.step)


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"
