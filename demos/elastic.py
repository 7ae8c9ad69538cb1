"""Your own UFL forms: a steel cantilever that is struck at its tip, for any stiffness in a range.

mpirun -n 2 python demos/elastic.py [--small]
"""

import sys

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

import wavepod

small = "--small" in sys.argv
length, side, density, young, poisson = 1.0, 0.05, 7800.0, 200e9, 0.3

cells = [12, 1, 1] if small else [30, 2, 2]
beam = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [length, side, side]], cells, mesh.CellType.hexahedron)
space = fem.functionspace(beam, ("Lagrange", 2, (3,)))
clamp = fem.dirichletbc(np.zeros(3), fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0)), space)

u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
shear, lame = young / (2 + 2 * poisson), young * poisson / ((1 + poisson) * (1 - 2 * poisson))
stress = 2 * shear * ufl.sym(ufl.grad(u)) + lame * ufl.div(u) * ufl.Identity(3)
mass = density * ufl.inner(u, v) * ufl.dx
stiffness = ufl.inner(stress, ufl.sym(ufl.grad(v))) * ufl.dx

tip, up = [length, side / 2, side], [0, 0, 1]
full = wavepod.from_forms(
    space,
    mass,
    {"stiffness": stiffness},  # a parameter's name, and the form that it multiplies
    4.0 * mass + 1e-6 * stiffness,
    parameters={"stiffness": {"value": 1.0, "range": [0.8, 1.2]}},
    bcs=[clamp],
    loads=[((tip, up), "100 * exp(-((t - 0.002) / 0.0005)**2)")],
    receivers={"tip": (tip, up)},
    end=0.1,
    step=1e-4 if small else 5e-5,
)
result = wavepod.run(full, tolerance=1e-3)

# Count the swings of a long prediction, and compare them with Euler and Bernoulli's beam.
swinging = result.model.predict({"stiffness": 1.1}, until=2.0).traces
spectrum = np.abs(np.fft.rfft(swinging["tip"], 2**20))
frequency = np.fft.rfftfreq(2**20, swinging.times[1])[spectrum.argmax()]
theory = 1.8751**2 / (2 * np.pi * length**2) * np.sqrt(1.1 * young * side**2 / (12 * density))

if MPI.COMM_WORLD.rank == 0:
    print(f"{result.model.modes} modes for {full.unknowns} unknowns, with error {result.error.relative_energy:.1e}")
    print(f"it swings at {frequency:.2f} Hz; beam theory says {theory:.2f} Hz")

wavepod.write_report(result, "results/elastic/report.html")
