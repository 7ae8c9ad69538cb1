import csv
import json

import h5py
import numpy as np
import pytest
import pyvista
import unestimated
from problems import DUCT, PLATE, halves, square_grid, write_gmsh, write_problem
from running import ROOT, cli, distance, python, read_csv, summary_of

import wavepod
from wavepod.cli.options import signal_changes


def arrays_of(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item[()]} if isinstance(item, h5py.Dataset) else {}))
    return found


def test_one_two_and_three_ranks_give_the_same_model(tmp_path):
    # Large enough for CG, and with a source and a receiver on vertices.
    box = {
        "mesh": {"size": [1.0, 0.8, 0.6], "cells": [20, 16, 12]},
        "material": [{"speed": 1}, {"where": "z > 0.3", "speed": 1.3}],
        "boundary": [{"type": "absorbing"}, {"region": "ymin", "type": "fixed", "signal": "sin(2*t)**2"}],
        "source": [{"point": [0.5, 0.4, 0.3], "signal": "ricker(t, 1)"}],
        "receiver": [{"name": "vertex", "point": [0.5, 0.2, 0.3]}, {"name": "wall", "point": [1, 0.33, 0.1]}],
        "time": {"end": 3, "step": 0.02},
    }
    problem = write_problem(tmp_path / "box.toml", box)
    first, *others = (summary_of("run", problem, "--out", tmp_path / str(n), ranks=n) for n in (1, 2, 3))
    stored = arrays_of(tmp_path / "1" / "rom.h5")
    for ranks, summary in enumerate(others, 2):
        assert (summary["ranks"], summary["pod"]["modes"]) == (ranks, first["pod"]["modes"])
        assert summary["mesh"] == first["mesh"]
        assert summary["bound"] == pytest.approx(first["bound"], rel=1e-4)
        for name in ("receivers.csv", "receivers_full.csv"):
            assert distance(*(read_csv(tmp_path / str(n) / name)[:, 1:] for n in (ranks, 1))) < 1e-8
        arrays = arrays_of(tmp_path / str(ranks) / "rom.h5")
        assert arrays.pop("description") == stored["description"]
        for name, array in arrays.items():
            same = (
                array == stored[name]
                if isinstance(array, bytes)
                else distance(array + 1e-99, stored[name] + 1e-99) < 1e-4
            )
            assert same, name
    checked = summary_of("check", problem, tmp_path / "3" / "rom.h5", "--out", tmp_path / "check", ranks=2)
    assert checked["error"] == pytest.approx(first["error"], rel=1e-3)


@pytest.mark.parametrize("cells", [[2], [1, 1], [40]])
@pytest.mark.thorough
def test_a_tiny_mesh_of_few_cells_runs_on_three_ranks(tmp_path, cells):
    problem = {
        "mesh": {"size": [1e-7] * len(cells), "cells": cells, "degree": 3},
        "material": [{"speed": 1}],
        "initial": {"velocity": "x"},
        "receiver": [{"name": "middle", "point": [5e-8] * len(cells)}],
        "time": {"end": 1e-7},
    }
    summary = summary_of("run", write_problem(tmp_path / "p.toml", problem), "--fields", cwd=tmp_path, ranks=3)
    alone = unestimated.run(problem)
    assert summary["pod"]["modes"] == alone.model.modes
    assert distance(read_csv(tmp_path / "p-run" / "receivers.csv")[:, 1:], alone.reduced.traces.values) < 1e-8


def test_cells_without_neighbours_are_warned_of_on_two_ranks(tmp_path):
    points, cells = square_grid(2)
    apart = points[halves(cells)].reshape(-1, 2)
    mesh = write_gmsh(tmp_path / "apart.msh", apart, [(2, 1, np.arange(len(apart)).reshape(-1, 3))])
    summary = summary_of("info", mesh, ranks=2)
    assert summary["mesh"]["measure"] == 1
    assert "seam" in summary["warnings"][0]


