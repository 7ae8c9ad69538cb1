"""Receivers that are placed after the training, against those that were in the problem."""

import basix
import numpy as np
import pytest
from problems import PLATE
from running import ROOT, distance

import wavepod
from wavepod.cells.element import Element
from wavepod.system.grid_cells import point_rows

SHAPES = ("interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron")
FORMAT_1 = ROOT / "tests" / "data" / "format1.h5"


@pytest.fixture(scope="module")
def plate():
    return wavepod.assemble(PLATE)


@pytest.fixture(scope="module")
def plate_model(plate):
    return wavepod.run(plate, modes=30, frames=0).model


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


def test_a_placed_receiver_equals_one_of_the_problem(plate, plate_model, tmp_path):
    near, far = (each["point"] for each in PLATE["receiver"])
    before = plate_model.predict().traces
    plate_model.with_receivers({"NEAR": far, "new": near}).save(tmp_path / "m.h5")
    model = wavepod.load_model(tmp_path / "m.h5")
    assert model.receivers == ("near", "far", "new")
    assert distance(model.predict().traces.values, before.values[:, [1, 1, 0]]) < 1e-12
    np.testing.assert_array_equal(model.vectors.grid().receivers["new"], [*near, 0])
    full = wavepod.check(plate, model).full.traces
    assert distance(full.values, wavepod.solve(plate).traces.values[:, [1, 1, 0]]) < 1e-12


def test_format_1_takes_receivers():
    traces = wavepod.load_model(FORMAT_1).with_receivers({"again": [0.2]}).predict().traces
    assert distance(traces["again"], traces["near"]) < 1e-12


def test_rows_reproduce_a_polynomial_and_tell_the_outside(plate_model):
    grid = plate_model.vectors.grid()
    points = np.random.default_rng(0).uniform(-0.2, 1.2, (2000, 3)) * [1, 1, 0]
    rows, inside = point_rows(grid, points)
    np.testing.assert_array_equal(inside, ((points >= 0) & (points <= [1, 0.75, 0])).all(axis=1))
    np.testing.assert_allclose(rows @ grid.points, points * inside[:, None], atol=1e-14)
