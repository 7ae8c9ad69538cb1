"""Prisms, pyramids, mixed cells and collapsed cells."""

import numpy as np
import pytest
from mesh.measures import cell_measures, counts, facet_points, facet_set, is_straight, measure, outer_facets
from mesh.writers import CUBE, exodus_file, gmsh_session, meshio_file

from wavepod.errors import InputError
from wavepod.mesh.formats.read import read_mesh
from wavepod.mesh.formats.xdmf_parallel import read_mesh_share

WEDGE, PYRAMID = [0, 1, 3, 4, 5, 7], [0, 1, 2, 3, 4]
BOX_FACES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


def area(triangles):
    return np.linalg.norm(np.cross(*(triangles[:, 1:] - triangles[:, :1]).swapaxes(0, 1)), axis=1).sum() / 2


def outer_area(mesh):
    return area(mesh.points[[list(facet) for facet in outer_facets(mesh)]])


def mixed_cube(random):
    """A cube of side 3. Each of its 9 columns is of one kind of cell, and the points are shaken and shuffled."""
    points = np.stack(np.meshgrid(*[np.arange(4.0)] * 3, indexing="ij"), axis=-1).reshape(-1, 3)
    points = list(points + random.uniform(-0.2, 0.2, points.shape) * (points % 3 > 0))
    cells, kinds, floor = [], random.integers(4, size=(3, 3)), []
    for x, y, z in np.ndindex(3, 3, 3):
        box = ((CUBE + np.array([x, y, z])) @ [16, 4, 1]).astype(int)
        halves = [box[[0, 1, 3, 4, 5, 7]], box[[1, 2, 3, 5, 6, 7]]]
        if kinds[x, y] == 0:
            new = [("hexahedron", box)]
        elif kinds[x, y] == 1:
            new = [("wedge", half) for half in halves]
        elif kinds[x, y] == 2:
            new = [("hexahedron", half[[0, 1, 2, 2, 3, 4, 5, 5]]) for half in halves]
        else:
            points.append(np.mean([points[corner] for corner in box], axis=0))
            new = [("pyramid", [*box[face], len(points) - 1]) for face in BOX_FACES]
        cells += [(*cell, x) for cell in new]
        floor += [("quad", box[BOX_FACES[2]], 7)] * (y == 0)
    order = random.permutation(len(points))
    blocks = [(kind, np.argsort(order)[nodes][None]) for kind, nodes, _ in cells + floor]
    return np.array(points)[order], blocks, [[tag] for *_, tag in cells + floor]


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_becomes_tetrahedra_that_meet_face_to_face(tmp_path, seed):
    points, blocks, tags = mixed_cube(np.random.default_rng(seed))
    mesh = read_mesh(meshio_file(tmp_path / "a.vtu", points, blocks, {"region": tags}))
    assert mesh.cell_type == "tetrahedron" and list(counts(mesh.cell_groups)) == ["0", "1", "2"]
    assert (measure(mesh), outer_area(mesh)) == pytest.approx((27, 54))
    assert sum(counts(mesh.cell_groups).values()) == len(mesh.cells)
    assert area(facet_points(mesh, "7")) == pytest.approx(9) and facet_set(mesh) <= outer_facets(mesh)
    (warning,) = mesh.warnings
    assert warning.startswith("a.vtu: ") and f"cut into {len(mesh.cells)} tetrahedra" in warning


@pytest.mark.parametrize("order", [1, 2])
def test_gmsh_layers_keep_their_groups(tmp_path, order):
    with gmsh_session(tmp_path / "a.msh", MeshSizeMax=0.6) as model:
        _, (_, layers), *_ = model.occ.extrude([(2, model.occ.addRectangle(0, 0, 0, 2, 1))], 0, 0, 1, [2], [], True)
        model.occ.addBox(2, 0, 0, 2, 1, 1)
        model.occ.removeAllDuplicates()
        model.occ.synchronize()
        model.addPhysicalGroup(3, [layers], 1, "layers")
        model.addPhysicalGroup(3, [1, 2], 2, "all")
        walls = [model.getEntitiesInBoundingBox(-1, -1, -1, 2.1, *high, 2)[0][1] for high in [(2, 0.1), (0.1, 2)]]
        model.addPhysicalGroup(2, walls, 3, "wall")
        model.mesh.generate(3)
        model.mesh.setOrder(order)
    mesh = read_mesh(tmp_path / "a.msh")
    assert all(kind in mesh.warnings[0] for kind in ("prism", "pyramid"))
    assert ("curved edges become straight" in mesh.warnings[-1]) == (order == 2)
    assert [cell_measures(mesh)[group.members].sum() for group in mesh.cell_groups] == pytest.approx([2, 4])
    assert (outer_area(mesh), area(facet_points(mesh, "wall"))) == pytest.approx((18, 4))


@pytest.mark.parametrize("triangles", [[[4, 5, 6], [4, 6, 7]], [[4, 5, 7], [5, 6, 7]]])
def test_a_hexahedron_follows_the_tetrahedra_on_its_face(tmp_path, triangles):
    cells = [("hexahedron", [range(8)]), ("tetra", [[*triangle, 8] for triangle in triangles])]
    mesh = read_mesh(meshio_file(tmp_path / "a.vtu", [*CUBE, [0.5, 0.5, 1.5]], cells))
    assert (measure(mesh), outer_area(mesh)) == pytest.approx((7 / 6, 5 + np.sqrt(2)))


