"""The borders between the packages."""

import ast
import graphlib
import inspect
import re

import pytest
from released import public_callables
from running import ROOT, python

import wavepod

SHARED = {"errors", "limits", "names", "runtime", "cells"}
INPUT = SHARED | {"expressions", "tables", "system"}
# The parts of wavepod that each part may import.
ALLOWED = {
    "errors": set(),
    "limits": set(),
    "names": {"errors", "limits"},
    "runtime": {"errors", "limits"},
    "cells": {"errors"},
    "expressions": SHARED,
    "tables": SHARED,
    "system": SHARED | {"expressions", "tables"},
    "problem": INPUT,
    "mesh": SHARED,
    "spectral": SHARED,
    "full": INPUT | {"problem", "spectral"},
    "fem": INPUT | {"problem", "mesh", "spectral", "full"},
    "pod": INPUT,
    "rom": INPUT,
    "train": INPUT | {"problem", "full", "pod", "rom"},
    "studies": INPUT | {"rom"},
    "accuracy": INPUT | {"problem", "mesh", "spectral", "fem", "full", "pod", "rom", "train"},
    "pipeline": INPUT | {"problem", "full", "rom", "train", "accuracy"},
    "api": INPUT | {"problem", "fem", "full", "rom", "train", "accuracy", "pipeline"},
    "describing": INPUT | {"problem", "fem", "full", "accuracy", "api"},
    "modal": INPUT | {"full", "accuracy", "api"},
    "theory": INPUT | {"problem", "full", "pod", "rom", "train", "api"},
    "report": INPUT | {"rom", "studies"},
    "paper": INPUT | {"report"},
    "cli": INPUT | {"problem", "mesh", "studies", "api", "paper"},
}
ON_PETSC = {"runtime", "spectral", "fem", "full", "pod", "train", "accuracy", "theory", "api"}
# The parts that may import each library.
HOMES = {
    **{name: {"fem"} for name in ("dolfinx", "ufl", "ffcx")},
    **dict.fromkeys(
        ("mpi4py", "petsc4py", "slepc4py", "wavepod.runtime.sparse", "wavepod.runtime.operators"), ON_PETSC
    ),
    "basix": {"fem", "mesh"},
    "pyvista": {"mesh", "report"},
    "matplotlib": {"report", "paper"},
    "pydantic": {"problem"},
    "pydantic_core": {"problem", "tables"},
    "typer": {"cli"},
    "scipy": set(ALLOWED) - {"cli"},
}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for path in (ROOT / "wavepod").rglob("*.py")
    if path.parent != ROOT / "wavepod" or not path.name.startswith("__")
}


def imports(node, annotations=False):
    """Those inside functions too. Imports for annotations alone count only if asked."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING" and not annotations:
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in SOURCES else node.module for name in names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child, annotations)


def part_of(module):
    return module.split(".")[1]


def may_import(part, name):
    if any(f"{name}.".startswith(f"{library}.") and part not in homes for library, homes in HOMES.items()):
        return False
    return not name.startswith("wavepod.") or part_of(name) in {part, *ALLOWED[part]}


def test_every_part_keeps_to_its_side():
    assert set(map(part_of, SOURCES)) == set(ALLOWED)
    used = [(module, name) for module, tree in SOURCES.items() for name in imports(tree)]
    assert [(module, name) for module, name in used if not may_import(part_of(module), name)] == []


@pytest.mark.parametrize("depth", [2, 3, None], ids=["parts", "folders", "modules"])
def test_no_imports_go_in_a_circle(depth):
    def unit(module):
        return ".".join(module.split(".")[:depth])

    sorter = graphlib.TopologicalSorter()
    for module, tree in SOURCES.items():
        sorter.add(unit(module), *{unit(name) for name in imports(tree, True) if name in SOURCES} - {unit(module)})
    assert len(list(sorter.static_order())) >= len(ALLOWED)


def test_importing_wavepod_loads_no_mpi_vtk_or_matplotlib():
    script = "import sys, wavepod; wavepod.load_model, wavepod.load_problem, wavepod.fit; print(*sys.modules)"
    loaded = {name.split(".")[0] for name in python("-c", script).stdout.split()}
    assert not loaded & {"mpi4py", "petsc4py", "dolfinx", "vtkmodules", "pyvista", "matplotlib"}


@pytest.mark.parametrize("name", wavepod.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(wavepod, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "function"), [each for each in public_callables() if inspect.isfunction(each[1])])
def test_help_explains_every_argument_and_the_result(name, function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    assert re.findall(r"^    \**(\w+):", text.partition("Args:")[2].partition("\n\n")[0], re.MULTILINE) == [
        each for each in signature.parameters if each != "self"
    ]
    assert ("Returns:" in text) == (signature.return_annotation is not None)
