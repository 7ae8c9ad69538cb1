"""Saying at the start where a reduced model will not pay."""

from wavepod.full.model import FullModel
from wavepod.problem.schema import Reduction
from wavepod.rom.ranges import ranged_speeds
from wavepod.runtime.memory import memory_of
from wavepod.train.budget import Budget, most_modes
from wavepod.train.questions import drivers_of

_MODES_FOR_A_FREQUENCY, _MODES_FOR_A_PERIOD = 2.5, 3.0  # natural ones, and those of the band's top
_VECTORS_FOR_A_MODE = 4  # while training: the basis that grows, the rich one, and the residual's terms
_FEWER = "Lower the signals' frequency, time.end or the size of the mesh, narrow the ranges, or use `solve`"


def expected_modes(full: FullModel, settings: Reduction) -> int:
    """Roughly, if the waves last to the end. They are made of the natural modes in the band, and of their own states.

    It is 0 where the band is not known.
    """
    resolution, structure = full.description.get("resolution", {}), full.structure
    periods = resolution.get("frequency", 0) * structure.end
    drivers = len(drivers_of(full)) + settings.move_sources * len(structure.receivers)
    variety = drivers * (1 + len(structure.ranges) + len(ranged_speeds(structure)))
    of_states = _MODES_FOR_A_PERIOD * periods * variety
    modes = min(_MODES_FOR_A_FREQUENCY * resolution.get("natural_frequencies", 0), of_states)
    return int(float(f"{modes:.2g}"))


def too_many_modes(full: FullModel, settings: Reduction) -> list[str]:
    """A warning, if so. It holds for any level of the problem."""
    needed, allowed = expected_modes(full, settings), settings.max_modes or most_modes(full)
    if settings.modes or needed <= allowed:
        return []
    resolution = full.description["resolution"]
    return [
        f"a reduced model will hardly pay here. There are about {resolution['natural_frequencies']:,.0f} natural "
        f"frequencies below {resolution['frequency']:.3g}, so waves that last to the end need about {needed:,} modes, "
        f"and the budget is {allowed:,} (reduction.max_modes). {_FEWER}"
    ]


def too_little_memory(full: FullModel, settings: Reduction) -> list[str]:
    """A warning, if so, for the level that is trained."""
    needed, allowed = min(expected_modes(full, settings), full.unknowns), Budget.of(full, settings).modes
    if settings.modes or too_many_modes(full, settings):
        return []
    size, memory = 8 * _VECTORS_FOR_A_MODE * needed * full.mass.size, memory_of(full.comm)
    cause = f"waves that last to the end need about {needed:,} modes of {full.unknowns:,} unknowns"
    cause += f", and {size / 1e9:.3g} GB"
    if size > memory:
        return [f"{cause} to train, where the limit is {memory / 1e9:.3g} GB. {_FEWER}"]
    if needed > allowed:
        return [f"{cause} to train. The default budget at this size is {allowed:,}: raise reduction.max_modes"]
    return []
