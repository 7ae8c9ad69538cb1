"""A checked solve to 1% of the exact trace: beside Devito on boxes, and beside release e212675 on a Gmsh room.

Each is a whole process with warm caches. The two take turns, and the best time of each counts.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import HERE, best_time, launch, released_source, row
from pulses import CASES, error, problem

sys.path.append(str(HERE.parent / "tests"))
from problems import write_problem

TURNS = 3
PEAK_MEMORY = """
import atexit, resource, sys
from wavepod.cli.main import main
atexit.register(lambda: print(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss))
main()
"""


def error_in(folder, case):
    return error(case, *np.loadtxt(Path(folder, "receivers.csv"), delimiter=",", skiprows=1).T)


def solve(path, folder, *options, ranks=1, cwd=None):
    """The seconds of the process, and its summary."""
    command = "-m", "wavepod", "solve", path, "--out", folder, *options
    seconds, _ = best_time(lambda: launch(*command, ranks=ranks, cwd=cwd), 1)
    return seconds, json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


def compare(name, folder):
    case, ours, theirs = CASES[name], [], []
    path = write_problem(Path(folder, "pulse.toml"), problem(case))
    for _ in range(1 + TURNS):  # The first turn compiles.
        whole, printed = best_time(lambda: launch(HERE / "pulses.py", name, folder), 1)
        theirs.append((float(printed.split()[-1]), whole))
        whole, summary = solve(path, Path(folder, "out"))
        ours.append((summary["seconds"]["full"], whole))
    (stepping, whole), (their_stepping, their_whole) = np.min(ours, axis=0), np.min(theirs, axis=0)
    used = summary["accuracy"]
    setting = f"{used['cells'][0]} cells a side, degree {used['degree']}; {error_in(Path(folder, 'out'), case):.2%} off"
    beside = f"Devito, {their_stepping:.3g} s ({error_in(folder, case):.2%} off)"
    row(f"Stepping, {name} (time; lower is better)", beside, stepping / their_stepping, f"{stepping:.3g} s ({setting})")
    row(f"Whole process, {name} (time)", f"Devito, {their_whole:.3g} s", whole / their_whole, f"{whole:.3g} s")


def on_two_ranks(folder):
    path = write_problem(Path(folder, "pulse.toml"), problem(CASES["large cube"]))
    turns = [[solve(path, Path(folder, "out"), ranks=ranks) for ranks in (1, 2)] for _ in range(TURNS)]
    one, two = np.min([[(summary["seconds"]["full"], whole) for whole, summary in turn] for turn in turns], axis=0)
    row(
        "Stepping, large cube, two ranks", "one rank", one[0] / two[0], f"the whole process gains {one[1] / two[1]:.2f}"
    )


def memory(folder):
    """Beyond what the process takes for the small plane."""

    def peak(case, *options):
        path, out = write_problem(Path(folder, "pulse.toml"), case), Path(folder, "out")
        size = float(launch("-c", PEAK_MEMORY, "solve", path, "--out", out, *options).split()[-1])
        return size, json.loads((out / "summary.json").read_text(encoding="utf-8"))

    idle, _ = peak(problem(CASES["small plane"]))
    checked, summary = peak(cube := problem(CASES["large cube"]))
    mesh = cube["mesh"] | {key: summary["accuracy"][key] for key in ("elements", "cells", "degree")}
    alone, _ = peak(cube | {"mesh": mesh, "accuracy": {}, "time": {"end": 2}}, "--no-estimate")
    checked, alone = ((each - idle) / summary["unknowns"] for each in (checked, alone))
    row("Memory, large cube, with its check (bytes)", "one unknown", checked, f"{alone:.0f} alone, in double precision")


def gmsh_room(folder):
    import gmsh

    gmsh.initialize(interruptible=False)
    gmsh.model.occ.addBox(0, 0, 0, 5.1, 3.4, 2.6)
    gmsh.model.occ.synchronize()
    for name, value in (("General.Terminal", 0), ("Mesh.MeshSizeMin", 1.1), ("Mesh.MeshSizeMax", 1.1)):
        gmsh.option.setNumber(name, value)
    gmsh.model.mesh.generate(3)
    gmsh.write(f"{folder}/room.msh")
    gmsh.finalize()
    tables = {
        "mesh": {"file": "room.msh"},
        "material": [{"speed": 343}],
        "boundary": [{"type": "free"}],
        "source": [{"point": [1.1, 0.9, 1.2], "signal": "ricker(t, 110)"}],
        "receiver": [{"name": "seat", "point": [3.9, 2.3, 1.5]}],
        "time": {"end": 0.15},
        "accuracy": {"receivers": 0.01},
    }
    path, sources = write_problem(Path(folder, "room.toml"), tables), (None, released_source(folder, "e212675"))
    turns = [[solve(path, Path(folder, "out"), cwd=source) for source in sources] for _ in range(TURNS)]
    ours, theirs = np.min([[seconds for seconds, _ in turn] for turn in turns], axis=0)
    now, then = (summary["accuracy"]["total"] for _, summary in turns[-1])
    beside = f"e212675, {theirs:.3g} s (an estimated {then:.2%} off)"
    row("`solve` to 1%, a room of 377 tetrahedra", beside, theirs / ours, f"{ours:.3g} s ({now:.2%})")


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name in CASES:
            compare(name, folder)
        on_two_ranks(folder)
        memory(folder)
        gmsh_room(folder)
