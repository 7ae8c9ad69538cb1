"""The level that reaches an accuracy: guess it, check it by a finer solve, and climb only if that finds it short."""

import math
from dataclasses import dataclass, replace

from wavepod.accuracy.ladder import first_level, next_level, passing_part, worth_a_finer_level
from wavepod.accuracy.layer_sizing import LOUD_ECHO, Sizing
from wavepod.accuracy.plan import LevelPlan
from wavepod.accuracy.reach import UNREACHED, Rung, out_of_reach
from wavepod.accuracy.reference import Reference
from wavepod.accuracy.stepping import at_level, step_error, with_timing
from wavepod.accuracy.trials import Trials
from wavepod.accuracy.uncounted import uncounted
from wavepod.full.model import FullModel
from wavepod.full.solution import Solution
from wavepod.limits import MAX_STEPS
from wavepod.rom.ranges import distinct_points
from wavepod.runtime.progress import note
from wavepod.system.estimate import percent
from wavepod.system.level import Level
from wavepod.system.structure import Structure
from wavepod.system.traces import distance

REDUCTION_SHARE = 0.1  # of the allowed error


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
    level, shortfall = first_level(plan)
    trials = Trials(plan, full, level, frames)
    of_fits = trials.tighten_fits(level, points)
    # Fits that can't be made good enough leave less for the mesh, but they must not send it on an endless climb.
    left = max(plan.allowed - max(of_fits), plan.allowed / 4)
    if shortfall:
        references = trials.references(level, points, complete=True)
    else:
        level, references, shortfall = _climb(trials, level, points, left, allowed)
        if len(references) < len(points):
            references = trials.references(level, points, complete=True)
    if max(of_fits) > plan.allowed - left / 2 and not shortfall:
        shortfall = "no passive fit that was found comes closer to the data of the walls, or to a constant Q"

    solution = trials.answer(level, own)
    left_out = tuple(uncounted(solution.model))
    found = [
        (point, replace(each, materials=materials, uncounted=left_out, allowed=allowed))
        for point, each, materials in zip(points, references, of_fits, strict=True)
    ]
    found.sort(key=lambda each: each[0] != own)
    model = _on_reduced_steps(plan, solution, references) if reduced else solution.model
    note(f"Chose {level}, with {model.unknowns:,} unknowns, for an accuracy of {percent(allowed)}")
    return Choice(model, solution, found, shortfall)


def first_guess(full: FullModel, allowed: float) -> FullModel:
    """The level that `choose` would try first."""
    plan = LevelPlan.of(full, allowed)
    return at_level(full.with_rows(plan.spacing), first_level(plan)[0], Sizing(full, allowed))


def _climb(
    trials: Trials, level: Level, points: list[dict[str, float]], left: float, allowed: float
) -> tuple[Level, list[Reference], str]:
    """Try finer levels until the error of one is within `left`. Returns the last, and why it falls short if it does."""
    plan, history = trials.plan, list[Rung]()
    while True:
        trials.close_rows(level, points[0])
        references = trials.references(level, points, complete=False)
        worst = plan.full.comm.bcast(max(references, key=lambda each: math.inf if each.lacking else each.at_most(1)))
        error, echo = worst.mesh_error, worst.echo or 0
        if error is None:
            return level, references, worst.lacking or UNREACHED
        history.append(Rung(level, trials.model(level).unknowns, error, trials.loudness))
        passing = passing_part(plan, history)

        if worst.at_most(passing) > left:
            # A mesh that is too coarse makes the echo louder too, so it goes first.
            if echo > error * (passing if error < left else 4):
                if trials.thicken(level, echo):
                    history.pop()
                    continue
                if error < echo / 2:  # No layer matches a coarse mesh better than that matches the medium.
                    return level, references, LOUD_ECHO
            note(f"With {level}, the error is an estimated {percent(error)}")
            if (following := next_level(plan, history)) is None:
                return level, references, "a finer level and its check do not fit in memory"
            if shortfall := out_of_reach(plan, trials.model(level), history):
                return level, references, shortfall
            level = following
        elif worth_a_finer_level(plan, trials.model(level), allowed):
            level = plan.check_of(level)
        else:
            return level, references, ""
        trials.move_to(level)


def _hardest_points(structure: Structure) -> list[dict[str, float]]:
    """The slowest waves with the least damping, the parameters' own values, and the other end of the ranges."""
    own = structure.values()
    scaling = {name for factor in (*structure.stiffness, *structure.damping) for name in factor}
    varied = (scaling | structure.materials.quality_parameters) & set(structure.ranges)
    low, high = (own | {name: getattr(structure.ranges[name], end) for name in varied} for end in ("low", "high"))
    # More damping leaves less of a wave to be off. A wall damps more up to the admittance 1, and less beyond it.
    only_damps = all(name in structure.materials.admittances and high[name] <= 1 for name in varied)
    return distinct_points([low, own] if only_damps else [low, own, high])


def _on_reduced_steps(plan: LevelPlan, solution: Solution, references: list[Reference]) -> FullModel:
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
