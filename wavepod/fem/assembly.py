"""From a problem to its full model."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from wavepod.errors import InputError, located
from wavepod.fem.counting import natural_frequencies_below
from wavepod.fem.discretisation import Discretisation, discretise
from wavepod.fem.domain import Domain, load_domain
from wavepod.fem.edges import entry_sizes
from wavepod.fem.faces import box_faces
from wavepod.fem.forms import WaveForms
from wavepod.fem.layered_domain import Sizer, token_layer
from wavepod.fem.materials import Coefficient, material_regions
from wavepod.fem.numbering import space_layout
from wavepod.fem.points import padded
from wavepod.fem.vectors import AssembledVectors, assemble_vectors
from wavepod.full.distribution import Layout
from wavepod.full.lifting import lift
from wavepod.full.model import FullModel
from wavepod.full.resolution import assess, choose_step, initial_frequency
from wavepod.problem.schema import Problem
from wavepod.runtime.memory import check_history_fits
from wavepod.runtime.operators import Operator, combine
from wavepod.runtime.parallel import Comm, one_thread
from wavepod.system.clock import Timing
from wavepod.system.factors import Factor
from wavepod.system.level import Level
from wavepod.system.signal import Signal
from wavepod.system.structure import Parameter, Structure, count_steps

_TRUNCATION_ON_SPECTRAL = 1e-4  # of a signal, on a reduced model's long steps


def assemble_problem(
    problem: Problem,
    comm: Comm = MPI.COMM_WORLD,
    level: Level | None = None,
    domain: Domain | None = None,
    size_layer: Sizer = token_layer,
) -> FullModel:
    """At the problem's own level, or at `level`. A `domain` is that level's mesh, if it has been made already."""
    with located(problem.path), one_thread():
        mesh = problem.mesh
        if level:
            keys = {"elements": level.elements, "degree": level.degree, "refine": level.refine}
            mesh = mesh.model_copy(update=keys | {"cells": level.cells or mesh.cells})
        if domain is None:
            domain = load_domain(mesh, comm, box_faces(problem, level.cells) if level and level.cells else None)
        discrete = discretise(problem.model_copy(update={"mesh": mesh}), domain, size_layer)
        step, signals = _time_and_signals(discrete)
        terms = _assemble_terms(discrete, step)
        model = _full_model(discrete, terms, _structure(discrete, terms, step, signals))
        if model.structure.velocity:
            model = model.with_initial_frequency(initial_frequency(model, model.structure.scenario()) / (2 * np.pi))
        model = replace(model, description={**model.description, "resolution": _resolution(discrete, model)})
        if model.spectral:
            model = model.with_step(step, Timing(truncation=_TRUNCATION_ON_SPECTRAL))
        return replace(model, problem=problem)


def shared_domain(full: FullModel, level: Level) -> Domain | None:
    """The model's mesh, if it is that of the level too."""
    discrete: Discretisation = full.discretisation
    same_mesh = full.level is not None and replace(full.level, degree=level.degree) == level
    return discrete.domain if same_mesh and (level.cells is None or discrete.domain.fitted) else None


def left_fixed(full: FullModel) -> dict[str, Any] | None:
    """Where some boundaries have entries and the rest are fixed by default: that rest's facets, and its groups."""
    discrete: Discretisation | None = full.discretisation
    if discrete is None or not discrete.problem.boundary or discrete.physics.default_boundary != "fixed":
        return None
    domain, unnamed, comm = discrete.domain, discrete.boundaries.unnamed, full.comm
    if not (facets := comm.allreduce(len(unnamed))):
        return None
    groups = [each.name for each in domain.boundaries if comm.allreduce(int(np.isin(each.members, unnamed).any()))]
    return {"facets": facets, "outer_facets": comm.allreduce(len(domain.outer_facets)), "boundaries": groups}


class _Terms(NamedTuple):
    """The matrices, by the parameters that scale them, and the vectors."""

    mass: Operator
    stiffness: dict[Factor, Operator]
    damping: dict[Factor, Operator]
    vectors: AssembledVectors


def _assemble_terms(discrete: Discretisation, step: float) -> _Terms:
    assembler = discrete.assembler
    mass = assembler.matrices(lambda forms: forms.mass(forms.trial))[()]
    stiffness = assembler.matrices(lambda forms: forms.stiffness(forms.trial))
    damping = assembler.matrices(lambda forms: forms.damping(forms.trial))
    negative = assembler.vectors(WaveForms.negative_absorption, "boundary").values()
    if discrete.domain.comm.allreduce(sum(int(each.any()) for each in negative)):
        raise InputError("an admittance, density or speed is negative on an absorbing boundary", key="boundary")
    return _Terms(mass, stiffness, damping, assemble_vectors(discrete, step, damping))


def _structure(discrete: Discretisation, terms: _Terms, step: float, signals: dict[str, Signal]) -> Structure:
    problem = discrete.problem
    amplitudes = [(each.amplitude,) if isinstance(each.amplitude, str) else () for each in problem.source]
    factors = zip(discrete.source_names, amplitudes, terms.vectors.factors, strict=True)
    sources = [(name, amplitude + factor) for name, amplitude, factor in factors]
    dimension, columns = discrete.domain.geometry.dimension, discrete.physics.columns
    quantities = {name: each.quantity for each in problem.receiver for name in columns([each.name], dimension)}
    return Structure(
        step=step,
        end=problem.time.end,
        parameters={name: Parameter(each.value, *each.range) for name, each in problem.parameters.items()},
        signals=signals,
        receivers=tuple(quantities),
        damping=tuple(terms.damping),
        stiffness=tuple(terms.stiffness),
        velocity=terms.vectors.velocity,
        loads=(*sources, *((None, factor) for factor in terms.vectors.absorbed)),
        lifts=tuple(discrete.lift_names),
        materials=discrete.materials,
        field=problem.physics.field,
        units=problem.physics.units,
        quantities=quantities if {*quantities.values()} - {"displacement"} else None,
    )


