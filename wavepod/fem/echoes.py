"""What reaches the open sides, and how much an absorbing side that may stand for open space sends back, by rays."""

import itertools
from typing import NamedTuple

import numpy as np

from wavepod.fem.discretisation import Discretisation
from wavepod.fem.geometry import bounding_box
from wavepod.fem.layered_domain import UPRIGHT, open_facets
from wavepod.fem.points import padded
from wavepod.fem.upgoing import loss_at_bottom, stays_plane
from wavepod.full.model import FullModel
from wavepod.runtime.parallel import allgather, largest

_FACING = 2  # facets whose normals round to the same multiples of 1/2 count as one side
_LOUD = 0.1  # of a signal's or a profile's peak
_COMPACT = 1 / 3  # of the mesh: a wider source sends no rays from one point
_MOST_POINTS = 16  # of the sources, and of the receivers


class OpenSides(NamedTuple):
    speeds: tuple[float, float]  # the least and the largest of the waves at them
    # Where a plane wave rises: those at the bottom and an open top, and whether nothing else reaches the sides.
    below: tuple[float, float] | None
    stays_plane: bool
    loss_below: float  # the largest 1/Q at the bottom
    size: float  # the mesh's shortest side
    heights: np.ndarray  # for each ray from a source to a receiver by way of a side: how far it goes across the side
    offsets: np.ndarray  # and along it


def survey_open_sides(full: FullModel, over_ranges: bool, omega: float) -> OpenSides:
    discrete: Discretisation = full.discretisation
    domain, structure, facets = discrete.domain, full.structure, open_facets(discrete.problem, discrete.boundaries)
    points = [structure.values()]
    if over_ranges:
        points += [{name: getattr(each, end) for name, each in structure.parameters.items()} for end in ("low", "high")]
    kinds = itertools.product((discrete.slowest, discrete.fastest), points)
    speeds = np.array([speed.at(domain.geometry.midpoints, values) for speed, values in kinds])

    def extremes(own: np.ndarray) -> tuple[float, float]:
        found = np.concatenate(allgather(full.comm, np.unique(speeds[:, domain.cells_at(own)])))
        return found.min(), found.max()

    at_sides, upgoing = extremes(facets), any(each.upgoing for each in discrete.problem.source)
    paths, heights = _rays(discrete, facets, _pairs(full, discrete))
    in_time = paths < at_sides[1] * structure.end
    level = np.abs(domain.normals(facets)[:, domain.geometry.dimension - 1]) >= 1 - UPRIGHT
    below = extremes(facets[level]) if upgoing else None
    losses = [loss_at_bottom(domain, discrete.coefficients, values, omega, below[0]) for values in points if below]
    return OpenSides(
        speeds=at_sides,
        below=below,
        stays_plane=stays_plane(discrete.problem, domain, discrete.boundaries),
        loss_below=max(losses, default=0.0),
        size=np.sort(np.ptp(domain.geometry.extent, axis=0))[-domain.geometry.dimension],
        heights=heights[in_time],
        offsets=np.sqrt(np.maximum(paths**2 - heights**2, 0))[in_time],
    )


def echo_shares(full: FullModel, frequency: float) -> dict[str, float]:
    """By key, for each boundary with the admittance 1: roughly, its first echoes over the direct sound."""
    discrete: Discretisation = full.discretisation
    problem, geometry = discrete.problem, discrete.domain.geometry
    sides = {
        f"boundary[{number}]": facets
        for number, (entry, facets) in enumerate(zip(problem.boundary, discrete.boundaries.held, strict=True), 1)
        if entry.type == "absorbing" and entry.admittance == 1 and not entry.wall and full.comm.allreduce(len(facets))
    }
    if geometry.dimension == 1 or not sides:
        return {}
    speed = max(full.comm.allgather(discrete.fastest.at(geometry.midpoints, full.structure.values()).max(initial=0)))
    pairs = _pairs(full, discrete)
    reach, wavenumber = speed * (full.structure.end - _onset(full)), 2 * np.pi * frequency / speed
    return {key: _echo_share(discrete, own, pairs, reach, wavenumber) if pairs else 0.0 for key, own in sides.items()}


def _pairs(full: FullModel, discrete: Discretisation) -> list[tuple[np.ndarray, ...]]:
    """Each pair of a source's point and a receiver's. Where there are many points, only some are taken."""
    receivers = [padded(discrete.domain.geometry, each.point, each.name) for each in discrete.problem.receiver]
    sources = _sources(full, discrete)
    return list(itertools.product(*(each[:: 1 + len(each) // _MOST_POINTS] for each in (sources, receivers))))


def _sources(full: FullModel, discrete: Discretisation) -> list[np.ndarray]:
    """Point sources, and the middles of the profiles and initial data that are compact."""
    geometry, entries = discrete.domain.geometry, discrete.problem.source
    found = [padded(geometry, each.point, "source") for n, each in enumerate(entries) if each.point and full.plays(n)]
    spread = [full.loads[n] for n, each in enumerate(entries) if each.profile is not None and full.plays(n)]
    spread += [*full.profiles, *(full.initial if full.has_initial_data else ())]
    points = discrete.assembler.node_points() + geometry.offset if spread else np.zeros((0, 3))
    points = np.repeat(points, discrete.physics.components(geometry.dimension), axis=0)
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
    discrete: Discretisation, facets: np.ndarray, pairs: list[tuple[np.ndarray, ...]], reach: float, wavenumber: float
) -> float:
    """How much of a wave comes back from these facets, along rays that are shorter than `reach`.

    A plane wave at the angle θ comes back with (1 − cos θ)/(1 + cos θ) of its amplitude, and a curved one with a
    little more. Both fall with the distance that they travel.
    """
    spread = (discrete.domain.geometry.dimension - 1) / 2
    direct = sum(max(float(np.linalg.norm(end - start)), 1 / wavenumber) ** (-2 * spread) for start, end in pairs)
    paths, heights = _rays(discrete, facets, pairs)
    paths = np.maximum(paths, 1 / wavenumber)
    cosines = np.minimum(heights / paths, 1)
    echoes = np.hypot((1 - cosines) / (1 + cosines), spread / (2 * wavenumber * paths)) * paths**-spread
    return float(f"{np.linalg.norm(echoes[paths < reach]) / direct**0.5:.3g}")


def _rays(discrete: Discretisation, facets: np.ndarray, pairs: list[tuple[np.ndarray, ...]]) -> np.ndarray:
    """For each pair and side: the length of the shortest way by that side, and how far it goes across the side."""
    domain = discrete.domain
    corners = domain.facet_corners(facets)
    # Corners and midpoints, so that a large facet has a point near to where the ray meets it.
    points = (corners[:, :, None] + corners[:, None]).reshape(-1, 3) / 2
    normals = np.repeat(domain.normals(facets), corners.shape[1] ** 2, axis=0)
    sides = np.rint(_FACING * normals).astype(int) @ [1, 5, 25]
    members = {side: np.flatnonzero(sides == side) for side in np.unique(sides)}
    found = []
    for pair, (source, receiver) in enumerate(pairs):
        paths = np.linalg.norm(points - source, axis=1) + np.linalg.norm(points - receiver, axis=1)
        for side, own in members.items():
            best = own[paths[own].argmin()]
            heights = abs((points[best] - source) @ normals[best]) + abs((points[best] - receiver) @ normals[best])
            found.append([pair, side, paths[best], heights])
    every = np.concatenate(allgather(domain.comm, np.reshape(found, (-1, 4))))
    every = every[np.lexsort(every.T[::-1])]
    return every[np.unique(every[:, :2], axis=0, return_index=True)[1], 2:].T
