"""From a problem to its full model. Everything that can be wrong with it is found before a form is compiled."""

from collections.abc import Iterable, Mapping
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI

from wavepod.errors import InputError, located
from wavepod.fem.boundaries import Boundaries, place_boundaries
from wavepod.fem.compiling import assemble_matrix, assemble_vector
from wavepod.fem.domain import Domain, load_domain
from wavepod.fem.forms import WaveForms, data_quadrature
from wavepod.fem.lifting import lift
from wavepod.fem.materials import Coefficient, place_materials
from wavepod.fem.model import FullModel
from wavepod.fem.numbering import space_layout
from wavepod.fem.points import padded, point_rows
from wavepod.fem.resolution import assess, choose_step
from wavepod.fem.sampling import check_values, evaluate
from wavepod.memory import check_history_fits
from wavepod.parallel import Comm, one_thread
from wavepod.problem.scenario import Factor, Parameter, Structure, count_steps, merged, weights
from wavepod.problem.schema import Problem
from wavepod.problem.signal import Signal
from wavepod.sparse import combine


def assemble_problem(problem: Problem, comm: Comm = MPI.COMM_WORLD) -> FullModel:
    with located(problem.path), one_thread():
        return _assemble(problem, load_domain(problem.mesh, comm))


def _assemble(problem: Problem, domain: Domain) -> FullModel:
    geometry, comm, degree = domain.geometry, domain.comm, problem.mesh.degree
    space = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", degree))
    warnings: list[str] = []
    coefficients = place_materials(domain, problem.material, data_quadrature(degree, geometry), warnings)
    boundaries = place_boundaries(domain, space, problem.boundary, warnings)
    if comm.allreduce(len(boundaries.fixed)) == space.dofmap.index_map.size_global:
        raise InputError("nothing can move: every node is on a fixed boundary. Use more cells", key="mesh")
    _check_data(problem, domain)
    receivers = {f"receiver[{number}].point": each.point for number, each in enumerate(problem.receiver, 1)}
    probes = point_rows(geometry, space, receivers)
    point_loads = _point_loads(problem, domain, space)
    source_names = [each.name or f"source{number}" for number, each in enumerate(problem.source, 1)]
    lift_names = [problem.boundary[index].name or f"boundary{index + 1}" for index in boundaries.driven]
    step, signals = _time_and_signals(problem, domain, coefficients["speed"], source_names, lift_names, boundaries)

    forms = WaveForms(geometry, space, coefficients, boundaries.absorbing)
    mass = _matrices([((), forms.mass(forms.trial))], comm)[()]
    stiffness, damping = (_matrices(forms.stiffness(forms.trial), comm), _matrices(forms.damping(forms.trial), comm))
    displacement, velocity = _initial_moments(problem, forms, step)
    loads = [
        point_loads[index] if index in point_loads else _spread_load(forms, each)
        for index, each in enumerate(problem.source)
    ]
    amplitudes = [(each.amplitude,) if isinstance(each.amplitude, str) else () for each in problem.source]
    structure = Structure(
        step=step,
        end=problem.time.end,
        parameters={name: Parameter(each.value, *each.range) for name, each in problem.parameters.items()},
        signals=signals,
        receivers=tuple(each.name for each in problem.receiver),
        damping=tuple(damping),
        stiffness=tuple(stiffness),
        velocity=tuple(velocity),
        loads=tuple(zip(source_names, amplitudes, strict=True)),
        lifts=tuple(lift_names),
    )
    size = len(displacement)
    profiles = np.reshape(list(boundaries.driven.values()), (len(lift_names), size))
    nominal = combine(list(stiffness.values()), weights(structure.stiffness, structure.values()))
    sources = {name: each.point for name, each in zip(source_names, problem.source, strict=True) if each.point}
    markers = (
        {name: padded(geometry, point, name) for name, point in named.items()}
        for named in (sources, {each.name: each.point for each in problem.receiver})
    )
    model = FullModel(
        structure=structure,
        layout=space_layout(geometry, space, next(markers), next(markers), domain),
        dimension=geometry.dimension,
        mass=mass,
        damping=tuple(damping.values()),
        stiffness=tuple(stiffness.values()),
        fixed=boundaries.fixed,
        loads=np.reshape(loads, (len(loads), size)),
        lifts=lift(profiles, boundaries.fixed, mass, nominal, geometry.dimension),
        initial=np.array([displacement, *velocity.values()]),
        probes=probes,
        make_gradient=lambda: assemble_matrix(forms.gradient(), comm),
        problem=problem,
        description={"mesh": domain.summary},
        warnings=warnings,
    )
    slowest = {name: min(each.value, each.low) for name, each in structure.parameters.items()}
    crossings = _crossing_times(domain, coefficients["speed"], slowest, degree)
    resolution, too_coarse = assess(model, comm.allreduce(crossings.max(initial=0), MPI.MAX), degree)
    model.description["resolution"] = resolution
    warnings.extend(too_coarse)
    return model


