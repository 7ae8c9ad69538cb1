"""Sums of sources, levels, `place` and `map`, against the full matrices solved at each frequency."""

import json

import numpy as np
import pytest
import unestimated
from problems import DUCT, PLATE, dense, write_gmsh
from running import cli, distance, read_csv, summary_of

import wavepod

SIGNAL = "1e-3 * ricker(t, 60)"
ROOM = {
    "physics": {"field": "pressure"},
    "mesh": {"size": [4.0, 3.0], "cells": [6, 5], "degree": 2},
    "parameters": {"panel": {"value": 0.3, "range": [0.2, 0.5]}},
    "material": [{"speed": 343, "density": 1.2}],
    "boundary": [
        {"type": "absorbing", "admittance": 0.05},
        {"region": "xmax", "type": "absorbing", "admittance": "panel"},
    ],
    "source": [
        {"name": "left", "point": [0.4, 0.5], "amplitude": 2.0, "signal": SIGNAL},
        {"name": "<b>right", "point": [0.5, 2.4], "delay": 0.002, "signal": SIGNAL},
    ],
    "receiver": [{"name": "sofa", "point": [3.1, 1.4]}, {"name": "=desk", "point": [2.2, 2.5]}],
    "time": {"end": 0.25, "step": 4e-4},
    "reduction": {"move_sources": True},
}
BOTH = ["left", "<b>right"]


@pytest.fixture(scope="module")
def model():
    return unestimated.run(ROOM, check=False).model


@pytest.fixture(scope="module")
def folder(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("room")
    model.save(path / "rom.h5")
    return path


def solved(problem, frequencies, gains, delays, panel=0.3):
    """(frequencies, receivers), by the full model."""
    full = wavepod.assemble(problem)
    scenario = full.structure.scenario({"panel": panel})
    mass, stiffness = dense(full.mass), dense(full.stiffness[0])
    damping = sum(weight * dense(term) for weight, term in zip(scenario.damping, full.damping, strict=True))
    fields = [
        np.linalg.solve(s**2 * mass + s * damping + stiffness, s * (gains * np.exp(-s * np.array(delays))) @ full.loads)
        for s in 2j * np.pi * np.asarray(frequencies)
    ]
    return np.array(fields) @ full.probes.toarray().T


def with_left_at(point):
    return ROOM | {"source": [ROOM["source"][0] | {"point": list(point)}, ROOM["source"][1]]}


def decibels(transfer):
    return 20 * np.log10(np.abs(transfer) / 20e-6)


def test_a_response_sums_moved_sources_with_their_gains_and_delays(model):
    changed = model.with_sources({"left": [1.3, 0.1]}, gains={"left": -0.7}, delays={"left": 0.005})
    found = wavepod.response(changed, {"panel": 0.45}, source=BOTH)
    expected = solved(with_left_at([1.3, 0.1]), found.frequencies[::9], [-0.7, 1], [0.005, 0.002], 0.45)
    assert distance(found.transfer[::9], expected) < 1e-3
    assert found.errors.largest["reduction"] < 0.02
    assert found.summary["response"]["sources"] == BOTH


def test_a_driven_boundary_takes_a_gain_and_a_delay():
    model = unestimated.run(PLATE | {"mesh": {"size": [1.0, 0.75], "cells": [6, 4]}}, check=False).model
    shaker, tap = (wavepod.response(model, source=name) for name in ("shaker", "tap"))
    both = wavepod.response(model.with_sources(gains={"shaker": -2}, delays={"shaker": 0.3}), source=["tap", "shaker"])
    at = np.intersect1d(np.intersect1d(shaker.frequencies, tap.frequencies), both.frequencies)
    first, second, total = (each.transfer[np.isin(each.frequencies, at)] for each in (shaker, tap, both))
    assert distance(total, second - 2 * np.exp(-2j * np.pi * 0.3 * at)[:, None] * first) < 1e-6


def test_levels_are_means_over_third_octaves_and_can_be_compared(folder):
    summary_of("response", "rom.h5", "--source", "left", "--out", "before", cwd=folder)
    flags = ["--gain", "left=-2", "--receiver", "new=1,1", "--against", "before", "--out", "after"]
    done = cli("response", "rom.h5", "--source", "left", *flags, cwd=folder)
    assert "has no 'new'" in done.stderr
    before = read_csv(folder / "before/levels.csv")
    assert {31.5, 40, 50, 63, 80, 100} <= set(before[:, 0])
    band = np.linspace(10**1.75, 10**1.85, 101)
    expected = decibels(np.sqrt(np.mean(np.abs(solved(ROOM, (band[1:] + band[:-1]) / 2, [1, 0], [0, 0])) ** 2, axis=0)))
    assert before[before[:, 0] == 63][0, 1:] == pytest.approx(expected, abs=0.02)

    header = (folder / "after/levels.csv").read_text().splitlines()[0]
    assert header == "band,sofa,'=desk,new,sofa_difference,'=desk_difference,new_difference"
    after = np.genfromtxt(folder / "after/levels.csv", delimiter=",", skip_header=1)
    assert after[:, 4:6] == pytest.approx(20 * np.log10(2), abs=1e-6)
    assert np.isnan(after[:, 6]).all()
    assert "(+6.0)" in (folder / "after/report.html").read_text()


def test_places_are_ranked_by_the_full_models_spread(model):
    changed = model.with_sources(gains={"<b>right": -1.5}, delays={"left": 0.001})
    found = wavepod.place(changed, (30, 100), {"panel": 0.22}, source="left")
    assert len(found.points) >= 1000 and (np.diff(found.spreads) >= 0).all()
    assert (found.points > 0).all() and (found.points < [4, 3]).all()
    cases = [(found.points[row], found.spreads[row]) for row in (0, 500, -1)]
    for point, spread in [*cases, ([0.4, 0.5], found.now)]:
        transfer = solved(with_left_at(point), found.frequencies, [1, -1.5], [0.001, 0.002], 0.22)
        assert spread == pytest.approx(decibels(transfer).std(axis=0).mean(), abs=0.005)
    assert (found.lattice.points[found.best[0]] == found.points[0]).all()


def test_a_map_has_the_full_models_levels(model):
    found = wavepod.level_map(model.with_sources(gains={"left": -1}), 63, source=BOTH)
    heard = [{"name": f"r{number}", "point": point.tolist()} for number, point in enumerate(found.points[::40])]
    (expected,) = solved(ROOM | {"receiver": heard + ROOM["receiver"]}, [63], [-1, 1], [0, 0.002])
    assert [*found.levels[::40], *found.at_receivers.values()] == pytest.approx(decibels(expected), abs=0.02)


def test_the_commands_write_their_tables_and_pages(folder):
    done = cli("place", "rom.h5", "--band", "30:100", "--source", "<b>right", "--out", "p", cwd=folder)
    assert "--source-at '<b>right=" in done.stdout
    cli("map", "rom.h5", "--frequency", "63", "--source", "left", "--out", "m", cwd=folder)
    for path, header in (("p/places.csv", "x,y,spread"), ("m/map.csv", "x,y,level")):
        assert (folder / path).read_text().startswith(header + "\n")
        page = (folder / path).with_name("report.html").read_text()
        assert "could not be drawn" not in page and "<b>right" not in page and "svg+xml" in page
    best = json.loads((folder / "p/summary.json").read_text())["place"]["best"][0]
    assert read_csv(folder / "p/places.csv")[0] == pytest.approx([*best["point"], best["spread"]])


@pytest.mark.thorough
def test_they_are_the_same_on_several_ranks(model, folder):
    summary_of("place", "rom.h5", "--band", "30:100", "--source", "left", "--out", "p2", cwd=folder, ranks=2)
    assert (
        distance(read_csv(folder / "p2/places.csv")[:, 2], wavepod.place(model, (30, 100), source="left").spreads)
        < 1e-6
    )
    cli("map", "rom.h5", "--frequency", "63", "--source", "left", "--out", "m2", cwd=folder, ranks=2)
    assert distance(read_csv(folder / "m2/map.csv")[:, 2], wavepod.level_map(model, 63, source="left").levels) < 1e-6


def test_a_slice_keeps_to_the_mesh(tmp_path):
    """Two cubes, one above the other's edge, with a gap between them."""
    corners = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], dtype=float)
    points = np.vstack([corners, corners + np.array([1.5, 0, 2])])
    mesh = write_gmsh(tmp_path / "cubes.msh", points, [(5, 1, np.arange(16).reshape(2, 8))])
    problem = ROOM | {
        "mesh": {"file": str(mesh), "degree": 3},
        "parameters": {},
        "boundary": ROOM["boundary"][:1],
        "source": [{"point": [0.2, 0.3, 0.4], "signal": SIGNAL}],
        "receiver": [{"name": "seat", "point": [0.8, 0.6, 0.7]}],
    }
    model = unestimated.run(problem, check=False).model
    found = wavepod.place(model, [40, 90])
    assert len(found.points) >= 1000 and (found.points[:, 0] < 1).all() and (found.points[:, 2] == 0.4).all()
    assert wavepod.write_report(found, tmp_path / "report.html") == []
    for level, words in ((1.5, "the plane misses the mesh"), (3.5, "z = 3.5 misses the mesh, which goes from 0 to 3")):
        with pytest.raises(wavepod.InputError, match=words):
            wavepod.level_map(model, 63, slice={"z": level})


