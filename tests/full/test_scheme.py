"""The full model against identities and exact solutions."""

import numpy as np
import pytest
import unestimated
from problems import PLATE, dense, halves, square_grid, write_gmsh

import wavepod


def matrices(full):
    return dense(full.mass), sum(map(dense, full.damping), 0 * dense(full.mass)), sum(map(dense, full.stiffness))


def energies(full):
    (mass, _, stiffness), u = matrices(full), np.array(list(full.snapshots()))
    velocity, mean = np.diff(u, axis=0) / full.structure.step, (u[1:] + u[:-1]) / 2
    return u, (np.sum(velocity @ mass * velocity, axis=1) + np.sum(mean @ stiffness * mean, axis=1)) / 2


@pytest.mark.parametrize("cells", [[60], [9, 8], [4, 5, 4]])
def test_energy_is_conserved_without_damping(cells):
    problem = {
        "mesh": {"size": [1.0] * len(cells), "cells": cells},
        "material": [{"speed": 2, "density": 3}],
        "initial": {"displacement": "x * (1 - x)", "velocity": 1},
        "time": {"end": 5, "step": 0.01},
    }
    energy = energies(wavepod.assemble(problem))[1]
    assert np.ptp(energy) < 1e-10 * energy[0]


def test_energy_changes_by_the_work_of_the_load_less_the_dissipation():
    full = wavepod.assemble(PLATE | {"boundary": PLATE["boundary"][:2]})
    (u, energy), step = energies(full), 0.01
    centred = (u[2:] - u[:-2]) / (2 * step)
    signal = full.structure.signals["tap"](step * np.arange(len(u)))
    work = np.convolve(signal, [0.25, 0.5, 0.25], "valid") * (centred @ full.loads[0])
    dissipation = np.sum(centred @ matrices(full)[1] * centred, axis=1)
    assert np.diff(energy) / step == pytest.approx(work - dissipation, abs=1e-9 * dissipation.max())


def standing_wave_error(mesh, dimension, step, end, viscous=0.4, kelvin_voigt=0.01):
    """The RMS error at many points, for the lowest mode of the unit box."""
    points = np.random.default_rng(0).uniform(0.05, 0.95, (40, dimension))
    problem = {
        "mesh": mesh,
        "material": [{"speed": 1.5, "density": 2, "viscous": viscous, "kelvin_voigt": kelvin_voigt}],
        "initial": {"displacement": "*".join(f"sin(pi*{name})" for name in "xyz"[:dimension])},
        "receiver": [{"name": f"r{index}", "point": point.tolist()} for index, point in enumerate(points)],
        "time": {"end": end, "step": step},
    }
    traces, square = unestimated.solve(problem).traces, dimension * np.pi**2
    rate = (viscous + kelvin_voigt * square) / 2
    omega, t = np.sqrt(1.5**2 * square - rate**2), traces.times[:, None]
    amplitude = np.exp(-rate * t) * (np.cos(omega * t) + rate / omega * np.sin(omega * t))
    return np.sqrt(np.mean((traces.values - amplitude * np.sin(np.pi * points).prod(axis=1)) ** 2))


def box(dimension, cells, degree):
    return {"size": [1.0] * dimension, "cells": [cells] * dimension, "degree": degree}


@pytest.mark.parametrize(("dimension", "cells", "degree"), [(1, 20, 4), (2, 8, 4), (3, 5, 3)])
def test_second_order_in_time(dimension, cells, degree):
    coarse, fine = (standing_wave_error(box(dimension, cells, degree), dimension, step, 1) for step in (0.04, 0.02))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("dimension", "degree", "cells"),
    [(1, 1, 16), (1, 2, 8), (1, 3, 8), (1, 4, 4), (2, 1, 16), (2, 2, 8), (2, 3, 4), (2, 4, 5), (3, 1, 8), (3, 2, 4)],
)
def test_order_p_plus_one_in_space(dimension, degree, cells):
    end, step = (0.2, 2e-3) if degree < 3 else (0.05, 1e-4)
    coarse, fine = (standing_wave_error(box(dimension, n, degree), dimension, step, end) for n in (cells, 2 * cells))
    assert np.log2(coarse / fine) > degree + 0.65


@pytest.mark.parametrize("shape", ["quadrilaterals", "mixed"])
@pytest.mark.parametrize("degree", [1, 3])
def test_distorted_quadrilaterals_converge_at_their_order(tmp_path, shape, degree):
    points, quads = square_grid(4, wobble=0.2)
    blocks = [(3, 1, quads)] if shape == "quadrilaterals" else [(3, 1, quads[::2]), (2, 1, halves(quads[1::2]))]
    mesh = {"file": write_gmsh(tmp_path / "square.msh", points, blocks), "degree": degree}
    first = 2 if degree == 1 else 0
    coarse, fine = (standing_wave_error(mesh | {"refine": n}, 2, 2e-4, 0.1) for n in (first, first + 1))
    assert np.log2(coarse / fine) > degree + 0.65


def test_a_driven_boundary_a_spread_source_and_varying_coefficients_give_a_made_up_solution():
    # u = cos(2t) (1 + x²), with ρ = 2, c² = 1 + x, D = 0.5 and G = 0.1.
    def error(step):
        problem = {
            "mesh": {"size": [1.0], "cells": [8], "degree": 2},
            "material": [{"speed": "sqrt(1 + x)", "density": 2, "viscous": 0.5, "kelvin_voigt": 0.1}],
            "boundary": [{"type": "fixed", "profile": "1 + x**2", "signal": "cos(2*t)"}],
            "initial": {"displacement": "1 + x**2"},
            "source": [
                {"profile": "-8 * (1 + x**2) - 2 * (2 + 4*x)", "signal": "cos(2*t)"},
                {"profile": "(1 + x**2) - 0.4", "signal": "sin(2*t)", "amplitude": -2},
            ],
            "receiver": [{"name": "inside", "point": [0.3]}, {"name": "end", "point": [1.0]}],
            "time": {"end": 3, "step": step},
        }
        traces = unestimated.solve(problem).traces
        return np.abs(traces.values - np.cos(2 * traces.times)[:, None] * [1.09, 2]).max(axis=0)

    coarse, fine = error(0.01), error(0.005)
    assert fine[0] < 1e-4
    assert fine[1] < 1e-14
    assert coarse[0] / fine[0] == pytest.approx(4, abs=0.2)
