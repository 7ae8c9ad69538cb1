"""What a run says about its mesh, its points and its entries."""

import inspect
import json

import meshio
import numpy as np
import pytest
import unestimated
from mesh.blocks import beside, block, exploded
from problems import halves, square_grid, write_gmsh
from running import python

import wavepod
from wavepod.report.pictures.scene import shown_regions

ROOM = {
    "mesh": {"size": [1.0, 1.0], "cells": [4, 4]},
    "material": [{"speed": 1}],
    "boundary": [{"type": "free"}],
    "source": [{"point": [0.3, 0.4], "signal": "ricker(t, 0.1)"}],
    "receiver": [{"name": "far", "point": [0.8, 0.6]}],
    "time": {"end": 20, "step": 0.1},
}


def verdict(problem):
    try:
        summary = wavepod.info(problem)
    except wavepod.InputError as error:
        return str(error)
    return [summary["mesh"]["cells"], summary["unknowns"], summary["warnings"]]


ON_RANKS = f"""
import json, sys, wavepod
from wavepod.runtime.stack import require
require("dolfinx")
from wavepod.fem import distribute
from mpi4py import MPI
distribute.PARALLEL_READ_CELLS = 1
{inspect.getsource(verdict)}
found = [verdict(problem) for problem in json.loads(sys.argv[1])]
assert MPI.COMM_WORLD.allgather(found) == [found] * 3
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


def saved(path, mesh, **keys):
    meshio.write(path, meshio.Mesh(mesh.points, [("triangle", mesh.cells)]))
    return {"mesh": {"file": str(path), **keys}}


def warnings_of(**tables):
    return wavepod.assemble(ROOM | tables).warnings


def receiver_at(*point):
    return {"receiver": [{"name": "far", "point": list(point)}]}


def test_a_merged_mesh_gives_its_twins_traces(tmp_path):
    apart = exploded(block("triangle", 4))
    (warning,) = warnings_of(**saved(tmp_path / "apart.xdmf", apart))
    assert warning.startswith("apart.xdmf: a seam") and "merge = true" in warning
    assert wavepod.info(tmp_path / "apart.xdmf", 1, {"mesh.refine": 2})["warnings"] == [warning]
    merged, twin = (unestimated.solve(ROOM | mesh) for mesh in (saved(tmp_path / "apart.xdmf", apart, merge=True), {}))
    assert merged.traces.values == pytest.approx(twin.traces.values, rel=1e-9, abs=1e-12)
    assert merged.summary["warnings"] == twin.summary["warnings"]
    with pytest.raises(wavepod.InputError, match=r"mesh\.merge: must be true or false"):
        warnings_of(**saved(tmp_path / "apart.xdmf", apart, merge="no"))


@pytest.mark.parametrize("kind", ["triangles", "mixed"])
def test_points_near_a_slanted_wall_move_to_their_foot_on_it(tmp_path, kind):
    points, quads = square_grid(4)
    corner, shear = np.array([500_000, 5_400_000]), np.array([[1, 0], [0.75, 1]])
    blocks = [(2, 1, halves(quads))] if kind == "triangles" else [(3, 1, quads[::2]), (2, 1, halves(quads[1::2]))]
    mesh = {"mesh": {"file": write_gmsh(tmp_path / "m.msh", corner + points @ shear, blocks)}}

    def model(point):
        source = {"source": [ROOM["source"][0] | {"point": list(point)}]}
        return wavepod.assemble(ROOM | mesh | source | receiver_at(*point))

    outward = np.array([0.8, -0.6])
    for height in 0.26, 0.6:  # beside a triangle, just past a quadrilateral; and beside a quadrilateral
        foot = corner + np.array([1, height]) @ shear
        on, near = model(foot), model(foot + 0.02 * outward)
        assert on.probes @ on.layout.grid.points[on.layout.labels, :2] == pytest.approx(foot[None], abs=1e-7, rel=0)
        assert near.probes.toarray() == pytest.approx(on.probes.toarray(), abs=1e-7)
        assert near.loads == pytest.approx(on.loads, abs=1e-7)
        assert on.warnings == []
        assert [text.split(":")[0] for text in near.warnings] == ["receiver[1].point", "source[1].point"]
    with pytest.raises(wavepod.InputError, match=r"nearest point is \(500001.45, 5400000.6\), at a distance of 0.2$"):
        model(foot + 0.2 * outward)


def test_a_shell_says_that_it_has_no_volume_cells(tmp_path):
    faces = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]
    shell = {
        "mesh": {"file": write_gmsh(tmp_path / "m.msh", np.eye(4)[:, 1:], [(2, 1, faces)]), "refine": 1},
        "source": [],
    }
    (warning,) = warnings_of(**shell, receiver=[])
    assert "boundary[1] applies nowhere" in warning and "no volume cells" in warning
    with pytest.raises(wavepod.InputError, match=r"outside the mesh.*no volume cells"):
        warnings_of(**shell, **receiver_at(0.22, 0.22, 0.22))


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"material": [{"where": "x < 0.5", "speed": 2}, {"speed": 1}]}, "material[1] applies nowhere: later"),
        ({"material": [{"speed": 1}, {"where": "x > 2", "speed": 2}]}, "material[2].where holds at no cell"),
        ({"material": [{"speed": 1}, {"where": "x > 0.5"}]}, "material[2] applies nowhere: it gives no"),
        ({"material": [{"speed": 2, "density": 2}, {"speed": 1}]}, None),
        (
            {"boundary": [{"region": "xmax", "type": "absorbing"}, {"type": "free"}]},
            "boundary[1] applies nowhere: later",
        ),
        ({"boundary": [{"type": "free"}, {"where": "x > 2", "type": "fixed"}]}, "boundary[2].where holds at no outer"),
        ({"boundary": [], "source": [{"point": [0.3, 1], "signal": "0"}]}, "source[1] is on a fixed boundary"),
        ({"boundary": [], "source": [{"point": [0.3, 0.99], "signal": "0"}]}, None),
        ({"source": [{"point": [0.3, 0.3], "amplitude": 0, "signal": "0"}]}, "source[1] applies nowhere"),
    ],
)
def test_an_entry_that_does_nothing_gets_a_warning(tables, expected):
    assert [text[: len(expected or text)] for text in warnings_of(**tables)] == ([expected] if expected else [])


def test_pictures_show_a_material_on_top_of_smaller_regions(tmp_path):
    points, quads = square_grid(4)
    mesh = write_gmsh(tmp_path / "m.msh", points, [(2, 1, halves(quads[:8])), (2, 2, halves(quads[8:]))])
    materials = [{"speed": 1}, {"where": "y > 0.25", "density": 2}]
    grid = wavepod.assemble(ROOM | {"mesh": {"file": mesh}, "material": materials}).layout.grid
    x, y, _ = grid.points[grid.cells].mean(axis=1).T
    assert list(grid.regions) == ["1", "2", "material[2]"]
    assert shown_regions(grid).tolist() == np.where(y > 0.25, 3, np.where(x < 0.5, 1, 2)).tolist()


def test_three_ranks_that_read_slices_give_the_verdicts_of_one(tmp_path):
    one, folded, repeated = (block("triangle", 4) for _ in range(3))
    folded.points[(folded.points == 0.5).all(axis=1)] = 0.8, 0.6
    repeated = beside(repeated, repeated)
    repeated.cells[32:] = one.cells
    meshes = [
        one,
        folded,
        repeated,
        *(beside(one, block("triangle", count, at=[x, 0])) for count, x in ((4, 1), (3, 1), (2, 0.6))),
    ]
    problems = [ROOM | saved(tmp_path / f"{number}.xdmf", mesh) for number, mesh in enumerate(meshes)]
    problems += [ROOM | saved(tmp_path / "merged.xdmf", meshes[3], merge=True), ROOM | receiver_at(1.01, 0.5)]
    problems += [ROOM | receiver_at(3, 3), ROOM | {"boundary": [], "source": [{"point": [0, 0.1], "signal": "0"}]}]

    alone = [verdict(problem) for problem in problems]
    assert [isinstance(each, str) or len(each[2]) > 0 for each in alone] == [0, 1, 0, 1, 1, 1, 0, 1, 1, 1]
    assert json.loads(python("-c", ON_RANKS, json.dumps(problems), ranks=3).stdout) == alone


@pytest.mark.parametrize("far", [1e99, 1e200])
def test_a_point_is_refused_however_far_off(far):
    with pytest.raises(wavepod.InputError, match="is outside the mesh"):
        warnings_of(**receiver_at(far, 0.5))
