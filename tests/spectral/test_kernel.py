"""The matrix-free operators, beside DOLFINx's assembly of the same forms by the same rule."""

import basix
import dolfinx
import numpy as np
import pytest
import ufl
from bent import write_bent
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import dense
from scipy.sparse import csr_array

import wavepod
from wavepod.fem.compiling import assemble_matrix
from wavepod.fem.elastic import forms_of
from wavepod.fem.materials import place_materials
from wavepod.fem.rules import GaussRule
from wavepod.spectral.kernel import CompiledKernel, Kernel, SweepKind
from wavepod.spectral.lanes import arrange_lanes
from wavepod.system.factors import merged


class CompiledLobattoRule(GaussRule):
    def points(self, cells):
        geometry, rule = self.geometry, basix.QuadratureType.gll
        reference = basix.make_quadrature(geometry.element.cell_type, 2 * self._degree - 1, rule)[0]
        return geometry.tabulate(reference)[0] @ geometry.nodes(cells)

    def integral(self, integrand, facets=None):
        mesh, degree = self.geometry.mesh, self._degree
        rule = {"domain": mesh, "metadata": {"quadrature_rule": "GLL", "quadrature_degree": 2 * degree - 1}}
        if facets is None:
            return integrand * ufl.dx(**rule)
        tags = dolfinx.mesh.meshtags(mesh, mesh.topology.dim - 1, facets, 1)
        return integrand * ufl.ds(1, subdomain_data=tags, **(rule if mesh.topology.dim > 1 else {"domain": mesh}))


def as_sparse(form, comm):
    matrix = assemble_matrix(form, comm)
    return csr_array(matrix.getValuesCSR()[::-1], shape=matrix.size)


def problem_on(mesh, varying=True):
    materials = [{"speed": 2, "density": 3, "viscous": 0.2}, {"where": "x > 0.5", "speed": "c", "kelvin_voigt": 0.1}]
    return {
        "mesh": mesh | {"elements": "spectral"},
        "parameters": {"c": {"value": 1.5}},
        "material": [*materials, {"density": "2 + sin(3*x)"}] if varying else materials,
        "boundary": [{"type": "absorbing", "admittance": 0.5}],
        "time": {"end": 1, "step": 0.1},
    }


def assert_equal_to_dolfinx(full):
    placed = full.discretisation
    rule = CompiledLobattoRule(placed.domain.geometry, placed.problem.mesh.degree)
    coefficients = place_materials(placed.domain, placed.problem, 2)
    forms = forms_of(placed.problem)(placed.space, rule, coefficients, placed.problem, placed.boundaries.absorbing)
    vectors = np.random.default_rng(0).normal(size=(2, full.mass.size))
    ours = {
        forms.mass: {(): full.mass},
        forms.stiffness: dict(zip(full.structure.stiffness, full.stiffness, strict=True)),
        forms.damping: dict(zip(full.structure.damping, full.damping, strict=True)),
    }
    for form, operators in ours.items():
        theirs = merged(
            [(factor, as_sparse(each, full.comm)) for factor, each in form(forms.trial)], lambda a, b: a + b
        )
        assert set(theirs) == set(operators)
        for factor, operator in operators.items():
            matrix, size = theirs[factor], abs(theirs[factor]).max()
            assert np.abs(operator.times(vectors) - vectors @ matrix).max() < 1e-12 * size
            assert np.abs(operator.diagonal - matrix.diagonal()).max() < 1e-12 * size
            assert np.abs(dense(operator) - matrix).max() < 1e-12 * size
            assert (operator.absolute_times(np.abs(vectors)) >= np.abs(vectors) @ abs(matrix) - 1e-12 * size).all()
            assert np.linalg.eigvalsh(np.diag(operator.majorant) - matrix)[0] > -1e-12 * size


@pytest.mark.parametrize(
    ("shape", "order", "degree"),
    [("interval", 2, 5), ("quadrilateral", 1, 4), ("triangle", 2, 4), ("hexahedron", 2, 3), ("mixed", 1, 4)],
)
def test_on_distorted_and_curved_cells(shape, order, degree, tmp_path):
    write_bent(tmp_path / "bent.msh", shape, order, 2 if shape == "hexahedron" else 3)
    assert_equal_to_dolfinx(wavepod.assemble(problem_on({"file": str(tmp_path / "bent.msh"), "degree": degree})))


