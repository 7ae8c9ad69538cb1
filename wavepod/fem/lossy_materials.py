"""Where a problem's walls and quality factors are, and the fluid in front of each wall."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.fem.domain import Domain
from wavepod.fem.materials import Coefficient
from wavepod.problem.checks import admittance_parameters
from wavepod.problem.schema import Boundary, Problem
from wavepod.system.factors import Factor
from wavepod.system.filters.admittance import Medium
from wavepod.system.filters.materials import Materials
from wavepod.system.filters.porous import Porous
from wavepod.system.filters.quality import Quality
from wavepod.system.filters.stored import Lossy
from wavepod.system.filters.walls import Wall
from wavepod.system.physics import PHYSICS

# Along one wall, density and speed may each be this far from the value that it is fitted for.
_UNIFORM = 0.01
_QUALITIES = ("q", "qp", "qs")


def wall_key(index: int, wall: Wall) -> str:
    return f"boundary[{index + 1}].{wall.kind}"


def quality_cells(problem: Problem, coefficients: dict[str, Coefficient]) -> dict[Lossy, np.ndarray]:
    """A mask for each Q, and each part of a porous volume. Every rank has the same ones, so some may be empty."""
    found: dict[Lossy, np.ndarray] = {}
    pieces: dict[str, list[tuple[Any, np.ndarray]]] = {name: each.pieces for name, each in coefficients.items()}
    for q, cells in (piece for name in _QUALITIES for piece in pieces[name]):
        for frequency, others in pieces["q_frequency"]:
            if q and frequency:
                quality = Quality(q, frequency)
                if PHYSICS[problem.physics.field].speed_in_inertia:
                    quality = quality.in_a_fluid(problem.parameters[q].range[0] if isinstance(q, str) else q)
                found[quality] = found.get(quality, False) | (cells & others)
    for resistivity, cells in pieces["porous"]:
        for part in (Porous(resistivity), Porous(resistivity, mass=1.0)) if resistivity else ():
            found[part] = found.get(part, False) | cells
    return found


def filtered_materials(
    problem: Problem, domain: Domain, coefficients: dict[str, Coefficient], absorbing: list[tuple[Boundary, np.ndarray]]
) -> Materials:
    qualities = quality_cells(problem, coefficients)
    for name in _QUALITIES:
        pairs = itertools.product(coefficients[name].pieces, coefficients["q_frequency"].pieces)
        lacking = [cells & others for (q, cells), (frequency, others) in pairs if q and not frequency]
        if domain.comm.allreduce(int(np.sum(lacking))):
            cause = f"this key is missing where {name} is given. At that frequency, a speed is the phase speed"
            raise InputError(cause, key="material.q_frequency")
    walls = {wall_key(index, each.wall): each.wall for index, each in enumerate(problem.boundary) if each.wall}
    media = _media(problem, domain, coefficients, absorbing)
    present = tuple(each for each, cells in qualities.items() if domain.comm.allreduce(int(cells.sum())))
    return Materials(walls, admittance_parameters(problem), media, present)


def _media(
    problem: Problem, domain: Domain, coefficients: dict[str, Coefficient], absorbing: list[tuple[Boundary, np.ndarray]]
) -> dict[Factor, Medium]:
    named = [(entry.admittance, facets) for entry, facets in absorbing if isinstance(entry.admittance, str)]
    if not named or PHYSICS[problem.physics.field].vector:
        return {}
    topology, speed = domain.mesh.topology, coefficients["speed"]
    topology.create_connectivity(topology.dim - 1, topology.dim)
    links, ones = topology.connectivity(topology.dim - 1, topology.dim), dict.fromkeys(problem.parameters, 1.0)
    extremes: dict[tuple[str, ...], list[np.ndarray]] = defaultdict(list)  # by the wall's name and the speed's
    for name, facets in named:
        cells = links.array[links.offsets[facets]]
        own = cells < domain.geometry.count
        cells, points = cells[own], domain.facet_corners(facets[own]).mean(axis=1)
        points = 0.999 * points + 0.001 * domain.geometry.midpoints[cells]
        density, speeds = (each.in_cells(cells).at(points, ones) for each in (coefficients["density"], speed))
        for factor, mask in speed.by_parameters().items():
            values = np.column_stack([density, speeds])[mask[cells]]
            # A wall's fit can follow a parameter only if that is the speed itself.
            if len(values) and (not factor or (len(factor) == 1 and (values[:, 1] == 1).all())):
                extremes[name, *factor] += [values.min(0), values.max(0)]
    parts, media = domain.comm.allgather(dict(extremes)), {}
    has_density = any(each.density is not None for each in problem.material)
    for names in sorted({names for part in parts for names in part}):
        values = np.array([row for part in parts for row in part.get(names, [])])
        middle = (values.min(axis=0) + values.max(axis=0)) / 2
        if (np.ptp(values, axis=0) <= 2 * _UNIFORM * middle).all():
            fluid = float(middle[0]) if has_density else None
            media[tuple(sorted(names))] = Medium(fluid, names[1] if names[1:] else float(middle[1]))
    return media
