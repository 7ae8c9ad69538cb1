"""Which level to try first, and which one after a level that fell short. Nothing here solves."""

import math
from dataclasses import replace

import numpy as np

from wavepod.accuracy.plan import LevelPlan
from wavepod.accuracy.reach import Rung, hopeless
from wavepod.accuracy.uncounted import edges, near_fields
from wavepod.full.model import FullModel
from wavepod.limits import MAX_DEGREE
from wavepod.system.estimate import TRUSTED
from wavepod.system.level import Elements, Level

_AIM = 0.6  # A level is tried if its expected error is this part of the largest one that would pass.
_BESIDE_AN_ECHO = 0.55  # of that, where open sides take their share
# The part of a level's error that its check is taken to have too: at least, if there may be corners, and at most.
_SHARED, _SHARED_AT_CORNERS, _MOST_SHARED = 0.35, 0.55, 0.6
_GROWTH, _SMALL_GROWTH = 1.3, 1.05  # of the nodes along an axis, from one level to the next
_BOLDER = 2.5  # times the aim, where a failed level costs little
_NO_TIME, _LONG_WAIT = 0.05, 10.0  # in rough seconds
_FIRST_TRY = 3.0  # in rough seconds: for the first level, where the spectrum can't say which will do


def _kinds(plan: LevelPlan) -> tuple[Elements, ...]:
    """`probe` falls back on Lagrange elements where a problem can't have spectral ones."""
    if plan.mesh.elements:
        return (plan.mesh.elements,)
    return ("spectral", "lagrange") if plan.full.spectral else ("lagrange",)


def first_level(plan: LevelPlan) -> tuple[Level, str]:
    """The level to try first, and the reason why no level will do, if that can be seen already."""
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
    return _AIM * passing_part(plan, []) * plan.allowed * (_BESIDE_AN_ECHO if plan.statistics.open_sides else 1)


def passing_part(plan: LevelPlan, history: list[Rung]) -> float:
    """The part of the allowed error that a level may differ from its check by. That has an error too."""
    before, last = [0.0, 0.0, *(each.error for each in history)][-2:]
    if 0 < before < TRUSTED and not _trying_is_cheap(plan, history[-1].level):
        return 1 - float(np.clip(last / before, _SHARED, _MOST_SHARED))
    return 1 - (_SHARED if plan.is_plain else _SHARED_AT_CORNERS)


def worth_a_finer_level(plan: LevelPlan, model: FullModel, allowed: float) -> bool:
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


def next_level(plan: LevelPlan, history: list[Rung]) -> Level | None:
    """None if no finer level fits in memory with its check."""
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
