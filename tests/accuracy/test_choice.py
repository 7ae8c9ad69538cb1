"""[accuracy] is met against exact solutions, or said not to be."""

import numpy as np
import pytest
import unestimated
from accuracy.exact import layered_string, membrane, named, plane
from problems import write_problem
from running import distance, summary_of

import wavepod
from wavepod.accuracy import reference


def asking(problem, allowed):
    return problem | {"accuracy": {"receivers": allowed}}


def error_of(traces, exact):
    return distance(traces.values, exact(traces.times))


@pytest.fixture(autouse=True)
def quick_references(monkeypatch):
    monkeypatch.setattr(reference, "_REFINING", 0.3)


@pytest.mark.parametrize("allowed", [0.1, 0.01, 0.001])
def test_the_accuracy_is_met_without_waste(allowed):
    problem, exact = layered_string(20, 1)
    solution = wavepod.solve(asking(problem, allowed))
    assert solution.reached and solution.warnings == []
    assert error_of(solution.traces, exact) < allowed
    # A quarter of the unknowns would not do, at any degree.
    for degree in (1, 2, 4):
        fewer, _ = layered_string(2 * (solution.model.unknowns // (8 * degree)), degree)
        assert error_of(unestimated.solve(fewer | {"time": {"end": 6, "step": 1e-3}}).traces, exact) > allowed


def test_on_a_plane_too():
    problem, exact = plane(8, 1, 4)
    solution = wavepod.solve(asking(problem, 0.05))
    assert solution.reached and error_of(solution.traces, exact) < 0.05
    # Half the degree has about a quarter of the unknowns.
    fewer = plane(8, (solution.accuracy.degree + 1) // 2, 4)[0] | {"time": {"end": 4, "step": 5e-3}}
    assert error_of(unestimated.solve(fewer).traces, exact) > 0.05


def test_initial_data_and_fields_get_a_step_that_is_short_enough():
    for problem, exact in (membrane(10, 2), layered_string(20, 2)):
        solution = wavepod.solve(asking(problem, 0.02), frames=3)
        assert error_of(solution.traces, exact) < 0.02
        assert len(solution.fields) == 3


def test_it_holds_over_the_ranges_and_check_takes_the_choice(tmp_path):
    problem = asking(layered_string(20, 1, admittance="end")[0], 0.005)
    problem |= {"parameters": {"end": {"value": 0.8, "range": [0.05, 1]}}}
    result = unestimated.run(problem, check=False)
    assert result.reached and result.tolerance <= 0.001
    for end in (0.05, 0.4, 1):
        assert error_of(result.model.predict({"end": end}).traces, layered_string(20, 1, end)[1]) < 0.005
    result.save(tmp_path)
    checked = wavepod.check(problem, tmp_path, {"end": 0.2})
    assert checked.error.relative_energy <= checked.bound.relative_energy <= result.tolerance


def test_a_reduction_that_is_too_coarse_misses_it():
    result = wavepod.run(asking(layered_string(20, 3)[0], 0.01), modes=6, check=False)
    assert not result.reached
    assert "the reduction is too coarse" in result.warnings[-1]


def test_a_receiver_on_the_source_stops_at_once_with_the_best_result(tmp_path):
    problem, _ = plane(8, 1, 4)
    path = write_problem(
        tmp_path / "p.toml", asking(problem, 0.01) | {"receiver": named([problem["source"][0]["point"]])}
    )
    summary = summary_of("solve", path, "--out", tmp_path / "out", status=3, ranks=2)
    assert "is on a point source" in summary["warnings"][0]
    assert (tmp_path / "out" / "receivers.csv").exists()


def test_a_lack_of_memory_is_the_reason_given(monkeypatch):
    monkeypatch.setattr(reference.Solves, "fits", lambda self, level, beside=0: level.degree < 4)
    solution = wavepod.solve(asking(layered_string(20, 1)[0], 0.001))
    assert not solution.reached and solution.accuracy.degree == 3
    assert "do not fit in memory" in solution.warnings[0]
    assert np.any(solution.traces.values)


@pytest.mark.parametrize(
    ("changes", "message"), [({"accuracy": {"receivers": 5}}, "write 0.05"), ({"receiver": []}, "no ..receiver")]
)
def test_bad_requests_are_refused(changes, message):
    with pytest.raises(wavepod.InputError, match=f"accuracy.receivers: .*{message}"):
        wavepod.load_problem(asking(layered_string(20, 1)[0], 0.01) | changes)


def test_a_receiver_that_no_wave_reaches_stops_the_climb():
    problem = asking(layered_string(20, 1)[0], 0.01) | {"receiver": named([(0.93,)]), "time": {"end": 0.4}}
    solution = unestimated.solve(problem)
    assert not solution.reached and solution.model.unknowns < 1000
    assert "no wave reaches" in solution.warnings[-1]
