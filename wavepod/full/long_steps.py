"""The full model on long steps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavepod.full.model import FullModel
from wavepod.runtime.parallel import on_root, total
from wavepod.system.long_steps import LongSteps, plan_long_steps
from wavepod.system.scenario import count_steps


def long_steps_for(full: FullModel, lost: float) -> LongSteps | None:
    """None where there are initial data, whose band is not known, or where a signal has no top to its own."""
    if total(full.comm, np.array([float(full.initial.any())]))[0]:
        return None
    structure = full.structure
    end = structure.step * count_steps(structure.end, structure.step)
    if structure.physics.driven_by_rates:
        lost /= 3  # it has one more derivative, and the band's top is about 3 times its typical frequency
    return on_root(full.comm, lambda: plan_long_steps(structure.signals, end, structure.step, lost))


def long_step_traces(full: FullModel, plan: LongSteps, solve: Callable[[FullModel], np.ndarray]) -> np.ndarray:
    """The traces without any error from the step, at the model's own times. `solve` gives a model's traces."""
    structure = full.structure
    count = count_steps(structure.end, structure.step) + 1
    return plan.restored(solve(on_long_steps(full, plan, plan.count)), structure.step, count)


def on_long_steps(full: FullModel, plan: LongSteps, count: int) -> FullModel:
    """The same matrices, driven by the mapped signals for `count` steps."""
    return replace(full, structure=replace(full.structure, step=plan.step, end=plan.step * count, signals=plan.signals))
