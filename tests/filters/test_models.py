"""Walls and Q in the full model, the reduced model and the certificate."""

import json

import numpy as np
import pytest
import unestimated
from running import ROOT, distance, python, read_csv
from scipy.special import hankel2

import wavepod
from wavepod.accuracy.stepping import solve_finely
from wavepod.full.stepper import march
from wavepod.runtime.operators import combine

DATA = ROOT / "tests" / "data"
POROUS = {"porous": {"resistivity": 20000, "thickness": 0.1}}
SHEET = {"absorption": {"63": 0.1, "125": 0.3, "250": 0.5}}
ROWS = np.linspace(1, 700, 200)
# A piston, a source, initial data, a fixed wall, a parameter's wall, Q and a speed, all at once.
ROOM = {
    "mesh": {"size": [3.0, 2.0], "cells": [12, 8]},
    "parameters": {"panel": {"value": 0.3, "range": [0.05, 0.6]}, "loss": {"value": 30, "range": [20, 60]}, "c": 343},
    "material": [{"speed": "c", "density": 1.2}, {"where": "x > 2", "q": "loss", "q_frequency": 80}],
    "boundary": [
        {"type": "rigid"},
        {"region": "xmax", "type": "absorbing", "admittance": "panel"},
        {"region": "ymin", "type": "absorbing", **SHEET},
        {"region": "xmin", "type": "fixed", "signal": "1e-6 * ricker(t, 50)"},
    ],
    "source": [{"point": [2.1, 1.2], "signal": "ricker(t, 60)"}],
    "receiver": [{"name": "seat", "point": [1.2, 0.6]}],
    "time": {"end": 0.1, "step": 2e-4},
}


def resonator(f, r=500, mass=2, peak=90):
    return r + 2j * np.pi * mass * (f - peak**2 / f)


def table(z):
    return {"impedance": {"frequency": ROWS, "real": z.real, "imag": z.imag}}


def exact_trace(times, frequency, transfer):
    """For a Ricker pulse. A decay that is undone afterwards keeps the transform's periods apart."""
    t, decay = times[1] * np.arange(16 * len(times)), 1 / times[-1]
    a, f = (np.pi * frequency * (t - 1.5 / frequency)) ** 2, np.fft.rfftfreq(len(t), times[1])
    spectrum = np.fft.rfft((1 - 2 * a) * np.exp(-a - decay * t)) * transfer(f - 1j * decay / (2 * np.pi))
    return (np.fft.irfft(spectrum, len(t)) * np.exp(decay * t))[: len(times)]


def constant_q(f, q, at):
    """Kjartansson's complex speed, for a phase speed of 1."""
    gamma = np.arctan(1 / q) / np.pi
    return np.cos(np.pi * gamma / 2) * (1j * f / at) ** gamma


@pytest.fixture(scope="module")
def room():
    return wavepod.assemble(ROOM)


@pytest.fixture(scope="module")
def training(room):
    """The run, and the clock of each full solve that it made."""
    clocks = []

    def watched(model, scenario):
        clocks.append(scenario.clock)
        return march(model, scenario)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wavepod.full.solution.march", watched)
        return unestimated.run(room, tolerance=1e-2, frames=2), clocks


@pytest.fixture(scope="module")
def trained(training):
    return training[0]


@pytest.mark.parametrize("wall", ["resonator", "number"])
def test_a_ducts_echo(wall):
    z = resonator if wall == "resonator" else lambda f: 1500 + 0 * f
    problem = {
        "mesh": {"size": [4.0], "cells": [600]},
        "material": [{"speed": 343, "density": 1.2}],
        "boundary": [
            {"region": "xmin", "type": "fixed", "signal": "ricker(t, 100)"},
            {"region": "xmax", "type": "absorbing", **(table(z(ROWS)) if wall == "resonator" else {"impedance": 1500})},
        ],
        "receiver": [{"name": "r", "point": [3.0]}],
        "time": {"end": 0.07, "step": 2e-5},
    }

    def transfer(f):
        k, echo = 2 * np.pi * f / 343, (z(f) - 1.2 * 343) / (z(f) + 1.2 * 343)
        return (np.exp(-3j * k) + echo * np.exp(-5j * k)) / (1 + echo * np.exp(-8j * k))

    solution = unestimated.solve(problem)
    assert distance(solution.traces["r"], exact_trace(solution.traces.times, 100, transfer)) < 3e-3
    assert not solution.warnings


