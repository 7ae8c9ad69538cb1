"""Which boundary entry holds on each facet and at each node."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np

from wavepod.errors import InputError, located
from wavepod.fem.domain import Domain
from wavepod.fem.lossy_materials import wall_key
from wavepod.fem.sampling import check_coordinates, check_values, evaluate
from wavepod.problem.schema import Boundary, Problem
from wavepod.runtime.parallel import Comm, total
from wavepod.system.physics import PHYSICS, Physics

_INTERIOR, _UNNAMED = -2, -1
# A load with less than this part on free nodes is on a fixed boundary, but for rounding in its coordinates.
_ON_FIXED = 1e-4


@dataclass(frozen=True)
class Boundaries:
    absorbing: list[tuple[Boundary, np.ndarray]]  # each with its local facets. An open entry has dashpots too.
    fixed: np.ndarray  # the owned entries whose values are given
    driven: dict[int, np.ndarray]  # by the entry's index: its profile on its nodes, and zero elsewhere
    unnamed: np.ndarray  # the local outer facets that no entry holds
    held: list[np.ndarray]  # and those that each entry does


def place_boundaries(
    domain: Domain, space: Any, problem: Problem, warnings: list[str], taken: list[np.ndarray] | None = None
) -> Boundaries:
    """`taken` are each entry's facets, if they are known."""
    entries = problem.boundary
    facets = domain.mesh.topology.index_map(domain.geometry.dimension - 1)
    holder = np.full(facets.size_local + facets.num_ghosts, _INTERIOR, dtype=np.int32)
    holder[domain.outer_facets] = _UNNAMED
    taken = taken or [_facets(domain, entry, f"boundary[{number}]") for number, entry in enumerate(entries, 1)]
    for index, own in enumerate(taken):
        holder[own] = index
    absorbing = []
    for index, entry in enumerate(entries):
        own = np.flatnonzero(holder == index).astype(np.int32)
        if entry.type in ("absorbing", "open") and domain.comm.allreduce(len(own)):
            corners = domain.facet_corners(own)
            samples = [(0.9 * corners + 0.1 * corners.mean(axis=1, keepdims=True)).reshape(-1, 3)]
            check_values(domain, entry.admittance, samples, "non-negative", f"boundary[{index + 1}].admittance")
            # A wall scales its term as a parameter does.
            named = {"admittance": wall_key(index, entry.wall)} if entry.wall else {}
            absorbing.append((entry.model_copy(update=named), own))
    # Where two fixed boundaries meet, the later entry holds the node.
    node_holder = np.full(space.dofmap.index_map.size_local, _INTERIOR, dtype=np.int32)
    by_default = [_UNNAMED] if PHYSICS[problem.physics.field].default_boundary == "fixed" else []
    for index in [*by_default, *(index for index, entry in enumerate(entries) if entry.type == "fixed")]:
        own = np.flatnonzero(holder == index).astype(np.int32)
        nodes = dolfinx.fem.locate_dofs_topological(space, domain.geometry.dimension - 1, own)
        node_holder[nodes[nodes < len(node_holder)]] = index
    driven = {
        index: _profile(domain, space, entry, node_holder == index, f"boundary[{index + 1}].profile")
        for index, entry in enumerate(entries)
        if entry.signal is not None
    }
    for index, entry in enumerate(entries):
        kept = (node_holder if index in driven else holder) == index
        warnings += _if_idle(domain, entry, f"boundary[{index + 1}]", len(taken[index]), int(kept.sum()))
    unnamed, *held = (np.flatnonzero(holder == index) for index in [_UNNAMED, *range(len(entries))])
    fixed = np.flatnonzero(np.repeat(node_holder != _INTERIOR, space.dofmap.index_map_bs))
    return Boundaries(absorbing, fixed, driven, unnamed, held)


def idle_sources(comm: Comm, loads: Sequence[np.ndarray], fixed: np.ndarray, physics: Physics) -> list[str]:
    """A warning for each source whose load reaches no node that can move."""
    warnings = []
    for number, load in enumerate(loads, 1):
        nodes = np.flatnonzero(load)
        sizes = np.abs(load[nodes])
        whole, free = total(comm, np.array([sizes.sum(), sizes[~np.isin(nodes, fixed)].sum()]))
        if whole == 0:
            warnings.append(
                f"source[{number}] applies nowhere: its profile or amplitude is zero wherever it is sampled"
            )
        elif free <= _ON_FIXED * whole:
            warnings.append(
                f"source[{number}] is on a fixed boundary, which can't move, so the entry does nothing. Move it "
                'inside, or give that boundary type = "free"'
                + (". A boundary that no entry names is fixed" if physics.default_boundary == "fixed" else "")
            )
    return warnings


def _if_idle(domain: Domain, entry: Boundary, key: str, taken: int, kept: int) -> list[str]:
    """A warning if an entry holds nowhere, from this rank's counts of what it took and what later ones left it."""
    if domain.comm.allreduce(kept):
        return []
    if domain.comm.allreduce(taken):
        cause = f"{key} applies nowhere: later entries override all of it, so the entry does nothing"
        return [f"{cause}. Put the more general entry first"]
    if entry.where is not None:
        cause = f"{key}.where holds at no outer facet's midpoint, so the entry does nothing: it applies nowhere"
    else:
        cause = f"{key} applies nowhere: the mesh is closed and has no outer facet, so the entry does nothing"
    return [cause + domain.geometry.lacking_cells]


def _facets(domain: Domain, entry: Boundary, key: str) -> np.ndarray:
    facets = domain.outer_facets
    if entry.region is not None:
        with located(key=f"{key}.region"):
            named = domain.facets_of(entry.region)
        facets = named if entry.type == "fixed" else np.intersect1d(named, facets)
        if not domain.comm.allreduce(len(facets)):
            cause = 'it has no outer facet, and only a boundary of type "fixed" may take interior ones'
            raise InputError(cause + domain.geometry.lacking_cells, key=f"{key}.region")
    elif entry.where is not None:
        check_coordinates(domain, entry.where, f"{key}.where")
        facets = facets[evaluate(entry.where, domain.facet_corners(facets).mean(axis=1))]
    return facets


def _profile(domain: Domain, space: Any, entry: Boundary, nodes: np.ndarray, key: str) -> np.ndarray:
    geometry = domain.geometry
    points = space.tabulate_dof_coordinates() + geometry.offset
    if geometry.layers:
        shapes = geometry.tabulate(space.element.basix_element.points)[0]
        points[space.dofmap.list] = shapes @ geometry.by_cell(geometry.layers.feet)
    points = points[: len(nodes)][nodes]
    check_values(domain, entry.profile, [points], "finite", key)
    values = np.zeros(len(nodes))
    values[nodes] = evaluate(entry.profile, points)
    return values
