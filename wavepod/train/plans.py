"""The ways to train a model, from the best to the last resort. They follow from the settings' values alone."""

from dataclasses import dataclass, replace

from wavepod.full.model import FullModel
from wavepod.full.solvers import can_factor
from wavepod.problem.settings import DEFAULT_TOLERANCE, Reduction
from wavepod.train.questions import drivers_of


@dataclass(frozen=True)
class Plan:
    learner: FullModel  # the model on the steps that it learns on
    drivers: list[str | None]  # each is solved and trained for alone. None is all together
    from_residuals: bool  # whether the basis may grow from them too, and not from snapshots alone


def plans_for(full: FullModel, settings: Reduction) -> list[Plan]:
    # These ask for the POD of certain snapshots, as in the paper.
    recipe = (
        (settings.pod, settings.inner_product) != ("blended", "l2")
        or any((settings.train_until, settings.tau, settings.cutoff))
        or bool(settings.modes and not full.structure.ranges)
    )
    drivers = drivers_of(full)
    alone: list[str | None] = [*drivers] if len(drivers) > 1 and not settings.modes else [None]
    plans = [Plan(full, alone, not recipe)]
    if not recipe and (long := _on_long_steps(full, settings.tolerance or DEFAULT_TOLERANCE)):
        plans.insert(0, Plan(long, alone, True))
    if len(alone) > 1:
        plans += [replace(each, drivers=[None]) for each in plans]
    return plans


def _on_long_steps(full: FullModel, tolerance: float) -> FullModel | None:
    """Where the model takes short steps, and long ones pay. Without ranges, one solve on its own teaches it all."""
    structure, own = full.structure, full.structure.scenario().clock
    if own.mapped or not structure.ranges or not can_factor(full.mass, full.dimension):
        return None
    long = full.with_step(structure.step, replace(structure.timing, lost=min(tolerance, 1e-2) / 20))
    clock = long.structure.scenario().clock
    return long if clock.mapped and 1.2 * clock.count < own.count else None
