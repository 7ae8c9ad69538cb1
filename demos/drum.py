"""A drum in the shape of an equilateral triangle, against the frequencies that Lamé found for it.

mpirun -n 2 python demos/drum.py [--small]
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np

import wavepod

small = "--small" in sys.argv
comm, folder = MPI.COMM_WORLD, Path("results/drum")

# A mesh file may come from any mesher. This one is a single triangle in Medit's format, which wavepod refines.
if comm.rank == 0:
    folder.mkdir(parents=True, exist_ok=True)
    corners = f"0 0 0\n1 0 0\n0.5 {3**0.5 / 2} 0"
    (folder / "drum.mesh").write_text(
        f"MeshVersionFormatted 2\nDimension 2\nVertices\n3\n{corners}\nTriangles\n1\n1 2 3 1\nEnd\n"
    )
comm.Barrier()

drum = wavepod.assemble(
    {
        "mesh": {"file": folder / "drum.mesh", "refine": 4, "degree": 3},
        "material": [{"speed": 200, "viscous": 8, "kelvin_voigt": 0.02}],
        "initial": {"velocity": "exp(-((x - 0.4)**2 + (y - 0.25)**2) / 0.008)"},  # the stick's blow
        "receiver": [{"name": "microphone", "point": [0.6, 0.2]}],
        "time": {"end": 0.05},
        "accuracy": {"receivers": 0.1 if small else 0.02},
    }
)

# With side 1 and speed c they are (2c/3) √(m² + mn + n²), for whole m, n ≥ 1.
found = np.array(wavepod.info(drum, frequencies=6)["frequencies"])
exact = np.sort([400 / 3 * np.sqrt(m * m + m * n + n * n) for m in range(1, 5) for n in range(1, 5)])[:6]

# Train on a twentieth of a second, and let the reduced model ring for a whole one.
result = wavepod.run(drum, tolerance=1e-2)
ringing = result.model.predict(until=1.0)

if comm.rank == 0:
    for ours, theirs in zip(found, exact, strict=True):
        print(f"{ours:9.4f} Hz, exactly {theirs:9.4f} Hz")
    print(f"estimated error of the traces: {result.accuracy.total:.2e}; reached: {result.reached}")
    print(f"largest relative difference: {np.abs(found / exact - 1).max():.2e}")
    spectrum = np.abs(np.fft.rfft(ringing.traces["microphone"][:-1]))
    print(f"loudest tone of {result.model.modes} modes: {spectrum.argmax()} Hz")

wavepod.write_wav(ringing.traces, folder / "drum.wav")
wavepod.write_report(result, folder / "report.html")
