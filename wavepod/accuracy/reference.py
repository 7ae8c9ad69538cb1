"""Traces that stand in for the exact ones: first without the step's error, and then without the mesh's."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from wavepod.accuracy.layer_sizing import Sizing, has_open_sides
from wavepod.accuracy.plan import LevelPlan
from wavepod.accuracy.stepping import at_level, solve_finely, with_sized_layers, with_timing
from wavepod.accuracy.uncounted import Uncounted, uncounted
from wavepod.errors import InputError
from wavepod.full.model import FullModel
from wavepod.full.solution import Solution, solve_model
from wavepod.limits import MAX_DEGREE, MAX_STEPS, MIN_STEPS
from wavepod.system.estimate import WORRYING, ErrorEstimate
from wavepod.system.fit_error import FitSensitivity
from wavepod.system.level import Level
from wavepod.system.structure import Structure
from wavepod.system.traces import distance

_TRUNCATION = 1e-3  # of a signal, on long steps
_ASYMPTOTIC = 0.08  # Extrapolation in the step is trusted once two solves are this close.
_SHORT_WAIT = 4.0  # in rough seconds: what any estimate may take. That of a longer solve may take half as long.
_ECHO_LEFT = 0.3  # of a layer's echo: what the thicker one is taken to have
_OUT_OF_MEMORY = 55  # PETSc's code


@dataclass(frozen=True)
class Reference:
    """Traces that are better than a model's, on its rows. Their distances are the parts of its error."""

    exact_in_time: np.ndarray | None = None
    exact: np.ndarray | None = None
    lacking: str = ""  # why there is no `exact`
    materials: float | None = None  # how far the fits of walls and Q put both from the exact ones
    uncounted: tuple[Uncounted, ...] = ()
    allowed: float = WORRYING  # what is not counted gets a warning beyond this
    echo_free: np.ndarray | None = None  # `exact_in_time` with a far thicker layer, where sides are open

    @property
    def echo(self) -> float | None:
        if self.exact_in_time is None:
            return None
        return 0.0 if self.echo_free is None else distance(self.exact_in_time, self.echo_free)

    @property
    def mesh_error(self) -> float | None:
        own = self.exact_in_time if self.echo_free is None else self.echo_free
        return None if self.exact is None or own is None else distance(own, self.exact)

    def at_most(self, passing: float) -> float:
        """The error with a margin for the stand-ins' own. `passing` is the part of the mesh's error that they show."""
        if self.exact is None or self.exact_in_time is None:
            return 0.0
        margin = (1 / passing - 1) * (self.mesh_error or 0) + _ECHO_LEFT * (self.echo or 0)
        return (distance(self.exact_in_time, self.exact) or 0) + margin

    def estimate(self, level: Level | None, full: np.ndarray, reduced: np.ndarray | None = None) -> ErrorEstimate:
        """For the full model's traces, or for a reduced model's beside them."""
        answer = full if reduced is None else reduced
        total = None if self.exact is None else distance(answer, self.exact)
        return ErrorEstimate(
            mesh=self.mesh_error,
            step=None if self.exact_in_time is None else distance(full, self.exact_in_time),
            reduction=None if reduced is None else distance(reduced, full),
            total=None if total is None else total + (self.materials or 0),
            materials=self.materials,
            boundary=self.echo,
            not_counted=[each.phrase for each in self.uncounted],
            doubts=[each.warning for each in self.uncounted if each.size > self.allowed],
        ).at_level(level)


def reference_for(full: FullModel, solution: Solution | None) -> Reference:
    """For a model at the problem's own level. `solution` is its solve, where there has been one."""
    if not full.structure.receivers:
        return Reference()
    found = _on_finer_steps_and_cells(full, solution)
    materials = None if found.exact_in_time is None else _error_of_fits(full, solution)
    return replace(found, materials=materials, uncounted=tuple(uncounted(full)))