@pytest.mark.parametrize("q", [5, 20, 1000])
def test_constant_q_at_twenty_wavelengths(q):
    problem = {
        "mesh": {"size": [26.0], "cells": [130], "degree": 4},
        "material": [{"speed": 1, "q": q, "q_frequency": 1}],
        "boundary": [{"type": "free"}],
        "source": [{"point": [0.0], "signal": "ricker(t, 1)"}],
        "receiver": [{"name": "r", "point": [20.0]}],
        "time": {"end": 27, "step": 0.01},
    }

    def transfer(f):
        k = 2 * np.pi * f / (speed := constant_q(f, q, 1))
        return (np.exp(-20j * k) + np.exp(-32j * k)) / (1j * k * speed**2)

    full = wavepod.assemble(problem)
    trace = solve_finely(full, 1e-6, 1e-4, 0).traces.values[:, 0]
    assert distance(trace, exact_trace(0.01 * np.arange(len(trace)), 1, transfer)) < 0.01


def test_constant_q_in_a_plane_and_its_estimated_error():
    problem = {
        "mesh": {"size": [5.0, 4.0], "cells": [35, 28], "degree": 2},
        "material": [{"speed": 1, "q": 10, "q_frequency": 2}],
        "boundary": [{"type": "free"}],
        "source": [{"point": [0.0, 0.0], "signal": "ricker(t, 1)"}],
        "receiver": [{"name": "r", "point": [3.0, 0.0]}],
        "time": {"end": 6.5, "step": 0.01},
    }

    def transfer(f):
        return -1j * hankel2(0, 6 * np.pi * f / (speed := constant_q(f, 10, 2))) / speed**2

    solution = wavepod.solve(problem)
    error = distance(solution.traces.values[:, 0], exact_trace(solution.traces.times, 1, transfer))
    assert error < 0.02 and solution.accuracy.total == pytest.approx(error, rel=0.35)


def test_the_energy_that_leaves_is_the_filters_work():
    problem = ROOM | {"boundary": ROOM["boundary"][:3], "source": [], "initial": {"displacement": "exp(-8 * (x-1)**2)"}}
    full = wavepod.assemble(problem)
    scenario = full.structure.scenario({"panel": POROUS})
    u = np.array([state[0].copy() for state in march(full, scenario)])
    step, stiffness = scenario.step, combine(full.stiffness, scenario.stiffness)
    means, rates = (u[1:] + u[:-1]) / 2, np.diff(u, axis=0) / step
    energy = np.sum(full.mass.times(rates) * rates + stiffness.times(means) * means, axis=1) / 2
    v = (rates[1:] + rates[:-1]) / 2
    assert len(scenario.filters) == len(full.damping) == 3
    forces = sum(full.damping[n].times(each.gain * v + each.memories(v)) for n, each in scenario.filters.items())
    taken = step * np.cumsum(np.sum(forces * v, axis=1))
    assert energy[1:] + taken == pytest.approx(energy[0], rel=1e-9)
    assert taken.min() >= 0 and energy[-1] < energy[0] / 2


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_for_random_walls(room, trained, seed):
    random = np.random.default_rng(seed)
    wall = [
        table(resonator(ROWS, *random.uniform([50, 0.1, 20], [2000, 5, 200]))),
        {"porous": {"resistivity": 10 ** random.uniform(3.5, 5), "thickness": random.uniform(0.02, 0.3)}},
        {"absorption": dict(zip((63, 125, 250), np.sort(random.uniform(0, 0.7, 3)), strict=True))},
    ][seed % 3]
    result = wavepod.check(room, trained.model, {"panel": wall, "loss": random.uniform(20, 60)})
    assert (result.error.energy <= result.bound.energy).all() and (result.error.l2 <= result.bound.l2).all()
    assert result.bound.relative_energy < 0.05


