"""Blocks of cells of every shape and order, and ways to put them together well or badly."""

from dataclasses import replace
from itertools import product

import numpy as np
from mesh.measures import outer_facets

from wavepod.mesh.data import Group, MeshData
from wavepod.mesh.generate import generate_simplices
from wavepod.mesh.reference_cells import CORNERS, DIMENSION, FACET_SHAPE, lattice, nodes_at, shape_functions


def generate_mesh(size, cells):
    """An even interval, rectangle or box of simplices, from the origin."""
    return generate_simplices([np.linspace(0.0, length, count + 1) for length, count in zip(size, cells, strict=True)])


def block(shape, count=2, order=1, at=0.0, size=1.0):
    """A cube of `count` cells a side, whose lowest corner is `at`."""
    dimension = DIMENSION[shape]
    if CORNERS[shape] == dimension + 1:
        box = generate_mesh([count] * dimension, [count] * dimension)
        corners = box.points[box.cells]
    else:
        corners = np.array(list(product(range(count), repeat=dimension)))[:, None] + lattice(shape, 1)
    nodes = np.rint(order * shape_functions(shape, 1, lattice(shape, order) / order) @ corners)
    points, cells = np.unique(nodes.reshape(-1, dimension), axis=0, return_inverse=True)
    facets = np.zeros((0, CORNERS[FACET_SHAPE[shape]]), dtype=np.int64)
    return MeshData(at + size * points / (order * count), cells.reshape(len(nodes), -1), shape, order, facets)


def beside(first, second):
    """Both in one mesh, each with its own nodes."""
    points, cells = np.vstack([first.points, second.points]), np.vstack([first.cells, second.cells + len(first.points)])
    return replace(first, points=points, cells=cells)


def exploded(mesh):
    own = np.arange(mesh.cells.size).reshape(mesh.cells.shape)
    return replace(mesh, points=mesh.points[mesh.cells.ravel()], cells=own)


def disguised(mesh, seed):
    """The same mesh in other numbers, with some cells mirrored, and stretched, turned and moved, perhaps into space."""
    random, shape = np.random.default_rng(seed), mesh.cell_type
    places = lattice(shape, mesh.order)
    mirror = nodes_at(shape, mesh.order, mesh.order - places if shape == "interval" else places[:, ::-1])
    cells = np.where(random.random((len(mesh.cells), 1)) < 0.5, mesh.cells, mesh.cells[:, mirror])
    numbers, dimension = random.permutation(len(mesh.points)), mesh.points.shape[1]
    turn = np.linalg.qr(random.normal(size=(3 if seed % 2 else dimension,) * 2))[0][:dimension]
    points = (mesh.points * random.uniform(0.3, 3, dimension)) @ turn + random.choice([0, 1e5])
    points = points[np.argsort(numbers)] * 10.0 ** random.integers(-6, 6)
    return replace(mesh, points=points, cells=numbers[random.permutation(cells)])


def bent(mesh):
    """The mesh curved, with its points renumbered at random and its whole boundary as one group."""
    shuffle = np.random.default_rng(0).permutation(len(mesh.points))
    points = mesh.points[:, : DIMENSION[mesh.cell_type]]
    points = points + 0.05 * np.sin(2 * np.roll(points, 1, axis=1))
    mesh = replace(mesh, points=points[np.argsort(shuffle)], cells=shuffle[mesh.cells])
    facets = np.array([list(facet) for facet in outer_facets(mesh)])
    return replace(mesh, facets=facets, facet_groups=(Group("all", 1, np.arange(len(facets))),))