def _full_model(discrete: Discretisation, terms: _Terms, structure: Structure) -> FullModel:
    assembler, boundaries, dimension = discrete.assembler, discrete.boundaries, discrete.domain.geometry.dimension
    mesh = discrete.problem.mesh

    def lifts() -> np.ndarray:
        if not len(profiles := terms.vectors.profiles):
            return profiles
        nominal = combine(list(terms.stiffness.values()), structure.stiffness_weights(structure.values()))
        return lift(profiles, boundaries.fixed, terms.mass, nominal, dimension)

    return FullModel(
        structure=structure,
        layout=_layout(discrete),
        dimension=dimension,
        mass=terms.mass,
        damping=tuple(terms.damping.values()),
        stiffness=tuple(terms.stiffness.values()),
        fixed=boundaries.fixed,
        loads=terms.vectors.loads,
        profiles=terms.vectors.profiles,
        make_lifts=functools.cache(lifts),
        initial=terms.vectors.initial,
        initial_forces=terms.vectors.forces,
        probes=discrete.probes,
        make_gradient=lambda: assembler.matrices(WaveForms.gradient)[()],
        problem=discrete.problem,
        level=Level(mesh.elements or "lagrange", mesh.degree, mesh.refine, mesh.cells, discrete.layer),
        discretisation=discrete,
        description={"mesh": discrete.domain.summary, "entries": entry_sizes(discrete), **_described_points(discrete)},
        warnings=[*discrete.warnings, *terms.vectors.warnings],
    )


def _points(discrete: Discretisation) -> dict[str, dict[str, np.ndarray]]:
    problem, geometry = discrete.problem, discrete.domain.geometry
    named_sources = zip(discrete.source_names, problem.source, strict=True)
    sources = {name: padded(geometry, each.point, name) for name, each in named_sources if each.point}
    receivers = {each.name: padded(geometry, each.point, each.name) for each in problem.receiver}
    return {"sources": sources, "receivers": receivers}


def _described_points(discrete: Discretisation) -> dict[str, dict[str, list[float]]]:
    axes = discrete.domain.geometry.bounds.axes
    return {key: {name: each[:axes].tolist() for name, each in own.items()} for key, own in _points(discrete).items()}


def _layout(discrete: Discretisation) -> Layout:
    domain, assembler = discrete.domain, discrete.assembler
    sources, receivers = _points(discrete).values()
    shown = replace(domain, regions=(*domain.regions, *material_regions(domain, discrete.problem.material)))
    return space_layout(assembler.geometry, discrete.space, sources, receivers, shown, assembler.node_points)


def _resolution(discrete: Discretisation, model: FullModel) -> dict[str, float | None]:
    numbers = {name: each.value for name, each in model.structure.parameters.items() if isinstance(each.value, float)}
    slowest = {name: min(value, model.structure.parameters[name].low) for name, value in numbers.items()}
    crossings = _crossing_times(discrete.domain, discrete.slowest, slowest, discrete.problem.mesh.degree)
    found = assess(model, model.comm.allreduce(crossings.max(initial=0), MPI.MAX))
    return found | {"natural_frequencies": natural_frequencies_below(model, found["frequency"] or 0.0, slowest)}


def _time_and_signals(discrete: Discretisation) -> tuple[float, dict[str, Signal]]:
    problem, domain = discrete.problem, discrete.domain
    keyed: dict[str, Any] = {
        f"source[{number}]": each.signal.played(delay=each.delay) for number, each in enumerate(problem.source, 1)
    }
    keyed |= {f"boundary[{index + 1}]": problem.boundary[index].signal for index in discrete.boundaries.driven}
    end, step, comm = problem.time.end, problem.time.step, domain.comm
    if step is None:
        # The top of each range, so that the step serves every value in it.
        fastest = {name: each.range[1] for name, each in problem.parameters.items()}
        rates = _crossing_times(domain, discrete.fastest, fastest, problem.mesh.degree) ** -2
        measures = domain.geometry.measures
        crossing = (comm.allreduce(measures.sum()) / comm.allreduce(rates @ measures)) ** 0.5
        with located(key="signal"):
            step = choose_step(crossing, keyed.values(), end)
    steps = count_steps(end, step, "time.end")
    check_history_fits(steps, discrete.probes.shape[0] + 3 * len(keyed), comm)
    for key, signal in keyed.items():
        with located(key=f"{key}.signal"):
            signal.at_steps(step, steps + 1)
    return step, dict(zip([*discrete.source_names, *discrete.lift_names], keyed.values(), strict=True))


def _crossing_times(domain: Domain, speed: Coefficient, values: Mapping[str, float], degree: int) -> np.ndarray:
    """How long a wave takes from node to node, in each cell."""
    speeds = speed.at(domain.geometry.midpoints, values)
    return np.divide(domain.geometry.sizes / degree, speeds, out=np.full(len(speeds), np.nan), where=speeds > 0)
