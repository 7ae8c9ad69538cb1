"""Every difference between versions of DOLFINx."""

from typing import Any

import dolfinx
import numpy as np


def cell_nodes(mesh: dolfinx.mesh.Mesh) -> np.ndarray:
    """For each local cell, its rows of `mesh.geometry.x`."""
    geometry = mesh.geometry
    return geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap


def create_mesh(comm: Any, cells: np.ndarray, element: Any, points: np.ndarray, branching: bool) -> Any:
    """`branching` allows more than two cells at a facet, as a network of pipes or plates has."""
    # 0.10's partitioner does not take None for no limit.
    links = np.iinfo(np.int32).max if branching else 2
    partitioner = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.none, links)
    return dolfinx.mesh.create_mesh(comm, cells, element, points, partitioner, links)
