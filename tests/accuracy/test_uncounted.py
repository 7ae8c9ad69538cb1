"""What a finer solve does not show is counted, or else named, and warned of where it matters."""

import itertools

import numpy as np
import pytest
from accuracy.exact import ricker
from accuracy.layered_box import Box, Layer, Porous, Resonator
from mesh.blocks import generate_mesh
from problems import write_gmsh
from running import distance, summary_of
from scipy.sparse import diags, identity

import wavepod

AIR, FREE = Layer(0, 343, 1.2), ("free", "free")
DUCT = {
    "mesh": {"size": [3.0], "cells": [15]},
    "material": [{"speed": 343, "density": 1.2}],
    "boundary": [{"type": "free"}, {"region": "xmax", "type": "absorbing", "admittance": 0.2}],
    "source": [{"point": [0.6], "signal": "ricker(t, 200)"}],
    "receiver": [{"name": "a", "point": [2.13]}],
    "time": {"end": 0.06},
    "accuracy": {"receivers": 0.01},
}
ROOM = {
    "physics": {"field": "pressure"},
    "mesh": {"size": [5.0, 4.0, 2.8], "cells": [5, 4, 3]},
    "material": DUCT["material"],
    "source": [{"point": [1.13, 0.87, 1.2], "signal": "ricker(t, 45)"}],
    "receiver": [{"name": "a", "point": [1.9, 2.0, 1.2]}],
    "time": {"end": 0.08},
    "accuracy": {"receivers": 0.03},
}
FINE = {"mesh": {"size": [3.0], "cells": [15], "degree": 6, "elements": "spectral"}, "accuracy": {}}


def error_in_duct(solution, layers=(AIR,), end=0.2, field="displacement"):
    box, traces = Box(field, (3,), layers, (("free", end),), (0.6,), [(2.13,)]), solution.traces
    return distance(traces.values, box.traces(lambda t: ricker(t, 200), 800, traces.times))


def walled(wall, end):
    if isinstance(wall, Porous):
        given = {"porous": vars(wall)}
    else:
        z = wall.impedance(2j * np.pi * (rows := np.geomspace(2, 2000, 200)))
        given = {"impedance": {"frequency": rows, "real": z.real, "imag": z.imag}}
    sides = [{"type": "free"}, {"region": "xmax", "type": "absorbing", **given}]
    return DUCT | {"physics": {"field": "pressure"}, "boundary": sides, "time": {"end": end}}


@pytest.mark.parametrize("wall", [Resonator(30, 0.1, 1500), Porous(20000, 0.03)], ids=["table", "porous"])
def test_a_walls_fit_is_counted_and_tightened(wall):
    loose = wavepod.solve(walled(wall, 0.6) | FINE | {"time": {"end": 0.6, "step": 2e-5}})
    error = error_in_duct(loose, end=wall, field="pressure")
    assert error > 5e-4 and loose.accuracy.materials == pytest.approx(error, rel=0.3)
    assert loose.accuracy.total >= loose.accuracy.materials
    tight = wavepod.solve(walled(wall, 0.6) | {"accuracy": {"receivers": error / 2}})
    assert error_in_duct(tight, end=wall, field="pressure") < error / 2 and tight.reached and not tight.warnings


@pytest.mark.parametrize("field", ["displacement", "pressure"])
def test_the_fit_of_q_is_tightened_and_a_model_keeps_it(field, tmp_path):
    lossy = {"material": [DUCT["material"][0] | {"q": 5, "q_frequency": 200}], "accuracy": {"receivers": 1e-4}}
    problem = DUCT | lossy | {"physics": {"field": field}, "time": {"end": 0.04}}
    run = wavepod.run(problem, frames=0)
    run.save(tmp_path)
    checked = wavepod.check(problem, tmp_path)
    assert run.reached and 0 < run.accuracy.materials < 1e-5 and checked.error.relative_energy < 1e-4
    assert checked.full.scenario.passive == run.full.scenario.passive
    assert error_in_duct(checked.reduced, (Layer(0, 343, 1.2, q=5, q_frequency=200),), field=field) < 1e-4


