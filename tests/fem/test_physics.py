import numpy as np
import pytest
import unestimated
from problems import PLATE, dense, halves, square_grid, write_gmsh
from running import distance

import wavepod
from wavepod.full import solvers


def pulse_to_the_right(**tables):
    return {
        "mesh": {"size": [10.0], "cells": [250], "degree": 3},
        "material": [{"speed": 1}],
        "initial": {"displacement": "exp(-8 * (x - 2)**2)", "velocity": "16 * (x - 2) * exp(-8 * (x - 2)**2)"},
        "receiver": [{"name": "before", "point": [4.0]}, {"name": "after", "point": [7.0]}],
    } | tables


def extreme(values):
    return values[np.abs(values).argmax()]


@pytest.mark.parametrize(("speed", "density"), [(2, 3), (0.8, 0.5)])
def test_an_interface_reflects_and_transmits_by_its_impedances(speed, density):
    materials = [{"speed": 1}, {"where": "x > 6", "speed": speed, "density": density}]
    sides = [{"type": "absorbing"}]
    traces = unestimated.solve(
        pulse_to_the_right(material=materials, boundary=sides, time={"end": 7, "step": 2e-3})
    ).traces
    impedance = speed * density
    assert extreme(traces["before"][traces.times > 4]) == pytest.approx((1 - impedance) / (1 + impedance), abs=3e-4)
    assert extreme(traces["after"]) == pytest.approx(2 / (1 + impedance), abs=3e-4)


@pytest.mark.parametrize("admittance", [0, 0.3, 1, 2.5])
def test_a_wall_reflects_by_its_admittance(admittance):
    walls = [{"type": "absorbing", "admittance": admittance}]
    problem = pulse_to_the_right(boundary=walls, material=[{"speed": 1, "density": 5}], time={"end": 13, "step": 2e-3})
    traces = unestimated.solve(problem).traces
    assert extreme(traces["after"][traces.times > 8]) == pytest.approx((1 - admittance) / (1 + admittance), abs=3e-4)


def test_a_free_body_obeys_newtons_law():
    problem = {
        "mesh": {"size": [2.0, 1.0], "cells": [6, 4]},
        "material": [{"speed": 3, "density": 5}],
        "boundary": [{"type": "free"}],
        "source": [{"point": [0.4, 0.3], "signal": "1", "amplitude": 7}],
        "time": {"end": 1, "step": 0.01},
    }
    full = wavepod.assemble(problem)
    centre = np.array(list(full.snapshots())) @ dense(full.mass).sum(axis=0) / 10
    assert centre == pytest.approx(0.7 * np.linspace(0, 1, 101) ** 2 / 2, abs=1e-11)


@pytest.mark.parametrize("point", [[0.5, 0.5], [0.375, 0.5], [0.0, 0.3], [1.0, 1.0], [0.41, 0.77], [1 + 1e-9, 0.5, 0]])
def test_a_point_counts_once_wherever_it_lies(point):
    problem = {
        "mesh": {"size": [1.0, 1.0], "cells": [4, 4], "degree": 2},
        "material": [{"speed": 1}],
        "boundary": [{"type": "free"}],
        "initial": {"displacement": "1 + x*y - 2*y**2"},
        "source": [{"point": point, "signal": "t", "amplitude": 3}],
        "receiver": [{"name": "here", "point": point}],
        "time": {"end": 0.1, "step": 0.05},
    }
    full = wavepod.assemble(problem)
    assert full.loads.sum() == pytest.approx(3)
    assert unestimated.solve(full).traces["here"][0] == pytest.approx(
        1 + point[0] * point[1] - 2 * point[1] ** 2, abs=1e-8
    )


@pytest.mark.parametrize("scale", [1e-6, 1e5])
def test_the_unit_of_length_does_not_matter(scale):
    def traces(unit):
        problem = {
            "mesh": {"size": [1.0, 1.0], "cells": [8, 8], "scale": unit},
            "material": [{"speed": unit}],
            "initial": {"velocity": f"x / {unit}"},
            "receiver": [{"name": "r", "point": [0.3 * unit, 0.55 * unit]}],
            "time": {"end": 2},
        }
        return unestimated.solve(problem).traces.values

    assert distance(traces(scale), traces(1.0)) < 1e-9


