import numpy as np
import pytest
from mesh.measures import counts, facet_set
from mesh.writers import meshio_file, tagged_box

from wavepod.errors import InputError
from wavepod.mesh.formats.read import read_mesh


def box_with(folder, **data):
    points, cells, *_ = tagged_box()
    return meshio_file(folder / "a.vtu", points, [("tetra", cells)], {key: [data[key]] for key in data})


HALVES, THIRDS = np.arange(48) % 2, np.arange(48) % 3


def test_ambiguous_cell_data_needs_tags(tmp_path):
    path = box_with(tmp_path, halves=HALVES, thirds=THIRDS, pressure=HALVES + 0.5)
    with pytest.raises(InputError, match="any of 'halves', 'thirds': choose"):
        read_mesh(path)
    assert counts(read_mesh(path, tags="Thirds").cell_groups) == {"0": 16, "1": 16, "2": 16}
    with pytest.raises(InputError, match="no cell data named 'half'; it has 'halves', 'thirds', 'pressure'"):
        read_mesh(path, tags="half")
    with pytest.raises(InputError, match="not whole numbers"):
        read_mesh(path, tags="pressure")


def test_a_well_known_name_wins_even_as_floats(tmp_path):
    path = box_with(tmp_path, thirds=THIRDS, MaterialIDs=HALVES * 1.0)
    assert counts(read_mesh(path).cell_groups) == {"0": 24, "1": 24}


def test_results_and_bookkeeping_are_not_regions(tmp_path):
    assert read_mesh(box_with(tmp_path, pressure=HALVES * 1.0, vtkOriginalCellIds=THIRDS)).cell_groups == ()


def test_boundaries_are_matched_by_coordinates(tmp_path):
    points, cells, _, left = tagged_box()
    points = points * 1e-3
    path = meshio_file(tmp_path / "a.mesh", np.vstack([points[:1], points]), [("tetra", cells + 1)])
    used, facets = np.unique(left, return_inverse=True)
    surface = [("triangle", facets.reshape(-1, 3))]
    second = meshio_file(tmp_path / "b.vtu", points[used].astype(np.float32), surface, {"id": [[3] * 8]})
    mesh = read_mesh(path, boundaries=second)
    assert counts(mesh.facet_groups) == {"3": 8}
    assert facet_set(mesh) == set(map(frozenset, left.tolist()))

    meshio_file(second, points[used] + 1e-5, surface, {"id": [[3] * 8]})
    with pytest.raises(InputError, match=r"b\.vtu: .*another mesh"):
        read_mesh(path, boundaries=second)
    with pytest.raises(InputError, match="no tagged triangle elements"):
        read_mesh(path, boundaries=path)
