"""Time and memory as the steps and the unknowns grow."""

import resource
import tempfile
import time

from mpi4py import MPI

from measuring import call, pulse, row

import wavepod


def shaken_box(cells, steps, step, **reduction):
    """A steady tone in a damped box, whose data have the same rank however long it runs."""
    return {
        "mesh": {"size": [1.0] * len(cells), "cells": cells},
        "material": [{"speed": 1, "viscous": 3}],
        "boundary": [{"type": "absorbing"}],
        "source": [{"point": [0.3] * len(cells), "signal": "sin(12*t) * tanh(2*t)**4"}],
        "receiver": [{"name": "r", "point": [0.7] * len(cells)}],
        "time": {"end": steps * step, "step": step},
        "reduction": reduction,
    }


def measure(problem, estimate=False, frames=0):
    """The summary, with the time to save, and each rank's peak memory in GB."""
    result, comm = wavepod.run(problem, frames=frames, estimate=estimate), MPI.COMM_WORLD
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        result.save(comm.bcast(folder))
    summary = result.summary
    summary["seconds"]["saving"] = time.perf_counter() - start
    return summary, comm.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9)


def main():
    call("scaling", "measure", shaken_box([4, 4], 20, 0.01))  # compiles the forms
    (short, (low,)), (long, (high,)), (wide, _) = (
        call("scaling", "measure", shaken_box([cells] * 2, steps, step, modes=30))
        for cells, steps, step in ((100, 2000, 4e-3), (100, 20_000, 4e-3), (200, 2000, 2e-3))
    )
    times = [each["seconds"]["total"] for each in (short, long, wide)]
    row("Peak memory of `run`, 20,000 steps", "2,000 steps", high / low, f"{high:.2f} GB")
    row("Time of `run`, 20,000 steps", "2,000 steps", times[1] / times[0], f"{times[1]:.1f} s")
    row("Time of `run`, 40,401 unknowns", "10,201 unknowns", times[2] / times[0], f"{times[2]:.1f} s")
    damped = (
        pulse([160] * 2, 1e-3, steps, kelvin_voigt=1e-3) | {"reduction": {"modes": 40}} for steps in (1000, 10_000)
    )
    (_, (low,)), (_, (high,)) = (call("scaling", "measure", each, True) for each in damped)
    row("Peak memory of `run` with its estimate, a pulse for 10,000 steps", "1,000 steps", high / low, f"{high:.2f} GB")


def millions():
    """A pulse through a cube of spectral elements, with 30 modes, the check and the report's frames."""
    problem = shaken_box([21] * 3, 150, 0.0025, modes=30)
    problem["mesh"] |= {"elements": "spectral", "degree": 6}
    problem["source"][0]["signal"] = "ricker(t, 15)"
    summary, (peak,) = call("scaling", "measure", problem, False, 48)
    note = f"{summary['unknowns']:,} took {peak:.1f} GB and {summary['seconds']['total']:.0f} s"
    row("Unknowns that train in 12 GB, on spectral elements", "a million", summary["unknowns"] * 12e-6 / peak, note)


def million():
    summary, peaks = call("scaling", "measure", shaken_box([99] * 3, 400, 5e-3, tolerance=1e-3), ranks=2)
    stages = ", ".join(f"{name} {seconds:.0f} s" for name, seconds in summary["seconds"].items() if seconds > 0.5)
    memory = " + ".join(f"{peak:.1f}" for peak in peaks)
    result = f"r = {summary['pod']['modes']}, bound {summary['bound']['relative_energy']:.1e}"
    row(
        f"Peak memory of `run`, {summary['unknowns']:,} unknowns, two ranks",
        "12 GB",
        sum(peaks) / 12,
        f"{memory} GB; {result}; {stages}",
    )
