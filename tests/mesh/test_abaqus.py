import pytest
from mesh.measures import cell_centres, counts, facet_points, measure
from mesh.writers import CUBE

from wavepod.errors import InputError
from wavepod.mesh.formats.read import read_mesh

NODES = "".join(f"{10 + row}, {x}, {y}, {z}\n" for row, (x, y, z) in enumerate(CUBE))
ASSEMBLY = """*Heading
** a comment, *Node
*Part, name=Brick
*Include, input=the nodes.inc
*Element, type=AC3D8R
5, 10, 11, 12, 13,
   14, 15, 16, 17
*Elset, elset="Air gap", generate
5, 5, 1
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Brick
*End Instance
*Instance, name=B, part=brick
5., 0., 0.
0., 0., 0., 0., 0., 1., 90.
*End Instance
*Node
1, 9., 9., 9.
*Element, type=MASS, elset=weight
1, 1
*Elset, elset=_lid_S2, internal, instance=B
5,
*Elset, elset=both
A.5, B.5
*Surface, type=ELEMENT, name=lid
_lid_S2, S2
*Surface, name=front
A.5, S3
*End Assembly
"""


def read_deck(folder, text):
    (folder / "the nodes.inc").write_text("*NODE\n" + NODES)
    (folder / "a.inp").write_text(text)
    return read_mesh(folder / "a.inp")


def test_instances_sets_and_surfaces(tmp_path):
    mesh = read_deck(tmp_path, ASSEMBLY)
    assert counts(mesh.cell_groups) == {"Air gap": 2, "A.Air gap": 1, "B.Air gap": 1, "both": 2}
    assert cell_centres(mesh, "B.Air gap")[0] == pytest.approx([-0.5, 5.5, 0.5])
    assert facet_points(mesh, "lid")[0].mean(axis=0) == pytest.approx([-0.5, 5.5, 1])
    assert facet_points(mesh, "front")[0].mean(axis=0) == pytest.approx([0.5, 0, 0.5])


def test_plane_mesh_with_short_node_lines(tmp_path):
    text = "*node\n1\n2, 1.d0\n3, 1, 1\n4,, 1\n*element, type=ac2d4,\n elset=Air\n7, 1, 2, 3, 4\n"
    mesh = read_deck(tmp_path, text + "*elset, elset=copy\nAIR\n*surface, name=right\n7, S2\n")
    assert mesh.points.shape == (4, 2) and measure(mesh) == pytest.approx(1)
    assert counts(mesh.cell_groups) == {"Air": 1, "copy": 1}
    assert (facet_points(mesh, "right")[..., 0] == 1).all()


def test_node_sets_are_the_boundaries_of_a_line(tmp_path):
    mesh = read_deck(tmp_path, "*Node\n1, 0.\n2, 3.\n*Element, type=AC1D2\n1, 1, 2\n*Nset, nset=end\n2\n")
    assert facet_points(mesh, "end").tolist() == [[[3.0]]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("AC3D8R", "COH3D8", "'COH3D8' are not supported"),
        ("the nodes.inc", "gone.inc", "gone.inc is missing"),
        ("the nodes.inc", "a.inp", "inside itself"),
        ("16, 17", "16", "does not have 8 nodes"),
        ("16, 17", "16, 18", "node 18"),
        ("*End Assembly", "", "truncated"),
        ("*End Assembly", "*End Assembly\0\0", "zero bytes"),
        ("*End Part", "*Ngen\n1, 9\n*End Part", "NGEN is not supported"),
    ],
)
def test_bad_decks_are_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_deck(tmp_path, ASSEMBLY.replace(old, new))
