"""The layout of a DOLFINx function space, and its grid for pictures."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import basix.ufl
import dolfinx
import numpy as np

from wavepod.cells.patch import Patch
from wavepod.fem.domain import Domain, at_vertices, facet_vertices
from wavepod.fem.geometry import Geometry
from wavepod.fem.versions import cell_nodes
from wavepod.full.distribution import Layout
from wavepod.runtime.parallel import Comm, gather, scatter
from wavepod.system.fields import Grid


def space_layout(
    geometry: Geometry,
    space: Any,
    sources: Mapping[str, np.ndarray],
    receivers: Mapping[str, np.ndarray],
    domain: Domain | None = None,
    node_points: Callable[[], np.ndarray] | None = None,
) -> Layout:
    owned, components = space.dofmap.index_map.size_local, space.dofmap.index_map_bs
    node_places = functools.cache(lambda: _node_places(geometry, space))

    def make_labels() -> np.ndarray:
        return (components * node_places()[:owned, None] + np.arange(components)).ravel()

    def make_grid() -> Grid | None:
        element = space.ufl_element()
        if element.is_mixed or element.family_name not in ("P", "Q", "Lagrange") or element.degree == 0:
            return None
        places, points = node_places(), (node_points or space.tabulate_dof_coordinates)()
        comm, shown, own = geometry.mesh.comm, geometry, space
        points = _joined(comm, points[:owned] + geometry.offset)[np.argsort(_joined(comm, places[:owned]))]
        if geometry.layers and domain:  # The user's mesh alone, whose nodes have the first places.
            shown, own = domain.geometry, dolfinx.fem.functionspace(domain.mesh, element)
            places, points = _node_places(shown, own), points[: own.dofmap.index_map.size_global]
        grid, patches = _gather_grid(shown, own, places, points, domain), _gather_patches(shown, own, places, domain)
        return grid and replace(grid, sources=dict(sources), receivers=dict(receivers), patches=patches)

    return Layout(geometry.mesh.comm, components * owned, make_labels, make_grid)


def _node_places(geometry: Geometry, space: Any) -> np.ndarray:
    """Number the nodes, ghosts too, in the order in which the mesh file's cells first use them. Layers come last."""
    comm, index_map, cells = geometry.mesh.comm, space.dofmap.index_map, space.dofmap.list
    never = np.iinfo(np.int64).max
    first_use = np.full(index_map.size_local + index_map.num_ghosts, never)
    numbers = np.asarray(geometry.mesh.topology.original_cell_index)[: len(cells)]
    if geometry.layers:
        numbers = numbers + ~geometry.inner * geometry.mesh.topology.index_map(geometry.dimension).size_global
    for corner, nodes in enumerate(cells.T):
        np.minimum.at(first_use, nodes, numbers * cells.shape[1] + corner)
    parts = gather(comm, (np.concatenate([np.arange(*index_map.local_range), index_map.ghosts]), first_use))
    if parts is None:
        return scatter(comm, None)
    earliest = np.full(index_map.size_global, never)
    for nodes, uses in parts:
        earliest[nodes] = np.minimum(earliest[nodes], uses)
    places = np.argsort(np.argsort(earliest))
    return scatter(comm, [places[nodes] for nodes, _ in parts])


def _gather_grid(
    geometry: Geometry, space: Any, places: np.ndarray, points: np.ndarray, domain: Domain | None
) -> Grid | None:
    from dolfinx.plot import vtk_mesh

    element, mesh = space.ufl_element(), geometry.mesh
    topology, types, _ = vtk_mesh(space, np.arange(geometry.count))
    places = places.astype(np.int32)
    cells = places[topology.reshape(geometry.count, space.dofmap.list.shape[1] + 1)[:, 1:]]
    numbers = np.asarray(mesh.topology.original_cell_index)[: geometry.count]
    joined = functools.partial(_joined, mesh.comm)

    regions, boundaries = {}, {}
    if domain is not None:
        regions = {group.name: np.sort(joined(numbers[group.members])) for group in domain.regions}
        vertices = places[at_vertices(mesh, space.dofmap.list)]
        for group in domain.boundaries:
            boundaries[group.name] = _in_order(joined(vertices[facet_vertices(mesh)[group.members]]))
    cells, types = _in_file_order(geometry, cells), joined(types[:1])
    if mesh.comm.rank != 0:
        return None
    shape = int(types[0]), geometry.dimension, element.degree, space.dofmap.index_map_bs
    return Grid(points, cells, *shape, regions, boundaries)


def _gather_patches(geometry: Geometry, space: Any, places: np.ndarray, domain: Domain | None) -> tuple[Patch, ...]:
    element = space.element.basix_element
    cells = _in_file_order(geometry, places.astype(np.int32)[space.dofmap.list])
    whole = _patch(geometry, element.points, cells)
    if domain is None or domain.quadrilaterals is None:
        return (whole,)
    part, halves = domain.quadrilaterals
    reference = basix.ufl.element("Lagrange", "quadrilateral", element.degree).basix_element.points
    on_root = geometry.mesh.comm.rank == 0
    quadrilaterals = _patch(part.geometry, reference, halves.join(cells, element.degree) if on_root else cells)
    unsplit = ~np.isin(np.arange(len(cells)), halves.rows)
    triangles = replace(whole, cells=cells[unsplit], shape_cells=whole.shape_cells[unsplit])
    return (triangles, quadrilaterals) if unsplit.any() else (quadrilaterals,)


def _patch(geometry: Geometry, reference: np.ndarray, cells: np.ndarray) -> Patch:
    """It is empty on all ranks but 0."""
    mesh, shape_reference = geometry.mesh, geometry.cell_map.element.nodes
    if len(shape_reference) > geometry.element.dim:  # serendipity cells, whose added nodes have no numbers
        shapes = _in_file_order(geometry, geometry.lagrange_nodes(np.arange(geometry.count)))
        own = np.arange(shapes.size // 3).reshape(shapes.shape[:2])
        return Patch(reference, cells, shape_reference, own, shapes.reshape(-1, 3))
    numbers = np.asarray(mesh.geometry.input_global_indices)
    known, first = np.unique(_joined(mesh.comm, numbers), return_index=True)
    points = _joined(mesh.comm, mesh.geometry.x + geometry.offset)[first]
    shape_cells = np.searchsorted(known, _in_file_order(geometry, numbers[cell_nodes(mesh)]))
    return Patch(reference, cells, shape_reference, shape_cells.astype(np.int32), points)


def _in_file_order(geometry: Geometry, per_cell: np.ndarray) -> np.ndarray:
    """Every rank's rows for its own cells, on rank 0."""
    comm, numbers = geometry.mesh.comm, np.asarray(geometry.mesh.topology.original_cell_index)
    return _joined(comm, per_cell[: geometry.count])[np.argsort(_joined(comm, numbers[: geometry.count]))]


def _joined(comm: Comm, local: np.ndarray) -> np.ndarray:
    return np.concatenate(gather(comm, local) or [local[:0]])


def _in_order(facets: np.ndarray) -> np.ndarray:
    """Each facet once, from its least corner on. A quadrilateral's corners go round it."""
    if facets.shape[1] == 4:
        diagonals = np.sort(facets[:, [[0, 3], [1, 2]]], axis=2)
        order = np.argsort(diagonals[:, :, :1], axis=1)
        return np.unique(np.take_along_axis(diagonals, order, axis=1).transpose(0, 2, 1).reshape(-1, 4), axis=0)
    return np.unique(np.sort(facets, axis=1), axis=0)
