import numpy as np
import pytest
from mesh.measures import (
    cell_measures,
    counts,
    dolfinx_measure,
    facet_points,
    facet_set,
    is_straight,
    measure,
    outer_facets,
    side_counts,
)
from mesh.writers import SHAPES, gmsh_brick, gmsh_session

from wavepod.errors import InputError
from wavepod.mesh.formats.read import read_mesh

VERSIONS = [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]
SQUARE = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
1
2 7 "béton"
$EndPhysicalNames
$Nodes
5
10 0 0 0
20 1 0 0
99 5 5 5
30 1 1 0
4000000 0 1 0
$EndNodes
$Elements
4
1 2 2 7 1 10 30 4000000
2 1 2 3 1 10 20
3 1 2 4 1 10 99
4 2 0 10 20 30
$EndElements
"""


@pytest.mark.parametrize(("version", "binary"), VERSIONS)
def test_overlapping_groups(tmp_path, version, binary):
    path = tmp_path / "pièce à côté.MSH"
    with gmsh_session(tmp_path / "two.msh", MshFileVersion=version, Binary=binary) as model:
        model.occ.fragment([(2, model.occ.addRectangle(0, 0, 0, 1, 1))], [(2, model.occ.addRectangle(1, 0, 0, 2, 1))])
        model.occ.synchronize()
        model.addPhysicalGroup(2, [1, 2], 1, "all of it")
        model.addPhysicalGroup(2, [2], 5)
        ((_, middle),) = model.getEntitiesInBoundingBox(0.9, -1, -1, 1.1, 2, 1, 1)
        model.addPhysicalGroup(1, [middle], 1, "paroi intérieure")
        model.addPhysicalGroup(1, [middle], 2, "again")
        model.mesh.generate(2)
    mesh = read_mesh((tmp_path / "two.msh").rename(path))
    areas = {(g.name, g.number): cell_measures(mesh)[g.members].sum() for g in mesh.cell_groups}
    assert measure(mesh) == pytest.approx(3)
    assert areas == pytest.approx({("all of it", 1): 3, ("5", 5): 2})
    assert counts(mesh.facet_groups) == {"paroi intérieure": len(mesh.facets), "again": len(mesh.facets)}
    assert {side_counts(mesh)[facet] for facet in facet_set(mesh)} == {2}
    assert list(counts(read_mesh(path, tags="gmsh:geometrical").cell_groups)) == ["1", "2"]


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("options", [{"SaveAll": 1, "SaveParametric": 1}, {"partitions": 3}])
def test_untagged_entities_and_partitions(tmp_path, binary, options):
    mesh = read_mesh(gmsh_brick(tmp_path / "a.msh", "hexahedron", Binary=binary, **options))
    assert (counts(mesh.cell_groups), counts(mesh.facet_groups)) == ({"body": 8}, {"left": 4})
    assert len(mesh.facets) == 4


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("order", "incomplete"), [(1, 0), (2, 0), (2, 1), (3, 0), (4, 0), (5, 0)])
def test_node_order(tmp_path, shape, order, incomplete):
    mesh = read_mesh(gmsh_brick(tmp_path / "a.msh", shape, order, SecondOrderIncomplete=incomplete))
    assert (mesh.cell_type, mesh.order) == (shape, order)
    assert is_straight(mesh)
    assert len(np.unique(mesh.points.round(7), axis=0)) == len(mesh.points)
    assert facet_points(mesh, "left")[..., 0] == pytest.approx(0)
    assert facet_set(mesh) <= outer_facets(mesh)


def test_curved_surface_in_space(tmp_path):
    with gmsh_session(tmp_path / "sphere.msh", ElementOrder=2, MeshSizeMax=0.4) as model:
        model.occ.addSphere(0, 0, 0, 1)
        model.occ.synchronize()
        model.mesh.generate(2)
    mesh = read_mesh(tmp_path / "sphere.msh")
    assert mesh.cell_groups == mesh.facet_groups == ()
    assert dolfinx_measure(mesh) == pytest.approx(4 * np.pi, rel=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "a.msh").write_text(SQUARE, encoding, newline="\r\n")
    mesh = read_mesh(tmp_path / "a.msh")
    assert mesh.cells.tolist() == [[0, 2, 3], [0, 1, 2]]
    assert len(mesh.points) == 4
    assert (counts(mesh.cell_groups), counts(mesh.facet_groups)) == ({"béton": 1}, {"3": 1})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("20 1 0 0", "20 nan 0 0", "NaN"),
        ("20 1 0 0", "20 1,5 0 0", "not a number"),
        ("0 10 20 30", "0 10 20 31", "node 31"),
        ("$Elements\n4", "$Elements\n3", "more than it declares"),
        ("$Nodes\n5", "$Nodes\n5000000000000", "less than it declares"),
        ("$EndElements", "", "truncated"),
        ("2.2 0 8", "3 0 8", "version 3"),
        ("4 2 0 10 20 30", "4 7 0 10 20 30 99 4000000", "too flat or twisted"),
        ("4 2 0 10 20 30", "4 9 0 10 20 30 10 20 30", "different orders"),
    ],
)
def test_damage_is_named(tmp_path, old, new, cause):
    (tmp_path / "a.msh").write_text(SQUARE.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"a.msh: .*{cause}"):
        read_mesh(tmp_path / "a.msh")
