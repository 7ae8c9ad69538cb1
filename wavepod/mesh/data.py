"""A mesh as plain arrays, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Group:
    """A set of cells or facets. Groups may overlap."""

    name: str  # the number as text, where the file gives no name
    number: int | None
    members: np.ndarray  # rows of `MeshData.cells` or of `MeshData.facets`, ascending


@dataclass(frozen=True)
class MeshData:
    """Cells of one type, with their groups.

    `cells` and `facets` hold rows of `points`. A share of a mesh that is read in parallel has one contiguous
    slice of the points and one of the cells; its numbering, facets and groups are the whole mesh's.
    """

    points: np.ndarray  # (nodes, 1 to 3) float64
    cells: np.ndarray  # (cells, nodes per cell) int64, in DOLFINx's node order
    cell_type: str  # interval, triangle, quadrilateral, tetrahedron or hexahedron
    order: int  # of the geometry: a complete, equispaced Lagrange element
    facets: np.ndarray  # (tagged facets, corners per facet) int64, corners only, in any order, no repeats
    cell_groups: tuple[Group, ...] = ()
    facet_groups: tuple[Group, ...] = ()
    # Where quadrilaterals were split to join triangles: for each cell, the number of the cell it is part of.
    parents: np.ndarray | None = None
    warnings: tuple[str, ...] = ()  # what a reader left out or changed, and what the checks found


def inherit_groups(groups: Sequence[Group], parents: np.ndarray) -> tuple[Group, ...]:
    """The groups of the pieces of cells or facets, given the row that each piece was cut from."""
    return tuple(replace(group, members=np.flatnonzero(np.isin(parents, group.members))) for group in groups)
