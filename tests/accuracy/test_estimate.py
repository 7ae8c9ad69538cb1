"""The estimate, beside the true error against exact solutions."""

import numpy as np
import pytest
import scipy.sparse
import unestimated
from accuracy.exact import box, disc, finer, layered_string, membrane, plane
from problems import DUCT, write_problem
from running import distance, summary_of

import wavepod
from wavepod.accuracy import reference


def with_step(case, step):
    problem, exact = case
    return problem | {"time": problem["time"] | {"step": step}}, exact


def spectral(case):
    problem, exact = case
    return problem | {"mesh": problem["mesh"] | {"elements": "spectral"}}, exact


CASES = {
    "string": lambda _: layered_string(100, 1),
    "string of degree 5": lambda _: with_step(layered_string(12, 5), 2e-3),
    "membrane": lambda _: membrane(16, 2),
    "along the cells' diagonals": lambda _: with_step(plane(24, 2, 5, (0.707, 0.707)), 0.01),
    "across them": lambda _: with_step(plane(24, 2, 5, (0.707, -0.707)), 0.01),
    "damped, and nearly exact": lambda _: with_step(plane(25, 3, 6, (0.6, -0.8), viscous=1), 3e-3),
    "disc": lambda folder: with_step(disc(folder / "disc.msh", 0.25, 2), 0.01),
    "spectral": lambda _: spectral(plane(8, 5, 6)),
    "spectral, damped, on long steps": lambda _: spectral(with_step(layered_string(12, 4, kelvin_voigt=0), 0.01)),
    "room": lambda _: box([8, 6, 5], 1, end=0.08),
}


@pytest.mark.parametrize("large", [False, True], ids=["with time to spare", "in a hurry"])
@pytest.mark.parametrize("name", CASES)
def test_the_estimate_is_near_the_true_error(name, large, tmp_path, monkeypatch):
    monkeypatch.setattr(reference, "_SHORT_WAIT", 0 if large else 1)
    problem, exact = CASES[name](tmp_path)
    solution = wavepod.solve(problem)
    true = distance(solution.traces.values, exact(solution.traces.times))
    assert 1e-3 < true < 0.5
    assert 1 / 1.5 < solution.accuracy.total / true < 1.5
    np.testing.assert_array_equal(solution.traces.values, unestimated.solve(problem).traces.values)


def test_a_large_error_is_warned_of_with_its_cure():
    (coarse,) = wavepod.solve(with_step(layered_string(30, 1), 1e-3)[0]).warnings
    assert "50% or more" in coarse and "mesh.degree" in coarse and "time.step" not in coarse
    (hasty,) = wavepod.solve(with_step(layered_string(100, 3), 0.012)[0]).warnings
    assert "time.step" in hasty and "mesh.degree" not in hasty
    assert wavepod.solve(layered_string(100, 3)[0]).warnings == []


def test_an_estimate_that_does_not_fit_is_said_to_be_missing(monkeypatch):
    monkeypatch.setattr(reference.LevelPlan, "fits", lambda *_: False)
    solution = wavepod.solve(layered_string(100, 2)[0])
    assert (solution.accuracy.mesh, solution.accuracy.total) == (None, None)
    assert solution.accuracy.step > 0
    assert "does not fit in memory" in solution.warnings[0]


def test_users_matrices_get_the_parts_that_can_be_known():
    one = scipy.sparse.eye(1)
    spring = wavepod.from_matrices(one, 25 * one, displacement=np.ones(1), receivers={"x": 0}, end=10, step=0.02)
    result = wavepod.run(spring)
    true = distance(result.full.traces["x"], np.cos(5 * result.full.traces.times))
    assert result.accuracy.step == pytest.approx(true, rel=0.02)
    assert result.accuracy.reduction < 1e-12
    assert (result.accuracy.mesh, result.accuracy.total, result.accuracy.degree) == (None, None, None)


def test_the_model_keeps_the_estimate_and_two_ranks_find_the_same(tmp_path):
    problem = write_problem(tmp_path / "p.toml", DUCT)
    run = summary_of("run", problem, "--no-check", "--out", tmp_path / "run", estimate=True, ranks=2)
    assert "error" not in run and not (tmp_path / "run" / "receivers_full.csv").exists()
    assert wavepod.load_model(tmp_path / "run").predict({"c": 0.9}).summary["accuracy"] == run["accuracy"]
    alone = wavepod.run(DUCT, check=False).summary
    assert alone["pod"]["modes"] == run["pod"]["modes"]
    for key, used in (("elements", "lagrange"), ("cells", [40]), ("not_counted", []), ("doubts", []), ("layer", None)):
        assert alone["accuracy"].pop(key) == run["accuracy"].pop(key) == used
    assert alone["accuracy"] == pytest.approx(run["accuracy"], rel=1e-3)


@pytest.mark.thorough
def test_on_the_basin_it_is_near_the_distance_to_a_much_finer_solve(corpus):
    problem, exact = finer(corpus / "cases" / "basin.toml", 6)
    solution = wavepod.solve(problem)
    assert 1 / 1.5 < solution.accuracy.total / distance(solution.traces.values, exact(solution.traces.times)) < 1.5
