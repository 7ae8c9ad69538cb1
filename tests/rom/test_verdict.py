"""What is claimed of an answer holds for the question that was asked."""

import html
import json

import numpy as np
import pytest
import unestimated
from accuracy.exact import layered_string
from problems import DUCT, PLATE
from running import cli, distance

import wavepod

TWO_SOURCES = {
    "mesh": {"size": [2.0, 1.5]},
    "parameters": {"wall": {"value": 0.3, "range": [0.1, 0.4]}},
    "material": [{"speed": 1}],
    "boundary": [{"type": "absorbing", "admittance": "wall"}],
    "source": [
        {"name": "a", "point": [0.4, 0.4], "signal": "ricker(t, 0.8)"},
        {"name": "b", "point": [0.5, 1.1], "signal": "ricker(t, 0.6)"},
    ],
    "receiver": [{"name": "seat", "point": [1.7, 0.6]}],
    "time": {"end": 8},
    "accuracy": {"receivers": 0.02},
}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    wavepod.run(TWO_SOURCES, check=False).save(folder)
    return wavepod.load_model(folder)


@pytest.mark.parametrize(
    ("question", "named"),
    [
        ({"signals": {"a": "ricker(t, 3)"}}, "another signal for 'a'"),
        ({"signals": {"b": 0}}, "another signal for 'b'"),
        ({"until": 12}, "past the training's end"),
        ({"parameters": {"wall": 0.01}}, "outside the trained ranges"),
    ],
)
@pytest.mark.filterwarnings("ignore::wavepod.RangeWarning")
def test_another_question_gets_no_claim_and_a_warning(model, question, named, tmp_path):
    grid = {"wall": [question.get("parameters", {}).get("wall", 0.2), 0.3]}
    rest = {key: value for key, value in question.items() if key != "parameters"}
    for summary in (
        model.predict(**question).summary,
        wavepod.sweep(model, grid, **rest).summary,
        wavepod.explore(model, tmp_path / "page.html", **question),
    ):
        assert summary["accuracy"]["total"] is None
        assert summary["accuracy_as_trained"]["total"] == model.origin.accuracy.total > 0
        assert any(named in each and "not estimated" in each for each in summary["warnings"])
        assert summary["trace_error"]["receivers"]["seat"]["relative"] > 0
    assert named in html.unescape((tmp_path / "page.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "question",
    [
        {},
        {"parameters": {"wall": 0.13}},
        {"until": 6},
        {"signals": {"a": "ricker(t,0.8)"}},
        {"signals": {"a": "-3 * ricker(t, 0.8)", "b": "-3 * ricker(t, 0.6)"}},
    ],
    ids=str,
)
def test_a_question_in_range_keeps_its_claim_and_gets_no_warning(model, question):
    summary = model.predict(**question).summary
    assert 0 < summary["accuracy"]["total"] < 0.02 and summary["warnings"] == []
    assert "accuracy_as_trained" not in summary and "2% that was asked for" in summary["verdict"][0]


def test_a_sweeps_trace_error_is_that_of_its_worst_point(model):
    errors = [model.predict({"wall": each}).summary["trace_error"]["relative"] for each in (0.1, 0.25)]
    assert min(errors) < 0.9 * max(errors)
    assert wavepod.sweep(model, {"wall": [0.1, 0.25]}).summary["trace_error"]["relative"] == pytest.approx(max(errors))


def test_a_placed_receiver_is_not_covered_in_a_prediction_or_a_response(model):
    placed = model.with_receivers({"near": [0.45, 0.42]})
    response = wavepod.response(placed, source="a")
    for summary in (placed.predict().summary, response.summary):
        assert summary["accuracy"]["total"] is None and any("moved or added" in each for each in summary["warnings"])
    assert response.summary["response"]["error"]["mesh"] is None


def test_within_the_ranges_the_claim_is_that_of_their_worst_end():
    problem = layered_string(20, 1, admittance="end")[0] | {"accuracy": {"receivers": 0.02}}
    trained = wavepod.run(problem | {"parameters": {"end": {"value": 1, "range": [0.02, 1]}}}, check=False).model
    prediction = trained.predict({"end": 0.02})
    true = distance(prediction.traces.values, layered_string(20, 1, 0.02)[1](prediction.traces.times))
    assert 1 / 1.5 < prediction.summary["accuracy"]["total"] / true < 3


def test_the_claim_grows_where_the_reduction_is_worse_than_at_the_trained_values():
    problem = DUCT | {"parameters": {"c": {"value": 0.6, "range": [0.6, 1.25]}, "end": 0.3}}
    problem["time"] = {"end": 2, "step": 0.004}
    trained = wavepod.run(problem, modes=15, check=False).model
    prediction = trained.predict({"c": 1.25})
    finer = unestimated.solve(problem | {"mesh": DUCT["mesh"] | {"degree": 4}}, {"c": 1.25})
    true = distance(prediction.traces.values, finer.traces.values)
    assert true > 1.35 * trained.accuracy.total
    assert prediction.summary["accuracy"]["total"] == pytest.approx(true, rel=0.15)


def test_one_factor_on_all_signals_is_another_question_beside_initial_data():
    problem = DUCT | {"parameters": {"c": 1, "end": 0.3}, "initial": {"displacement": "0.01 * cos(pi*x)"}}
    trained = wavepod.run(problem, check=False).model
    assert trained.predict(signals="1 * ricker(t, 2)").summary["accuracy"]["total"] > 0
    assert trained.predict(signals="100 * ricker(t, 2)").summary["accuracy"]["total"] is None


def test_an_accuracy_that_was_missed_is_not_said_to_be_met():
    missed = wavepod.run(layered_string(20, 3)[0] | {"accuracy": {"receivers": 0.01}}, modes=6, check=False).summary
    assert missed["accuracy"]["total"] > 0.01 and "from the exact solution" in missed["verdict"][0]
    assert "within" not in missed["verdict"][0]


@pytest.mark.parametrize("settings", [{"tolerance": 0.01}, {"modes": 30, "pod": "ddq"}], ids=str)
def test_the_traces_error_is_estimated_within_a_factor_of_three(settings):
    full = wavepod.assemble(PLATE)
    trained = unestimated.run(full, check=False, **settings).model
    for question in ({}, {"until": 6}, {"signals": {"tap": "ricker(t, 4)"}}):
        checked = wavepod.check(full, trained, **question)
        gaps, estimated = checked.reduced.traces.values - checked.full.traces.values, checked.summary["trace_error"]
        true = distance(checked.reduced.traces.values, checked.full.traces.values)
        assert 1 / 3 < estimated["relative"] / true < 3
        assert 1 / 3 < estimated["receivers"]["far"]["max"] / np.abs(gaps[:, 1]).max() < 3
        warned = any("from the full model's" in each for each in checked.warnings)
        assert warned == (bool(question) and estimated["relative"] > 0.05)


def test_the_terminal_and_the_pages_state_the_question(model, tmp_path):
    model.save(tmp_path / "rom.h5")
    printed = cli("sweep", tmp_path / "rom.h5", "--grid", "wall=0.1:0.4:3", "--out", tmp_path / "out").stdout
    sentences = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))["verdict"]
    page = html.unescape((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    assert "a = ricker(t, 0.8)" in sentences[-1] and "up to t = 8, with wall from 0.1 to 0.4" in sentences[-1]
    assert all(each in page and each.removesuffix(".") in printed for each in sentences)
