"""Small problems, and a POD of bare snapshots."""

import numpy as np

from wavepod.pod.engine import GramStream, PodAccuracy
from wavepod.pod.product import InnerProduct
from wavepod.runtime.operators import Assembled
from wavepod.runtime.sparse import symmetric_matrix

KINDS = ("standard", "dq", "ddq", "blended")
_PULSES = (
    "x * (1 - x) * exp(-60 * (x - 0.4)**2)",
    "x * (1 - x) * y * (1 - y) * exp(-30 * ((x - 0.4)**2 + (y - 0.3)**2))",
    "x * (1 - x) * y * (1 - y) * z * (1 - z) * exp(-10 * ((x - 0.4)**2 + (y - 0.3)**2 + z**2))",
)


def pulse(dimension=1, end=1.5, steps=150, **tables):
    """Within the hypotheses of the theorems, with the parameters D and G."""
    return {
        "mesh": {"size": [1.0] * dimension, "cells": [(40, 9, 5)[dimension - 1]] * dimension},
        "parameters": {"D": {"value": 0.2}, "G": {"value": 0.002}},
        "material": [{"speed": 1.3, "viscous": "D", "kelvin_voigt": "G"}],
        "initial": {"displacement": _PULSES[dimension - 1], "velocity": _PULSES[dimension - 1]},
        "time": {"end": end, "step": end / steps},
    } | tables


def random_product(random, size):
    """An inner product whose matrix has a condition number of 1e4, and that matrix."""
    from mpi4py import MPI

    turn = np.linalg.qr(random.normal(size=(size, size)))[0]
    matrix = turn * np.logspace(-2, 2, size) @ turn.T
    return InnerProduct(
        Assembled(symmetric_matrix(matrix, MPI.COMM_SELF, "matrix")), MPI.COMM_SELF, np.arange(size)
    ), matrix


def basis_of(vectors, product, cutoff=1e-14, cap=100):
    stream = GramStream(product, PodAccuracy(len(vectors), cutoff, cap))
    stream.add(vectors)
    return stream.basis()


def written_out(kind, u, step, tau):
    """A kind's vectors times the roots of their weights, straight from its definition."""
    velocity, acceleration = np.diff(u, axis=0) / step, np.diff(u, 2, axis=0) / step**2
    blend = (u[2:] + 2 * u[1:-1] + u[:-2]) / 4 + tau * (u[2:] - u[:-2]) / step + tau**2 * acceleration
    parts = {
        "standard": [step**0.5 * u],
        "dq": [u[0], step**0.5 * velocity],
        "ddq": [u[0], velocity[0], step**0.5 * acceleration],
        "blended": [(u[0] + u[1]) / 2, tau * velocity[0], (step / (4 * tau)) ** 0.5 * blend],
    }
    return np.vstack(parts[kind])


def sequences(z, step):
    return {
        "states": z,
        "averages": (z[1:] + z[:-1]) / 2,
        "velocities": (z[1:] - z[:-1]) / step,
        "centred_velocities": (z[2:] - z[:-2]) / (2 * step),
    }


def squares(rows, matrix):
    return np.einsum("ij,jk,ik->i", rows, matrix, rows)


def rest(rows, modes, matrix):
    """What the projection on `modes` that is orthogonal in `matrix` leaves."""
    return rows - np.linalg.solve(modes @ matrix @ modes.T, modes @ matrix @ rows.T).T @ modes


def rebuild(rule, blocks):
    """The snapshots uⁿ that gave these blocks of vectors. For `ddq` this is Janes and Singler's Lemma 3.3."""
    step, (on_u, on_velocity, on_acceleration) = rule.step, rule.body
    gain = on_u * step**2 + on_velocity * step + on_acceleration
    coast = np.array([[1, step], [0, 1]])
    kick = np.array([step**2, step]) / gain
    advance = np.column_stack([coast - np.outer(kick, rule.body[:2] @ coast), kick])
    state = None
    for block in blocks:
        snapshots, start = np.empty_like(block), 0
        if state is None:
            state = np.vstack([np.linalg.solve(rule.head, block[:2]), block[0]])
            snapshots[0], start = state[0], 2
            state[0] += step * state[1]
            snapshots[1] = state[0]
        for index in range(start, len(block)):
            state[2] = block[index]
            state[:2] = advance @ state
            snapshots[index] = state[0]
        yield snapshots
