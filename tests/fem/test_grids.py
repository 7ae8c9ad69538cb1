"""Gridded materials, against the same media as expressions and against an exact solution."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from accuracy.exact import layered_string
from problems import dense, halves, square_grid, write_gmsh, write_problem
from running import distance, python

import wavepod
from wavepod.problem.assignments import parse_assignments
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


def curved_quadrilaterals(path):
    points = np.array(list(itertools.product(np.linspace(0, 1, 5), repeat=2)))
    points += 0.04 * np.sin(4 * points[:, ::-1])
    cell = np.array([0, 10, 12, 2, 5, 11, 7, 1, 6])
    return write_gmsh(path, points, [(10, 1, [cell + first for first in (0, 2, 10, 12)])])


def mixed_cells(path):
    points, quadrilaterals = square_grid(3, wobble=0.2)
    return write_gmsh(path, points, [(3, 1, quadrilaterals[:5]), (2, 1, halves(quadrilaterals[5:]))])


@pytest.mark.parametrize("write", [curved_quadrilaterals, mixed_cells])
def test_curved_and_mixed_meshes_with_a_grid_in_a_part(tmp_path, write):
    mesh, media = {"file": str(write(tmp_path / "a.msh"))}, {"speed": media_in(2)["speed"]}
    gridded, written = (
        matrices(problem(mesh, {"speed": 2}, {"where": "y > 0.4", **each}))
        for each in (write_media(tmp_path / "model.csv", 2, media), media)
    )
    np.testing.assert_allclose(gridded, written, atol=1e-11)


def test_a_rough_grid_leaves_the_matrices_positive(tmp_path):
    random = np.random.default_rng(3)
    rows = np.array(list(itertools.product(np.linspace(0, 1, 15), repeat=3)))
    spikes = np.where(random.random((len(rows), 4)) < 0.02, 1e3, [1e-3, 1e-3, 0, 0])
    write_table(tmp_path / "a.csv", ["x", "y", "z", *MEDIA], np.hstack([rows, spikes]))
    mesh = {"size": [1.0] * 3, "cells": [2] * 3}
    for matrix in matrices(problem(mesh, dict.fromkeys(MEDIA, tmp_path / "a.csv"))):
        values = np.linalg.eigvalsh(matrix)
        assert values[0] > -1e-14 * values[-1]


LAYERS = "x,vs,rho\n0,1,1\n0.5,1,1\n0.5,0.6,3\n1,0.6,3\n1,50,50\n2,50,50\n"


def layers(folder, cells):
    """The second jump is on the absorbing end, which must take the value on its own side."""
    (path := folder / "layers.csv").write_text(LAYERS)
    tables, exact = layered_string(cells, 1)
    grids = {"speed": {"file": str(path), "column": "vs"}, "density": {"file": str(path), "column": "rho"}}
    return tables | {"material": [grids | {"kelvin_voigt": 1e-4}]}, exact


def test_a_jump_is_kept_and_the_accuracy_is_met(tmp_path):
    tables, exact = layers(tmp_path, 21)  # the jump is inside a cell until that is split
    solution = wavepod.solve(tables | {"accuracy": {"receivers": 0.003}})
    assert solution.reached and solution.warnings == []
    assert distance(solution.traces.values, exact(solution.traces.times)) < 0.003


def test_check_and_analyse_see_the_grid(tmp_path):
    tables = layers(tmp_path, 20)[0] | {"time": {"end": 2, "step": 0.01}}
    model = wavepod.run(tables, estimate=False).model
    compared = wavepod.check(tables, model)
    assert compared.error.relative_energy <= compared.bound.relative_energy
    free = {"boundary": [], "initial": {"displacement": "sin(pi * x)"}, "reduction": {"pod": "ddq", "modes": 3}}
    with pytest.raises(wavepod.InputError, match=r"material.speed: .* the same everywhere"):
        wavepod.analyse(tables | free).theorems(3)
    (tmp_path / "layers.csv").write_text(LAYERS.replace("0.6", "0.61"))
    with pytest.raises(wavepod.InputError, match="differ in the wave speeds"):
        wavepod.check(tables, model)


def test_set_changes_a_grid_or_a_part_of_one(tmp_path, monkeypatch):
    path = write_problem(tmp_path / "a.toml", layers(tmp_path, 4)[0])
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    Path("other.csv").write_text("x,vs\n0,7\n1,7\n")
    for setting, first in {
        "material.1.speed.column=rho": 1,
        "material.speed.file=other.csv": 7,
        "material.1.speed=other.csv": 7,
        'material[1].speed={file="other.csv",column="vs"}': 7,
    }.items():
        grid = wavepod.load_problem(path, parse_assignments([setting])).material[0].speed
        assert (grid.values[0], grid.column) == (first, "vs" if first == 7 else "rho")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,v\n0,1\n0.9,1", "the mesh has x from 0 to 1, and the grid has x from 0 to 0.9"),
        ("x,y,v\n0,0,1\n1,0,1\n0,1,1\n1,1,1", "varies along y, and the mesh has no such"),
        ("x,v\n0,1\n0.3,1\n0.3001,-999\n0.3002,1\n1,1", r"'v' is negative \(-999\) at x = 0.3001"),
        ("x,v\n0,1\n0.5,\n1,1", "'v' is missing .* at x = 0.5"),
        ("x,v\n0,0\n1,1", "'v' is 0 at x = 0"),
    ],
)
def test_a_grid_must_cover_the_mesh_with_good_values(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(wavepod.InputError, match=rf"material\[1\].speed: .*a.csv: .*{words}"):
        wavepod.assemble(problem({"size": [1.0], "cells": [4]}, {"speed": tmp_path / "a.csv"}))


def test_what_lies_beyond_its_cells_does_not_matter(tmp_path):
    (tmp_path / "a.csv").write_text("x,v\n-1,\n0,2\n0.5,2\n0.6,-999\n")
    mesh, part = {"size": [1.0], "cells": [4]}, {"where": "x < 0.5"}
    gridded, plain = (matrices(problem(mesh, {"speed": 1}, part | {"speed": v})) for v in (tmp_path / "a.csv", 2))
    np.testing.assert_allclose(gridded, plain, atol=1e-12)


def test_a_layer_that_the_cells_may_miss_gets_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("x,v\n0,1\n0.3,1\n0.3,9\n0.31,9\n0.31,1\n1,1\n")
    coarse, fine = (problem({"size": [1.0], "cells": [cells]}, {"speed": tmp_path / "a.csv"}) for cells in (4, 100))
    assert "the layer from x = 0.3 to 0.31" in wavepod.assemble(coarse).warnings[0]
    assert wavepod.assemble(fine).warnings == []


RANKS = """
import wavepod
from wavepod.runtime.parallel import world
values = wavepod.solve("a.toml", estimate=False).traces.values
try:
    wavepod.assemble(wavepod.load_problem("a.toml", {"material.1.speed": "bad.csv"}))
except wavepod.InputError as error:
    errors = world().allgather(str(error))
if world().rank == 0:
    print(len(set(errors)), *values.ravel())
"""


def test_three_ranks_give_the_same_traces_and_errors(tmp_path):
    tables = problem({"size": [1.0, 1.0], "cells": [4, 4]}, write_media(tmp_path / "a.csv", 2, media_in(2)))
    tables["material"] = list(tables["material"])
    tables |= {"source": [{"point": [0.3, 0.3], "signal": "sin(t)"}], "receiver": [{"name": "r", "point": [0.8, 0.6]}]}
    (tmp_path / "bad.csv").write_text("x,v\n0,1\n0.99,1\n1,-1\n")
    alone = wavepod.solve(write_problem(tmp_path / "a.toml", tables), estimate=False).traces.values
    kinds, *values = map(float, python("-c", RANKS, ranks=3, cwd=tmp_path).stdout.split())
    assert kinds == 1 and distance(values, alone.ravel()) < 1e-7
