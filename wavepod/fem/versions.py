"""Every difference between versions of DOLFINx."""

from typing import Any

import dolfinx
import numpy as np


def cell_nodes(mesh: dolfinx.mesh.Mesh) -> np.ndarray:
    """For each local cell, its rows of `mesh.geometry.x`."""
    geometry = mesh.geometry
    return geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap


def create_mesh(comm: Any, cells: np.ndarray, element: Any, points: np.ndarray, branching: bool, as_dealt: bool) -> Any:
    """`branching` allows more than two cells at a facet, as a network of pipes or plates has.

    With `as_dealt`, the cells stay on their ranks.
    """
    # 0.10's partitioner does not take None for no limit.
    links = np.iinfo(np.int32).max if branching else 2
    partitioner = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.none, links)
    # ParMETIS fails on a rank whose cells have no neighbours. The cells then stay where they are.
    if comm.size > 1 and (as_dealt or comm.allreduce(int(np.bincount(cells.ravel(), minlength=1).max() == 1))):
        owners = dolfinx.graph.adjacencylist(np.full((len(cells), 1), comm.rank, dtype=np.int32))

        def partitioner(*_: Any) -> Any:
            return getattr(owners, "_cpp_object", owners)

    return dolfinx.mesh.create_mesh(comm, cells, element, points, partitioner, links)
