"""From a problem to its full model. Everything that can be wrong with it is found before a form is compiled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
import scipy.sparse
from petsc4py import PETSc

from wavepod.errors import InputError, located
from wavepod.fem.boundaries import Boundaries, idle_sources, place_boundaries
from wavepod.fem.domain import Domain, load_domain
from wavepod.fem.filtered import filtered_materials
from wavepod.fem.fluid import density_warnings, source_factor
from wavepod.fem.forms import Terms, WaveForms, data_quadrature
from wavepod.fem.materials import Coefficient, grid_warnings, idle_materials, material_regions, place_materials
from wavepod.fem.numbering import space_layout
from wavepod.fem.patches import Assembler
from wavepod.fem.points import padded
from wavepod.fem.sampling import check_values, evaluate
from wavepod.full.distribution import Layout
from wavepod.full.lifting import lift
from wavepod.full.model import FullModel
from wavepod.full.resolution import assess, choose_step, initial_frequency
from wavepod.problem.schema import Problem, Source
from wavepod.runtime.memory import check_history_fits
from wavepod.runtime.parallel import Comm, one_thread
from wavepod.runtime.sparse import combine, lasting_comm
from wavepod.system.filters.materials import Materials
from wavepod.system.scenario import Factor, Parameter, Structure, count_steps, merged
from wavepod.system.signal import Signal


def assemble_problem(problem: Problem, comm: Comm = MPI.COMM_WORLD, domain: Domain | None = None) -> FullModel:
    """`domain` is the problem's mesh, where that is loaded already."""
    with located(problem.path), one_thread():
        placed = _place(problem, domain or load_domain(problem.mesh, comm))
        step, signals = _time_and_signals(placed)
        terms = _assemble_terms(placed, step)
        model = _full_model(placed, terms, _structure(placed, terms, step, signals))
        if model.structure.velocity:
            model = model.with_initial_frequency(initial_frequency(model, model.structure.scenario()) / (2 * np.pi))
        _assess_resolution(placed, model)
        return model


def reassemble(full: FullModel, degree: int, refine: int) -> FullModel:
    """The model's problem at another degree and refinement, on the same step."""
    placed: _Placed = full.discretisation
    problem = placed.problem
    mesh = problem.mesh.model_copy(update={"degree": degree, "refine": refine})
    time = problem.time.model_copy(update={"step": full.structure.step})
    domain = placed.domain if refine == problem.mesh.refine else None
    return assemble_problem(problem.model_copy(update={"mesh": mesh, "time": time}), lasting_comm(full.comm), domain)


def crossing_time(full: FullModel) -> float:
    """How long a wave of the mean speed takes along the mesh's diagonal."""
    placed: _Placed = full.discretisation
    geometry, comm = placed.domain.geometry, full.comm
    speeds = placed.speed.at(geometry.midpoints, full.structure.values())
    mean = comm.allreduce(speeds @ geometry.measures) / comm.allreduce(geometry.measures.sum())
    return float(np.linalg.norm(np.ptp(geometry.extent, axis=0)) / mean)


def left_fixed(full: FullModel) -> dict[str, Any] | None:
    """Where some boundaries have entries and the rest are fixed by default: that rest's facets, and its groups."""
    placed: _Placed | None = full.discretisation
    if placed is None or not placed.problem.boundary or placed.problem.physics.field == "pressure":
        return None
    domain, unnamed, comm = placed.domain, placed.boundaries.unnamed, full.comm
    if not (facets := comm.allreduce(len(unnamed))):
        return None
    groups = [each.name for each in domain.boundaries if comm.allreduce(int(np.isin(each.members, unnamed).any()))]
    return {"facets": facets, "outer_facets": comm.allreduce(len(domain.outer_facets)), "boundaries": groups}


def embedding(coarse: FullModel, fine: FullModel) -> PETSc.Mat:
    """The matrix that takes a function to a higher degree on the same mesh. The caller destroys it."""
    from dolfinx.fem import petsc

    matrix = petsc.interpolation_matrix(coarse.discretisation.space, fine.discretisation.space)
    matrix.assemble()
    return matrix


