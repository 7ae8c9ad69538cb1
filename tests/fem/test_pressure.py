import itertools

import numpy as np
import pytest
import unestimated
from hypothesis import given, settings
from hypothesis import strategies as st
from running import distance
from scipy.signal import butter, sosfilt

import wavepod
from wavepod.cli.messages import describe_mesh

AIR = {"speed": 343, "density": 1.2}
PULSE = "exp(-(x / 0.3)**2)"
FOAM = {"porous": {"resistivity": 20000, "thickness": 0.1}}


def tube(**tables):
    return {
        "physics": {"field": "pressure"},
        "mesh": {"size": [4.0], "cells": [80], "degree": 3},
        "material": [AIR],
        "receiver": [{"name": "near", "point": [1.03]}, {"name": "far", "point": [3.1]}],
        "time": {"end": 0.03, "step": 1e-5},
    } | tables


def bump(t):
    return np.exp(-(((t - 0.002) / 0.0005) ** 2))


BUMP = "exp(-((t - 0.002) / 0.0005)**2)"


def test_a_point_source_gives_the_rate_of_its_volume_velocity_and_walls_are_rigid():
    size, source, receiver = np.array([2.0, 1.6, 1.2]), np.array([0.5, 0.6, 0.7]), np.array([1.5, 1.1, 0.4])
    room = tube(
        mesh={"size": size.tolist(), "cells": [6, 5, 4], "degree": 3},
        source=[{"point": source.tolist(), "signal": "exp(-((t - 0.012) / 0.003)**2)"}],
        receiver=[{"name": "ear", "point": receiver.tolist()}],
        time={"end": 0.025, "step": 5e-5},
    )
    traces = unestimated.solve(room).traces
    axes = [
        [2 * n * side + sign * x for n in range(-5, 6) for sign in (1, -1)]
        for side, x in zip(size, source, strict=True)
    ]
    ranges = np.linalg.norm(np.array(list(itertools.product(*axes))) - receiver, axis=1)
    phase = (traces.times[:, None] - ranges / 343 - 0.012) / 0.003
    exact = (1.2 * -2 * phase / 0.003 * np.exp(-(phase**2)) / (4 * np.pi * ranges)).sum(axis=1)
    assert distance(traces["ear"], exact) < 1e-3


@settings(max_examples=5)
@given(speed=st.floats(250, 1500), density=st.floats(0.2, 1000))
def test_an_interface_reflects_by_its_impedances(speed, density):
    problem = tube(
        material=[AIR, {"where": "x > 2", "speed": speed, "density": density}],
        boundary=[{"type": "absorbing"}],
        source=[{"point": [0.5], "signal": BUMP}],
        time={"end": 0.014, "step": 1e-5},
    )
    traces, first, second = unestimated.solve(problem).traces, 1.2 * 343, density * speed
    t, reflected = traces.times, (second - first) / (second + first)
    assert distance(traces["near"], first / 2 * (bump(t - 0.53 / 343) + reflected * bump(t - 2.47 / 343))) < 3e-3
    assert distance(traces["far"], first / 2 * (1 + reflected) * bump(t - 1.5 / 343 - 1.1 / speed)) < 3e-3


def test_a_fixed_boundary_holds_its_pressure():
    ends = [{"region": "xmin", "type": "fixed", "signal": BUMP}, {"region": "xmax", "type": "fixed"}]
    traces = unestimated.solve(tube(boundary=ends, time={"end": 0.02, "step": 1e-5})).traces
    assert distance(traces["far"], bump(traces.times - 3.1 / 343) - bump(traces.times - 4.9 / 343)) < 5e-3


def test_a_pulse_on_an_absorbing_wall_leaves_nothing_behind():
    traces = unestimated.solve(tube(boundary=[{"type": "absorbing"}], initial={"pressure": PULSE})).traces
    passed = traces.times > 0.02
    assert np.abs(traces.values[passed].mean(axis=0)).max() < 1e-4
    # Half of it runs to the right, cut off where the wall was.
    front = 1.03 - 343 * traces.times
    exact = (np.exp(-((front / 0.3) ** 2)) * (front > 0) + np.exp(-(((2.06 - front) / 0.3) ** 2))) / 2
    assert np.abs(np.cumsum(traces["near"] - exact)).max() < 0.02 * exact.sum()


def test_a_source_that_is_switched_on_fills_a_leaky_tube_to_its_steady_pressure():
    problem = tube(boundary=[{"type": "absorbing"}], source=[{"point": [0.01], "signal": "1 + 50 * t"}])
    traces = unestimated.solve(problem).traces
    exact = 1.2 * 343 / 2 * (1 + 50 * (traces.times - 3.09 / 343))
    assert np.mean((traces["far"] - exact)[traces.times > 0.02]) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("material", "wall"), [({}, FOAM), ({"viscous": 80, "kelvin_voigt": 2}, {})])
def test_an_initial_pressure_is_a_sudden_injection_of_volume(material, wall):
    shared = {"material": [AIR | material], "boundary": [{"type": "absorbing", **(wall or {"admittance": 0.3})}]}
    started = unestimated.solve(tube(**shared, initial={"pressure": PULSE})).traces
    source = {"profile": f"{PULSE} / (1.2 * 343**2)", "signal": BUMP}
    driven = unestimated.solve(tube(**shared, source=[source])).traces
    convolved = 1e-5 * np.convolve(started["far"], bump(started.times))[: len(started.times)]
    assert distance(convolved, driven["far"]) < 5e-3


