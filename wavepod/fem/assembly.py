"""From a problem to its full model. Everything that can be wrong with it is found before a form is compiled."""

from collections.abc import Callable, Mapping
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from wavepod.errors import InputError, located
from wavepod.fem.boundaries import Boundaries, place_boundaries
from wavepod.fem.domain import Domain, load_domain
from wavepod.fem.forms import Terms, WaveForms, data_quadrature
from wavepod.fem.lifting import lift
from wavepod.fem.materials import Coefficient, place_materials
from wavepod.fem.model import FullModel
from wavepod.fem.numbering import space_layout
from wavepod.fem.patches import Assembler
from wavepod.fem.points import padded
from wavepod.fem.resolution import assess, choose_step
from wavepod.fem.sampling import check_values, evaluate
from wavepod.memory import check_history_fits
from wavepod.parallel import Comm, one_thread
from wavepod.problem.scenario import Factor, Parameter, Structure, count_steps, merged, weights
from wavepod.problem.schema import Problem, Source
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
    assembler = Assembler(domain, space, problem.material, coefficients, boundaries)
    probes, point_loads = assembler.point_rows(receivers), _point_loads(problem, domain, assembler)
    source_names = [each.name or f"source{number}" for number, each in enumerate(problem.source, 1)]
    lift_names = [problem.boundary[index].name or f"boundary{index + 1}" for index in boundaries.driven]
    step, signals = _time_and_signals(problem, domain, coefficients["speed"], source_names, lift_names, boundaries)

    mass = assembler.matrices(lambda forms: forms.mass(forms.trial))[()]
    stiffness = assembler.matrices(lambda forms: forms.stiffness(forms.trial))
    damping = assembler.matrices(lambda forms: forms.damping(forms.trial))
    size = mass.local_size[0]
    displacement, velocity = _initial_moments(problem, assembler, step, size)
    loads = [
        point_loads[index] if index in point_loads else _spread_load(assembler, each, f"source[{index + 1}].profile")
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
    profiles = np.reshape(list(boundaries.driven.values()), (len(lift_names), size))
    nominal = combine(list(stiffness.values()), weights(structure.stiffness, structure.values()))
    sources = {name: each.point for name, each in zip(source_names, problem.source, strict=True) if each.point}
    markers = (
        {name: padded(geometry, point, name) for name, point in named.items()}
        for named in (sources, {each.name: each.point for each in problem.receiver})
    )
    model = FullModel(
        structure=structure,
        layout=space_layout(geometry, space, next(markers), next(markers), domain, assembler.node_points),
        dimension=geometry.dimension,
        mass=mass,
        damping=tuple(damping.values()),
        stiffness=tuple(stiffness.values()),
        fixed=boundaries.fixed,
        loads=np.reshape(loads, (len(loads), size)),
        lifts=lift(profiles, boundaries.fixed, mass, nominal, geometry.dimension),
        initial=np.array([displacement, *velocity.values()]),
        probes=probes,
        make_gradient=lambda: assembler.matrices(WaveForms.gradient)[()],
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


def _point_loads(problem: Problem, domain: Domain, assembler: Assembler) -> dict[int, np.ndarray]:
    loads = {}
    for index, source in enumerate(problem.source):
        if source.point is not None:
            key = f"source[{index + 1}]"
            loads[index] = assembler.point_rows({f"{key}.point": source.point}).toarray()[0]
            if not isinstance(source.amplitude, str):
                point = padded(domain.geometry, source.point, key)[None]
                check_values(domain, source.amplitude, [point], "finite", f"{key}.amplitude")
                loads[index] *= evaluate(source.amplitude, point)
    return loads


def _spread_load(assembler: Assembler, source: Source, key: str) -> np.ndarray:
    return assembler.vectors(lambda forms: forms.load(source.profile, source.amplitude), key)[()]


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
            signal.at_steps(step, steps + 1)
    return step, dict(zip([*source_names, *lift_names], keyed.values(), strict=True))


def _crossing_times(domain: Domain, speed: Coefficient, values: Mapping[str, float], degree: int) -> np.ndarray:
    """How long a wave takes from node to node, in each cell."""
    speeds = speed.at(domain.geometry.midpoints, values)
    return np.divide(domain.geometry.sizes / degree, speeds, out=np.full(len(speeds), np.nan), where=speeds > 0)


def _initial_moments(
    problem: Problem, assembler: Assembler, step: float, size: int
) -> tuple[np.ndarray, dict[Factor, np.ndarray]]:
    """(ρu₀, v), and the terms of (ρv₀, v) − Δt/2 (k(u₀, v) + c(v₀, v)), with the exact u₀ and v₀."""

    def moments(form: Callable[[WaveForms, Any], Terms], name: str) -> dict[Factor, np.ndarray]:
        given = getattr(problem.initial, name)
        if given == 0:
            return {}
        return assembler.vectors(lambda forms: form(forms, forms.field(given)), f"initial.{name}")

    forces = [*moments(WaveForms.stiffness, "displacement").items(), *moments(WaveForms.damping, "velocity").items()]
    terms = [*moments(WaveForms.mass, "velocity").items(), *((factor, -step / 2 * each) for factor, each in forces)]
    return moments(WaveForms.mass, "displacement").get((), np.zeros(size)), merged(terms, np.add)
