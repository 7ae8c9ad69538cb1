from itertools import pairwise, product

import numpy as np
import pytest
from mesh.blocks import generate_mesh
from mesh.measures import facet_points, facet_set, measure, outer_facets

import wavepod
from wavepod.errors import InputError
from wavepod.mesh.generate import generate_bricks


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_sides_are_the_whole_boundary(dimension):
    size = [2.0, 3.0, 0.5][:dimension]
    mesh = generate_mesh(size, [3, 1, 2][:dimension])
    assert measure(mesh) == pytest.approx(np.prod(size))
    assert facet_set(mesh) == outer_facets(mesh)
    assert len(mesh.facets) == len(outer_facets(mesh))
    assert [group.number for group in mesh.facet_groups] == list(range(1, 2 * dimension + 1))
    for axis, length in enumerate(size):
        assert (facet_points(mesh, "xyz"[axis] + "min")[..., axis] == 0).all()
        assert (facet_points(mesh, "xyz"[axis] + "max")[..., axis] == length).all()


@pytest.mark.parametrize("cells", [(3, 2), (3, 2, 2)])
def test_cells_are_those_of_dolfinx(cells):
    from mpi4py import MPI  # isort: skip
    import dolfinx

    create = dolfinx.mesh.create_unit_square if len(cells) == 2 else dolfinx.mesh.create_unit_cube
    theirs = create(MPI.COMM_SELF, *cells)
    centres = dolfinx.mesh.compute_midpoints(
        theirs, len(cells), np.arange(12 if len(cells) == 2 else 72, dtype=np.int32)
    )
    ours = generate_mesh([1] * len(cells), cells)
    expected = np.unique(centres[:, : len(cells)].round(9), axis=0)
    assert np.unique(ours.points[ours.cells].mean(axis=1).round(9), axis=0) == pytest.approx(expected)


@pytest.mark.parametrize(("size", "cells"), [([1, 1], [2]), ([], []), ([0], [2]), ([np.nan], [2]), ([1], [0])])
def test_bad_sizes_are_refused(size, cells):
    with pytest.raises(InputError, match=r"mesh\.(size|cells)"):
        wavepod.load_problem({"mesh": {"size": size, "cells": cells}, "material": [{"speed": 1}], "time": {"end": 1}})


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_bricks_lie_between_the_planes_with_x_fastest(dimension):
    planes = [np.array(axis) for axis in ([-1, 0, 0.5, 3], [2, 4], [0, 0.1, 0.7])][:dimension]
    mesh = generate_bricks(planes)

    def x_fastest(axes):
        return [point[::-1] for point in product(*axes[::-1])]

    spans = x_fastest([list(pairwise(axis)) for axis in planes])
    assert np.array_equal(mesh.points[mesh.cells], [x_fastest(span) for span in spans])
    assert measure(mesh) == pytest.approx(np.prod([np.ptp(axis) for axis in planes]))
    assert facet_set(mesh) == outer_facets(mesh) and len(mesh.facets) == len(outer_facets(mesh))
    simplices = generate_mesh([1] * dimension, [1] * dimension)
    for ours, theirs in zip(mesh.facet_groups, simplices.facet_groups, strict=True):
        assert (ours.name, ours.number) == (theirs.name, theirs.number)
    for axis, coordinates in enumerate(planes):
        assert (facet_points(mesh, "xyz"[axis] + "min")[..., axis] == coordinates[0]).all()
        assert (facet_points(mesh, "xyz"[axis] + "max")[..., axis] == coordinates[-1]).all()
