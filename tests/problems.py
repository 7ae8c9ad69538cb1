"""Small problems that many tests share."""

import json

import numpy as np
from scipy.sparse import csr_array

STRING = {
    "mesh": {"size": [1.0], "cells": [400]},
    "material": [{"speed": 1, "viscous": 0.1}],
    "initial": {"displacement": "(exp(x) + x**2 - cos(pi*x)) * sin(pi*x) + (exp(x**2) + x**2 - x) * sin(5*pi*x)"},
    "receiver": [{"name": "third", "point": [0.333]}],
    "time": {"end": 10, "step": 0.00125},
}

# Every kind of term at once.
PLATE = {
    "mesh": {"size": [1.0, 0.75], "cells": [16, 12]},
    "material": [
        {"speed": 1, "viscous": 0.3},
        {"where": "x > 0.5", "speed": "1.2 + y", "density": 2, "kelvin_voigt": 1e-3},
    ],
    "boundary": [
        {"type": "free"},
        {"region": "xmax", "type": "absorbing", "admittance": 0.5},
        {"region": "xmin", "type": "fixed", "name": "shaker", "profile": "y", "signal": "0.1 * sin(4*t)**2"},
    ],
    "initial": {"displacement": "0.1 * exp(-30 * ((x - 0.5)**2 + (y - 0.4)**2))", "velocity": "0.2 * x * y"},
    "source": [{"name": "tap", "point": [0.25, 0.25], "signal": "ricker(t, 1.2)"}],
    "receiver": [{"name": "near", "point": [0.03, 0.6]}, {"name": "far", "point": [0.875, 0.375]}],
    "time": {"end": 3, "step": 0.01},
}

DUCT = {
    "mesh": {"size": [1.0], "cells": [40], "degree": 2},
    "parameters": {"c": {"value": 1.0, "range": [0.8, 1.25]}, "end": {"value": 0.3, "range": [0.1, 0.6]}},
    "material": [{"speed": 1}, {"where": "x > 0.4", "speed": "c"}],
    "boundary": [{"type": "free"}, {"region": "xmax", "type": "absorbing", "admittance": "end"}],
    "source": [{"point": [0.1], "signal": "ricker(t, 2)"}],
    "receiver": [{"name": "a", "point": [0.3]}, {"name": "b", "point": [0.83]}],
    "time": {"end": 5, "step": 0.01},
}


def write_problem(path, tables):
    def text(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {text(item)}" for key, item in value.items()) + " }"
        return json.dumps(value, ensure_ascii=False)

    lines = []
    for name, table in tables.items():
        for entry in table if isinstance(table, list) else [table]:
            lines.append(f"[[{name}]]" if isinstance(table, list) else f"[{name}]")
            lines += [f"{key} = {text(value)}" for key, value in entry.items()]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_gmsh(path, points, blocks, names=()):
    """`blocks` are (Gmsh's element type, physical group, rows of points); `names` are (dimension, group, name)."""
    points = np.pad(np.asarray(points, dtype=float), ((0, 0), (0, 3 - np.shape(points)[1])))
    cells = [(kind, group, row) for kind, group, rows in blocks for row in rows]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", len(names)]
    lines += [f'{dimension} {group} "{name}"' for dimension, group, name in names]
    lines += ["$EndPhysicalNames", "$Nodes", len(points)]
    lines += [f"{n} {x!r} {y!r} {z!r}" for n, (x, y, z) in enumerate(points.tolist(), 1)]
    lines += ["$EndNodes", "$Elements", len(cells)]
    for n, (kind, group, row) in enumerate(cells, 1):
        lines.append(f"{n} {kind} 2 {group} {group} " + " ".join(str(node + 1) for node in row))
    path.write_text("\n".join(map(str, [*lines, "$EndElements", ""])), encoding="utf-8")
    return path


def square_grid(count, wobble=0.0):
    """The points of the unit square, its inner ones moved at random, and its quadrilaterals in Gmsh's order."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, count + 1)] * 2, indexing="ij"), axis=-1)
    points[1:-1, 1:-1] += wobble / count * np.random.default_rng(1).uniform(-1, 1, (count - 1, count - 1, 2))
    first = np.arange((count + 1) ** 2).reshape(count + 1, -1)[:-1, :-1].ravel()
    return points.reshape(-1, 2), first[:, None] + [0, count + 1, count + 2, 1]


def halves(quadrilaterals):
    return np.vstack([quadrilaterals[:, :3], quadrilaterals[:, [0, 2, 3]]])


def dense(operator):
    matrix = operator.assembled().matrix
    return csr_array(matrix.getValuesCSR()[::-1], shape=matrix.size).toarray()
