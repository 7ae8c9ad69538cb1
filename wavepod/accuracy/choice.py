"""The level that reaches an accuracy: guess it, check it by a finer solve, and climb only if that finds it short."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wavepod.accuracy.layer_sizing import LOUD_ECHO, Sizing, has_open_sides, worth_thickening
from wavepod.accuracy.plan import LevelPlan
from wavepod.accuracy.reach import UNREACHED, Rung, hopeless, out_of_reach
from wavepod.accuracy.reference import Reference, unless_refused
from wavepod.accuracy.stepping import at_level, parts_for_lines, solve_finely, step_error, with_timing
from wavepod.accuracy.uncounted import edges, near_fields, uncounted
from wavepod.full.model import FullModel
from wavepod.full.solution import Solution
from wavepod.limits import MAX_DEGREE, MAX_STEPS
from wavepod.rom.ranges import distinct_points
from wavepod.runtime.progress import note
from wavepod.system.estimate import TRUSTED, percent
from wavepod.system.fit_error import FitSensitivity
from wavepod.system.level import Elements, Level
from wavepod.system.structure import Structure
from wavepod.system.traces import distance

REDUCTION_SHARE, _FITS_SHARE = 0.1, 0.1  # of the allowed error
_AIM = 0.6  # of the difference from its check that would pass: what is expected of a level that is tried
_BESIDE_AN_ECHO = 0.55  # of that, where open sides take their share
# The part of a level's error that its check is taken to have too: at least, if there may be corners, and at most.
_SHARED, _SHARED_AT_CORNERS, _MOST_SHARED = 0.35, 0.55, 0.6
_GROWTH, _SMALL_GROWTH = 1.3, 1.05  # of the nodes along an axis, from one level to the next
_BOLDER = 2.5  # times the aim, where a failed level costs little
_SHORTER = 0.6  # A check's step is this part of the step that it checks, so that they share no error from it.
_CHECK_LEEWAY = 0.4  # of an answer's, for what a stepper gives up to be quicker
_QUIET = 1e-5  # of the field's peak. Single precision would drown such traces.
_NO_TIME, _LONG_WAIT = 0.05, 10.0  # in rough seconds
_FIRST_TRY = 3.0  # in rough seconds: for the first level, where the spectrum can't say which will do


type _Key = tuple[Level, bool]  # and whether open sides have the thicker layer that tells their echo


@dataclass(frozen=True)
class Choice:
    model: FullModel  # with the rows and the timing that the accuracy needs
    solution: Solution  # at the parameters' own values, on the quickest steps
    references: list[tuple[dict[str, float], Reference]]  # with their parameters; the first are the model's own
    shortfall: str  # why the accuracy is out of reach, if it is


def choose(full: FullModel, allowed: float, reduced: bool, frames: int = 0) -> Choice:
    """For a `reduced` model, the accuracy holds over the ranges, and leaves room for the reduction."""
    plan = LevelPlan.of(full, allowed * (1 - REDUCTION_SHARE) if reduced else allowed, reduced)
    full, own = full.with_rows(plan.spacing), full.structure.values()
    points = _hardest_points(full.structure) if reduced else [own]
    level, shortfall = _first_level(plan)
    solves, history = _Solves(plan, full, level, frames), list[Rung]()
    of_fits = solves.tighten_fits(level, points)
    # Fits that can't be made good enough leave less for the mesh, but they must not send it on an endless climb.
    left = max(plan.allowed - max(of_fits), plan.allowed / 4)
    while True:
        if not shortfall:
            solves.close_rows(level, points[0])
        references, worst = _references(solves, level, points, complete=bool(shortfall))
        history.append(Rung(level, solves.model(level).unknowns, worst.mesh_error or 0, solves.loudness))
        if worst.mesh_error is None:
            shortfall = shortfall or worst.lacking or UNREACHED
        elif not shortfall and worst.at_most(passing := _passing(plan, history)) > left:
            # A mesh that is too coarse makes the echo louder too, so it goes first.
            echo = worst.echo or 0
            loudest = echo > worst.mesh_error * (passing if worst.mesh_error < left else 4)
            if loudest and solves.thicken(level, echo):
                history.pop()
                continue
            # No layer matches a coarse mesh better than that matches the medium.
            if loudest and worst.mesh_error < echo / 2:
                references, shortfall = _references(solves, level, points, complete=True)[0], LOUD_ECHO
                break
            note(f"With {level}, the error is an estimated {percent(worst.mesh_error)}")
            following = _next_level(plan, history)
            if following and not (shortfall := out_of_reach(plan, solves.model(level), history)):
                level = solves.move_to(following)
                continue
            shortfall = shortfall or "a finer level and its check do not fit in memory"
        elif not shortfall and _worth_a_finer_level(plan, solves.model(level), allowed):
            level = solves.move_to(plan.check_of(level))
            continue
        if len(references) < len(points):
            references, _ = _references(solves, level, points, complete=True)
        break

    if max(of_fits) > plan.allowed - left / 2 and not shortfall:
        shortfall = "no passive fit that was found comes closer to the data of the walls, or to a constant Q"
    solution = solves.answer(level, own)
    left_out = tuple(uncounted(solution.model))
    found = [
        (point, replace(each, materials=materials, uncounted=left_out, allowed=allowed))
        for point, each, materials in zip(points, references, of_fits, strict=True)
    ]
    found.sort(key=lambda each: each[0] != own)
    model = _timed(plan, solution, references) if reduced else solution.model
    note(f"Chose {level}, with {model.unknowns:,} unknowns, for an accuracy of {percent(allowed)}")
    return Choice(model, solution, found, shortfall)


def first_guess(full: FullModel, allowed: float) -> FullModel:
    """The level that `choose` would try first."""
    plan = LevelPlan.of(full, allowed)
    return at_level(full.with_rows(plan.spacing), _first_level(plan)[0], Sizing(full, allowed))


class _Solves:
    """The solves of the level that is tried and of its check. None is done twice."""

    def __init__(self, plan: LevelPlan, full: FullModel, first: Level, frames: int) -> None:
        self.plan, self.full, self.frames, self.loudness = plan, full, frames, 1.0
        self._first = first
        self._sizing, self._echoes = Sizing(full, plan.allowed, plan.reduced), list[float]()
        self._models: dict[_Key, FullModel] = {}
        self._solutions: dict[_Key, list[tuple[dict[str, float], Solution]]] = {}
        self.move_to(first)

    def move_to(self, level: Level) -> Level:
        """Forget all other levels. The last check has no fields, so it serves only where none are wanted."""
        self._echoes.clear()
        self._models = {known: each for known, each in self._models.items() if known[0] == level}
        kept = self._solutions.items()
        self._solutions = {known: each for known, each in kept if known[0] == level and (known[1] or not self.frames)}
        if (seconds := self.plan.seconds(level) + self.plan.seconds(self.plan.check_of(level))) > 10:
            size = sum(self.plan.costs.bytes(each) for each in (level, self.plan.check_of(level))) / 1e9
            note(f"Trying {level}: with its check, about {size:.2g} GB, and {_duration(seconds)} of one core")
        return level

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
        answer = self.answer(level, point)
        values, scenario, check = _exact_in_time(answer), answer.scenario, self.plan.check_of(level)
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
            return Reference(values, _exact_in_time(finer))
        echo_free = self._solved(level, point, *self._step_limits(level), 0, thick=True)
        return Reference(values, _exact_in_time(finer), echo_free=_exact_in_time(echo_free))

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
        if not (found := [solution for values, solution in known if values == point]):
            model = self.model(level, thick).asked(point)
            longest = max(longest, self.full.structure.end / MAX_STEPS * 1.01)
            allowed = leeway * self.plan.allowed if self.loudness > _QUIET else 0
            found = [solve_finely(model, truncation, longest, allowed, frames, f"Degree {level.degree}")]
            known.append((point, found[0]))
        return found[0]


def _exact_in_time(solution: Solution) -> np.ndarray:
    values, clock = solution.traces.values, solution.scenario.clock
    return values if clock.mapped else values - step_error(values, clock.spacing, clock.step)


def _references(
    solves: _Solves, level: Level, points: list[dict[str, float]], complete: bool
) -> tuple[list[Reference], Reference]:
    """And the worst of them. Unless they must be `complete`, they end at the first that is plainly too far off."""
    found = []
    for point in points:
        found.append(solves.reference(level, point))
        if not complete and found[-1].at_most(1) > solves.plan.allowed:
            break
    return found, solves.full.comm.bcast(max(found, key=lambda each: math.inf if each.lacking else each.at_most(1)))


def _hardest_points(structure: Structure) -> list[dict[str, float]]:
    """The slowest waves with the least damping, the parameters' own values, and the other end of the ranges."""
    own = structure.values()
    scaling = {name for factor in (*structure.stiffness, *structure.damping) for name in factor}
    varied = (scaling | structure.materials.quality_parameters) & set(structure.ranges)
    low, high = (own | {name: getattr(structure.ranges[name], end) for name in varied} for end in ("low", "high"))
    # More damping leaves less of a wave to be off. A wall damps more up to the admittance 1, and less beyond it.
    only_damps = all(name in structure.materials.admittances and high[name] <= 1 for name in varied)
    return distinct_points([low, own] if only_damps else [low, own, high])


