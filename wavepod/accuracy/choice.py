"""The degree, the refinement and the step that reach an accuracy: climb until the next level changes little."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavepod.accuracy.levels import Level, cost_of, level_of
from wavepod.accuracy.reference import Reference, Solves
from wavepod.full.long_steps import long_steps_for
from wavepod.full.model import FullModel
from wavepod.limits import MAX_STEPS
from wavepod.rom.ranges import distinct_points
from wavepod.runtime.progress import note
from wavepod.system.clock import Timing
from wavepod.system.estimate import TRUSTED, percent
from wavepod.system.long_steps import step_error
from wavepod.system.scenario import Structure, count_steps

# Parts of the allowed error. They are added, though they often cancel, and the mesh gets the rest.
_STEP_SHARE, REDUCTION_SHARE = 0.15, 0.1
_DEFECT_SAFETY = 1.4  # An estimate from the defect is often this much too low.
_HIGHEST_DEGREE = (8, 8, 6)  # by the dimension
_SLOW = 0.55  # A level that leaves more of the error than this is held back by a corner or a jump.
# In rough seconds: for each reference, and for a run that slow convergence asks for.
_CHECKING, _PATIENCE = 15.0, 600.0


@dataclass(frozen=True)
class Choice:
    model: FullModel  # on a step that is short enough
    exact_in_time: FullModel | None  # the same on the step of its traces, where long steps give those
    references: list[tuple[dict[str, float], Reference]]  # with their parameters; the first are the model's own
    shortfall: str  # why the accuracy is out of reach, if it is
    seconds: float  # of stepping, in the solve that gave the first reference

    def announce_solve(self) -> None:
        steps = count_steps(self.model.structure.end, self.model.structure.step)
        note(f"A solve in {steps:,} steps will take about {_duration(cost_of(self.model).seconds(steps))} of one core")


def choose(full: FullModel, allowed: float, reduced: bool) -> Choice:
    """For a `reduced` model, the accuracy holds over the ranges, and leaves room for the reduction."""
    lost = min(allowed / 4, 1e-2)
    if (plan := long_steps_for(full, lost)) and plan.step < 3 * full.structure.step:
        full = full.with_step(full.structure.step / math.ceil(3 * full.structure.step / plan.step))
    points = _hardest_points(full.structure) if reduced else [full.structure.values()]
    questions = [Solves(full.asked(point), lost) for point in points]
    level, references, shortfall = _climb(questions, (1 - _STEP_SHARE - REDUCTION_SHARE * reduced) * allowed)
    model, parts = questions[0].model(level).asked(full.structure.values()), 1
    for index, solves in enumerate(questions):
        needed, references[index] = _step_parts(
            solves, level, references[index], _STEP_SHARE * allowed, bool(shortfall)
        )
        parts = max(parts, needed)
    note(f"Chose {level}, with {model.unknowns:,} unknowns, for an accuracy of {percent(allowed)}")
    found = [
        (point, replace(each, stride=1 if reduced else parts)) for point, each in zip(points, references, strict=True)
    ]
    found.sort(key=lambda each: each[0] != full.structure.values())
    return Choice(
        model.with_step(full.structure.step, Timing(lost / 10, parts))
        if reduced
        else model.with_step(full.structure.step / parts),
        model if questions[0].plan else None,
        found,
        shortfall,
        last.seconds if (last := questions[0].last.get(level)) else 0.0,
    )


def _hardest_points(structure: Structure) -> list[dict[str, float]]:
    """The slowest waves with the least damping, the parameters' own values, and the other end of the ranges."""
    own = structure.values()
    scaling = {name for factor in (*structure.stiffness, *structure.damping) for name in factor}
    varied = (scaling | structure.materials.quality_parameters) & set(structure.ranges)
    low, high = (own | {name: getattr(structure.ranges[name], end) for name in varied} for end in ("low", "high"))
    return distinct_points([low, own, high])


class _Rung(NamedTuple):
    level: Level
    unknowns: int
    error: float  # the distance to its reference


def _climb(questions: list[Solves], allowed: float) -> tuple[Level, list[Reference], str]:
    """The first level whose mesh's error is allowed for every question, or else the last and the reason."""
    lead, least = questions[0], level_of(questions[0].full)
    assert least is not None
    level, history, shortfall = least, list[_Rung](), _hopeless(lead, least)
    while True:
        references: list[Reference] = []
        for solves in questions:
            references.append(solves.borrowing(lead, level).reference(level, _CHECKING + _solve_seconds(lead, level)))
            if (references[-1].mesh_error or 0) > allowed:
                break
        worst = max(references, key=lambda each: each.mesh_error or 0)
        history.append(rung := _Rung(level, lead.model(level).unknowns, worst.mesh_error or 0))
        if worst.mesh_error is None:
            shortfall = shortfall or worst.lacking or "the traces are silent"
        else:
            note(f"At {level} ({rung.unknowns:,} unknowns), the mesh's error is an estimated {percent(rung.error)}")
        # The reference has an error of its own, if the errors go on falling as they did.
        error = rung.error / (1 - float(np.clip(_last_ratio(history), 0.1, 0.6)))
        if error * (1 if worst.solved else _DEFECT_SAFETY) <= allowed and not shortfall:
            return level, references, ""
        following = _next_level(least, history, _HIGHEST_DEGREE[lead.full.dimension - 1])
        if shortfall := shortfall or _out_of_reach(lead, following, history, allowed):
            rest = questions[len(references) :]
            return (
                level,
                references + [each.borrowing(lead, level).reference(level, _CHECKING) for each in rest],
                shortfall,
            )
        level = following
        if (seconds := _solve_seconds(lead, level)) > 5:
            size = cost_of(lead.full, level).bytes / 1e9
            note(f"Trying {level}: about {size:.2g} GB, and {_duration(seconds)} of one core for a solve")


