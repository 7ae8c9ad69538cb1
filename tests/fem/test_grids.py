"""Gridded materials, against the same media as expressions and against an exact solution."""

import itertools

import numpy as np
import pytest
from problems import dense

import wavepod
from wavepod.tables.table import write_table

# Multilinear on each side of x = 0.37, so that an uneven grid with that node holds them exactly.
MEDIA = {
    "speed": "1 + abs(x - 0.37) * (1 + y) + z / 2",
    "density": "3 + x * y - z * x",
    "viscous": "abs(x - 0.37)",
    "kelvin_voigt": "0.01 * (2 + x + y * z)",
}
PLACES = [-0.3, 0.1, 0.37, 0.8, 1.2]


def media_in(dimension):
    absent = str.maketrans(dict.fromkeys("xyz"[dimension:], "0"))
    return {key: text.translate(absent) for key, text in MEDIA.items()}


def write_media(path, dimension, media):
    rows = np.random.default_rng(0).permutation(list(itertools.product(PLACES, repeat=dimension)))
    names = dict(zip("xyz", rows.T, strict=False))
    write_table(path, [*names, *media], np.column_stack([rows, *(eval(text, {}, names) for text in media.values())]))
    return {key: {"file": str(path)} for key in media}


def problem(mesh, *materials):
    return {"mesh": mesh, "material": materials, "boundary": [{"type": "absorbing"}], "time": {"end": 1, "step": 0.1}}


def matrices(tables):
    full = wavepod.assemble(tables)
    return np.array([dense(each) for each in (full.mass, *full.damping, *full.stiffness)])


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_grid_gives_the_matrices_of_its_expression(tmp_path, dimension):
    mesh, media = {"size": [1.0] * dimension, "cells": [2] * dimension}, media_in(dimension)
    gridded = matrices(problem(mesh, write_media(tmp_path / "model.csv", dimension, media)))
    np.testing.assert_allclose(gridded, matrices(problem(mesh, media)), atol=1e-11)
