"""Sources that move, with gains and delays, against full solves that have them really there."""

import json

import numpy as np
import pytest
import unestimated
from problems import DUCT, PLATE, write_problem
from running import cli, distance, python, read_csv, summary_of

import wavepod
from wavepod.rom.reciprocity import moved_part
from wavepod.system.signal import Signal

SUB = {"signal": "1e-3 * ricker(t, 60)"}
ROOM = {
    "physics": {"field": "pressure"},
    "mesh": {"size": [4.0, 3.0], "cells": [5, 4], "degree": 4, "elements": "spectral"},
    "parameters": {"panel": {"value": 0.3, "range": [0.2, 0.5]}},
    "material": [{"speed": 343, "density": 1.2}],
    "boundary": [
        {"region": "xmax", "type": "absorbing", "admittance": "panel"},
        {"region": "ymin", "type": "absorbing", "admittance": 0.1},
    ],
    "source": [
        {"name": "left", "point": [0.4, 0.5], "amplitude": 2.0, **SUB},
        {"name": "right", "point": [0.5, 2.4], "delay": 0.002, **SUB},
    ],
    "receiver": [{"name": "sofa", "point": [3.1, 1.4]}, {"name": "desk", "point": [2.2, 2.5]}],
    "time": {"end": 0.15, "step": 2e-4},
    "reduction": {"move_sources": True},
}
# The second source is far from zero at t = 0, which gives the scheme a start that is not symmetric.
TAPS = [*PLATE["source"], {"name": "thud", "point": [0.7, 0.2], "signal": "exp(-20 * (t - 0.3)**2)"}]
PROBLEMS = {
    "spectral": ROOM,
    "lagrange": ROOM | {"mesh": {"size": [4.0, 3.0], "cells": [8, 6], "degree": 2}, "time": {"end": 0.1, "step": 4e-4}},
    "plate": PLATE | {"mesh": {"size": [1.0, 0.75], "cells": [8, 6]}, "source": TAPS},
    "duct": DUCT | {"source": [DUCT["source"][0] | {"name": "tap", "amplitude": -1e6}]},
}


@pytest.fixture(scope="module")
def models():
    class Trained(dict):
        def __missing__(self, name):
            self[name] = unestimated.run(PROBLEMS[name], check=False, move_sources=True).model
            return self[name]

    return Trained()


def really_there(problem, points, gains, delays):
    """The problem with its sources written out, and no use of `with_sources`."""
    sources = {each["name"]: each for each in problem["source"]}
    first = {key: value for key, value in problem["source"][0].items() if key != "delay"}
    for name, point in points.items():
        sources[name] = sources.get(name, first) | {"name": name, "point": list(point)}
    for name, source in sources.items():
        amplitude, delay = source.get("amplitude", 1.0) * gains.get(name, 1), delays.get(name, source.get("delay", 0))
        sources[name] = source | {"amplitude": amplitude, "delay": delay}
    return problem | {"source": list(sources.values())}


def question(problem, seed):
    """The first moves to a wall, and another is added."""
    rng, size, end = np.random.default_rng(seed), np.array(problem["mesh"]["size"]), problem["time"]["end"]
    names = [problem["source"][-1]["name"], "added"]
    points = {name: (rng.uniform(0, 1, len(size)) * size).tolist() for name in names}
    points[names[0]][-1] = size[-1] * (seed % 2)
    gains = {name: rng.uniform(-2, 2) for name in names}
    values = {name: rng.uniform(*each["range"]) for name, each in problem.get("parameters", {}).items()}
    return points, gains, {"added": rng.uniform(0, 0.2 * end)}, values


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", PROBLEMS)
def test_moved_sources_match_a_full_solve_and_are_bounded(models, name, seed):
    problem = PROBLEMS[name]
    points, gains, delays, values = question(problem, seed)
    model = models[name].with_sources(points, gains=gains, delays=delays)
    checked = wavepod.check(problem, model, values)
    truth = unestimated.solve(really_there(problem, points, gains, delays), values).traces.values
    # Spectral elements are solved by another scheme than they are checked with.
    assert distance(checked.full.traces.values, truth) < (2e-3 if name == "spectral" else 1e-9)

    errors, bound = np.abs(checked.reduced.traces.values - checked.full.traces.values), checked.bound
    error = checked.summary["error"]["receivers"]
    assert error < 5e-3
    assert (errors <= bound.traces.values).all()
    assert (checked.error.l2 <= bound.l2).all() and (checked.error.energy <= bound.energy).all()
    if name != "plate":
        assert error <= checked.summary["trace_bound"]["relative"] < 0.2
    assert error < 3 * checked.summary["trace_error"]["relative"] + 1e-7
    assert checked.summary["accuracy"]["total"] is None
    assert checked.summary["placed_sources"] == points


