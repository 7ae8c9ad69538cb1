"""Lifts: vectors that carry a driven boundary's profile smoothly into the domain."""

from collections.abc import Sequence

import numpy as np

from wavepod.full.solvers import Solver
from wavepod.runtime.operators import Operator, combine


def lift(profiles: np.ndarray, fixed: np.ndarray, mass: Operator, stiffness: Operator, dimension: int) -> np.ndarray:
    """The static response to each profile. A sharp lift would leave the modes a boundary layer to undo."""
    if len(profiles) == 0:
        return profiles
    # A little mass keeps the matrix definite on a part of the mesh that has no fixed node.
    weights: Sequence[float] = [1, 1e-8 * stiffness.trace / mass.trace]
    matrix = combine([stiffness, mass], weights)
    forces = matrix.times(profiles)
    return profiles - Solver(matrix, fixed, dimension, len(profiles)).solve_rows(forces)
