"""Layers on users' meshes: how they fill the space, what they give, and the sides that can take none."""

import numpy as np
import pytest
import unestimated
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.writers import gmsh_session
from open_sides.unbounded import from_points
from problems import halves, square_grid, write_gmsh
from running import distance
from scipy.spatial import ConvexHull, Delaunay

import wavepod
from wavepod.fem.assembly import assemble_problem
from wavepod.mesh.data import MeshData
from wavepod.mesh.layers import with_layers
from wavepod.mesh.reference_cells import entity_corners
from wavepod.mesh.sides import Skin, open_sides

thorough = pytest.mark.thorough


def outer_facets(mesh):
    facets = np.sort(mesh.cells[:, entity_corners(mesh.cell_type, mesh.points.shape[1] - 1)], axis=2)
    facets, counts = np.unique(facets.reshape(-1, facets.shape[2]), axis=0, return_counts=True)
    assert counts.max() <= 2
    return facets[counts == 1]


@settings(max_examples=12)
@given(st.sampled_from([2, 3]), st.integers(0, 2**32))
def test_the_layers_of_a_skewed_box_make_a_mesh_with_no_gap_or_overlap(dimension, seed):
    random = np.random.default_rng(seed)
    corners = np.array(list(np.ndindex((2,) * dimension)), dtype=float)
    points = np.vstack([corners, random.uniform(0.1, 0.9, (6, dimension))])
    points = points @ (np.eye(dimension) + random.uniform(-0.2, 0.2, (dimension, dimension)))
    cells = Delaunay(points).simplices.astype(np.int64)
    cells = cells[np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) > 1e-9]
    mesh = MeshData(points, cells, ("triangle", "tetrahedron")[dimension - 2], 1, np.zeros((0, dimension), dtype=int))
    skin = Skin.of(mesh, outer_facets(mesh))
    sides = open_sides(skin, np.full(len(skin.cells), "key"))
    found = with_layers(skin, sides, [np.array([[0, 0.3, 2], [0, 1, 2]])] * len(sides))
    grown = found.skin.mesh
    volumes = np.abs(np.linalg.det(grown.points[grown.cells[:, 1:]] - grown.points[grown.cells[:, :1]]))
    assert np.array_equal(outer_facets(grown), np.unique(np.sort(found.skin.corners, axis=1), axis=0))
    assert (found.values[found.skin.corners].min(axis=1).max(axis=1) == 2).all()
    # The divergence theorem gives the volume inside the skin, which overlapping cells would exceed.
    edges = grown.points[found.skin.corners[:, 1:]] - grown.points[found.skin.corners[:, :1]]
    areas = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1)))
    assert volumes.sum() == pytest.approx(areas @ (found.skin.normals * found.skin.centres).sum(axis=1))
    assert volumes.min() > 0
    assert volumes.sum() <= ConvexHull(grown.points).volume * (2, 6)[dimension - 2] * (1 + 1e-9)


def polygon(model, corners):
    points = [model.occ.addPoint(*each, 0) for each in corners]
    lines = [model.occ.addLine(*each) for each in zip(points, np.roll(points, -1), strict=True)]
    model.occ.addPlaneSurface([model.occ.addCurveLoop(lines)])


def half_ellipse(model):
    model.occ.intersect([(2, model.occ.addDisk(0, 0, 0, 2, 1.3))], [(2, model.occ.addRectangle(-3, 0, 0, 6, 3))])


SHAPES = {
    "disc": (lambda model: model.occ.addDisk(0, 0, 0, 1.6, 1.6), {"ElementOrder": 2}),
    "half ellipse": (half_ellipse, {}),
    "pentagon": (lambda model: polygon(model, [(-1.5, -1), (2.5, -1), (1.6, 1), (0, 1.6), (-1.5, 1)]), {}),
    "mixed": (
        lambda model: polygon(model, [(-1.5, -1), (3, -1), (-1, 2.5)]),
        {"RecombineAll": 1, "RecombinationAlgorithm": 0},
    ),
    "ball": (lambda model: model.occ.addSphere(0, 0, 0, 1.5), {}),
    "cylinder": (lambda model: model.occ.addCylinder(0, 0, -0.8, 0, 0, 1.6, 1.5), {}),
}


def meshed(path, draw, dimension=2, size=0.5, **options):
    with gmsh_session(path, MeshSizeMin=size, MeshSizeMax=size, **options) as model:
        draw(model)
        model.occ.synchronize()
        model.mesh.generate(dimension)
    return path


def around_a_source(path, dimension=2, **mesh):
    flat = [0] * (dimension - 2)
    return {
        "mesh": {"file": path, **mesh},
        "material": [{"speed": 1}],
        "boundary": [{"type": "open"}],
        "source": [{"point": [-0.5, 0.3, *flat], "signal": "ricker(t, 1)"}],
        "receiver": [{"name": "a", "point": [1.1, 0.2, *flat]}, {"name": "b", "point": [0.3, 0.9, *flat]}],
        "time": {"end": 8, "step": 0.02},
    }


