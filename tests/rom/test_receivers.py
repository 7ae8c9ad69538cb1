"""Receivers that are placed after the training, against those that were in the problem."""

import json

import basix
import h5py
import numpy as np
import pytest
import unestimated
from bent import again, bend, bent_problem, mismatch
from problems import PLATE, write_problem
from running import ROOT, distance, python

import wavepod
from wavepod.cells.box_tree import BoxTree
from wavepod.cells.element import Element
from wavepod.cli.messages import describe
from wavepod.cli.options import changed_model
from wavepod.system.grid_cells import point_rows

SHAPES = ("interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron")
FORMAT_1 = ROOT / "tests" / "data" / "format1.h5"


@pytest.fixture(scope="module")
def plate():
    return wavepod.assemble(PLATE)


@pytest.fixture(scope="module")
def plate_model(plate):
    return unestimated.run(plate, modes=30, frames=0).model


def assert_equal_to_the_problems(problem, folder, modes=12):
    """Every receiver is placed again, in the model as it is read from its file."""
    unestimated.run(problem, modes=modes, frames=0).model.save(folder / "rom.h5")
    prediction = wavepod.load_model(folder).with_receivers(again(problem)).predict()
    assert mismatch(prediction.traces.values) < 1e-10
    assert mismatch(prediction.bound.traces.values) < 1e-6
    return prediction


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_the_element_is_that_of_basix(shape, degree):
    theirs = basix.create_element(
        basix.ElementFamily.P, basix.CellType[shape], degree, basix.LagrangeVariant.gll_warped
    )
    ours = Element.on(theirs.points)
    points = np.random.default_rng(0).random((5, ours.dimension)) / ours.dimension
    expected = theirs.tabulate(1, points)[..., 0]
    np.testing.assert_allclose(ours.basis(points), expected[0], atol=1e-13)
    np.testing.assert_allclose(ours.slopes(points), expected[1:].swapaxes(0, 1), atol=1e-11)
    np.testing.assert_allclose(ours.matched(ours.crowded_lattice()), theirs.points, atol=1e-14)


@pytest.mark.parametrize("count", [1, 4, 5, 700])
def test_the_tree_finds_the_boxes_that_trying_all_does(count):
    random = np.random.default_rng(count)
    low = random.random((count, 3)) ** 4
    high, points = low + random.random((count, 3)) ** 4, random.uniform(-0.2, 1.5, (900, 3))
    reaches = random.choice([0, 0.1, 1], len(points))
    gaps = np.linalg.norm(points[:, None] - points[:, None].clip(low, high), axis=2)
    found = np.hstack([np.array(each) for each in BoxTree(low, high).pairs(points, reaches)])
    np.testing.assert_array_equal(found[:, np.lexsort(found[::-1])], np.nonzero(gaps <= reaches[:, None]))


def test_a_placed_receiver_equals_one_of_the_problem(plate, plate_model, tmp_path):
    near, far = (each["point"] for each in PLATE["receiver"])
    before = plate_model.predict().traces
    plate_model.with_receivers({"NEAR": far, "new": near}).save(tmp_path / "m.h5")
    model = wavepod.load_model(tmp_path / "m.h5")
    assert model.receivers == ("near", "far", "new")
    assert distance(model.predict().traces.values, before.values[:, [1, 1, 0]]) < 1e-12
    np.testing.assert_array_equal(model.vectors.grid().receivers["new"], [*near, 0])
    full = wavepod.check(plate, model).full.traces
    assert distance(full.values, unestimated.solve(plate).traces.values[:, [1, 1, 0]]) < 1e-12


def test_format_1_takes_receivers():
    traces = wavepod.load_model(FORMAT_1).with_receivers({"again": [0.2]}).predict().traces
    assert distance(traces["again"], traces["near"]) < 1e-12


def test_format_1_takes_them_on_curved_cells():
    """Release 0.1.0 made this file, from `bent_problem` on triangles of order 2 at degree 3."""
    model = wavepod.load_model(FORMAT_1.with_name("format1-bent.h5"))
    points = {f"again {name}": point for name, point in model.vectors.grid().receivers.items()}
    prediction = model.with_receivers(points).predict()
    assert mismatch(prediction.traces.values) < 1e-10
    assert not prediction.warnings


@pytest.mark.parametrize(
    ("case", "lacking"),
    [(("triangle", 2, 1), "curved beyond the elements' degree"), (("mixed", 1, 1), "which of the cells are quadr")],
)
def test_a_file_without_the_true_cells_says_where_it_needs_them(tmp_path, case, lacking):
    unestimated.run(bent_problem(tmp_path, *case) | {"receiver": []}, modes=5, frames=0).model.save(tmp_path / "rom.h5")
    with h5py.File(tmp_path / "rom.h5", "r+") as file:
        del file["grid/patches"]
    (warning,) = wavepod.load_model(tmp_path).with_receivers({"seat": [0.5, 0.5]}).predict().own_warnings
    assert lacking in warning


def test_rows_reproduce_a_polynomial_and_tell_the_outside(plate_model):
    grid = plate_model.vectors.grid()
    points = np.random.default_rng(0).uniform(-0.2, 1.2, (2000, 3)) * [1, 1, 0]
    rows, inside = point_rows(grid, points)
    np.testing.assert_array_equal(inside, ((points >= 0) & (points <= [1, 0.75, 0])).all(axis=1))
    np.testing.assert_allclose(rows @ grid.points, points * inside[:, None], atol=1e-14)