def test_regions_conditions_and_expressions_agree(tmp_path):
    points, quads = square_grid(6)
    edge = np.column_stack([np.arange(6), np.arange(1, 7)])
    blocks = [(2, 1, halves(quads[:18])), (2, 2, halves(quads[18:])), (2, 7, halves(quads)), (1, 1, edge)]
    names = [(2, 1, "Left"), (2, 2, "Right"), (1, 1, "Wall é")]
    common = {
        "mesh": {"file": write_gmsh(tmp_path / "two.msh", points, blocks, names)},
        "initial": {"velocity": "y"},
        "receiver": [{"name": "r", "point": [0.3, 0.6]}],
        "time": {"end": 1, "step": 0.02},
    }
    ways = [
        ([{"region": 7, "speed": 1}, {"region": "right", "speed": 2}], {"region": "wall É"}),
        ([{"speed": 2}, {"where": "x < 0.5", "speed": 1}], {"where": "x < 1e-9"}),
        ([{"region": ["Left", 2], "speed": "1 + (x > 0.5)"}], {"region": 1}),
    ]
    first, *others = (
        unestimated.solve(common | {"material": materials, "boundary": [{"type": "absorbing", **wall}]}).traces.values
        for materials, wall in ways
    )
    assert all(distance(other, first) < 1e-10 for other in others)


def test_only_a_fixed_boundary_takes_interior_facets(tmp_path):
    points, quads = square_grid(8)
    middle = 36 + np.column_stack([np.arange(8), np.arange(1, 9)])
    mesh = {"file": write_gmsh(tmp_path / "m.msh", points, [(3, 1, quads), (1, 5, middle)]), "degree": 3}
    problem = {"mesh": mesh, "material": [{"speed": 1}], "time": {"end": 1}}
    found = wavepod.info(problem | {"boundary": [{"region": 5, "type": "fixed"}]}, frequencies=2)["frequencies"]
    assert found == pytest.approx([5**0.5 / 2] * 2, rel=1e-6)
    with pytest.raises(wavepod.InputError, match=r"boundary\[1\].region.*interior"):
        wavepod.assemble(problem | {"boundary": [{"region": 5, "type": "absorbing"}]})


def test_a_signal_from_a_table_equals_its_expression(tmp_path):
    (tmp_path / "ramp.csv").write_text("Zeit;Wert\n0;0\n0,5;1\n0,75;0,5\n1;0\n")
    table, expression = (
        unestimated.solve(PLATE | {"source": [{"point": [0.3, 0.3], "signal": signal}]}).traces.values
        for signal in ({"file": tmp_path / "ramp.csv"}, "max(0, 1 - abs(2*t - 1))")
    )
    assert distance(table, expression) < 1e-10


def test_every_function_means_the_same_in_a_form_and_in_numpy():
    text = (
        "sin(x) + cos(x)*tan(x/2) + asin(x/2) + acos(x/3) + atan(x) + atan2(x, 2) + sinh(x) + cosh(x) + tanh(x)"
        " + exp(-x) + log(1 + x) + sqrt(1 + x) + abs(x - 0.5) + sign(x - 0.25) + min(x, 0.75) + max(x, 0.5) + erf(x)"
        " + floor(4*x - 2) + ceil(2*x) + 2^x + (x - 2)**3 + (x > 0.25 and not x > 0.5 or x >= 0.75) + ricker(x, 1)"
    )
    problem = wavepod.load_problem(
        {
            "mesh": {"size": [1.0], "cells": [8]},
            "material": [{"speed": 1}],
            "initial": {"displacement": text},
            "time": {"end": 1},
        }
    )
    midpoints = (np.arange(80_000) + 0.5) / 80_000
    expected = problem.initial.displacement(x=midpoints).mean()
    assert wavepod.assemble(problem).initial[0].sum() == pytest.approx(expected, rel=1e-8)


def test_the_automatic_step_resolves_the_signal():
    problem = {
        "mesh": {"size": [4.0], "cells": [100], "degree": 2},
        "material": [{"speed": 2}],
        "boundary": [{"type": "absorbing"}],
        "source": [{"point": [1.0], "signal": "ricker(t, 3)"}],
        "receiver": [{"name": "r", "point": [2.0]}],
        "time": {"end": 1.5},
    }
    solution = unestimated.solve(problem)
    late = solution.traces.times - 1  # the pulse's own delay, and the way
    exact = late * np.exp(-((3 * np.pi * late) ** 2)) / 4  # the signal's integral over 2ρc
    assert distance(solution.traces["r"], exact) < 0.02
    assert solution.summary["warnings"] == []


def test_too_few_points_or_steps_are_warned_of():
    coarse = PLATE | {"source": [{"point": [0.3, 0.3], "signal": "ricker(t, 12)"}]}
    warnings = " ".join(wavepod.info(coarse)["warnings"])
    assert "points per wavelength" in warnings
    assert "steps per period" in warnings
    assert wavepod.info(PLATE)["warnings"] == []


def test_iteration_and_factorisation_agree(monkeypatch):
    direct = unestimated.solve(PLATE).traces.values
    monkeypatch.setattr(solvers.Solver, "_factor_pays", lambda *_: False)
    assert distance(unestimated.solve(PLATE).traces.values, direct) < 1e-10
    monkeypatch.setattr(solvers, "_MOST_JACOBI_ITERATIONS", 2)  # so that multigrid takes over
    assert distance(unestimated.solve(PLATE).traces.values, direct) < 1e-9
