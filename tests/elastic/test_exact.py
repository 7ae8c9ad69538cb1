"""Elastic waves beside their closed forms, with 1% asked."""

import numpy as np
import pytest
from solids import FORCES, MOMENTS, VP, VS, distance, full_space, in_a_box, lamb, with_q

import wavepod

Q = {"qp": 30, "qs": 18, "q_frequency": 1}


def assert_within(solution, exact, allowed=0.01):
    true, estimated = distance(solution.traces.values, exact), solution.summary["accuracy"]["total"]
    assert true < allowed and true / 2 < estimated < allowed


@pytest.mark.parametrize("source", [FORCES, MOMENTS], ids=["force", "moment"])
@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.thorough)])
def test_in_a_full_space(dimension, source):
    solution = wavepod.solve(problem := in_a_box(dimension, source[dimension]))
    assert_within(solution, full_space(problem, solution.traces.times))
    assert solution.traces.names == tuple(f"{name}.{axis}" for name in "AB" for axis in "xyz"[:dimension])
    assert not solution.summary["warnings"]


@pytest.mark.parametrize("source", [FORCES, MOMENTS], ids=["force", "moment"])
@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_with_constant_q(dimension, source):
    solution = wavepod.solve(problem := in_a_box(dimension, source[dimension], **Q))
    assert_within(
        solution, full_space(problem, solution.traces.times, lambda s: (with_q(VP, 30, s), with_q(VS, 18, s)))
    )
    assert not solution.summary["warnings"]


def lossless_bulk(s, q=8):
    """Speeds for which λ + μ is real, and P waves of 1 Hz have the phase speed VP."""
    from scipy.optimize import brentq

    bulk = brentq(lambda bulk: ((bulk + with_q(VS, q, 2j * np.pi) ** 2) ** -0.5).real - 1 / VP, 1, 4)
    return np.sqrt(bulk + with_q(VS, q, s) ** 2), with_q(VS, q, s)


@pytest.mark.parametrize("qp", [{}, {"qp": 40}])
def test_the_bulk_modulus_has_no_loss_without_qp_or_with_too_high_a_one(qp):
    solution = wavepod.solve(problem := in_a_box(2, MOMENTS[2], qs=8, q_frequency=1, **qp))
    assert_within(solution, full_space(problem, solution.traces.times, lossless_bulk))
    modulus = lossless_bulk(2j * np.pi)[0] ** 2
    told = [each for each in solution.summary["warnings"] if f"so Qp is {modulus.real / modulus.imag:.3g}" in each]
    assert len(told) == len(solution.summary["warnings"]) == len(qp)


def test_lambs_problem_with_its_rayleigh_wave():
    distances = [2, 3.5, 5]
    problem = in_a_box(2, {"point": [8, 8], "direction": [0, 1]}) | {"mesh": {"size": [18, 8]}, "time": {"end": 8.4}}
    problem["receiver"] = [{"name": f"at {each}", "point": [8 + each], "on_surface": True} for each in distances]
    solution = wavepod.solve(problem)
    assert_within(solution, lamb(distances, solution.traces.times))


@pytest.mark.thorough
def test_on_lagrange_elements():
    problem = in_a_box(2, MOMENTS[2])
    solution = wavepod.solve(problem | {"mesh": problem["mesh"] | {"elements": "lagrange"}})
    assert_within(solution, full_space(problem, solution.traces.times))


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    problem = in_a_box(2, FORCES[2], vs="b", **Q) | {"parameters": {"b": {"value": 1, "range": [0.93, 1.05]}}}
    path = tmp_path_factory.mktemp("solid") / "rom.h5"
    wavepod.run(problem).model.save(path)
    return problem, wavepod.load_model(path)


@pytest.mark.thorough
def test_a_prediction_at_a_vs_that_training_never_saw(trained):
    problem, model = trained
    traces = model.predict({"b": 0.9617}).traces
    exact = full_space(problem, traces.times, lambda s: (with_q(VP, 30, s), with_q(0.9617, 18, s)))
    assert distance(traces.values, exact) < 0.0125
    checked = wavepod.check(problem, model, {"b": 0.9617}).summary
    assert all(checked["error"][key] <= checked["bound"][key] < 0.01 for key in ("relative_energy", "max_l2"))
