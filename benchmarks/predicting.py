"""The reduced model's receiver traces, beside SciPy and pyMOR on the same recurrence."""

import numpy as np
import scipy.signal
from measuring import call, mean_time, require_agreement, row

import wavepod

SIZES = (20, 50, 100)
PROBLEM = {
    "mesh": {"size": [4.0, 3.0], "cells": [40, 30], "degree": 2},
    "material": [{"speed": 343}],
    "boundary": [{"type": "absorbing", "admittance": 0.05}],
    "source": [{"point": [3.2, 1.1], "signal": "ricker(t, 120)"}],
    "receiver": [{"name": name, "point": [1.0 + n, 2.2 - n / 2]} for n, name in enumerate("abc")],
    "time": {"end": 0.3, "step": 1.25e-4},
}


def state_space(model):
    """xⁿ⁺¹ = A xⁿ + B fⁿ from the second state on. The peers get it ready-made; wavepod's time includes making it."""
    recurrence = model.operators.recurrence(model.structure.scenario())
    matrix, forcing = recurrence.matrix, np.append(recurrence.forcing, 0)
    pushes, views = matrix.pushes(recurrence.loads).T, matrix.views(model.operators.probes)
    return next(matrix.doublings()), pushes, views, forcing, recurrence.second_state()


def measure(size):
    from pymor.analyticalproblems.functions import GenericFunction
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel

    set_log_levels({"pymor": "ERROR"})
    model = wavepod.run(PROBLEM, modes=size, frames=0, estimate=False).model
    a, b, c, forcing, first = state_space(model)
    prediction = model.predict()
    traces = prediction.traces.values[1:]

    system = a, b, c, np.zeros((3, 1)), 1.0
    require_agreement(scipy.signal.dlsim(system, forcing, x0=first)[1], traces, 1e-9, "dlsim")

    peer = LTIModel.from_matrices(a, b, c, sampling_time=1, T=len(forcing) - 1, initial_data=first)
    peer.disable_caching()
    signal = GenericFunction(lambda t: forcing[np.rint(t).astype(int)], shape_range=(1,))
    outputs = peer.output(input=signal)
    require_agreement(outputs if outputs.shape[1] == 3 else outputs.T, traces, 1e-9, "pyMOR")
    works = model.predict, lambda: scipy.signal.dlsim(system, forcing, x0=first), lambda: peer.output(input=signal)
    # In turn, and each for as long, since a shared machine's speed drifts.
    return np.median([[mean_time(work, 0.2) for work in works] for _ in range(15)], axis=0).tolist()


def main():
    for size in SIZES:
        ours, scipys, pymors = call("predicting", "measure", size)
        work = f"Receiver traces, 2,400 steps, r = {size}"
        row(work, "scipy.signal.dlsim", scipys / ours, f"{ours * 1e3:.2f} ms")
        row(work, "pyMOR LTIModel.output", pymors / ours, "")
