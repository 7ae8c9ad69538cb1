import json

import meshio
import numpy as np
import pytest
from mesh.blocks import generate_mesh
from problems import halves, square_grid, write_gmsh
from running import python

import wavepod

EVERY_MESH = """
import json, sys, wavepod
from mpi4py import MPI
found = [wavepod.info(path, 3, overrides) for path, overrides in json.loads(sys.argv[1])]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


def infos(requests, ranks):
    return json.loads(python("-c", EVERY_MESH, json.dumps(requests, default=str), ranks=ranks).stdout)


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.thorough)])
def test_the_public_meshes_match_their_manifest(corpus, ranks):
    entries = json.loads((corpus / "meshes" / "manifest.json").read_text())
    tags = {"mesh_domains.xdmf": {"mesh.boundaries": corpus / "meshes" / "mesh_boundaries.xdmf"}}
    requests = [(corpus / "meshes" / entry["file"], tags.get(entry["file"], {})) for entry in entries]
    for entry, found in zip(entries, infos(requests, ranks), strict=True):
        mesh = found["mesh"]
        assert (mesh["cells"], mesh["vertices"], mesh["dimension"]) == (
            entry["cells"],
            entry["vertices"],
            entry["tdim"],
        )
        assert (mesh["regions"], mesh["boundaries"]) == (entry["cell_groups"], entry["facet_groups"])
        assert mesh["measure"] == pytest.approx(entry["measure"], rel=1e-10)
        if expected := entry.get("dirichlet_eigenvalues") or entry.get("dirichlet_eigenvalues_surface"):
            by_quadrature = "quad" in entry["cell"] or "hex" in entry["cell"]
            squares = (2 * np.pi * np.array(found["frequencies"])) ** 2
            assert squares == pytest.approx(expected, rel=1e-3 if by_quadrature else 1e-8), entry["file"]


def test_curved_cells_give_a_discs_frequency(corpus):
    found = wavepod.info(corpus / "meshes" / "quadratic_tri.msh", 1, {"mesh.degree": 3})
    assert found["frequencies"] == pytest.approx([2.404825557695773 / np.pi], rel=2e-5)


@pytest.mark.thorough
def test_generated_meshes_of_every_shape_on_three_ranks(tmp_path):
    points, quads = square_grid(6, wobble=0.2)
    tilted = points @ np.array([[0.6, 0, 0.8], [0, 1, 0]])
    turns = np.linspace(0, 3, 41)
    helix = np.column_stack([np.cos(turns), np.sin(turns), turns])
    helix /= np.linalg.norm(np.diff(helix, axis=0), axis=1).sum()
    star = [[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0], [0, 0, 0.5]]
    cube = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
    square = np.sqrt([2, 5, 5]) / 2
    cases = {
        "mixed": (points, [(3, 1, quads[::3]), (2, 1, halves(np.delete(quads, np.s_[::3], axis=0)))], 0, square),
        "surface": (tilted, [(2, 1, halves(quads))], 0, square),
        "curve": (helix, [(1, 1, np.arange(40)[:, None] + [0, 1])], 0, [0.5, 1, 1.5]),
        "junction": (star, [(1, 1, [[0, 1], [0, 2], [0, 3]])], 3, [0.5, 1, 1]),
        "cube": (cube, [(5, 1, [range(8)])], 2, np.sqrt([3, 6, 6]) / 2),
    }
    requests = [
        (write_gmsh(tmp_path / f"{name}.msh", nodes, blocks), {"mesh.degree": 3, "mesh.refine": refine})
        for name, (nodes, blocks, refine, _) in cases.items()
    ]
    for (name, case), found in zip(cases.items(), infos(requests, 3), strict=True):
        assert found["frequencies"] == pytest.approx(case[3], rel=2e-4), name


def test_quadrilaterals_beside_triangles_keep_their_own_element(tmp_path):
    points, quads = square_grid(4)
    far = np.array([[5, 0], [5.01, 0], [5, 0.01]])
    mesh = write_gmsh(tmp_path / "m.msh", np.vstack([points, far]), [(3, 1, quads), (2, 1, [[25, 26, 27]])])
    on_a_line = 6 * 4**2 * (1 - np.cos(np.pi / 4)) / (2 + np.cos(np.pi / 4))
    assert wavepod.info(mesh, 1)["eigenvalues"] == pytest.approx([2 * on_a_line], rel=1e-12)


def test_a_large_xdmf_mesh_read_in_parallel_is_the_same_mesh(tmp_path):
    data = generate_mesh([2.0, 1.0], [320, 160])
    left = (data.points[data.cells].mean(axis=1)[:, 0] < 0.5).astype(int)
    meshio.write(tmp_path / "big.xdmf", meshio.Mesh(data.points, [("triangle", data.cells)], cell_data={"f": [left]}))
    (found,) = infos([(tmp_path / "big.xdmf", {})], 2)
    assert found["mesh"]["regions"] == {"0": 76_800, "1": 25_600}
    assert found["frequencies"][0] == pytest.approx(1.25**0.5 / 2, rel=1e-4)


def test_a_problem_with_no_fixed_boundary_has_the_frequency_zero():
    problem = {
        "mesh": {"size": [2.0], "cells": [300], "degree": 2},
        "material": [{"speed": 3}],
        "boundary": [{"type": "free"}],
        "time": {"end": 1},
    }
    assert wavepod.info(problem, frequencies=3)["frequencies"] == pytest.approx([0, 0.75, 1.5], rel=1e-8)
