"""Finding the cells, facets and nodes of a problem's entries. Its faults show here, before a form is compiled."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from wavepod.errors import InputError
from wavepod.fem.assembler import Assembler, field_space
from wavepod.fem.boundaries import Boundaries, place_boundaries
from wavepod.fem.domain import Domain
from wavepod.fem.fluid import density_warnings, source_factor
from wavepod.fem.layered_domain import Extended, Sizer, extended, open_facets, sized_layer, token_layer
from wavepod.fem.lossy_materials import filtered_materials
from wavepod.fem.materials import Coefficient, grid_warnings, idle_materials, place_materials
from wavepod.fem.patches import LagrangeAssembler
from wavepod.fem.plausibility import implausible_values
from wavepod.fem.points import padded
from wavepod.fem.rules import data_quadrature
from wavepod.fem.sampling import check_values, evaluate
from wavepod.fem.spectral import SpectralAssembler
from wavepod.fem.surface import with_receivers_on_surface
from wavepod.fem.upgoing import check_upgoing, for_plane_waves, sheet_cells, with_lossless_sheet
from wavepod.mesh.sizes import check_mesh_fits
from wavepod.problem.field_keys import check_vectors
from wavepod.problem.schema import Problem
from wavepod.runtime.memory import free_memory
from wavepod.spectral.kernel import compiler_warnings
from wavepod.system.factors import Factor
from wavepod.system.filters.materials import Materials
from wavepod.system.level import Layer
from wavepod.system.physics import PHYSICS, Physics


@dataclass(frozen=True)
class Discretisation:
    """A problem whose entries have found their cells, facets and nodes.

    Its cells and facets are those of the user's mesh. The space and its nodes go on through the layers of open sides.
    """

    problem: Problem
    domain: Domain
    space: Any
    coefficients: dict[str, Coefficient]
    boundaries: Boundaries
    assembler: Assembler
    probes: scipy.sparse.csr_matrix
    point_loads: dict[int, np.ndarray]  # by the source's index
    warnings: list[str]
    materials: Materials
    source_factor: Factor
    layer: Layer | None

    @property
    def physics(self) -> Physics:
        return PHYSICS[self.problem.physics.field]

    @property
    def slowest(self) -> Coefficient:
        """The speed of the slowest waves."""
        return self.coefficients[self.physics.speeds[0]]

    @property
    def fastest(self) -> Coefficient:
        return self.coefficients[self.physics.speeds[-1]]

    @property
    def source_names(self) -> list[str]:
        return [each.name or f"source{number}" for number, each in enumerate(self.problem.source, 1)]

    @property
    def lift_names(self) -> list[str]:
        return [self.problem.boundary[index].name or f"boundary{index + 1}" for index in self.boundaries.driven]


def discretise(problem: Problem, domain: Domain, size: Sizer = token_layer) -> Discretisation:
    """Check the problem against its mesh, and place its materials, boundaries and points. `size` sizes the layers."""
    check_vectors(problem, domain.geometry.dimension, domain.mesh.geometry.dim)
    problem = with_receivers_on_surface(problem, domain)
    degree, warnings = problem.mesh.degree, list(domain.warnings)
    if (components := PHYSICS[problem.physics.field].components(domain.geometry.dimension)) > 1:
        mesh = problem.mesh  # It was made with room for one component.
        check_mesh_fits(domain.source, degree, mesh.refine, mesh.spectral, free_memory(domain.comm), components)
    space = field_space(domain.mesh, problem)
    coefficients = place_materials(domain, problem, data_quadrature(degree, domain.geometry))
    warnings += idle_materials(domain, problem.material) + grid_warnings(domain, coefficients)
    warnings += density_warnings(problem, coefficients["density"])
    warnings += implausible_values(problem, domain, coefficients)
    factor = source_factor(problem, coefficients)
    boundaries = place_boundaries(domain, space, problem, warnings)
    if domain.comm.allreduce(len(boundaries.fixed)) == space.dofmap.index_map.size_global * space.dofmap.index_map_bs:
        raise InputError("nothing can move: every node is on a fixed boundary. Use more cells", key="mesh")
    _check_data(problem, domain)
    materials = filtered_materials(problem, domain, coefficients, boundaries.absorbing)
    kind = SpectralAssembler if problem.mesh.spectral else LagrangeAssembler
    if problem.mesh.spectral:
        warnings += compiler_warnings(domain.comm)
    warnings += check_upgoing(problem, domain, boundaries)
    if domain.comm.allreduce(len(opened := open_facets(problem, boundaries))):
        layer = sized_layer(problem, domain, opened, size)
        whole, space, media, outer = _with_layers(problem, extended(problem, domain, boundaries, layer))
        media = with_lossless_sheet(problem, media, sheet_cells(whole.geometry, layer))
        assembler = kind(whole, space, problem, media, outer)
        boundaries = replace(boundaries, fixed=outer.fixed, driven=outer.driven)
    else:
        layer, assembler = None, kind(domain, space, problem, coefficients, boundaries)
    materials = replace(materials, bulks=assembler.bulks)
    receivers = {each.key: each.point for each in problem.receiver}
    probes = assembler.point_rows(receivers, warnings)
    point_loads = _point_loads(problem, domain, assembler, warnings)
    return Discretisation(
        problem,
        domain,
        space,
        coefficients,
        boundaries,
        assembler,
        probes,
        point_loads,
        warnings,
        materials,
        factor,
        layer,
    )


def _with_layers(problem: Problem, layers: Extended) -> tuple[Domain, Any, dict[str, Coefficient], Boundaries]:
    domain, degree = layers.domain, problem.mesh.degree
    space = field_space(domain.mesh, problem)
    coefficients = place_materials(domain, problem, data_quadrature(degree, domain.geometry))
    boundaries = place_boundaries(domain, space, problem, [], layers.taken)
    return domain, space, coefficients, for_plane_waves(problem, space, boundaries, layers.beside)


def _check_data(problem: Problem, domain: Domain) -> None:
    data = {f"initial.{name}": given for name, given in problem.initial}
    for number, source in enumerate(problem.source, 1):
        if source.profile is not None:
            data |= {f"source[{number}].{name}": getattr(source, name) for name in ("profile", "amplitude")}
    cells, degree = np.arange(domain.geometry.count), data_quadrature(problem.mesh.degree, domain.geometry)
    for key, given in data.items():
        check_values(domain, given, domain.geometry.quadrature_points(cells, degree), "finite", key)


def _point_loads(problem: Problem, domain: Domain, assembler: Assembler, warnings: list[str]) -> dict[int, np.ndarray]:
    loads = {}
    for index, source in enumerate(problem.source):
        if source.point is not None:
            key = f"source[{index + 1}]"
            rows = assembler.point_rows({f"{key}.point": source.point}, warnings)
            point = padded(domain.geometry, source.point, key)
            if source.moment:
                loads[index] = assembler.moment_load(point, source.moment)
            else:
                loads[index] = np.array(source.direction or [1.0]) @ rows
            if not isinstance(source.amplitude, str):
                check_values(domain, source.amplitude, [point[None]], "finite", f"{key}.amplitude")
                loads[index] *= evaluate(source.amplitude, point[None])
    return loads
