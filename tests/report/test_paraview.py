from dataclasses import replace

import numpy as np
import pytest
import pyvista
import unestimated
from vtkmodules.vtkCommonCore import reference

import wavepod
from wavepod.full.distribution import SpreadVectors

CELLS = ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def polynomial(degree):
    return lambda points, time: (1 + time) * (points @ [0.9, -0.6, 0.4] + 0.2) ** degree


def frames(path):
    reader = pyvista.get_reader(path)
    for time in reader.time_values:
        reader.set_active_time_value(time)
        yield time, reader.read()[0]


def between_nodes(mesh):
    """Points inside the cells, and VTK's own interpolation of u there."""
    for index in range(mesh.n_cells):
        cell = mesh.GetCell(index)
        nodes = [cell.GetPointId(node) for node in range(cell.GetNumberOfPoints())]
        for inside in (0.13, 0.29, 0.41), (0.6, 0.07, 0.2):
            point, weights = [0.0] * 3, [0.0] * len(nodes)
            cell.EvaluateLocation(reference(0), inside, point, weights)
            yield point, np.dot(weights, mesh["u"][nodes])


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 8])
@pytest.mark.parametrize("cell", CELLS)
def test_vtk_reads_back_a_polynomial_of_the_elements_degree(interpolated, tmp_path, cell, degree):
    exact = polynomial(degree)
    wavepod.write_fields(interpolated(cell, degree, exact, (0.0, 0.25)), tmp_path / "wave.pvd")
    read = list(frames(tmp_path / "wave.pvd"))
    assert [time for time, _ in read] == [0.0, 0.25]
    for time, mesh in read:
        points, values = map(np.array, zip(*between_nodes(mesh), strict=True))
        assert values == pytest.approx(exact(points, time), rel=1e-7, abs=1e-8)


def test_skewed_cells_keep_their_degree(interpolated, tmp_path):
    def skew(points):
        return points * (1 + 0.4 * np.roll(points, 1, axis=1))

    wavepod.write_fields(interpolated("hexahedron", 3, polynomial(3), warp=skew), tmp_path / "wave.pvd")
    ((_, mesh),) = frames(tmp_path / "wave.pvd")
    points, values = map(np.array, zip(*between_nodes(mesh), strict=True))
    assert values == pytest.approx(polynomial(3)(points, 0), abs=1e-10)


def test_a_plane_vector_gets_a_third_component(interpolated, tmp_path):
    wavepod.write_fields(interpolated("triangle", 3, lambda points, _: points[:, :2] ** 2), tmp_path / "a & b.pvd")
    ((_, mesh),) = frames(tmp_path / "a & b.pvd")
    assert np.asarray(mesh["u"]) == pytest.approx(np.asarray(mesh.points) ** 2)


def test_both_models_give_the_strings_standing_wave(string, tmp_path):
    run = unestimated.run(string, frames=5)
    for series in run.full.fields, run.reduced.fields(3):
        wavepod.write_fields(series, tmp_path / "wave.pvd")
        assert len(list((tmp_path / "wave").iterdir())) == len(series)
        for time, mesh in frames(tmp_path / "wave.pvd"):
            assert mesh["u"] == pytest.approx(np.sin(np.pi * mesh.points[:, 0]) * np.cos(np.pi * time), abs=1e-3)


def test_refusals_leave_nothing_behind(interpolated, string, tmp_path):
    series = interpolated("triangle", 1, polynomial(1))
    gridless = SpreadVectors(replace(series.vectors.layout, make_grid=lambda: None), series.vectors.parts)
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "mine.txt").write_text("keep")
    for given, name, cause in [
        (unestimated.solve(string).fields, "wave.pvd", "no field was kept"),
        (replace(series, vectors=gridless), "wave.pvd", "no mesh"),
        (series, "wave.vtu", "NAME.pvd"),
        (series, "notes.pvd", "no earlier series"),
    ]:
        with pytest.raises(wavepod.InputError, match=cause):
            wavepod.write_fields(given, tmp_path / name)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["mine.txt", "notes"]
