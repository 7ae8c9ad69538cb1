"""What `run` says before it solves."""

import pytest
import unestimated

import wavepod
from wavepod.runtime.progress import Listener, listening
from wavepod.train import outlook

HALL = {
    "mesh": {"size": [30.0, 20.0], "cells": [30, 20], "degree": 2, "elements": "spectral"},
    "material": [{"speed": 343}],
    "source": [{"point": [4.1, 7.3], "signal": "ricker(t, 200)"}],
    "time": {"end": 2, "step": 2e-4},
}


class StoppedError(Exception):
    pass


class StopAtTheFirstNote(Listener):
    def note(self, text):
        raise StoppedError(text)


def first_note(problem, **reduction):
    with listening(StopAtTheFirstNote()), pytest.raises(StoppedError) as stopped:
        unestimated.run(problem, **reduction)
    return str(stopped.value)


def test_weyls_law_counts_the_natural_frequencies():
    found = wavepod.assemble(HALL).description["resolution"]
    exact = sum(
        (m / 60) ** 2 + (n / 40) ** 2 < (found["frequency"] / 343) ** 2 for m in range(1, 99) for n in range(1, 99)
    )
    assert found["natural_frequencies"] == pytest.approx(exact, rel=0.06)


def test_too_many_modes_are_said_before_any_solve():
    text = first_note(HALL)
    assert "will hardly pay" in text and "budget is 1,500 (reduction.max_modes)" in text
    assert first_note(HALL, modes=20) == first_note(HALL | {"time": {"end": 0.1}}) == "Learning from a solve"


def test_too_little_memory_is_too(monkeypatch):
    monkeypatch.setattr(outlook, "memory_of", lambda comm: 1e6)
    assert "the limit is 0.001 GB" in first_note(HALL | {"time": {"end": 0.1}})
