"""Every source alone, and the record sections."""

import base64
import re

import numpy as np
import obspy
import pytest
import unestimated
from accuracy.exact import from_transfer
from problems import PLATE, write_problem
from running import distance, read_csv, summary_of

import wavepod
from wavepod.fem import assembly

SHOTS = {"low": (0.6, 0.5, 1e3), "high/2": (3.3, 2.0, 1e-3)}  # the place, the frequency and the amplitude
ROD = {
    "mesh": {"size": [5.0]},
    "material": [{"speed": 1}],
    "boundary": [{"type": "absorbing"}],
    "source": [
        {"name": name, "point": [place], "signal": f"ricker(t, {frequency})", "amplitude": amplitude}
        for name, (place, frequency, amplitude) in SHOTS.items()
    ],
    "receiver": [{"name": "G", "line": {"start": [1.0], "end": [4.5], "count": 8}}],
    "time": {"end": 8},
}


def exact(name, times):
    place, frequency, amplitude = SHOTS[name]
    ways = np.abs(np.linspace(1, 4.5, 8) - place)
    return amplitude * from_transfer(lambda w: np.exp(-1j * np.outer(w, ways)) / (2j * w[:, None]), frequency)(times)


@pytest.mark.parametrize("elements", [pytest.param("lagrange", marks=pytest.mark.thorough), "spectral"])
def test_they_add_up_to_all_together_from_one_assembly(elements, monkeypatch):
    mesh = PLATE["mesh"] | {"cells": [8, 6], "elements": elements}
    problem = PLATE | {"initial": {}, "mesh": mesh, "time": {"end": 1.5, "step": 0.02}}
    together, calls, assemble = unestimated.solve(problem), [], assembly.assemble_problem
    monkeypatch.setattr(assembly, "assemble_problem", lambda *given: calls.append(given) or assemble(*given))
    shots = wavepod.solve(problem, each_source=True)
    assert list(shots) == ["tap", "shaker"]
    assert distance(shots["tap"].traces.values + shots["shaker"].traces.values, together.traces.values) < 1e-7
    assert distance(shots["tap"].traces.values, unestimated.solve(problem, signals={"shaker": 0}).traces.values) < 1e-7
    assert len(calls) == 3  # the problem's level, the estimate's, and the solve above
    with pytest.raises(wavepod.InputError, match="initial: each source is to run alone"):
        wavepod.solve(PLATE, each_source=True)


@pytest.mark.thorough
def test_a_quiet_source_is_as_accurate_as_was_asked_on_two_ranks(tmp_path):
    path = write_problem(tmp_path / "rod.toml", ROD | {"accuracy": {"receivers": 0.002}})
    summary = summary_of("solve", path, "--each-source", "--format", "mseed", "--out", tmp_path, ranks=2)
    tables = {name: read_csv(tmp_path / own["file"]) for name, own in summary["each_source"].items()}
    assert np.array_equal(tables["low"][:, 0], tables["high/2"][:, 0])
    for name, table in tables.items():
        assert distance(table[:, 1:], exact(name, table[:, 0])) < 0.002
    assert distance(obspy.read(tmp_path / "receivers-high_2.mseed")[3].data, tables["high/2"][:, 4]) < 1e-9
    assert summary["sources"] == {"low": [0.6], "high/2": [3.3]}
    assert summary["reached"] and not summary["warnings"]


def test_each_has_its_own_estimate_and_its_own_section(tmp_path):
    mesh = {"size": [5.0], "cells": [50], "degree": 2, "elements": "spectral"}
    shots = wavepod.solve(ROD | {"mesh": mesh}, each_source=True)
    for name, each in shots.items():
        error = distance(each.traces.values, exact(name, each.traces.times))
        assert shots.summary["each_source"][name]["accuracy"]["total"] == pytest.approx(error, rel=0.2)
    assert shots.summary["accuracy"] == shots["high/2"].summary["accuracy"]
    assert shots.warnings and all(text.startswith("with high/2 alone") for text in shots.warnings)
    assert wavepod.write_report(shots, tmp_path / "report.html") == []
    assert re.findall("<h2>Record section: (.*)</h2>", (tmp_path / "report.html").read_text("utf-8")) == list(SHOTS)


def test_a_receiver_on_one_source_spoils_only_that_one():
    sources = [{"name": name, "point": [x, 0.5], "signal": "ricker(t, 1)"} for name, x in (("on", 0.5), ("off", 2.5))]
    mesh = {"size": [3, 1], "cells": [12, 4], "degree": 4, "elements": "spectral"}
    problem = {"mesh": mesh, "source": sources, "receiver": [{"name": "A", "point": [0.5, 0.5]}], "time": {"end": 4}}
    shots = wavepod.solve(problem | {"material": [{"speed": 1}]}, each_source=True)
    assert any("is on a point source" in text for text in shots["on"].warnings)
    assert not shots["off"].warnings


def test_a_solid_has_a_section_for_each_component(tmp_path):
    problem = {
        "physics": {"field": "elastic", "units": "SI"},
        "mesh": {"size": [4, 2], "cells": [6, 3], "degree": 3, "elements": "spectral"},
        "material": [{"vp": 2, "vs": 1, "density": 1}],
        "source": [{"point": [2, 1], "direction": [0, 1], "signal": "ricker(t, 0.5)"}],
        "receiver": [{"name": "S", "line": {"start": [0], "end": [4], "count": 9}, "on_surface": True}],
        "time": {"end": 6},
    }
    problem["receiver"][0]["quantity"] = "velocity"
    solution = unestimated.solve(problem)
    assert np.abs(solution.traces["S05.x"]).max() < 1e-13 * np.abs(solution.traces.values).max()
    assert not solution.silent  # a component may be zero by symmetry
    assert wavepod.plot_traces(solution, "S01.y").figure.axes[0].get_ylabel() == "velocity (m/s)"
    assert wavepod.write_report(solution, tmp_path / "report.html") == []
    found = re.findall(r'base64,([^"]*)" alt="Record section: (.*?)"', (tmp_path / "report.html").read_text("utf-8"))
    assert [title for _, title in found] == ["Velocity x", "Velocity y"]
    assert b">x (m)</text>" in base64.b64decode(found[0][0])
