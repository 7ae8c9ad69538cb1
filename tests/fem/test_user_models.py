"""Users' own forms and matrices."""

from mpi4py import MPI

import numpy as np
import pytest
import scipy.sparse
import ufl
import unestimated
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from running import distance, python

import wavepod


def test_anisotropic_stiffness_swings_at_its_exact_frequency():
    square = mesh.create_unit_square(MPI.COMM_WORLD, 8, 8, mesh.CellType.quadrilateral)
    space = fem.functionspace(square, ("Lagrange", 3))
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(square)
    edge = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[:2] * (1 - x[:2]), 0).any(axis=0))
    full = wavepod.from_forms(
        space,
        u * v * ufl.dx,
        {"c**2": u.dx(0) * v.dx(0) * ufl.dx, "1": u.dx(1) * v.dx(1) * ufl.dx},
        parameters={"c": {"value": 2, "range": [1.5, 3]}},
        displacement=ufl.sin(ufl.pi * x[0]) * ufl.sin(2 * ufl.pi * x[1]),
        receivers={"point": [0.5, 0.25], "moment": x[1] * v * ufl.dx},
        bcs=[fem.dirichletbc(0.0, edge, space)],
        end=1,
        step=1e-3,
    )
    result = unestimated.run(full, tolerance=1e-3)
    traces = result.model.predict({"c": 2.7}).traces
    swing = np.cos(np.pi * np.hypot(2.7, 2) * traces.times)
    assert result.reached
    assert distance(traces.values, swing[:, None] * [1, -1 / np.pi**2]) < 1e-3


def test_an_elastic_bar_carries_a_driven_pressure_wave_at_its_speed():
    strip = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [4, 0.1]], [60, 1])
    space = fem.functionspace(strip, ("Lagrange", 2, (2,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness = (2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) + 2 * ufl.div(u) * ufl.div(v)) * ufl.dx
    sides = mesh.locate_entities_boundary(strip, 1, lambda x: np.isclose(x[1] * (x[1] - 0.1), 0))
    rollers = fem.dirichletbc(0.0, fem.locate_dofs_topological(space.sub(1), 1, sides), space.sub(1))
    piston = fem.dirichletbc(np.array([1.0, 0]), fem.locate_dofs_geometrical(space, lambda x: x[0] < 1e-9), space)
    full = wavepod.from_forms(
        space,
        ufl.inner(u, v) * ufl.dx,
        stiffness,
        receivers={"along": ([1.0, 0.03], [1, 0])},
        bcs=[rollers, (piston, "exp(-40 * (t - 0.6)**2)")],
        end=1.8,
        step=1e-3,
    )
    result = unestimated.run(full, tolerance=1e-4)
    traces = result.reduced.traces
    # λ = 2 and μ = 1 give the speed 2.
    assert distance(traces["along"], np.exp(-40 * (traces.times - 1.1) ** 2)) < 1e-3
    assert np.all(result.error.energy <= result.bound.energy)
    assert result.model.vectors.grid().components == 2


def chain(count):
    return scipy.sparse.eye(count), scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(count, count))


def test_a_chain_of_masses_follows_the_schemes_own_dispersion(tmp_path):
    mass, stiffness = chain(30)
    shape = np.sin(3 * np.pi * np.arange(1, 31) / 31)
    full = wavepod.from_matrices(mass, stiffness, velocity=shape, receivers={"fifth": 4}, end=50, step=0.1)
    result = unestimated.run(full, modes=1)
    angle = 2 * np.arctan(0.1 * np.sin(3 * np.pi / 62))
    exact = shape[4] * 0.1 * np.sin(angle * np.arange(501)) / np.sin(angle)
    result.save(tmp_path)
    assert distance(wavepod.load_model(tmp_path).predict().traces["fifth"], exact) < 1e-11


def test_petsc_matrices_give_what_their_forms_give():
    space = fem.functionspace(mesh.create_unit_interval(MPI.COMM_WORLD, 30), ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    forms = [u * v * ufl.dx, u.dx(0) * v.dx(0) * ufl.dx, u * v * ufl.ds]
    matrices = [petsc.assemble_matrix(fem.form(form)) for form in forms]
    for matrix in matrices:
        matrix.assemble()
    load = v * ufl.SpatialCoordinate(space.mesh)[0] * ufl.dx
    vector = petsc.assemble_vector(fem.form(load))
    time = {"end": 2, "step": 0.01}
    first = wavepod.from_forms(space, *forms, loads=[(load, "sin(5*t)")], receivers={"r": load}, **time)
    second = wavepod.from_matrices(*matrices, loads=[(vector, "sin(5*t)")], receivers={"r": vector}, **time)
    assert distance(unestimated.solve(first).traces.values, unestimated.solve(second).traces.values) < 1e-12


def test_scipy_matrices_give_the_same_on_three_ranks():
    script = """
import numpy as np, scipy.sparse as sp, wavepod
K = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(40, 40))
full = wavepod.from_matrices(sp.eye(40), K, 0.01 * K, loads=[(np.eye(40)[20], "ricker(t, 0.1)")], fixed=[5],
                             receivers={"r": 33}, end=60, step=0.2)
result = wavepod.run(full, modes=12)
if full.comm.rank == 0:
    print(result.error.relative_energy, *result.reduced.traces["r"])
"""
    one, three = (np.array(python("-c", script, ranks=ranks).stdout.split(), dtype=float) for ranks in (1, 3))
    assert distance(three, one) < 1e-9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stiffness": np.triu(np.ones((4, 4)))}, "stiffness: is not symmetric"),
        ({"mass": -np.eye(4)}, "mass: is not positive definite"),
        ({"damping": np.eye(5)}, "damping: must have the mass matrix's 4 rows"),
        ({"stiffness": {"k": np.eye(4)}}, "stiffness: unknown parameter 'k'"),
        ({"velocity": np.ones(3)}, "velocity: must be a real vector of 4"),
        ({"velocity": [0, 1, np.nan, 0]}, "velocity: holds NaN"),
        ({"receivers": {"r": 4}}, "receivers.r: must be a row's number"),
        ({"fixed": [7]}, "fixed: must be row numbers"),
        ({"step": 0}, "step: must be positive"),
    ],
)
def test_bad_matrices_are_refused_by_name(changes, message):
    with pytest.raises(wavepod.InputError, match=message):
        wavepod.from_matrices(**{"mass": np.eye(4), "stiffness": np.eye(4), "end": 1, "step": 0.1} | changes)
