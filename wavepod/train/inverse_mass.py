"""A diagonal matrix that is no less than M⁻¹. It bounds any receiver's norm, with no solve."""

import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from wavepod.full.model import FullModel
from wavepod.rom.point_norms import MOST_SOLVED, solved_norms
from wavepod.runtime.parallel import on_root, total
from wavepod.runtime.sparse import noise

_RISK = 1e-12  # that the random start hides the least eigenvalue for so many steps
_MARGIN = 0.2
_MOST_STEPS = 5000
_STEPS_AT_ONCE = 20
_MOST_ENTRIES = 1e6


def inverse_mass_bound(full: FullModel) -> np.ndarray | None:
    """This rank's entries of 1/(μ diag M), where M ≥ μ diag M on the free rows, and 0 on the fixed ones.

    None for users' matrices that are too ill-conditioned to find μ.
    """
    scales = full.mass.diagonal**-0.5
    scales[full.fixed] = 0
    least = 1 - 1e-12 if full.spectral else _least_eigenvalue(full, scales)
    return None if least is None else scales**2 / least


def mass_entries(full: FullModel) -> np.ndarray | None:
    """M's lower triangle on the free rows, as rows, columns and values in the grid's order, where that pays.

    From degree 3 on, the diagonal makes a point's norm up to three times too large.
    """
    if full.spectral or not full.level or full.level.degree < 3 or full.mass.entries > _MOST_ENTRIES:
        return None
    own, comm = full.layout.labels.copy(), full.comm
    own[full.fixed] = -1
    starts, columns, values = full.mass.assembled().matrix.getValuesCSR()
    rows, columns = np.repeat(own, np.diff(starts)), np.concatenate(comm.allgather(own))[columns]
    entries = np.hstack(comm.allgather(np.array([rows, columns, values])[:, (rows >= columns) & (columns >= 0)]))
    return entries[:, np.lexsort(entries[1::-1])]


def probe_norms(full: FullModel, inverse_mass: np.ndarray, entries: np.ndarray | None) -> np.ndarray:
    """No less than each receiver's norm in M⁻¹."""
    norms = np.sqrt(total(full.comm, full.probes.power(2) @ inverse_mass))
    if entries is None or not 0 < len(norms) <= MOST_SOLVED:
        return norms
    whole = np.zeros((1 + len(norms), full.mass.size))
    whole[:, full.layout.labels] = np.vstack([inverse_mass, full.probes.toarray()])
    whole = total(full.comm, whole)
    return np.minimum(norms, on_root(full.comm, lambda: solved_norms(entries, whole[0], whole[1:])))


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
