"""Explicit steps, beside exact solutions and beside Lagrange elements on the paper's scheme."""

import json

import numpy as np
import pytest
import unestimated
from accuracy.exact import box, disc, layered_string, membrane, named, plane
from bent import bent_problem
from problems import PLATE, dense, write_problem
from running import cli, distance, python, read_csv

import wavepod
from wavepod.full.explicit_solution import solve_explicitly
from wavepod.full.stable_step import stable_step


def spectral(problem, step=None, **mesh):
    time = problem["time"] | ({"step": step} if step else {})
    return problem | {"mesh": problem["mesh"] | {"elements": "spectral"} | mesh, "time": time}


def error_of(case, step=None):
    problem, exact = case
    traces = unestimated.solve(spectral(problem, step)).traces
    return distance(traces.values, exact(traces.times))


def test_without_damping_the_step_adds_no_error():
    assert error_of(plane(14, 8, 6), step=0.05) < 2e-5
    assert error_of(box([5, 4, 3], 6, end=0.1), step=1e-3) < 2e-4


def test_curved_cells_are_split(tmp_path):
    assert error_of(disc(tmp_path / "disc.msh", 0.3, 5), step=0.05) < 2e-4


@pytest.mark.parametrize(
    ("case", "step"), [(layered_string(20, 8), 8e-4), (membrane(8, 8), 3e-3)], ids=["string", "membrane"]
)
def test_with_damping_the_error_falls_with_the_square_of_the_step(case, step):
    longer, shorter = error_of(case, step), error_of(case, step / 2)
    assert shorter < 1e-4 and 3 < longer / shorter < 5


@pytest.mark.parametrize("start", ["displacement", "velocity"])
def test_a_standing_wave_is_right_from_the_first_row_in_traces_and_fields(start):
    problem = {
        "mesh": {"size": [1], "cells": [3], "degree": 8, "elements": "spectral"},
        "material": [{"speed": 1}],
        "initial": {start: "sin(pi*x)"},
        "receiver": named([(0.3,)]),
        "time": {"end": 2, "step": 0.005},
    }
    solution = unestimated.solve(problem, frames=401)
    phases, x = np.pi * solution.traces.times, solution.model.layout.grid.points[:, 0]
    in_time = np.cos(phases) if start == "displacement" else np.sin(phases) / np.pi
    assert np.abs(solution.traces["r0"] - in_time * np.sin(0.3 * np.pi)).max() < 1e-6
    for row in (0, 1, 3, 200, 400):
        assert np.abs(solution.fields.field(row) - in_time[row] * np.sin(np.pi * x)).max() < 1e-6


DUCT = {
    "mesh": {"size": [2.0], "cells": [16], "degree": 6},
    "material": [{"speed": 343, "density": 1.2}],
    "source": [{"point": [0.5], "signal": "ricker(t, 300)"}],
    "receiver": named([(0.1,), (1.7,), (2.0,)]),
    "time": {"end": 0.03},
}
PRESSURE = {"physics": {"field": "pressure"}}
WOOL = {"boundary": [{"region": "xmax", "type": "absorbing", "porous": {"resistivity": 10000, "thickness": 0.1}}]}
PULSE = "exp(-30 * (x - 1.2)**2)"
EVERYTHING = {
    "plate": PLATE | {"mesh": {"size": [1.0, 0.75], "cells": [8, 6], "degree": 5}, "initial": {}, "time": {"end": 2}},
    "wall": DUCT | PRESSURE | WOOL,
    "q": DUCT | {"material": [*DUCT["material"], {"where": "x > 1", "q": 8, "q_frequency": 300, "speed": 500}]},
    "q and initial data": DUCT
    | {"material": [{"speed": 343, "q": 20, "q_frequency": 300}], "source": [], "initial": {"displacement": PULSE}},
    "a boundary that starts off zero": DUCT
    | {
        "material": [{"speed": 343, "kelvin_voigt": 0.5}],
        "boundary": [{"type": "free"}, {"region": "xmax", "type": "fixed", "signal": "cos(800*t)"}],
        "initial": {"displacement": "cos(800 / 343 * x) / cos(1600 / 343)"},
    },
    "a spread source that starts off zero": DUCT | {"source": [{"profile": PULSE, "signal": "cos(900*t)"}]},
}


@pytest.mark.parametrize("name", EVERYTHING)
def test_all_that_a_problem_can_say_gives_what_lagrange_elements_give(name):
    problem = EVERYTHING[name]
    step = problem["time"]["end"] / (2000 if name == "plate" else 15_000)
    ours = unestimated.solve(spectral(problem, step), frames=4)
    theirs = unestimated.solve(spectral(problem, step, elements="lagrange"), frames=4)
    assert distance(ours.traces.values, theirs.traces.values) < (3e-3 if name == "plate" else 3e-4)
    if name != "plate":  # whose triangles have other nodes
        assert distance(*([each.fields.field(frame) for frame in range(4)] for each in (ours, theirs))) < 3e-4


