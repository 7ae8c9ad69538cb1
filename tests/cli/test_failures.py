"""Bad input, interruptions, and errors on one rank."""

import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
import unestimated
from problems import PLATE, halves, square_grid, write_gmsh, write_problem
from running import cli, command, environment, python

import wavepod

QUIET = {"initial": {}, "boundary": [], "source": []}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"boundary": [{"region": "xmaxx", "type": "free"}]}, r"boundary\[1\].region: .*did you mean 'xmax'.*'ymin'"),
        ({"material": [{"region": "xmin", "speed": 1}]}, r"material\[1\].region: .*is a boundary"),
        ({"material": [{"where": "x < 0.5", "speed": 1}]}, "material: 192 cells have no material"),
        ({"material": [{"speed": "x - 0.5"}]}, r"material\[1\].speed: 'x - 0.5' is negative"),
        ({"material": [{"speed": 1, "density": "sqrt(x - 0.5)"}]}, r"material\[1\].density: .* is NaN"),
        ({"material": [{"speed": 1, "viscous": "-x"}]}, r"material\[1\].viscous: .* is negative"),
        ({"material": [{"speed": 1e200}]}, "material: .* overflows"),
        ({"material": [{"speed": "1 + z"}]}, r"material\[1\].speed: .*uses z"),
        ({"boundary": [{"type": "absorbing", "admittance": "x - 0.5"}]}, r"boundary\[1\].admittance: .* is negative"),
        ({"boundary": [{"type": "fixed", "profile": "1/x"}]}, r"boundary\[1\].profile: .* is infinite"),
        ({"initial": {"velocity": "log(x - 0.1)"}}, "initial.velocity: .* is NaN"),
        ({"initial": {"displacement": "exp(9999*x)"}}, "initial.displacement: .* is infinite"),
        ({"source": [{"point": [0.3, 0.3], "signal": "1/(t - 1)"}]}, r"source\[1\].signal: .*infinite at t = 1"),
        ({"source": [{"point": [2, 0.3], "signal": "t"}]}, r"source\[1\].point: .*from \(0, 0\) to \(1, 0.75\)"),
        ({"receiver": [{"name": "r", "point": [0.3]}]}, r"receiver\[1\].point: the mesh needs 2"),
        ({"receiver": [{"name": "r", "point": [0.3, 0.3, 0.5]}]}, r"receiver\[1\].point: .* is outside"),
        ({"source": [{"point": [0.3, 0.3], "signal": "1e200 * (t > 0.5)"}]}, "signal: .*would overflow"),
        (QUIET, "nothing moves"),
        (QUIET | {"source": [{"point": [0, 0.3], "signal": "t"}]}, "nothing moves"),
        (QUIET | {"source": [{"point": [0.3, 0.3], "signal": "t > 9"}]}, "nothing moves"),
        (QUIET | {"mesh": {"size": [1, 0.75], "cells": [1, 1]}}, "mesh: nothing can move"),
        ({"mesh": {"size": [1, 1, 1], "cells": [1000, 1000, 1000]}}, "mesh: .* GB of memory"),
        ({"time": {"end": 1e9}}, "time.end: .*limit"),
    ],
)
def test_bad_problems_name_the_file_the_key_and_the_cause(tmp_path, tables, message):
    with pytest.raises(wavepod.InputError, match=f"p.toml: .*{message}"):
        unestimated.run(write_problem(tmp_path / "p.toml", PLATE | tables))


@pytest.mark.parametrize("fault", ["flat", "node twice", "bow tie"])
def test_degenerate_cells_are_refused(tmp_path, fault):
    points, quads = square_grid(3)
    cell = {"flat": [0, 1, 2], "node twice": [0, 1, 1], "bow tie": quads[0, [0, 1, 3, 2]]}[fault]
    blocks = [(3, 1, [*quads[1:], cell])] if fault == "bow tie" else [(2, 1, [*halves(quads), cell])]
    with pytest.raises(wavepod.InputError, match=r"bad.msh: .*degenerate"):
        wavepod.info(write_gmsh(tmp_path / "bad.msh", points, blocks))


@pytest.mark.parametrize(
    ("change", "ranks"),
    [
        ("material.1.sped=1", None),
        ("material.1.speed=x - 0.01", 3),  # which only one rank sees
        ("mesh.file=absent.msh", 2),
        ('initial.velocity=__import__("os").mkdir("ran")', 2),
    ],
)
def test_bad_input_is_one_line_and_overwrites_nothing(tmp_path, change, ranks):
    write_problem(tmp_path / "p.toml", PLATE)
    (tmp_path / "p-run").mkdir()
    (tmp_path / "p-run" / "rom.h5").write_text("earlier")
    done = cli("run", "p.toml", "--set", change, "--json", cwd=tmp_path, ranks=ranks, status=2, timeout=60)
    assert done.stdout == ""
    assert done.stderr.startswith("wavepod: error: ")
    assert done.stderr.count("\n") == 1
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["p-run", "p.toml", "rom.h5"]
    assert (tmp_path / "p-run" / "rom.h5").read_text() == "earlier"