@pytest.mark.parametrize(
    ("shape", "order", "degree"),
    [
        ("interval", 3, 2),
        ("triangle", 2, 1),
        ("triangle", 3, 4),
        ("quadrilateral", 2, 3),
        ("mixed", 1, 1),
        ("mixed", 2, 3),
        ("tetrahedron", 2, 2),
        ("hexahedron", 2, 1),
    ],
)
def test_it_equals_the_problems_on_bent_cells_and_beside_a_driven_side(tmp_path, shape, order, degree):
    problem = bent_problem(tmp_path, shape, order, degree)
    prediction = assert_equal_to_the_problems(problem, tmp_path)
    moved = [text.partition(":")[0] for text in prediction.warnings if "was moved to its nearest point" in text]
    assert moved == ["receiver 'again r21'", "receiver 'again r22'"]
    if degree >= order:  # the elements then hold the coordinates, so the rows must give back the points
        grid = prediction.model.vectors.grid()
        points = bend(np.random.default_rng(1).uniform(0.05, 0.95, (50, grid.dimension)))
        rows, _ = point_rows(grid, np.pad(points, ((0, 0), (0, 3 - grid.dimension))))
        np.testing.assert_allclose(rows @ grid.points[:, : grid.dimension], points, atol=1e-13)


def test_it_equals_the_problems_for_pressure_in_a_gridded_fluid(tmp_path):
    (tmp_path / "air.csv").write_text("y,speed,density\n0,1,1\n0.4,1.3,3\n1,1.1,2\n")
    fluid = {key: {"file": tmp_path / "air.csv"} for key in ("speed", "density")}
    problem = {key: PLATE[key] for key in ("mesh", "source", "receiver", "time")}
    prediction = assert_equal_to_the_problems(
        problem | {"physics": {"field": "pressure"}, "material": [fluid]}, tmp_path
    )
    assert prediction.bound.traces.unit == "Pa"


ON_RANKS = """
import json, sys, wavepod
model = wavepod.run(sys.argv[1], modes=12, frames=0, estimate=False).model
model.with_receivers(json.loads(sys.argv[2])).save("rom.h5")
"""


def test_it_equals_the_problems_under_mpi(tmp_path):
    problem = bent_problem(tmp_path, "mixed", 2, 3)
    path, count = write_problem(tmp_path / "p.toml", problem), len(problem["receiver"])
    python("-c", ON_RANKS, path, json.dumps(again(problem)), ranks=3, cwd=tmp_path)
    model = wavepod.load_model(tmp_path)
    for each in (model, model.with_receivers(again(problem))):
        assert mismatch(each.predict().traces.values) < 1e-10
    alone = unestimated.run(problem, modes=12, frames=0)
    assert distance(model.predict().bound.traces.values[:, count:], alone.bound.traces.values) < 1e-4


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"seat": [1.5, 0.3]}, r"receiver 'seat': \(1.5, 0.3\) is outside the mesh.*nearest point is \(1, 0.3\)"),
        ({"seat": [0.5, 0.3, 1]}, "receiver 'seat': .* is outside the mesh"),
        ({"seat": [0.5]}, "receiver 'seat': the mesh needs 2 finite coordinates, and the point has 1"),
        ({"seat": [0.5] * 4}, "the point has 4"),
        ({"seat": [0.5, np.nan]}, "receiver 'seat': must be a finite number"),
        ({"seat": "0.5,0.3"}, "receiver 'seat': must be a finite number"),
        ({"t": [0.5, 0.3]}, "names the column of times"),
        ({"near": [0.5, 0.3], "Near": [0.6, 0.3]}, "'near' is given twice"),
        ([[0.5, 0.3]], "give a point for each name"),
    ],
)
def test_a_bad_point_gets_a_clear_error(plate_model, points, message):
    with pytest.raises(wavepod.InputError, match=message):
        plate_model.with_receivers(points)


@pytest.mark.parametrize("texts", [["0.5"], ["=0.5"], ["a="], ["a=0.5;1"], ["a=0.5", "a=0.6"]])
def test_a_bad_option_gets_a_clear_error(texts):
    with pytest.raises(wavepod.InputError, match=r"--receiver: (write NAME=X,Y,Z|a is given twice)"):
        changed_model(FORMAT_1, texts, None, None, None)


def test_a_model_from_matrices_has_no_mesh_to_place_one_in():
    full = wavepod.from_matrices(np.eye(2), np.diag([1.0, 2]), loads=[(np.ones(2), "sin(t)")], end=1, step=0.1)
    with pytest.raises(wavepod.InputError, match=r"receiver: the model has no mesh.*from matrices"):
        unestimated.run(full, modes=2).model.with_receivers({"seat": [0]})


def test_the_trainings_estimate_is_not_passed_off(tmp_path):
    problem = {key: PLATE[key] for key in ("mesh", "source", "receiver", "time")} | {"material": [{"speed": 1}]}
    trained = wavepod.run(problem, modes=20, frames=0)
    trained.model.with_receivers({"seat": [0.5, 0.5]}).save(tmp_path / "rom.h5")
    model = wavepod.load_model(tmp_path)
    for result in (model.predict(), wavepod.check(problem, model)):
        assert [result.summary["accuracy"][key] for key in ("mesh", "step", "reduction", "total")] == [None] * 4
        assert result.summary["accuracy_as_trained"] == trained.summary["accuracy"]
        assert "not estimated for receivers that were moved or added" in describe(result.summary)[0]
    assert trained.accuracy.warnings
    assert model.warnings == [f"at the receivers of its training, {text}" for text in trained.accuracy.warnings]