def test_from_a_problem_file_to_a_fit(tmp_path):
    folder = tmp_path / "my résumé"
    folder.mkdir()
    names = ["=1+1", 'a,"b"']
    receivers = [each | {"name": name} for each, name in zip(DUCT["receiver"], names, strict=True)]
    write_problem(folder / "duct.toml", DUCT | {"receiver": receivers})

    done = cli("run", "duct.toml", cwd=folder, ranks=2)
    assert [done.stdout.count(word) for word in ("Modes kept", "True error", "Speed-up", "duct-run")] == [1] * 4
    assert done.stderr.count("Learning from a solve at") == 1
    written = {"rom.h5", "receivers.csv", "receivers_full.csv", "bound.csv", "summary.json", "report.html"}
    assert {path.name for path in (folder / "duct-run").iterdir()} == written
    with open(folder / "duct-run" / "receivers.csv", newline="") as file:
        header = next(csv.reader(file))
    assert not header[1].startswith("=")
    assert header[2] == names[1]

    solved = summary_of("solve", "duct.toml", "--set", "c=1.13", "--set", "end=0.2", cwd=folder)
    assert (solved["steps"], solved["parameters"]) == (500, {"c": 1.13, "end": 0.2})
    fit = summary_of("fit", "duct-run/rom.h5", "duct-solve/receivers.csv", cwd=folder, ranks=2)
    assert fit["parameters"] == pytest.approx(solved["parameters"], rel=1e-3)
    assert fit == json.loads((folder / "duct-fit" / "summary.json").read_text())

    question = ["--set", "c=0.9", "--until", 7, "--signal", "ricker(t, 1.5) * (t<=3)"]
    predicted = summary_of("predict", "duct-run/rom.h5", *question, "--fields", "--frames", 5, cwd=folder)
    checked = summary_of("check", "duct.toml", "duct-run/rom.h5", *question, cwd=folder)
    assert checked["bound"] == pytest.approx(predicted["bound"])
    assert all(checked["error"][key] <= bound for key, bound in checked["bound"].items())
    assert (folder / "duct-predict" / "bound.csv").read_text().startswith("t,l2,energy\n")
    assert pyvista.get_reader(folder / "duct-predict" / "fields_reduced.pvd").time_values[-1] == pytest.approx(7)

    summary_of("sweep", "duct-run/rom.h5", "--grid", "c=0.8:1.2:5", "--grid", "end=0.1:0.3:3", cwd=folder, ranks=2)
    alone = wavepod.sweep(folder / "duct-run", {"c": np.linspace(0.8, 1.2, 5), "end": [0.1, 0.2, 0.3]})
    assert read_csv(folder / "duct-sweep" / "sweep.csv")[:, [2, 4]] == pytest.approx(alone.peak)


def test_a_missed_tolerance_exits_with_3_and_keeps_the_model(tmp_path):
    problem = write_problem(tmp_path / "p.toml", PLATE | {"reduction": {"modes": 5}})
    changes = ["--set", "reduction.tolerance=1e-6", "--set", "reduction.max_modes=8"]
    summary = summary_of("run", problem, *changes, cwd=tmp_path, ranks=2, status=3)
    assert not summary["reached"]
    assert wavepod.load_model(tmp_path / "p-run").modes == summary["pod"]["modes"]


def test_petsc_options_reach_the_solver(tmp_path):
    problem = write_problem(tmp_path / "p.toml", PLATE)
    done = cli("solve", problem, "--petsc", "-pc_type gamg -ksp_view ascii:view.txt", cwd=tmp_path, ranks=2)
    assert "gamg" in (tmp_path / "view.txt").read_text(), done.stderr
    assert (
        distance(read_csv(tmp_path / "p-solve" / "receivers.csv")[:, 1:], unestimated.solve(PLATE).traces.values) < 1e-8
    )


def test_init_writes_problems_that_run(tmp_path):
    points, quads = square_grid(12)
    write_gmsh(
        tmp_path / "floor.MSH", points, [(2, 1, halves(quads)), (1, 2, [[0, 1]])], [(2, 1, "air"), (1, 2, "door")]
    )
    cli("init", cwd=tmp_path)
    cli("init", "floor.MSH", "--out", "cases", cwd=tmp_path)
    assert '"door"' in (tmp_path / "cases" / "floor.toml").read_text()
    for name in ("problem.toml", "cases/floor.toml"):
        result = unestimated.run(tmp_path / name)
        assert (result.reached, result.warnings) == (True, [])
    assert "exists already" in cli("init", cwd=tmp_path, status=2).stderr
    listing = cli("info", "floor.MSH", "--frequencies", 1, cwd=tmp_path, ranks=2).stdout
    assert listing.count("air (1): 288 cells") == 1
    assert {path.name for path in tmp_path.iterdir()} == {"floor.MSH", "problem.toml", "cases"}


