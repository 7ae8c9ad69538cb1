"""Each demo, small and on two ranks, gets its number right."""

import re
import tomllib

import pytest
import unestimated
from running import ROOT, distance, python

import wavepod


@pytest.fixture
def demo(tmp_path):
    def run(name):
        printed = python(ROOT / "demos" / f"{name}.py", "--small", ranks=2, cwd=tmp_path).stdout
        assert list(tmp_path.glob("results/*/report.html"))
        assert ("reached: True" in printed) == (name in ("basin", "drum", "ground", "room"))
        return lambda pattern: [float(found) for found in re.findall(pattern, printed, re.MULTILINE)]

    return run


def test_string_kinds(demo):
    numbers = demo("string_kinds")
    # On the paper's finer grid these are 2.59e-3 and 2.56e-3.
    assert numbers(r"^(?:standard|dq|blended) +(\S+)") == pytest.approx([2.57e-3] * 3, rel=0.05)
    assert numbers(r"^ddq +(\S+)")[0] > 2.57e-2


@pytest.mark.thorough
def test_drum(demo):
    numbers = demo("drum")
    assert numbers(r"difference: (\S+)")[0] < 1e-5
    assert numbers(r"modes: (\d+) Hz") == [round(400 / 3**0.5)]


@pytest.mark.thorough
def test_ground(demo):
    assert demo("ground")(r"bound of the sweep: (\S+)")[0] <= 1e-2


@pytest.mark.thorough
def test_room(demo):
    assert demo("room")(r"^(?:panel|walls) = (\S+)") == pytest.approx([0.27, 0.064], rel=0.02)


@pytest.mark.thorough
def test_basin(demo):
    assert demo("basin")(r"^soil = (\S+)") == pytest.approx([0.94], abs=0.003)


def test_elastic(demo):
    ours, theory = demo("elastic")(r"(\S+) Hz")
    assert ours == pytest.approx(theory, rel=0.01)


def test_the_hall_is_resolved():
    """On its own cells and degree. [accuracy] would quietly make up for too few."""
    hall = tomllib.loads((ROOT / "demos" / "hall.toml").read_text(encoding="utf-8"))
    solution = wavepod.solve(hall)
    assert solution.reached and solution.warnings == []
    assert all(solution.summary["accuracy"][key] == hall["mesh"][key] for key in ("cells", "degree"))
    mesh = hall["mesh"] | {"cells": [48, 32], "degree": 5, "elements": "spectral"}
    time = hall["time"] | {"step": solution.summary["step"]}
    finer = unestimated.solve(hall | {"mesh": mesh, "time": time, "accuracy": {}})
    assert distance(solution.traces.values, finer.traces.values) < hall["accuracy"]["receivers"]


@pytest.mark.thorough
def test_the_studio_of_make_demo_is_trained_for_any_place_of_its_subwoofers():
    result = wavepod.run(ROOT / "demos" / "studio.toml", frames=0)
    places = wavepod.place(result.model, (30, 100), source="left")
    assert result.reached and not result.warnings and places.spreads[0] < 0.7 * places.now
