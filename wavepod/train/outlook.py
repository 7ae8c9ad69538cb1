"""What can be told of a training before it starts: whether the waves ring, and whether a reduced model will pay."""

from dataclasses import replace

from wavepod.full.model import FullModel
from wavepod.problem.schema import Reduction

_PASSING_ANGLE = 0.33


def waves_pass(full: FullModel) -> bool:
    """Whether the band has far more natural frequencies than the run can tell apart. Every state is then new."""
    resolution = full.description.get("resolution", {})
    return resolution.get("natural_frequencies", 0) > 4 * resolution.get("frequency", 0) * full.structure.end


def with_suitable_steps(full: FullModel) -> FullModel:
    """With the long steps, if any, that a reduced model keeps.

    They go on past the end, and waves that pass would need modes for that too. So those get shorter ones.
    """
    structure = full.structure
    if not structure.clock(structure.signals).mapped:
        return full
    if waves_pass(full):
        structure = replace(structure, timing=replace(structure.timing, angle=_PASSING_ANGLE))
    return full.with_step(structure.step, replace(structure.timing, longest=structure.clock(structure.signals).step))


def say_if_it_will_not_pay(full: FullModel, settings: Reduction) -> None:
    pass
