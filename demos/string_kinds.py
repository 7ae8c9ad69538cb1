"""The string of Janes and Singler's paper, with the four kinds of POD side by side.

mpirun -n 2 python demos/string_kinds.py [--small]
"""

import sys

from mpi4py import MPI

import wavepod

small = "--small" in sys.argv

# A problem is a TOML file or, as here, a dict of the same tables. Unnamed boundaries are fixed.
string = {
    "mesh": {"size": [1.0], "cells": [100 if small else 400]},
    "material": [{"speed": 1, "viscous": 0.1}],
    "initial": {"displacement": "(exp(x) + x**2 - cos(pi*x)) * sin(pi*x) + (exp(x**2) + x**2 - x) * sin(5*pi*x)"},
    "receiver": [{"name": "third", "point": [0.333]}],
    "time": {"end": 10, "step": 1 / 200 if small else 1 / 800},
}

# Assemble once, and reduce four times. Every rank runs every line; only the printing is left to one.
full = wavepod.assemble(string)
results = {kind: wavepod.run(full, pod=kind, modes=20) for kind in ("standard", "dq", "ddq", "blended")}

if MPI.COMM_WORLD.rank == 0:
    print("kind      L2 error  energy error  its bound")
    for kind, result in results.items():
        errors = result.error.l2.max(), result.error.energy.max(), result.bound.energy.max()
        print(f"{kind:<9} {errors[0]:<9.3g} {errors[1]:<13.3g} {errors[2]:.3g}")

wavepod.write_report(results["blended"], "results/string/report.html")