def _error_of_fits(full: FullModel, solution: Solution | None) -> float:
    structure = full.structure
    if not structure.materials.has_filters(structure.values()):
        return 0.0

    def solve(changed: Structure) -> np.ndarray:
        return solve_finely(replace(full, structure=changed), _TRUNCATION, structure.step, 0).traces.values

    if solution and full.spectral:
        same_steps = solution.scenario.scheme.explicit
    else:
        clock = with_timing(full, _TRUNCATION, structure.step).structure.scenario().clock
        same_steps = solution is not None and solution.scenario.clock == clock
    traces = solution.traces.values if solution and same_steps else solve(structure)
    return full.comm.bcast(FitSensitivity.measure(structure, traces, structure.step, solve).error(structure))


def _on_finer_steps_and_cells(full: FullModel, solution: Solution | None) -> Reference:
    if full.level is None:
        steps = len(full.structure.scenario().times)
        return Reference(_exact_in_time(full, solution, _SHORT_WAIT / (steps * (5e-5 + 2e-8 * full.mass.cost))))
    plan = LevelPlan.of(full, 0.5)
    own = plan.seconds(full.level) if full.spectral else _own_seconds(plan, full.level)
    budget, in_time = max(_SHORT_WAIT, own / 2), None
    try:
        in_time = _exact_in_time(full, solution, budget / own)
        if not has_open_sides(full):
            return _with_finer_level(plan, full.level, in_time, budget)
        if not plan.fits(full.level, full.level):
            return Reference(lacking="its estimate does not fit in memory")
        echo_free = _exact_in_time(with_sized_layers(full, Sizing(full).checking), None, budget / own)
        return replace(_with_finer_level(plan, full.level, in_time, budget), echo_free=echo_free)
    except (MemoryError, PETSc.Error) as error:
        # The solve must not be lost with it. Under MPI, the other ranks would not know.
        if full.comm.size > 1 or getattr(error, "ierr", _OUT_OF_MEMORY) != _OUT_OF_MEMORY:
            raise
        return Reference(None if has_open_sides(full) else in_time, lacking="its estimate does not fit in memory")


def unless_refused[T](work: Callable[[], T]) -> T | str:
    """The result of `work`, or why it was refused. A finer level has other points, where an expression may fail."""
    try:
        return work()
    except InputError as error:
        return f"a finer model can't be made ({error.cause})"


def _own_seconds(plan: LevelPlan, level: Level) -> float:
    return plan.costs.implicit_seconds(level, plan.full.structure.end / plan.full.structure.step, long=False)


def _exact_in_time(full: FullModel, solution: Solution | None, solves: float) -> np.ndarray:
    """The traces without the step's error. Finding them may take about as long as so many `solves`."""
    spacing, clock = full.structure.step, solution and solution.scenario.clock
    if full.spectral and not (solution and solution.scenario.clock.mapped):
        solution = solve_finely(full, None, spacing, 0)
    if solution and solution.scenario.clock.mapped:
        if not (solution.scenario.scheme.explicit and full.damping):
            return solution.traces.values
        shorter = solve_finely(full, None, solution.scenario.step / 2, 0).traces.values
        return shorter + (shorter - solution.traces.values) / 3
    model = with_timing(full, _TRUNCATION, spacing / 4)
    if (scenario := model.structure.scenario()).clock.mapped:
        return solve_model(model, scenario, label="Estimate").traces.values
    own = solution.traces.values if solution and clock and clock.step == spacing else _on_own_steps(full, 1)
    return _extrapolated(full, own, solves)


def _on_own_steps(full: FullModel, parts: int) -> np.ndarray:
    return solve_finely(full, None, full.structure.step / parts, 0).traces.values


