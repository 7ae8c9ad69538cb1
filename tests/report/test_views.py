from dataclasses import replace

import numpy as np
import pytest

import wavepod
from wavepod.report.pictures import scene
from wavepod.report.pictures.mesh_figures import mesh_figures
from wavepod.report.pictures.style import envelope
from wavepod.report.pictures.views import Scale, sample, view_of


def cubic(points, _):
    return (points @ [0.9, -0.6, 0.4]) ** 3


def positions(view):
    return view.weights @ view.grid.points


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_each_pixel_shows_the_field_at_its_own_place_and_degree(renderer, interpolated, cell):
    series = interpolated(cell, 3, cubic)
    grid = series.vectors.grid()
    view = view_of(replace(grid, regions={"a": np.array([0]), "b": np.arange(1, len(grid.cells))}), mesh_pictures=True)
    assert sample(view, series.field(0)) == pytest.approx(cubic(positions(view), 0), abs=1e-9)
    rows, columns = np.nonzero(view.scene.cells >= 0)
    (width, height), drawn = view.camera.size, view.camera.pixels(positions(view))[:, :2]
    assert np.abs(drawn - np.column_stack([columns - width / 2, height / 2 - rows])).max() < 2
    assert len(rows) > 0.3 * width * height
    (figure,) = mesh_figures(view)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["a", "b"]


def test_an_interval_is_a_curve_at_its_degree(interpolated):
    series = interpolated("interval", 3, cubic)
    view = view_of(series.vectors.grid())
    assert len(view.places) > 2 * len(view.grid.points)
    assert sample(view, series.field(0)) == pytest.approx((0.9 * view.places) ** 3)


def test_a_tiny_curve_far_out_in_space_is_drawn_from_end_to_end(renderer, interpolated):
    grid = interpolated("interval", 2, cubic, count=20).vectors.grid()
    along = grid.points[:, 0]
    view = view_of(replace(grid, points=1 + 1e-6 * np.column_stack([np.cos(9 * along), np.sin(9 * along), along])))
    assert np.histogram(sample(view, along), 20, (0, 1))[0].min() > 100


def test_zero_is_pale_and_the_signs_are_blue_and_red(renderer, interpolated):
    series = interpolated("triangle", 1, lambda points, _: 2 * points[:, 0] - 1, warp=lambda x: x * [1, 0.01, 1])
    view = view_of(series.vectors.grid())
    assert view.camera.stretch.tolist() == [1, 25, 1]
    image = np.asarray(view.image(sample(view, series.field(0)), Scale.of(1, True, "u"))).astype(int)
    row = image[len(image) // 2]
    left, middle, right = row[[len(row) // 8, len(row) // 2, -len(row) // 8]]
    assert left[2] > left[0] + 60 and middle.min() > 235 and right[0] > right[2] + 60


def test_a_renderer_that_takes_too_long_is_stopped(interpolated, monkeypatch):
    monkeypatch.setattr(scene, "TIME_LIMIT", 0.01)
    with pytest.raises(wavepod.SetupError, match="was stopped"):
        view_of(interpolated("triangle", 1, cubic).vectors.grid())


def test_thinning_a_long_curve_keeps_its_peaks_and_ends():
    values = np.zeros(100_003)
    values[[777, 50_001]] = 5, -3
    places, kept = envelope(np.arange(len(values)), values)
    assert len(kept) <= 1602 and (kept.max(), kept.min()) == (5, -3) and places[[0, -1]].tolist() == [0, 100_002]
