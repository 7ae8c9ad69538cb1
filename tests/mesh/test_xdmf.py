import numpy as np
import pytest
from mesh.measures import cell_centres, cell_measures, counts, facet_points, measure, outer_facets
from mesh.writers import DIMENSIONS, SHAPES, meshio_file, tagged_box

from wavepod.errors import InputError
from wavepod.mesh.formats.read import read_mesh
from wavepod.mesh.formats.xdmf_parallel import declared_cells, read_mesh_share

POINTS = '<Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry>'
SAME_POINTS = '<Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>'


def grid(kind, rows, geometry, tags=(), name="f"):
    def item(values):
        dimensions, numbers = " ".join(map(str, np.shape(values))), " ".join(map(str, np.ravel(values)))
        return f'<DataItem NumberType="UInt" Format="XML" Dimensions="{dimensions}">{numbers}</DataItem>'

    attribute = f'<Attribute Name="{name}" Center="Cell">{item(tags)}</Attribute>' if tags else ""
    return f'<Grid><Topology TopologyType="{kind}">{item(rows)}</Topology>{geometry}{attribute}</Grid>'


def xdmf(path, *grids):
    path.write_text(f"<Xdmf><Domain>{''.join(grids)}</Domain></Xdmf>")
    return path


SQUARE = grid("Triangle", [[0, 1, 2], [0, 2, 3]], POINTS)


def test_legacy_value_collections(tmp_path):
    cells, facets = (grid("Triangle", [[3, 2, 0]], SAME_POINTS, [4]), grid("PolyLine", [[1, 2]], SAME_POINTS, [9]))
    mesh = read_mesh(xdmf(tmp_path / "a.xdmf", SQUARE, cells, facets))
    assert [(group.number, *group.members) for group in mesh.cell_groups] == [(4, 1)]
    assert (facet_points(mesh, "9")[..., 0] == 1).all()


def test_only_the_first_step_of_each_series_counts(tmp_path):
    moved = SQUARE.replace("0 0 1", "5 5 1")
    series = f'<Grid GridType="Collection" CollectionType="Temporal">{SQUARE}{moved}</Grid>'
    mesh = read_mesh(xdmf(tmp_path / "a.xdmf", series, series.replace("0 0 1 0", "0.0 0 1 0")))
    assert cell_measures(mesh) == pytest.approx([0.5, 0.5])


def test_two_meshes_are_refused_but_pieces_are_joined(tmp_path):
    beside = SQUARE.replace("0 0 1 0 1 1 0 1", "1 0 2 0 2 1 1 1")
    with pytest.raises(InputError, match="several different meshes"):
        read_mesh(xdmf(tmp_path / "a.xdmf", SQUARE, beside))
    pieces = f'<Grid GridType="Collection" CollectionType="Spatial">{SQUARE}{beside}</Grid>'
    assert len(outer_facets(read_mesh(xdmf(tmp_path / "a.xdmf", pieces)))) == 6


def test_several_facet_fields_are_all_kept(tmp_path):
    facets = [grid("PolyLine", [[1, 2]], SAME_POINTS, [1], name) for name in ("inlet", "lining")]
    mesh = read_mesh(xdmf(tmp_path / "a.xdmf", SQUARE, *facets))
    assert counts(mesh.facet_groups) == {"inlet:1": 1, "lining:1": 1}


def test_boundaries_without_points_use_the_mesh_numbering(tmp_path):
    second = xdmf(tmp_path / "b.xdmf", grid("PolyLine", [[2, 3]], SAME_POINTS, [9]))
    assert (facet_points(read_mesh(xdmf(tmp_path / "a.xdmf", SQUARE), boundaries=second), "9")[..., 1] == 1).all()