def test_a_line_has_a_map_and_no_places_without_the_training(tmp_path):
    model = unestimated.run(DUCT | {"parameters": {"c": 1.0, "end": 0.3}}, check=False).model
    found = wavepod.level_map(model, 2)
    assert found.points.shape[1] == 1
    assert np.interp(0.3, found.points[:, 0], found.levels) == pytest.approx(found.at_receivers["a"], abs=0.05)
    assert wavepod.write_report(found, tmp_path / "report.html") == []
    with pytest.raises(wavepod.InputError, match="move_sources = true"):
        wavepod.place(model, (1, 3))


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda model: wavepod.place(model, (30, 400), source="left"), "30 to 400 Hz reaches outside the band"),
        (lambda model: wavepod.place(model, (100, 30), source="left"), "must be below its highest"),
        (lambda model: wavepod.place(model, 30, source="left"), "the lowest and the highest"),
        (lambda model: wavepod.place(model, (30, 100)), "name one with --source"),
        (lambda model: wavepod.place(model, (30, 100), slice={"z": 1}, source="left"), "only a solid is sliced"),
        (lambda model: wavepod.place(model.with_receivers({"a": [1, 1]}), (30, 90)), "can't both be moved"),
        (lambda model: wavepod.place(model.with_sources(gains={"left": 0}), (30, 90), source="left"), "gain 0"),
        (lambda model: wavepod.level_map(model, 0.1, source="left"), "0.1 Hz is outside the band"),
        (lambda model: wavepod.level_map(model, np.nan, source="left"), "finite number"),
        (lambda model: wavepod.level_map(model.with_sources({"left": [1, 1]}), 63, source="left"), "train again"),
        (lambda model: wavepod.response(model, source=["left", "LEFT"]), "named twice"),
        (lambda model: wavepod.response(model, source="left", against="nowhere"), "has no response.csv"),
    ],
)
def test_bad_questions_are_refused(model, ask, words):
    with pytest.raises(wavepod.InputError, match=words):
        ask(model)
