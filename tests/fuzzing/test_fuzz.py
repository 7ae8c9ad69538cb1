"""A short run of the fuzzers. `make fuzz` is the long one."""

import os

import pytest
from running import ROOT, python

PATHS = {"PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'tests'}", "OMP_NUM_THREADS": "1"}
BAD_READERS = """
import os, sys, warnings
from fuzzing import fuzz

def spin():
    while True:
        pass

def bad(folder):
    (path := folder / "a").write_text("1 2 3")
    for fault in (spin, os.abort, lambda: b"x" * 2**26, lambda: warnings.warn("raw"), lambda: {}[0], lambda: print(1)):
        yield path, lambda path: path.read_bytes() == b"1 2 3" or fault()

fuzz.TARGETS, fuzz.SECONDS, fuzz.MEMORY = {"bad": bad}, 0.3, 2**24
sys.exit(fuzz.main())
"""


@pytest.mark.parametrize("cases", [8, pytest.param(60, marks=pytest.mark.thorough)])
def test_damaged_files_give_a_result_or_an_input_error(tmp_path, cases):
    pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    python("-m", "fuzzing.fuzz", "--cases", cases, "--keep", tmp_path, **PATHS)


def test_each_kind_of_fault_is_caught(tmp_path):
    done = python("-c", BAD_READERS, "--cases", 3, "--keep", "kept", cwd=tmp_path, status=1, **PATHS)
    assert {path.name.split("-")[1] for path in (tmp_path / "kept").iterdir()} == set("012345"), done.stdout
