"""Scratch folders, failed writes and missing locks."""

import json
import os
import signal
import subprocess
import sys
import time

import h5py
import pytest
from problems import DUCT
from running import ROOT, command, environment, python

import wavepod
from wavepod.runtime.files import save_from_root
from wavepod.runtime.hdf5 import create_hdf5
from wavepod.runtime.parallel import Alone

ROM = ROOT / "tests" / "data" / "format1.h5"

WRITER = """
import sys
from wavepod.runtime.files import staged
from wavepod.runtime.parallel import Alone
with staged(sys.argv[1], Alone()) as scratch:
    (scratch / "late").touch()
    print(scratch.name, flush=True)
    sys.stdin.read()
"""


def save(folder):
    save_from_root(folder, Alone(), lambda scratch: (scratch / "new").touch())
    return {path.name for path in folder.iterdir()}


def age(folder):
    for path in (folder, *folder.iterdir()):
        os.utime(path, (time.time() - 2 * 86400,) * 2)


def test_the_scratch_folder_of_a_killed_writer_goes_and_that_of_a_live_one_stays(tmp_path):
    how = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "env": environment()}
    arguments = command("-c", WRITER, tmp_path)
    with subprocess.Popen(arguments, **how) as live, subprocess.Popen(arguments, **how) as killed:
        kept, lost = live.stdout.readline().strip(), killed.stdout.readline().strip()
        age(tmp_path / kept)
        assert save(tmp_path) == {"new", kept, lost}
        killed.kill()
        # On Linux it stays a zombie, as under a parent that never asks.
        os.waitid(os.P_PID, killed.pid, os.WEXITED | (os.WNOWAIT if sys.platform == "linux" else 0))
        assert save(tmp_path) == {"new", kept}
    assert save(tmp_path) == {"new", "late"}


def test_another_machines_scratch_folder_goes_after_a_day_without_a_write(tmp_path):
    idle, busy = (f".partial-0123456789ab-99999999-{name}" for name in ("idle0000", "busy0000"))
    for name in (idle, busy, ".partial-notes"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "rom.h5").touch()
        age(tmp_path / name)
    (tmp_path / busy / "rom.h5").touch()
    assert save(tmp_path) == {"new", busy, ".partial-notes"}


def test_what_is_staged_inside_a_scratch_folder_arrives(tmp_path):
    save_from_root(tmp_path, Alone(), save)
    assert [path.name for path in tmp_path.iterdir()] == ["new"]


FULL_DISK = """
import errno, json, os, pathlib, resource, sys
from mpi4py import MPI
import numpy as np, wavepod

run = wavepod.run(json.loads(sys.argv[1]), modes=5, max_solves=1, frames=2)
sweep = wavepod.sweep(run.model, {name: [value] * 3 for name, value in run.summary["parameters"].items()})
pod = wavepod.decompose(np.random.default_rng(0).normal(size=(9, 400)), 0.1)
savers = {
    "run": run.save,
    "sweep": sweep.save,
    "pod": pod.save,
    "fields": lambda folder: wavepod.write_fields(run.full.fields, f"{folder}/u.pvd"),
}
_, most = resource.getrlimit(resource.RLIMIT_FSIZE)
for name, save in savers.items():
    save(name)
    MPI.COMM_WORLD.Barrier()  # rank 0 has removed its scratch folder
    before = {path: path.is_file() and path.read_bytes() for path in pathlib.Path(name).rglob("*")}
    largest = max(len(each or "") for each in before.values())
    MPI.COMM_WORLD.Barrier()
    for size in np.linspace(0, largest - 20, 25).astype(int).tolist():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, most))
        try:
            save(name)
        except OSError as error:
            assert error.errno == errno.EFBIG and error.filename.startswith(name), error
            assert ".partial" not in str(error)
        else:
            raise AssertionError((name, size))
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
    MPI.COMM_WORLD.Barrier()
    assert before == {path: path.is_file() and path.read_bytes() for path in pathlib.Path(name).rglob("*")}
"""


def test_a_write_that_fails_anywhere_is_an_error_on_every_rank_and_changes_nothing(tmp_path):
    problem = json.dumps(DUCT | {"time": {"end": 1, "step": 0.02}})
    assert python("-c", FULL_DISK, problem, ranks=2, cwd=tmp_path, timeout=100).stderr == ""
    assert wavepod.load_model(tmp_path / "run").modes == 5


def test_ctrl_c_waits_until_hdf5_has_closed_its_file(tmp_path):
    with pytest.raises(KeyboardInterrupt), create_hdf5(tmp_path / "a.h5") as file:
        signal.raise_signal(signal.SIGINT)
        file["late"] = 1
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["late"][()] == 1


NO_LOCKS = """
#include <errno.h>
int flock(int file, int operation) { errno = ENOLCK; return -1; }
"""
USE_HDF5 = """
import sys, h5py, wavepod
try:
    h5py.File(sys.argv[1])
except OSError:
    wavepod.load_model(sys.argv[1]).save("rom.h5")
    wavepod.sweep("rom.h5", {"c": [1]}).save(".")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs LD_PRELOAD")
@pytest.mark.parametrize("setting", ["", "TRUE"])
def test_hdf5_files_need_no_locks(tmp_path, setting):
    library = tmp_path / "no_locks.so"
    build = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
    subprocess.run(build, input=NO_LOCKS, text=True, check=True, env=environment())
    python("-c", USE_HDF5, ROM, cwd=tmp_path, LD_PRELOAD=str(library), HDF5_USE_FILE_LOCKING=setting)
    assert h5py.is_hdf5(tmp_path / "sweep.h5")


def test_a_model_opens_while_the_caller_has_its_file_open():
    with h5py.File(ROM) as file:
        assert len(wavepod.load_model(ROM).vectors) == len(file["vectors"])