def test_sources_that_nearly_cancel_are_judged_by_what_is_left(models):
    model = models["spectral"].with_sources(
        {"left": [1.5, 1.0], "right": [1.501, 1.0]}, gains={"right": -2}, delays={"right": 0}
    )
    checked = wavepod.check(ROOM, model)
    alone = model.with_sources(gains={"right": 0}).predict().traces.values
    assert np.linalg.norm(checked.full.traces.values) < 0.01 * np.linalg.norm(alone)
    assert (np.abs(checked.reduced.traces.values - checked.full.traces.values) <= checked.bound.traces.values).all()
    assert 0.4 < checked.summary["trace_error"]["relative"] / checked.summary["error"]["receivers"] < 2.5


def test_opposite_sources_do_not_cancel_in_the_bound(models):
    """Their errors need not cancel, so it is the sum of what each has alone."""
    model, errors = models["duct"].with_sources({"tap": [0.5], "added": [0.7]}), []
    for gains in ({"tap": 0}, {"added": 0}, {"added": -1}):
        played = model.with_sources(gains=gains)
        errors.append(moved_part(played, played.structure.scenario()).errors)
    assert errors[2].any() and distance(errors[2], errors[0] + errors[1]) < 1e-6


def test_a_delay_shifts_the_traces_and_warns_when_it_loses_the_signal(models):
    model, step = models["spectral"].with_sources(gains={"right": 0}), ROOM["time"]["step"]
    early, late = (model.with_sources(delays={"left": each * step}).predict() for each in (0, 100))
    assert distance(late.traces.values[100:], early.traces.values[:-100]) < 1e-4
    assert late.scenario.clock == early.scenario.clock
    again = model.with_sources(delays={"left": 100 * step}).predict(signals={"left": SUB["signal"]})
    assert distance(again.traces.values, late.traces.values) < 1e-12
    lost = models["spectral"].with_sources(delays={"right": 5}).predict()
    assert distance(lost.traces.values, early.traces.values) < 1e-12
    assert any("the delay 5 puts 100% of its energy past the end" in text for text in lost.warnings)


def test_a_delayed_table_is_zero_until_its_delay():
    times = np.linspace(-1, 3, 4001)
    table = Signal.from_samples(times, np.cos(times) + 0.3 * np.sin(900 * times)).played(-2, 0.5)
    steps = 0.02 * np.arange(150)
    expected = np.where(steps > 0.5, -2 * np.cos(steps - 0.5), 0)
    assert np.abs(table.at_steps(0.02, 150) - expected)[np.abs(steps - 0.5) > 0.15].max() < 0.02


def test_the_verdict_covers_one_gain_on_all_and_nothing_else():
    problem = PROBLEMS["duct"] | {"parameters": {"c": 1.0, "end": 0.3}}
    model = wavepod.run(problem | {"source": [*problem["source"], {"name": "b", "point": [0.6], **SUB}]}).model
    for changes, words in [
        ({"gains": {"tap": -3, "b": -3}}, None),
        ({"delays": {"tap": 0}}, None),
        ({"gains": {"tap": -1}}, "other gains"),
        ({"delays": {"tap": 0.1}}, "other delays"),
    ]:
        summary = model.with_sources(**changes).predict().summary
        assert (summary["accuracy"]["total"] is None) == bool(words)
        assert not words or any(f"not estimated for {words}" in text for text in summary["warnings"])


def test_a_source_beside_a_receiver_and_a_moved_field_get_warnings(models):
    prediction = models["spectral"].with_sources({"LEFT": [3.1, 1.45]}).predict()
    assert any("'left' is only 0.05 from the receiver 'sofa'" in text for text in prediction.warnings)
    prediction.fields(2)
    assert any("its field may be far off" in text for text in prediction.warnings)


