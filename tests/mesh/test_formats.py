import meshio
import numpy as np
import pytest
from mesh.measures import cell_centres, cell_measures, counts, is_straight, measure, outer_facets
from mesh.writers import CUBE, SHAPES, gmsh_brick, meshio_file, tagged_box

from wavepod.mesh.formats.read import read_mesh


@pytest.mark.parametrize("suffix", [".vtk", ".inp", ".med", ".mesh"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("order", "incomplete"), [(1, 0), (2, 0), (2, 1)])
def test_what_gmsh_exports(tmp_path, suffix, shape, order, incomplete):
    mesh = read_mesh(gmsh_brick(tmp_path / f"a{suffix}", shape, order, SecondOrderIncomplete=incomplete))
    assert (mesh.cell_type, mesh.order) == (shape, order)
    assert is_straight(mesh)
    assert measure(mesh) == pytest.approx(2)
    assert counts(mesh.cell_groups)["body" if suffix in (".inp", ".med") else "1"] == len(mesh.cells)
    if shape != "interval":
        assert mesh.points[mesh.facets][..., 0] == pytest.approx(0)
        assert len(mesh.facets) >= 2


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtk", {"binary": True}),
        ("a.vtk", {"binary": False, "file_format": "vtk42"}),
        ("a.vtu", {"compression": "lzma"}),
        ("a.vtu", {"binary": False}),
        ("a.xdmf", {}),
        ("a.xdmf", {"data_format": "XML"}),
        ("a.xdmf", {"data_format": "Binary"}),
        ("a.mesh", {}),
        ("a.meshb", {}),
    ],
)
def test_what_meshio_exports(tmp_path, name, options):
    points, cells, tags, left = tagged_box()
    folder = tmp_path / "été 2"
    folder.mkdir()
    data = {"zone": [tags, np.full(len(left), 7)]}
    path = meshio_file(folder / name, points, [("tetra", cells), ("triangle", left)], data, **options)
    mesh = read_mesh(path.rename(path.with_suffix(path.suffix.upper())))
    assert np.array_equal(mesh.points, points) and np.array_equal(mesh.cells, cells)
    assert (counts(mesh.cell_groups), counts(mesh.facet_groups)) == ({"1": 24, "2": 24}, {"7": 8})
    assert (cell_centres(mesh, "1")[:, 0] < 1).all()


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        (".vtk", {"binary": False}),
        (".vtu", {"binary": False}),
        (".mesh", {}),
        (".inp", {}),
        (".xdmf", {"data_format": "XML"}),
    ],
)
def test_byte_order_mark_and_windows_line_ends(tmp_path, suffix, options):
    points, cells, *_ = tagged_box()
    path = meshio_file(tmp_path / f"a{suffix}", points, [("tetra", cells)], **options)
    path.write_text(path.read_text(), "utf-8-sig", newline="\r\n")
    assert np.array_equal(read_mesh(path).cells, cells)


def test_vtk_surfaces_and_grids(tmp_path):
    pyvista = pytest.importorskip("pyvista")
    sphere = pyvista.Sphere()
    for name in ("sphere.vtk", "sphere.vtp"):
        sphere.save(tmp_path / name)
        assert measure(read_mesh(tmp_path / name)) == pytest.approx(sphere.area)
    pyvista.ImageData(dimensions=(3, 4, 2)).save(tmp_path / "voxels.vtk")
    assert cell_measures(read_mesh(tmp_path / "voxels.vtk"), signed=True) == pytest.approx([1] * 6)


def test_vtk_pieces_are_joined(tmp_path):
    for index in range(2):
        meshio_file(tmp_path / f"{index}.vtu", np.add(CUBE, [index, 0, 0]), [("hexahedron", [range(8)])])
    (tmp_path / "a.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid GhostLevel="0">'
        '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
        '<Piece Source="0.vtu"/><Piece Source="1.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    assert len(outer_facets(read_mesh(tmp_path / "a.pvtu"))) == 10


def test_med_families_make_overlapping_groups(tmp_path):
    points, cells, tags, left = tagged_box()
    data = {"cell_tags": [-tags, np.zeros(len(left), dtype=int)]}
    written = meshio.Mesh(points, [("tetra", cells), ("triangle", left)], cell_data=data)
    written.cell_tags = {-1: ["all", "near"], -2: ["all"]}
    written.write(tmp_path / "a.med")
    mesh = read_mesh(tmp_path / "a.med")
    assert {(g.name, g.number, len(g.members)) for g in mesh.cell_groups} == {("all", None, 48), ("near", -1, 24)}
    assert counts(mesh.facet_groups) == {"0": 8}


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("kind", ["image", "rectilinear", "structured", "unstructured", "surface"])
def test_legacy_vtk_results_with_other_data(tmp_path, kind, binary):
    pyvista = pytest.importorskip("pyvista")
    image = pyvista.ImageData(dimensions=(3, 4, 1), spacing=(0.5, 2, 1), origin=(1, 0, 0))
    data = {
        "image": image,
        "rectilinear": image.cast_to_rectilinear_grid(),
        "structured": image.cast_to_structured_grid(),
        "unstructured": image.cast_to_unstructured_grid(),
        "surface": pyvista.PolyData.from_regular_faces(image.points, [[0, 2, 11, 9]]).triangulate(),
    }[kind]
    data.field_data["note"] = ["two words", "x" * 100]
    data.point_data["velocity"] = np.ones((data.n_points, 3))
    data.set_active_vectors("velocity")
    data.point_data["velocity"].VTKObject.GetRange(-1)  # makes VTK write a METADATA section
    data.cell_data["pressure"] = np.full(data.n_cells, np.nan)
    data.cell_data["my zones"] = (data.cell_centers().points[:, 0] > 1.5).astype(np.int16)
    data.save(tmp_path / "a.vtk", binary=binary)
    mesh = read_mesh(tmp_path / "a.vtk", tags="my zones")
    assert measure(mesh) == pytest.approx(6)
    assert (cell_centres(mesh, "0")[:, 0] < 1.5).all() and (cell_centres(mesh, "1")[:, 0] > 1.5).all()
