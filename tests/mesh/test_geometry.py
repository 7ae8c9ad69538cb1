"""STEP and STL, which Gmsh meshes."""

import re

import numpy as np
import pytest
from mesh.measures import cell_measures, counts, facet_points, facet_set, measure, outer_facets
from mesh.writers import CUBE, gmsh_brick, gmsh_session, meshio_file

import wavepod
from wavepod.errors import InputError, SetupError
from wavepod.mesh.formats.read import declared_unit, read_mesh

TRIANGLES = np.array([*map(int, "021032456467015054126165237276304347")]).reshape(-1, 3)


def step_file(path, build):
    with gmsh_session(path) as model:
        build(model.occ)
        model.occ.synchronize()
    return path


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    return step_file(tmp_path_factory.mktemp("step") / "box.step", lambda occ: occ.addBox(0, 0, 0, 2, 1, 1))


def stl_file(path, solids):
    def facet(corners):
        return "facet normal 0 0 0\nouter loop\n" + "".join(f"vertex {x} {y} {z}\n" for x, y, z in corners)

    bodies = {name: "".join(facet(each) + "endloop\nendfacet\n" for each in own) for name, own in solids.items()}
    path.write_text("\n".join(f"solid {name}\n{body}endsolid {name}\n" for name, body in bodies.items()))
    return path


def test_a_step_box_rings_at_its_frequency(box):
    summary = wavepod.info(box, 1, {"mesh.cell_size": 0.3, "mesh.degree": 2})
    assert summary["mesh"]["measure"] == pytest.approx(2) and len(summary["mesh"]["boundaries"]) == 6
    assert summary["frequencies"][0] == pytest.approx(0.75, rel=3e-3)


def test_the_mesh_is_the_same_each_time_and_in_any_unit(box, tmp_path):
    metres = tmp_path / "pièce.STP"
    metres.write_text(box.read_text().replace(".MILLI.", "$"))
    # Gmsh would run this, if it opened the file where it lies.
    (tmp_path / "pièce.STP.opt").write_text("Mesh.ScalingFactor = 7;\n")
    first, second = read_mesh(box, cell_size=0.25), read_mesh(box, cell_size=2.5, scale=10)
    assert np.array_equal(first.points, second.points) and np.array_equal(first.cells, second.cells)
    assert np.median(np.linalg.norm(np.diff(first.points[first.cells], axis=1), axis=2)) == pytest.approx(0.25, rel=0.3)
    assert first.warnings == () and measure(read_mesh(metres, cell_size=1)) == pytest.approx(2)


def test_bodies_are_joined_and_what_is_changed_is_said(tmp_path):
    def build(occ):
        occ.addBox(0, 0, 0, 2, 1, 1)
        occ.addBox(1.5, 0, 0, 1.5, 0.5, 1)
        occ.addCylinder(5, 0, 0, 0, 0, 1, 1)
        occ.addRectangle(9, 9, 9, 1, 1)

    mesh = read_mesh(step_file(tmp_path / "a.step", build), cell_size=0.7)
    assert [cell_measures(mesh)[group.members].sum() for group in mesh.cell_groups[:2]] == pytest.approx([2, 0.75])
    assert outer_facets(mesh) < facet_set(mesh)
    for warning, words in zip(mesh.warnings, ["volume is", "bound no body", "overlap"], strict=True):
        assert warning.startswith("a.step: ") and words in warning


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """A room, and a slab on half of its top. Each is a part with a context of its own, in millimetres."""

    def build(occ):
        occ.addBox(0, 0, 0, 4, 3, 2)
        occ.addBox(0, 0, 2, 2, 3, 0.5)

    return step_file(tmp_path_factory.mktemp("step") / "stack.step", build).read_text()


def in_turn(text, pattern, replacements):
    """The matches are replaced in their order. None leaves one."""
    waiting = iter(replacements)
    return re.sub(pattern, lambda found: next(waiting, None) or found[0], text)


def with_entities(text, entities):
    return text.replace("ENDSEC;\nEND-ISO", f"{entities}\nENDSEC;\nEND-ISO")


MILLIMETRE = r"\( LENGTH_UNIT\(\) NAMED_UNIT\(\*\) SI_UNIT\(\.MILLI\.,\.METRE\.\) \)"
INCH = "( CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9002) )"
OF_INCH = """#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(2.54),#9003);
#9002 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);
#9003 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.CENTI.,.METRE.) );"""


