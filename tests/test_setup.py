"""The set-up scripts, against stand-ins for DOLFINx and pip, so that nothing is downloaded."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Takes pip's place: it reports what would be installed.
PIP = "import sys; print('pip:', sys.argv[-1])"
NOT_INHERITED = ("PYTHON", "VIRTUAL_ENV", "CONDA_PREFIX", "MAKEFLAGS", "RANKS", "CC", "MPI4PY")


def run(*command, cwd=None, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(NOT_INHERITED)}
    environment |= {name: str(value) for name, value in variables.items()}
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=120)


def packages(environment):
    return Path(sysconfig.get_path("purelib", "venv", {"base": environment}))


def make_environment(folder):
    venv.create(folder, symlinks=True)
    (packages(folder) / "pip.py").write_text(PIP)
    return folder / "bin" / "python"


def add_dolfinx(folder, version="0.11.0", scalar="float64"):
    for name, text in {
        "dolfinx/__init__.py": f"__version__ = {version!r}",
        "mpi4py/MPI.py": "",
        "petsc4py/PETSc.py": f"ScalarType = type({scalar!r}, (), {{}})",
        "slepc4py/SLEPc.py": "",
    }.items():
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_text(text)


def add_program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


@pytest.fixture
def clone(tmp_path):
    """The set-up files and an existing .venv, in a folder with an awkward name."""
    folder = tmp_path / "my clône"
    shutil.copytree(ROOT / "scripts", folder / "scripts")
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    make_environment(folder / ".venv")
    return folder


def test_python_is_found_under_pyenv_past_broken_shims(tmp_path):
    if Path("/dolfinx-env").exists():
        pytest.skip("the Docker image's Python is always found")
    for name in ("python3", "python", "python3.12", "python3.13", "python3.14"):
        add_program(tmp_path / "shims" / name, "exit 127")
    variables = {"PATH": f"{tmp_path}/shims:{os.defpath}", "PYENV_ROOT": tmp_path}
    failed = run("sh", ROOT / "scripts/find-python.sh", **variables)
    assert failed.returncode == 1 and "Python 3.12 or later" in failed.stderr
    make_environment(tmp_path / "versions" / "3.12.1")
    found = run("sh", ROOT / "scripts/find-python.sh", **variables)
    assert found.stdout.strip() == str(tmp_path / "versions/3.12.1/bin/python3")


def test_the_demo_borrows_an_active_dolfinx_and_its_mpirun(clone, tmp_path):
    make_environment(tmp_path / "outer")
    add_dolfinx(packages(tmp_path / "outer"))
    add_program(tmp_path / "outer/bin/mpirun", 'echo "outer mpirun, root=$OMPI_ALLOW_RUN_AS_ROOT: $*"')
    add_program(clone / ".venv/bin/wavepod", 'echo "$*" >&2')
    (tmp_path / "outer/lib/libmpi.so.12").touch()
    first = run("make", "demo", "CORES=8", cwd=clone, VIRTUAL_ENV=tmp_path / "outer")
    assert f"pip: {clone}[fem]" in first.stdout, first.stderr
    assert "outer mpirun, root=1: -n 2 wavepod run demos/studio.toml --out results/demo" in first.stdout
    assert "explore results/demo --out results/demo" in first.stderr
    assert "results/demo/explore.html" in first.stdout and "results/demo/report.html" in first.stdout
    library = run(clone / ".venv/bin/python", "-c", "import dolfinx, os; print(os.environ['MPI4PY_LIBMPI'])")
    assert library.stdout.strip() == str(tmp_path / "outer/lib/libmpi.so.12")
    second = run("make", "demo", "CORES=1", cwd=clone)
    assert "pip:" not in second.stdout and "root=1: -n 1 " in second.stdout


def test_a_dolfinx_on_pythonpath_is_used(clone, tmp_path):
    add_dolfinx(tmp_path / "site")
    assert f"pip: {clone}[fem]" in run("make", "setup", cwd=clone, PYTHONPATH=tmp_path / "site").stdout


@pytest.mark.skipif((sys.platform, os.uname().machine) != ("linux", "x86_64"), reason="there is no wheel")
def test_without_dolfinx_the_wheel_is_installed_and_checked(clone):
    done = run("make", "setup", cwd=clone, PYTHON=clone / ".venv/bin/python")
    assert f"pip: {clone}[wheel]" in done.stdout and "third party" in done.stdout
    assert "does not work here" in done.stderr and not (clone / ".venv/.installed-fem").exists()


@pytest.mark.parametrize(
    ("version", "scalar", "cause"), [("0.5.2", "float64", "older than 0.10"), ("0.11.0", "complex128", "real")]
)
def test_the_wheel_never_goes_over_an_unusable_dolfinx(clone, version, scalar, cause):
    add_dolfinx(packages(clone / ".venv"), version, scalar)
    done = run("make", "setup", cwd=clone)
    assert done.returncode and cause in done.stderr and "pip:" not in done.stdout


def test_a_missing_compiler_is_named(clone):
    done = run("make", "setup", cwd=clone, CC="absent-cc", PYTHON=clone / ".venv/bin/python")
    assert done.returncode and "needs a C compiler, and absent-cc" in done.stderr


def test_the_docker_script_needs_dolfinx_and_adds_no_second_one(tmp_path):
    python = make_environment(tmp_path / "image")
    command = ("sh", ROOT / "docker/install.sh", "--no-system-packages")
    path = f"{python.parent}:{os.defpath}"
    assert "needs a python3 that has DOLFINx" in run(*command, PATH=path).stderr
    add_dolfinx(tmp_path / "site")
    add_program(python.with_name("wavepod"), "echo wavepod")
    done = run(*command, PATH=path, PYTHONPATH=tmp_path / "site")
    assert done.returncode == 0 and f"pip: {ROOT}[fem,test]" in done.stdout