def _kinds(plan: LevelPlan) -> tuple[Elements, ...]:
    """`probe` falls back on Lagrange elements where a problem can't have spectral ones."""
    if plan.mesh.elements:
        return (plan.mesh.elements,)
    return ("spectral", "lagrange") if plan.full.spectral else ("lagrange",)


def _first_level(plan: LevelPlan) -> tuple[Level, str]:
    """With the reason why no level will do, if that can be seen already."""
    kinds, aim = _kinds(plan), _aim(plan)
    best = plan.cheapest(aim, kinds, 0, math.inf)
    shortfall = hopeless(plan, best)
    if shortfall or plan.waves.is_rough(plan.allowed):
        # Without long steps, the trapezoidal rule spoils what is fast, however fine its mesh.
        explicit = (
            "spectral" in kinds and not plan.implicit_steps[1] and plan.cheapest(aim, ("spectral",), 0, _FIRST_TRY)
        )
        best = plan.cheapest(aim, kinds, 0, _FIRST_TRY)
        if explicit and best and plan.expected_error(explicit) <= max(aim, 3 * plan.expected_error(best)):
            best = explicit
    elif best and (seconds := plan.whole_seconds(best)) < _NO_TIME:
        best = plan.cheapest(aim / 2, kinds, 0, seconds + _NO_TIME) or best  # to be surer, since it costs nothing
    elif best and _trying_is_cheap(plan, best):
        best = plan.cheapest(_BOLDER * aim, kinds, 0, math.inf)
    elif best and seconds > _LONG_WAIT and best.degree > plan.mesh.degree:
        # If the degree below fails, little is lost: its check is this level's solve.
        lower = replace(best, degree=best.degree - 1)
        if plan.check_of(lower) == best and plan.expected_error(lower) <= plan.allowed:
            best = lower
    return best or plan.coarsest(kinds), shortfall


