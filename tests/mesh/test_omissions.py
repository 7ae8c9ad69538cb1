"""What a reader leaves out or changes, it says."""

import numpy as np
import pytest
import unestimated
from mesh.measures import counts, facet_points, measure
from mesh.writers import CUBE, SHAPES, gmsh_brick, gmsh_session, meshio_file

import wavepod
from wavepod.mesh.formats.read import read_mesh

VERSIONS = [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]
PLATE = """*Node
1,0,0
2,1,0
3,2,0
4,0,1
5,1,1
6,2,1
*Element, type=AC2D4, elset=all
1,1,2,5,4
2,2,3,6,5
*Surface, name=left
1,S4
"""


def read_deck(folder, text):
    (folder / "a.inp").write_text(text)
    return read_mesh(folder / "a.inp")


@pytest.mark.parametrize(("version", "binary"), VERSIONS)
@pytest.mark.parametrize(("shape", "ghosts"), [("triangle", 0), ("hexahedron", 1)])
def test_one_file_of_a_split_mesh(tmp_path, shape, ghosts, version, binary):
    options = {"partitions": 2, "MshFileVersion": version, "Binary": binary, "PartitionCreateGhostCells": ghosts}
    assert read_mesh(gmsh_brick(tmp_path / "whole.msh", shape, **options)).warnings == ()
    gmsh_brick(tmp_path / "a.msh", shape, PartitionSplitMeshFiles=1, **options)
    for part in (1, 2):
        warning = read_mesh(tmp_path / f"a_{part}.msh").warnings[0]
        assert warning.startswith(f"a_{part}.msh: holds only one part of") and f"(partition {part})" in warning


@pytest.mark.parametrize(("version", "binary"), VERSIONS)
def test_periodic_links(tmp_path, version, binary):
    with gmsh_session(tmp_path / "a.msh", MshFileVersion=version, Binary=binary) as model:
        model.occ.addRectangle(0, 0, 0, 1, 1)
        model.occ.synchronize()
        model.mesh.setPeriodic(1, [2], [4], (np.eye(4) + np.eye(4, k=3)).ravel())
        model.mesh.generate(2)
    (warning,) = read_mesh(tmp_path / "a.msh").warnings
    assert warning.startswith("a.msh: its periodic links are left out")


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("shape", SHAPES)
def test_parametric_nodes_of_version_2(tmp_path, shape, binary):
    mesh = read_mesh(gmsh_brick(tmp_path / "a.msh", shape, 2, MshFileVersion=2.2, Binary=binary, SaveParametric=1))
    assert measure(mesh) == pytest.approx(2) and mesh.warnings == ()


def test_elements_that_lie_on_no_cell(tmp_path):
    cells = [("tetra", [[0, 1, 3, 4]]), ("triangle", [[0, 1, 3], [1, 2, 3]]), ("line", [[4, 6]])]
    (warning,) = read_mesh(meshio_file(tmp_path / "a.vtu", CUBE, cells)).warnings
    assert "1 interval, 1 triangle elements are left out" in warning


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLATE + "*Tie, name=t\nleft, left\n", "*Tie is left out"),
        (PLATE + "*Equation\n2\n1,8,1.,3,8,-1.\n", "*Equation is left out"),
        (PLATE + "*Boundary\n1,8\n", "Left out: *Boundary"),
        (PLATE.replace("AC2D4", "ACAX4"), "axisymmetric elements (ACAX4)"),
        (PLATE.replace("AC2D4", "CAX4R"), "axisymmetric elements (CAX4R)"),
        (PLATE + "*Element, type=SPRINGA\n9,1,3\n", "no extent are left out: SPRINGA"),
        (PLATE + "*Nset, nset=mic\n1\n", "sets of nodes are left out"),
        (PLATE + "*Surface, name=dots, type=node\n1\n", "'dots'"),
        (PLATE + "*Elset, elset=more\nall, absent\n", "'absent'"),
    ],
)
def test_abaqus_omissions(tmp_path, text, words):
    (warning,) = read_deck(tmp_path, text).warnings
    assert warning.startswith("a.inp: ") and words in warning


def test_surfaces_without_sides_and_combined_ones(tmp_path):
    combined = "".join(f"*Surface, name={how}, combine={how}\nouter, left\n" for how in ("intersection", "difference"))
    both = "*Surface, name=right\n2,S2\n*Surface, name=ends, combine=UNION\nleft\nright\n"
    mesh = read_deck(tmp_path, PLATE + "*Surface, name=outer\nall,\n" + combined + both)
    assert counts(mesh.facet_groups) == {
        "left": 1,
        "outer": 6,
        "intersection": 1,
        "difference": 5,
        "right": 1,
        "ends": 2,
    }
    assert mesh.warnings == ()


def test_the_assemblys_names_are_its_own(tmp_path):
    assembly = "*Assembly, name=A\n*Instance, name=I, part=P\n*End Instance\n*Surface, name=LEFT\nI.2,S2\n*End Assembly"
    mesh = read_deck(tmp_path, f"*Part, name=P\n{PLATE}*End Part\n{assembly}")
    assert counts(mesh.facet_groups) == {"I.left": 1, "LEFT": 1}
    assert (facet_points(mesh, "LEFT")[..., 0] == 2).all() and (facet_points(mesh, "I.left")[..., 0] == 0).all()


def test_a_beams_orientation_node_is_no_part_of_it(tmp_path):
    mesh = read_deck(tmp_path, PLATE.partition("*Element")[0] + "*Element, type=B31\n1,1,2,5\n2,2,3\n")
    assert measure(mesh) == pytest.approx(2) and len(mesh.cells) == 2


@pytest.mark.parametrize(
    ("folder", "file", "peak"),
    [
        ("collapsed-quads", "collapsed.msh", 0.106421),
        *(("other-formats", f"room.{x}", 0.21779) for x in ("bdf", "unv", "xml")),
    ],
)
def test_the_faults_give_their_twins_traces(corpus, folder, file, peak):
    problem = wavepod.load_problem(
        corpus / "faults" / folder / "problem.toml", {"mesh.file": str(corpus / "faults" / folder / file)}
    )
    assert np.abs(unestimated.solve(problem).traces["far"]).max() == pytest.approx(peak, rel=3e-5)
