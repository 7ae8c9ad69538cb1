"""The borders between the packages."""

import ast

import pytest
from running import ROOT, python

import wavepod

FENICS = {"dolfinx", "ufl", "ffcx", "basix"}
PARALLEL = {"mpi4py", "petsc4py", "slepc4py", "wavepod.sparse"}
PICTURES = {"pyvista", "matplotlib", "wavepod.report"}
ABOVE = {"wavepod.train", "wavepod.paper", "wavepod.cli"}
FORBIDDEN = {
    "problem": FENICS | PARALLEL | PICTURES | ABOVE | {"wavepod.fem", "wavepod.pod", "wavepod.rom"},
    "fem": ABOVE | {"wavepod.pod", "wavepod.report", "matplotlib"},
    "pod": FENICS | PICTURES | ABOVE | {"wavepod.fem", "wavepod.rom"},
    "rom": FENICS | PARALLEL | PICTURES | ABOVE | {"wavepod.fem", "wavepod.pod", "pydantic"},
    "train": FENICS | PICTURES | {"wavepod.paper", "wavepod.cli"},
    "report": FENICS | PARALLEL | {"wavepod.fem", "wavepod.pod", "wavepod.train", "wavepod.cli"},
    "paper": FENICS | PARALLEL | {"wavepod.fem", "wavepod.pod", "wavepod.rom", "wavepod.train", "wavepod.cli"},
    "cli": FENICS | PARALLEL | {"scipy", "wavepod.pod", "wavepod.train"},
}


def imports(node):
    """Those that run: imports for annotations alone do not count."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and not node.level:
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_keeps_to_its_side(package):
    files = list((ROOT / "wavepod" / package).rglob("*.py"))
    crossings = [
        (path.name, name)
        for path in files
        for name in imports(ast.parse(path.read_text(encoding="utf-8")))
        if any(f"{name}.".startswith(f"{other}.") for other in FORBIDDEN[package])
    ]
    assert files
    assert crossings == []


def test_importing_wavepod_loads_no_mpi_vtk_or_matplotlib():
    script = "import sys, wavepod; wavepod.load_model, wavepod.load_problem, wavepod.fit; print(*sys.modules)"
    loaded = {name.split(".")[0] for name in python("-c", script).stdout.split()}
    assert not loaded & {"mpi4py", "petsc4py", "dolfinx", "vtkmodules", "pyvista", "matplotlib"}


@pytest.mark.parametrize("name", wavepod.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(wavepod, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
