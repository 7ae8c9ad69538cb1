"""The distributed DOLFINx mesh, with its regions and boundaries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import basix.ufl
import dolfinx
import numpy as np

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.fem.distribute import read_local_mesh
from wavepod.fem.geometry import Geometry, bounding_box
from wavepod.fem.versions import cell_nodes, create_mesh
from wavepod.mesh.cells import spanned_axes
from wavepod.mesh.check import degenerate_cells
from wavepod.mesh.data import Group, MeshData
from wavepod.mesh.mixed_cells import SplitQuadrilaterals, find_split_quadrilaterals
from wavepod.mesh.reference_cells import DIMENSION
from wavepod.mesh.sides import outward_normals
from wavepod.mesh.sizes import MeshSize
from wavepod.names import match_name
from wavepod.problem.schema import Mesh
from wavepod.runtime.parallel import Comm, allgather, local_rows


@dataclass(frozen=True)
class Domain:
    geometry: Geometry
    stored_coordinates: int  # a flat mesh may have been stored with more than it needs
    regions: tuple[Group, ...]  # their members are this rank's cells
    boundaries: tuple[Group, ...]  # and its facets, those that it shares too
    summary: dict[str, Any]
    source: MeshSize  # of the mesh as it was read or asked for, neither split nor refined
    share: MeshData  # as it was dealt to this rank, before `mesh.scale`
    quadrilaterals: tuple["Domain", SplitQuadrilaterals] | None = None  # of a mesh that has triangles too
    warnings: tuple[str, ...] = ()
    fitted: bool = False  # whether it is a box whose faces follow the jumps in a problem's data

    @property
    def mesh(self) -> Any:
        return self.geometry.mesh

    @property
    def comm(self) -> Comm:
        return self.mesh.comm

    @cached_property
    def outer_facets(self) -> np.ndarray:
        # Counted here, since in 1D DOLFINx takes the points between two ranks' cells for outer ones.
        topology = self.mesh.topology
        cells = dolfinx.la.vector(topology.index_map(topology.dim - 1))
        cells.array[:] = np.diff(topology.connectivity(topology.dim - 1, topology.dim).offsets)
        cells.scatter_reverse(dolfinx.la.InsertMode.add)
        cells.scatter_forward()
        return np.flatnonzero(cells.array == 1).astype(np.int32)

    @property
    def unsplit_cells(self) -> np.ndarray:
        """A mask of the local cells that are not half of a quadrilateral."""
        halves = self.quadrilaterals[1].rows if self.quadrilaterals else np.zeros(0, dtype=int)
        return ~np.isin(self.mesh.topology.original_cell_index, halves)

    def facet_corners(self, facets: np.ndarray) -> np.ndarray:
        """(facets, corners, 3). Those of a layer lie on the side that it continues."""
        nodes, layers = _facet_nodes(self.mesh, facets), self.geometry.layers
        return layers.feet[nodes] if layers else self.mesh.geometry.x[nodes] + self.geometry.offset

    def cells_at(self, facets: np.ndarray) -> np.ndarray:
        """The cell of each outer facet."""
        links = self.mesh.topology.connectivity(self.geometry.dimension - 1, self.geometry.dimension)
        return links.array[links.offsets[facets]]

    def normals(self, facets: np.ndarray) -> np.ndarray:
        """(outer facets, 3), outwards."""
        corners = self.mesh.geometry.x[_facet_nodes(self.mesh, facets)] + self.geometry.offset
        return outward_normals(corners, self.geometry.nodes(self.cells_at(facets)).mean(axis=1))

    def cells_of(self, names: Sequence[str | int]) -> np.ndarray:
        return _members(names, self.regions, self.boundaries, "region", "a boundary, not a region of cells")

    def facets_of(self, names: Sequence[str | int]) -> np.ndarray:
        mix_up = f"a region of cells, not a boundary{self.geometry.lacking_cells}"
        return _members(names, self.boundaries, self.regions, "boundary region", mix_up)


def _members(
    names: Sequence[str | int], groups: tuple[Group, ...], others: tuple[Group, ...], what: str, mix_up: str
) -> np.ndarray:
    named = {group.name: group for group in groups}
    numbered = {str(group.number): group for group in groups if group.number is not None}
    found = []
    for name in names:
        known = named | numbered if isinstance(name, int) else numbered | named
        try:
            found.append(known[str(name) if str(name) in known else match_name(str(name), named, what)].members)
        except InputError as error:
            hint = f". {name!r} is {mix_up}" if any(other.name == str(name) for other in others) else ""
            raise InputError(error.cause + hint) from None
    return np.unique(np.concatenate(found))


def load_domain(wanted: Mesh, comm: Comm, faces: list[np.ndarray] | None = None) -> Domain:
    """`faces` are a box's along each axis, in place of evenly spaced ones."""
    data, source = read_local_mesh(wanted, comm, faces)
    try:
        return replace(build_domain(data, source, wanted.scale, comm, in_slabs(wanted, comm)), fitted=faces is not None)
    except InputError as error:
        raise InputError(error.cause, wanted.file, None if wanted.file else "mesh") from None


