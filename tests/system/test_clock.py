"""Mapped runs of one oscillator, beside its exact motion."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running import distance
from scipy.integrate import solve_ivp

from wavepod.system.clock import Clock, explicit_steps, long_steps
from wavepod.system.signal import Signal
from wavepod.system.spectra import spectrum_at

SPACING, ROWS = 0.02, 501
RICKER = "ricker(t, 1)"
BURST = "where(t < 3, sin(2*pi*t) * sin(pi*t/3)**2, 0)"


def exact(signal, omega, damping):
    def rates(t, y):
        return y[1], signal(t) - damping * y[1] - omega**2 * y[0]

    times = SPACING * np.arange(ROWS)
    return solve_ivp(rates, times[[0, -1]], [0, 0], "DOP853", times, rtol=1e-10, atol=1e-13, max_step=0.05).y[0]


def stepped(clock, signal, omega, damping):
    mean = np.array([0, 1, 0] if clock.scheme.explicit else [0.25, 0.5, 0.25])
    left = np.array([1, -2, 1]) / clock.step**2 + damping * np.array([-0.5, 0, 0.5]) / clock.step + omega**2 * mean
    states = [0.0, 0.0]
    for force in np.correlate(clock.sample(signal), mean):
        states.append((force - left[:2] @ states[-2:]) / left[2])
    return clock.restored(np.array(states)[:, None])[:, 0]


@pytest.mark.parametrize("text", [RICKER, BURST])
@pytest.mark.parametrize(("omega", "damping"), [(6, 0), (7, 0.5), (0, 3)])
def test_long_steps_are_exact_in_time(text, omega, damping):
    signal = Signal.from_expression(text)
    clock = long_steps([signal], SPACING, ROWS, 1e-3)
    assert clock.step > 0.01
    assert distance(stepped(clock, signal, omega, damping), exact(signal, omega, damping)) < 1e-4


@pytest.mark.parametrize(("text", "allowed"), [(RICKER, 1e-6), (BURST, 1e-5), ("sin(5*t)", 2e-4), ("1", 1e-3)])
@pytest.mark.parametrize("step", [0.05, 0.004])
def test_explicit_steps_are_exact_in_time_without_damping(text, allowed, step):
    signal = Signal.from_expression(text)
    clock = explicit_steps([signal], SPACING, ROWS, step)
    assert distance(stepped(clock, signal, 6, 0), exact(signal, 6, 0)) < allowed


def test_a_jump_has_no_long_steps():
    assert long_steps([Signal.from_expression("where(t > 1, 1, 0)")], SPACING, ROWS, 1e-3) is None


@pytest.mark.parametrize("spacing", [0.02, 0.3])
def test_the_weights_are_the_rows_of_the_map_back_and_the_gain_bounds_it(spacing):
    signals, rows = [Signal.from_expression(BURST)], round(4 / spacing)
    clocks = long_steps(signals, spacing, rows, 1e-2), explicit_steps(signals, spacing, rows, 0.05)
    for clock in (*clocks, Clock.of_rows(spacing, rows, 3)):
        whole = clock.restored(np.eye(clock.count))
        assert np.abs(clock.weights(np.arange(rows)) - whole).max() < 1e-8
        assert np.linalg.norm(whole, 2) <= clock.gain()
        for order in (1, 2):
            whole = clock.restored(np.eye(clock.count), order)
            excess = clock.bounded(np.eye(clock.count), np.full(clock.count, 1e30), order) - np.abs(whole)
            assert -1e-14 <= excess.min() / np.abs(whole).max() <= excess.max() / np.abs(whole).max() < 1e-5
            # The worst that states with these rates can do at a row is to change as its weights' signs say.
            rates, of_rates = np.linspace(1, 2, clock.count), whole @ np.tri(clock.count) * clock.step
            bounded = clock.bounded(np.full((clock.count, 1), 1e3), rates, order)[:, 0]
            assert (np.abs(of_rates) @ rates <= bounded * (1 + 1e-12)).all()
            assert bounded == pytest.approx(np.abs(of_rates) @ rates, rel=0.05)
            assert np.linalg.norm(whole, 2) <= clock.gain(order)


@settings(max_examples=20)
@given(st.integers(1, 300), st.integers(0, 1000))
def test_a_spectrum_at_any_frequencies_is_the_plain_sum(count, seed):
    random = np.random.default_rng(seed)
    values, phases = random.normal(size=(count, 2)), random.uniform(0, 7, 30)
    assert distance(spectrum_at(values, phases), np.exp(-1j * np.outer(phases, np.arange(count))) @ values) < 1e-10
