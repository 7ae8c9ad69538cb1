"""No bound with a known constant is below the true error."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from theory.problems import KINDS, basis_of, pulse, random_product, rest, sequences, squares, written_out

import wavepod
from wavepod.pod.kinds import make_rule
from wavepod.theory.formulas import bounds, constants
from wavepod.theory.projections import projection_on


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@settings(max_examples=30)
@given(
    kind=st.sampled_from(KINDS),
    dimension=st.sampled_from([1, 1, 1, 2, 3]),
    end=powers(-2, 1),
    steps=st.sampled_from([2, 3, 10, 70, 300]),
    viscous=st.just(0) | powers(-3, 2),
    kelvin_voigt=st.just(0) | powers(-5, 0),
    share=st.floats(0, 1),
    names=st.tuples(*map(st.sampled_from, (["l2", "h1"], ["l2", "h1"], ["pod", "ritz"]))),
    stream=st.sampled_from([{}, {"cutoff": 1e-15}, {"cutoff": 0.05}, {"max_modes": 1}, {"max_modes": 4}]),
)
def test_on_solutions(kind, dimension, end, steps, viscous, kelvin_voigt, share, names, stream):
    parameters = {"D": viscous, "G": kelvin_voigt}
    analysis = wavepod.analyse(pulse(dimension, end, steps), parameters, pod=kind, inner_product=names[0], **stream)
    rank = len(analysis.singular_values)
    for count in {max(1, round(share * rank)), rank}:
        bound, true = analysis.bounds(count, *names[1:]), analysis.projection_errors(count, *names[1:])
        assert bound.data >= true.data
        assert all(value >= true.pointwise[name] for name, value in bound.pointwise.items())
        assert all(value >= true.summed[name] for name, value in bound.summed.items())


@settings(max_examples=150)
@given(
    kind=st.sampled_from(KINDS),
    seed=st.integers(0, 10**6),
    count=st.sampled_from([3, 8, 400]),
    end=powers(-2, 1),
    tau=powers(-3, 1),
    cutoff=st.sampled_from([1e-14, 1e-2, 0.5]),
    cap=st.sampled_from([2, 100]),
    choice=st.tuples(st.integers(0, 1), st.integers(0, 1)),
)
def test_on_random_data_with_a_truncated_stream(kind, seed, count, end, tau, cutoff, cap, choice):
    random, step = np.random.default_rng(seed), end / (count - 1)
    snapshots = np.cumsum(random.normal(size=(count, 50)), axis=0) * np.logspace(0, -4, 50)
    products, rule = [random_product(random, 50) for _ in range(2)], make_rule(kind, step, tau)
    basis = basis_of(rule.from_snapshots(snapshots, first=True), products[0][0], cutoff, cap)
    (along, along_matrix), (norm, norm_matrix) = (products[index] for index in choice)
    modes = basis.modes[: random.integers(1, len(basis.modes) + 1)]
    bound = bounds(basis, rule, end, projection_on(modes, along), norm)
    z = sequences(rest(snapshots, modes, along_matrix), step)
    assert all(value >= squares(z[name], norm_matrix).max() for name, value in bound.pointwise.items())
    assert all(value >= step * squares(z[name], norm_matrix).sum() for name, value in bound.summed.items())


def sharpest(kind, count, step, tau):
    """The least constants that serve every sequence: norms of the maps from the kind's vectors to each quantity."""
    maps = sequences(np.linalg.inv(written_out(kind, np.eye(count), step, tau)), step)
    pointwise = {name: np.sum(each**2, axis=1).max() for name, each in maps.items()}
    return pointwise, {name: step * np.linalg.norm(each, 2) ** 2 for name, each in maps.items()}


@pytest.mark.parametrize("end", [0.01, 0.5, 1, 1.1, 10])
@pytest.mark.parametrize("count", [3, 4, 40])
@pytest.mark.parametrize("kind", KINDS)
def test_the_constants_serve_the_worst_sequence(kind, count, end):
    step = end / (count - 1)
    for tau in step * np.array([0.05, 0.5, 3, 100]):
        claimed, (pointwise, summed) = constants(make_rule(kind, step, tau), end), sharpest(kind, count, step, tau)
        assert all(pointwise[name] <= value * (1 + 1e-9) for name, value in claimed.pointwise.items())
        assert all(summed[name] <= value * (1 + 1e-9) for name, value in claimed.summed.items())


def test_the_constants_are_the_papers():
    dq, ddq = (constants(make_rule(kind, 0.1, 1), 10) for kind in ("dq", "ddq"))
    assert (dq.pointwise["states"], dq.summed["states"]) == (20, 400)
    assert (ddq.pointwise["states"], ddq.pointwise["velocities"], ddq.summed["states"]) == (3e3, 20, 6e4)


@pytest.mark.parametrize("tau", [0.01, 0.05, 2])
def test_the_constant_of_blended_is_attained(tau):
    claimed = constants(make_rule("blended", 0.1, tau), 3.9).pointwise["states"]
    assert sharpest("blended", 40, 0.1, tau)[0]["states"] == pytest.approx(claimed, rel=1e-9)


def test_standard_pod_has_no_pointwise_constant():
    assert constants(make_rule("standard", 0.1, 1), 1).pointwise == {}
    assert sharpest("standard", 101, 0.01, 1)[0]["states"] == pytest.approx(100)
