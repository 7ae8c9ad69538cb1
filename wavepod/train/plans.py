"""The ways to train a model, from the best to the last resort. They follow from the settings' values alone."""

from dataclasses import dataclass, replace

from wavepod.full.model import FullModel
from wavepod.full.solvers import can_factor, estimate_fill
from wavepod.problem.settings import DEFAULT_TOLERANCE, Reduction
from wavepod.train.outlook import waves_pass, with_suitable_steps
from wavepod.train.questions import drivers_of

_SMALL_FACTOR = 3e7  # entries


@dataclass(frozen=True)
class Plan:
    learner: FullModel  # the model on the steps that it learns on
    drivers: list[str | None]  # each is solved and trained for alone. None is all together
    from_residuals: bool  # whether the basis may grow from them too, and not from snapshots alone
    explicit: bool = False  # whether the snapshots come from the explicit stepper

    @property
    def factors(self) -> bool:
        """Whether K is factored, for responses to the residual and for its norm.

        Spectral elements need no factor. A small one pays where waves ring, since it spares many modes.
        """
        full = self.learner
        return can_factor(full.mass, full.dimension) and not (full.spectral and (waves_pass(full) or _is_large(full)))

    @property
    def steps(self) -> str:
        if self.explicit:
            return "explicit steps"
        return "long steps" if self.learner.structure.scenario().clock.mapped else "the problem's own step"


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
    if not recipe and full.spectral and full.structure.scenario().clock.mapped:
        plans.insert(0, Plan(full, alone, True, explicit=True))
    if len(alone) > 1:
        plans += [replace(each, drivers=[None]) for each in plans]
    return plans


def _is_large(full: FullModel) -> bool:
    import os

    return estimate_fill(full.mass.size, full.stiffness[0].entries, full.dimension) > _SMALL_FACTOR * float(
        os.environ.get("FAC", 1)
    )


def _on_long_steps(full: FullModel, tolerance: float) -> FullModel | None:
    """Where the model takes short steps, and long ones pay. Without ranges, one solve on its own teaches it all."""
    structure, own = full.structure, full.structure.scenario().clock
    if own.mapped or not structure.ranges or not can_factor(full.mass, full.dimension):
        return None
    long = full.with_step(structure.step, replace(structure.timing, lost=min(tolerance, 1e-2) / 20))
    clock = long.structure.scenario().clock
    return with_suitable_steps(long) if clock.mapped and 1.2 * clock.count < own.count else None
