"""Warnings of traces that stay zero."""

from collections.abc import Callable

import numpy as np

from wavepod.system.traces import Traces
from wavepod.tables.seismic.stations import stations_of

_ROUNDING = 1e-13

ON_FIXED_BOUNDARY = (
    "it lies on a fixed boundary (for displacement, one that no entry names is fixed). Move it, or change the boundary"
)
IN_NO_MODE = "no mode moves it, so it lies on a fixed boundary, or in a part of the mesh that no wave reached"
UNDRIVEN = "nothing moves, since the initial data are zero and so is every source and driven boundary in this run"
UNREACHED = (
    "no wave reaches it. The run may end too early, it may lie on a nodal line, "
    "or its part of the mesh may not be joined to a source's"
)


def silence_warnings(traces: Traces, reason: Callable[[int], str], field_size: float = 0.0) -> list[str]:
    """One for each trace that is rounding error beside the loudest, or beside the field. `reason` takes its index."""
    sizes = np.abs(traces.values)
    floor = _ROUNDING * max(sizes.max(initial=0), field_size)
    suspects = np.flatnonzero(sizes[-1] <= floor).tolist()
    if not (zero := {index for index in suspects if sizes[:, index].max() <= floor}):
        return []
    # One component of a vector is often zero by symmetry.
    silent = [index for own in stations_of(traces.names).values() if zero >= {*own.values()} for index in own.values()]
    return [f"the trace of the receiver {traces.names[index]!r} stays zero: {reason(index)}" for index in silent]


def of_both_models(full: list[str], reduced: list[str]) -> list[str]:
    """Their warnings, each once. Of a silent receiver, the full model knows the reason better."""
    said = {text.partition(" stays zero: ")[0] for text in full}
    return full + [text for text in reduced if text.partition(" stays zero: ")[0] not in said]
