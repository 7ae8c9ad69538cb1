"""Natural modes against exact ones and against a dense solver, with their number."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from problems import dense, write_problem
from running import read_csv, summary_of

import wavepod
from wavepod.fem.counting import natural_frequencies_below
from wavepod.full.contours import MOST_IN_WALLS, within
from wavepod.system.laws import laws_up_to

SPEED, DENSITY, LENGTH = 343.0, 1.2, 3.0


def room(size, *boundaries, accuracy=0.01, material=(), **mesh):
    return {
        "physics": {"field": "pressure"},
        "mesh": {"size": list(size), **mesh},
        "material": [{"speed": SPEED, "density": DENSITY, **dict(material)}],
        "boundary": [{"type": "absorbing", **each} for each in boundaries],
        "source": [{"point": [0.1 * side for side in size], "signal": "ricker(t, 60)"}],
        "receiver": [{"name": "seat", "point": [0.7 * side for side in size]}],
        "time": {"end": 0.1},
        **({"accuracy": {"receivers": accuracy}} if accuracy else {}),
    }


def roots(function, up_to):
    """Of a function of s, by Newton's method from a fine grid, wherever modes are sought."""
    top = 2 * np.pi * up_to
    s = top * np.add.outer(-np.linspace(0, 1, 30), 1j * np.linspace(0.01, 1.1, 150)).ravel()
    with np.errstate(all="ignore"):
        for _ in range(60):
            s = s - (step := 2e-3 * function(s) / (function(s + 1e-3) - function(s - 1e-3)))
        s = s[(np.abs(step) < 1e-7) & within(s / top)]
    s = s[np.argsort(s.imag)]
    return s[np.abs(np.diff(s, prepend=0)) > 1e-4]


def duct_roots(admittance, up_to):
    return roots(lambda s: np.sinh(s * LENGTH / SPEED) + admittance(s) * np.cosh(s * LENGTH / SPEED), up_to)


def assert_same(found, exact, frequency=1e-3, decay=1e-2):
    assert len(found.poles) == len(exact) > 0
    assert found.frequencies == pytest.approx(exact.imag / (2 * np.pi), rel=frequency)
    assert found.t60 == pytest.approx(-np.log(1000) / exact.real, rel=decay)


@pytest.mark.parametrize(
    ("admittance", "elements"),
    [
        (1e-5, "spectral"),
        (0.05, "lagrange"),
        (0.9, "spectral"),
        (0.99, "spectral"),
        (1.2, "lagrange"),
        (50, "spectral"),
    ],
)
def test_a_duct_with_a_constant_wall(admittance, elements):
    found = wavepod.natural_modes(room([LENGTH], {"region": "xmax", "admittance": admittance}, elements=elements), 300)
    reflection = (1 - admittance) / (1 + admittance)
    exact = SPEED / (2 * LENGTH) * (np.log(reflection + 0j) + 2j * np.pi * np.arange(6))
    assert_same(found, exact[within(exact / (600 * np.pi))], 1e-5, 1e-4)
    assert found.reached and not found.warnings


@pytest.mark.parametrize(("resistivity", "thickness"), [(10_000, 0.1), (50_000, 0.2), (5000, 0.4)])
def test_a_duct_with_a_porous_wall(resistivity, thickness):
    def admittance(s):
        ratio = 1000 * s / (2j * np.pi * resistivity)
        impedance = 1 + 5.50 * ratio**-0.632 - 8.43j * ratio**-0.632
        return np.tanh(s / SPEED * (1 + 7.81 * ratio**-0.618 - 11.41j * ratio**-0.618) * thickness) / impedance

    wall = {"region": "xmax", "porous": {"resistivity": resistivity, "thickness": thickness}}
    found, exact = wavepod.natural_modes(room([LENGTH], wall), 250), duct_roots(admittance, 250)
    assert_same(found, exact, 1e-5, 1e-4)


