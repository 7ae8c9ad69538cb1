"""What a plane wave that rises through the open bottom asks of the boundaries."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import dolfinx
import numpy as np

from wavepod.errors import InputError
from wavepod.expressions.expression import Expression
from wavepod.fem.boundaries import Boundaries
from wavepod.fem.domain import Domain
from wavepod.fem.geometry import Geometry
from wavepod.fem.layered_domain import UPRIGHT, open_facets
from wavepod.fem.materials import Coefficient
from wavepod.problem.schema import Problem
from wavepod.runtime.parallel import largest
from wavepod.system.level import Layer
from wavepod.system.physics import PHYSICS
from wavepod.tables.grid import GriddedValues

_LOSSES = ("q", "qp", "qs", "kelvin_voigt")  # of the modulus


def bottom_facets(domain: Domain) -> np.ndarray:
    """The local outer facets that lie at the least height."""
    axis, outer = domain.geometry.dimension - 1, domain.outer_facets
    low, high = domain.geometry.extent[:, axis]
    return outer[(domain.facet_corners(outer)[..., axis] <= low + 1e-6 * (high - low)).all(axis=1)]


def check_upgoing(problem: Problem, domain: Domain, boundaries: Boundaries) -> list[str]:
    """Refuses a mesh without an open bottom, and warns of sides that would disturb the wave."""
    if not (numbers := [number for number, each in enumerate(problem.source, 1) if each.upgoing]):
        return []
    comm, axis, key = domain.comm, domain.geometry.dimension - 1, f"source[{numbers[0]}].upgoing"
    _check_polarisations(problem, numbers)
    bottom, opened, name = bottom_facets(domain), open_facets(problem, boundaries), "xyz"[axis]
    if domain.mesh.geometry.dim > axis + 1 or not comm.allreduce(len(bottom)):
        raise InputError(f"it needs an open bottom, and the mesh has no flat side at its least {name}", key=key)
    if comm.allreduce(int(not np.isin(bottom, opened).all())):
        side = f'region = "{name}min"' if problem.mesh.size else f"all of the side at the least {name}"
        raise InputError(f'it needs an open bottom: add a [[boundary]] with type = "open" for {side}', key=key)
    if axis == 0:
        return []
    # The sides are the facets that face sideways on the rim of the mesh's footprint, and all others that are open.
    outer, (low, high) = np.setdiff1d(domain.outer_facets, bottom), domain.geometry.extent[:, :axis]
    rising, places = np.abs(domain.normals(outer)[:, axis]), domain.facet_corners(outer).mean(axis=1)[:, :axis]
    on_rim = (np.minimum(places - low, high - places) <= 1e-6 * (high - low)).any(axis=1)
    mirrors = [own for entry, own in zip(problem.boundary, boundaries.held, strict=True) if entry.type == "free"]
    physics = PHYSICS[problem.physics.field]
    mirrors += [boundaries.unnamed] if physics.default_boundary == "free" else []
    harmless = opened if physics.vector else np.concatenate([opened, *mirrors])
    slanted = np.isin(outer, opened) & (rising > UPRIGHT) & (rising < 1 - UPRIGHT)
    if comm.allreduce(int((slanted | (on_rim & ~np.isin(outer, harmless))).any())):
        return [f'{key}: the wave stays plane only between vertical sides of type = "open", and these will disturb it']
    return []


def _check_polarisations(problem: Problem, numbers: list[int]) -> None:
    """The far ends of the layers can let a P wave pass, or an S wave, but not both."""
    kinds = set()
    for number in numbers:
        *level, vertical = problem.source[number - 1].direction or [1]
        kinds |= {kind for kind, moves in (("P", vertical), ("S", any(level))) if moves}
        if len(kinds) > 1:
            raise InputError(
                "upgoing waves must be all P, with a vertical direction, or all S, with a horizontal one. Solve for "
                "each kind on its own, and add the traces",
                key=f"source[{number}].direction",
            )


def stays_plane(problem: Problem, domain: Domain, boundaries: Boundaries) -> bool:
    """Whether upgoing waves are all there is, in a box whose data vary with the height alone."""
    if not (problem.mesh.size and problem.source) or problem.reduction.move_sources:
        return False
    if not all(each.upgoing for each in problem.source) or any(given != 0 for _, given in problem.initial):
        return False
    sideways = set("xyz"[: domain.geometry.dimension - 1])

    def varies_sideways(given: object) -> bool:
        if isinstance(given, GriddedValues):
            return any(len(axis) > 1 for name, axis in given.axes.items() if name in sideways)
        return isinstance(given, Expression) and bool(given.variables & sideways)

    if any(varies_sideways(given) for entry in (*problem.material, *problem.boundary) for _, given in entry):
        return False
    return not check_upgoing(problem, domain, boundaries)


def for_plane_waves(problem: Problem, space: Any, boundaries: Boundaries, beside: np.ndarray) -> Boundaries:
    """A plane wave runs along the far ends of the layers `beside` the mesh, so no dashpot may hold it back there.

    In a solid its stress pulls on those ends, across its motion. So they are held in that direction.
    """
    if not (waves := [each for each in problem.source if each.upgoing]):
        return boundaries
    fixed, absorbing = boundaries.fixed, [(entry, np.setdiff1d(own, beside)) for entry, own in boundaries.absorbing]
    if direction := waves[0].direction:
        nodes = dolfinx.fem.locate_dofs_topological(space, len(direction) - 1, beside)
        held = np.arange(len(direction) - 1) if direction[-1] else len(direction) - 1
        fixed = np.union1d(fixed, len(direction) * nodes[nodes < space.dofmap.index_map.size_local, None] + held)
    return replace(boundaries, absorbing=absorbing, fixed=fixed)


def sheet_cells(geometry: Geometry, layer: Layer) -> np.ndarray:
    """A mask of the first cells below the mesh, which hold the wave's source."""
    axis = geometry.dimension - 1
    depths = geometry.extent[0, axis] - geometry.nodes(np.arange(geometry.count))[..., axis].mean(axis=1)
    return (depths > 0) & (depths < layer.widths[0])


def with_lossless_sheet(
    problem: Problem, coefficients: dict[str, Coefficient], sheet: np.ndarray
) -> dict[str, Coefficient]:
    """A sheet of moments is as strong as the modulus around it. So that has no Q, and its cells are made thin."""
    if PHYSICS[problem.physics.field].driven_by_rates or not any(each.upgoing for each in problem.source):
        return coefficients

    def cleared(own: Coefficient) -> Coefficient:
        pieces = [(given, cells & ~sheet) for given, cells in own.pieces]
        rest = pieces.pop()[1] if own.defaulted else False
        return replace(own, pieces=[*pieces, (0.0, rest | sheet)], defaulted=True)

    return coefficients | {name: cleared(coefficients[name]) for name in _LOSSES if name in coefficients}


def loss_at_bottom(
    domain: Domain, coefficients: dict[str, Coefficient], values: Mapping[str, float], omega: float, speed: float
) -> float:
    """The largest 1/Q, or what stands for it at this angular frequency."""
    cells = domain.cells_at(bottom_facets(domain))
    found = {name: each.at(domain.geometry.midpoints, values)[cells] for name, each in coefficients.items()}
    losses = [1 / each[each > 0] for name in ("q", "qp", "qs") if (each := found.get(name)) is not None]
    losses += [omega * found["kelvin_voigt"] / speed**2, found["porous"] / (omega * found["density"])]
    return largest(domain.comm, np.concatenate([*losses, found["viscous"] / omega]))
