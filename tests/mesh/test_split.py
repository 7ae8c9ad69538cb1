from dataclasses import replace

import numpy as np
import pytest
from mesh.blocks import bent, block, disguised, generate_mesh
from mesh.measures import (
    cell_centres,
    cell_measures,
    counts,
    dolfinx_measure,
    element,
    facet_points,
    facet_set,
    outer_facets,
    side_counts,
)

from wavepod.mesh.data import Group
from wavepod.mesh.refine import refine_mesh
from wavepod.mesh.split import split_simplices

SIMPLICES = {"triangle": 3, "tetrahedron": 4}


def assert_conforming(mesh):
    """Its tagged facets must be the whole boundary."""
    assert facet_set(mesh) == outer_facets(mesh) and len(mesh.facets) == len(outer_facets(mesh))
    assert max(side_counts(mesh).values()) == 2
    assert len(np.unique(mesh.points.round(9), axis=0)) == len(mesh.points) == len(np.unique(mesh.cells))


def positions(mesh, places):
    return element(mesh).tabulate(0, places)[0, :, :, 0] @ mesh.points[mesh.cells]


@pytest.mark.parametrize("shape", SIMPLICES)
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_children_fill_their_parent_and_conform(shape, order):
    coarse, count = bent(block(shape, 2 if order < 3 else 1, order)), SIMPLICES[shape]
    fine = split_simplices(coarse)
    children = cell_measures(fine, signed=True).reshape(-1, count)
    parents = cell_measures(coarse, signed=True)
    assert (children * parents[:, None] > 0).all()
    assert children.sum(axis=1) == pytest.approx(parents, rel=1e-10)
    assert np.array_equal(fine.points[fine.cells[:, 0]], coarse.points[coarse.cells[:, :count].ravel()])
    assert counts(fine.facet_groups) == {"all": len(coarse.facets) * (count - 1)}
    assert_conforming(fine)


@pytest.mark.parametrize("shape", SIMPLICES)
@pytest.mark.parametrize("order", [2, 3, 5])
def test_curved_cells_keep_their_shape_between_the_nodes(shape, order):
    def curved(points):  # of the cells' order, so that they hold it exactly
        return points + 0.1 * (points @ [0.3, 0.5, 0.7][: points.shape[-1]])[..., None] ** order

    straight = block(shape, 1, order)
    places = np.random.default_rng(0).random((5, SIMPLICES[shape] - 1))
    fine = split_simplices(replace(straight, points=curved(straight.points)))
    expected = curved(positions(split_simplices(block(shape, 1)), places))
    assert positions(fine, places) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("shape", SIMPLICES)
def test_dolfinx_takes_the_children(shape):
    assert dolfinx_measure(split_simplices(block(shape, 2, 2, size=2.0))) == pytest.approx(2 ** (SIMPLICES[shape] - 1))


def test_a_surface_in_space():
    coarse = disguised(block("triangle", 2, 2), 1)
    fine = split_simplices(coarse)
    assert fine.points.shape[1] == 3 and len(outer_facets(fine)) == 16 and fine.facets.shape == (0, 2)
    assert cell_measures(fine) == pytest.approx(cell_measures(coarse).repeat(3) / 3, rel=1e-7)


@pytest.mark.parametrize("dimension", [2, 3])
def test_groups_keep_their_places(dimension):
    box = generate_mesh([2, 1, 1][:dimension], [2, 1, 1][:dimension])
    half = len(box.cells) // 2
    between = [list(side) for side in side_counts(box) if (box.points[list(side), 0] == 1).all()]
    stray = [0, 2, 3][:dimension]  # no side of any cell
    wall = Group("wall", 9, len(box.facets) + np.arange(1 + len(between)))
    box = replace(
        box,
        facets=np.vstack([box.facets, stray, between]),
        facet_groups=(*box.facet_groups, wall),
        cell_groups=(Group("far", 1, half + np.arange(half)),),
        warnings=("kept",),
    )
    fine = split_simplices(box)
    assert counts(fine.cell_groups) == {"far": half * (dimension + 1)} and (cell_centres(fine, "far")[:, 0] > 1).all()
    for name, x in (("xmin", 0), ("wall", 1), ("xmax", 2)):
        assert counts(fine.facet_groups)[name] == len(between) * dimension
        assert (facet_points(fine, name)[..., 0] == x).all()
    assert facet_set(fine) <= set(side_counts(fine)) and fine.warnings == ("kept",)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("refinements", [0, 1])
@pytest.mark.parametrize("parents", [[0, 0, 1, 2, 3, 4, 5, 5], [0, 0, 1, 1, 2, 2, 3, 3]])
def test_quadrilaterals_among_triangles_become_four(order, refinements, parents):
    coarse = replace(bent(block("triangle", 2, order)), parents=np.array(parents))
    coarse = refine_mesh(replace(coarse, cell_groups=(Group("first", 1, np.arange(2)),)), refinements)
    fine = split_simplices(coarse)
    assert len(fine.cells) == (2 + np.bincount(coarse.parents)).sum() and fine.parents is None
    areas, coarse_areas = cell_measures(fine, signed=True), cell_measures(coarse, signed=True)
    assert (areas > 0).all() and areas.sum() == pytest.approx(coarse_areas.sum(), rel=1e-12)
    assert counts(fine.cell_groups) == {"first": 4 ** (1 + refinements)}
    first, coarse_first = fine.cell_groups[0].members, coarse.cell_groups[0].members
    assert areas[first].sum() == pytest.approx(coarse_areas[coarse_first].sum(), rel=1e-12)
    assert_conforming(fine)


@pytest.mark.parametrize("shape", ["interval", "quadrilateral", "hexahedron"])
def test_bricks_stay(shape):
    mesh = block(shape)
    assert split_simplices(mesh) is mesh