@dataclass(frozen=True)
class _Placed:
    """A problem whose entries have found their cells, facets and nodes."""

    problem: Problem
    domain: Domain
    space: Any
    speed: Coefficient
    boundaries: Boundaries
    assembler: Assembler
    probes: scipy.sparse.csr_matrix
    point_loads: dict[int, np.ndarray]  # by the source's index
    warnings: list[str]
    materials: Materials
    source_factor: Factor

    @property
    def source_names(self) -> list[str]:
        return [each.name or f"source{number}" for number, each in enumerate(self.problem.source, 1)]

    @property
    def lift_names(self) -> list[str]:
        return [self.problem.boundary[index].name or f"boundary{index + 1}" for index in self.boundaries.driven]


@dataclass(frozen=True)
class _Terms:
    """The matrices and vectors, by the parameters that scale them."""

    mass: PETSc.Mat
    stiffness: dict[Factor, PETSc.Mat]
    damping: dict[Factor, PETSc.Mat]
    displacement: np.ndarray
    velocity: dict[Factor, np.ndarray]
    forces: dict[Factor, np.ndarray]  # the parts of `velocity` that −Δt/2 multiplies
    loads: np.ndarray  # the sources', and then one for each of `absorbed`
    absorbed: tuple[Factor, ...]  # the terms of C that act on an initial pressure


def _place(problem: Problem, domain: Domain) -> _Placed:
    degree, warnings = problem.mesh.degree, list(domain.warnings)
    space = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", degree))
    coefficients = place_materials(domain, problem.material, data_quadrature(degree, domain.geometry))
    warnings += idle_materials(domain, problem.material) + grid_warnings(domain, coefficients)
    warnings += density_warnings(problem, coefficients["density"])
    speed, factor = coefficients["speed"], source_factor(problem, coefficients["speed"])
    boundaries = place_boundaries(domain, space, problem, warnings)
    if domain.comm.allreduce(len(boundaries.fixed)) == space.dofmap.index_map.size_global:
        raise InputError("nothing can move: every node is on a fixed boundary. Use more cells", key="mesh")
    _check_data(problem, domain)
    materials = filtered_materials(problem, domain, coefficients, boundaries.absorbing)
    assembler = Assembler(domain, space, problem, coefficients, boundaries)
    receivers = {f"receiver[{number}].point": each.point for number, each in enumerate(problem.receiver, 1)}
    probes, point_loads = assembler.point_rows(receivers, warnings), _point_loads(problem, domain, assembler, warnings)
    return _Placed(
        problem, domain, space, speed, boundaries, assembler, probes, point_loads, warnings, materials, factor
    )


def _assemble_terms(placed: _Placed, step: float) -> _Terms:
    assembler, point_loads = placed.assembler, placed.point_loads
    mass = assembler.matrices(lambda forms: forms.mass(forms.trial))[()]
    stiffness = assembler.matrices(lambda forms: forms.stiffness(forms.trial))
    damping = assembler.matrices(lambda forms: forms.damping(forms.trial))
    negative = assembler.vectors(WaveForms.negative_absorption, "boundary").values()
    if placed.domain.comm.allreduce(sum(int(each.any()) for each in negative)):
        raise InputError("an admittance, density or speed is negative on an absorbing boundary", key="boundary")
    size = mass.local_size[0]
    displacement, momentum, forces, absorbed = _initial_moments(placed.problem, assembler, size)
    velocity = merged([*momentum.items(), *((factor, -step / 2 * each) for factor, each in forces.items())], np.add)
    loads = [
        point_loads[index] if index in point_loads else _spread_load(assembler, each, f"source[{index + 1}].profile")
        for index, each in enumerate(placed.problem.source)
    ]
    placed.warnings.extend(
        idle_sources(placed.domain.comm, loads, placed.boundaries.fixed, placed.problem.physics.field)
    )
    acting = tuple(factor for factor in absorbed if factor in damping)
    loads += [absorbed[factor] for factor in acting]
    rows = np.reshape(loads, (len(loads), size))
    return _Terms(mass, stiffness, damping, displacement, velocity, forces, rows, acting)


