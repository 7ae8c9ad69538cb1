"""Properties of a mesh, computed with Basix and DOLFINx and without the package under test."""

from collections import Counter

import basix
import numpy as np


def element(mesh, order=None):
    cell, variant = basix.CellType[mesh.cell_type], basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, cell, order or mesh.order, variant)


def cell_measures(mesh, signed=False):
    """Each cell's measure. The Jacobian must keep its sign within a cell that fills its space."""
    places, weights = basix.make_quadrature(basix.CellType[mesh.cell_type], 3 * mesh.order + 2)
    gradients = element(mesh).tabulate(1, places)[1:, :, :, 0]
    jacobians = np.einsum("dqn,cnx->cqdx", gradients, mesh.points[mesh.cells], optimize=True)
    dimension = len(gradients)
    if np.ptp(mesh.points[:, dimension:], axis=0).any():
        return np.sqrt(np.linalg.det(jacobians @ jacobians.swapaxes(-1, -2))) @ weights
    determinants = np.linalg.det(jacobians[..., :dimension])
    assert (determinants * determinants[:, :1] > 0).all()
    return (determinants if signed else np.abs(determinants)) @ weights


def measure(mesh):
    return cell_measures(mesh).sum()


def dolfinx_measure(mesh):
    from mpi4py import MPI  # isort: skip
    import basix.ufl
    import dolfinx
    import ufl

    coordinates = basix.ufl.element("P", mesh.cell_type, mesh.order, shape=(mesh.points.shape[1],))
    domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, mesh.cells, e=ufl.Mesh(coordinates), x=mesh.points)
    return dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ufl.dx(domain, degree=4)))


def is_straight(mesh):
    """Whether every node is where the cell's corners alone would put it."""
    weights = element(mesh, 1).tabulate(0, element(mesh).points)[0, :, :, 0]
    nodes = mesh.points[mesh.cells]
    return np.allclose(weights @ nodes[:, : weights.shape[1]], nodes, atol=1e-8)


def side_counts(mesh):
    """How many cells have each facet."""
    sides = basix.topology(basix.CellType[mesh.cell_type])[-2]
    return Counter(frozenset(cell[side].tolist()) for cell in mesh.cells for side in sides)


def outer_facets(mesh):
    return {side for side, count in side_counts(mesh).items() if count == 1}


def facet_set(mesh):
    return {frozenset(facet) for facet in mesh.facets.tolist()}


def counts(groups):
    return {group.name: len(group.members) for group in groups}


def facet_points(mesh, name):
    (group,) = (group for group in mesh.facet_groups if group.name == name)
    return mesh.points[mesh.facets[group.members]]


def cell_centres(mesh, name):
    (group,) = (group for group in mesh.cell_groups if group.name == name)
    return mesh.points[mesh.cells[group.members]].mean(axis=1)
