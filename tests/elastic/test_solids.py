"""Identities of elastic waves, on uneven ground."""

import numpy as np
import pytest
import unestimated
from bent import write_bent
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import dense, halves, square_grid, write_gmsh, write_problem
from running import summary_of
from solids import MOMENTS, distance

import wavepod
from wavepod.spectral import storage
from wavepod.spectral.kernel import Kernel
from wavepod.system.filters.band import Band
from wavepod.system.filters.bulk import Bulk
from wavepod.system.filters.materials import Materials
from wavepod.system.filters.quality import Quality, kjartansson

BOX = {"size": [1, 1], "cells": [4, 4], "degree": 4, "elements": "spectral"}
ROCK = {"vp": 2, "vs": 1, "density": 2}
SOIL = {"where": "y > 0.75", "vp": "1.6 - x/2", "vs": "b", "qp": 25, "qs": 12, "q_frequency": 2}


def ground(mesh=BOX, materials=(ROCK, SOIL), source=None, **more):
    used = any("b" in each.values() for each in materials)
    return {
        "physics": {"field": "elastic", "units": "own"},
        "mesh": mesh,
        "parameters": {"b": {"value": 0.7, "range": [0.6, 0.8]}} if used else {},
        "material": list(materials),
        "boundary": [{"type": "absorbing", "where": "y < 0.9"}],
        "source": [{"point": [0.4, 0.3], "signal": "ricker(t, 1.5)", **(source or {"direction": [1, 2]})}],
        "receiver": [{"name": "A", "point": [0.7, 0.85]}],
        "time": {"end": 2.5, "step": 0.004},
    } | more


def traces(problem):
    return unestimated.solve(problem).traces.values


@pytest.mark.parametrize("elements", ["spectral", "lagrange"])
def test_turning_a_problem_turns_its_waves(tmp_path, elements):
    """The dashpots then join each node's components, and the cells are no longer along the axes."""
    points, cells = square_grid(4)
    moment, found = np.array([[1, 0.4], [0.4, -2]]), []
    for angle in (0, 0.6):
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        write_gmsh(tmp_path / "turned.msh", points @ turn.T, [(3, 1, cells.tolist())])
        mesh = {"file": str(tmp_path / "turned.msh"), "degree": 3, "elements": elements}
        source = {"point": (turn @ [0.4, 0.3]).tolist(), "moment": (turn @ moment @ turn.T).tolist()}
        receiver = {"name": "A", "point": (turn @ [0.7, 0.85]).tolist()}
        found.append(traces(ground(mesh, [ROCK], source, receiver=[receiver], boundary=[{"type": "absorbing"}])) @ turn)
    assert distance(*found) < 1e-6


@pytest.mark.thorough
def test_both_kinds_of_element_agree_on_mixed_curved_cells(tmp_path):
    write_bent(tmp_path / "bent.msh", "mixed", 2, 4)
    soil, source = SOIL | {"where": "x > -9"}, {"moment": [[1, 0.4], [0.4, -2]]}
    mesh, sides = {"file": str(tmp_path / "bent.msh"), "degree": 7}, {"boundary": [{"type": "absorbing"}]}
    found = [traces(ground(mesh | {"elements": each}, [soil], source, **sides)) for each in ("spectral", "lagrange")]
    assert distance(*found) < 0.01


def test_a_force_and_a_receiver_can_change_places():
    there = traces(ground(source={"direction": [1, 2]})) @ [3, -1]
    source, receiver = {"point": [0.7, 0.85], "direction": [3, -1]}, {"name": "B", "point": [0.4, 0.3]}
    assert distance(traces(ground(source=source, receiver=[receiver])) @ [1, 2], there) < 1e-9


@pytest.mark.parametrize("point", [[0.4, 0.3], [0.5, 0.5], [0.3, 1]], ids=["inside", "on a corner", "on the surface"])
def test_a_moment_is_a_pair_of_forces(point):
    moment, arm = np.array([[1, 0.4], [0.4, -2]]), 1e-6
    load = wavepod.assemble(ground(source={"point": point, "moment": moment.tolist()})).loads[0]
    pairs = []
    for axis, step in enumerate(arm * np.eye(2)):
        ends = np.minimum([point + step, point - step], 1)
        for end, sign in zip(ends, (1, -1), strict=True):
            force = sign * moment[:, axis] / np.linalg.norm(ends[0] - ends[1])
            pairs.append({"point": end.tolist(), "direction": force.tolist(), "signal": "ricker(t, 1.5)"})
    assert distance(load, wavepod.assemble(ground() | {"source": pairs}).loads.sum(axis=0)) < 1e-3