@pytest.mark.parametrize(("resistance", "mass", "resonance"), [(150, 2, 70), (900, 1, 140), (60, 4, 110)])
def test_a_panel_from_a_table_adds_its_own_mode_and_no_other(resistance, mass, resonance):
    def impedance(s):
        return resistance + mass * (s + (2 * np.pi * resonance) ** 2 / s)

    rows = np.geomspace(5, 500, 120)
    values = impedance(2j * np.pi * rows)
    table = {"frequency": rows.tolist(), "real": values.real.tolist(), "imag": values.imag.tolist()}
    found = wavepod.natural_modes(room([LENGTH], {"region": "xmax", "impedance": table}), 250)
    assert_same(found, duct_roots(lambda s: DENSITY * SPEED / impedance(s), 250))


@pytest.mark.parametrize(("dimension", "up_to"), [(2, 310), (3, 135)])
def test_a_rigid_square_and_cube_have_each_repeated_mode_once_and_no_mode_at_rest(dimension, up_to):
    found = wavepod.natural_modes(
        room(
            [LENGTH] * dimension, accuracy=None, cells=[3] * dimension, degree=5 - dimension // 3, elements="spectral"
        ),
        up_to,
        estimate=False,
    )
    orders = np.array(list(itertools.product(range(7), repeat=dimension)))
    exact = np.sort(SPEED / (2 * LENGTH) * np.linalg.norm(orders, axis=1))[1:]
    assert found.frequencies == pytest.approx(exact[exact < up_to], rel=5e-3)
    assert np.isinf(found.t60).all()
    shapes = found.fields.vectors.combine(found.fields.weights)
    assert np.linalg.cond(shapes) < 10 and np.abs(shapes).max(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("admittance", [0.02, 0.4])
def test_a_square_with_like_walls_has_the_products_of_a_ducts_modes(admittance):
    def wavenumbers(s):
        """Of cos and sin about the middle, from those between rigid walls as the admittance grows."""
        k, even = np.pi / LENGTH * np.arange(5) + 0j, np.arange(5) % 2 == 0
        k[0] = np.sqrt(2e-3 * admittance * s / SPEED / LENGTH)
        for part in np.geomspace(1e-3, 1, 40).repeat(2).tolist() + [1] * 5:
            ratio, (sin, cos) = part * admittance * s / SPEED, (each(k * LENGTH / 2) for each in (np.sin, np.cos))
            value, slope = np.where(even, cos, sin), np.where(even, -sin, cos)
            k -= (k * slope + ratio * value) / (slope + LENGTH / 2 * (ratio * slope - k * value))
        return k

    problem = room([LENGTH] * 2, {"admittance": admittance}, accuracy=None, cells=[4, 4], degree=5, elements="spectral")
    found = wavepod.natural_modes(problem, 150, estimate=False)
    # Each is a root of one pair of orders, and the pairs are the lowest.
    misses = [np.abs(np.add.outer(k := wavenumbers(s) ** 2, k) * (SPEED / s) ** 2 + 1) for s in found.poles]
    assert max(each.min() for each in misses) < 1e-4
    orders = sorted(tuple(sorted(np.unravel_index(each.argmin(), each.shape))) for each in misses)
    assert orders == [(0, 1), (0, 1), (0, 2), (0, 2), (1, 1), (1, 2), (1, 2)]


def test_q_gives_each_mode_of_a_string_its_decay():
    string = room([LENGTH], material={"q": 20, "q_frequency": 100}) | {"physics": {"field": "displacement"}}
    power = np.arctan(1 / 20) / np.pi
    speed = SPEED * np.cos(np.pi * power / 2) * (200 * np.pi) ** -power
    exact = (1j * speed * np.pi * np.arange(1, 6) / LENGTH) ** (1 / (1 - power))
    assert_same(wavepod.natural_modes(string, 300), exact)
    assert_same(wavepod.natural_modes(string | {"physics": {"field": "pressure"}}, 300), exact)


def test_a_free_square_plate_has_lames_mode_with_the_decay_of_qs_and_none_of_a_rigid_body():
    """That mode is pure shear, at vs/√2 over the side."""
    plate = {
        "physics": {"field": "elastic"},
        "mesh": {"size": [1.0, 1.0], "cells": [2, 2], "degree": 5, "elements": "spectral"},
        "material": [{"vp": 2, "vs": 1, "qs": 30, "qp": 50, "q_frequency": 0.5**0.5}],
        "time": {"end": 1},
    }
    found = wavepod.natural_modes(plate, 0.75, estimate=False)
    lame = np.abs(found.frequencies - 0.5**0.5).argmin()
    assert found.frequencies[lame] == pytest.approx(0.5**0.5, rel=1e-3) and found.frequencies[0] > 0.5
    power = np.arctan(1 / 30) / np.pi
    assert -found.poles[lame].real / found.poles[lame].imag == pytest.approx(
        np.tan(np.pi / 2 * power / (1 - power)), 3e-3
    )


def test_a_chain_of_masses_from_bare_matrices():
    springs = 2 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)
    found = wavepod.natural_modes(wavepod.from_matrices(np.eye(30), springs, 0.1 * np.eye(30), end=1, step=0.1), 0.1)
    exact = -0.05 + 1j * np.sqrt(4 * np.sin(np.pi * np.arange(1, 7) / 62) ** 2 - 0.05**2)
    assert found.poles == pytest.approx(exact) and not found.warnings