@pytest.mark.parametrize(
    ("units", "unit", "volumes"),
    [([], 0.001, [24, 3]), ([INCH] * 3, 0.0254, [24, 3]), ([None, None, INCH], 0.001, [24, 3 * 25.4**3])],
    ids=["units that no shape has", "inches", "one part in inches"],
)
def test_the_unit_is_that_of_the_shapes(stack, tmp_path, units, unit, volumes):
    (path := tmp_path / "a.step").write_text(with_entities(in_turn(stack, MILLIMETRE, units), OF_INCH))
    mesh = read_mesh(path, cell_size=30)
    assert declared_unit(path) == unit
    assert [cell_measures(mesh)[group.members].sum() for group in mesh.cell_groups] == pytest.approx(volumes)


def test_names_of_parts_solids_and_faces_are_kept_beside_their_numbers(stack, tmp_path):
    (tmp_path / "plain.step").write_text(stack)
    text = in_turn(stack, r"PRODUCT\('[^']*',\s*'[^']*'", [None, None, "PRODUCT('Foam 1/2 in','Foam 1/2 in'"])
    text = in_turn(text, r"SOLID_BREP\(''", [r"SOLID_BREP('K\X2\00FC\X0\che'"])
    # OpenCASCADE lists a box's faces by x, y and z.
    names = ["wall", "wall", None, None, "it''s the floor", "top"]
    text = in_turn(text, r"ADVANCED_FACE\(''", [name and f"ADVANCED_FACE('{name}'" for name in names])
    (tmp_path / "named.step").write_text(text)
    plain, named = (read_mesh(tmp_path / name, cell_size=2) for name in ("plain.step", "named.step"))
    volumes = {group.name: cell_measures(named)[group.members].sum() for group in named.cell_groups}
    assert volumes == pytest.approx({"Küche": 24, "Foam 1/2 in": 3}) and named.warnings == ()
    assert set(facet_points(named, "wall")[..., 0].ravel()) == {0, 4}
    assert not facet_points(named, "it's the floor")[..., 2].any()
    top = facet_points(named, "top")
    assert (top[..., 2] == 2).all() and np.ptp(top[..., 0]) == 4
    numbered = [
        {group.number: group.members.tolist() for group in mesh.facet_groups if group.number} for mesh in (plain, named)
    ]
    assert numbered[0] == numbered[1]


def test_a_flat_face_gets_triangles(tmp_path):
    mesh = read_mesh(step_file(tmp_path / "a.step", lambda occ: occ.addRectangle(0, 0, 0, 2, 1)), cell_size=0.5)
    assert (mesh.cell_type, len(mesh.facet_groups), mesh.warnings) == ("triangle", 4, ())
    assert measure(mesh) == pytest.approx(2)


def test_stl_keeps_names_holes_and_a_shallow_ridge(tmp_path):
    pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    room = 4 * CUBE
    room[[4, 6], 2] += 0.3
    walls = room[TRIANGLES]
    walls[5] = walls[5, ::-1]
    solids = {"the floor": walls[:2], "walls": walls[2:], "pillar": (1 + CUBE)[TRIANGLES]}
    mesh = read_mesh(stl_file(tmp_path / "a.stl", solids), cell_size=1)
    assert measure(mesh) == pytest.approx(64 + 16 * 0.2 - 1) and facet_set(mesh) == outer_facets(mesh)
    assert list(counts(mesh.facet_groups)) == list(solids) and not facet_points(mesh, "the floor")[..., 2].any()
    assert len(mesh.warnings) == 1 and "taken for holes" in mesh.warnings[0]


def test_a_round_binary_stl_gets_cells_of_the_size_asked_for(tmp_path):
    with gmsh_session(tmp_path / "a.stl", Binary=1, MeshSizeMax=0.1) as model:
        model.occ.addSphere(0, 0, 0, 1)
        model.occ.synchronize()
        model.mesh.generate(2)
    mesh, again = (read_mesh(tmp_path / "a.stl", cell_size=0.3) for _ in range(2))
    assert np.array_equal(mesh.points, again.points) and np.array_equal(mesh.cells, again.cells)
    assert measure(mesh) == pytest.approx(4 * np.pi / 3, rel=0.05) and 500 < len(mesh.cells) < 1500


def test_a_tube_of_slivers_as_cad_programs_write_it(tmp_path):
    pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    pytest.importorskip("pyvista").Cylinder(resolution=100, height=3).triangulate().save(tmp_path / "a.stl")
    mesh = read_mesh(tmp_path / "a.stl", cell_size=0.25)
    assert measure(mesh) == pytest.approx(3 * np.pi / 4, rel=0.04)
    assert np.linalg.norm(np.diff(mesh.points[mesh.cells], axis=1), axis=2).max() < 2.5 * 0.25


