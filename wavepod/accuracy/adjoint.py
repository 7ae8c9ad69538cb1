"""The waves that the receivers would send out, which tell where and in which direction the mesh's error matters.

A regular mesh is many times better along one diagonal than along the other. The source's own states see only the mean
over all directions, which is right for a wave that rings, and not for one that goes straight to a receiver.
"""

from dataclasses import replace

import numpy as np

from wavepod.accuracy.defect import StateSample
from wavepod.full.long_steps import long_steps_for, on_long_steps
from wavepod.full.model import FullModel
from wavepod.full.solution import solve_model
from wavepod.runtime.sparse import noise
from wavepod.system.signal import Signal

_RINGING = 3  # crossings of the mesh, before most of the traces' energy has arrived
# The highest frequencies are weak in the states, but hold most of the error. Without them the estimate is far too high.
_LOST, _CUTOFF, _MORE = 0.15, 3e-3, 1.5


def receiver_states(model: FullModel, traces: np.ndarray, own: int) -> np.ndarray:
    """A row each, for a pulse of the traces' typical frequency. There are none where the waves ring.

    `own` is the number of the source's states.
    """
    from wavepod.fem.assembly import crossing_time

    structure, none = model.structure, model.lifts[:0]
    arrived = np.cumsum(np.sum(traces**2, axis=1))
    if model.dimension == 1 or not arrived[-1] > 0:
        return none
    arrival = structure.step * (1 + int(np.searchsorted(arrived, 0.9 * arrived[-1])))
    if model.comm.bcast(arrival > _RINGING * crossing_time(model)):
        return none
    sizes = [np.linalg.norm(np.diff(traces, order, axis=0)) for order in (1, 2)]
    frequency = model.comm.bcast(max(sizes[1] / (sizes[0] or 1) / (2 * np.pi * structure.step), 2 / arrival))
    weights = np.sign(noise(np.arange(traces.shape[1]))[0])
    pulse = {"pulse": Signal.from_expression(f"ricker(t, {frequency:.3g})")}
    reverse = replace(
        model,
        structure=replace(structure, end=model.comm.bcast(arrival), signals=pulse, loads=(("pulse", ()),), lifts=()),
        loads=(weights @ model.probes)[None],
        make_lifts=none.copy,
        initial=0 * model.initial,
    )
    if (plan := long_steps_for(reverse, _LOST)) is None:
        return none
    reverse = on_long_steps(reverse, plan, plan.unfaded)
    sample = StateSample(reverse, min(plan.unfaded // 2, int(_MORE * own)))
    solve_model(reverse, reverse.structure.scenario(), 0, sample.watch, "Estimate")
    sample.compress(_CUTOFF)
    return sample.states