def in_slabs(wanted: Mesh, comm: Comm) -> bool:
    """The kernel is quickest on cells in their regular order. Thin slabs would have too many nodes to exchange."""
    return bool(wanted.spectral and wanted.cells and wanted.cells[-1] * 2**wanted.refine >= 2 * comm.size)


def build_domain(data: MeshData, source: MeshSize, scale: float, comm: Comm, as_dealt: bool = False) -> Domain:
    counts = comm.allgather(len(data.cells))
    geometry = _create_geometry(data, scale, comm, as_dealt)
    _check_shapes(geometry)
    mesh, topology = geometry.mesh, geometry.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    topology.create_connectivity(topology.dim, topology.dim - 1)
    regions = tuple(_local(group, topology.original_cell_index, sum(counts)) for group in data.cell_groups)
    facets, rows = _find_facets(mesh, data.facets)
    boundaries = tuple(_local(group, rows, len(data.facets), facets) for group in data.facet_groups)
    owned_facets = topology.index_map(topology.dim - 1).size_local

    def count_cells(members: np.ndarray) -> int:
        return len(members) if data.parents is None else len(np.unique(data.parents[members]))

    groups = (*data.cell_groups, *data.facet_groups)
    summary = {
        "cells": sum(counts) if data.parents is None else count_cells(np.arange(sum(counts))),
        "vertices": topology.index_map(0).size_global,
        "dimension": topology.dim,
        "cell_type": data.cell_type if data.parents is None else "triangle+quadrilateral",
        # Rounded, so that the order of the sum does not show.
        "measure": float(f"{comm.allreduce(geometry.measures.sum()):.13g}"),
        "extent": geometry.extent[:, : data.points.shape[1]].tolist(),
        "regions": {group.name: count_cells(group.members) for group in data.cell_groups},
        "boundaries": {each.name: comm.allreduce(int(np.sum(each.members < owned_facets))) for each in boundaries},
        "group_numbers": {group.name: group.number for group in groups if group.number is not None},
    }
    quadrilaterals = _quadrilaterals(data, scale, comm)
    return Domain(
        geometry, data.points.shape[1], regions, boundaries, summary, source, data, quadrilaterals, data.warnings
    )


def _quadrilaterals(data: MeshData, scale: float, comm: Comm) -> tuple[Domain, SplitQuadrilaterals] | None:
    if data.parents is None:
        return None
    cells = np.concatenate(allgather(comm, data.cells))
    halves = find_split_quadrilaterals(cells, data.parents)
    joined = halves.join(cells, data.order)[local_rows(len(halves.rows), comm)]
    groups = tuple(
        replace(each, members=np.flatnonzero(np.isin(halves.rows[:, 0], each.members))) for each in data.cell_groups
    )
    part = MeshData(data.points, joined, "quadrilateral", data.order, data.facets[:0], groups)
    return build_domain(part, MeshSize(len(halves.rows), "quadrilateral"), scale, comm), halves