def linearised_poles(full, up_to):
    """With a state for each branch at each node of its wall, by LAPACK. Those that walls hold most of are left out."""
    laws, top = laws_up_to(full.structure, up_to, natural_frequencies_below(full, up_to)), 2 * np.pi * up_to
    free = np.delete(np.arange(full.layout.size), full.fixed)
    mass, *terms = (dense(each)[np.ix_(free, free)] for each in (full.mass, *full.damping, *full.stiffness))
    damping, stiffness = terms[: len(full.damping)], np.tensordot(laws.stiffness, terms[len(full.damping) :], 1)
    size, direct, blocks, pushes, forces = len(mass), 0, [], [], []
    for law, term in zip(laws.damping, damping, strict=True):
        direct, nodes = direct + law.scale * law.values.direct * term, np.eye(size)[term.any(axis=1)]
        for weight, branch in zip(law.values.weights, law.values.branches, strict=True):
            rates, inputs, outputs, through = branch.system()
            direct = direct + law.scale * weight * through * term
            blocks.append(np.kron(rates, np.eye(len(nodes))))
            pushes.append(np.kron(inputs[:, None], nodes))
            forces.append(law.scale * weight * term @ np.kron(outputs[None], nodes.T))
    matrix = scipy.linalg.block_diag(np.eye(2 * size, k=size), *blocks)
    matrix[size : 2 * size] = -np.linalg.solve(mass, np.hstack([stiffness, direct, *forces]))
    matrix[2 * size :, size : 2 * size] = np.vstack([np.zeros((0, size)), *pushes])
    poles, vectors = np.linalg.eig(matrix)
    kept = []
    for s, x in zip(poles[inside := within(poles / top)], vectors[:size, inside].T, strict=True):
        slopes = [abs(np.diff(law(s + np.array([-1e-4, 1e-4])))[0]) / 2e-4 * bool(law.wall) for law in laws.damping]
        stored, own = np.tensordot(slopes, damping, 1), mass + stiffness / abs(s) ** 2
        kept += [s] * int((x.conj() @ stored @ x).real <= MOST_IN_WALLS * (x.conj() @ own @ x).real)
    return np.array(sorted(kept, key=np.imag))


def drawn_room(seed):
    random = np.random.default_rng(seed)
    rows = np.geomspace(4, 400, 60)
    panel = random.uniform(50, 800) + random.uniform(0.5, 8) * 2j * np.pi * (rows - random.uniform(40, 130) ** 2 / rows)
    walls = [
        {"admittance": 10 ** random.uniform(-2, 1)},
        {"absorption": {str(band): random.uniform(0.02, 0.8) for band in (31, 63, 125, 250)}},
        {"impedance": {"frequency": rows.tolist(), "real": panel.real.tolist(), "imag": panel.imag.tolist()}},
        {"type": "fixed"},
    ]
    sides = random.choice(["xmin", "xmax", "ymin", "ymax"], random.integers(1, 4), replace=False)
    losses = [{}, {}, {"viscous": random.uniform(0, 900)}, {"kelvin_voigt": random.uniform(0, 200)}]
    mesh = {"cells": [4, 3], "degree": 4, "elements": "spectral"}
    entries = [{"region": str(side), **walls[random.integers(4)]} for side in sides]
    entries.append({"where": "x + y < 1.2", "admittance": 0.1})
    return room(random.uniform(2.5, 5, 2).tolist(), *entries, accuracy=None, material=losses[seed % 4], **mesh)