def test_a_file_in_the_way_of_the_results_is_found_first(tmp_path):
    (tmp_path / "taken").write_text("")
    assert "is a file" in cli("run", "absent.toml", "--out", "taken/x", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize("start", ["from wavepod.cli.main import main; main()", "wavepod.solve('p.toml')"])
def test_an_error_on_one_rank_ends_all(tmp_path, start):
    write_problem(tmp_path / "p.toml", PLATE)
    script = f"""
from mpi4py import MPI
import wavepod, wavepod.full.solution as solution
if MPI.COMM_WORLD.rank == 1:
    solution.march = lambda *_: 1 / 0
{start}
"""
    done = python("-c", script, "solve", "p.toml", cwd=tmp_path, ranks=2, status=1, timeout=60)
    assert "ZeroDivisionError" in done.stderr


@pytest.mark.parametrize(("ranks", "stop"), [(None, signal.SIGTERM), (None, signal.SIGINT), (2, signal.SIGINT)])
def test_ctrl_c_or_sigterm_ends_all_ranks_and_leaves_nothing(tmp_path, ranks, stop):
    write_problem(tmp_path / "p.toml", PLATE | {"time": {"end": 3000, "step": 0.01}})
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    arguments = command("-m", "wavepod", "run", "p.toml", ranks=ranks)
    with subprocess.Popen(arguments, cwd=tmp_path, env=environment(), text=True, **pipes) as process:
        next(line for line in process.stderr if "%" in line)  # the first progress bar
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(stop)
        error = process.communicate(timeout=30)[1]
    time.sleep(0.2)
    assert process.returncode != 0
    assert "Traceback" not in error
    assert ranks or (process.returncode, error.splitlines()[-1]) == (130, "wavepod: interrupted")
    assert not [each for each in family if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]
    assert [path.name for path in tmp_path.iterdir()] == ["p.toml"]


def test_a_killed_compilation_does_not_block_the_next_run(tmp_path):
    tables = QUIET | {"material": [{"speed": 1}], "initial": {"velocity": 1}}
    problem, cache = write_problem(tmp_path / "p.toml", PLATE | tables), {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    cli("solve", problem, "--out", tmp_path / "first", **cache)
    markers = list((tmp_path / "cache").rglob("*.c.cached"))
    assert markers
    for marker in markers:  # FFCx writes it last
        marker.unlink()
    cli("solve", problem, "--out", tmp_path / "second", ranks=2, **cache)
    first, second = (
        np.loadtxt(tmp_path / name / "receivers.csv", delimiter=",", skiprows=1) for name in ("first", "second")
    )
    assert second == pytest.approx(first, abs=1e-10)


def test_petsc_options_that_fail_or_are_inexact_are_named(tmp_path):
    write_problem(tmp_path / "p.toml", PLATE)
    error = cli("solve", "p.toml", "--petsc", "-pc_type nonsense", cwd=tmp_path, ranks=2, status=2).stderr
    assert error.count("\n") == 1
    assert "PETSc options: " in error
    assert "residual above" in cli("solve", "p.toml", "--petsc", "-ksp_type preonly", cwd=tmp_path).stderr


def test_a_signal_that_arrives_in_a_finaliser_still_stops_the_command():
    script = """
import signal, time
from wavepod.cli.guard import guarded
class Dropped:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)
with guarded():
    Dropped()
    for _ in range(1000):
        time.sleep(0.01)
"""
    assert python("-c", script, status=130).stderr == "wavepod: interrupted\n"


def test_a_factorisation_that_fails_falls_back_to_cg(tmp_path):
    script = """
from mpi4py import MPI
import numpy as np, wavepod

cube = {"mesh": {"size": [1.0] * 3, "cells": [16] * 3}, "material": [{"speed": 1}], "time": {"end": 1}}
full = wavepod.assemble(cube | {"boundary": [{"type": "free"}]})
solver, wanted = full.solver(full.mass, 10**6, batches=True), np.cos(full.layout.labels)[None]
assert np.allclose(solver.solve_rows(full.mass.times(wanted)), wanted)
print(solver.method)
"""
    for options, method in (("", "cholesky"), ("-mat_mumps_icntl_23 1", "jacobi")):
        assert python("-c", script, ranks=2, PETSC_OPTIONS=options).stdout.replace("\n", "") == 2 * method


def test_a_reader_that_leaves_early_gets_no_complaint(tmp_path):
    arguments = command("-m", "wavepod", "info", write_problem(tmp_path / "a.toml", PLATE), "--frequencies", 1)
    with subprocess.Popen(
        arguments, env=environment(PYTHONUNBUFFERED=""), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert [line for line in process.stderr if not line.startswith(b"wavepod: warning")] == []
    assert process.returncode == 1