def test_a_wall_draws_off_an_initial_pressure():
    problem = DUCT | PRESSURE | WOOL | {"source": [], "initial": {"pressure": f"1 + {PULSE}"}}
    # The wall answers with a jump, which neither kind resolves. So the pressure's integrals are compared.
    ours, theirs = (
        (unestimated.solve(spectral(problem, 2e-6, elements=kind)).traces.values - 1).cumsum(axis=0)
        for kind in ("spectral", "lagrange")
    )
    assert distance(ours, theirs) < 3e-3


def test_a_grid_that_jumps_at_a_face_is_read_from_each_side(tmp_path):
    (tmp_path / "speed.csv").write_text("x,speed\n0,343\n1,343\n1,200\n2,200\n")
    ways = [
        [{"speed": 343}, {"where": "x > 1", "speed": 200}],
        [{"speed": {"file": str(tmp_path / "speed.csv")}}],
        [{"speed": "where(x > 1, 200, 343)"}],
    ]
    first, *others = (unestimated.solve(spectral(DUCT | {"material": each}, 1e-5)).traces.values for each in ways)
    assert max(distance(each, first) for each in others) < 1e-10


def test_a_coefficient_that_vanishes_at_a_node_is_refused_with_the_way_out():
    with pytest.raises(wavepod.InputError, match=r"material\[1\].density: 'x' is 0 at the node .*lagrange"):
        wavepod.assemble(spectral(DUCT | {"material": [{"speed": 343, "density": "x"}]}))


@pytest.mark.parametrize("shape", ["quadrilateral", "tetrahedron"])
@pytest.mark.parametrize("damping", [{}, {"kelvin_voigt": 0.02}, {"q": 3, "q_frequency": 1}], ids=str)
def test_a_long_step_is_cut_to_the_stable_one(shape, damping, tmp_path):
    problem = bent_problem(tmp_path, shape, 1, 2, 4 if shape == "quadrilateral" else 1)
    full = wavepod.assemble(spectral(problem | {"material": [{"speed": 1} | damping], "time": {"end": 60}}, 1.0))
    solution = unestimated.solve(full)
    assert np.abs(solution.traces.values).max() < 50
    if not damping:
        free = np.delete(np.arange(full.mass.size), full.fixed)
        scaled = dense(full.stiffness[0]) / np.sqrt(np.outer(*[full.mass.diagonal] * 2))
        limit = 2 / np.sqrt(np.linalg.eigvalsh(scaled[np.ix_(free, free)])[-1])
        assert 0.95 * limit < solution.summary["stepper"]["step"] < 0.98 * limit
        assert stable_step(full, solution.scenario) <= solution.summary["stepper"]["step"]


def test_balancing_the_mass_lengthens_the_step_and_costs_little_of_the_allowed_error(tmp_path):
    problem = bent_problem(tmp_path, "tetrahedron", 1, 3) | {"time": {"end": 6}}
    full = wavepod.assemble(spectral(problem | {"source": [{"point": [0.6] * 3, "signal": "ricker(t, 0.5)"}]}))
    balanced, plain = (solve_explicitly(full, allowed=each) for each in (0.01, 0))
    assert balanced.scenario.step > 1.2 * plain.scenario.step
    assert distance(balanced.traces.values, plain.traces.values) < 0.01 / 7


def test_single_precision_serves_in_any_units(monkeypatch):
    monkeypatch.setattr("wavepod.full.explicit_solution._LARGE_RUN", 0)
    tiny = {"material": [{"speed": 343, "density": 1e30}], "source": [DUCT["source"][0] | {"amplitude": 1e-25}]}
    full = wavepod.assemble(spectral(DUCT | tiny))
    single, double = (solve_explicitly(full, allowed=each).traces.values for each in (0.01, 0))
    assert 1e-9 < distance(1e60 * single, 1e60 * double) < 1e-4


ON_RANKS = """
import json, sys, wavepod
found = [wavepod.solve(each, estimate=False, frames=2) for each in json.loads(sys.argv[1])]
found = [[each.traces.values.tolist(), each.fields.field(1)] for each in found]
if found[0][1] is not None:
    print(json.dumps([[traces, field.tolist()] for traces, field in found]))
"""


def test_the_ranks_make_no_difference(tmp_path):
    bent = bent_problem(tmp_path, "tetrahedron", 2, 2) | {"material": [{"speed": 1, "q": 9, "q_frequency": 1}]}
    one_cell = spectral(EVERYTHING["wall"], cells=[1])
    problems = json.dumps([spectral(PLATE, degree=3), spectral(bent), one_cell])
    alone, together = (json.loads(python("-c", ON_RANKS, problems, ranks=ranks).stdout) for ranks in (1, 3))
    for ours, theirs in zip(alone, together, strict=True):
        assert distance(ours[0], theirs[0]) < 1e-10 and distance(ours[1], theirs[1]) < 1e-10


def test_without_a_compiler_one_line_says_so_and_the_traces_are_the_same(tmp_path):
    tables = spectral(EVERYTHING["q"] | WOOL)
    path = write_problem(tmp_path / "p.toml", tables)
    done = cli("solve", path, "--out", tmp_path / "out", CC="no-such-compiler", XDG_CACHE_HOME=str(tmp_path))
    assert done.stderr.count("no-such-compiler") == 1
    assert distance(read_csv(tmp_path / "out" / "receivers.csv")[:, 1:], unestimated.solve(tables).traces.values) < 1e-9
