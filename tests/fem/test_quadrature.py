"""Every rule has positive weights, so a jump inside a cell leaves the matrices positive."""

import basix
import basix.ufl
import numpy as np
import pytest
import scipy.sparse
import ufl
import unestimated
from problems import PLATE, dense

import wavepod
from wavepod.fem.quadrature import positive_degree, with_positive_weights
from wavepod.limits import MAX_DEGREE

BALL = "hypot(x - 0.5, y - 0.5, z - 0.5) < 0.3"


@pytest.mark.parametrize("cell", ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_every_cell_and_degree_gets_positive_weights(cell):
    kind = basix.CellType[cell]
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(len(basix.topology(kind)) - 1,)))
    test = ufl.TestFunction(ufl.FunctionSpace(domain, basix.ufl.element("Lagrange", cell, 1)))
    for degree in range(2 * MAX_DEGREE + 18):
        forms = test * ufl.dx(degree=degree), ufl.SpatialCoordinate(domain)[0] ** max(degree - 1, 0) * test * ufl.dx
        for form in forms:
            used = with_positive_weights(form).integrals()[0].metadata().get("quadrature_degree", degree)
            assert used >= degree
            assert basix.make_quadrature(kind, used)[1].min() > 0
        assert degree <= positive_degree(kind, degree) <= degree + 2


def test_a_dense_absorbing_ball_inside_cells_is_stable_and_bounded():
    full = wavepod.assemble(
        {
            "mesh": {"size": [1.0] * 3, "cells": [4] * 3, "degree": 2},
            "material": [{"speed": 343, "density": f"where({BALL}, 12, 1.2)", "viscous": f"1e5 * ({BALL})"}],
            "boundary": [{"type": "free"}],
            "source": [{"point": [0.1, 0.2, 0.15], "signal": "ricker(t, 200)"}],
            "time": {"end": 0.02},
        }
    )
    for matrix in (full.mass, *full.damping, *full.stiffness):
        values = np.linalg.eigvalsh(dense(matrix))
        assert values[0] > -1e-14 * values[-1]
    result = unestimated.run(full)
    assert result.error.relative_energy <= result.bound.relative_energy < 2e-3


def test_an_admittance_that_is_negative_between_the_nodes_is_refused():
    wall = {"region": "xmax", "type": "absorbing", "admittance": "0.5 + cos(32 * pi * y)"}
    with pytest.raises(wavepod.InputError, match="negative"):
        wavepod.assemble(PLATE | {"boundary": [wall]})


@pytest.mark.parametrize("spoilt", ["mass", "stiffness", "damping"])
def test_a_solve_notices_energy_that_no_load_gave(spoilt):
    matrices = {"mass": np.eye(2), "stiffness": np.diag([4.0, 4.1]), "damping": 0.01 * np.eye(2)}
    matrices[spoilt] = scipy.sparse.csr_matrix([[1, 1.2], [1.2, 1]])
    with pytest.raises(wavepod.InputError, match="not positive"):
        unestimated.solve(wavepod.from_matrices(**matrices, loads=[([1.0, 0], "ricker(t, 0.5)")], end=30, step=0.05))
