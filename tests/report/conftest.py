import shutil

import numpy as np
import pytest
import unestimated

import wavepod
from wavepod.system.fields import FieldSeries

BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def names():
    """What HTML, mathtext, a legend or matplotlib's font would each take for something else."""
    return ["<b>bold</b>", "$x^$", "_hidden", "客厅"]


@pytest.fixture(scope="session")
def problem(names):
    return {
        "mesh": {"size": [2.0, 1.0], "cells": [10, 5], "degree": 2},
        "parameters": {"drag": {"value": 0.5, "range": [0.2, 1.0]}, "gain": {"value": 1.0, "range": [0.5, 2.0]}},
        "material": [{"speed": 1, "viscous": "drag"}],
        "source": [{"name": "<i>clap", "point": [0.5, 0.4], "signal": "ricker(t, 0.8)", "amplitude": "gain"}],
        "receiver": [{"name": name, "point": [0.8 + 0.3 * index, 0.7]} for index, name in enumerate(names)],
        "time": {"end": 4, "step": 0.04},
        "reduction": {"tolerance": 0.01},
    }


@pytest.fixture(scope="session")
def run(problem):
    return unestimated.run(problem, frames=8)


@pytest.fixture(scope="session")
def string():
    return {
        "mesh": {"size": [1.0], "cells": [12], "degree": 3},
        "material": [{"speed": 1}],
        "initial": {"displacement": "sin(pi * x)"},
        "time": {"end": 1, "step": 0.01},
        "reduction": {"modes": 2},
    }


@pytest.fixture(scope="session")
def interpolated():
    """Makes the series of exact(points, time), on a mesh of the unit cell whose points `warp` may move."""
    from mpi4py import MPI  # noqa: I001
    from dolfinx import fem, mesh

    from wavepod.fem.geometry import Geometry
    from wavepod.full.distribution import SpreadVectors
    from wavepod.fem.numbering import space_layout

    def make(cell, degree, exact, times=(0.0,), count=2, warp=None):
        kind = mesh.CellType[cell]
        if cell == "interval":
            domain = mesh.create_unit_interval(MPI.COMM_SELF, count)
        elif cell in ("triangle", "quadrilateral"):
            domain = mesh.create_unit_square(MPI.COMM_SELF, count, count, kind)
        else:
            domain = mesh.create_unit_cube(MPI.COMM_SELF, count, count, count, kind)
        if warp:
            domain.geometry.x[:] = warp(domain.geometry.x)
        space = fem.functionspace(domain, ("Lagrange", degree, exact(np.zeros((1, 3)), 0).shape[1:]))
        rows = np.array([exact(space.tabulate_dof_coordinates(), time).ravel() for time in times])
        vectors = SpreadVectors(space_layout(Geometry(domain), space, {}, {}), (rows,))
        return FieldSeries(np.array(times), np.eye(len(times)), vectors)

    return make


@pytest.fixture(scope="session")
def renderer(run):
    """Skips where VTK finds no OpenGL, and only there."""
    try:
        wavepod.plot_field(run.full)
    except wavepod.SetupError as error:
        if "no working OpenGL" not in str(error):
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="package")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("there is no chromium on PATH to open the report in")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=BROWSER_FLAGS)
