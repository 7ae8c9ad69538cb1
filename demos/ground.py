"""Shear waves in a gridded ground with Q: one reduced model for every speed of the soil, and a sweep over it.

mpirun -n 2 python demos/ground.py [--small]
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np

import wavepod

small = "--small" in sys.argv

# The rock is a velocity model on a grid: faster with depth, and with a slow lens. ground.csv has x, y, vs and rho.
rock = {"file": Path(__file__).with_name("ground.csv")}

ground = {  # metres, seconds, kilograms
    "mesh": {"size": [1200.0, 400.0], "cells": [24, 8], "degree": 2},
    "parameters": {"soil": {"value": 400, "range": [300, 500]}},
    # Later entries override earlier ones: rock, and then 50 m of soil.
    "material": [
        {"speed": rock | {"column": "vs"}, "density": rock | {"column": "rho"}, "q": 100, "q_frequency": 2},
        {"where": "y > 350", "speed": "soil", "density": 1800, "q": 15, "q_frequency": 2},
    ],
    "boundary": [{"type": "absorbing"}, {"region": "ymax", "type": "free"}],
    "source": [{"point": [450, 100], "signal": "ricker(t, 2)", "amplitude": 1e9}],
    "receiver": [{"name": "surface", "point": [700, 400]}, {"name": "borehole", "point": [700, 200]}],
    "time": {"end": 3},
    "accuracy": {"receivers": 0.05 if small else 0.01},
}

# Training solves where the bound is worst, until the bound meets the tolerance over the whole range.
result = wavepod.run(ground)
sweep = wavepod.sweep(result.model, {"soil": np.linspace(300, 500, 21 if small else 101)}, bounds=True)

if MPI.COMM_WORLD.rank == 0:
    print(f"{result.model.modes} modes, on elements of degree {result.accuracy.degree}")
    print(f"estimated error of the traces: {result.accuracy.total:.2e}; reached: {result.reached}")
    print(f"largest bound of the sweep: {sweep.bounds.max():.2e}")
    amplification = sweep.peak[:, 0] / sweep.peak[:, 1]
    print(f"the surface moves {amplification.min():.2f} to {amplification.max():.2f} times as much as the borehole")

sweep.save("results/ground")
wavepod.write_report(sweep, "results/ground/report.html")
