"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


def best_time(work, repeats=3):
    """The least time of a few, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def mean_time(work, seconds):
    """Of as many calls as fill that time."""
    start, calls = time.perf_counter(), 0
    while time.perf_counter() - start < seconds:
        work()
        calls += 1
    return (time.perf_counter() - start) / calls


def require_agreement(ours, theirs, tolerance, what):
    distance = np.linalg.norm(np.subtract(ours, theirs)) / np.linalg.norm(theirs)
    if not distance <= tolerance:
        sys.exit(f"{what}: the answers differ by {distance:.1e}, and may by {tolerance:.0e}")


def row(work, beside, ratio, note):
    print(f"| {work} | {beside} | {ratio:,.{2 if ratio < 3 else 1 if ratio < 100 else 0}f} | {note} |", flush=True)


def launch(*arguments, ranks=1, cwd=None):
    """Python on `ranks` ranks, with one thread each. Returns what it printed."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    command = ["mpirun", "-n", str(ranks), sys.executable, *map(str, arguments)]
    done = subprocess.run(
        command, env=os.environ | threads, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def call(module, function, *arguments, ranks=1):
    """A function of one of these files, in new processes. Returns rank 0's result."""
    script = (
        f"from mpi4py import MPI; import json, {module}; found = {module}.{function}(*{arguments!r})\n"
        "if MPI.COMM_WORLD.rank == 0: print(json.dumps(found))"
    )
    return json.loads(launch("-c", script, ranks=ranks, cwd=HERE).splitlines()[-1])


def released_source(folder, commit):
    """A copy of an earlier release from the history. Python takes it where that folder is its working one."""
    source = Path(folder, commit)
    source.mkdir(exist_ok=True)
    archive = subprocess.run(
        ["git", "archive", commit, "wavepod", "docs"], cwd=HERE.parent, capture_output=True, check=True
    )
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=source, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", "wavepod"], cwd=source, check=True)
    return source


def bandwidth():
    """Bytes a second that one core moves in y += a x, on vectors far larger than the cache."""
    from scipy.linalg.blas import daxpy

    x, y = np.ones((2, 2**25))
    return 24 * len(x) / best_time(lambda: daxpy(x, y, a=0.5), 5)[0]


def matrix_rate():
    """Operations a second of one core in a large dense product."""
    matrix = np.ones((2000, 2000))
    return 2 * 2000**3 / best_time(lambda: matrix @ (matrix + 1), 4)[0]


def pulse(cells, step, steps, **material):
    """exp(−200 ‖x − 0.4‖²) in the unit box."""
    square = " + ".join(f"({name} - 0.4)**2" for name in "xyz"[: len(cells)])
    return {
        "mesh": {"size": [1.0] * len(cells), "cells": cells},
        "material": [{"speed": 1, **material}],
        "initial": {"displacement": f"exp(-200 * ({square}))"},
        "receiver": [{"name": "r", "point": [0.5] * len(cells)}],
        "time": {"end": step * steps, "step": step},
    }
