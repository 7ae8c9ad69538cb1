"""An earthquake under a sedimentary basin: train over the sediments' speed, and fit that to records in miniSEED.

mpirun -n 2 python demos/basin.py [--small]
"""

import sys
from pathlib import Path

from mpi4py import MPI

import wavepod

# A pulse of longer period needs fewer cells and modes.
small = {"source.signal": "ricker(t, 0.4)", "accuracy.receivers": 0.05} if "--small" in sys.argv else {}
path = Path(__file__).with_name("basin") / "basin.toml"

# These stand for the measured records: the same earthquake, under sediments that are 6% slower.
quake = wavepod.solve(wavepod.load_problem(path, small | {"soil": 0.94}))
quake.save("results/basin-quake", "mseed")

result = wavepod.run(wavepod.load_problem(path, small))
fitted = wavepod.fit(result.model, "results/basin-quake/receivers.mseed", shift=True)

if MPI.COMM_WORLD.rank == 0:
    print(f"{result.model.modes} modes for {result.summary['unknowns']:,} unknowns")
    print(f"estimated error of the traces: {result.accuracy.total:.2e}; reached: {result.reached}")
    print(f"soil = {fitted.parameters['soil']:.4f}")

fitted.save("results/basin")
wavepod.write_report(fitted, "results/basin/report.html")
