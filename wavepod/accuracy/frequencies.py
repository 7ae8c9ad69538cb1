"""Natural frequencies and modes to an accuracy: at ever finer levels, until two agree."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wavepod.accuracy.plan import LevelPlan
from wavepod.accuracy.probe import coarse_level
from wavepod.accuracy.stepping import at_level
from wavepod.full.damped_modes import DampedModes, check_mode_count, damped_modes
from wavepod.full.model import FullModel
from wavepod.full.spectrum import check_count, lowest_eigenvalues
from wavepod.limits import MAX_DEGREE
from wavepod.runtime.progress import note
from wavepod.system.estimate import percent
from wavepod.system.laws import Laws, laws_up_to
from wavepod.system.level import Level

_SHARE = 0.01  # of the allowed error, since a frequency's error grows in a trace with every period
_SHARE_OF_DECAY = 0.5
_SHARE_IF_SLOW, _SLOW = 0.1, 5e4  # for damped modes, from so many of them times the unknowns
# By the dimension: no level after the second has more unknowns, unless the error is above the allowed one.
_QUICK, _PATIENT = (1e5, 1e5, 2e4), (1e6, 5e5, 1e5)
_UNKNOWNS_TO_A_MODE, _UNKNOWNS_TO_A_DAMPED_MODE = 8, 120  # at the first level
_SLOWEST_DECAY = 1e-7  # A smaller part of the angular frequency than this is compared only as closely as that.


class Frequencies(NamedTuple):
    eigenvalues: np.ndarray
    error: float | None  # the largest relative change of a frequency from the level before
    warnings: list[str]


class Modes(NamedTuple):
    model: FullModel
    laws: Laws
    found: DampedModes
    errors: np.ndarray | None  # the largest relative changes from another level: of a frequency, and of a decay


def converged_frequencies(full: FullModel, count: int, allowed: float) -> Frequencies:
    check_count(count)
    plan, values, error = LevelPlan.of(full, allowed), None, None
    for level in _levels(plan, count, _UNKNOWNS_TO_A_MODE):
        if values is not None and not _affordable(plan, level, error is None or error > allowed):
            break
        before, values = values, lowest_eigenvalues(at_level(full, level), count)
        if before is not None:
            moving = values > 0
            error = float(np.abs(np.sqrt(before[moving] / values[moving]) - 1).max(initial=0))
            if error <= _SHARE * allowed:
                break
    assert values is not None
    if error is not None and error <= allowed:
        return Frequencies(values, error, [])
    off = "are off by an unknown amount" if error is None else f"may be off by {percent(error)}"
    cause = f"the frequencies {off}, and a finer level would take long: raise mesh.degree or mesh.refine to try it"
    return Frequencies(values, error, [cause])


def converged_modes(full: FullModel, up_to: float, allowed: float) -> Modes:
    plan, count, best = LevelPlan.of(full, allowed), _expected_count(full, up_to), None
    for level in _levels(plan, count, _UNKNOWNS_TO_A_DAMPED_MODE):
        if best and not _affordable(plan, level, best.errors is None or best.errors.max() > allowed):
            break
        before, best = best, _modes(at_level(full, level), up_to, count)
        if before:
            best = best._replace(errors=(errors := _changes(before.found, best.found)))
            share = _SHARE_IF_SLOW if len(best.found.poles) * best.model.unknowns > _SLOW else _SHARE
            if (errors <= allowed * np.array([share, _SHARE_OF_DECAY])).all():
                break
    assert best
    return best


def modes_at_own_level(full: FullModel, up_to: float, estimate: bool) -> Modes:
    """At the model's own level. The next one tells their error, if it is quick."""
    own = _modes(full, up_to, count := _expected_count(full, up_to))
    if estimate and full.level:
        plan = LevelPlan.of(full, 0.01)
        if _affordable(plan, finer := _finer(plan, full.level), patient=False):
            other = _modes(at_level(full, finer), up_to, count)
            return own._replace(errors=np.maximum(_changes(own.found, other.found), _changes(other.found, own.found)))
    return own


def _modes(model: FullModel, up_to: float, count: float) -> Modes:
    laws = laws_up_to(model.structure, up_to, count)
    found = damped_modes(model, laws, up_to, count)
    if model.level:
        note(f"{found.listed.sum()} modes on {model.level}, with {model.unknowns:,} unknowns")
    return Modes(model, laws, found, None)


def _expected_count(full: FullModel, up_to: float) -> float:
    if full.discretisation is None:
        return 8
    from wavepod.fem.counting import natural_frequencies_below  # Users' own matrices need no DOLFINx.

    check_mode_count(count := natural_frequencies_below(full, up_to), up_to)
    return count


def _changes(other: DampedModes, own: DampedModes) -> np.ndarray:
    """From each of its own listed modes to a partner. One that has none is off by all of itself."""
    from scipy.optimize import linear_sum_assignment

    poles = own.poles[own.listed]
    if len(other.poles) < len(poles):
        return np.ones(2)
    gaps = other.poles[linear_sum_assignment(np.abs(poles[:, None] - other.poles) ** 2)[1]] - poles
    rates = np.maximum(np.abs(poles.real), _SLOWEST_DECAY * poles.imag)
    return np.array([np.abs(gaps.imag) / poles.imag, np.abs(gaps.real) / rates]).max(axis=1, initial=0).clip(max=1)


def _levels(plan: LevelPlan, count: float, unknowns_to_a_mode: int) -> Iterator[Level]:
    """A box's spectral elements compile no forms. A file's simplices would have to be split for them."""
    assert plan.full.problem is not None
    mesh = plan.mesh
    level = coarse_level(plan.full.problem, mesh.elements or ("spectral" if mesh.size else "lagrange"))
    level = replace(level, degree=max(level.degree, mesh.degree), refine=mesh.refine)
    patchy = plan.statistics.cut or any(each.where is not None for each in plan.full.problem.boundary)
    if (
        plan.statistics.faces and plan.statistics.uniform and not patchy
    ):  # then a cell to a mode is enough, at a high degree
        sides = sorted(each[-1] for each in plan.statistics.faces)[::-1]
        width = max((np.prod(sides[:used]) / max(count, 8)) ** (1 / used) for used in range(1, len(sides) + 1))
        level = plan.on_cells(level.elements, level.degree, width)
    while True:
        if plan.costs.unknowns(level) >= unknowns_to_a_mode * count + 4**plan.full.dimension:
            yield level
        level = _finer(plan, level)


def _finer(plan: LevelPlan, level: Level) -> Level:
    if level.degree < MAX_DEGREE and not (plan.statistics.cut and level.degree > 1):
        return replace(level, degree=level.degree + 1)
    return replace(level, refine=level.refine + 1)


def _affordable(plan: LevelPlan, level: Level, patient: bool) -> bool:
    most = (_PATIENT if patient else _QUICK)[plan.full.dimension - 1]
    return plan.costs.unknowns(level) <= most and plan.fits(level)
