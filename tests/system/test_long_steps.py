"""Long steps, on damped oscillators that SciPy integrates."""

import numpy as np
import pytest
from running import distance
from scipy.signal import lsim

from wavepod.rom.recurrence import Recurrence
from wavepod.system.long_steps import plan_long_steps, step_error
from wavepod.system.signal import Signal

OMEGAS, END = np.array([0.5, 2, 6.3, 13]), 13


def scheme(signal, step, count):
    f = signal(step * np.arange(count + 1))[:, None]
    forcing, ones = (f[:-2] + 2 * f[1:-1] + f[2:]) / 4, np.ones((1, 4))
    return Recurrence(step, 0.05 * np.eye(4), np.diag(OMEGAS**2), ones, forcing, np.zeros((2, 4))).outputs(OMEGAS[None])


def exact(signal):
    t = np.linspace(0, END, 13001)
    return sum(lsim(([omega], [1, 0.05, omega**2]), signal(t), t)[1] for omega in OMEGAS)[::20, None]


@pytest.mark.parametrize("text", ["ricker(t, 1)", "exp(-(t - 4)**2)", "sin(6*t) * (1 - exp(-(t/2)**4))"])
def test_a_few_hundred_steps_give_the_exact_response(text):
    signal = Signal.from_expression(text)
    plan, truth = plan_long_steps({"s": signal}, END, 0.02, 1e-3), exact(signal)
    assert plan.count < 400
    assert distance(plan.restored(scheme(plan.signals["s"], plan.step, plan.count), 0.02, 651), truth) < 1e-4
    assert distance(scheme(signal, 0.02, 650), truth) <= step_error(truth, 0.02, 0.02)


@pytest.mark.parametrize("text", ["t > 1", "1", "sqrt(13.1 - t)"])
def test_a_signal_with_no_top_to_its_band_has_no_plan(text):
    assert plan_long_steps({"s": Signal.from_expression(text)}, END, 0.02, 1e-3) is None
