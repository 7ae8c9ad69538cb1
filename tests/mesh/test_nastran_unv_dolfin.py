import gzip
import re
from itertools import combinations

import numpy as np
import pytest
from mesh.measures import cell_centres, counts, facet_points, is_straight, measure
from mesh.writers import SHAPES, gmsh_brick, gmsh_session, meshio_file, tagged_box

from wavepod.errors import InputError
from wavepod.mesh.formats.read import declared_unit, read_mesh

DECK = """SOL 103
CEND
TITLE = a plate, with a comma
BEGIN BULK
$ a comment
grid,1,,0.,0.
GRID\t2\t\t1.D0\t0.\t0.
GRID*   3                               10.-1           .1+1            *A
*A      0.
INCLUDE 'more.inc'
CQUAD4  7       5       1       2       3       4       30.     0.1
CTRIA3* 8               6               2               9
*       3
CBAR,9,2,1,4,0.,0.,1.
RBE2,20,1,123,2
MAT1,1,1.,,.3
ENDDATA
"""


def read_deck(folder, text):
    (folder / "more.inc").write_text("GRID,4,,0.,1.,0.\nGRID,9,0,2.,0.,0. $ the tip")
    (folder / "a.nas").write_text(text)
    return read_mesh(folder / "a.nas")


@pytest.mark.parametrize("field_format", [0, 1, 2])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", SHAPES[1:])
def test_nastran_from_gmsh(tmp_path, shape, order, field_format):
    options = {"BdfFieldFormat": field_format, "SaveElementTagType": 2, "SecondOrderIncomplete": 1}
    mesh = read_mesh(gmsh_brick(tmp_path / "a.bdf", shape, order, **options))
    assert (mesh.cell_type, mesh.order, mesh.warnings) == (shape, order, ())
    assert measure(mesh) == pytest.approx(2, rel=1e-5) and counts(mesh.cell_groups) == {"1": len(mesh.cells)}
    assert len(facet_points(mesh, "2")) and not facet_points(mesh, "2")[..., 0].any()


def test_nastran_cards_that_meshio_would_skip_or_misread(tmp_path):
    mesh = read_deck(tmp_path, DECK)
    assert measure(mesh) == pytest.approx(1.5) and counts(mesh.cell_groups) == {"5": 2, "6": 1}
    assert facet_points(mesh, "2").tolist() == [[[0, 0, 0], [0, 1, 0]]]
    assert "1 RBE2" in mesh.warnings[0] and "1 MAT1" in mesh.warnings[1]


@pytest.mark.parametrize("name", ["grids.bdf", "parts/grids.bdf", "parts\\grids.bdf"])
def test_a_nested_include_starts_from_its_own_deck_or_the_main_one(tmp_path, name):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "grids.bdf").write_text("GRID,1,,0.,0.\nGRID,2,,1.,0.\nGRID,3,,1.,1.\n")
    (tmp_path / "parts" / "all.bdf").write_text(f"INCLUDE '{name}'\nCTRIA3,1,1,1,2,3\n")
    assert measure(read_deck(tmp_path, "BEGIN BULK\nINCLUDE 'parts/all.bdf'\nENDDATA\n")) == 0.5


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("grid,1,,", "grid,1,4,", "coordinate system 4"),
        ("ENDDATA", "", "truncated"),
        ("CBAR,9,2,1,4", "CBAR,9,2,1,44", "node 44"),
        ("RBE2,", "CQUADX4,", "CQUADX4 is not supported"),
        ("RBE2,20,1,123,2", "CTETRA,20,1,1,2,3,4,9", "has 5 nodes"),
        ("RBE2,20,1,123,2", "GRID,1,,5.", "same number"),
        ("RBE2,20,1,123,2", "CTRIA3 20 1 1 2 3", "neither commas nor"),
        ("more.inc", "a.nas", "inside itself"),
        ("more.inc", "gone.inc", "the included file gone.inc is missing"),
        (DECK, "BEGIN BULK\nENDDATA", "has no GRID"),
    ],
)
def test_bad_nastran_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_deck(tmp_path, DECK.replace(old, new))


@pytest.mark.parametrize(("shape", "order"), [("triangle", 2), ("tetrahedron", 1), ("hexahedron", 2)])
def test_unv_as_salome_writes_it(tmp_path, shape, order):
    path = gmsh_brick(tmp_path / "a.unv", shape, order, SecondOrderIncomplete=1)
    text = path.read_text().replace("  2477\n", "  2467\n").replace("\nleft\n", "\nparoi à gauche\n")
    path.write_text(re.sub(r"(?m)^( +\d+ {8})24(( +\d+){3} +3\n +0 )", r"\g<1>22\2", text), newline="\r\n")
    mesh = read_mesh(path)
    assert (mesh.cell_type, mesh.order, mesh.warnings) == (shape, order, ())
    assert measure(mesh) == pytest.approx(2) and is_straight(mesh)
    assert counts(mesh.cell_groups) == {"body": len(mesh.cells)} and mesh.facet_groups[0].number == 2
    assert len(mesh.facets) >= 2 and not facet_points(mesh, "paroi à gauche")[..., 0].any()


def test_unv_declares_its_unit(tmp_path):
    path = gmsh_brick(tmp_path / "a.unv", "interval")
    assert declared_unit(path) is None
    factors = "  1.00000000000000000D+03  1.00000000000000000D+03  1.00000000000000000D+00\n  2.7315D+02"
    path.write_text(f"    -1\n   164\n         5mm (milli newton)            2\n{factors}\n    -1\n{path.read_text()}")
    assert declared_unit(path) == 0.001


