"""The streaming engine against a dense SVD."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from theory.problems import rebuild

from wavepod.pod.engine import GramStream, PodAccuracy
from wavepod.pod.kinds import KINDS, make_rule
from wavepod.pod.product import InnerProduct
from wavepod.pod.sizes import norm_and_change
from wavepod.runtime.operators import Assembled
from wavepod.runtime.parallel import world
from wavepod.runtime.sparse import symmetric_matrix


def graded_mass(size, rng):
    lengths = np.exp(rng.uniform(-3, 0, size + 1))
    return scipy.sparse.diags([lengths[1:-1], 2 * (lengths[1:] + lengths[:-1]), lengths[1:-1]], [-1, 0, 1]).toarray()


def data_with(values, count, mass, rng, smooth):
    """Rows whose singular values in `mass` are `values`."""
    times = np.linspace(0, 1, count)[:, None]
    left = np.cos(np.pi * times * np.arange(len(values))) if smooth else rng.standard_normal((count, len(values)))
    right = np.linalg.qr(rng.standard_normal((len(mass), len(values)))).Q
    return np.linalg.qr(left).Q * values @ np.linalg.solve(np.linalg.cholesky(mass).T, right).T


def stream_of(data, mass, cutoff=1e-13, cap=10_000):
    product = InnerProduct(Assembled(symmetric_matrix(mass, world(), "mass")), world(), np.arange(len(mass)))
    stream = GramStream(product, PodAccuracy(len(data), cutoff, min(cap, len(mass))))
    stream.add(data)
    return stream.basis()


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(("count", "size"), [(700, 90), (90, 700), (300, 300)])
def test_singular_values_and_modes_equal_a_dense_svds(count, size, smooth):
    rng = np.random.default_rng(count)
    mass, values = graded_mass(size, rng), np.logspace(0, -12, 80)
    data = data_with(values, count, mass, rng, smooth)
    basis = stream_of(data, mass)
    factor = np.linalg.cholesky(mass)
    assert basis.rank == 80
    assert basis.singular_values[:80] == pytest.approx(values, rel=1e-3, abs=0)
    assert basis.singular_values[:40] == pytest.approx(values[:40], rel=1e-9, abs=0)
    assert np.abs(basis.modes @ mass @ basis.modes.T - np.eye(len(basis.modes))).max() < 1e-13
    overlaps = np.sum(basis.modes[:40] @ factor * np.linalg.svd(data @ factor).Vh[:40], axis=1)
    assert np.abs(overlaps) == pytest.approx(np.ones(40), abs=1e-10)
    assert np.abs(data @ mass @ basis.modes.T @ basis.modes - data).max() < 1e-12 * np.abs(data).max()


@settings(max_examples=40)
@given(
    st.integers(0, 999), st.integers(2, 400), st.integers(2, 150), st.integers(1, 12), st.integers(1, 80), st.booleans()
)
def test_what_a_truncated_stream_drops_is_accounted_for(seed, count, size, digits, cap, smooth):
    rng = np.random.default_rng(seed)
    mass, other = graded_mass(size, rng), graded_mass(size, rng) * 100
    data = data_with(np.logspace(0, -6, min(count, size)), count, mass, rng, smooth)
    basis = stream_of(data, mass, 10.0**-digits, cap)
    kept = rng.integers(len(basis.modes) + 1)
    missed = data - data @ mass @ basis.modes[:kept].T @ basis.modes[:kept]
    bound = np.linalg.norm(basis.singular_values[kept:]) + basis.discarded_in(basis.product) ** 0.5
    assert np.sum(missed @ mass * missed) ** 0.5 <= bound + 1e-13
    assert np.abs(basis.modes @ mass @ basis.modes.T - np.eye(len(basis.modes))).max() < 1e-12
    outside = data - data @ mass @ basis.modes.T @ basis.modes
    stretch = np.linalg.norm(np.linalg.cholesky(other).T @ np.linalg.inv(np.linalg.cholesky(mass).T), 2)
    assert np.sum(outside @ other * outside) ** 0.5 <= stretch * (basis.discarded_in(basis.product) ** 0.5 + 1e-13)


@pytest.mark.parametrize("measured", [True, False])
def test_a_spike_that_the_sample_of_columns_misses_is_still_found(measured):
    t, x = np.linspace(0, 1, 600)[:, None], np.linspace(0, 1, 20_000)
    data = np.exp(-30 * (x - t) ** 2)
    for step, column in enumerate(range(17, 20_000, 2500)):
        data[70 * step + 9, column] += 1e-5
    stream = GramStream(
        InnerProduct(None, world(), np.arange(20_000)), PodAccuracy(600, 1e-10, 600, measures_loss=measured)
    )
    stream.add(data)
    basis, exact = stream.basis(), np.linalg.svd(np.linalg.qr(data.T, mode="r"), compute_uv=False)
    assert basis.singular_values[: basis.rank] == pytest.approx(exact[exact > 1e-10 * exact[0]], rel=1e-3)
    missed = data - data @ basis.modes.T @ basis.modes
    assert np.sum(missed**2) <= basis.discarded_in(basis.product) * (1 if measured else 10)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_silence_and_extreme_scales_change_nothing(scale):
    rng = np.random.default_rng(3)
    mass, values = graded_mass(50, rng), np.array([3.0, 2.0, 1e-7])
    data = np.vstack([np.zeros((200, 50)), data_with(values, 150, mass, rng, True), np.zeros((70, 50))])
    basis = stream_of(scale * data, mass)
    assert basis.singular_values[: basis.rank] / scale == pytest.approx(values, rel=1e-8)


@pytest.mark.parametrize("radians", [1e-4, 3e-3, 0.02, 0.05, 0.08, 2])
def test_the_norm_and_change_of_slow_and_fast_snapshots(radians):
    rng = np.random.default_rng(4)
    mass, phases = graded_mass(30, rng), rng.uniform(0, 6, 30)
    data = np.sin(radians * np.arange(300)[:, None] * rng.uniform(0.5, 1, 30) + phases)
    product = InnerProduct(Assembled(symmetric_matrix(mass, world(), "mass")), world(), np.arange(30))
    exact = [np.sum(each @ mass * each) ** 0.5 for each in (data, np.diff(data, axis=0))]
    assert norm_and_change(np.split(data, range(64, 300, 64)), product) == pytest.approx(exact, rel=1e-5)


def by_definition(kind, u, step, tau):
    first, second = np.diff(u, axis=0) / step, np.diff(u, 2, axis=0) / step**2
    blend = (u[2:] + 2 * u[1:-1] + u[:-2]) / 4 + tau * (u[2:] - u[:-2]) / step + tau**2 * second
    return np.vstack(
        {
            "standard": [step**0.5 * u],
            "dq": [u[0], step**0.5 * first],
            "ddq": [u[0], first[0], step**0.5 * second],
            "blended": [(u[0] + u[1]) / 2, tau * first[0], (step / (4 * tau)) ** 0.5 * blend],
        }[kind]
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [2, 3, 8, 9, 21])
def test_a_rule_gives_its_definitions_vectors_and_undoes_them(kind, count):
    u, step, tau = np.random.default_rng(count).standard_normal((count, 5)), 0.3, 0.7
    rule, expected = make_rule(kind, step, tau), by_definition(kind, u, step, tau)
    velocity = np.diff(u, axis=0, prepend=[2 * u[0] - u[1]]) / step
    states = np.stack([u, velocity, np.diff(velocity, axis=0, prepend=velocity[:1]) / step], axis=1)
    blocks = [block.copy() for block in rule.vectors(states, 4)]
    assert np.vstack(blocks) == pytest.approx(expected)
    assert rule.from_snapshots(u, first=True) == pytest.approx(expected)
    assert np.vstack(list(rule.from_blocks(filter(len, np.split(u, [2, 3, 7]))))) == pytest.approx(expected)
    assert np.vstack(list(rebuild(rule, blocks))) == pytest.approx(u)
