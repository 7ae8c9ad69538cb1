"""What a problem's files declare reaches its traces, and values that are implausible in SI are said."""

import numpy as np
import pytest
import unestimated
from mesh.test_geometry import step_file
from running import distance

import wavepod

RHO_C = 1.2 * 343
TUBE = {
    "physics": {"field": "pressure"},
    "mesh": {"size": [3.0], "cells": [20], "degree": 3},
    "material": {"speed": 343, "density": 1.2},
    "boundary": [{"region": "xmin", "type": "absorbing"}, {"region": "xmax", "type": "absorbing"}],
    "source": {"point": [0.6], "signal": "ricker(t, 200)"},
    "receiver": {"name": "mic", "point": [1.2]},
    "time": {"end": 0.03, "step": 1e-4},
}


def solved(changes):
    return unestimated.solve(wavepod.load_problem(TUBE, changes))


def warnings_of(changes):
    return " ".join(solved(changes).summary["warnings"])


def test_a_normalised_table_reflects_as_its_admittance_and_is_stored_so(tmp_path):
    (tmp_path / "z.csv").write_text("f,Re(Z/rho c),Im(Z/rho c)\n1,4,0\n100,4,0\n10000,4,0\n")
    expected = solved({"boundary.2.admittance": 1 / 4}).traces.values
    run = unestimated.run(wavepod.load_problem(TUBE, {"boundary.2.impedance.file": tmp_path / "z.csv"}))
    run.model.save(tmp_path / "rom.h5")
    assert distance(wavepod.load_model(tmp_path / "rom.h5").predict().traces.values, expected) < 2e-3


def test_a_bad_row_counts_only_near_the_signals_band(tmp_path):
    rows = "63,0.05\n125,0.1\n250,0.3\n500,0.6\n1000,0.7\n"
    for name, row in {"clean": "", "far": "4,-0.02\n", "near": "160,-0.02\n"}.items():
        (tmp_path / f"{name}.csv").write_text(f"f,alpha\n{row}{rows}")
    clean, far = (solved({"boundary.2.absorption": tmp_path / f"{name}.csv"}) for name in ("clean", "far"))
    assert np.array_equal(far.traces.values, clean.traces.values) and "rows at 4 Hz" in far.summary["warnings"][0]
    with pytest.raises(wavepod.InputError, match=r"near\.csv: the coefficient at 160 Hz is negative"):
        solved({"boundary.2.absorption": tmp_path / "near.csv"})


def test_a_grid_is_converted_only_where_the_problem_is_in_si(tmp_path):
    (tmp_path / "a.csv").write_text("x (mm),c (km/s)\n0,0.3\n3000,0.6\n")
    grid = {"material.speed": tmp_path / "a.csv"}
    converted, typed = (solved({"physics.units": "SI"} | each) for each in (grid, {"material.speed": "300 + 100 * x"}))
    assert distance(converted.traces.values, typed.traces.values) < 1e-10 and not converted.summary["warnings"]
    assert "declared in km/s" in warnings_of(grid) and "declared" not in warnings_of(grid | {"physics.units": "own"})


@pytest.mark.parametrize(
    ("changes", "words", "needs_si"),
    [
        ({"boundary.2.impedance": 5}, "an impedance of 5", False),
        ({"mesh.size": [5000.0]}, "5 km long", False),
        ({"material.density": 0.0012}, "unlikely density", False),
        ({"material.speed": 0.343}, "unlikely speed", True),
        ({"material.speed": 343000}, "unlikely speed", True),
        ({"material.speed": 1480, "material.density": 1}, "unlikely density", True),
        ({"material.speed": "0.3 + 0.01 * x"}, "unlikely speed", True),
    ],
)
def test_an_implausible_value_is_said_in_si_or_in_air(changes, words, needs_si):
    assert words in warnings_of(changes | {"physics.units": "SI"})
    assert (words in warnings_of(changes)) != needs_si
    assert words not in warnings_of(changes | {"physics.units": "own"})


def test_plausible_values_pass_in_silence():
    soil = {"physics.field": "displacement", "material.density": 1800, "mesh.size": [5000.0]}
    for changes in ({}, {"boundary.2.impedance": 2 * RHO_C}, {"material.speed": 1480, "material.density": 1000}, soil):
        assert '"own"' not in (said := warnings_of(changes | {"physics.units": "SI"})) and "impedance" not in said


def test_a_first_problem_has_a_step_files_size_in_metres(tmp_path):
    room = step_file(tmp_path / "room.step", lambda occ: occ.addRectangle(0, 0, 0, 5500, 4000))
    (tmp_path / "a.toml").write_text(wavepod.problem_template(room, tmp_path, pressure=True))
    summary = wavepod.info(tmp_path / "a.toml")
    assert summary["mesh"]["measure"] == pytest.approx(22) and not summary["warnings"]
    unscaled = {"mesh.scale": 1, "mesh.cell_size": 1000}
    assert "write scale = 0.001" in " ".join(wavepod.info(tmp_path / "a.toml", 0, unscaled)["warnings"])


def test_set_changes_one_part_of_a_wall(tmp_path):
    (tmp_path / "a.csv").write_text("f,Brick,Carpet\n125,0.03,0.2\n")
    changes = {"boundary.2.absorption.file": tmp_path / "a.csv", "boundary.2.absorption.column": "carpet"}
    assert wavepod.load_problem(TUBE, changes).boundary[1].absorption.values == (0.2,)
    changes = {"boundary.2.absorption": {"63": 0.1, "125": 0.2}, "boundary.2.absorption.125": 0.4}
    assert wavepod.load_problem(TUBE, changes).boundary[1].absorption.values == (0.1, 0.4)
