"""Point sources and receivers. Each point has one owning cell, so it counts once wherever it lies."""

from collections.abc import Mapping, Sequence
from typing import Any

import basix
import numpy as np
import scipy.sparse

from wavepod.errors import InputError
from wavepod.fem.geometry import Geometry, show_point

# How far off a cell a point may be, in cell sizes: room for a boundary's coordinate typed with a few digits.
_SLACK = 1e-4
# Across a surface or curve in space, whose flat cells cut corners.
_SLACK_ACROSS = 0.1


def padded(geometry: Geometry, point: Sequence[float], key: str) -> np.ndarray:
    """Three coordinates. Those that a flat mesh lacks may be left out."""
    needed = geometry.mesh.geometry.dim
    if not needed <= len(point) <= 3 or not np.isfinite(point).all():
        raise InputError(f"the mesh needs {needed} finite coordinates, and the point has {len(point)}", key=key)
    return np.array([*point, *geometry.offset[len(point) :]], dtype=float)


def point_rows(geometry: Geometry, space: Any, points: Mapping[str, Sequence[float]]) -> scipy.sparse.csr_matrix:
    """v(point) for this rank's basis functions of a scalar or blocked space: a row a point, a column a node.

    The points are named by the keys that an error should give.
    """
    comm, index_map = geometry.mesh.comm, space.dofmap.index_map
    rows = scipy.sparse.lil_matrix((len(points), index_map.size_local))
    for row, (key, given) in enumerate(points.items()):
        point, claim = padded(geometry, given, key), None
        if nearest := _nearest_cell(geometry, point):
            distance, cell, reference = nearest
            values = space.element.basix_element.tabulate(0, reference[None])[0, 0, :, 0]
            values[np.abs(values) < 1e-13] = 0  # so that a point on a fixed boundary touches no free node
            nodes = index_map.local_to_global(space.dofmap.cell_dofs(cell))
            claim = distance, int(geometry.mesh.topology.original_cell_index[cell]), nodes, values
        claims = [each for each in comm.allgather(claim) if each is not None]
        if not claims:
            low, high = (show_point(corner[: len(given)]) for corner in geometry.extent)
            cause = f"{show_point(point[: len(given)])} is outside the mesh, whose extent is from {low} to {high}"
            raise InputError(cause, key=key)
        _, _, nodes, values = min(claims, key=lambda each: each[:2])
        first, last = index_map.local_range
        mine = (nodes >= first) & (nodes < last)
        if mine.any():
            rows[row, nodes[mine] - first] = values[mine]
    return rows.tocsr()


def _nearest_cell(geometry: Geometry, point: np.ndarray) -> tuple[float, int, np.ndarray] | None:
    """The distance, number and reference coordinates of the local cell that holds the point."""
    # No part of a cell is further from its midpoint than twice its mean edge, or 3 times in a long brick.
    near = np.flatnonzero(np.abs(geometry.midpoints[:, 0] - point[0]) <= 3 * geometry.sizes)
    nodes = geometry.nodes(near) - point
    margin = 0.3 * geometry.sizes[near, None]
    boxed = ((nodes.min(axis=1) <= margin) & (nodes.max(axis=1) >= -margin)).all(axis=1)
    cells, nodes = near[boxed], nodes[boxed]
    if len(cells) == 0:
        return None
    corners = basix.geometry(geometry.element.cell_type)
    reference = np.tile(corners.mean(axis=0), (len(cells), 1))
    for _ in range(1 if geometry.affine else 20):
        position, *tangents = np.einsum("dcn,cnx->dcx", geometry.tabulate(reference), nodes)
        inverse = np.linalg.pinv(np.stack(tangents, axis=2))
        reference = np.clip(reference - np.einsum("cdx,cx->cd", inverse, position), -0.5, 1.5)
    inside = np.clip(reference, 0, 1)
    if len(corners) == geometry.dimension + 1:
        inside /= np.maximum(1, inside.sum(axis=1, keepdims=True))
    miss = np.einsum("cn,cnx->cx", geometry.tabulate(inside)[0], nodes)
    distances = np.linalg.norm(miss, axis=1)
    slack = _SLACK if geometry.mesh.geometry.dim == geometry.dimension else _SLACK_ACROSS
    held = np.flatnonzero(distances <= slack * geometry.sizes[cells])
    if len(held) == 0:
        return None
    best = held[distances[held].argmin()]
    return float(distances[best]), int(cells[best]), inside[best]