def test_unv_drops_nothing_silently(tmp_path):
    path = gmsh_brick(tmp_path / "a.unv", "triangle")
    text = path.read_text()
    for damaged, cause in [(text.replace("        91", "       312", 1), "type 312"), (text[:-20], "truncated")]:
        path.write_text(damaged)
        with pytest.raises(InputError, match=cause):
            read_mesh(path)
    spring = "".join(f"{number:10}" for number in (900, 136, 1, 1, 7, 2)) + f"\n{1:10}{2:10}\n"
    path.write_text(text.replace("  2412\n", "  2412\n" + spring).replace("  2477\n", "  2430\n"))
    mesh = read_mesh(path)
    assert "springs" in mesh.warnings[0] and "datasets 2430" in mesh.warnings[1]
    assert counts(mesh.cell_groups) == {"1": len(mesh.cells)}


def test_unv_groups_of_nodes_and_of_absent_elements(tmp_path):
    mesh = read_mesh(gmsh_brick(tmp_path / "a.unv", "interval", SaveGroupsOfNodes=1))
    assert counts(mesh.cell_groups) == {"body": 2} and "'left'" in mesh.warnings[0]


def test_nastran_prisms_of_second_order(tmp_path):
    with gmsh_session(tmp_path / "a.bdf", MeshSizeMax=1, SecondOrderIncomplete=1) as model:
        model.occ.extrude([(2, model.occ.addRectangle(0, 0, 0, 2, 1))], 0, 0, 1, [2], [], True)
        model.occ.synchronize()
        model.mesh.generate(3)
        model.mesh.setOrder(2)
    mesh = read_mesh(tmp_path / "a.bdf")
    assert measure(mesh) == pytest.approx(2) and "become straight" in mesh.warnings[0]


def mesh_function(dimension, values):
    rows = "".join(f'<entity index="{index}" value="{value}"/>' for index, value in enumerate(values))
    return f'<dolfin><mesh_function type="uint" dim="{dimension}" size="{len(values)}">{rows}</mesh_function></dolfin>'


@pytest.mark.parametrize("numbering", [sorted, list], ids=["later versions", "earlier versions"])
def test_dolfin_convert_files(tmp_path, numbering):
    points, cells, tags, _ = tagged_box()
    path = meshio_file(tmp_path / "a.xml", points, [("tetra", cells)])
    facets = numbering(dict.fromkeys(side for cell in cells for side in [*combinations(sorted(cell), 3)][::-1]))
    (tmp_path / "a_physical_region.xml").write_text(mesh_function(3, tags))
    (tmp_path / "a_facet_region.xml").write_text(mesh_function(2, [5 * (not points[[*f], 0].any()) for f in facets]))
    mesh = read_mesh(path)
    assert measure(mesh) == pytest.approx(2) and (cell_centres(mesh, "2")[:, 0] > 1).all() and not mesh.warnings
    assert counts(mesh.facet_groups)["5"] == 8 and not facet_points(mesh, "5")[..., 0].any()
    walls = (tmp_path / "a_facet_region.xml").rename(tmp_path / "walls.xml")
    assert np.array_equal(facet_points(read_mesh(path, boundaries=walls), "5"), facet_points(mesh, "5"))
    walls.write_text(mesh_function(2, [1, 2]))
    with pytest.raises(InputError, match=r"walls.xml: has 2 markers.*another mesh"):
        read_mesh(path, boundaries=walls)


LINE = """<dolfin><mesh celltype="interval" dim="1">
<vertices size="3"><vertex index="2" x="3"/><vertex index="0" x="0"/><vertex index="1" x="1"/></vertices>
<cells size="2"><interval index="0" v0="0" v1="1"/><interval index="1" v0="2" v1="1"/></cells>
<domains><mesh_value_collection type="uint" dim="0" size="1"><value cell_index="1" local_entity="1" value="4"/>
</mesh_value_collection><mesh_value_collection type="uint" dim="1" size="1">
<value cell_index="0" local_entity="0" value="9"/></mesh_value_collection></domains></mesh></dolfin>"""


def test_compressed_dolfin_intervals_with_their_own_markers(tmp_path):
    (tmp_path / "a.xml.gz").write_bytes(gzip.compress(LINE.encode()))
    mesh = read_mesh(tmp_path / "a.xml.gz")
    assert facet_points(mesh, "4").tolist() == [[[3]]] and cell_centres(mesh, "9").tolist() == [[0.5]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('<vertex index="1" x="1"/>', "", "declares 3 entries, and has 2"),
        ('index="2"', 'index="1"', "repeated"),
        ("dolfin>", "other>", "not DOLFIN XML"),
        ("</dolfin>", "", "truncated"),
        ('cell_index="1"', 'cell_index="-1"', "another mesh"),
    ],
)
def test_bad_dolfin_is_named(tmp_path, old, new, cause):
    (tmp_path / "a.xml").write_text(LINE.replace(old, new))
    with pytest.raises(InputError, match=f"a.xml: .*{cause}"):
        read_mesh(tmp_path / "a.xml")


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("a.geo", "gmsh -3"),
        ("a.mphtxt", "COMSOL.*NASTRAN"),
        ("a.msh", "Fluent.*Nastran"),
        ("a.cas.h5", "Fluent"),
        ("a.igs", "STEP"),
        ("a.vtu.gz", "unpack"),
    ],
)
def test_refused_formats_say_how_to_convert(tmp_path, name, advice):
    (tmp_path / name).write_text('(0 "Created by: Fluent")\n(2 3)\n')
    with pytest.raises(InputError, match=f"{name}: .*{advice}"):
        read_mesh(tmp_path / name)
