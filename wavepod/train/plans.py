"""The ways to train a model, from the best to the last resort. They follow from the settings' values alone."""

from dataclasses import dataclass, replace

from wavepod.full.model import FullModel
from wavepod.full.resolution import waves_pass
from wavepod.full.solvers import can_factor, estimate_fill, factor_fits
from wavepod.problem.settings import DEFAULT_TOLERANCE, Reduction
from wavepod.train.questions import drivers_of, receiver_drivers

_SMALL_FACTOR, _SMALL_IF_RINGING = 5e6, 3e7  # entries
_PASSING_ANGLE = 0.33


@dataclass(frozen=True)
class TrainingPlan:
    learner: FullModel  # the model on the steps that it learns on
    drivers: list[str | None]  # each is solved and trained for alone. None is all together
    from_residuals: bool  # whether the basis may grow from them too, and not from snapshots alone
    explicit: bool = False  # whether snapshots may come from the explicit stepper

    @property
    def factors(self) -> bool:
        return _factor_pays(self.learner)

    @property
    def steps(self) -> str:
        if self.explicit:
            return "explicit steps"
        return "long steps" if self.learner.structure.scenario().clock.mapped else "the problem's own step"


def plans_for(full: FullModel, settings: Reduction) -> list[TrainingPlan]:
    # These ask for the POD of certain snapshots, as in the paper.
    recipe = (
        (settings.pod, settings.inner_product) != ("blended", "l2")
        or any((settings.train_until, settings.tau, settings.cutoff))
        or bool(settings.modes and not full.structure.ranges)
    )
    drivers = drivers_of(full)
    alone: list[str | None] = [*drivers] if len(drivers) > 1 and not settings.modes else [None]
    plans = [TrainingPlan(full, alone, not recipe)]
    if not recipe and (long := _on_long_steps(full, settings.tolerance or DEFAULT_TOLERANCE)):
        plans.insert(0, TrainingPlan(long, alone, True))
    if not recipe and full.spectral and full.structure.scenario().clock.mapped:
        plans.insert(0, TrainingPlan(full, alone, True, explicit=True))
    if len(alone) > 1:
        plans += [replace(each, drivers=[None]) for each in plans]
    return [replace(each, drivers=[*each.drivers, *receiver_drivers(full.structure)]) for each in plans]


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


def _factor_pays(full: FullModel) -> bool:
    """One of K, for responses to the residual and for its norm.

    Spectral elements need none. A small one gives a far sharper bound on the traces, and where waves ring it spares
    many modes.
    """
    if not full.spectral:
        return can_factor(full.mass, full.dimension)
    fill = estimate_fill(full.mass.size, max(each.entries for each in full.stiffness), full.dimension)
    return factor_fits(fill) and fill < (_SMALL_FACTOR if waves_pass(full) else _SMALL_IF_RINGING)


def _on_long_steps(full: FullModel, tolerance: float) -> FullModel | None:
    """Where the model takes short steps, and long ones pay. Without ranges, one solve on its own teaches it all."""
    structure, own = full.structure, full.structure.scenario().clock
    if own.mapped or not structure.ranges or not can_factor(full.mass, full.dimension):
        return None
    long = full.with_step(structure.step, replace(structure.timing, truncation=min(tolerance, 1e-2) / 20))
    clock = long.structure.scenario().clock
    return with_suitable_steps(long) if clock.mapped and 1.2 * clock.count < own.count else None
