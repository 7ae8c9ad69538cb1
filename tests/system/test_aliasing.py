"""What the steps make of a signal, and what they say about it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wavepod.system.signal import Signal, as_signal

STEP, COUNT = 0.05, 121
STEPS = STEP * np.arange(COUNT)


def pulse(t):
    phase = (np.pi * 0.6 * (t - 3)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def said(signal, step=STEP, count=COUNT):
    return " ".join(as_signal(signal).warnings("s", step, count))


@settings(max_examples=30)
@given(st.floats(1.05, 40), st.floats(0.02, 5), st.booleans(), st.sampled_from([1e-9, 1, 1e12]))
def test_a_tone_above_nyquist_leaves_a_table(ratio, amplitude, uneven, scale):
    frequency = ratio / (2 * STEP)
    times = np.arange(0, 6, 1 / (40 * frequency))
    times += uneven * np.random.default_rng(1).uniform(0, 0.5 * times[1], len(times))
    tone = amplitude * np.sin(2 * np.pi * frequency * times) * np.sin(np.pi * times / 6) ** 2
    signal = Signal.from_samples(times, scale * (pulse(times) + tone))
    assert np.abs(signal.at_steps(STEP, COUNT) / scale - pulse(STEPS)).max() < 2e-3 * (1 + amplitude)
    share = float(said(signal).split(": ")[1].split("%")[0]) / 100
    assert share == pytest.approx(np.linalg.norm(tone) / np.linalg.norm(pulse(times) + tone), rel=0.1)


@pytest.mark.parametrize(
    ("times", "shape"),
    [
        (np.arange(0, 6, 0.01), lambda t: pulse(t).round(4)),
        (np.arange(0, 6, 0.045), lambda t: np.sin(9 * t)),
        (np.linspace(0.33, 2.71, 900), lambda t: np.cos(7 * t)),  # it starts and ends with a jump
        (np.linspace(0, 6, 601), lambda t: np.maximum(0, 1 - np.abs(t - 2))),
        (STEPS, lambda t: np.random.default_rng(0).normal(size=len(t))),
        (np.array([0, 0.3, 0.4, 5]), lambda t: t % 0.2),
    ],
)
def test_a_table_that_the_step_resolves_is_only_interpolated(times, shape):
    signal = Signal.from_samples(times, shape(times))
    assert np.array_equal(signal.at_steps(STEP, COUNT), np.interp(STEPS, times, shape(times), 0, 0))
    assert said(signal) == ""


@pytest.mark.parametrize("start", [0, 0.001, 1.01, 1.0499])
@pytest.mark.parametrize("values", [[0, 2, 0], [1, 1, 1]])
def test_a_click_between_the_steps_keeps_its_impulse(start, values):
    signal = Signal.from_samples(start + np.array([0, 1e-4, 2e-4]), values)
    assert np.trapezoid(signal.at_steps(STEP, COUNT), STEPS) == pytest.approx(2e-4, rel=1e-3)
    assert "filtered out" in said(signal)


def test_each_step_gets_its_own_filter():
    times = np.arange(0, 6, 1e-3)
    signal = Signal.from_samples(times, pulse(times) + np.sin(2 * np.pi * 21 * times))
    coarse = signal.at_steps(STEP, COUNT)
    assert np.array_equal(signal.at_steps(0.005, 1000), signal(0.005 * np.arange(1000)))
    assert signal.at_steps(STEP, COUNT) is coarse
    np.testing.assert_allclose(signal.at_steps(STEP, 70), coarse[:70], atol=1e-3)


@settings(max_examples=60)
@given(st.one_of(st.floats(1.02, 2000), st.integers(1, 64).map(lambda n: 2.0 * n)))
def test_an_expression_with_a_tone_above_nyquist_warns(ratio):
    assert "aliased" in said(f"ricker(t, 0.5) + 0.2 * sin(pi * {ratio / STEP} * t)")


@pytest.mark.parametrize("text", ["0", "1", "t**2", "ricker(t, 2)", "sin(30*t)", "exp(-5*t)", "min(t, 1)"])
def test_an_expression_that_the_step_follows_does_not(text):
    assert said(text) == said(text, count=4) == ""


def test_a_table_outside_the_run_says_so():
    times = np.linspace(0, 6, 61)
    assert "before t = 0 (50% of its energy) is dropped" in said((times - 3, pulse(times)))
    assert "mostly outside the run" in said((1000 * times, pulse(times)))
    assert "1700000006" in said((1.7e9 + times, pulse(times)))
    assert "all its values are zero" in said((times, 0 * times))
    padded = np.arange(-50, 50, 0.1)
    assert said((padded, pulse(padded))) == ""
