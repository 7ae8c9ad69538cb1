"""A problem's natural modes, with its own walls, and what can be said of their accuracy."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from wavepod.accuracy.frequencies import Modes, converged_modes, modes_at_own_level
from wavepod.accuracy.layer_sizing import refuse_open_sides
from wavepod.accuracy.solving import allowed_error
from wavepod.api import Source, prepare
from wavepod.errors import InputError, located
from wavepod.full.damped_modes import TOLERANCE
from wavepod.full.distribution import SpreadVectors
from wavepod.full.model import FullModel
from wavepod.runtime.parallel import largest, one_thread, total
from wavepod.system.estimate import percent
from wavepod.system.fields import FieldSeries
from wavepod.system.modes import NaturalModes
from wavepod.system.structure import as_number

_DOUBTFUL = (0.01, 0.1)  # Without [accuracy], larger errors of a frequency and of a T60 get a warning.


def natural_modes(
    problem: Source, up_to: float, parameters: Mapping[str, Any] | None = None, *, estimate: bool = True
) -> NaturalModes:
    """Find the modes that oscillate, with the problem's walls and losses. Under MPI every rank calls this.

    Args:
        problem: A problem file's path, a dict of its tables, a `Problem` or a `FullModel`.
        up_to: The highest frequency, in cycles per unit of time.
        parameters: Values by name, in place of the parameters' own.
        estimate: Whether to estimate their error, on the next finer level. [accuracy] always does.

    Returns:
        The modes, with their ascending `frequencies`, `t60`, the `poles` s of e^(st), their shapes as `fields`, the
        estimated `errors`, `reached` (whether [accuracy] was met), `warnings`, `summary` and `save(folder)`.
    """
    start = time.perf_counter()
    if (up_to := as_number(up_to, "up_to")) < 1e-100:
        raise InputError(f"must be a positive frequency, not {up_to:g}", key="up_to")
    full = prepare(problem)
    with located(full.problem.path if full.problem else None), one_thread(full.comm.size > 1):
        refuse_open_sides(full)
        full, allowed = full.asked(parameters), allowed_error(full)
        estimate &= full.level is not None  # bare matrices are what they are
        modes = converged_modes(full, up_to, allowed) if allowed else modes_at_own_level(full, up_to, estimate)
        model, laws, found, _ = modes
        poles, errors = found.poles[found.listed], _errors(modes)
        fields = _standing(model, found.shapes[found.listed])
    reached = found.converged and (not allowed or (errors is not None and max(errors.values()) <= allowed))
    warnings = [*model.warnings, *laws.warnings, *_doubts(modes, up_to), *_inaccuracy(errors, allowed, estimate)]
    description = {
        "mesh": model.description.get("mesh"),
        "unknowns": model.unknowns,
        "ranks": model.comm.size,
        "field": model.structure.field,
        "parameters": model.structure.values(),
        "accuracy": (asdict(model.level) if model.level else {}) | {"asked": allowed, "not_counted": laws.left_open},
        "seconds": {"total": time.perf_counter() - start},
    }
    return NaturalModes(up_to, poles, fields, errors, reached, description, list(dict.fromkeys(warnings)))


def _errors(modes: Modes) -> dict[str, float] | None:
    """From the mesh, from the fits, and from the search."""
    if modes.errors is None:
        return None
    poles, shifts = (each[modes.found.listed] for each in (modes.found.poles, modes.found.shifts))
    rates = np.where(poles.real < 0, -poles.real, np.inf)
    fits = (shifts / np.array([poles.imag, rates])).max(axis=1, initial=0)
    errors = modes.errors + fits + TOLERANCE
    return dict(zip(("frequency", "T60"), modes.model.comm.bcast(errors.tolist()), strict=True))


def _inaccuracy(errors: dict[str, float] | None, allowed: float | None, estimate: bool) -> list[str]:
    if errors is None:
        return ["the modes' error is not known, since a finer level would take long"] if allowed or estimate else []
    if all(error <= (allowed or limit) for error, limit in zip(errors.values(), _DOUBTFUL, strict=True)):
        return []
    off = f"a frequency may be off by {percent(errors['frequency'])}, and a T60 by {percent(errors['T60'])}"
    if max(errors.values()) >= 1:
        off = "two levels of the mesh disagree on which modes there are"
    if allowed:
        return [f"the accuracy of {percent(allowed)} was not reached: {off}, and a finer level would take long"]
    return [f"{off}: add [accuracy], or raise mesh.degree or mesh.refine"]


def _doubts(modes: Modes, up_to: float) -> Iterator[str]:
    poles = modes.found.poles[modes.found.listed]
    frequencies = poles.imag / (2 * np.pi)
    if not modes.found.converged:
        yield "the search did not settle, so modes that die away quickly may be wrong or missing"
    if not len(poles):
        yield f"no mode oscillates at {up_to:g} or below"
    if (poles.real > 0).any():
        yield (
            f"Miki's model gives out energy at low frequencies, so the modes up to "
            f"{frequencies[poles.real > 0].max():.4g} Hz that have no other loss are listed as not decaying"
        )
    for law in modes.laws.damping:
        rows = law.wall.frequencies if law.wall and law.wall.kind == "impedance" else ()
        if rows and (beyond := int(np.sum((frequencies < rows[0]) | (frequencies > rows[-1])))):
            yield (
                f"{law.name}: the table goes from {rows[0]:g} to {rows[-1]:g} Hz, so the wall is a guess for "
                f"{beyond} of the modes"
            )


def _standing(model: FullModel, shapes: np.ndarray) -> FieldSeries:
    """Each at the phase where its real part is largest, with a peak of 1 and a sign that no rank decides alone."""
    comm, squares = model.comm, (shapes**2).sum(axis=1)
    real, imaginary = total(comm, np.array([squares.real, squares.imag]))
    rows = (shapes * np.exp(-0.5j * np.arctan2(imaginary, real))[:, None]).real.copy()
    signs = np.copysign(1, total(comm, rows @ np.exp(-20 * model.layout.labels / model.mass.size)))
    rows *= (signs / [largest(comm, np.abs(row)) for row in rows])[:, None]
    vectors = SpreadVectors(model.layout, (rows,))
    return FieldSeries(np.arange(1, len(rows) + 1), np.eye(len(rows)), vectors, model.structure.physics.unit)
