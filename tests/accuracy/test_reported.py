"""Problems for which release e212675 claimed an accuracy that it did not have, or refused one that it had."""

import numpy as np
import pytest
from accuracy.layered_box import Box, Layer
from running import distance, read_csv

import wavepod


@pytest.fixture(scope="module")
def cases(corpus):
    return corpus / "open-faults" / "accuracy"


def error(solution, times, values):
    return distance(np.interp(times, solution.traces.times, solution.traces.values[:, 0]), values)


@pytest.mark.parametrize("name", ["burst-false-accuracy", "q-in-pressure"])
def test_against_the_exact_trace(cases, name):
    solution = wavepod.solve(cases / name / "problem.toml")
    assert error(solution, *read_csv(cases / name / "exact.csv").T) < 0.01 and not solution.warnings


def test_a_burst_in_a_room_is_not_refused(cases):
    def burst(t):
        return np.sin(200 * np.pi * t) * np.sin(np.pi * t / 0.04) ** 2 * (t < 0.04)

    solution = wavepod.solve(cases / "burst-false-refusal" / "room.toml")
    box = Box("pressure", (4, 3), (Layer(0, 343, 1.2, 10),), (("free", "free"),) * 2, (1.13, 0.87), [(3.1, 2.2)])
    assert solution.reached and distance(solution.traces.values, box.traces(burst, 1000, solution.traces.times)) < 0.01


@pytest.mark.thorough
def test_a_panel_by_where_is_the_meshed_one(cases):
    path = cases / "where-panel" / "problem.toml"
    twin = wavepod.solve(wavepod.load_problem(path, {"mesh.file": path.with_name("twin.msh")}))
    assert error(wavepod.solve(path), twin.traces.times, twin.traces.values[:, 0]) < 0.01 and not twin.warnings


@pytest.mark.thorough
def test_a_thin_porous_layer_gives_mikis_decay_time(cases):
    """19.14 s is that of the duct's first mode, from the root of r² exp(−2ikL) = 1."""
    model = wavepod.run(cases / "porous-low-absorption" / "problem.toml", check=False).model
    (octave,) = (each for each in wavepod.response(model).measures if each.band == 63)
    assert octave.values["T30"] == pytest.approx(19.14, rel=0.03)