def test_a_wall_that_no_passive_fit_meets_misses_the_accuracy():
    problem = walled(Resonator(800, 0, 1), 0.06)
    problem["boundary"][1]["impedance"]["imag"] += 30
    solution = wavepod.solve(problem | {"accuracy": {"receivers": 1e-4}})
    assert not solution.reached and solution.accuracy.total > 1e-4 and "no passive fit" in solution.warnings[-1]


@pytest.mark.parametrize(("kind", "place"), [("where", 1.42), ("grid", 1.402), ("expression", 1.42)])
def test_an_interface_beside_a_face_is_followed_or_named(kind, place, tmp_path):
    (tmp_path / "c.csv").write_text(f"x,speed\n0,343\n{place},343\n{place},1000\n3,1000\n")
    entry = {
        "where": {"where": f"x > {place}", "speed": 1000},
        "grid": {"speed": {"file": str(tmp_path / "c.csv")}},
        "expression": {"speed": f"where(x > {place}, 1000, 343)"},
    }[kind]
    problem, layers = DUCT | {"material": [*DUCT["material"], entry]}, (AIR, Layer(place, 1000, 1.2))
    if kind != "where":
        problem["material"] = [entry | {"density": 1.2}]
    followed, fixed = wavepod.solve(problem), wavepod.solve(problem | FINE)
    assert error_in_duct(followed, layers) < 0.01 and not followed.warnings and not followed.accuracy.not_counted
    (phrase,) = fixed.accuracy.not_counted
    assert "material[" in phrase and any("does not follow" in each for each in fixed.warnings) == (place > 1.41)
    assert (error_in_duct(fixed, layers) > 0.05) == (place > 1.41)


def test_a_panel_gets_its_own_area_or_a_warning():
    panel = {"where": "x > 4.99 and 0.2 < y < 0.8 and 0.2 < z < 1.4", "type": "absorbing", "absorption": 0.9}
    problem = ROOM | {"boundary": [panel, {"where": "y < 0.01", "type": "fixed"}]}
    followed = wavepod.solve(problem)
    assert followed.summary["entries"] == pytest.approx({"material[1]": 56, "boundary[1]": 0.72, "boundary[2]": 14})
    assert followed.accuracy.not_counted == ["the phase of boundary[1].absorption"] and not followed.warnings
    snapped = wavepod.solve(problem | {"mesh": ROOM["mesh"] | {"elements": "spectral", "degree": 3}, "accuracy": {}})
    assert snapped.summary["entries"]["boundary[1]"] == pytest.approx(2.8 / 3)
    assert [each[:55] for each in snapped.accuracy.doubts] == [
        "the mesh does not follow the edge of boundary[1].where,"
    ]


@pytest.mark.parametrize("point", [(1.6, 1.0, 1.3), (1.2, 0.8, 1.25)])
def test_a_receiver_near_a_source_is_met_on_a_box(point):
    solution = wavepod.solve(ROOM | {"receiver": [{"name": "a", "point": point}]})
    box = Box("pressure", (5, 4, 2.8), (AIR,), (FREE,) * 3, (1.13, 0.87, 1.2), [point])
    exact = box.traces(lambda t: ricker(t, 45), 180, solution.traces.times)
    assert distance(solution.traces.values, exact) < 0.03 and solution.reached and not solution.warnings


def test_on_given_cells_it_is_named_and_a_model_repeats_that(tmp_path):
    mesh = {"size": [5.0, 4.0], "cells": [5, 4], "degree": 3}
    points = {"source": [ROOM["source"][0] | {"point": [1.1, 0.9]}], "receiver": [{"name": "a", "point": [1.3, 0.8]}]}
    wavepod.run(ROOM | points | {"mesh": mesh, "accuracy": {}}, frames=0).save(tmp_path)
    prediction = wavepod.load_model(tmp_path).predict()
    assert prediction.summary["accuracy"]["not_counted"] == ["the near field of a point source at the receiver 'a'"]
    assert any("'a' is less than a cell from a point source" in each for each in prediction.warnings)


