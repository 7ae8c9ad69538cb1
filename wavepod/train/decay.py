"""How fast a problem's typical motion is damped, known before the run."""

import numpy as np

from wavepod.full.model import FullModel
from wavepod.runtime.operators import combine
from wavepod.system.scenario import Scenario
from wavepod.train.projection import product_of


def typical_damping(full: FullModel, scenario: Scenario, angular_frequency: float) -> float:
    """The rate xᵀCx / xᵀMx, which is D + Gω²/c² for a wave, at its largest over the initial data and the loads x.

    A point load is as rough as the mesh allows, so the rate of an x above the typical frequency is scaled down to it.
    """
    if not scenario.damping.any():
        return 0.0
    matrices = full.mass, combine(full.damping, scenario.damping), full.stiffness_at(scenario)
    mass, damping, stiffness = (product_of(full, each).squared_norms(full.start_vectors) for each in matrices)
    divisor = np.maximum(mass, stiffness / max(angular_frequency, 1 / scenario.times[-1]) ** 2)
    return float(np.max(damping[divisor > 0] / divisor[divisor > 0], initial=0))