def _check_data(problem: Problem, domain: Domain) -> None:
    data = {f"initial.{name}": getattr(problem.initial, name) for name in ("displacement", "velocity")}
    for number, source in enumerate(problem.source, 1):
        if source.point is None:
            data |= {f"source[{number}].{name}": getattr(source, name) for name in ("profile", "amplitude")}
    cells, degree = np.arange(domain.geometry.count), data_quadrature(problem.mesh.degree, domain.geometry)
    for key, given in data.items():
        check_values(domain, given, domain.geometry.quadrature_points(cells, degree), "finite", key)


def _point_loads(problem: Problem, domain: Domain, space: Any) -> dict[int, np.ndarray]:
    loads = {}
    for index, source in enumerate(problem.source):
        if source.point is not None:
            key = f"source[{index + 1}]"
            loads[index] = point_rows(domain.geometry, space, {f"{key}.point": source.point}).toarray()[0]
            if not isinstance(source.amplitude, str):
                point = padded(domain.geometry, source.point, key)[None]
                check_values(domain, source.amplitude, [point], "finite", f"{key}.amplitude")
                loads[index] *= evaluate(source.amplitude, point)
    return loads


def _spread_load(forms: WaveForms, source: Any) -> np.ndarray:
    force = forms.split(source.profile)[1] * forms.split(source.amplitude)[1]
    return _finite(assemble_vector(forms.load(force), forms.space), forms, "source")


def _time_and_signals(
    problem: Problem,
    domain: Domain,
    speed: Coefficient,
    source_names: list[str],
    lift_names: list[str],
    boundaries: Boundaries,
) -> tuple[float, dict[str, Signal]]:
    keyed: dict[str, Any] = {f"source[{number}]": each.signal for number, each in enumerate(problem.source, 1)}
    keyed |= {f"boundary[{index + 1}]": problem.boundary[index].signal for index in boundaries.driven}
    end, step, comm = problem.time.end, problem.time.step, domain.comm
    if step is None:
        # The top of each range, so that the step serves every value in it.
        fastest = {name: each.range[1] for name, each in problem.parameters.items()}
        rates = _crossing_times(domain, speed, fastest, problem.mesh.degree) ** -2
        measures = domain.geometry.measures
        crossing = (comm.allreduce(measures.sum()) / comm.allreduce(rates @ measures)) ** 0.5
        with located(key="signal"):
            step = choose_step(crossing, keyed.values(), end)
    steps = count_steps(end, step, "time.end")
    check_history_fits(steps, len(problem.receiver) + 3 * len(keyed), comm)
    for key, signal in keyed.items():
        with located(key=f"{key}.signal"):
            signal(step * np.arange(steps + 1))
    return step, dict(zip([*source_names, *lift_names], keyed.values(), strict=True))


def _crossing_times(domain: Domain, speed: Coefficient, values: Mapping[str, float], degree: int) -> np.ndarray:
    """How long a wave takes from node to node, in each cell."""
    speeds = speed.at(domain.geometry.midpoints, values)
    return np.divide(domain.geometry.sizes / degree, speeds, out=np.full(len(speeds), np.nan), where=speeds > 0)


def _matrices(terms: Iterable[tuple[Factor, Any]], comm: Comm) -> dict[Factor, Any]:
    assembled = [(factor, assemble_matrix(form, comm)) for factor, form in terms]
    sizes = [matrix.norm() for _, matrix in assembled]
    if not np.isfinite(sizes).all():
        raise InputError("a coefficient is NaN or infinite somewhere, or so large that it overflows", key="material")
    return merged(
        (term for term, size in zip(assembled, sizes, strict=True) if size), lambda *two: combine(two, [1, 1])
    )


def _initial_moments(problem: Problem, forms: WaveForms, step: float) -> tuple[np.ndarray, dict[Factor, np.ndarray]]:
    """(ρu₀, v), and the terms of (ρv₀, v) − Δt/2 (k(u₀, v) + c(v₀, v)), with the exact u₀ and v₀."""

    def vector(form: Any, key: str) -> np.ndarray:
        return _finite(assemble_vector(form, forms.space), forms, f"initial.{key}")

    displacement, terms = np.zeros(forms.space.dofmap.index_map.size_local), []
    if problem.initial.displacement != 0:
        u = forms.split(problem.initial.displacement)[1]
        displacement = vector(forms.mass(u), "displacement")
        terms += [(factor, -step / 2 * vector(form, "displacement")) for factor, form in forms.stiffness(u)]
    if problem.initial.velocity != 0:
        v = forms.split(problem.initial.velocity)[1]
        terms.append(((), vector(forms.mass(v), "velocity")))
        terms += [(factor, -step / 2 * vector(form, "velocity")) for factor, form in forms.damping(v)]
    return displacement, merged(terms, np.add)


def _finite(vector: np.ndarray, forms: WaveForms, key: str) -> np.ndarray:
    if forms.geometry.mesh.comm.allreduce(int(np.sum(~(np.abs(vector) < 1e150)))):
        raise InputError("it or its gradient is NaN, infinite or too large somewhere", key=key)
    return vector
