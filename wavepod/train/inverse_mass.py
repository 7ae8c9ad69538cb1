"""A diagonal matrix that is no less than M⁻¹. It bounds any receiver's norm, with no solve."""

import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from wavepod.full.model import FullModel
from wavepod.runtime.parallel import total
from wavepod.runtime.sparse import noise

_RISK = 1e-12  # that the random start hides the least eigenvalue for so many steps
_MARGIN = 0.2
_MOST_STEPS = 5000
_STEPS_AT_ONCE = 20


def inverse_mass_bound(full: FullModel) -> np.ndarray | None:
    """This rank's entries of 1/(μ diag M), where M ≥ μ diag M on the free rows, and 0 on the fixed ones.

    None for users' matrices that are too ill-conditioned to find μ.
    """
    scales = full.mass.diagonal**-0.5
    scales[full.fixed] = 0
    least = 1 - 1e-12 if full.spectral else _least_eigenvalue(full, scales)
    return None if least is None else scales**2 / least


def _least_eigenvalue(full: FullModel, scales: np.ndarray) -> float | None:
    """A lower bound on that of the scaled M, by Lanczos. A mass matrix needs some hundred steps on any mesh.

    After k steps, the least Ritz value is too high by more than ε λ_max for at most the part 1.648 √n exp(−√ε (2k − 1))
    of all starts (Kuczyński and Woźniakowski).
    """
    comm = full.comm
    row_sums = scales * full.mass.absolute_times(scales[None])[0]
    largest, needed = max(comm.allgather(row_sums.max(initial=0))), math.log(1.648 * full.unknowns**0.5 / _RISK)
    vector = _normal(full.layout.labels) * (scales > 0)
    vector /= math.sqrt(total(comm, np.array([vector @ vector]))[0])
    before, diagonal, beside = np.zeros_like(vector), [], [0.0]
    for steps in range(1, _MOST_STEPS + 1):
        after = scales * full.mass.times((scales * vector)[None])[0] - beside[-1] * before
        diagonal.append(total(comm, np.array([after @ vector]))[0])
        after -= diagonal[-1] * vector
        beside.append(math.sqrt(total(comm, np.array([after @ after]))[0]))
        exhausted = beside[-1] < 1e-14 * largest
        if exhausted or steps % _STEPS_AT_ONCE == 0:
            ritz = eigvalsh_tridiagonal(diagonal, beside[1:-1], select="i", select_range=(0, 0))[0]
            excess = 1e-12 if exhausted else (needed / (2 * steps - 1)) ** 2
            if comm.bcast(excess * largest <= _MARGIN * ritz):
                return comm.bcast((1 - _MARGIN) * ritz)
            if exhausted:
                break
        before, vector = vector, after / beside[-1]
    return None


def _normal(labels: np.ndarray) -> np.ndarray:
    """Box and Muller's transform, since the start's direction must be uniform on the sphere."""
    first, second = noise(labels, 2) / 12**0.5 + 0.5
    return np.sqrt(-2 * np.log(np.maximum(first, 1e-300))) * np.cos(2 * np.pi * second)
