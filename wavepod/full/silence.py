"""Why a full model's trace stays zero."""

import numpy as np

from wavepod.full.model import FullModel
from wavepod.runtime.parallel import total
from wavepod.system.silence import ON_FIXED_BOUNDARY, UNREACHED, silence_warnings
from wavepod.system.traces import Traces


def silent_receivers(model: FullModel, traces: Traces, largest: float) -> list[str]:
    """Every rank calls, with the `largest` value that the field took."""
    free = np.ones(model.probes.shape[1])
    free[model.fixed] = 0
    movable = total(model.comm, abs(model.probes) @ free) > 0
    return silence_warnings(traces, lambda receiver: UNREACHED if movable[receiver] else ON_FIXED_BOUNDARY, largest)
