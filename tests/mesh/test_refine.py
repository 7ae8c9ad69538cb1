from dataclasses import replace

import numpy as np
import pytest
from mesh.blocks import bent, generate_mesh
from mesh.measures import cell_centres, cell_measures, counts, facet_points, facet_set, outer_facets
from mesh.writers import CUBE, DIMENSIONS, SHAPES, gmsh_brick, meshio_file

from wavepod.mesh.data import Group
from wavepod.mesh.formats.read import read_mesh
from wavepod.mesh.refine import refine_mesh


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_children_fill_their_parent_and_conform(tmp_path, shape, order):
    coarse = bent(read_mesh(gmsh_brick(tmp_path / "a.msh", shape, order)))
    fine = refine_mesh(coarse, 1)
    children = cell_measures(fine, signed=True).reshape(len(coarse.cells), 2 ** DIMENSIONS[shape])
    assert (children > 0).all()
    assert children.sum(axis=1) == pytest.approx(cell_measures(coarse), rel=1e-10)
    assert facet_set(fine) == outer_facets(fine)
    assert counts(fine.facet_groups) == {"all": len(coarse.facets) * children.shape[1] // 2}
    assert len(np.unique(fine.points.round(9), axis=0)) == len(fine.points) == len(np.unique(fine.cells))


def test_groups_keep_their_places():
    box = generate_mesh([2, 1, 1], [2, 1, 1])
    fine = refine_mesh(replace(box, cell_groups=(Group("far", 1, np.arange(6, 12)),)), 2)
    assert counts(fine.cell_groups) == {"far": 6 * 64} and (cell_centres(fine, "far")[:, 0] > 1).all()
    assert counts(fine.facet_groups)["xmax"] == 32 and (facet_points(fine, "xmax")[..., 0] == 2).all()


def test_tetrahedra_keep_their_quality():
    def worst(mesh):
        corners = mesh.points[mesh.cells]
        longest = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=-1).max(axis=(1, 2))
        return (cell_measures(mesh) / longest**3).min()

    box = generate_mesh([1, 1, 1], [1, 1, 1])
    assert worst(refine_mesh(box, 3)) >= worst(box) * 0.999


def test_parents_count_the_unsplit_mesh(tmp_path):
    mesh = read_mesh(meshio_file(tmp_path / "a.vtu", CUBE, [("quad", [range(4)]), ("triangle", [[0, 1, 4]])]))
    for times in range(3):
        fine = refine_mesh(mesh, times)
        assert np.bincount(fine.parents).tolist() == [2] * 4**times + [1] * 4**times
        halves = fine.cells[np.argsort(fine.parents, kind="stable")][: 2 * 4**times].reshape(-1, 6)
        assert [len(set(pair)) for pair in halves] == [4] * 4**times
