"""A noise barrier on hard ground under an open sky, and its insertion loss by third octave.

mpirun -n 2 python demos/barrier.py [--small]
"""

import sys

from mpi4py import MPI

import numpy as np

import wavepod

small = "--small" in sys.argv
peak = 100 if small else 250  # Hz, of the pulse
bands = peak * 2 ** (np.arange(-4, 4) / 3)

air = {"speed": 343, "density": 1.2}
# As heavy as concrete, it is rigid to the air. A real speed would only shorten the time step.
barrier = {"where": "x > 5 and x < 5.25 and y < 2.5", "density": 2400}
street = {  # a cross-section, in metres
    "physics": {"field": "pressure", "units": "SI"},
    "mesh": {"size": [14, 4]},
    "boundary": [{"type": "open"}, {"region": "ymin", "type": "rigid"}],
    "source": [{"name": "traffic", "point": [2, 0.3], "signal": f"ricker(t, {peak})"}],
    "receiver": [{"name": "garden", "point": [9, 0.5]}, {"name": "window", "point": [13, 1.5]}],
    "time": {"end": 0.06 + 6 / peak},
    "accuracy": {"receivers": 0.03},
}
bare = wavepod.solve(street | {"material": [air]})
screened = wavepod.solve(street | {"material": [air, barrier]})


def band_levels(traces):
    """(bands, receivers): the mean of |H|² in dB, but for a constant."""
    frequencies = np.outer(bands, 2 ** np.linspace(-1 / 6, 1 / 6, 15))
    spectra = np.exp(-2j * np.pi * frequencies[..., None] * traces.times) @ traces.values * traces.times[1]
    pulse = frequencies**2 * np.exp(-((frequencies / peak) ** 2))
    return 10 * np.log10(np.mean(np.abs(spectra / pulse[..., None]) ** 2, axis=1))


if MPI.COMM_WORLD.rank == 0:
    print(screened.verdict.sentences[0])
    print("Insertion loss in dB:", *screened.traces.names)
    for band, losses in zip(bands, band_levels(bare.traces) - band_levels(screened.traces), strict=True):
        print(f"{band:5.0f} Hz", *(f"{each:6.1f}" for each in losses))

screened.save("results/barrier")
wavepod.write_report(screened, "results/barrier/report.html")