@pytest.mark.parametrize("suffix", [".vtk", ".xdmf", ".mesh", ".med", ".inp", ".bdf"])
@pytest.mark.parametrize(("kind", "nodes", "volume"), [("wedge", WEDGE, 1 / 2), ("pyramid", PYRAMID, 1 / 3)])
def test_every_format_has_its_cells_cut(tmp_path, suffix, kind, nodes, volume):
    path = tmp_path / f"a{suffix}"
    if suffix == ".inp":
        path.write_text(abaqus_cell(nodes))
    else:
        meshio_file(path, CUBE, [(kind, np.array([nodes]))])
    assert measure(read_mesh(path)) == pytest.approx(volume)


def abaqus_cell(nodes):
    points = "".join(f"{row + 1}, {x}, {y}, {z}\n" for row, (x, y, z) in enumerate(CUBE))
    cell = f"*Element, type=AC3D{len(nodes)}, elset=it\n1, {', '.join(str(node + 1) for node in nodes)}\n"
    sides = "".join(f"*Surface, name={side}\n1, S{side}\n" for side in range(1, 6))
    return f"*Node\n{points}{cell}{sides}*Surface, name=skin\nit,\n"


@pytest.mark.parametrize(
    ("name", "nodes", "kind", "areas"),
    [
        ("a.inp", WEDGE, "", [0.5, 0.5, 1, 2**0.5, 1]),
        ("a.inp", PYRAMID, "", [1, 0.5, 0.5**0.5, 0.5**0.5, 0.5]),
        ("a.e", WEDGE, "WEDGE6", [1, 2**0.5, 1, 0.5, 0.5]),
        ("a.e", PYRAMID, "PYRAMID5", [0.5, 0.5**0.5, 0.5**0.5, 0.5, 1]),
    ],
)
def test_numbered_sides(tmp_path, name, nodes, kind, areas):
    if kind:
        exodus_file(tmp_path / name, CUBE, [("", 1, kind, [nodes])], [("", side, [1], [side]) for side in range(1, 6)])
    else:
        (tmp_path / name).write_text(abaqus_cell(nodes))
    mesh = read_mesh(tmp_path / name)
    assert [area(facet_points(mesh, str(side))) for side in range(1, 6)] == pytest.approx(areas)
    assert facet_set(mesh) == outer_facets(mesh)


def test_a_second_file_may_tag_the_faces_that_were_cut(tmp_path):
    walls = meshio_file(tmp_path / "b.vtu", CUBE[::-1], [("quad", [[7, 6, 2, 3]])], {"tags": [[4]]})
    mesh = read_mesh(meshio_file(tmp_path / "a.vtu", CUBE, [("wedge", [WEDGE])]), boundaries=walls)
    assert area(facet_points(mesh, "4")) == pytest.approx(1) and facet_set(mesh) <= outer_facets(mesh)


@pytest.mark.parametrize(
    ("nodes", "volume"),
    [("01334577", 1 / 2), ("01234477", 1 / 2), ("01234444", 1 / 3), ("01334444", 1 / 6), ("01234566", None)],
)
def test_collapsed_hexahedra(tmp_path, nodes, volume):
    path = meshio_file(tmp_path / "a.xdmf", CUBE, [("hexahedron", np.array([[*map(int, nodes)]]))])
    mesh = read_mesh(path)
    assert 0.5 < measure(mesh) < 1 if volume is None else measure(mesh) == pytest.approx(volume)
    # Ranks that read slices would not cut it.
    assert read_mesh_share(path, 0, 2) is None


@pytest.mark.parametrize("nodes", ["01230123", "01034567", "01324567", "00000000"])
def test_hexahedra_that_are_no_solid_are_refused(tmp_path, nodes):
    cells = [("hexahedron", [[*map(int, nodes)]]), ("wedge", [WEDGE])]
    with pytest.raises(InputError, match=r"a.vtu: degenerate cells.*: 1. The first is at \("):
        read_mesh(meshio_file(tmp_path / "a.vtu", CUBE, cells))


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize("kind", ["quad", "quad8"])
def test_collapsed_quadrilaterals_are_triangles(tmp_path, kind, turn):
    points = [[0, 0, 0], [2, 0, 0], [0, 1, 0], [1, 0, 0], [1, 0.5, 0], [0, 0.5, 0]]
    nodes = [*np.roll([0, 1, 2, 2], turn), *np.roll([3, 4, 2, 5], turn)][: 4 if kind == "quad" else 8]
    cells = [(kind, [nodes]), ("line", [[1, 2], [2, 2]])]
    mesh = read_mesh(meshio_file(tmp_path / "a.vtu", points, cells, {"tags": [[1], [2, 2]]}))
    assert mesh.cell_type == "triangle" and is_straight(mesh) and measure(mesh) == pytest.approx(1)
    assert (counts(mesh.cell_groups), counts(mesh.facet_groups)) == ({"1": 1}, {"2": 1})
    assert mesh.warnings == ("a.vtu: quadrilaterals that repeat a corner are read as triangles: 1",)