@pytest.mark.parametrize(
    ("shape", "elements", "degree"),
    [
        ("disc", "spectral", 4),
        ("half ellipse", "spectral", 4),
        ("pentagon", "spectral", 4),
        pytest.param("disc", "lagrange", 6, marks=thorough),
        pytest.param("mixed", "lagrange", 6, marks=thorough),
        pytest.param("cylinder", "spectral", 5, marks=pytest.mark.slow),
    ],
)
def test_a_convex_mesh_is_part_of_a_full_space(tmp_path, shape, elements, degree):
    (draw, options), dimension = SHAPES[shape], 3 if shape == "cylinder" else 2
    path = meshed(tmp_path / "a.msh", draw, dimension, (0.5, 0.65)[dimension - 2], **options)
    problem = around_a_source(path, dimension, elements=elements, degree=degree)
    problem["time"]["step"] = 0.02 if elements == "spectral" else 0.005
    sources = [problem["source"][0]["point"]]
    if shape == "half ellipse":
        problem["boundary"].append({"where": "y < 1e-6", "type": "free"})
        sources.append([-0.5, -0.3])
    solution = unestimated.solve(problem, frames=2)
    exact = from_points(solution.traces.times, sources, [each["point"] for each in problem["receiver"]])
    assert distance(solution.traces.values, exact) < 0.01
    points = solution.fields.vectors.grid().points
    assert len(solution.fields.field(1)) == len(points)
    assert np.abs(points).max() <= 3 + 1e-9


def test_a_region_goes_on_into_its_layer_on_a_scaled_mesh(tmp_path):
    points, squares = square_grid(4)
    upper = points[squares].mean(axis=1)[:, 1] > 0.5
    blocks = [(3, 1, squares[~upper]), (3, 2, squares[upper])]
    path = write_gmsh(tmp_path / "a.msh", 1000 * points, blocks, [(2, 1, "rock"), (2, 2, "soil")])
    problem = around_a_source(path, scale=0.002, elements="spectral", degree=4)
    problem["source"][0]["point"], problem["time"]["end"] = [0.5, 1.4], 5
    on_file = problem | {"material": [{"speed": 2}, {"region": "soil", "speed": 1}]}
    on_box = problem | {"material": [{"speed": 2}, {"where": "y > 1", "speed": 1}]}
    on_box["mesh"] = {"size": [2, 2], "cells": [4, 4], "elements": "spectral", "degree": 4}
    assert distance(*(unestimated.solve(each).traces.values for each in (on_file, on_box))) < 1e-9


@pytest.mark.parametrize(
    ("removed", "where", "words"),
    [
        (
            lambda x, y: (x > 0.5) & (y > 0.5),
            "x > -1",
            r"boundary\[2\]: the open side is concave at \(0.5, 0.5\)\. Extend",
        ),
        (lambda x, y: (abs(x - 0.5) < 0.2) & (abs(y - 0.5) < 0.2), "x > -1", "is concave at"),
        # A hook, whose inner end faces its own bend.
        (
            lambda x, y: (x > 0.2) & (x < 0.8) & (y > 0.2) & ((y < 0.8) | (x > 0.5)),
            "x == 0.5 and y > 0.8",
            r"into the mesh at \(0.833",
        ),
    ],
)
def test_a_side_that_can_take_no_layer_is_named(tmp_path, removed, where, words):
    points, squares = square_grid(6)
    kept = ~removed(*points[squares].mean(axis=1).T)
    problem = around_a_source(write_gmsh(tmp_path / "a.msh", points, [(2, 1, halves(squares[kept]))]))
    problem |= {"boundary": [{"type": "free"}, {"type": "open", "where": where}], "receiver": []}
    problem["source"][0]["point"] = [0.1, 0.1]
    with pytest.raises(wavepod.InputError, match=words):
        wavepod.assemble(problem)


def test_a_round_hole_is_concave(tmp_path):
    def ring(model):
        model.occ.cut([(2, model.occ.addDisk(0, 0, 0, 3, 3))], [(2, model.occ.addDisk(0, -1.5, 0, 1, 1))])

    with pytest.raises(wavepod.InputError, match="the open side is concave at"):
        wavepod.assemble(around_a_source(meshed(tmp_path / "a.msh", ring)))


@pytest.mark.parametrize("shape", ["ball", "cylinder"])
@pytest.mark.parametrize("size", [0.4, 0.65, 0.9])
def test_the_dents_between_the_triangles_of_a_convex_solid_are_no_fault(tmp_path, shape, size):
    problem = around_a_source(meshed(tmp_path / "a.msh", SHAPES[shape][0], 3, size), 3, elements="spectral")
    geometry = assemble_problem(wavepod.load_problem(problem)).discretisation.assembler.geometry
    assert geometry.measures[~geometry.inner].min() > 0


def test_a_valley_is_concave(tmp_path):
    path = meshed(tmp_path / "a.msh", lambda model: polygon(model, [(-2, -1), (2, -1), (2, 2), (0, 1.6), (-2, 2)]))
    with pytest.raises(wavepod.InputError, match=r"the open side is concave at \(-?0\.\d+, 1\.6"):
        wavepod.assemble(around_a_source(path))