def _extrapolated(full: FullModel, own: np.ndarray, solves: float) -> np.ndarray:
    """From the traces on two steps, of which one is half the other."""
    if solves < 2 and len(own) > 8 * MIN_STEPS:  # twice the step is all that there is time for
        longer = _on_own_steps(full.with_step(2 * full.structure.step), 1)[: (len(own) + 1) // 2]
        changes, rows = (own[::2] - longer) / 3, np.arange(len(own))
        return own + np.column_stack([np.interp(rows, rows[::2], column) for column in changes.T])
    longer, parts = own, 2
    while True:
        shorter = _on_own_steps(full, parts)
        close = (distance(longer, shorter) or 0) <= _ASYMPTOTIC
        if close or 4 * parts > solves or 2 * parts * len(own) > MAX_STEPS:
            return shorter + (shorter - longer) / 3
        longer, parts = shorter, 2 * parts


def _with_finer_level(plan: LevelPlan, level: Level, in_time: np.ndarray, budget: float) -> Reference:
    """By the best kind of level that the time allows, or else by the quickest."""
    full, lacking = plan.full, "its estimate does not fit in memory"
    # The finer level must be right to a small part of what is expected of this one.
    plan = replace(plan, allowed=float(np.clip(plan.expected_error(level) / 10, 1e-4, 0.01)))
    ranked = [(_finer_seconds(plan, each), rank, each) for rank, each in _finer_levels(plan, level) if plan.fits(each)]
    ranked.sort(key=lambda each: (math.inf if each[0] > budget else each[1], each[0]))
    for _, _, finer in full.comm.bcast(ranked):
        found = unless_refused(lambda finer=finer: _exact(plan, finer, in_time))  # type: ignore[misc]
        if not isinstance(found, str):
            return Reference(in_time, found)
        lacking = found
    return Reference(in_time, lacking=lacking)


def _finer_seconds(plan: LevelPlan, finer: Level) -> float:
    return plan.seconds(finer) if finer.spectral or plan.implicit_steps[1] else 2 * _own_seconds(plan, finer)


def _finer_levels(plan: LevelPlan, level: Level) -> Iterator[tuple[int, Level]]:
    """Each with its rank, from 0 for the best. Refining sees what a higher degree misses, such as a jump in a cell."""
    degree, refine = level.degree, level.refine
    if level.spectral:
        yield 0, plan.check_of(level)
        yield 1, replace(level, degree=degree + 1)
        return
    if level.cells and plan.statistics.cut:
        for rank, times in enumerate((4, 2)):
            yield (
                rank,
                plan.on_cells("spectral", min(degree + 1, MAX_DEGREE), np.array(plan.costs.widths(level)) / times),
            )
    elif level.cells:
        higher = min(max(6, degree + 1), MAX_DEGREE)
        for rank, nodes in enumerate((4, 2.5, 1.5)):  # for each of the model's, along an axis
            yield (
                rank,
                plan.on_cells("spectral", higher, np.array(plan.costs.widths(level)) * higher / (nodes * degree)),
            )
    else:
        least = degree + 1 if plan.statistics.size.has_bricks else degree
        for rank, more in enumerate(((2, 1), (2, 0), (1, 0), (0, 0))):
            yield rank, Level("spectral", min(least + more[0], MAX_DEGREE + 2), refine + more[1])
    yield 1, replace(level, degree=degree + 1, refine=refine + 1)
    yield 3, replace(level, degree=degree + 1)


def _exact(plan: LevelPlan, finer: Level, in_time: np.ndarray) -> np.ndarray:
    full, model = plan.full, at_level(plan.full, finer, Sizing(plan.full).checking)
    if finer.spectral:
        longest = min(plan.central_step, full.structure.step / 2 if full.damping else math.inf)
        return solve_finely(model, None, longest, plan.allowed).traces.values
    found = solve_finely(model, _TRUNCATION, full.structure.step / 2, 0)
    if found.scenario.clock.mapped:
        return found.traces.values
    # On the same steps, the two levels have nearly the same error from them.
    return in_time + found.traces.values - _on_own_steps(full, 2)
