"""A whole training run: the method that suits the problem, and then the check."""

from dataclasses import replace
from typing import Any

import numpy as np

from wavepod.full.model import FullModel
from wavepod.problem.schema import Reduction
from wavepod.rom.certificate import Bound
from wavepod.rom.model import Prediction, ReducedModel
from wavepod.system.silence import of_both_models
from wavepod.train.check import solve_beside
from wavepod.train.comparison import Run
from wavepod.train.greedy import train_greedily
from wavepod.train.growth import train_on_long_steps
from wavepod.train.single_solve import train_once


def train(full: FullModel, settings: Reduction, frames: int, check: bool) -> Run:
    """Without `check`, the bound decides, and there is no full solution."""
    if not full.structure.ranges and (check or settings.modes):
        result = train_once(full, settings, frames, check)
    else:
        result = train_on_long_steps(full, settings) or train_greedily(full, settings)
    certified = result.certified if full.structure.ranges else None
    model = replace(result.model, origin=replace(result.model.origin, certified=certified))
    prediction = timed_prediction(model)
    solution, error = result.checked or (None, None)
    if check and solution is None:
        solution, error = solve_beside(full, result.modes, prediction, frames)
    hidden = _below_rounding(prediction.bound, settings.tolerance)
    of_full = solution.warnings if solution else full.warnings
    return Run(
        source=full,
        full=solution,
        reduced=prediction,
        error=error,
        warnings=of_both_models(of_full + result.warnings + hidden, prediction.warnings),
        tolerance=settings.tolerance,
        reduced_enough=result.reached and not full.comm.bcast(hidden),
        rounds=result.rounds if model.structure.ranges else [],
        stage_seconds=result.seconds,
    )


def timed_prediction(model: ReducedModel, *question: Any, **more: Any) -> Prediction:
    """The first call pays for loading libraries, which is no part of a prediction's time."""
    tries = [model.predict(*question, **more) for _ in range(3)]
    return replace(tries[0], seconds=model.vectors.comm.bcast(min(each.seconds for each in tries)))


def _below_rounding(bound: Bound, tolerance: float | None) -> list[str]:
    floor = bound.rounding / (bound.solution_energy.max() or np.inf)
    if tolerance is None or floor <= tolerance:
        return []
    return [
        f"the tolerance {tolerance:g} can't be certified: rounding alone may cause a relative error of {floor:.2g} "
        "here. A very fine mesh, a large offset or drift, and a long run all raise that"
    ]
