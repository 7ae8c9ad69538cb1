"""The solve by which [accuracy] chose the level also serves the training and the check."""

import numpy as np

import wavepod
from wavepod.full import solution, stepper

ROOM = {
    "mesh": {"size": [2, 1.5], "elements": "lagrange"},
    "material": [{"speed": 1}],
    "boundary": [{"type": "absorbing", "admittance": 0.1}],
    "source": [{"point": [0.5, 0.4], "signal": "ricker(t, 0.6)"}],
    "receiver": [{"name": "r", "point": [1.6, 1.1]}],
    "time": {"end": 12},
    "accuracy": {"receivers": 0.03},
}


def test_no_model_is_stepped_twice_and_the_result_is_the_same(monkeypatch):
    sizes = []
    monkeypatch.setattr(
        solution, "march", lambda full, asked: sizes.append(full.unknowns) or stepper.march(full, asked)
    )
    once = wavepod.run(ROOM, frames=5)
    assert len(sizes) == len(set(sizes)) and once.reached
    monkeypatch.setattr(solution, "_MOST_KEPT", 0)
    again = wavepod.run(ROOM, frames=5)
    assert once.model.modes == again.model.modes
    assert np.allclose(once.full.fields.field(3), again.full.fields.field(3), rtol=0, atol=1e-12)
    assert np.allclose(once.reduced.traces.values, again.reduced.traces.values, rtol=0, atol=1e-8)
