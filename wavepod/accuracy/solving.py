"""A solve with its estimated error, at the problem's own discretisation or at one chosen for an accuracy."""

from dataclasses import replace

import numpy as np

from wavepod.accuracy.choice import Choice, choose
from wavepod.accuracy.levels import cost_of, level_of
from wavepod.accuracy.reference import Reference, Solves
from wavepod.full.distribution import SpreadVectors
from wavepod.full.explicit_solution import solve_explicitly
from wavepod.full.model import FullModel
from wavepod.full.resolution import resolution_warnings
from wavepod.full.silence import silent_receivers
from wavepod.full.solution import Solution, solve_model
from wavepod.system.estimate import percent
from wavepod.system.fields import FieldSeries
from wavepod.system.traces import Traces

# In rough seconds: a solve that is quicker than the first may spend the second on its estimate.
_QUICK_SOLVE, SHORT_WAIT = 1.8, 6.0


def allowed_error(full: FullModel) -> float | None:
    return full.problem.accuracy.receivers if full.problem else None


def solve_and_estimate(full: FullModel, frames: int, estimate: bool) -> Solution:
    if full.spectral:
        return solve_explicitly(full, frames, full.structure.step)
    if allowed := allowed_error(full):
        return _solve_accurately(full, frames, allowed)
    scenario, level, reference = full.structure.scenario(), level_of(full), Reference()
    if not (estimate and full.structure.receivers):
        solution = solve_model(full, scenario, frames)
    else:
        solves, seconds = Solves(full), cost_of(full).seconds(len(scenario.times))
        seconds = SHORT_WAIT if seconds < _QUICK_SOLVE else 0.4 * seconds
        sample = None if solves.can_solve_finer(level, seconds) else solves.new_sample(level, long=False)
        solution = solve_model(full, scenario, frames, sample.watch if sample else None)
        del sample
        solves.know(solution.traces.values)
        reference = solves.reference(level, seconds)
    found = reference.estimate(level, solution.traces.values)
    return replace(solution, accuracy=found, doubts=(*found.warnings, *(doubts(full, reference) if estimate else ())))


def doubts(full: FullModel, reference: Reference) -> list[str]:
    """What can be said where the mesh's error has no estimate."""
    if reference.mesh_error is not None:
        return []
    unknown = [f"the error against the exact solution is not known, since {reference.lacking}"]
    return unknown * bool(reference.lacking) + resolution_warnings(full)


def shortfall(choice: Choice, allowed: float, worst: float | None, otherwise: str) -> list[str]:
    """A warning, if the estimated error at its `worst` is not within what is allowed."""
    if not choice.shortfall and worst is not None and worst <= allowed:
        return []
    best = "" if worst is None else f". The best result is an estimated {percent(worst)} from the exact solution"
    return [f"the accuracy of {percent(allowed)} was not reached: {choice.shortfall or otherwise}{best}"]


def _solve_accurately(full: FullModel, frames: int, allowed: float) -> Solution:
    choice = choose(full, allowed, reduced=False)
    (_, reference), model = choice.references[0], choice.exact_in_time
    values = reference.exact_in_time
    if model is None or frames or values is None:
        choice.announce_solve()
        solution = solve_model(choice.model, choice.model.structure.scenario(), frames)
    else:
        # Long steps have given the traces already.
        scenario, reference = model.structure.scenario(), replace(reference, stride=1)
        traces = Traces(scenario.times, model.structure.receivers, values, scenario.unit)
        nothing = FieldSeries(np.zeros(0), np.eye(0), SpreadVectors(model.layout, (model.lifts[:0],)))
        solution = Solution(model, scenario, traces, nothing, choice.seconds, tuple(silent_receivers(model, traces, 0)))
    found = reference.estimate(level_of(choice.model), solution.traces.values)
    missed = shortfall(choice, allowed, found.total, "the step's error falls too slowly, as it does for a jump in time")
    return replace(solution, accuracy=found, doubts=tuple(missed), reached=not missed)
