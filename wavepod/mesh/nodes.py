"""New nodes in a mesh's cells: numbering them so that neighbours share them, and placing them."""

import numpy as np

from wavepod.mesh.reference_cells import DIMENSION, entity_corners, entity_nodes, lattice, shape_functions
from wavepod.mesh.rows import by_value, merge_repeats


def number_nodes(shape: str, order: int, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's nodes at an order, from its corners; and where each node first stands in that table, flattened."""
    places = lattice(shape, order) / order
    corner_weights = np.rint(shape_functions(shape, 1, places) * order**2).astype(np.int64)
    nodes = np.empty((len(cells), len(places)), dtype=np.int64)
    firsts: list[np.ndarray] = []
    for dimension in range(DIMENSION[shape] + 1):
        local, corners = entity_nodes(shape, order, dimension), entity_corners(shape, dimension)
        if local.size == 0:
            continue
        if dimension == DIMENSION[shape]:
            first = rows = np.arange(len(cells) * local.size)
        else:
            own_weights = corner_weights[local[:, :, None], corners[:, None, :]]
            keys = _node_keys(cells[:, corners], own_weights, order**2 + 1)
            _, first, rows = np.unique(keys, return_index=True, return_inverse=True)
        nodes[:, local.ravel()] = sum(map(len, firsts)) + rows.reshape(len(nodes), -1)
        cell, column = np.divmod(first, local.size)
        firsts.append(cell * len(places) + local.ravel()[column])
    return nodes, np.concatenate(firsts)


def place_nodes(points: np.ndarray, cells: np.ndarray, weights: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The coordinates of new nodes. A row of `weights` gives one from a cell's old nodes.

    Those `wanted` go by the number `cell * len(weights) + row`.
    """
    cell, row = np.divmod(wanted, len(weights))
    new = np.empty((len(wanted), points.shape[1]))
    for number, chosen in by_value(row, np.arange(len(wanted))):
        own = np.flatnonzero(weights[number])
        nearby = points[cells[cell[chosen, None], own]]
        # Summing differences keeps a constant coordinate exactly constant.
        new[chosen] = nearby[:, 0] + weights[number, own] @ (nearby - nearby[:, :1])
    return new


def _node_keys(corners: np.ndarray, weights: np.ndarray, base: int) -> np.ndarray:
    """A number for each node inside each (cell, entity), which is the same from every cell that has it."""
    entity = merge_repeats(corners.reshape(-1, corners.shape[-1]))[1]
    if weights.shape[1] == 1:
        return entity
    # Neighbours list an entity's corners differently, but agree on the weight of the lowest, the next, ...
    ranks = corners.argsort(axis=-1).argsort(axis=-1)
    within = np.einsum("cek,enk->cen", base**ranks, weights)
    return (entity.reshape(len(corners), -1, 1) * base ** corners.shape[-1] + within).ravel()
