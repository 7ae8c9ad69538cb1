import numpy as np
import pytest
from mesh.measures import counts, facet_points
from mesh.writers import CUBE, exodus_file

from wavepod.errors import InputError
from wavepod.mesh.formats.read import read_mesh


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_blocks_and_side_sets(tmp_path, file_format):
    points = np.concatenate([CUBE, CUBE[4:] + np.array([0, 0, 1])])
    blocks = [("lower half", 10, "HEX8", [range(8)]), ("", 20, "hex", [range(4, 12)])]
    sides = [("top", 3, [2], [6]), ("", 4, [1, 2], [4, 4])]
    mesh = read_mesh(exodus_file(tmp_path / "a.exo", points, blocks, sides, file_format))
    assert [(g.name, g.number, *g.members) for g in mesh.cell_groups] == [("lower half", 10, 0), ("20", 20, 1)]
    assert counts(mesh.facet_groups) == {"top": 1, "4": 2}
    assert (facet_points(mesh, "top")[..., 2] == 2).all() and (facet_points(mesh, "4")[..., 0] == 0).all()


def vtk_reads(path):
    """The block, and each side set, as VTK's Exodus reader sees them."""
    pyvista = pytest.importorskip("pyvista")
    reader = pyvista.get_reader(path)
    for index in range(reader.reader.GetNumberOfSideSetArrays()):
        reader.reader.SetSideSetArrayStatus(reader.reader.GetSideSetArrayName(index), 1)
    data = reader.read()
    return data["Element Blocks"][0], data["Side Sets"]


@pytest.mark.parametrize(
    ("kind", "points", "sides"),
    [
        ("TRI3", CUBE[:3, :2], [1, 2, 3]),
        ("TRI3", CUBE[:3], [3, 4, 5]),
        ("QUAD4", CUBE[:4, :2], [1, 2, 3, 4]),
        ("SHELL4", CUBE[:4], [3, 4, 5, 6]),
        ("TETRA", CUBE[[0, 1, 3, 4]], [1, 2, 3, 4]),
        ("HEX8", CUBE, [1, 2, 3, 4, 5, 6]),
    ],
)
def test_side_numbers_are_those_of_vtk(tmp_path, kind, points, sides):
    sets = [(f"side{side}", side, [1], [side]) for side in sides]
    path = exodus_file(tmp_path / "a.exo", points, [("body", 1, kind, [range(len(points))])], sets)
    mesh = read_mesh(path)
    for (name, *_), theirs in zip(sets, vtk_reads(path)[1], strict=True):
        assert facet_points(mesh, name)[0].mean(axis=0) == pytest.approx(theirs.points.mean(axis=0)[: points.shape[1]])


@pytest.mark.parametrize(("kind", "count"), [("TRI6", 6), ("QUAD9", 9), ("TETRA10", 10), ("HEX20", 20), ("HEX27", 27)])
def test_node_order_is_that_of_vtk(tmp_path, kind, count):
    points = np.random.default_rng(0).random((count, 3))
    path = exodus_file(tmp_path / "a.exo", points, [("body", 1, kind, [range(count)])])
    vtk_reads(path)[0].save(tmp_path / "a.vtu")
    ours, theirs = read_mesh(path), read_mesh(tmp_path / "a.vtu")
    assert ours.points[ours.cells] == pytest.approx(theirs.points[theirs.cells], abs=1e-6)


def test_a_flat_wedge_is_refused(tmp_path):
    with pytest.raises(InputError, match="too flat or twisted"):
        read_mesh(exodus_file(tmp_path / "a.e", CUBE, [("", 1, "WEDGE6", [range(6)])]))