def _structure(placed: _Placed, terms: _Terms, step: float, signals: dict[str, Signal]) -> Structure:
    problem = placed.problem
    amplitudes = [(each.amplitude,) if isinstance(each.amplitude, str) else () for each in problem.source]
    sources = [(name, own + placed.source_factor) for name, own in zip(placed.source_names, amplitudes, strict=True)]
    return Structure(
        step=step,
        end=problem.time.end,
        parameters={name: Parameter(each.value, *each.range) for name, each in problem.parameters.items()},
        signals=signals,
        receivers=tuple(each.name for each in problem.receiver),
        damping=tuple(terms.damping),
        stiffness=tuple(terms.stiffness),
        velocity=tuple(terms.velocity),
        loads=(*sources, *((None, factor) for factor in terms.absorbed)),
        lifts=tuple(placed.lift_names),
        materials=placed.materials,
        field=problem.physics.field,
    )


def _full_model(placed: _Placed, terms: _Terms, structure: Structure) -> FullModel:
    assembler, boundaries, dimension = placed.assembler, placed.boundaries, placed.domain.geometry.dimension
    profiles = np.reshape(list(boundaries.driven.values()), (len(boundaries.driven), len(terms.displacement)))
    nominal = combine(list(terms.stiffness.values()), structure.stiffness_weights(structure.values()))
    nothing = np.zeros_like(terms.displacement)
    return FullModel(
        structure=structure,
        layout=_layout(placed),
        dimension=dimension,
        mass=terms.mass,
        damping=tuple(terms.damping.values()),
        stiffness=tuple(terms.stiffness.values()),
        fixed=boundaries.fixed,
        loads=terms.loads,
        lifts=lift(profiles, boundaries.fixed, terms.mass, nominal, dimension),
        initial=np.array([terms.displacement, *terms.velocity.values()]),
        initial_forces=np.array([nothing, *(terms.forces.get(factor, nothing) for factor in terms.velocity)]),
        probes=placed.probes,
        make_gradient=lambda: assembler.matrices(WaveForms.gradient)[()],
        problem=placed.problem,
        discretisation=placed,
        description={"mesh": placed.domain.summary},
        warnings=placed.warnings,
    )


def _layout(placed: _Placed) -> Layout:
    problem, geometry = placed.problem, placed.domain.geometry
    named_sources = zip(placed.source_names, problem.source, strict=True)
    sources = {name: padded(geometry, each.point, name) for name, each in named_sources if each.point}
    receivers = {each.name: padded(geometry, each.point, each.name) for each in problem.receiver}
    shown = replace(placed.domain, regions=(*placed.domain.regions, *material_regions(placed.domain, problem.material)))
    return space_layout(geometry, placed.space, sources, receivers, shown, placed.assembler.node_points)


def _assess_resolution(placed: _Placed, model: FullModel) -> None:
    degree = placed.problem.mesh.degree
    numbers = {name: each.value for name, each in model.structure.parameters.items() if isinstance(each.value, float)}
    slowest = {name: min(value, model.structure.parameters[name].low) for name, value in numbers.items()}
    crossings = _crossing_times(placed.domain, placed.speed, slowest, degree)
    model.description["resolution"] = assess(model, model.comm.allreduce(crossings.max(initial=0), MPI.MAX))


def _check_data(problem: Problem, domain: Domain) -> None:
    data = {f"initial.{name}": given for name, given in problem.initial}
    for number, source in enumerate(problem.source, 1):
        if source.point is None:
            data |= {f"source[{number}].{name}": getattr(source, name) for name in ("profile", "amplitude")}
    cells, degree = np.arange(domain.geometry.count), data_quadrature(problem.mesh.degree, domain.geometry)
    for key, given in data.items():
        check_values(domain, given, domain.geometry.quadrature_points(cells, degree), "finite", key)


