"""An estimate of the reduction's error in the traces, from the rich model. Its bound can be a hundred times larger."""

import numpy as np

from wavepod.rom.contents import ModelContents
from wavepod.system.scenario import Scenario
from wavepod.system.verdict import TraceError

_SLOWEST = 0.7  # the most that further modes are taken to leave of the error, for each like number of them


def estimate_trace_error(model: ModelContents, scenario: Scenario, traces: np.ndarray) -> TraceError:
    """The distance to the rich model, and that one's own error, from how the traces settle as modes are added."""
    rich, kept = model.rich, model.modes
    if not model.structure.receivers:
        return TraceError((), np.array([[0, np.nan]]))
    if model.origin.placed and model.further_modes is None:  # an older file, whose rich model can't hear there
        rich = rich.leading(kept)
    best = rich.traces(scenario) if rich.modes > kept else traces
    errors = best - traces
    if rich.modes < model.origin.unknowns:
        stride = max(1, rich.modes // 8)
        nearer, further = (best - rich.leading(max(1, rich.modes - n * stride)).traces(scenario) for n in (1, 2))
        ratio = min(np.linalg.norm(nearer) / (np.linalg.norm(further) or 1), _SLOWEST)
        errors = np.hypot(errors, nearer * ratio / (1 - ratio))
    largest, norms, sizes = np.abs(errors).max(axis=0), np.linalg.norm(errors, axis=0), np.linalg.norm(best, axis=0)
    norms, sizes = (np.append(each, np.linalg.norm(each)) for each in (norms, sizes))
    relative = np.divide(norms, sizes, out=np.full(len(norms), np.nan), where=sizes > 0)
    return TraceError(model.structure.receivers, np.column_stack([np.append(largest, largest.max()), relative]))
