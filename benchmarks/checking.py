"""The check of a mesh from a file, beside the assembly that follows it, at a million cells."""

import time
from dataclasses import replace

import numpy as np
from measuring import row

import wavepod
from wavepod.mesh.check import check_mesh
from wavepod.mesh.generate import generate_simplices


def processor_time(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def turned(mesh):
    """Walls that run along the axes would make the search for contacts easier than it usually is."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(mesh.points.shape[1],) * 2))[0]
    return replace(mesh, points=mesh.points @ turn)


def main():
    for name, cells in ("triangles", [708] * 2), ("tetrahedra", [56] * 3):
        box = {"size": [1.0] * len(cells), "cells": cells}
        problem = {"mesh": box, "material": [{"speed": 1}], "time": {"end": 1, "step": 0.1}}
        wavepod.assemble(problem | {"mesh": box | {"cells": [2] * len(cells)}})  # compiles the forms
        mesh = turned(generate_simplices([np.linspace(0, 1, count + 1) for count in cells]))
        checking, warnings = processor_time(check_mesh, mesh)
        assert not warnings, warnings
        assembling, _ = processor_time(wavepod.assemble, problem)  # a generated box is not checked
        note = f"{checking:.1f} s against {assembling:.1f} s"
        row(f"Checking {len(mesh.cells):,} {name}", "their assembly at degree 1", assembling / checking, note)
