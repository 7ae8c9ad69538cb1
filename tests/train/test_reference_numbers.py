"""Numbers that were computed with scikit-fem and SciPy."""

import numpy as np
import pytest
import unestimated
from problems import STRING
from running import distance, read_csv, summary_of

import wavepod


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("ddq", [403.676, 10.4603, 3.16564e-2, 0.324034]),
        ("dq", [25.7180, 0.164701, 2.55801e-3, 0.159309]),
        ("standard", [2.49446, 2.49678e-3, 2.59489e-3, 0.154291]),
    ],
)
def test_the_string(kind, expected):
    summary = unestimated.run(STRING, pod=kind, modes=20).summary
    values, error = summary["pod"]["singular_values"], summary["error"]
    assert [values[0], values[19], error["max_l2"], error["max_energy"]] == pytest.approx(expected, rel=1e-5)


def expected_traces(corpus, name):
    return read_csv(corpus / "cases" / "expected" / f"{name}.csv")[:, 1:]


def test_the_strings_traces(corpus):
    traces = unestimated.solve(corpus / "cases" / "string.toml").traces
    assert distance(traces.values, expected_traces(corpus, "string")) < 1e-6


def test_the_room(corpus, tmp_path):
    summary = summary_of("run", corpus / "cases" / "room.toml", "--out", tmp_path, ranks=2)
    values, error = summary["pod"]["singular_values"], summary["error"]
    assert [values[0], values[99]] == pytest.approx([8.64161e-2, 2.68659e-7], rel=1e-5)
    assert [error["relative_energy"], error["receivers"]] == pytest.approx([1.92e-5, 9.7e-6], rel=5e-3)
    assert distance(read_csv(tmp_path / "receivers_full.csv")[:, 1:], expected_traces(corpus, "room")) < 1e-6


@pytest.mark.thorough
def test_the_room_with_blended_pod(corpus):
    result = unestimated.run(corpus / "cases" / "room.toml", pod="blended", frames=0)
    assert result.error.relative_energy == pytest.approx(1.5e-6, rel=0.05)


def test_the_flat(corpus):
    result = unestimated.run(corpus / "cases" / "flat.toml")
    assert distance(result.full.traces.values, expected_traces(corpus, "flat")) < 1e-4
    assert result.error.relative_energy <= 1e-2


@pytest.mark.thorough
def test_the_basin_is_certified(corpus, tmp_path):
    problem = corpus / "cases" / "basin.toml"
    summary = summary_of("run", problem, "--out", tmp_path, ranks=2)
    assert summary["certified"]["relative_energy"] <= 1e-2
    assert distance(read_csv(tmp_path / "receivers_full.csv")[:, 1:], expected_traces(corpus, "basin")) < 1e-6
    checked = wavepod.check(problem, tmp_path, {"topsoil": 771.3})
    assert checked.error.relative_energy <= checked.bound.relative_energy <= 1e-2


@pytest.mark.slow
def test_the_rooms_walls_are_certified_and_found(corpus, tmp_path):
    problem = corpus / "cases" / "room_walls.toml"
    summary = summary_of("run", problem, "--out", tmp_path, ranks=2, timeout=900)
    assert len(summary["training"]) < 10
    full, model = wavepod.assemble(problem), wavepod.load_model(tmp_path)
    for values in ({"panel": 0.58, "walls": 0.093}, {"panel": 0.17, "walls": 0.033}):
        checked = wavepod.check(full, model, values)
        error, bound = checked.error.relative_energy, checked.bound.relative_energy
        assert error <= bound <= min(1e-3, 1.5 * error)
    truth = checked.full.traces
    noise = 0.01 * truth.values.std() * np.random.default_rng(0).standard_normal(truth.values.shape)
    fit = wavepod.fit(model, wavepod.Traces(truth.times, truth.names, truth.values + noise))
    assert fit.parameters == pytest.approx(values, rel=0.02)