@pytest.fixture(scope="module")
def ranged():
    return tube(
        mesh={"size": [4.0], "cells": [20], "degree": 3},
        parameters={"c": {"value": 343, "range": [330, 350]}, "end": {"value": 0.3, "range": [0.1, 0.6]}, "loud": 2},
        material=[{"speed": "c", "density": 1.2}, {"where": "x > 2", "density": 2}],
        boundary=[{"region": "xmin", "type": "absorbing", "admittance": "end"}],
        initial={"pressure": "exp(-((x - 0.5) / 0.5)**2)"},
        source=[{"point": [0.4], "signal": "0.001 * ricker(t, 150)", "amplitude": "loud"}],
        time={"end": 0.03, "step": 5e-5},
    )


@pytest.fixture(scope="module")
def saved(ranged, tmp_path_factory):
    path = tmp_path_factory.mktemp("tube") / "rom.h5"
    unestimated.run(ranged, tolerance=1e-3).model.save(path)
    return path


@pytest.mark.parametrize("end", [0.17, FOAM])
def test_a_saved_model_takes_another_speed_and_wall_within_its_bound(ranged, saved, end):
    model, asked = wavepod.load_model(saved), {"c": 336.0, "end": end}
    wall = {"admittance": end} if isinstance(end, float) else end
    plain = ranged | {
        "parameters": {"loud": 2},
        "material": [{"speed": 336, "density": 1.2}, ranged["material"][1]],
        "boundary": [{"region": "xmin", "type": "absorbing", **wall}],
    }
    assert model.predict(asked).traces.distance_to(unestimated.solve(plain).traces) < 2e-3
    summary = wavepod.check(ranged, model, asked).summary
    assert summary["field"] == "pressure"
    assert summary["error"]["relative_energy"] <= summary["bound"]["relative_energy"] < 0.01


def test_the_estimate_and_the_chosen_accuracy_hold():
    problem = tube(
        mesh={"size": [4.0], "cells": [40], "degree": 2},
        boundary=[{"type": "absorbing"}],
        source=[{"point": [0.5], "signal": BUMP}],
        time={"end": 0.014},
    )

    def true_error(solution):
        delays = np.array([0.53, 2.6]) / 343
        return distance(solution.traces.values, 1.2 * 343 / 2 * bump(solution.traces.times[:, None] - delays))

    plain = wavepod.solve(problem)
    assert plain.accuracy.total == pytest.approx(true_error(plain), rel=0.3)
    assert true_error(wavepod.solve(problem | {"accuracy": {"receivers": 1e-3}})) < 1e-3


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"initial": {"velocity": 1}}, "initial.velocity.*fluid starts at rest"),
        ({"physics": {}, "initial": {"pressure": 1}}, "initial.pressure.*needs"),
        ({"physics": {"field": "presure"}}, "physics.field.*pressure"),
        (
            {"parameters": {"c": 300}, "material": [AIR, {"where": "x > 2", "speed": "c"}]},
            r"material\[2\].speed.*mass matrix",
        ),
    ],
)
def test_what_pressure_cannot_have_is_refused_with_the_reason(tables, words):
    with pytest.raises(wavepod.InputError, match=words):
        wavepod.assemble(tube(**tables))


def test_a_missing_density_is_pointed_out():
    problem = tube(material=[{"speed": 343}], source=[{"point": [0.5], "signal": BUMP}])
    assert "That of air is 1.2" in " ".join(wavepod.assemble(problem).warnings)
    assert not wavepod.assemble(problem | {"material": [AIR]}).warnings


def test_plots_say_pascals():
    solution = unestimated.solve(tube(source=[{"point": [0.5], "signal": BUMP}]))
    (axes,) = wavepod.plot_traces(solution, solution.traces.names[0]).figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel(), solution.fields.unit) == ("time (s)", "p (Pa)", "Pa")


def test_info_counts_the_boundaries_that_are_left_fixed():
    room = tube(mesh={"size": [4, 3], "cells": [8, 6], "degree": 2}, boundary=[{"region": "ymin", "type": "absorbing"}])
    room |= {"receiver": []}
    sound = wavepod.info(room, frequencies=2)
    assert "left_fixed" not in sound
    assert sound["frequencies"] == pytest.approx([0, 343 / 8], rel=1e-4, abs=1e-3)
    summary = wavepod.info(room | {"physics": {}})
    assert summary["left_fixed"] == {"facets": 20, "outer_facets": 28, "boundaries": ["xmin", "xmax", "ymax"]}
    assert any("3 boundaries" in line for line in describe_mesh(summary))


@pytest.mark.parametrize("end", [0.04, pytest.param(0.5, marks=pytest.mark.slow)])
@pytest.mark.parametrize("wall", ["impedance", "porous"])
def test_a_studio_agrees_with_another_solver(corpus, wall, end):
    path = corpus / "references" / f"studio_{wall}.toml"
    traces = unestimated.solve(wavepod.load_problem(path, {"time.end": end})).traces
    t, theirs = np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1).T
    band = butter(4, [20, 200], "bandpass", fs=1 / t[1], output="sos")
    ours, theirs = (sosfilt(band, each[t <= end]) for each in (np.interp(t, traces.times, traces.values[:, 0]), theirs))
    assert distance(ours, theirs) < 0.02