@pytest.mark.parametrize("modes", [12, 500])
def test_the_residual_alone_bounds_the_error(modes):
    """Few modes leave the bound to the residual. With all of them, it must vanish, memories and all."""
    problem = wavepod.load_problem(
        ROOM | {"parameters": {"panel": POROUS, "loss": 8, "c": 343}, "initial": {"velocity": "1e-3 * x * y"}},
        {"mesh.cells": [5, 4], "time.end": 0.25},
    )
    result = unestimated.run(problem, frames=0, modes=modes, max_modes=modes)
    assert (result.error.energy <= result.bound.energy).all()
    assert modes < 100 or result.bound.relative_energy < 1e-6


def test_training_takes_long_steps(training):
    trained, (*of_training, of_check) = training
    assert of_check.step == ROOM["time"]["step"]
    assert of_training and all(each.count < of_check.count / 2 for each in of_training)
    assert trained.reached and trained.error.relative_energy <= trained.bound.relative_energy <= 1e-2


def test_a_sweep_takes_walls_and_its_report_shows_them(trained, tmp_path):
    result = wavepod.sweep(trained.model, {"loss": [20, 50]}, {"panel": POROUS})
    assert result.traces[1] == pytest.approx(trained.model.predict({"loss": 50, "panel": POROUS}).traces.values)
    by_wall = wavepod.sweep(trained.model, {"panel": [0.2, POROUS]}, {"loss": 50})
    assert by_wall.traces[1] == pytest.approx(result.traces[1]) and by_wall.points.tolist() == [[0], [1]]
    assert wavepod.write_report(result, tmp_path / "report.html") == []
    assert "The wall panel, as given and as used" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_fit_finds_q(room, trained):
    measured = unestimated.solve(room, {"loss": 42, "panel": POROUS}).traces
    assert wavepod.fit(trained.model, measured, {"panel": POROUS}).parameters["loss"] == pytest.approx(42, rel=0.02)


def test_a_new_signal_has_its_own_band(room, trained):
    asked = {"parameters": {"panel": POROUS}, "signals": {"source1": "ricker(t, 150)"}}
    bands = [
        each.summary["walls"]["panel"] for each in (trained.model.predict(**asked), unestimated.solve(room, **asked))
    ]
    assert bands[0] == bands[1] and bands[0]["band"][1] > 400


def test_a_file_of_format_1_takes_a_wall():
    model = wavepod.load_model(DATA / "format1.h5")
    wall = {"impedance": {"frequency": ROWS / 30, "real": 3 + 0 * ROWS, "imag": -30 / ROWS}}
    result = wavepod.check(DATA / "format1.toml", model, {"wall": wall})
    assert result.reduced.scenario.filters and result.error.relative_energy <= result.bound.relative_energy < 0.5
    with pytest.raises(wavepod.InputError, match="c: only a parameter that serves as an admittance"):
        model.predict({"c": POROUS})


def test_ranks_and_files_change_nothing(room, trained, tmp_path):
    script = f"""
import wavepod
problem = wavepod.load_problem({ROOM!r}, {{"panel": {POROUS!r}}})
wavepod.run(problem, tolerance=1e-2, frames=0, estimate=False).save(".")
"""
    python("-c", script, ranks=2, cwd=tmp_path)
    alone = unestimated.solve(room, {"panel": POROUS}).traces.values
    assert distance(read_csv(tmp_path / "receivers_full.csv")[:, 1:], alone) < 1e-8
    assert distance(wavepod.load_model(tmp_path).predict().traces.values, alone) < 1e-2
    assert json.loads((tmp_path / "summary.json").read_text())["parameters"]["panel"]["porous"]["thickness"] == 0.1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"material.2.q_frequency": None}, "material.q_frequency: this key is missing"),
        ({"parameters.loss.range": [0, 60]}, "range: it is used as material.2..q, which must be at least 1"),
        ({"c": POROUS}, "parameters.c.value: only a parameter that serves as an admittance"),
        ({"boundary.1.absorption": 0.1}, 'absorption: it applies only where type = "absorbing"'),
        ({"boundary.3.impedance": 900, "material.2.density": 1000}, "one density and one speed along the wall"),
    ],
)
def test_bad_problems_are_refused(changes, words):
    with pytest.raises(wavepod.InputError, match=words):
        wavepod.assemble(wavepod.load_problem(ROOM, changes))
