"""A stored reduced model beside the full model of the problem that it claims to reduce."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from wavepod.errors import InputError
from wavepod.full.model import FullModel
from wavepod.full.solution import Recording, Solution
from wavepod.rom.certificate import RichSolution
from wavepod.rom.model import Prediction, ReducedModel
from wavepod.rom.receivers import locate
from wavepod.runtime.parallel import on_root, total
from wavepod.system.signal import Signal
from wavepod.system.silence import of_both_models
from wavepod.system.structure import plain_signals
from wavepod.train.comparison import Comparison
from wavepod.train.own_solve import OwnSolve
from wavepod.train.projection import project
from wavepod.train.result import TrainingResult
from wavepod.train.true_error import Chunk, Error, error_against, error_at_rows

_SAME = 1e-8
# The rich model's bound, as a part of the error that it is to measure. Its own error is far below its bound, and the
# two errors are nearly orthogonal, so the measured one is in practice right to 0.1%.
_STAND_IN = 0.2


def compare(full: FullModel, prediction: Prediction, frames: int) -> Comparison:
    full, modes = _adopt(full, prediction.model)
    recording = Recording(full, prediction.scenario, frames, "True error")
    error = error_at_rows(full, modes, prediction.model.operators, prediction.scenario, recording)
    solution = recording.solution()
    return Comparison(full, solution, prediction, error, of_both_models(solution.warnings, prediction.warnings))


def check_own(own: OwnSolve, trained: TrainingResult, prediction: Prediction) -> tuple[Solution, Error]:
    """The full solution at the parameters' values, and the true error of a model that was just trained."""
    model, scenario, error = trained.model, prediction.scenario, None
    if own.must_start_again:
        # The rich model stands in for the states that were not kept, if it is proved to be near enough.
        reference = (Chunk(each, None) for each in model.rich.coordinates(scenario))
        gap = error_against(model.rich, reference, model.operators, scenario)
        bound = RichSolution(model.rich, model.certificate, scenario).bound()
        near = bound.relative_energy is not None and bound.relative_energy <= _STAND_IN * gap.relative_energy
        error = gap if own.full.comm.bcast(near) else None
    error = error or error_at_rows(own.full, trained.modes, model.operators, scenario, own.states("True error"))
    return own.solution(), error


def timed_prediction(model: ReducedModel, *question: Any, **more: Any) -> Prediction:
    """The first call pays for loading libraries, which is no part of a prediction's time."""
    tries = [model.predict(*question, **more) for _ in range(3)]
    return replace(tries[0], seconds=model.vectors.comm.bcast(min(each.seconds for each in tries)))


def another_problem(what: str) -> InputError:
    return InputError(f"the reduced model was built from another problem: they differ in {what}")


def same_signal(first: Signal, second: Signal, times: np.ndarray) -> bool:
    return not _differ(first(times), second(times))


def with_changed_points(full: FullModel, model: ReducedModel) -> FullModel:
    """The full model with the receivers, sources, gains and delays that the reduced one was given later."""
    return _with_changed_sources(_with_placed_receivers(full, model), model)


def _with_changed_sources(full: FullModel, model: ReducedModel) -> FullModel:
    structure, moved, stored = full.structure, model.origin.moved, model.structure
    # The problem need not have a source that was added.
    signals = structure.signals | {name: stored.signals[name] for name in moved if name not in structure.signals}
    for name in signals.keys() & stored.signals.keys():
        delay = (stored.signals if name in model.origin.delays else signals)[name].delay
        signals[name] = signals[name].played(stored.signals[name].gain, delay)
    if not moved:
        return replace(full, structure=replace(structure, signals=signals))
    rows = _rows_at(full, {name: each.point for name, each in moved.items()}).toarray()
    placed = {name: each.strength * row for (name, each), row in zip(moved.items(), rows, strict=True)}
    loads = dict(zip(structure.loads, full.loads, strict=True))
    loads |= {key: placed[key[0]] for key in stored.loads if key[0] in placed}
    if loads.keys() != set(stored.loads):
        raise another_problem("the sources or driven boundaries")
    fitted_for = replace(structure.excitation, signals=plain_signals(signals))
    structure = replace(structure, signals=signals, loads=stored.loads, fitted_for=fitted_for)
    return replace(full, structure=structure, loads=np.array([loads[key] for key in stored.loads]))