@pytest.mark.parametrize("seed", [1, 3, *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 60))])
def test_any_room_has_the_modes_that_a_dense_solver_finds(seed):
    full = wavepod.assemble(drawn_room(seed))
    found = wavepod.natural_modes(full, 140, estimate=False)
    exact = linearised_poles(full, 140)
    # The one that may be left out is the uniform pressure, where it swings on a made-up reactance.
    assert_same(found, exact[int(len(exact) > len(found.poles) and exact[0].imag < 2 * np.pi * 15) :], 1e-4, 1e-3)
    assert found.reached


def test_a_coarse_mesh_is_warned_of_and_its_estimate_is_about_right():
    found = wavepod.natural_modes(room([LENGTH], {"region": "xmax", "admittance": 0.1}, accuracy=None, cells=[20]), 250)
    true = np.abs(found.frequencies / (SPEED / (2 * LENGTH) * np.arange(1, 5)) - 1).max()
    assert found.errors["frequency"] == pytest.approx(true, rel=0.1)
    assert "a frequency may be off by 1.6%" in found.warnings[0]


def test_a_wall_from_a_data_sheet_is_the_same_up_to_any_frequency_of_the_signals():
    problem = room([LENGTH], {"region": "xmax", "absorption": {"31.5": 0.16, "63": 0.22, "125": 0.2}})
    fewer, more = (wavepod.natural_modes(problem, up_to).poles for up_to in (60, 180))
    assert (len(fewer), len(more)) == (1, 3) and fewer == pytest.approx(more[:1], rel=1e-5)


def test_a_matched_duct_has_no_mode():
    found = wavepod.natural_modes(room([LENGTH], {"region": "xmax", "admittance": 1}), 120)
    assert not len(found.poles) and "no mode oscillates" in found.warnings[0]


@pytest.mark.parametrize(
    ("up_to", "cause"), [(0, "positive"), (np.nan, "finite"), (1e5, "the limit is"), (1e99, "limit")]
)
def test_a_band_that_is_none_or_too_wide_is_refused(up_to, cause):
    with pytest.raises(wavepod.InputError, match=f"up_to.*{cause}"):
        wavepod.natural_modes(room([LENGTH]), up_to)


@pytest.mark.thorough
def test_the_command_writes_the_same_modes_and_shapes_on_two_ranks(tmp_path):
    pyvista = pytest.importorskip("pyvista")
    wall = {"absorption": {"63": 0.1, "125": 0.3}}
    problem = room([LENGTH] * 2, wall, accuracy=None, cells=[5, 5], degree=4, elements="spectral")
    write_problem(tmp_path / "room.toml", problem)
    summary = summary_of("modes", "room.toml", "--up-to", 100, "--no-estimate", ranks=2, cwd=tmp_path)
    alone, folder = wavepod.natural_modes(problem, 100, estimate=False), tmp_path / "room-modes"
    assert (folder / "modes.csv").read_text().startswith("frequency,T60\n")
    assert read_csv(folder / "modes.csv") == pytest.approx(np.column_stack([alone.frequencies, alone.t60]), rel=1e-4)
    assert len(alone.poles) == 3 and summary["ranks"] == 2
    wavepod.write_fields(alone.fields, tmp_path / "alone.pvd")
    for name in "00000.vtu", "00001.vtu", "00002.vtu":
        ours, theirs = (pyvista.read(each / name)["u"] for each in (folder / "shapes", tmp_path / "alone"))
        assert ours == pytest.approx(theirs, abs=1e-2)


def test_the_page_shows_each_mode(tmp_path):
    found = wavepod.natural_modes(room([LENGTH], {"region": "xmax", "admittance": 0.1}), 200)
    assert wavepod.write_report(found, tmp_path / "report.html") == []
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("The shape of mode") == 3 and "57.17 Hz, T60 0.602 s" in page