@pytest.mark.parametrize(("end", "heard"), [(5.2, False), (9, True)])
def test_the_echo_of_an_absorbing_side(end, heard):
    problem = {
        "mesh": {"size": [8.0, 8.0]},
        "material": [{"speed": 1}],
        "boundary": [{"type": "absorbing"}],
        "source": [{"point": [2.5, 3.0], "signal": "ricker(t, 1)"}],
        "receiver": [{"name": "a", "point": [5.0, 3.0]}],
        "time": {"end": end},
        "accuracy": {"receivers": 0.01},
    }
    solution = wavepod.solve(problem)
    space = Box("displacement", (99, 99), (Layer(0, 1, 1),), (FREE,) * 2, (50, 50), [(52.5, 50)])
    echo = distance(solution.traces.values, space.traces(lambda t: ricker(t, 1), 4, solution.traces.times))
    assert "the echo of the absorbing boundary[1]" in solution.accuracy.not_counted[0]
    assert (echo > 0.01) == heard == bool(solution.warnings)
    if heard:
        said = float(solution.warnings[0].split("roughly ")[1].split("%")[0]) / 100
        assert echo / 2 < said < 2 * echo


def test_users_matrices_say_that_the_mesh_is_not_covered():
    stiffness = diags([-1.0, 2, -1], [-1, 0, 1], (9, 9))
    first = np.eye(9)[0]
    model = wavepod.from_matrices(identity(9), stiffness, end=9, step=0.02, displacement=first, receivers={"a": first})
    solution = wavepod.solve(model)
    assert solution.accuracy.total is None and solution.accuracy.not_counted == ["the mesh"]
    assert "covers only the time step" in solution.warnings[0]


@pytest.mark.parametrize("given", ["cells", "size", "file"])
def test_natural_frequencies_honour_the_accuracy(given, tmp_path):
    size = (5.0, 4.0, 2.8)
    mesh = {"cells": ROOM["mesh"], "size": {"size": size}}.get(given)
    if given == "file":
        size, data = size[:2], generate_mesh(size[:2], [5, 4])
        mesh = {"file": str(write_gmsh(tmp_path / "room.msh", data.points, [(2, 1, data.cells)]))}
    points = {key: [ROOM[key][0] | {"point": ROOM[key][0]["point"][: len(size)]}] for key in ("source", "receiver")}
    found = wavepod.info(ROOM | points | {"mesh": mesh}, 8)
    orders = np.array(list(itertools.product(range(5), repeat=len(size))))
    exact = np.sort(343 / 2 * np.linalg.norm(orders / size, axis=1))[:8]
    assert found["frequencies"] == pytest.approx(exact, rel=found["frequency_error"], abs=1e-3)
    assert found["frequency_error"] < 3e-3 and not found["warnings"]


@pytest.mark.thorough
def test_two_ranks_name_and_count_the_same(tmp_path):
    (tmp_path / "p.toml").write_text("""
        mesh = { size = [4, 3], cells = [8, 6], degree = 3, elements = "spectral" }
        material = [{ speed = 343 }, { where = "hypot(x - 3, y - 1) < 0.6", speed = 200, q = 20, q_frequency = 99 }]
        boundary = [{ type = "absorbing" }, { where = "x < 0.01 and y < 1.2", type = "fixed" }]
        source = [
            { point = [1.2, 0.9], signal = "ricker(t, 99)" },
            { profile = "exp(-30 * (x - 1)^2 - 30 * (y - 2)^2)", signal = "ricker(t, 99)" },
        ]
        receiver = [{ name = "a", point = [1.4, 1.0] }]
        time = { end = 0.05 }
    """)
    alone = wavepod.solve(tmp_path / "p.toml").summary
    shared = summary_of("solve", tmp_path / "p.toml", "--out", tmp_path / "out", estimate=True, ranks=2)
    assert len(alone["accuracy"]["not_counted"]) == 4 and shared["entries"] == alone["entries"]
    for key in ("not_counted", "doubts"):
        assert shared["accuracy"][key] == alone["accuracy"][key]
    assert shared["accuracy"]["materials"] == pytest.approx(alone["accuracy"]["materials"], rel=1e-3)
