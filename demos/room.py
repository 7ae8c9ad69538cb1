"""A room: train a reduced model, save it, predict with it, and find the walls from a noisy measurement.

mpirun -n 2 python demos/room.py [--small]
"""

import sys

from mpi4py import MPI

import numpy as np

import wavepod

small = "--small" in sys.argv

room = wavepod.assemble(
    {
        "mesh": {"size": [4.2, 3.1, 2.5], "cells": [4, 3, 3] if small else [6, 4, 3], "degree": 2},
        "parameters": {
            "panel": {"value": 0.4, "range": [0.1, 0.6]},
            "walls": {"value": 0.05, "range": [0.02, 0.1]},
        },
        "material": [{"speed": 343}],
        "boundary": [
            {"type": "absorbing", "admittance": "walls"},
            {"region": "xmin", "type": "absorbing", "admittance": "panel"},
        ],
        "source": [{"name": "speaker", "point": [3.3, 1.0, 1.3], "signal": f"ricker(t, {50 if small else 80})"}],
        "receiver": [{"name": "sofa", "point": [1.0, 2.2, 1.1]}, {"name": "desk", "point": [2.4, 0.5, 0.8]}],
        "time": {"end": 0.15},
        "accuracy": {"receivers": 0.05 if small else 0.01},
    }
)

result = wavepod.run(room)
result.save("results/room")
wavepod.write_report(result, "results/room/report.html")

# From here on nothing needs FEniCSx, but for the full solve that plays the measurement.
model = wavepod.load_model("results/room/rom.h5")
prediction = model.predict({"panel": 0.2, "walls": 0.08})

truth = wavepod.solve(room, {"panel": 0.27, "walls": 0.064}).traces
noise = 0.01 * truth.values.std() * np.random.default_rng(0).standard_normal(truth.values.shape)
fit = wavepod.fit(model, wavepod.Traces(truth.times, truth.names, truth.values + noise))
wavepod.write_report(fit, "results/room/fit.html")

if MPI.COMM_WORLD.rank == 0:
    print(f"estimated error of the traces: {result.accuracy.total:.2e}; reached: {result.reached}")
    print(f"a prediction takes {1e3 * prediction.seconds:.1f} ms; its bound is {prediction.bound.relative_energy:.1e}")
    for name, value in fit.parameters.items():
        print(f"{name} = {value:.4f} +/- {fit.uncertainty[name]:.4f}")
