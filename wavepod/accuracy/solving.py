"""A solve with its estimated error, at the problem's own discretisation or at one chosen for an accuracy."""

from dataclasses import replace

from wavepod.accuracy.choice import Choice, choose
from wavepod.accuracy.plan import LevelPlan
from wavepod.accuracy.reference import Reference, reference_for
from wavepod.full.explicit_solution import solve_explicitly
from wavepod.full.model import FullModel
from wavepod.full.resolution import resolution_warnings
from wavepod.full.solution import Solution, solve_model
from wavepod.system.estimate import percent

SLOW_IN_TIME = "the step's error falls too slowly, as it does for a jump in time"


def allowed_error(full: FullModel) -> float | None:
    return full.problem.accuracy.receivers if full.problem else None


def expected_spacing(full: FullModel) -> float:
    """The time between the rows that a solve will write. Only a rough trace gets closer ones."""
    return LevelPlan.of(full, allowed).spacing if (allowed := allowed_error(full)) else full.structure.step


def solve_and_estimate(full: FullModel, frames: int, estimate: bool) -> Solution:
    if allowed := allowed_error(full):
        return _solve_accurately(full, frames, allowed)
    if full.spectral:
        solution = solve_explicitly(full, frames, longest=full.structure.step)
    else:
        solution = solve_model(full, full.structure.scenario(), frames)
    reference = reference_for(full, solution) if estimate else Reference()
    found = reference.estimate(full.level, solution.traces.values)
    return replace(solution, accuracy=found, doubts=(*found.warnings, *(doubts(full, reference) if estimate else ())))


def doubts(full: FullModel, reference: Reference) -> list[str]:
    """What can be said where the mesh's error has no estimate."""
    if reference.mesh_error is not None:
        return []
    if not reference.lacking:
        return resolution_warnings(full)
    return [f"the error against the exact solution is not known, since {reference.lacking}", *resolution_warnings(full)]


def shortfall(choice: Choice, allowed: float, worst: float | None, otherwise: str) -> list[str]:
    """A warning, if the estimated error at its `worst` is not within what is allowed."""
    if not choice.shortfall and worst is not None and worst <= allowed:
        return []
    best = "" if worst is None else f". The best result is an estimated {percent(worst)} from the exact solution"
    return [f"the accuracy of {percent(allowed)} was not reached: {choice.shortfall or otherwise}{best}"]


def _solve_accurately(full: FullModel, frames: int, allowed: float) -> Solution:
    choice = choose(full, allowed, reduced=False, frames=frames)
    solution, (_, reference) = choice.solution, choice.references[0]
    found = reference.estimate(solution.model.level, solution.traces.values)
    missed = shortfall(choice, allowed, found.total, SLOW_IN_TIME)
    return replace(solution, accuracy=found, doubts=(*found.doubts, *missed), reached=not missed)
