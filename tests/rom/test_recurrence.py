import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from wavepod.rom.recurrence import Recurrence
from wavepod.rom.stepwise import Stepwise


def every_way(step, damping, stiffness, loads, forcing, start):
    turn = np.linalg.eigh(stiffness)[1]
    turned = turn.T @ damping @ turn, turn.T @ stiffness @ turn, loads @ turn, forcing, start @ turn
    given = step, damping, stiffness, loads, forcing, start
    return Recurrence(*given), Stepwise(*given), Stepwise(step, *turned, natural=turn.T)


@settings(max_examples=30)
@given(
    st.integers(1, 90), st.integers(3, 2500), st.integers(0, 3), st.integers(0, 12), st.sampled_from([0, 0.01, 1, 1e4])
)
@example(3, 1024, 1, 1, 0.01)
@example(3, 1025, 1, 1, 0.01)
@example(3, 1026, 1, 1, 0.01)
@example(64, 2400, 2, 3, 0.01)
@example(64, 2400, 0, 12, 0)
@example(400, 70, 1, 2, 0.01)
@example(131, 300, 1, 2, 0.01)
def test_blocked_stepping_equals_the_schemes_plain_loop(size, states, loads, outputs, strength):
    rng, step = np.random.default_rng(size * states), 0.01
    damping, stiffness = (factor @ factor.T for factor in rng.standard_normal((2, size, size)))
    mass, damping = np.eye(size), strength * damping
    vectors, forcing = rng.standard_normal((loads, size)), rng.standard_normal((states - 2, loads))
    start, probes = rng.standard_normal((2, size)), rng.standard_normal((outputs, size))
    u = [start[0], start[0] + step * start[1]]
    ahead, behind = (mass / step**2 + sign * damping / (2 * step) + stiffness / 4 for sign in (1, -1))
    for weights in forcing:
        u.append(
            np.linalg.solve(ahead, weights @ vectors + (2 * mass / step**2 - stiffness / 2) @ u[-1] - behind @ u[-2])
        )
    tolerance = 1e-8 * np.abs(u).max()
    for recurrence in every_way(step, damping, stiffness, vectors, forcing, start):
        np.testing.assert_allclose(np.vstack(list(recurrence.states())), u, rtol=0, atol=tolerance)
        np.testing.assert_allclose(recurrence.outputs(probes), u @ probes.T, rtol=0, atol=tolerance)


@pytest.mark.parametrize("highest", [0.1, 3, 30])
@pytest.mark.parametrize("damping", [0, 0.02, 0.3, 1e3])
def test_powers_keep_their_digits_on_stiff_and_on_strongly_damped_models(highest, damping):
    """Uncoupled oscillators, seen in a turned basis. Each one's exact solution is a sum of two geometric series."""
    rng, size, count = np.random.default_rng(1), 60, 2400
    stiffness, rates = np.geomspace(0.01, highest, size) ** 2, damping * rng.uniform(0.5, 1, size)
    turn = np.linalg.qr(rng.standard_normal((size, size))).Q
    fast = -rates / 2 - np.sqrt(rates**2 / 4 - stiffness + 0j)
    one, other = ((2 + root) / (2 - root) for root in (fast, stiffness / fast))
    steps = np.arange(count)[:, None]
    exact = ((one**steps - other**steps) / (one - other)).real @ turn
    matrices = (turn.T * each @ turn for each in (rates, stiffness))
    tolerance = 1e-9 * np.abs(exact).max()
    for recurrence in every_way(1.0, *matrices, np.zeros((0, size)), np.zeros((count - 2, 0)), exact[:2]):
        np.testing.assert_allclose(np.vstack(list(recurrence.states())), exact, rtol=0, atol=tolerance)
        np.testing.assert_allclose(recurrence.outputs(np.eye(size)[:3]), exact[:, :3], rtol=0, atol=tolerance)
