"""A plane wave that rises through the open bottom.

Its source is a level sheet just below the mesh, which goes on through the layers at the sides. The sheet sends the
signal both up and down, lets all other waves pass, and the bottom's layer takes what goes down.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import dolfinx
import numpy as np
import ufl
from numpy.polynomial.legendre import Legendre

from wavepod.errors import InputError
from wavepod.fem.boundaries import Boundaries
from wavepod.fem.domain import Domain
from wavepod.fem.layers import UPRIGHT, open_facets
from wavepod.problem.schema import Problem, Source
from wavepod.system.physics import PHYSICS
from wavepod.system.scenario import Factor

if TYPE_CHECKING:
    from wavepod.fem.forms import Terms, WaveForms
    from wavepod.fem.placing import Placed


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
    mirrors += [boundaries.unnamed] if PHYSICS[problem.physics.field].default_boundary == "free" else []
    harmless = np.concatenate([opened, *(() if problem.physics.field == "elastic" else mirrors)])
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


def sheet_load(placed: "Placed", source: Source, key: str) -> tuple[Factor, np.ndarray]:
    """Of volume velocities for pressure. Of moments for a displacement, since forces would need the signal's rate."""
    assert placed.layer is not None
    assembler, axis, degree = placed.assembler, placed.domain.geometry.dimension - 1, placed.problem.mesh.degree
    geometry, width, bottom = assembler.geometry, placed.layer.widths[0], placed.domain.geometry.extent[0, axis]
    depths = np.clip(bottom - assembler.node_points()[:, axis], 0, width)
    # Over the layer's first cell, its integral with any polynomial of a lower degree is that one's value at the top.
    spread = Legendre((2 * np.arange(degree) + 1) * (-1.0) ** np.arange(degree) / width, domain=(0, width))
    middles = bottom - geometry.nodes(np.arange(geometry.count))[..., axis].mean(axis=1)
    first, by_rates = (middles > 0) & (middles < width), placed.physics.driven_by_rates

    def sheet(forms: "WaveForms") -> "Terms":
        u, v = (each if by_rates else each.dx(axis) for each in (forms.trial, forms.test))
        power = 1 if by_rates else 2
        for factor, speed, product in forms.head_on(u, v, ufl.unit_vector(axis, axis + 1)):
            yield power * factor, forms.rule.integral(forms.rule.cellwise(first) * speed**power * product)

    profile = np.kron(2 * spread(depths) if by_rates else -2 * spread.integ(lbnd=0)(depths), source.direction or 1)
    loads = {factor: each.times(profile[None])[0] for factor, each in assembler.matrices(sheet).items()}
    loads = {factor: load for factor, load in loads.items() if placed.domain.comm.allreduce(int(load.any()))}
    if len(loads) > 1:
        raise InputError("all along the bottom, the wave's speed must follow the same parameters, or none", key=key)
    factor, load = loads.popitem()
    return factor, load if isinstance(source.amplitude, str) else source.amplitude * load
