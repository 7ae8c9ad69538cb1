"""Moving a little mass within cells, to the few nodes that would set the stable step for all.

In the bricks that a simplex is split into, some corners have very little mass. Each cell keeps its own total, so a wave
keeps its speed. On Gmsh's meshes, moving a two-thousandth of the mass nearly doubles the step.
"""

import numpy as np

from wavepod.runtime.parallel import largest, total
from wavepod.spectral.cells import Cells

_RATIO = 2**0.25  # between the limits that are tried. So coarse a scale gives every machine the same one.
_MOST_TRIES = 16


def balanced_mass(cells: Cells, mass: np.ndarray, stiffness: np.ndarray, moved: float) -> np.ndarray:
    """From the diagonals of M and K, on the owned nodes. No more than the part `moved` of all mass is moved."""
    ratios = stiffness / mass
    limits = largest(cells.comm, ratios) / _RATIO ** np.arange(1, _MOST_TRIES)
    lacking = total(cells.comm, np.array([mass.sum(), *(mass @ np.maximum(ratios / each - 1, 0) for each in limits)]))
    sharers = np.zeros(cells.count)
    cells.summed(np.ones(1), slice(None), slice(None), sharers)
    sharers = cells.collected(sharers)
    for limit in limits[lacking[1:] <= moved * lacking[0]][::-1]:
        # What each cell has to spare at each of its nodes, or lacks there.
        spare = cells.with_ghosts((mass - stiffness / limit) / sharers)[cells.entries(slice(None))]
        needed, available = np.maximum(-spare, 0).sum(axis=2), np.maximum(spare, 0).sum(axis=2)
        if all(cells.comm.allgather(bool((needed < available).all()))):
            changes = np.zeros(cells.count)
            cells.summed(
                -spare * np.where(spare < 0, 1, (needed / available)[..., None]), slice(None), slice(None), changes
            )
            return mass + cells.collected(changes)
    return mass