def test_the_commands_and_the_file_keep_moved_sources(models, tmp_path):
    points, gains, delays, _ = question(ROOM, 2)
    moved = models["spectral"].with_sources(points, gains=gains, delays=delays)
    expected = moved.predict()
    moved.save(tmp_path / "moved.h5")
    loaded = wavepod.load_model(tmp_path / "moved.h5").predict()
    assert distance(loaded.bound.traces.values, expected.bound.traces.values) < 1e-6
    assert loaded.summary["verdict"] == expected.summary["verdict"]

    models["spectral"].save(tmp_path / "rom.h5")
    flags = [f"--source-at={name}={x},{y}" for name, (x, y) in points.items()]
    flags += [
        f"--{key}={name}={each}" for key, own in (("gain", gains), ("delay", delays)) for name, each in own.items()
    ]
    blocked = "import sys; sys.modules.update(dolfinx=None, petsc4py=None); from wavepod.cli.main import main; main()"
    python("-c", blocked, "predict", "rom.h5", "--out", "p", *flags, cwd=tmp_path)
    assert distance(read_csv(tmp_path / "p/receivers.csv")[:, 1:], expected.traces.values) < 1e-9
    swept = wavepod.sweep(moved, {"panel": [0.2, 0.3]}, bounds=True)
    assert distance(swept.traces[1], expected.traces.values) < 1e-12
    assert swept.trace_bound["max"] >= expected.summary["trace_bound"]["max"]
    found = wavepod.fit(moved, moved.predict({"panel": 0.42}).traces)
    assert found.summary["parameters"]["panel"] == pytest.approx(0.42, rel=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["spectral", "lagrange"])
def test_they_move_on_several_ranks(models, name, tmp_path):
    path = write_problem(tmp_path / "room.toml", PROBLEMS[name])
    cli("run", path, "--no-report", "--no-estimate", cwd=tmp_path, ranks=2)
    flags = ["--source-at", "left=2,0.1", "--source-at", "new=1,1", "--gain", "new=-0.5", "--delay", "left=0.004"]
    summary = summary_of("check", path, "room-run", *flags, cwd=tmp_path, ranks=3)
    assert summary["error"]["receivers"] <= min(summary["trace_bound"]["relative"], 5e-3), json.dumps(summary)
    alone = models[name].with_sources({"left": [2, 0.1], "new": [1, 1]}, gains={"new": -0.5}, delays={"left": 0.004})
    assert distance(read_csv(tmp_path / "room-check/receivers.csv")[:, 1:], alone.predict().traces.values) < 1e-3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda model: model.with_sources({"left": [9, 1]}), r"source 'left'.*\(9, 1\) is outside the mesh"),
        (lambda model: model.with_sources({"left": [1]}), "needs 2 finite coordinates"),
        (lambda model: model.with_sources([1, 1]), "a point for each name"),
        (lambda model: model.with_sources(gains={"lift": 1}), "unknown source 'lift'; did you mean 'left'"),
        (lambda model: model.with_sources(gains={"left": np.nan}), "finite number"),
        (lambda model: model.with_sources(delays={"left": -0.001}), "delay the other sources"),
        (lambda model: model.with_sources({"left": [1, 1]}).with_receivers({"sofa": [2, 2]}), "can't both be moved"),
        (lambda model: model.with_receivers({"sofa": [2, 2]}).with_sources({"left": [1, 1]}), "can't both be moved"),
    ],
)
def test_bad_changes_are_refused(models, change, words):
    with pytest.raises(wavepod.InputError, match=words):
        change(models["spectral"])


def test_what_cannot_move_is_refused(models):
    with pytest.raises(wavepod.InputError, match="only a source at a point can move"):
        models["plate"].with_sources({"shaker": [0.5, 0.5]})
    with pytest.raises(wavepod.InputError, match=r"move_sources = true under \[reduction\]"):
        unestimated.run(PROBLEMS["plate"], check=False, modes=5).model.with_sources({"tap": [0.5, 0.5]})
    for table, words in (("source", "at a point"), ("receiver", "from 1 to 32")):
        with pytest.raises(wavepod.InputError, match=words):
            unestimated.run(PROBLEMS["plate"] | {table: []}, move_sources=True)
    with pytest.raises(wavepod.InputError, match=r"source\[1\].delay.*must not be negative"):
        wavepod.load_problem(ROOM | {"source": [ROOM["source"][0] | {"delay": -1}]})


def test_accuracy_leaves_a_margin_for_sources_that_move():
    problem = ROOM | {"mesh": {"size": [4.0, 3.0]}, "parameters": {"panel": 0.3}, "time": {"end": 0.1}}
    model = wavepod.run(problem | {"accuracy": {"receivers": 0.03}}, check=False).model
    assert model.accuracy.mesh <= 0.015
    points = {"left": [0.0, 0.0], "right": [1.1, 1.3]}
    traces = model.with_sources(points, gains={"right": -1}).predict().traces
    finer = {"accuracy": {"receivers": 1e-3}, "time": {"end": 0.1}}
    exact = wavepod.solve(really_there(problem | finer, points, {"right": -1}, {})).traces
    truth = [np.interp(traces.times, exact.times, each) for each in exact.values.T]
    assert distance(traces.values.T, truth) < 0.03
