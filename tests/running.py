"""Running wavepod and Python as a user would, alone or under mpirun."""

import inspect
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
# Open MPI adds this to the output of a job that fails, and has no switch for it.
LAUNCHER_NOTICE = re.compile(r"^-+\nprterun detected .*?^-+\n\0?", re.DOTALL | re.MULTILINE)


def command(*arguments, ranks=None):
    return [*(["mpirun", "-n", str(ranks)] if ranks else []), sys.executable, *map(str, arguments)]


def environment(**changes):
    # Passed explicitly, it lacks what MPI has put into this process's own.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    open_mpi = {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_btl": "^tcp"}
    return os.environ | {"PATH": path, "PYTHONUTF8": "1"} | open_mpi | changes


def python(*arguments, ranks=None, cwd=None, status=0, timeout=300, **changes):
    done = subprocess.run(
        command(*arguments, ranks=ranks),
        cwd=cwd,
        env=environment(**changes),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=timeout,
    )
    assert done.returncode == status, done.stdout + done.stderr
    done.stderr = LAUNCHER_NOTICE.sub("", done.stderr)
    return done


def cli(*arguments, **how):
    return python("-m", "wavepod", *arguments, **how)


def summary_of(*arguments, estimate=False, **how):
    quicker = ["--no-estimate"] * (arguments[0] in ("run", "solve") and not estimate)
    return json.loads(cli(*arguments, *quicker, "--json", "--no-report", **how).stdout)


def starts_a_process(function, callers=()):
    """Whether a function of the tests starts `sys.executable`, itself or through its file's functions and fixtures."""
    if function in callers or not Path(function.__code__.co_filename).is_relative_to(ROOT / "tests"):
        return False
    names = names_in(function.__code__)
    callees = filter(inspect.isfunction, [inspect.unwrap(function.__globals__.get(name)) for name in names])
    return "executable" in names or any(starts_a_process(each, (*callers, function)) for each in callees)


def names_in(code):
    inner = (name for each in code.co_consts if inspect.iscode(each) for name in names_in(each))
    return {*code.co_names, *code.co_varnames[: code.co_argcount], *inner}


def read_csv(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)


def distance(ours, theirs):
    return np.linalg.norm(np.subtract(ours, theirs)) / np.linalg.norm(theirs)