def _trying_is_cheap(plan: LevelPlan, level: Level) -> bool:
    """Beside the training, so that it pays to look for the fewest unknowns. Only a plain box has levels so close."""
    return plan.is_plain and plan.whole_seconds(level) > 4 * (plan.seconds(level) + plan.seconds(plan.check_of(level)))


def _aim(plan: LevelPlan) -> float:
    """The error that a level is expected to have, if it is tried."""
    return _AIM * _passing(plan, []) * plan.allowed * (_BESIDE_AN_ECHO if plan.statistics.open_sides else 1)


def _passing(plan: LevelPlan, history: list[Rung]) -> float:
    """The part of the allowed error that a level may differ from its check by. That has an error too."""
    before, last = [0.0, 0.0, *(each.error for each in history)][-2:]
    if 0 < before < TRUSTED and not _trying_is_cheap(plan, history[-1].level):
        return 1 - float(np.clip(last / before, _SHARED, _MOST_SHARED))
    return 1 - (_SHARED if plan.is_plain else _SHARED_AT_CORNERS)


def _worth_a_finer_level(plan: LevelPlan, model: FullModel, allowed: float) -> bool:
    """Whether the level's check may have missed an error that the next level lessens, and that level is quick."""
    assert model.level is not None
    check = plan.check_of(model.level)
    if (
        check.degree > MAX_DEGREE
        or plan.whole_seconds(check) > _LONG_WAIT
        or not plan.fits(check, plan.check_of(check))
    ):
        return False
    sizes = [*near_fields(model), *(edges(model) if check.refine > model.level.refine else ())]
    return any(each.size > allowed for each in sizes)


def _next_level(plan: LevelPlan, history: list[Rung]) -> Level | None:
    level, check = history[-1].level, plan.check_of(history[-1].level)
    # What is expected of other levels is scaled by how this one turned out.
    aim = _aim(plan) * plan.expected_error(level) / min(history[-1].error, 1)
    growth = _GROWTH
    if _trying_is_cheap(plan, level) and len(history) < 3:
        aim, growth = 1.6 * aim, _SMALL_GROWTH
    least = growth**plan.full.dimension * plan.costs.unknowns(level)
    fresh = plan.cheapest(aim, (level.elements,), least, 50 * plan.whole_seconds(level) + _FIRST_TRY)
    fresh = fresh or plan.cheapest(math.inf, (level.elements,), least, math.inf)
    if check.degree > MAX_DEGREE or not plan.fits(check, plan.check_of(check)):
        return fresh
    if fresh is None:
        return check
    # The check is solved already.
    serves = plan.expected_error(check) <= max(aim, plan.expected_error(fresh))
    cheaper = plan.whole_seconds(check) - plan.seconds(check) <= plan.whole_seconds(fresh)
    return plan.full.comm.bcast(check if serves and cheaper else fresh)


def _timed(plan: LevelPlan, solution: Solution, references: list[Reference]) -> FullModel:
    """The model, on the trapezoidal steps that its reduced model will take."""
    model, spacing = solution.model, solution.model.structure.step
    if not model.spectral:
        return model
    step = plan.trapezoidal_step
    model = with_timing(model, plan.truncation, step)
    if model.structure.scenario().clock.mapped:
        return model
    for reference in references:
        traces = reference.exact_in_time
        while traces is not None and step > 4 * model.structure.end / MAX_STEPS:
            error = distance(traces + step_error(traces, spacing, step), traces) or 0
            if error <= max(0.2 * plan.allowed, (reference.mesh_error or 0) / 4):
                break
            step /= 1.5
    return with_timing(model, plan.truncation, model.comm.bcast(step))


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"
