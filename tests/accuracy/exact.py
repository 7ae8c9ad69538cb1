"""Problems with exact traces. Each function gives a problem's tables, and a function from times to its traces."""

import itertools

import numpy as np
from scipy.special import hankel2, jn_zeros, jv

import wavepod
from wavepod.accuracy.stepping import solve_finely


def ricker(t, frequency):
    a = (np.pi * frequency * (t - 1.5 / frequency)) ** 2
    return (1 - 2 * a) * np.exp(-a)


def named(points):
    return [{"name": f"r{index}", "point": list(point)} for index, point in enumerate(points)]


def from_transfer(transfer, frequency):
    """The response to a Ricker pulse. A decay that is undone afterwards keeps the transform's periods apart."""

    def traces(times):
        count, step = 8 * len(times), times[1]
        t, decay = step * np.arange(count), 1.5 / times[-1]
        omega = 2 * np.pi * np.fft.rfftfreq(count, step)
        band = omega < 2 * np.pi * 5 * frequency
        pulse, response = np.fft.rfft(ricker(t, frequency) * np.exp(-decay * t)), transfer(omega[band] - 1j * decay)
        spectrum = np.zeros((len(omega), response.shape[1]), complex)
        spectrum[band] = pulse[band, None] * response
        return (np.fft.irfft(spectrum, count, axis=0) * np.exp(decay * t)[:, None])[: len(times)]

    return traces


def box(cells, degree, end=0.3):
    """A rigid room, by mirror images."""
    size, source, receivers = np.array([4, 3, 2.5]), np.array([3.2, 1.1, 1.4]), [(1.0, 2.2, 1.2), (2.1, 0.8, 2.0)]

    def traces(times):
        reach = (343 * times[-1] / (2 * size)).astype(int) + 1
        axes = [
            np.concatenate([2 * length * np.arange(-n, n + 1) + sign * place for sign in (1, -1)])
            for length, n, place in zip(size, reach, source, strict=True)
        ]
        images, found = np.array(list(itertools.product(*axes))), np.zeros((len(times), len(receivers)))
        for column, point in enumerate(receivers):
            ranges = np.linalg.norm(images - point, axis=1)
            ranges = ranges[ranges < 343 * times[-1]]
            for row, t in enumerate(times):
                near = ranges[np.abs(t - ranges / 343 - 1.5 / 70) < 1.5 / 70]
                found[row, column] = np.sum(ricker(t - near / 343, 70) / near) / (4 * np.pi * 343**2)
        return found

    return {
        "mesh": {"size": size.tolist(), "cells": cells, "degree": degree},
        "material": [{"speed": 343}],
        "boundary": [{"type": "free"}],
        "source": [{"point": source.tolist(), "signal": "ricker(t, 70)"}],
        "receiver": named(receivers),
        "time": {"end": end},
    }, traces


def plane(cells, degree, side=13, direction=(0.8, 0.6), viscous=0.0):
    """A pulse through a rigid square, by Hankel functions and mirror images. It travels `side` − 3 wavelengths."""
    way = (side - 3) * np.array(direction)
    source, receiver = side / 2 - way / 2 + 0.013, side / 2 + way / 2 + 0.013
    axes = [[place, -place, 2 * side - place] for place in source]
    ranges = np.linalg.norm(np.array(list(itertools.product(*axes))) - receiver, axis=1)

    def transfer(omega):
        wavenumber = omega * np.sqrt(1 - 1j * viscous / omega)
        return -0.25j * hankel2(0, wavenumber[:, None] * ranges).sum(axis=1, keepdims=True)

    return {
        "mesh": {"size": [side, side], "cells": [cells, cells], "degree": degree},
        "material": [{"speed": 1, "viscous": viscous}],
        "boundary": [{"type": "free"}],
        "source": [{"point": source.tolist(), "signal": "ricker(t, 1)"}],
        "receiver": named([receiver.tolist()]),
        "time": {"end": side},
    }, from_transfer(transfer, 1)


def layered_string(cells, degree, admittance=0.3, kelvin_voigt=1e-4):
    """Two materials, shaken at one end and absorbing at the other, by transfer matrices."""

    def transfer(omega):
        def back(state, length, speed, density):
            modulus = density * (speed**2 + 1j * omega * kelvin_voigt)
            k = omega * np.sqrt(density / modulus)
            cos, sin = np.cos(k * length), np.sin(k * length)
            return cos * state[0] - sin * state[1] / (k * modulus), k * modulus * sin * state[0] + cos * state[1]

        end = np.ones_like(omega), -1j * omega * admittance * 3 * 0.6
        middle = back(end, 0.5, 0.6, 3)
        seen = [back(middle, 0.21, 1, 1)[0], back(end, 0.17, 0.6, 3)[0]]
        return np.column_stack(seen) / back(middle, 0.5, 1, 1)[0][:, None]

    return {
        "mesh": {"size": [1.0], "cells": [cells], "degree": degree},
        "material": [{"speed": 1, "kelvin_voigt": kelvin_voigt}, {"where": "x > 0.5", "speed": 0.6, "density": 3}],
        "boundary": [
            {"region": "xmin", "type": "fixed", "signal": "ricker(t, 3)"},
            {"region": "xmax", "type": "absorbing", "admittance": admittance},
        ],
        "receiver": named([(0.29,), (0.83,)]),
        "time": {"end": 6},
    }, from_transfer(transfer, 3)


def membrane(cells, degree):
    """A damped rectangle with an initial pulse, by its sine series."""
    pulse, points = "exp(-60 * ((x - 0.55)**2 + (y - 0.5)**2))", [(0.31, 0.62), (0.9, 0.33)]
    series = wavepod.series_solution(pulse, size=(1.2, 1.0), viscous=0.3, terms=32)
    return {
        "mesh": {"size": [1.2, 1.0], "cells": [cells, cells], "degree": degree},
        "material": [{"speed": 1, "viscous": 0.3}],
        "initial": {"displacement": pulse},
        "receiver": named(points),
        "time": {"end": 3},
    }, lambda times: series(points, times)


def disc(path, size, degree):
    """A drum in one of its modes, on curved cells that Gmsh writes to `path`."""
    import gmsh

    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.option.setNumber("Mesh.MeshSizeMin", size)
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(3)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    k, point = jn_zeros(0, 3)[-1], (0.33, 0.21)
    # J₀(kr) as the mean of plane waves.
    waves = [f"cos({k * np.cos(a):.15g} * x + {k * np.sin(a):.15g} * y)" for a in np.pi * (np.arange(12) + 0.5) / 12]
    return {
        "mesh": {"file": str(path), "degree": degree},
        "material": [{"speed": 1}],
        "initial": {"displacement": f"({' + '.join(waves)}) / 12"},
        "receiver": named([point]),
        "time": {"end": 5},
    }, lambda times: jv(0, k * np.hypot(*point)) * np.cos(k * times)[:, None]


def finer(path, degree, refine=0):
    """For a problem file with no exact solution: its traces at a higher degree, without the step's error."""

    def traces(times):
        full = wavepod.assemble(wavepod.load_problem(path, {"mesh.degree": degree, "mesh.refine": refine}))
        return solve_finely(full.with_step(times[1]), 1e-4, times[1] / 8, 0).traces.values

    return path, traces
