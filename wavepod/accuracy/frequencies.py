"""Natural frequencies to an accuracy: at ever finer levels, until two agree."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wavepod.accuracy.plan import Plan
from wavepod.accuracy.probe import coarse_level
from wavepod.accuracy.stepping import at_level
from wavepod.full.model import FullModel
from wavepod.full.spectrum import check_count, lowest_eigenvalues
from wavepod.limits import MAX_DEGREE
from wavepod.system.estimate import percent
from wavepod.system.level import Level

_SHARE = 0.01  # of the allowed error, since a frequency's error grows in a trace with every period
# By the dimension: no level after the second has more unknowns, unless the error is above the allowed one.
_QUICK, _PATIENT = (1e5, 1e5, 2e4), (1e6, 5e5, 1e5)
_UNKNOWNS_TO_A_MODE = 8  # at the first level


class Frequencies(NamedTuple):
    eigenvalues: np.ndarray
    error: float | None  # the largest relative change of a frequency from the level before
    warnings: list[str]


def converged_frequencies(full: FullModel, count: int, allowed: float) -> Frequencies:
    check_count(count)
    plan, dimension = Plan.of(full, allowed), full.dimension - 1
    level = _first_level(plan)
    while plan.costs.unknowns(level) < _UNKNOWNS_TO_A_MODE * count + 4**full.dimension:
        level = _finer(plan, level)
    values, error = lowest_eigenvalues(at_level(full, level), count), None
    while error is None or error > _SHARE * allowed:
        level = _finer(plan, level)
        most = (_PATIENT if error is None or error > allowed else _QUICK)[dimension]
        if plan.costs.unknowns(level) > most or not plan.fits(level):
            break
        before, values = values, lowest_eigenvalues(at_level(full, level), count)
        moving = values > 0
        error = full.comm.bcast(float(np.abs(np.sqrt(before[moving] / values[moving]) - 1).max(initial=0)))
    if error is not None and error <= allowed:
        return Frequencies(values, error, [])
    off = "are off by an unknown amount" if error is None else f"may be off by {percent(error)}"
    cause = f"the frequencies {off}, and a finer level would take long: raise mesh.degree or mesh.refine to try it"
    return Frequencies(values, error, [cause])


def _first_level(plan: Plan) -> Level:
    """A box's spectral elements compile no forms. A file's simplices would have to be split for them."""
    assert plan.full.problem is not None
    mesh = plan.mesh
    level = coarse_level(plan.full.problem, mesh.elements or ("spectral" if mesh.size else "lagrange"))
    return replace(level, degree=max(level.degree, mesh.degree), refine=mesh.refine)


def _finer(plan: Plan, level: Level) -> Level:
    if level.degree < MAX_DEGREE and not (plan.survey.cut and level.degree > 1):
        return replace(level, degree=level.degree + 1)
    return replace(level, refine=level.refine + 1)