@pytest.mark.parametrize(
    ("triangles", "cause"),
    [
        (CUBE[TRIANGLES[1:]], r"not closed.*3 edges.*at \("),
        (np.concatenate([CUBE[TRIANGLES], (CUBE + np.array([1, 1, 0]))[TRIANGLES]]), "more than two triangles"),
        (CUBE[[[0, 1, 2], [2, 1, 0]]], "no volume"),
        (CUBE[TRIANGLES] * np.nan, "NaN"),
        ([], "no triangles"),
    ],
)
def test_stl_without_an_inside_is_refused(tmp_path, triangles, cause):
    with pytest.raises(InputError, match=f"a.stl: .*{cause}"):
        read_mesh(stl_file(tmp_path / "a.stl", {"it": triangles}), cell_size=1)


def test_cell_size_must_fit_the_file(box, tmp_path):
    with pytest.raises(InputError, match=r"box.step: mesh.cell_size: this is a geometry"):
        read_mesh(box)
    with pytest.raises(InputError, match=r"mesh.cell_size: 0.001 would give about 9.2e\+09 cells.*2 × 1 × 1"):
        read_mesh(box, cell_size=1e-3)
    with pytest.raises(InputError, match=r"a.vtu: mesh.cell_size: it applies only to a geometry"):
        read_mesh(meshio_file(tmp_path / "a.vtu", CUBE, [("hexahedron", [range(8)])]), cell_size=1)


def test_a_damaged_step_file_is_named(box, tmp_path, capfd):
    text = box.read_text()
    for content, cause in [(text[:5000], "truncated"), (text[:5000] + text[9000:], "Gmsh|solids could be read")]:
        (tmp_path / "a.step").write_text(content)
        with pytest.raises(InputError, match=f"a.step: .*({cause})"):
            read_mesh(tmp_path / "a.step", cell_size=1)
    assert capfd.readouterr() == ("", "")


def test_a_missing_gmsh_says_how_to_get_it(box, tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise ImportError('not installed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(SetupError, match=r"need Gmsh: pip install.*not installed"):
        read_mesh(box, cell_size=1)


@pytest.mark.parametrize("suffix", [".step", ".stl", ".unv", ".geo"])
def test_a_script_never_reaches_gmsh(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr("subprocess.run", lambda *_, **__: pytest.fail("Gmsh was started"))
    (tmp_path / f"a{suffix}").write_text("Point(1) = {0, 0, 0};\n")
    with pytest.raises(InputError, match="is not"):
        read_mesh(tmp_path / f"a{suffix}", cell_size=1)


def test_stl_with_bad_normals_or_spare_bytes(tmp_path):
    pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    text = stl_file(tmp_path / "a.stl", {"it": CUBE[TRIANGLES]}).read_text()
    (tmp_path / "a.stl").write_text(text.replace("normal 0 0 0", "normal -nan(ind) -1.#IND00 NaN"))
    binary = meshio_file(tmp_path / "b.stl", CUBE, [("triangle", TRIANGLES)], binary=True)
    content = binary.read_bytes()
    binary.write_bytes(b"solid" + content[5:84] + np.float32([np.nan] * 3).tobytes() + content[96:] + b"\r\n")
    for name in ("a.stl", "b.stl"):
        mesh = read_mesh(tmp_path / name, cell_size=1)
        assert measure(mesh) == pytest.approx(1) and mesh.warnings == ()


def test_a_first_problem_gets_a_cell_size(box, tmp_path):
    for geometry, size in (box, 0.00013), (stl_file(tmp_path / "a.stl", {"it": 50 * CUBE[TRIANGLES]}), 5):
        (tmp_path / "a.toml").write_text(wavepod.problem_template(geometry, tmp_path))
        assert wavepod.load_problem(tmp_path / "a.toml").mesh.cell_size == size


@pytest.mark.parametrize("suffix", [".stl", ".unv", ".bdf", ".msh", ".mesh", ".vtk", ".inp"])
def test_lines_may_end_in_a_carriage_return(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    if suffix == ".stl":
        pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
        stl_file(path, {"it": (CUBE * [2, 1, 1])[TRIANGLES]})
    else:
        gmsh_brick(path, "tetrahedron")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r"))
    assert measure(read_mesh(path, cell_size=1 if suffix == ".stl" else None)) == pytest.approx(2)