@pytest.mark.parametrize("vs", [0.7, "b"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_moment_in_one_cell_strains_it_by_hookes_law(dimension, vs):
    mesh = {"size": [1] * dimension, "cells": [1] * dimension, "degree": 1, "elements": "spectral"}
    source = {"point": [0.5] * dimension, **MOMENTS[dimension]}
    full = wavepod.assemble(ground(mesh, [ROCK | {"vs": vs}], source, receiver=[], boundary=[]))
    stiffness, (load,) = dense(full.stiffness_at(full.structure.scenario())), full.loads
    stress, mu = np.array(source["moment"]), 2 * 0.7**2
    lame = 2 * 2**2 - 2 * mu
    strain = (stress - lame / (dimension * lame + 2 * mu) * np.trace(stress) * np.eye(dimension)) / (2 * mu)
    assert load @ np.linalg.pinv(stiffness, 1e-10) @ load == pytest.approx(np.sum(stress * strain), rel=1e-6)


@pytest.mark.parametrize("elements", ["spectral", "lagrange"])
def test_an_absorbing_side_has_the_impedance_of_p_waves_across_it_and_of_s_waves_along_it(elements):
    side = [{"type": "absorbing", "region": "xmax"}]
    full = wavepod.assemble(ground(BOX | {"elements": elements, "degree": 3}, [ROCK], boundary=side))
    damping = np.tensordot(full.structure.scenario().damping, [dense(each) for each in full.damping], 1)
    shifts = np.tile(np.eye(2), len(damping) // 2)
    assert shifts @ damping @ shifts.T == pytest.approx(ROCK["density"] * np.diag([ROCK["vp"], ROCK["vs"]]))


@pytest.mark.parametrize("elements", ["spectral", "lagrange"])
def test_a_parameter_or_a_factor_gives_what_its_number_does(elements):
    mesh, soil = BOX | {"elements": elements, "degree": 3}, {key: SOIL[key] for key in ("where", "vp", "vs")}
    plain = traces(ground(mesh, [ROCK, soil | {"vs": 0.7}]))
    assert distance(traces(ground(mesh, [ROCK, soil])), plain) < 1e-6
    doubled = soil | {"vp": f"({soil['vp']})/0.7", "vs": 1}
    assert distance(traces(ground(mesh, [ROCK, doubled, {"where": soil["where"], "factor": "b"}])), plain) < 1e-6


def test_a_factor_scales_a_scalar_speed_too():
    scalar = {"physics": {}, "source": [{"point": [0.4, 0.3], "signal": "ricker(t, 1.5)"}]}
    scaled = ground(BOX, [{"speed": "1 + x"}, {"where": "y > 0.5", "factor": "b"}]) | scalar
    plain = ground(BOX, [{"speed": "1 + x"}, {"where": "y > 0.5", "speed": "0.7*(1 + x)"}]) | scalar
    assert distance(traces(scaled), traces(plain)) < 1e-9


def test_where_qp_can_be_met_in_a_part_only_the_rest_has_no_bulk_loss():
    """One entry with a jump in vs/vp gives what two entries do."""
    q = {"vp": 2, "qp": 80, "qs": 10, "q_frequency": 1.5}
    one = unestimated.solve(ground(BOX, [q | {"vs": "where(y > 0.5, 0.6, 1.1)"}]))
    two = traces(ground(BOX, [q | {"vs": 1.1, "qp": 800}, {"where": "y > 0.5", "vs": 0.6, "qp": 80}]))
    assert distance(one.traces.values, two) < 1e-3
    assert sum("has no loss there" in each for each in one.summary["warnings"]) == 1


def test_every_term_is_semidefinite():
    full = wavepod.assemble(ground(BOX | {"degree": 2}))
    assert len(full.structure.materials.bulks) == 2
    for term in (*full.stiffness, *full.damping):
        values = np.linalg.eigvalsh(dense(term))
        assert values[0] > -1e-12 * values[-1]


@settings(max_examples=30)
@given(st.floats(3, 500), st.floats(0.5, 6), st.floats(0.02, 0.74), st.sampled_from([2, 3]))
def test_the_bulk_modulus_is_passive_and_gives_p_waves_their_modulus(qs, times, ratio, dimension):
    band, frequencies = Band(0.3, 3, (0.5, 2)), np.geomspace(0.3, 3, 20)
    bulk = Bulk("vs", dimension, ratio, (), (), Quality(times * qs, 1), Quality(qs, 1))
    fits = Materials(qualities=(bulk.qp, bulk.qs), bulks=(bulk,)).fit_moduli({}, band)
    own, shear = fits[bulk], bulk.shear({})
    assert own.relaxed > 0 and min(own.filter.direct, *own.filter.weights) >= 0
    if not own.warnings:
        whole = own.modulus(frequencies) + shear * fits[bulk.qs].modulus(frequencies)
        counted = fits[bulk.qp].miss(1, frequencies) + bulk.miss({}, fits, frequencies)
        assert (np.abs(whole - kjartansson(times * qs, 1, frequencies)) <= counted + 1e-12).all()
    assert bool(own.warnings) == (shear * times > 1) or abs(shear * times - 1) < 0.15


def test_without_a_compiler(monkeypatch):
    problem = ground(time={"end": 1.5, "step": 0.01})
    compiled = traces(problem)
    monkeypatch.setattr(storage, "kernel_for", Kernel)
    assert distance(traces(problem), compiled) < 1e-10


def test_three_ranks_give_the_same(tmp_path):
    points, cells = square_grid(3)
    write_gmsh(tmp_path / "m.msh", points + [0.2, 0] * points[:, ::-1], [(2, 1, halves(cells).tolist())])
    mesh = {"file": str(tmp_path / "m.msh"), "degree": 3, "elements": "spectral"}
    problem = ground(mesh, source={"point": [0.4, 1 / 3], "moment": [[1, 2], [2, 0]]})
    summary_of("solve", write_problem(tmp_path / "p.toml", problem), "--no-report", ranks=3, cwd=tmp_path)
    found = np.loadtxt(tmp_path / "p-solve/receivers.csv", delimiter=",", skiprows=1)[:, 1:]
    assert distance(found, traces(problem)) < 1e-8


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    problem = ground(BOX | {"degree": 3}, time={"end": 2.5, "step": 0.02}, reduction={"tolerance": 0.01})
    path = tmp_path_factory.mktemp("solid") / "rom.h5"
    unestimated.run(problem).model.save(path)
    return problem, wavepod.load_model(path)


@pytest.mark.parametrize("b", [0.613, 0.79, 0.45, 0.94])
def test_the_bound_holds_within_the_range_and_beyond_it(small, b):
    checked = wavepod.check(*small, {"b": b}).summary
    assert all(0 < checked["error"][key] <= checked["bound"][key] for key in ("max_energy", "max_l2"))
    assert checked["bound"]["relative_energy"] < 0.01 if 0.6 < b < 0.8 else checked["warnings"]


def test_a_receiver_that_is_placed_later_has_all_components(small):
    problem, model = small
    moved = model.with_receivers({"B": [0.7, 0.85], "a": [0.2, 0.6]})
    assert moved.receivers == ("A.x", "A.y", "B.x", "B.y")
    assert distance(moved.predict().traces.values[:, 2:], model.predict().traces.values) < 1e-9
    assert wavepod.check(problem, moved).summary["error"]["receivers"] < 0.01


def test_a_prediction_refuses_a_bulk_modulus_that_is_not_positive(small):
    with pytest.raises(wavepod.InputError, match=r"b: with b = 1, material\[2\].vs is 0.909\d of vp"):
        small[1].predict({"b": 1})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"materials": [ROCK | {"vs": 1.8}]}, r"material\[1\].vs: at \(.*\), it is 0.9 of vp.* positive bulk modulus"),
        ({"materials": [ROCK, SOIL | {"vp": "1 - x/10"}]}, r"material\[2\].vs: at \(1, .*\) with b = 0.8, it is 0.88"),
        ({"materials": [ROCK | {"vs": 0}]}, r"material\[1\].vs: must be positive.* fluid"),
        ({"materials": [ROCK | {"vs": "y < 0.75"}]}, r"material\[1\].vs: .* is 0 at \(.* fluid"),
        ({"materials": [{"vs": 1}]}, "16 cells have no material with a vp"),
        ({"materials": [ROCK | {"qs": 20}]}, "q_frequency: this key is missing where qs is given"),
        ({"materials": [ROCK | {"speed": 1}]}, r"material\[1\].speed: it is for a scalar field.* vp and vs"),
        ({"materials": [ROCK | {"q": 9}]}, r"material\[1\].q: it is for a scalar field.* qs"),
        ({"materials": [ROCK | {"factor": "1 + x"}]}, r"material\[1\].factor: must be a number or a parameter"),
        ({"source": {"moment": [[1, 2], [3, 1]]}}, r"source\[1\].moment: must be symmetric.* xy entry is 2"),
        ({"source": {"moment": [1, 2, 3]}}, r"source\[1\].moment: must be 2 rows of 2"),
        ({"source": {"moment": np.eye(3).tolist()}}, r"source\[1\].moment: it has 3 rows, and a mesh in 2D needs 2"),
        ({"source": {"direction": [1, 0, 0]}}, r"source\[1\].direction: it has 3 components"),
        ({"source": {"direction": [0, 0]}}, r"source\[1\].direction: all its components are zero"),
        ({"source": {"amplitude": 1}}, r"source\[1\].direction: this key is missing"),
        ({"initial": {"displacement": "x"}}, "initial.displacement: it is for a scalar field"),
        ({"boundary": [{"type": "fixed", "signal": "t"}]}, r"boundary\[1\].signal: it is for a scalar field"),
        ({"mesh": {"size": [1], "cells": [4]}}, "physics.field: it needs a mesh in 2D or 3D"),
        ({"physics": {}}, r'material\[1\].vp: it needs \[physics\] field = "elastic"'),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(wavepod.InputError, match=message):
        wavepod.assemble(ground(**change))
