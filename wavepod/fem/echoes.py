"""How much of the traces is the echo of a side that may have been meant as open space, by rays."""

import itertools

import numpy as np

from wavepod.fem.geometry import bounding_box
from wavepod.fem.placing import Placed
from wavepod.fem.points import padded
from wavepod.full.model import FullModel
from wavepod.runtime.parallel import allgather, largest

_FACING = 2  # facets whose normals round to the same multiples of 1/2 count as one side
_LOUD = 0.1  # of a signal's or a profile's peak
_COMPACT = 1 / 3  # of the mesh: a wider source sends no rays from one point
_MOST_POINTS = 16  # of the sources, and of the receivers


def echo_shares(full: FullModel, frequency: float) -> dict[str, float]:
    """By key, for each boundary with the admittance 1: roughly, its first echoes over the direct sound."""
    placed: Placed = full.discretisation
    problem, geometry = placed.problem, placed.domain.geometry
    sides = {
        f"boundary[{number}]": facets
        for number, (entry, facets) in enumerate(zip(problem.boundary, placed.boundaries.held, strict=True), 1)
        if entry.type == "absorbing" and entry.admittance == 1 and not entry.wall and full.comm.allreduce(len(facets))
    }
    if geometry.dimension == 1 or not sides:
        return {}
    speed = max(full.comm.allgather(placed.fastest.at(geometry.midpoints, full.structure.values()).max(initial=0)))
    receivers = [padded(geometry, each.point, each.name) for each in problem.receiver]
    sources = _sources(full, placed)
    pairs = list(itertools.product(*(each[:: 1 + len(each) // _MOST_POINTS] for each in (sources, receivers))))
    reach, wavenumber = speed * (full.structure.end - _onset(full)), 2 * np.pi * frequency / speed
    return {key: _echo_share(placed, own, pairs, reach, wavenumber) if pairs else 0.0 for key, own in sides.items()}


def _sources(full: FullModel, placed: Placed) -> list[np.ndarray]:
    """Point sources, and the middles of the profiles and initial data that are compact."""
    geometry, entries = placed.domain.geometry, placed.problem.source
    found = [padded(geometry, each.point, "source") for n, each in enumerate(entries) if each.point and full.plays(n)]
    spread = [full.loads[n] for n, each in enumerate(entries) if not each.point and full.plays(n)]
    spread += [*full.profiles, *(full.initial if full.has_initial_data else ())]
    points = placed.assembler.node_points() + geometry.offset if spread else np.zeros((0, 3))
    points = np.repeat(points, placed.physics.components(geometry.dimension), axis=0)
    for sizes in map(np.abs, spread):
        if peak := largest(full.comm, sizes):
            low, high = bounding_box(points[sizes > _LOUD * peak], full.comm)
            if (high - low <= _COMPACT * np.ptp(geometry.extent, axis=0) * (1 + 1e-9)).all():
                found.append((low + high) / 2)
    return found


def _onset(full: FullModel) -> float:
    step, starts = full.structure.end / 4096, [0.0 if full.has_initial_data else full.structure.end]
    for signal in full.structure.signals.values():
        if (sizes := np.abs(signal.at_steps(step, 4096))).any():
            starts.append(step * float(np.argmax(sizes > _LOUD * sizes.max())))
    return min(starts)


def _echo_share(
    placed: Placed, facets: np.ndarray, pairs: list[tuple[np.ndarray, ...]], reach: float, wavenumber: float
) -> float:
    """Of the rays from sources to receivers that are shorter than `reach`.

    A plane wave at the angle θ comes back with (1 − cos θ)/(1 + cos θ) of its amplitude, and a curved one with a
    little more. Both fall with the distance that they travel.
    """
    domain, spread = placed.domain, (placed.domain.geometry.dimension - 1) / 2
    corners = domain.facet_corners(facets)
    normals = _normals(placed, facets, corners)
    # Corners and midpoints, so that a large facet has a point near to where the ray meets it.
    points = (corners[:, :, None] + corners[:, None]).reshape(-1, 3) / 2
    normals = np.repeat(normals, corners.shape[1] ** 2, axis=0)
    sides = np.rint(_FACING * normals).astype(int) @ [1, 5, 25]
    members = {side: np.flatnonzero(sides == side) for side in np.unique(sides)}
    found, direct = [], 0.0
    for pair, (source, receiver) in enumerate(pairs):
        direct += max(float(np.linalg.norm(receiver - source)), 1 / wavenumber) ** (-2 * spread)
        paths = np.linalg.norm(points - source, axis=1) + np.linalg.norm(points - receiver, axis=1)
        for side, own in members.items():
            best = own[paths[own].argmin()]
            heights = abs((points[best] - source) @ normals[best]) + abs((points[best] - receiver) @ normals[best])
            found.append([pair, side, paths[best], heights])
    every = np.concatenate(allgather(domain.comm, np.reshape(found, (-1, 4))))
    every = every[np.lexsort(every.T[::-1])]
    _, _, paths, heights = every[np.unique(every[:, :2], axis=0, return_index=True)[1]].T
    paths = np.maximum(paths, 1 / wavenumber)
    cosines = np.minimum(heights / paths, 1)
    echoes = np.hypot((1 - cosines) / (1 + cosines), spread / (2 * wavenumber * paths)) * paths**-spread
    return float(f"{np.linalg.norm(echoes[paths < reach]) / direct**0.5:.3g}")


def _normals(placed: Placed, facets: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Outwards: from each facet's cell, less what lies along the facet."""
    topology = placed.domain.mesh.topology
    links = topology.connectivity(topology.dim - 1, topology.dim)
    inside = placed.domain.geometry.nodes(links.array[links.offsets[facets]]).mean(axis=1)
    tangents = np.linalg.qr((corners[:, 1 : topology.dim] - corners[:, :1]).transpose(0, 2, 1))[0]
    out = corners[:, 0] - inside
    out -= np.einsum("fxt,fyt,fy->fx", tangents, tangents, out)
    return out / np.linalg.norm(out, axis=1, keepdims=True)
