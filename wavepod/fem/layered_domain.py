"""The domain that is solved on where sides are open: the user's mesh, with a layer beyond each of them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wavepod.fem.boundaries import Boundaries
from wavepod.fem.distribute import deal
from wavepod.fem.domain import Domain, build_domain, facet_points, in_slabs
from wavepod.fem.geometry import Continuation
from wavepod.mesh.data import Group, MeshData, inherit_groups
from wavepod.mesh.layers import Layered, with_layers
from wavepod.mesh.reference_cells import CORNERS
from wavepod.mesh.rows import find, set_keys
from wavepod.mesh.sides import Skin, open_sides
from wavepod.mesh.sizes import MeshSize, check_mesh_fits
from wavepod.problem.schema import Problem
from wavepod.runtime.memory import memory_of
from wavepod.runtime.parallel import allgather, bcast, gather, together
from wavepod.system.level import Layer, Level
from wavepod.system.physics import PHYSICS

UPRIGHT = 1e-4  # A unit normal with a smaller last component is level, and one with no larger others is vertical.

# From the level, and the least and the largest thickness of the cells at open sides.
type Sizer = Callable[[Level, float, float], Layer]


class Extended(NamedTuple):
    domain: Domain
    taken: list[np.ndarray]  # the local facets of each boundary entry. An open one has the far ends of its layers.
    beside: np.ndarray  # those far ends that are neither above nor below the mesh


def open_facets(problem: Problem, boundaries: Boundaries) -> np.ndarray:
    held = [own for entry, own in zip(problem.boundary, boundaries.held, strict=True) if entry.type == "open"]
    return np.concatenate([np.zeros(0, dtype=int), *held])


def token_layer(level: Level, thinnest: float, thickest: float) -> Layer:
    """One more cell, with no damping. It serves the model from which the real layer is sized."""
    return Layer((float(f"{thickest:.3g}"),), (0.0,))


def sized_layer(problem: Problem, domain: Domain, facets: np.ndarray, size: Sizer) -> Layer:
    corners, normals, mesh = domain.facet_corners(facets), domain.normals(facets), problem.mesh
    heights = np.einsum("fnx,fx->fn", domain.geometry.nodes(domain.cells_at(facets)) - corners[:, :1], normals)
    thicknesses = np.concatenate(allgather(domain.comm, np.ptp(heights, axis=1)))
    return size(Level(mesh.elements or "lagrange", mesh.degree, mesh.refine), thicknesses.min(), thicknesses.max())


def extended(problem: Problem, domain: Domain, boundaries: Boundaries, layer: Layer) -> Extended:
    """Rank 0 adds the layers to the whole mesh, which is then dealt out anew."""
    comm, share, geometry = domain.comm, domain.share, domain.geometry
    facets = [facet_points(domain.mesh, own) for own in (domain.outer_facets, *boundaries.held)]
    points = share.points[:, : geometry.mesh.geometry.dim] * problem.mesh.scale
    parts, available, whole, data = gather(comm, (points, share.cells, *facets)), memory_of(comm), None, None
    with together(comm):
        if parts is not None:
            points, cells, outer, *held = map(np.concatenate, zip(*parts, strict=True))
            whole, data = _whole(
                problem, replace(share, points=points, cells=cells), outer, held, layer, geometry.offset
            )
            components = PHYSICS[problem.physics.field].components(geometry.dimension)
            size = MeshSize(len(whole.cells), whole.cell_type, problem.mesh.file is None)
            check_mesh_fits(size, problem.mesh.degree, 0, problem.mesh.spectral, available, components)
    built = build_domain(deal(whole, comm), domain.source, 1.0, comm, in_slabs(problem.mesh, comm))
    feet, roots, homes, directions = bcast(comm, data)
    nodes, cells = built.mesh.geometry.input_global_indices, built.mesh.topology.original_cell_index
    continuation = Continuation(feet[nodes], roots[nodes], homes[cells], directions[cells], geometry.extent)
    built = replace(
        built, geometry=replace(built.geometry, layers=continuation), stored_coordinates=domain.stored_coordinates
    )
    *taken, beside = (group.members for group in built.boundaries)
    return Extended(built, taken, beside)


def _whole(
    problem: Problem, mesh: MeshData, outer: np.ndarray, held: list[np.ndarray], layer: Layer, offset: tuple[float, ...]
) -> tuple[MeshData, tuple[np.ndarray, ...]]:
    """With the arrays of a `Continuation`. Its facets' groups are those of `Extended`."""
    # Interior facets may be fixed too. Both kinds are put in an order that does not depend on the ranks.
    facets = np.unique(np.sort(np.vstack([outer, *held]), axis=1), axis=0)
    holders, is_outer = np.full(len(facets), -1), np.zeros(len(facets), dtype=bool)
    is_outer[_rows(facets, outer)] = True
    for index, own in enumerate(held):
        holders[_rows(facets, own)] = index
    keys = [f"boundary[{n}]" if each.type == "open" else "" for n, each in enumerate(problem.boundary, 1)]
    skin, keys = Skin.of(mesh, facets[is_outer]), np.array([*keys, ""])[holders[is_outer]]
    sides, beside = open_sides(skin, keys), (keys != "") & (np.abs(skin.normals[:, -1]) < 1 - UPRIGHT)
    layers = [(layer.beside or layer) if beside[side.facets].any() else layer for side in sides]
    found = with_layers(skin, sides, [each.planes for each in layers])

    holders = np.append(holders[is_outer][found.continued], holders[~is_outer])
    masks = [*(holders == index for index in range(len(held))), beside[found.continued]]
    grown, order = found.skin.mesh, _order(found, problem)
    homes, absent = found.homes[order], np.array(offset[mesh.points.shape[1] :])
    points = np.hstack([grown.points, np.tile(absent, (len(grown.points), 1))])
    whole = replace(
        grown,
        points=points,
        cells=grown.cells[order],
        facets=np.vstack([found.skin.corners, facets[~is_outer]]),
        cell_groups=inherit_groups(mesh.cell_groups, homes),
        facet_groups=tuple(Group(str(index), None, np.flatnonzero(own)) for index, own in enumerate(masks)),
        parents=None if mesh.parents is None else np.append(mesh.parents, np.arange(len(mesh.cells), len(homes))),
    )
    middles = points[mesh.cells[:, : CORNERS[mesh.cell_type]]].mean(axis=1)
    return whole, (points[found.feet], found.values, middles[homes], found.directions[order])


def _rows(facets: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    keys = set_keys(np.vstack([facets, wanted]))
    return find(keys[: len(facets)], keys[len(facets) :])


def _order(found: Layered, problem: Problem) -> np.ndarray:
    """The order of the cells. A box's bricks are put in their regular order, on which the kernel is quickest."""
    mesh = found.skin.mesh
    if problem.mesh.file or not problem.mesh.spectral:
        return np.arange(len(mesh.cells))
    return np.lexsort(mesh.points[mesh.cells[:, 0]].T)
