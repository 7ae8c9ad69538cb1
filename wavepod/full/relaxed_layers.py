"""Longer explicit steps beside open sides.

A layer's damping is so stiff for the shortest waves of its cells that it would set the step. Limited to the signals'
band by a low pass, it is only a stiffness for them, and it still takes the waves that matter.
"""

from dataclasses import replace

import numpy as np

from wavepod.full.model import FullModel
from wavepod.full.resolution import typical_frequency
from wavepod.spectral.operator import MatrixFree
from wavepod.system.filters.passive import Branch, Filter
from wavepod.system.scenario import Scenario

_ABOVE_THE_BAND = 2.3  # times the typical frequency, for an error of 1% or more


def with_relaxed_layers(model: FullModel, allowed: float) -> FullModel:
    """For the stepper alone, and only where an error is `allowed`: the echo changes a little, and is estimated."""
    if not (allowed and model.problem and model.level and model.level.layer):
        return model
    if any(each.kelvin_voigt for each in model.problem.material):  # which shares its terms with the layers
        return model
    scenario = model.structure.scenario()
    # That of the signals' rates, which neither a mean nor a step lowers.
    rates = replace(scenario, loads=np.diff(scenario.loads, axis=0), lifts=np.diff(scenario.lifts, axis=0))
    omega = _ABOVE_THE_BAND * max(0.01 / allowed, 1) ** 0.25 * typical_frequency(model, rates)
    return replace(model, relaxation=float(f"{omega:.2g}"))


def relaxed(model: FullModel, scenario: Scenario) -> Scenario:
    """An explicit step reads `passive` only for the part of a term that joins nodes, so the dashpots stay."""
    filters = {
        term: Filter(0.0, (Branch("low", model.relaxation),), (float(scenario.damping[term]),))
        for term, each in enumerate(model.damping)
        if model.relaxation and isinstance(each, MatrixFree) and each.coupling
    }
    return replace(scenario, passive=filters | scenario.passive)
