"""Problems on bent blocks of every kind of cell, with points to listen at."""

import numpy as np
from mesh.blocks import block
from problems import write_gmsh

from wavepod.mesh.formats.node_order import to_dolfinx_order
from wavepod.mesh.reference_cells import lattice, nodes_at

# Gmsh's numbers, for the orders from 1 on.
TYPES = {
    "interval": (1, 8, 26),
    "triangle": (2, 9, 21),
    "quadrilateral": (3, 10, 36),
    "tetrahedron": (4, 11, 29),
    "hexahedron": (5, 12, 92),
}


def bend(points):
    """A smooth map of the unit box. Its side x = 0 stays put."""
    return points + 0.12 * points[:, :1] * np.sin(2.5 * np.roll(points, 1, axis=1) + 1.5 * points[:, :1] + 0.3)


def write_bent(path, shape, order, count):
    """The shape "mixed" has quadrilaterals, and then triangles. Returns the nodes."""
    mesh = block("quadrilateral" if shape == "mixed" else shape, count, order)
    cells = {mesh.cell_type: mesh.cells}
    if shape == "mixed":
        cells["quadrilateral"], cut = np.array_split(mesh.cells, 2)
        places = lattice("triangle", order)
        columns = [nodes_at("quadrilateral", order, each) for each in (places, order - places)]
        cells["triangle"] = np.vstack([cut[:, each] for each in columns])
    blocks = []
    for kind, rows in cells.items():
        in_gmsh = np.argsort(to_dolfinx_order(np.arange(rows.shape[1])[None], kind, "gmsh")[0])
        blocks.append((TYPES[kind][order - 1], 1, rows[:, in_gmsh].tolist()))
    write_gmsh(path, bend(mesh.points), blocks)
    return bend(mesh.points)


def bent_problem(folder, shape, order, degree, count=None):
    """Its receivers are inside, on nodes, on and beside the driven side, and a little off the mesh."""
    dimension = {"interval": 1, "tetrahedron": 3, "hexahedron": 3}.get(shape, 2)
    count = count or (8, 4, 2)[dimension - 1]
    nodes, random = write_bent(folder / "bent.msh", shape, order, count), np.random.default_rng(0)
    beside = np.column_stack([[0, 0.01, -1e-6, -0.05 / count], np.full((4, dimension - 1), 0.37)])
    corner = nodes[-1] + 0.02 / count
    points = [*bend(random.uniform(0.1, 0.9, (12, dimension))), *random.permutation(nodes)[:6], *beside, corner]
    return {
        "mesh": {"file": str(folder / "bent.msh"), "degree": degree},
        "material": [{"speed": 1}],
        "boundary": [{"type": "free"}, {"where": "x < 1e-9", "type": "fixed", "signal": "sin(3*t)**2"}],
        "source": [{"point": [0.6] * dimension, "signal": "ricker(t, 1)"}],
        "receiver": [{"name": f"r{number}", "point": point.tolist()} for number, point in enumerate(points)],
        "time": {"end": 2, "step": 0.05},
    }


def again(problem):
    """Its receivers, under new names."""
    return {f"again {each['name']}": each["point"] for each in problem["receiver"]}


def mismatch(values):
    """Between the two halves of the columns, relative to each of the first half."""
    first, second = np.split(values, 2, axis=1)
    return np.max(np.abs(second - first).max(axis=0) / np.abs(first).max(axis=0))