WITHOUT_EXTRAS = """
import sys
for name in "dolfinx ufl basix ffcx mpi4py petsc4py slepc4py pyvista vtk vtkmodules psutil meshio".split():
    sys.modules[name] = None
from wavepod.cli.main import main
main()
"""


def test_a_reduced_model_needs_no_fenicsx_petsc_or_mpi(tmp_path):
    rom = ROOT / "tests" / "data" / "format1.h5"

    def base(*arguments, **how):
        return python("-c", WITHOUT_EXTRAS, *arguments, cwd=tmp_path, **how)

    placed = "--receiver", "near=0.75", "--receiver", "new=0.4"
    assert base("predict", rom, "--set", "c=1.05", "--fields", *placed, ranks=2).stdout.count("Bound") == 1
    _, near, far, _ = read_csv(tmp_path / "format1-predict" / "receivers.csv").T
    assert distance(near, far) < 1e-10
    base("sweep", rom, "--grid", "c=0.9:1.1:3", *placed)
    assert "new_peak" in (tmp_path / "format1-sweep" / "sweep.csv").read_text()
    fit = json.loads(base("fit", rom, "format1-predict/receivers.csv", "--json", *placed).stdout)
    assert fit["parameters"]["c"] == pytest.approx(1.05)
    assert all((tmp_path / f"format1-{name}" / "report.html").exists() for name in ("sweep", "fit"))
    error = base("run", rom.with_suffix(".toml"), status=1).stderr
    assert "needs FEniCSx" in error
    assert "Traceback" not in error


def test_help_and_version_load_nothing_heavy():
    done = python("-X", "importtime", "-m", "wavepod", "--version")
    assert done.stdout == f"wavepod {wavepod.__version__}\n"
    assert not any(name in done.stderr for name in ("numpy", "pydantic", "mpi4py"))
    assert cli("--help", ranks=2).stdout.count("Usage") == 1


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["t==1"], "t==1"),
        (["t >= 1"], "t >= 1"),
        (["left ear=sin(t)*(t<=1)", "b=p.csv"], {"left ear": "sin(t)*(t<=1)", "b": "p.csv"}),
    ],
)
def test_a_comparison_in_a_signal_is_no_name(texts, expected):
    assert signal_changes(texts, ["left ear", "b"]) == expected


def test_check_accepts_a_model_whose_stiffness_is_only_rounding_error(tmp_path):
    drifting = {key: PLATE[key] for key in ("mesh", "time")}
    drifting |= {"material": [{"speed": 1}], "boundary": [{"type": "free"}], "initial": {"velocity": 1}}
    unestimated.run(drifting).save(tmp_path)
    summary = summary_of("check", write_problem(tmp_path / "p.toml", drifting), tmp_path, cwd=tmp_path, ranks=2)
    assert summary["pod"]["modes"] == 1
    assert summary["error"]["relative_energy"] < 1e-8


def test_a_run_times_every_stage_within_its_total(tmp_path):
    # The assembly alone sleeps, so its stage can be told from the others.
    slow = """
import time
from wavepod.fem import assembly
from wavepod.cli.main import main

load = assembly.load_domain
assembly.load_domain = lambda *arguments: time.sleep(0.5) or load(*arguments)
main()
"""
    problem = write_problem(tmp_path / "duct.toml", DUCT | {"reduction": {"modes": 5, "max_solves": 1}})
    seconds = json.loads(python("-c", slow, "run", problem, "--json", "--no-report", cwd=tmp_path).stdout)["seconds"]
    assert seconds.keys() == {"full", "reduced", "assembly", "estimate", "pod", "certificate", "total"}
    assert seconds["assembly"] >= 0.5
    assert seconds.pop("total") >= sum(seconds.values())