def _rows_at(full: FullModel, points: dict[str, list[float]]) -> scipy.sparse.csr_array:
    """A row for each of these sources, or columns of traces."""
    grid, physics = full.layout.grid, full.structure.physics
    components = physics.components(full.dimension)
    wanted = [components * number + physics.component_of(name) for number, name in enumerate(points)]
    try:
        rows = on_root(full.comm, lambda: locate(grid, points, vector=physics.vector).rows)
    except InputError:
        raise another_problem("the mesh") from None
    matrix = rows.by_component(components).sparse()[wanted]
    matrix.resize(len(wanted), full.mass.size)  # with the layers of open sides
    return matrix[:, full.layout.labels]


def _with_placed_receivers(full: FullModel, model: ReducedModel) -> FullModel:
    """The full model with the receivers that the reduced one was given after its training."""
    points = {name: each.point for name, each in model.origin.placed.items()}
    if not points:
        return full
    own = full.structure.receivers
    if {*own, *points} != set(model.receivers):
        raise another_problem("the receivers")
    probes = scipy.sparse.vstack([full.probes, _rows_at(full, points)], format="csr")
    numbers = {name: row for row, name in enumerate([*own, *points])}
    probes = scipy.sparse.csr_matrix(probes[[numbers[name] for name in model.receivers]])
    return replace(full, structure=replace(full.structure, receivers=model.receivers), probes=probes)


def check_structure(full: FullModel, model: ReducedModel) -> None:
    ours, stored = full.structure, model.structure
    if stored.outdated:
        raise InputError(stored.outdated)
    for what, differs in {
        "the mesh, its degree or its fixed boundaries": full.unknowns != model.origin.unknowns,
        "the field": ours.field != stored.field,
        "the time step": abs(ours.step - stored.step) > 1e-12 * ours.step,
        "their parameters": set(ours.parameters) != set(stored.parameters),
        "the receivers": (ours.receivers, ours.orders) != (stored.receivers, stored.orders),
        "the sources or driven boundaries": (ours.loads, ours.lifts) != (stored.loads, stored.lifts),
        "the materials or boundaries": (ours.damping, ours.stiffness) != (stored.damping, stored.stiffness),
        "the walls": ours.materials.walls != stored.materials.walls,
        "the initial data": ours.velocity != stored.velocity,
    }.items():
        if differs:
            raise another_problem(what)


def _adopt(full: FullModel, model: ReducedModel) -> tuple[FullModel, np.ndarray]:
    """The stored lifts and modes on these ranks, if the problem projects on them to the stored operators.

    That test needs no fingerprint, so comments, moved files and other parameter values all pass it.
    """
    vectors = np.empty((len(model.vectors), len(full.layout.labels)))
    for index, weights in enumerate(np.eye(len(vectors))):
        whole = model.vectors.combine(weights[None])
        if full.comm.bcast(whole is not None and whole.shape[1] != full.mass.size):
            raise another_problem("the mesh or its degree")
        vectors[index] = full.layout.scatter(whole)[0]
    lifts, modes = np.split(vectors, [len(full.lifts)])
    misses = np.array([np.sum(each[:, full.fixed] ** 2) for each in (modes, lifts - full.lifts, lifts)])
    on_modes, on_lifts, size = total(full.comm, misses)
    if on_modes > 0 or on_lifts > _SAME**2 * size:
        raise another_problem("the fixed boundaries")
    full = full.with_lifts(lifts)
    projected = project(full, modes)
    # A receiver that was placed since the training says nothing of the problem, and in an older file it may be off.
    placed = [name in model.origin.placed for name in model.receivers]
    projected.probes[placed] = model.operators.probes[placed]
    # A term may project to nothing but rounding error, so each is compared at its own unprojected size too.
    matrices = {"stiffness": full.stiffness, "damping": full.damping}
    sizes = {name: [each.largest_ratio(full.mass) for each in terms] for name, terms in matrices.items()}
    squares = {"loads": full.loads**2, "start": full.start_moments**2, "probes": full.probes.power(2)}
    sizes |= {
        name: np.sqrt(total(full.comm, rows @ (1 / full.mass.diagonal))).tolist() for name, rows in squares.items()
    }
    for name, what in {
        "mass": "the mesh or the density",
        "stiffness": "the wave speeds",
        "damping": "the damping or the absorbing boundaries",
        "loads": "the sources",
        "start": "the initial data",
        "probes": "the receivers",
    }.items():
        ours, stored = (getattr(each, name) for each in (projected, model.operators))
        terms = (
            zip([ours], [stored], [1], strict=True) if name == "mass" else zip(ours, stored, sizes[name], strict=True)
        )
        if any(_differ(first, second, 1e-12 * size) for first, second, size in terms):
            raise another_problem(what)
    return full, modes


def _differ(first: np.ndarray, second: np.ndarray, rounding: float = 0.0) -> bool:
    return bool(np.linalg.norm(first - second) > _SAME * np.linalg.norm(second) + rounding)
