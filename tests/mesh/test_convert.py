import numpy as np
import pytest
from mesh.measures import cell_measures, element, facet_set, is_straight, outer_facets
from mesh.writers import CUBE, gmsh_session, meshio_file

from wavepod.errors import InputError
from wavepod.mesh.formats.read import read_mesh


@pytest.mark.parametrize(("order", "incomplete"), [(1, 0), (2, 0), (2, 1), (3, 0)])
def test_triangles_mixed_with_quadrilaterals(tmp_path, order, incomplete):
    with gmsh_session(tmp_path / "a.msh", SecondOrderIncomplete=incomplete, ElementOrder=order) as model:
        model.occ.fragment([(2, model.occ.addRectangle(0, 0, 0, 1, 1))], [(2, model.occ.addRectangle(1, 0, 0, 2, 1))])
        model.occ.synchronize()
        model.mesh.setRecombine(2, 2)
        model.addPhysicalGroup(2, [1], 1, "triangles")
        model.addPhysicalGroup(2, [2], 2, "quadrilaterals")
        model.addPhysicalGroup(1, [abs(tag) for _, tag in model.getBoundary([(2, 1), (2, 2)])], 3)
        model.mesh.generate(2)
        unsplit = sum(map(len, model.mesh.getElements(2)[1]))
    mesh = read_mesh(tmp_path / "a.msh")
    areas = cell_measures(mesh, signed=True)
    assert [areas[group.members].sum() for group in mesh.cell_groups] == pytest.approx([1, 2])
    assert is_straight(mesh)
    assert facet_set(mesh) == outer_facets(mesh)
    assert set(np.diff(mesh.parents)) == {0, 1}
    assert (mesh.parents[0], mesh.parents[-1]) == (0, unsplit - 1)


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize(
    ("corners", "diagonal"),
    [
        ([(0, 0), (2, 0), (3, 1), (1, 1)], {1, 3}),
        # A dart, whose shorter diagonal is outside it.
        ([(0, 0), (9, -1), (8, 0), (9, 1)], {0, 2}),
    ],
)
def test_the_shorter_valid_diagonal_is_cut(tmp_path, corners, diagonal, turn):
    points = [(x, y, 0) for x, y in [*corners, (0, -2)]]
    cells = [("quad", [np.roll(range(4), turn)]), ("triangle", [[0, 4, 1]])]
    mesh = read_mesh(meshio_file(tmp_path / "a.vtu", points, cells))
    assert mesh.parents.tolist() == [0, 0, 1]
    assert set(mesh.cells[0]) & set(mesh.cells[1]) == diagonal
    assert (cell_measures(mesh, signed=True) > 0).all()


def test_serendipity_cell_keeps_its_curved_geometry(tmp_path):
    ring = np.array([(0, 1), (1, 2), (2, 3), (3, 0)])
    edges = np.concatenate([ring, ring + 4, [(corner, corner + 4) for corner in range(4)]])
    points = np.concatenate([CUBE, CUBE[edges].mean(axis=1)])

    def bend(x, y, z):
        return np.column_stack([x + 0.2 * y**2 * z, y + 0.1 * x**2, z + 0.3 * x * y * z**2])

    mesh = read_mesh(meshio_file(tmp_path / "a.vtu", bend(*points.T), [("hexahedron20", [range(20)])]))
    assert mesh.points[mesh.cells[0]] == pytest.approx(bend(*element(mesh).points.T))


def test_polygons_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="polygon cells are not supported"):
        read_mesh(meshio_file(tmp_path / "a.vtu", CUBE, [("triangle", [[0, 1, 2]]), ("polygon", [range(5)])]))
