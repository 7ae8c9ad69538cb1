import json
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wavepod.errors import InputError
from wavepod.expressions.functions import FUNCTIONS
from wavepod.problem.assignments import parse_assignments
from wavepod.problem.loading import load_problem
from wavepod.problem.schema import ENTRIES, SETTINGS

TEXT = """\
[mesh]
size = [2, 1]
cells = [4, 2]
[parameters]
c = { value = 2, range = [1, 3] }
[[material]]
speed = "c"
[[material]]
where = "x > 1"
density = "1 + y"
viscous = "1/4"
[[boundary]]
region = ["xmin", 2]
type = "Absorbing"
[[boundary]]
type = "fixed"
profile = "y"
[[source]]
point = [0.5, 0.5]
signal = "ricker(t, 2)"
[[receiver]]
name = "Küche"
point = [1, 0.5]
[[receiver]]
name = "hall"
point = [1.5, 0.5]
[time]
end = 1
step = 0.03
[reduction]
tolerance = 0.01
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "my rôom").mkdir()
    path = tmp_path / "my rôom" / "p.toml"
    path.write_text(TEXT, "utf-8")
    return path


def load(source, *assignments):
    return load_problem(source, parse_assignments(assignments))


def test_values_and_defaults(path):
    problem = load(path)
    first, second = problem.material
    assert (first.speed, first.density, second.viscous) == ("c", None, 0.25)
    assert second.density(y=2.0) == 3 and second.where(x=[0, 2]).tolist() == [False, True]
    absorbing, driven = problem.boundary
    assert (absorbing.type, absorbing.region, absorbing.admittance) == ("absorbing", ("xmin", 2), 1)
    assert absorbing.signal is None and driven.signal(np.array([7.0])) == 1
    assert (problem.mesh.degree, problem.initial.velocity, problem.reduction.pod) == (1, 0, "blended")
    assert (problem.path, problem.text, problem.overrides) == (path, TEXT, {})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows(path, encoding):
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load(path).text == TEXT


def test_a_dict_with_short_forms_is_left_unchanged():
    tables = {
        "mesh": {"size": 1, "cells": np.array([4])},
        "parameters": {"c": np.float32(2)},
        "material": {"speed": "c"},
        "source": [{"profile": 1, "signal": (np.arange(2), np.ones(2))}],
        "time": {"end": 1},
    }
    problem = load_problem(tables, {"c": 5})
    assert problem.parameters["c"].range == (5, 5) and tables["parameters"] == {"c": 2}
    assert (problem.path, problem.mesh.cells, problem.reduction.tolerance) == (None, (4,), 1e-3)
    assert load_problem(json.loads(problem.text)).source[0].signal.values.tolist() == [1, 1]


def test_paths_start_from_the_file_and_overrides_also_from_here(path, monkeypatch):
    (path.parent / "data").mkdir()
    (path.parent / "data" / "pulse.CSV").write_text("0,1\n1,2\n")
    path.write_text(TEXT.replace('"ricker(t, 2)"', r"{ file = 'data\pulse.csv' }"), "utf-8")
    monkeypatch.chdir(path.parents[1])
    Path("here.msh").touch()
    assert load(path).source[0].signal.values.tolist() == [1, 2]
    assert load(path, "mesh.file=room.msh").mesh.file == path.parent / "room.msh"
    assert load(path, "mesh.file=here.msh").mesh.file == path.parents[1] / "here.msh"


def test_overrides(path):
    problem = load(
        path,
        *("C=.5", "parameters.c.range=1,9", "mesh.cells=[8,8]", "reduction.modes=40", "reduction.pod=ddq"),
        *("material[2].speed=2*x", "material.2.region=left", "receiver.hall.point=[.5,1]", "source.signal=t"),
    )
    assert (problem.parameters["c"].value, problem.parameters["c"].range) == (0.5, (1, 9))
    assert (problem.reduction.modes, problem.reduction.tolerance, problem.reduction.pod) == (40, None, "ddq")
    assert (problem.material[1].speed.text, problem.material[1].where) == ("2*x", None)
    assert (problem.mesh.cells, problem.receiver[1].point) == ((8, 8), (0.5, 1))
    assert problem.source[0].signal.expression == "t" and problem.overrides["reduction.modes"] == 40


@pytest.mark.parametrize(
    ("assignments", "key", "cause"),
    [
        ("cc=1", "--set cc", "did you mean 'c'"),
        ("modes=1", "--set modes", "write reduction.modes"),
        ("time.ned=1", "--set time.ned", "did you mean 'end'"),
        ("material.3.speed=1", "--set material.3.speed", "from 1 to 2"),
        ("c=-1", "parameters.c.value", r"used as material\[1\].speed, which must be positive"),
        ("c=nan", "parameters.c.value", "finite"),
        ("parameters.c.range=0,3", "parameters.c.range", "must be positive"),
        ("parameters.c.range=3,1", "parameters.c.range", "low, high"),
        ("parameters.c.range=3,4", "parameters.c.value", "outside the range"),
        ("material.1.speed=1", "parameters.c", "nothing uses it"),
        ("material.2.speed=0", "material[2].speed", "must be positive"),
        ("material.2.speed=cc", "material[2].speed", "did you mean 'c'"),
        ("material.2.speed=2*c", "material[2].speed", "must stand alone"),
        ("material.2.density=c", "material[2].density", "can't be used here"),
        ("material.2.viscous=-1", "material[2].viscous", "must not be negative"),
        ("material.2.where=x", "material[2].where", "a condition is needed"),
        ("material.2.where=x>0 material.2.region=a", "material[2]", "not both"),
        ("boundary.1.type=absorbent", "boundary[1].type", "did you mean 'absorbing'"),
        ("boundary.1.signal=t", "boundary[1].signal", 'only where type = "fixed"'),
        ("boundary.2.admittance=1", "boundary[2].admittance", 'only where type = "absorbing"'),
        ("boundary.2.name=source1", "boundary[2].name", r"already the name of source\[1\]"),
        ("source.signal=absent.csv", "source[1].signal", "absent.csv: there is no such file"),
        ("source.point=1,2,3,4", "source[1].point", "1, 2 or 3"),
        ("receiver.1.name=hall", "receiver[2].name", "already the name"),
        ("receiver.1.name=t", "receiver[1].name", "column of times"),
        ("mesh.cells=4", "mesh.cells", "length is 1"),
        ("mesh.cells=1e5,1e5", "mesh.cells", "limit is 2,000,000,000"),
        ("mesh.degree=1.5", "mesh.degree", "whole number from 1 to 8"),
        ("time.step=1", "time.step", "from 2"),
        ("time.step=1e-320", "time.step", "limit of 10,000,000"),
        ("reduction.train_until=2", "reduction.train_until", "after time.end"),
        ("reduction.cutoff=1", "reduction.cutoff", "less than 1"),
        ("reduction.modes=3 reduction.tolerance=.1", "reduction", "not both"),
    ],
)
def test_bad_values_name_the_file_the_key_and_the_cause(path, assignments, key, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(path, *assignments.split())
    assert (caught.value.file, caught.value.key) == (path, key)


@pytest.mark.parametrize(
    ("old", "new", "key", "cause"),
    [
        ("density", "densty", "material[2].densty", "did you mean 'density'"),
        ("[[source]]", "[[sources]]", "sources", "did you mean 'source'"),
        ("[mesh]", "path = 'a'\n[mesh]", "path", "unknown key"),
        ("[time]\nend = 1\nstep = 0.03", "", "time", r"\[time\] is missing"),
        ("end = 1", "", "time.end", "missing"),
        ("end = 1", "end = true", "time.end", "a number, not true"),
        ("point = [0.5, 0.5]", "", "source[1]", "a point or a profile"),
        ("c = {", "pi = {", "parameters.pi", "already has a meaning"),
        ("c = {", "".join(f"p{n} = 1\n" for n in range(12)) + "c = {", "parameters", "limit is 12"),
        ("0.03", "0,03", None, "line 29.*decimals with a point"),
        ('"Absorbing"', "absorbing", None, "in quotes"),
        ('"hall"', "“hall”", None, "straight quotes"),
        ("size = [2, 1]", r'file = "C:\meshes"', None, "paths with /"),
        ("[2, 1]", "[" * 5000, None, "nested too deeply|not valid TOML"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files(path, old, new, key, cause):
    path.write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=cause) as caught:
        load(path)
    assert (caught.value.file, caught.value.key) == (path, key)


def test_an_assignment_needs_a_value():
    with pytest.raises(InputError, match="NAME=VALUE"):
        parse_assignments(["walls"])


PLACES = [
    *((table,) for table in (*SETTINGS, *ENTRIES, "parameters")),
    *(("parameters", "c", key) for key in ("value", "range")),
    *((table, key) for table, section in SETTINGS.items() for key in section.model_fields),
    *((table, 0, key) for table, section in ENTRIES.items() for key in section.model_fields),
]
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["file", "value"]), inner),
    max_leaves=3,
)


@settings(max_examples=40)
@given(ANYTHING)
def test_any_value_anywhere_loads_or_is_refused_by_key(value):
    for *parents, key in PLACES:
        tables = table = tomllib.loads(TEXT) | {"physics": {}, "initial": {}, "accuracy": {}}
        for parent in parents:
            table = table[parent]
        table[key] = value
        try:
            assert load_problem(tables).time.end > 0
        except InputError as error:
            assert error.key


def test_reference_cases_load(corpus):
    problems = [load_problem(path) for path in (corpus / "cases").glob("*.toml")]
    assert problems and all(each.mesh.size or each.mesh.file.exists() for each in problems)


def test_what_predict_needs_loads_no_pydantic():
    code = "import sys, wavepod.system.signal, wavepod.problem.assignments; print('pydantic' in sys.modules)"
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "False\n"


def test_the_reference_page_loads_and_names_every_key_and_function():
    page = (Path(__file__).parents[2] / "docs" / "problem-file.md").read_text("utf-8")
    example = tomllib.loads(page.split("```toml")[1].split("```")[0])
    assert load_problem(example).boundary[0].admittance == "walls"
    keys = [key for section in (SETTINGS | ENTRIES).values() for key in section.model_fields]
    assert [name for name in (*keys, *FUNCTIONS) if f"`{name}`" not in page and f"`{name}(" not in page] == []