def assert_shares_make_the_mesh(path, parts, **options):
    mesh = read_mesh(path, **options)
    shares = [read_mesh_share(path, part, parts, **options) for part in range(parts)]
    assert np.array_equal(np.concatenate([share.points for share in shares]), mesh.points)
    assert np.array_equal(np.concatenate([share.cells for share in shares]), mesh.cells)
    assert declared_cells(path) == len(mesh.cells)
    for share in shares:
        assert len(share.cells) <= len(mesh.cells) // parts + 1
        assert (share.cell_type, share.order) == (mesh.cell_type, mesh.order)
        assert np.array_equal(share.facets, mesh.facets)
        for ours, theirs in zip(
            share.cell_groups + share.facet_groups, mesh.cell_groups + mesh.facet_groups, strict=True
        ):
            assert ours.name == theirs.name and np.array_equal(ours.members, theirs.members)


@pytest.mark.parametrize("shape", SHAPES)
def test_what_dolfinx_writes(tmp_path, shape):
    from mpi4py import MPI  # isort: skip
    import dolfinx

    dimension, cell = DIMENSIONS[shape], dolfinx.mesh.CellType[shape]
    if dimension == 1:
        domain = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2)
    else:
        create = dolfinx.mesh.create_unit_square if dimension == 2 else dolfinx.mesh.create_unit_cube
        domain = create(MPI.COMM_SELF, *[2] * dimension, cell)
    domain.topology.create_connectivity(dimension - 1, dimension)
    cells = np.arange(domain.topology.index_map(dimension).size_local, dtype=np.int32)
    values = 1 + (dolfinx.mesh.compute_midpoints(domain, dimension, cells)[:, 0] > 0.5).astype(np.int32)
    left = dolfinx.mesh.locate_entities_boundary(domain, dimension - 1, lambda x: x[0] < 1e-9)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(domain)
        for name, *arguments in [("zones", dimension, cells, values), ("walls", dimension - 1, left, 7)]:
            tags = dolfinx.mesh.meshtags(domain, *arguments)
            tags.name = name
            file.write_meshtags(tags, domain.geometry)
    mesh = read_mesh(tmp_path / "a.xdmf")
    assert len(mesh.cells) == len(cells) and measure(mesh) == pytest.approx(1)
    assert (cell_centres(mesh, "1")[:, 0] < 0.5).all() and (cell_centres(mesh, "2")[:, 0] > 0.5).all()
    assert facet_points(mesh, "7")[..., 0] == pytest.approx(0) and len(mesh.facets) == len(left)
    assert_shares_make_the_mesh(tmp_path / "a.xdmf", 3)


def test_shares_of_compressed_files_with_boundaries(tmp_path):
    points, cells, tags, left = tagged_box()
    path = meshio_file(tmp_path / "a.xdmf", points, [("tetra", cells)], {"a": [tags], "b": [tags + 5]})
    second = meshio_file(tmp_path / "b.xdmf", points, [("triangle", left)], {"f": [np.arange(8) % 2]})
    assert_shares_make_the_mesh(path, 5, boundaries=second, tags="b")


def test_files_that_cannot_be_shared(tmp_path):
    points, cells, _, left = tagged_box()
    path = meshio_file(tmp_path / "a.xdmf", points, [("tetra", cells)])
    renumbered = meshio_file(tmp_path / "b.xdmf", points[::-1], [("triangle", 26 - left)], {"f": [[1] * 8]})
    mixed = meshio_file(tmp_path / "c.xdmf", points, [("tetra", cells), ("triangle", left)])
    other = meshio_file(tmp_path / "d.vtu", points, [("tetra", cells)])
    for file, second in [(path, renumbered), (mixed, None), (other, None), (xdmf(tmp_path / "e.xdmf", SQUARE), None)]:
        assert [read_mesh_share(file, part, 2, boundaries=second) for part in range(2)] == [None, None]
    assert declared_cells(other) is None


def test_missing_or_truncated_companion(tmp_path):
    points, cells, *_ = tagged_box()
    path, data = meshio_file(tmp_path / "a.xdmf", points, [("tetra", cells)]), tmp_path / "a.h5"
    data.write_bytes(data.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"a\.h5: .*truncated"):
        read_mesh(path)
    data.unlink()
    assert declared_cells(path) == 48
    for read in (read_mesh, lambda path: read_mesh_share(path, 0, 2)):
        with pytest.raises(InputError, match=r"a\.xdmf: .*a\.h5 is missing"):
            read(path)
