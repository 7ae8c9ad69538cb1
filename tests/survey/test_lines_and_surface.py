"""Lines of receivers, and receivers on the top of the mesh."""

import json

import numpy as np
import pytest
import unestimated
from bent import write_bent
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import halves, square_grid, write_gmsh, write_problem
from running import summary_of

import wavepod
from wavepod.cells.points import INSIDE
from wavepod.fem.points import find_point


def ground(mesh, *receivers, source=(0.4, 0.3)):
    return {
        "mesh": mesh,
        "material": [{"speed": 1}],
        "boundary": [{"type": "free"}],
        "source": [{"name": "shot", "point": list(source), "signal": "ricker(t, 2)"}],
        "receiver": list(receivers),
        "time": {"end": 1.5, "step": 0.02},
    }


def line(start, end, count, **more):
    return {"name": "S", "line": {"start": start, "end": end, "count": count}, **more}


BOX = {"size": [2, 1], "cells": [8, 4], "degree": 3, "elements": "spectral"}


def test_a_line_is_its_points_and_the_top_of_a_box_is_scaled():
    one_by_one = [{"name": f"S0{n + 1}", "point": [0.5 + 0.5 * n, 0.5]} for n in range(2)]
    box = BOX | {"scale": 0.5}
    expected = unestimated.solve(ground(box, *one_by_one))
    for start, end in ([0.5], [1]), ([0.5, 7], [1, -3]):
        found = unestimated.solve(ground(box, line(start, end, 2, on_surface=True)))
        assert np.array_equal(found.traces.values, expected.traces.values)
        assert found.summary["receivers"] == {"S01": [0.5, 0.5], "S02": [1, 0.5]}
        assert found.summary["sources"] == {"shot": [0.4, 0.3]}


@settings(max_examples=15)
@given(st.integers(2, 130), st.lists(st.floats(-1e6, 1e6), min_size=4, max_size=4, unique=True))
def test_a_line_is_even_and_has_both_ends(count, ends):
    receivers = wavepod.load_problem(ground(BOX, line(ends[:2], ends[2:], count))).receiver
    points = np.array([each.point for each in receivers])
    assert [each.name for each in receivers] == [f"S{number:02d}" for number in range(1, count + 1)]
    assert points[[0, -1]].ravel().tolist() == ends
    assert np.abs(np.diff(points, 2, axis=0)).max(initial=0) < 1e-8


def hills(path, east=0.0):
    """With a cave under the top, and a valley that ends in a cliff. Returns the top's corners."""
    points, cells = square_grid(10)
    middles = points[cells].mean(axis=1)
    cave, valley = (np.abs(middles - [0.2, 0.75]) < 0.1).all(axis=1), (middles > [0.7, 0.8]).all(axis=1)
    points = points * np.column_stack([np.ones(len(points)), 1 + 0.2 * np.sin(7 * points[:, 0])]) + [east, 0]
    write_gmsh(path, points, [(2, 1, halves(cells[~cave & ~valley]).tolist())])
    return points[10::11].T


@pytest.mark.parametrize("ranks", [None, pytest.param(3, marks=pytest.mark.thorough)])
def test_topography_at_map_coordinates(tmp_path, ranks):
    east = 500_000
    x, top = hills(tmp_path / "hills.msh", east)
    stations = line([east], [east + 1], 21, on_surface=True)
    problem = ground({"file": "hills.msh", "elements": "spectral"}, stations, source=(east + 0.4, 0.3))
    summary = summary_of("solve", write_problem(tmp_path / "hills.toml", problem), ranks=ranks, cwd=tmp_path)
    places, heights = np.transpose(list(summary["receivers"].values()))
    assert heights == pytest.approx(np.interp(places, x, top) * np.where(places > east + 0.71, 0.8, 1), abs=1e-8)
    assert not summary["warnings"]
    assert json.loads((tmp_path / "hills-solve/summary.json").read_text())["receivers"] == summary["receivers"]


@pytest.mark.parametrize(
    ("shape", "order"), [("interval", 2), ("triangle", 3), ("mixed", 2), ("tetrahedron", 2), ("hexahedron", 2)]
)
def test_on_curved_cells_it_is_in_the_mesh_and_nothing_is_above_it(tmp_path, shape, order):
    dimension = {"interval": 1, "tetrahedron": 3, "hexahedron": 3}.get(shape, 2)
    write_bent(tmp_path / "bent.msh", shape, order, 2)
    places = np.random.default_rng(0).uniform(0.15, 0.85, (4, dimension))
    receivers = [{"name": f"r{n}", "point": place.tolist(), "on_surface": True} for n, place in enumerate(places)]
    mesh = {"file": str(tmp_path / "bent.msh"), "elements": "spectral"}
    full = wavepod.assemble(ground(mesh, *receivers, source=[0.5] * dimension))
    geometry = full.discretisation.domain.geometry
    for place, point in zip(places, full.description["receivers"].values(), strict=True):
        point = np.pad(point, (0, 3 - len(point)))
        assert point[: dimension - 1].tolist() == place[:-1].tolist()
        assert find_point(geometry, point).distance < 1e3 * INSIDE
        for rise in (1e-6, 0.01, 0.2):
            assert find_point(geometry, point + rise * np.eye(3)[dimension - 1]).distance > rise / 2


@pytest.mark.parametrize(
    ("receivers", "message"),
    [
        ([line([0, 0], [1], 3)], r"receiver\[1\].line: start has 2 coordinates, and end has 1"),
        ([line([0, 0], [0, 0], 3)], r"receiver\[1\].line: start and end are the same"),
        ([line([0, 0], [1, 1], 1)], r"receiver\[1\].line.count: must be a whole number from 2"),
        ([line([0, 0], [1, 1], 60_000)] * 2, "receiver: there are 120,000, and the limit is 100,000"),
        ([line([0, 0], [1, 1], 3, point=[0, 0])], "give point or line, not both"),
        ([line([0, 0], [1, 1], 3), {"name": "S02", "point": [0, 0]}], r"receiver\[2\].name: .* of receiver\[1\]"),
        ([{"name": "A", "point": [0.5, 0.5]}, line([0, 0], [3, 0], 3)], r"receiver\[2\].line \(S02\): .* outside"),
        ([{"name": "A"}], r"receiver\[1\].point: this key is missing"),
        ([{"name": "A", "on_surface": True}], r"receiver\[1\].point: .* needs 1 or 2 coordinates"),
        ([{"name": "A", "point": [1.1], "on_surface": True}], r"receiver\[1\].point: .* no surface at \(1.1\)"),
        ([{"name": "A", "point": [0.5], "on_surface": "yes"}], "on_surface: must be true or false"),
        ([{"name": "A", "point": [0.5, 0.5], "quantity": "speed"}], r"receiver\[1\].quantity: .*velocity"),
    ],
)
def test_bad_receivers_are_named(tmp_path, receivers, message):
    hills(tmp_path / "hills.msh")
    with pytest.raises(wavepod.InputError, match=message):
        wavepod.assemble(ground({"file": str(tmp_path / "hills.msh"), "elements": "spectral"}, *receivers))