def _create_geometry(data: MeshData, scale: float, comm: Comm, as_dealt: bool) -> Geometry:
    points = data.points * scale
    low, high = bounding_box(points, comm)
    dimension = DIMENSION[data.cell_type]
    kept = max(dimension, spanned_axes(high - low))
    offset = np.zeros(3)
    offset[kept : len(low)] = low[kept:]
    variant = basix.LagrangeVariant.equispaced
    element = basix.ufl.element("Lagrange", data.cell_type, data.order, lagrange_variant=variant, shape=(kept,))
    mesh = create_mesh(comm, data.cells, element, points[:, :kept], branching=kept > dimension, as_dealt=as_dealt)
    return Geometry(mesh, tuple(offset.tolist()))


def _check_shapes(geometry: Geometry) -> None:
    """The mesh's check saw each cell's centre. The points of its integrals may show a fold elsewhere in it."""
    bad = np.flatnonzero(np.isnan(geometry.measures))
    numbers = geometry.mesh.topology.original_cell_index[bad]
    first = [(int(numbers.min()), geometry.midpoints[bad[numbers.argmin()]].tolist())] if len(bad) else []
    found = [each for part in geometry.mesh.comm.allgather(first) for each in part]
    count = geometry.mesh.comm.allreduce(len(bad))
    if found:
        number, place = min(found)
        raise degenerate_cells(count, number + 1, show_point(np.array(place[: geometry.mesh.geometry.dim])))


def _local(group: Group, rows: np.ndarray, count: int, entities: np.ndarray | None = None) -> Group:
    """The group in this rank's numbers, given each local entity's row in the whole mesh."""
    inside = np.zeros(count, dtype=bool)
    inside[group.members] = True
    members = np.flatnonzero(inside[rows]) if entities is None else entities[inside[rows]]
    return Group(group.name, group.number, members.astype(np.int32))


def _find_facets(mesh: Any, tagged: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The local facets that are among `tagged`, and their rows in it."""
    if len(tagged) == 0:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    numbers = np.asarray(mesh.geometry.input_global_indices)[at_vertices(mesh, cell_nodes(mesh))]
    vertices = facet_vertices(mesh)
    candidates = np.flatnonzero(np.isin(numbers, tagged)[vertices].all(axis=1))
    rows = np.sort(np.vstack([tagged, numbers[vertices[candidates]]]), axis=1)
    order = np.lexsort(rows.T)  # stable, so a tagged row comes just before its local twin
    twins = np.flatnonzero((rows[order[1:]] == rows[order[:-1]]).all(axis=1))
    twins = twins[np.argsort(order[twins + 1])]
    return candidates[order[twins + 1] - len(tagged)], order[twins]


def facet_points(mesh: Any, facets: np.ndarray) -> np.ndarray:
    """(facets, corners): rows of the whole mesh's points."""
    return np.asarray(mesh.geometry.input_global_indices)[_facet_nodes(mesh, facets)]


def _facet_nodes(mesh: Any, facets: np.ndarray) -> np.ndarray:
    return at_vertices(mesh, cell_nodes(mesh))[facet_vertices(mesh)[facets]]


def at_vertices(mesh: Any, per_cell: np.ndarray) -> np.ndarray:
    """For each vertex, its entry of a table that lists each cell's corners first."""
    corners = len(basix.geometry(mesh.basix_cell()))
    vertices = mesh.topology.index_map(0)
    result = np.zeros(vertices.size_local + vertices.num_ghosts, dtype=per_cell.dtype)
    result[mesh.topology.connectivity(mesh.topology.dim, 0).array] = per_cell[:, :corners].ravel()
    return result


def facet_vertices(mesh: Any) -> np.ndarray:
    dimension = mesh.topology.dim - 1
    mesh.topology.create_connectivity(dimension, 0)
    corners = len(basix.topology(mesh.basix_cell())[dimension][0])
    return mesh.topology.connectivity(dimension, 0).array.reshape(-1, corners)
