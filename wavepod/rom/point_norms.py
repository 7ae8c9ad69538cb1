"""Upper bounds on the norm in M⁻¹ of a field's value at a point. The bound on a trace is in proportion to it."""

from dataclasses import replace

import numpy as np

from wavepod.cells.search import PointRows
from wavepod.rom.contents import ModelContents
from wavepod.runtime.parallel import on_root

MOST_SOLVED = 32  # points


def norms_at(model: ModelContents, rows: PointRows) -> np.ndarray:
    """From the model's diagonal, or for a few points from M itself. Every rank calls."""
    diagonal, entries = model.inverse_mass, model.mass_entries
    assert diagonal is not None
    norms = np.sqrt(replace(rows, weights=rows.weights**2).values(diagonal.entries)[:, 0])
    if entries is None or len(norms) > MOST_SOLVED:
        return norms
    whole = diagonal.entries(np.arange(rows.node_count))[0]
    return np.minimum(norms, on_root(diagonal.comm, lambda: solved_norms(entries, whole, rows.sparse().toarray())))


def solved_norms(entries: np.ndarray, inverse_mass: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For any x, ‖p‖ ≤ ‖Mx‖ + ‖p − Mx‖, and the diagonal `inverse_mass` bounds the second."""
    from scipy.sparse import coo_array, diags_array, tril  # slow to load
    from scipy.sparse.linalg import cg

    lower = coo_array((entries[2], entries[:2].astype(int)), shape=(len(inverse_mass),) * 2)
    mass, norms = (lower + tril(lower, -1).T).tocsr(), []
    for row in rows * (inverse_mass > 0):
        solved = cg(mass, row, rtol=1e-9, maxiter=500, M=diags_array(inverse_mass))[0]
        reached = mass @ solved
        norms.append((1 + 1e-9) * (np.sqrt(solved @ reached) + np.sqrt((row - reached) ** 2 @ inverse_mass)))
    return np.array(norms)
