"""A function of one degree is one of the next, so summed over the blocks, its integrals are what they were."""

import numpy as np
import pytest
from fem.test_grids import media_in, mixed_cells, write_media
from problems import PLATE

import wavepod
from wavepod.fem.blocks import finer_blocks
from wavepod.runtime.sparse import multiply
from wavepod.train.projection import project

PLAIN = PLATE | {"initial": {}, "mesh": {"size": [1.0, 0.75], "cells": [6, 5]}}
ROOM = {
    "physics": {"field": "pressure"},
    "mesh": {"size": [2.0, 1.5, 1.0], "cells": [2, 2, 2]},
    "parameters": {"c": 343, "panel": 0.2},
    "material": [{"speed": "c", "density": 1.2}, {"where": "x > 1", "density": 3, "q": 20, "q_frequency": 60}],
    "boundary": [
        {"region": "ymin", "type": "absorbing", "admittance": "panel"},
        {"region": "xmin", "type": "absorbing", "porous": {"resistivity": 20000, "thickness": 0.1}},
    ],
    "source": [{"point": [0.4, 0.5, 0.3], "signal": "ricker(t, 60)"}],
    "receiver": [{"name": "middle", "point": [1.0, 0.75, 0.5]}],
    "time": {"end": 0.05},
}


def mixed_with_a_grid(folder):
    material = write_media(folder / "model.csv", 2, {"density": media_in(2)["density"]}) | {"speed": 1}
    mesh = {"file": str(mixed_cells(folder / "a.msh"))}
    return PLAIN | {"mesh": mesh, "material": [material], "boundary": [{"type": "absorbing"}]}


@pytest.mark.parametrize(
    "problem", [lambda _: PLAIN, lambda _: ROOM, mixed_with_a_grid], ids=["plate", "room", "mixed"]
)
def test_the_blocks_add_up_to_the_model(problem, tmp_path):
    full = wavepod.assemble(problem(tmp_path))
    vectors = np.random.default_rng(0).normal(size=(4, len(full.layout.labels)))
    vectors[:, full.fixed] = 0
    whole = project(full, vectors)
    parts = [project(block.model, multiply(block.embedding, vectors)) for block in finer_blocks(full, 7)]
    assert len(parts) > 1
    for name in ("mass", "damping", "stiffness", "loads", "probes"):
        expected, summed = getattr(whole, name), sum(getattr(part, name) for part in parts)
        np.testing.assert_allclose(summed, expected, rtol=0, atol=1e-4 * np.abs(expected).max(), err_msg=name)
