"""Writes the ground of basin.toml: a mesh that follows the hills and the basin's floor, and the sediments' grid.

python make_ground.py
"""

from pathlib import Path

import meshio
import numpy as np

HERE = Path(__file__).parent
COLUMNS, ROCK_ROWS, SEDIMENT_ROWS = 20, 3, 2


def surface(x):
    """Its height in metres: a plain, and a hill in the east."""
    return 150 * np.exp(-(((x - 3100) / 400) ** 2))


def floor(x):
    return surface(x) - 150 - 300 * np.exp(-(((x - 1600) / 650) ** 2))


x = np.linspace(0, 4000, COLUMNS + 1)
in_rock = np.linspace(np.full(len(x), -1300), floor(x), ROCK_ROWS + 1)
heights = np.vstack([in_rock, np.linspace(floor(x), surface(x), SEDIMENT_ROWS + 1)[1:]])
points = np.column_stack([np.tile(x, len(heights)), heights.ravel(), np.zeros(heights.size)]).round(1)
corner = np.arange(heights.size).reshape(heights.shape)
cells = np.stack([corner[:-1, :-1], corner[:-1, 1:], corner[1:, 1:], corner[1:, :-1]], axis=-1).reshape(-1, 4)
top = np.column_stack([corner[-1, :-1], corner[-1, 1:]])
groups = [np.where(np.arange(len(cells)) < COLUMNS * ROCK_ROWS, 1, 2), np.full(len(top), 3)]
meshio.Mesh(
    points,
    [("quad", cells), ("line", top)],
    cell_data={"gmsh:physical": groups, "gmsh:geometrical": groups},
    field_data={"rock": [1, 2], "sediments": [2, 2], "surface": [3, 1]},
).write(HERE / "ground.msh", "gmsh22", binary=False)

# The sediments stiffen with depth, and towards the hill.
x, y = (each.ravel() for each in np.meshgrid(np.linspace(0, 4000, 5), np.linspace(-500, 200, 3)))
vs = 600 - 0.4 * y + 0.03 * x
rows = np.column_stack([x, y, 900 + 1.3 * vs, vs, 1750 + 0.3 * vs])
np.savetxt(HERE / "sediments.csv", rows, "%.0f", ",", header="x,y,vp,vs,rho", comments="")