def _point_loads(problem: Problem, domain: Domain, assembler: Assembler, warnings: list[str]) -> dict[int, np.ndarray]:
    loads = {}
    for index, source in enumerate(problem.source):
        if source.point is not None:
            key = f"source[{index + 1}]"
            loads[index] = assembler.point_rows({f"{key}.point": source.point}, warnings).toarray()[0]
            if not isinstance(source.amplitude, str):
                point = padded(domain.geometry, source.point, key)[None]
                check_values(domain, source.amplitude, [point], "finite", f"{key}.amplitude")
                loads[index] *= evaluate(source.amplitude, point)
    return loads


def _spread_load(assembler: Assembler, source: Source, key: str) -> np.ndarray:
    return assembler.vectors(lambda forms: forms.load(source.profile, source.amplitude), key)[()]


def _time_and_signals(placed: _Placed) -> tuple[float, dict[str, Signal]]:
    problem, domain = placed.problem, placed.domain
    keyed: dict[str, Any] = {f"source[{number}]": each.signal for number, each in enumerate(problem.source, 1)}
    keyed |= {f"boundary[{index + 1}]": problem.boundary[index].signal for index in placed.boundaries.driven}
    end, step, comm = problem.time.end, problem.time.step, domain.comm
    if step is None:
        # The top of each range, so that the step serves every value in it.
        fastest = {name: each.range[1] for name, each in problem.parameters.items()}
        rates = _crossing_times(domain, placed.speed, fastest, problem.mesh.degree) ** -2
        measures = domain.geometry.measures
        crossing = (comm.allreduce(measures.sum()) / comm.allreduce(rates @ measures)) ** 0.5
        with located(key="signal"):
            step = choose_step(crossing, keyed.values(), end)
    steps = count_steps(end, step, "time.end")
    check_history_fits(steps, len(problem.receiver) + 3 * len(keyed), comm)
    for key, signal in keyed.items():
        with located(key=f"{key}.signal"):
            signal.at_steps(step, steps + 1)
    return step, dict(zip([*placed.source_names, *placed.lift_names], keyed.values(), strict=True))


def _crossing_times(domain: Domain, speed: Coefficient, values: Mapping[str, float], degree: int) -> np.ndarray:
    """How long a wave takes from node to node, in each cell."""
    speeds = speed.at(domain.geometry.midpoints, values)
    return np.divide(domain.geometry.sizes / degree, speeds, out=np.full(len(speeds), np.nan), where=speeds > 0)


class _InitialMoments(NamedTuple):
    """With the exact u₀ and v₀."""

    displacement: np.ndarray  # (ρu₀, v)
    momentum: dict[Factor, np.ndarray]  # (ρv₀, v), unless it is zero
    forces: dict[Factor, np.ndarray]  # the terms of k(u₀, v) + c(v₀, v)
    absorbed: dict[Factor, np.ndarray]  # and of c(p₀, v), where u₀ is a pressure p₀


def _initial_moments(problem: Problem, assembler: Assembler, size: int) -> _InitialMoments:
    def moments(form: Callable[[WaveForms, Any], Terms], name: str) -> dict[Factor, np.ndarray]:
        given = getattr(problem.initial, name)
        if given == 0:
            return {}
        return assembler.vectors(lambda forms: form(forms, forms.field(given)), f"initial.{name}")

    field = problem.physics.field
    forces = [*moments(WaveForms.stiffness, field).items(), *moments(WaveForms.damping, "velocity").items()]
    return _InitialMoments(
        displacement=moments(WaveForms.mass, field).get((), np.zeros(size)),
        momentum=moments(WaveForms.mass, "velocity"),
        forces=merged(forces, np.add),
        absorbed=moments(WaveForms.damping, "pressure"),
    )