def _solve_seconds(solves: Solves, level: Level) -> float:
    return cost_of(solves.full, level).seconds(solves.plan.count if solves.plan else solves.steps, bool(solves.plan))


def _last_ratio(history: list[_Rung]) -> float:
    """What the last rise of the degree left of the error."""
    rises = [
        after.error / before.error
        for before, after in itertools.pairwise(history)
        if after.level.refine == before.level.refine and 0 < before.error < TRUSTED
    ]
    return rises[-1] if rises else 0.3


def _next_level(least: Level, history: list[_Rung], highest: int) -> Level:
    """A higher degree is far cheaper than refining, until something holds it back."""
    level = history[-1].level
    if level.degree >= highest:
        return Level(max(least.degree, level.degree - 2), level.refine + 1)
    if (
        level.degree > 2
        and len(history) > 1
        and history[-2].level.refine == level.refine
        and _last_ratio(history) > _SLOW
    ):
        return Level(max(least.degree, level.degree - 1), level.refine + 1)
    return Level(level.degree + 1, level.refine)


def _hopeless(solves: Solves, level: Level) -> str:
    """What can be seen before any solve."""
    full, problem = solves.full, solves.full.problem
    assert problem is not None
    size = np.ptp(full.description["mesh"]["extent"], axis=0).max()
    for receiver in problem.receiver if full.dimension > 1 else ():
        for source in problem.source:
            offsets = [ours - theirs for ours, theirs in zip(receiver.point, source.point or (), strict=False)]
            if offsets and math.hypot(*offsets) < 1e-7 * size:
                return f"the receiver {receiver.name!r} is on a point source, where the exact solution is infinite"
    points = full.description["resolution"]["points_per_wavelength"] or math.inf
    needed = cost_of(full).bytes * (2 / points) ** full.dimension
    if points < 2 and not solves.fits(level, needed):
        return f"even 2 points per wavelength would need about {needed / 1e9:.3g} GB of memory"
    return ""


def _out_of_reach(solves: Solves, following: Level, history: list[_Rung], allowed: float) -> str:
    # The check takes a block of the next degree, and a sample of the states.
    if not solves.fits(following, cost_of(solves.full, following).bytes):
        return f"{following} and its check do not fit in memory"
    if len(history) > 2 and all(each.error > TRUSTED for each in history[-3:]):
        if solves.last[history[-1].level].loudness < 1e-6:
            return "the traces are under a millionth of the field, so no wave reaches the receivers: raise time.end"
        points = solves.model(history[-1].level).description["resolution"]["points_per_wavelength"] or 0
        if points > 30 and history[-1].level.degree > 2:
            return (
                "the traces do not settle, though the waves are well resolved: the exact ones may be zero or infinite"
            )
    if len(history) < 4 or history[-4].error > 0.25:
        return ""
    (_, fewer, before), (_, unknowns, error) = history[-4], history[-1]
    if error < _SLOW**3 * before / 2:
        return ""
    rate = max(math.log(before / error) / math.log(unknowns / fewer), 0.05)
    growth = min((error / allowed) ** (1 / rate), 1e12)
    if growth * _solve_seconds(solves, history[-1].level) <= _PATIENCE:
        return ""
    return (
        f"the error falls too slowly, and would need about {growth * unknowns:.2g} unknowns. A sharp corner, a jump "
        "inside cells, rough data or a receiver near a source does that: make the cells smaller there, and fit them "
        "to the jumps"
    )


def _step_parts(
    solves: Solves, level: Level, reference: Reference, allowed: float, brief: bool
) -> tuple[int, Reference]:
    """Into how many parts to cut the step, and the reference, sharpened by what was learnt of that."""
    in_time, step = reference.exact_in_time, solves.full.structure.step
    if in_time is None or reference.exact is None:
        return 1, reference
    # Where the mesh is far off, a short step gains nothing.
    allowed = max(allowed, (reference.mesh_error or 0) / 4) if brief else allowed
    if solves.plan:
        parts = 1
        while (error := step_error(in_time, step, step / parts)) > allowed and parts * solves.steps < MAX_STEPS / 4:
            parts = max(parts + 1, math.floor(parts * min((error / allowed) ** 0.5, 4)))
        return parts, reference
    parts, sharper = solves.halvings(
        level, 3 * allowed, _CHECKING if brief else max(_PATIENCE, solves.seconds(level, 64))
    )
    return parts, replace(reference, exact_in_time=sharper, exact=reference.exact + sharper - in_time)


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"
