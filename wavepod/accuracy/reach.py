"""Why an accuracy is out of reach."""

import math
from typing import NamedTuple

import numpy as np

from wavepod.accuracy.plan import LevelPlan
from wavepod.full.model import FullModel
from wavepod.system.estimate import TRUSTED
from wavepod.system.level import Level

UNREACHED = "the traces are under a millionth of the field, so no wave reaches the receivers: raise time.end"
_SLOW = 0.55  # A level that leaves more of the error than this is held back by a corner or a jump.
_PATIENCE = 600.0  # in rough seconds: for a run that slow convergence asks for


class Rung(NamedTuple):
    """A level that was tried."""

    level: Level
    unknowns: int
    error: float  # the distance to its check
    loudness: float  # the traces' peak over the field's


def hopeless(plan: LevelPlan, finest: Level | None) -> str:
    """What can be seen before any solve. `finest` is the best level that fits in memory with its check."""
    size, (apart, name, _) = np.ptp(plan.full.description["mesh"]["extent"], axis=0).max(), plan.nearest
    if apart < 1e-7 * size:
        return f"the receiver {name!r} is on a point source, where the exact solution is infinite"
    memory = f"the {plan.memory / 1e9:.3g} GB of memory"
    if finest and plan.near_field_error(finest) > max(2 * plan.allowed, plan.expected_error(finest) / 2):
        return (
            f"the receiver {name!r} is only {apart:.3g} from a point source, and cells of that size throughout do not "
            f"fit in {memory}: move it, give the source a profile, or use a mesh whose cells are small there"
        )
    if finest and plan.expected_error(finest) > TRUSTED and not plan.waves.is_rough(plan.allowed):
        return f"no level that fits in {memory} resolves the waves: lower the frequencies, or smooth a jump in a signal"
    return ""


def out_of_reach(plan: LevelPlan, model: FullModel, history: list[Rung]) -> str:
    """What the levels so far show. `model` is the last one's."""
    last = history[-1]
    if last.loudness < 1e-6 and last.error > 0.1 and plan.expected_error(last.level) < 0.1:
        return UNREACHED
    resolved = (model.description["resolution"]["points_per_wavelength"] or 0) > 30
    if resolved and len(history) > 2 and all(each.error > TRUSTED for each in history[-3:]):
        return "the traces do not settle, though the waves are well resolved: the exact ones may be zero or infinite"
    if len(history) < 4:
        return ""
    before, seconds = history[-4], plan.whole_seconds(last.level)
    if last.error < _SLOW**3 * before.error / 2 or (before.error > 0.25 and seconds < _PATIENCE / 10):
        return ""
    rate = max(math.log(before.error / last.error) / math.log(last.unknowns / before.unknowns), 0.05)
    growth = min((last.error / (0.4 * plan.allowed)) ** (1 / rate), 1e12)
    # The steps shorten with the cells.
    if growth ** (1 + 1 / model.dimension) * seconds <= _PATIENCE:
        return ""
    return (
        f"the error falls too slowly, and would need about {growth * last.unknowns:.2g} unknowns. A sharp corner, a "
        "jump inside cells, rough data or a receiver near a source does that: make the cells smaller there, and fit "
        "them to the jumps"
    )
