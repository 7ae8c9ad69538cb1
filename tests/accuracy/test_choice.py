"""[accuracy] is met against exact solutions, or said not to be."""

import numpy as np
import pytest
import unestimated
from accuracy.exact import box, layered_string, membrane, named, plane
from problems import write_gmsh, write_problem
from running import distance, summary_of

import wavepod
from wavepod.accuracy import trials
from wavepod.accuracy.plan import LevelPlan


def asking(problem, allowed):
    return problem | {"accuracy": {"receivers": allowed}}


def error_of(traces, exact):
    return distance(traces.values, exact(traces.times))


def with_mesh(problem, **keys):
    return problem | {"mesh": {key: value for key, value in (problem["mesh"] | keys).items() if value is not None}}


@pytest.fixture
def solves(monkeypatch):
    """The levels that are solved."""
    seen, solve = [], trials.solve_finely
    monkeypatch.setattr(trials, "solve_finely", lambda model, *rest: seen.append(model.level) or solve(model, *rest))
    return seen


@pytest.mark.parametrize("elements", [None, "lagrange"])
@pytest.mark.parametrize("allowed", [0.1, 0.01, 0.001])
def test_the_accuracy_is_met_without_waste(allowed, elements):
    problem, exact = layered_string(20, 1)
    solution = wavepod.solve(asking(with_mesh(problem, elements=elements), allowed))
    assert solution.accuracy.elements == (elements or "spectral")
    assert solution.reached and solution.warnings == []
    assert error_of(solution.traces, exact) < allowed
    # A quarter of the unknowns would not do, at any degree.
    for degree in (1, 2, 4):
        fewer, _ = layered_string(2 * (solution.model.unknowns // (8 * degree)), degree)
        assert error_of(unestimated.solve(fewer | {"time": {"end": 6, "step": 1e-3}}).traces, exact) > allowed


@pytest.mark.parametrize(
    "case", [plane(8, 1, 9), box([1, 1, 1], 1, 0.12), membrane(1, 1)], ids=["plane", "box", "drum"]
)
def test_without_cells_the_first_guess_and_one_more_solve_are_enough(case, solves):
    problem, exact = case
    solution = wavepod.solve(asking(with_mesh(problem, cells=None), 0.01))
    error = error_of(solution.traces, exact)
    assert solution.reached and 3e-4 < error < 0.01 and 1 / 1.5 < solution.accuracy.total / error < 1.5
    assert len(solves) == 2
    again = with_mesh(problem, **{key: solution.summary["accuracy"][key] for key in ("elements", "cells", "degree")})
    assert wavepod.assemble(again).unknowns == solution.model.unknowns
    # Straight lines between the rows add no more than was asked.
    times, values = solution.traces.times, solution.traces.values
    between = np.column_stack([np.interp(times[:-1] + times[1] / 2, times, each) for each in values.T])
    assert distance(between, exact(np.arange(2 * len(times)) * times[1] / 2)[1:-2:2]) < 0.01


def test_at_corners_it_allows_for_the_error_that_the_check_has_too():
    """The given level is 1% from its check, and 1.5% from the truth."""
    problem = {
        "mesh": {"size": [3, 3], "cells": [3, 3], "degree": 4, "elements": "spectral"},
        "material": [{"speed": 1}, {"where": "x > 2 and abs(y - 1.5) < 0.5", "density": 1000}],
        "boundary": [{"type": "free"}],
        "source": [{"point": [0.5, 0.6], "signal": "ricker(t, 0.15)"}],
        "receiver": named([(2.4, 2.5)]),
        "time": {"end": 30, "step": 0.02},
    }
    finer = unestimated.solve(with_mesh(problem, cells=[18, 18], degree=6)).traces
    solution = wavepod.solve(asking(problem, 0.012))
    truth = np.interp(solution.traces.times, finer.times, finer["r0"])
    assert solution.reached and distance(solution.traces["r0"], truth) < 0.012


def test_a_trace_that_jumps_gets_rows_that_lines_can_join():
    problem = {
        "physics": {"field": "pressure"},
        "mesh": {"size": [3]},
        "material": [{"speed": 1, "density": 1}],
        "source": [{"point": [0.7], "signal": "t > 0.5"}],
        "receiver": named([(2.1,)]),
        "time": {"end": 3},
    }
    solution, times = wavepod.solve(asking(problem, 0.05)), np.linspace(0, 3, 10_001)
    lines = np.interp(times, solution.traces.times, solution.traces["r0"])
    assert solution.reached and distance(lines, 0.5 * (times > 1.9)) < 0.05 * 2**0.5


def test_what_is_given_is_kept():
    problem = with_mesh(plane(7, 1, 5)[0], degree=7) | {"time": {"end": 5, "step": 0.3}}
    summary = wavepod.solve(asking(problem, 0.002)).summary
    assert summary["accuracy"]["degree"] >= 7 and all(each % 7 == 0 for each in summary["accuracy"]["cells"])
    assert 0.3 / summary["step"] == pytest.approx(round(0.3 / summary["step"])) and summary["step"] < 0.03


@pytest.mark.parametrize("cells", [None, [7]])
def test_a_box_gets_faces_where_its_materials_jump(cells, tmp_path):
    problem, exact = layered_string(1, 1)
    (tmp_path / "layers.csv").write_text("x,speed\n0,1\n0.5,1\n0.5,0.6\n1,0.6\n")
    smeared = {"speed": {"file": str(tmp_path / "layers.csv")}, "density": "2 + sign(x**2 - 0.25)"}
    for materials in (problem["material"], [problem["material"][0] | smeared]):
        solution = wavepod.solve(asking(with_mesh(problem, cells=cells) | {"material": materials}, 1e-3))
        assert solution.reached and solution.model.unknowns < 300 and error_of(solution.traces, exact) < 1e-3


def test_a_sliver_makes_long_implicit_steps_the_quicker(tmp_path):
    problem, exact = layered_string(1, 1, kelvin_voigt=0)
    for sliver, elements in ((0.01, "spectral"), (1e-6, "lagrange")):
        points = np.sort([*np.linspace(0, 1, 21), 0.7 + sliver])
        path = write_gmsh(tmp_path / "line.msh", points[:, None], [(1, 1, [(n, n + 1) for n in range(21)])])
        ends = [
            each | {"region": None, "where": end}
            for each, end in zip(problem["boundary"], ("x < 0.1", "x > 0.9"), strict=True)
        ]
        solution = wavepod.solve(asking(problem | {"mesh": {"file": str(path)}, "boundary": ends}, 0.01))
        assert solution.accuracy.elements == elements and error_of(solution.traces, exact) < 0.01


@pytest.mark.parametrize("elements", ["spectral", "lagrange"])
def test_initial_data_and_fields_get_a_step_that_is_short_enough(elements):
    for problem, exact in (membrane(10, 2), layered_string(20, 2)):
        solution = wavepod.solve(asking(with_mesh(problem, elements=elements), 0.02), frames=3)
        assert error_of(solution.traces, exact) < 0.02
        at_receivers = solution.model.probes @ solution.fields.field(1)[solution.model.layout.labels]
        assert at_receivers == pytest.approx(
            exact(solution.traces.times)[solution.traces.times == solution.fields.times[1]][0],
            abs=0.02 * np.abs(solution.traces.values).max(),
        )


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
    monkeypatch.setattr(LevelPlan, "fits", lambda plan, *levels: max(map(plan.costs.unknowns, levels)) < 90)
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
