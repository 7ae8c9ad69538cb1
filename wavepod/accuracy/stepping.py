"""One question at any level: its model, and its solve on the stepper that suits."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np

from wavepod.accuracy.layer_sizing import Sizing, has_open_sides
from wavepod.full.explicit_solution import solve_explicitly
from wavepod.full.model import FullModel
from wavepod.full.solution import Solution, solve_model
from wavepod.runtime.sparse import lasting_comm
from wavepod.system.clock import Timing
from wavepod.system.level import Level
from wavepod.system.spectra import fade, quick_length, spectrum_at
from wavepod.system.traces import distance

_MOST_KEPT = 1_000_000  # unknowns, beyond those of a level and its check
_kept: ContextVar[dict[tuple[Level | None, float, float], FullModel]] = ContextVar("kept")


@contextmanager
def keeping_levels() -> Iterator[None]:
    """For several questions to one problem: within the block, `at_level` assembles each level once."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def at_level(full: FullModel, level: Level, sizing: Sizing | None = None) -> FullModel:
    """The same question, with the same rows, on another discretisation. `sizing` is for the layers of open sides."""
    from wavepod.fem.assembly import shared_domain

    return _assembled(full, level, shared_domain(full, level), sizing or Sizing(full))


def with_sized_layers(full: FullModel, sizing: Sizing | None = None) -> FullModel:
    """On the same mesh, with the layers that its waves need at open sides."""
    if not has_open_sides(full):
        return full
    return _assembled(full, full.level, full.discretisation.domain, sizing or Sizing(full))


def _assembled(full: FullModel, level: Level | None, domain: Any, sizing: Sizing) -> FullModel:
    from wavepod.fem.assembly import assemble_problem

    assert full.problem is not None
    asked, comm = full.structure, lasting_comm(full.comm)
    time = full.problem.time.model_copy(update={"step": asked.step, "end": asked.end})
    kept, key = _kept.get({}), (level, asked.step, sizing.grade)
    if (other := kept.pop(key, None)) is None:
        while len(kept) > 1 and sum(each.unknowns for each in kept.values()) > _MOST_KEPT:
            del kept[next(iter(kept))]
        other = assemble_problem(full.problem.model_copy(update={"time": time}), comm, level, domain, sizing.layer)
    kept[key] = other
    question = {key: getattr(asked, key) for key in ("parameters", "signals", "end", "fitted_for")}
    other = replace(other, problem=full.problem, structure=replace(other.structure, **question))
    return other.fitted_like(asked.materials)


def with_timing(model: FullModel, truncation: float | None, longest: float) -> FullModel:
    """On long steps that lose this part of a signal; or where there are none, on steps no longer than `longest`."""
    spacing = model.structure.step
    return model.with_step(spacing, Timing(truncation, max(1, math.ceil(spacing / longest - 1e-9))))


def solve_finely(
    model: FullModel,
    truncation: float | None,
    longest: float,
    allowed: float,
    frames: int = 0,
    label: str = "Estimate",
    keep_states: bool = False,
) -> Solution:
    """Solve on steps within `truncation` and `longest`. `allowed` is what the traces may be off by in all.

    States are kept only on long steps, which are those that a training takes too.
    """
    if model.spectral:
        return solve_explicitly(model, frames, longest, allowed, label)
    model = with_timing(model, truncation, longest)
    scenario = model.structure.scenario()
    return solve_model(model, scenario, frames, label, keep_states and scenario.clock.mapped)


def parts_for_lines(values: np.ndarray, allowed: float) -> float:
    """Into how many parts to cut each row, so that straight lines between them add no more than is allowed.

    That follows from lines over two rows and over four. Their error falls as the square of the spacing in a smooth
    trace, and as its root at a jump.
    """
    near, far = (distance((values[: -2 * rows] + values[2 * rows :]) / 2, values[rows:-rows]) or 0 for rows in (1, 2))
    if far >= 3 * near:  # Over a whole interval, a line is 0.73 times as far off as in its middle.
        return math.sqrt(0.73 * near / 4 / (0.8 * allowed))
    return (1.3 * near / allowed) ** 2  # at worst, for a jump that falls on a row


def step_error(values: np.ndarray, spacing: float, step: float) -> np.ndarray:
    """About what the trapezoidal rule on its own steps adds to these traces, by its frequency map.

    It takes each wave to have travelled since t = 0, so it is too large for a source that goes on.
    """
    count, extra = len(values), max(1, len(values) // 8)
    # Continued smoothly at both ends, since a jump there would count as high frequencies.
    padded = np.pad(values, ((extra, extra), (0, 0)), "reflect", reflect_type="odd")
    places = np.arange(len(padded))
    padded *= (fade(places, extra + count, len(padded)) * fade(-places, -extra, 0))[:, None]
    size = quick_length(4 * len(padded))
    phases = 2 * np.pi * np.fft.rfftfreq(size)
    angles = np.minimum(phases * step / (2 * spacing), 1.5)
    real = np.minimum(np.tan(angles) * 2 * spacing / step, np.pi)
    moved = spectrum_at(padded, real) * (np.exp(1j * extra * real) * (angles < np.pi / 4))[:, None]
    return np.fft.irfft(moved, size, axis=0)[:count] - values
