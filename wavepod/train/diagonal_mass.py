"""The residual's norm in M⁻¹ for a diagonal M. It takes no solve, but one QR factorisation of the residual's terms."""

import numpy as np

from wavepod.full.model import FullModel
from wavepod.pod.product import ROWS_AT_ONCE, panels, triangle
from wavepod.rom.operators import Operators
from wavepod.rom.residual import along_modes, count_terms
from wavepod.runtime.operators import Operator
from wavepod.runtime.parallel import gather, on_root

_NODES_AT_ONCE = 8  # for each column


def mass_dual(full: FullModel, modes: np.ndarray, rich: Operators) -> np.ndarray:
    """T with ‖T c‖ the norm of the terms' combination c.

    Most terms of C touch few nodes. So the nodes are grouped by the terms that touch them, and each group is factored
    in those alone, beside M times the modes. The terms' parts along those are taken out of the small factors.
    """
    mass, free = full.mass.diagonal, np.ones(full.layout.size, dtype=bool)
    free[full.fixed] = False
    given, matrices = np.vstack([full.loads, full.mass.times(full.lifts)]), (*full.damping, *full.stiffness)
    touched = np.array([each.diagonal != 0 for each in matrices])
    products = [_on_touched(each, full.lifts, modes, nodes) for each, nodes in zip(matrices, touched, strict=True)]
    places, along = np.cumsum(touched, axis=1, dtype=np.int32) - 1, along_modes(rich)

    factor = np.zeros((0, count_terms(rich)))
    for terms, nodes in _groups(touched, np.flatnonzero(free)):
        columns = np.concatenate([np.ones(len(given), dtype=bool), np.repeat(terms, len(rich.mass))])
        count = len(modes) + int(columns.sum())
        own = np.zeros((0, count))
        for panel in panels(len(nodes), max(_NODES_AT_ONCE * count, 4096)):
            some = nodes[panel]
            parts = [products[term].take(places[term, some], axis=1) for term in np.flatnonzero(terms)]
            vectors = np.vstack([modes.take(some, axis=1) * mass[some], given[:, some], *parts]) * mass[some] ** -0.5
            own = triangle(np.hstack([own.T, vectors]).T)
        rows = -own[:, : len(modes)] @ along.T
        rows[:, columns] += own[:, len(modes) :]
        factor = np.vstack([factor, rows])
        if len(factor) > 2 * factor.shape[1]:
            factor = triangle(factor)
    factors = gather(full.comm, factor)
    return on_root(full.comm, lambda: triangle(np.vstack(factors or [])))


def _on_touched(matrix: Operator, lifts: np.ndarray, modes: np.ndarray, touched: np.ndarray) -> np.ndarray:
    """Its products with the lifts and the modes, at those nodes. The other rows of a semidefinite matrix are 0."""
    result = np.empty((len(lifts) + len(modes), int(touched.sum())))
    entries = slice(None) if touched.all() else np.flatnonzero(touched)
    result[: len(lifts)] = matrix.times_at(lifts, entries)
    for rows in panels(len(modes), ROWS_AT_ONCE // 8):
        result[len(lifts) :][rows] = matrix.times_at(modes[rows], entries)
    return result


def _groups(touched: np.ndarray, nodes: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each set of terms that touch the same nodes, and those nodes."""
    nodes = nodes[np.lexsort(touched[:, nodes])]
    borders = 1 + np.flatnonzero(np.diff(touched[:, nodes], axis=1).any(axis=0))
    return [(touched[:, each[0]], each) for each in np.split(nodes, borders) if len(each)]