@pytest.mark.parametrize(("cells", "degree"), [([19], 5), ([6, 4], 4), ([4, 3, 2], 2)])
@pytest.mark.parametrize("varying", [False, True])
def test_on_bricks(cells, degree, varying):
    full = wavepod.assemble(problem_on({"size": [1, 0.7, 2][: len(cells)], "cells": cells, "degree": degree}, varying))
    assert {each.coupling.shape for each in full.stiffness} == {SweepKind.ALIGNED if varying else SweepKind.BRICKS}
    assert_equal_to_dolfinx(full)


def solid_on(mesh, varying):
    layer = {"where": "x > 0.5", "vs": "c", "qs": 20, "qp": 35, "q_frequency": 1}
    materials = [{"vp": "4 + x*y" if varying else 4, "vs": 2, "density": 3, "viscous": 0.2}, layer]
    source = {"point": [0.4, 0.3, 0.3][: len(mesh.get("size", "xy"))], "signal": "ricker(t, 2)"}
    source["direction"] = source["point"]
    return problem_on(mesh) | {"physics": {"field": "elastic"}, "material": materials, "source": [source]}


@pytest.mark.parametrize(("shape", "degree"), [("quadrilateral", 4), ("hexahedron", 2)])
def test_a_solid_on_curved_cells(shape, degree, tmp_path):
    write_bent(tmp_path / "bent.msh", shape, 2, 2)
    problem = solid_on({"file": str(tmp_path / "bent.msh"), "degree": degree}, False) | {"source": []}
    full = wavepod.assemble(problem)
    assert any(each.crossed is not None for each in full.damping)
    assert_equal_to_dolfinx(full)


@pytest.mark.parametrize(("cells", "degree", "varying"), [([6, 4], 4, False), ([6, 4], 4, True), ([2, 3, 2], 2, False)])
def test_a_solid_on_bricks(cells, degree, varying):
    full = wavepod.assemble(solid_on({"size": [1, 0.7, 2][: len(cells)], "cells": cells, "degree": degree}, varying))
    assert {each.coupling.shape for each in full.stiffness} == {SweepKind.ALIGNED}
    assert all(each.crossed is None for each in full.damping)
    assert_equal_to_dolfinx(full)


@settings(max_examples=25)
@given(st.integers(1, 40), st.integers(9, 60), st.sampled_from([np.float32, np.float64]), st.integers(0, 99))
def test_cells_may_share_nodes_in_any_way(count, nodes, real, seed):
    random = np.random.default_rng(seed)
    table = np.array([random.permutation(nodes)[:9] for _ in range(count)], dtype=np.int32)
    sizes, field, expected = random.uniform(1, 2, (count, 2)), random.normal(size=nodes), np.zeros(nodes)
    for kernel in (CompiledKernel(2, 2, real, 1), Kernel(2, 2, real, 1)):
        basis, lanes = kernel.basis, arrange_lanes(table, nodes, np.array([4, 5, 7, 8]), kernel.lanes, 3)
        assert lanes.bases.min() >= 0 and lanes.bases.max() + kernel.lanes <= lanes.size
        along = np.kron(np.diag(basis.weights), basis.stiffness), np.kron(basis.stiffness, np.diag(basis.weights))
        expected[:] = 0
        np.add.at(expected, table, np.einsum("ca,aij,cj->ci", sizes, np.array(along), field[table]))
        numbers, (source, target) = kernel.zeros(len(lanes.cells), 1, 2, kernel.lanes), kernel.zeros(2, 1, lanes.size)
        batch, lane = np.nonzero(lanes.cells < count)
        numbers[batch, 0, :, lane], source[0, lanes.slots] = sizes[lanes.cells[batch, lane]], field
        kernel.sweep(lanes, SweepKind.BRICKS, numbers, source, target)()
        assert np.abs(target[0, lanes.slots] - expected).max() < 50 * np.finfo(real).eps * np.abs(expected).max()
