"""A trap in a duct, against Miki's formulas, which are written out here."""

import numpy as np
import pytest
import unestimated
from accuracy.exact import ricker
from accuracy.test_natural_modes import assert_same, roots
from running import distance

import wavepod
from wavepod.full.explicit import weights_of
from wavepod.full.stable_step import stable_step
from wavepod.system.filters.band import Band
from wavepod.system.filters.porous import Porous

SPEED, DENSITY, LENGTH, EDGE, SOURCE, RECEIVERS = 343.0, 1.2, 3.0, 2.4, 0.6, (1.5, 2.7)
BOTH = pytest.mark.parametrize("elements", ["lagrange", "spectral"])


def duct(resistivity=10_000, peak=70, **tables):
    return {
        "physics": {"field": "pressure"},
        "mesh": {"size": [LENGTH], "cells": [20], "degree": 5},
        "material": [
            {"speed": SPEED, "density": DENSITY},
            {"where": f"x > {EDGE}", "porous": {"resistivity": resistivity}},
        ],
        "source": [{"point": [SOURCE], "signal": f"ricker(t, {peak})"}],
        "receiver": [{"name": name, "point": [x]} for name, x in zip(("air", "wool"), RECEIVERS, strict=True)],
        "time": {"end": 0.25, "step": 2e-5},
        **tables,
    }


def wool(s, resistivity, speed):
    """Its propagation constant, and its impedance over the air's."""
    x = 1000 * s / (2j * np.pi * resistivity)
    return s / speed * (1 + 7.81 * x**-0.618 - 11.41j * x**-0.618), 1 + 5.50 * x**-0.632 - 8.43j * x**-0.632


def transfer(s, resistivity, speed=SPEED):
    """From the source's volume velocity to the pressure at each receiver, and the denominator."""
    (inside, impedance), free = wool(s, resistivity, speed), s / speed
    admittance = np.tanh(inside * (LENGTH - EDGE)) / impedance
    below = np.sinh(free * EDGE) + admittance * np.cosh(free * EDGE)
    air = np.cosh(free * (EDGE - RECEIVERS[0])) + admittance * np.sinh(free * (EDGE - RECEIVERS[0]))
    within = np.cosh(inside * (LENGTH - RECEIVERS[1])) / np.cosh(inside * (LENGTH - EDGE))
    return (DENSITY * speed * np.cosh(free * SOURCE) / below * np.array([air, within])).T, below


def exact(times, resistivity=10_000, peak=70, speed=SPEED):
    step, count, decay = times[1], 4 * len(times), 2.5 / times[-1]
    every = step * np.arange(count)
    s = decay + 2j * np.pi * np.fft.rfftfreq(count, step)
    spectrum = np.fft.rfft(ricker(every, peak) * np.exp(-decay * every))[:, None] * transfer(s, resistivity, speed)[0]
    return np.fft.irfft(spectrum, count, axis=0)[: len(times)] * np.exp(decay * times)[:, None]


@BOTH
@pytest.mark.parametrize(("resistivity", "peak"), [(2000, 120), (10_000, 70), (60_000, 40)])
def test_a_trap_in_a_duct_has_mikis_traces(elements, resistivity, peak):
    solution = unestimated.solve(wavepod.load_problem(duct(resistivity, peak), {"mesh.elements": elements}))
    truth = exact(solution.traces.times, resistivity, peak)
    in_air, in_wool = map(distance, solution.traces.values.T, truth.T)
    assert in_air < 0.005 and in_wool < (0.03 if resistivity > 1000 * peak else 0.01)  # there Miki's is not passive
    assert not solution.warnings


@pytest.mark.parametrize(("resistivity", "allowed"), [(10_000, 0.02), (60_000, 0.02), (5000, 0.001)])
def test_the_estimate_counts_the_fit(resistivity, allowed):
    problem = duct(resistivity, mesh={"size": [LENGTH]}, accuracy={"receivers": allowed}, time={"end": 0.25})
    solution = wavepod.solve(problem)
    true, found = distance(solution.traces.values, exact(solution.traces.times, resistivity)), solution.accuracy
    assert solution.reached and true < allowed
    assert found.materials > 0 and true / 2 < found.total < 5 * true


@BOTH
def test_the_reduced_model_is_bounded_and_gives_mikis_response(elements, tmp_path):
    problem = duct(parameters={"c": {"value": SPEED, "range": [330, 350]}}, time={"end": 0.25, "step": 5e-5})
    problem = wavepod.load_problem(problem, {"mesh.elements": elements, "material.1.speed": "c"})
    unestimated.run(problem, tolerance=1e-3).save(tmp_path)
    model = wavepod.load_model(tmp_path / "rom.h5")
    checked = wavepod.check(problem, model, {"c": 335})
    assert checked.error.relative_energy <= checked.bound.relative_energy <= 1e-3 and not checked.warnings
    assert distance(checked.reduced.traces.values, exact(checked.reduced.traces.times, speed=335)) < 0.01
    response = wavepod.response(model)
    assert distance(response.transfer, transfer(2j * np.pi * response.frequencies, 10_000)[0]) < 0.01


def test_the_modes_are_mikis():
    found = wavepod.natural_modes(duct(), 250)
    assert_same(found, roots(lambda s: transfer(s, 10_000)[1], 250), 1e-5, 1e-4)


@pytest.mark.parametrize("resistivity", [6000, 50_000])
def test_a_corner_trap_damps_each_mode_of_a_room_and_adds_none(resistivity):
    mesh = {"size": [4.0, 3.0], "cells": [5, 5], "degree": 4, "elements": "spectral"}
    problem = duct(resistivity, mesh=mesh, source=[], receiver=[])
    problem["material"][1]["where"] = "x < 0.8 and y < 0.6"
    found = wavepod.natural_modes(problem, 92, estimate=False)
    bare = np.sort([SPEED / 2 * np.hypot(m / 4, n / 3) for m in range(4) for n in range(3)])[1:]
    assert found.frequencies == pytest.approx(bare[bare < 92], rel=0.05)
    assert found.reached and np.isfinite(found.t60).all() and not found.warnings


def test_an_initial_pressure_in_the_trap_is_the_same_on_both_elements_and_settles():
    """The air's volume stays, so the pressure evens out to its mean, weighted by the compressibility."""
    problem = duct(source=[], initial={"pressure": "exp(-((x - 2.4) / 0.4)**2)"}, time={"end": 0.6, "step": 2e-5})
    first, second = (
        unestimated.solve(wavepod.load_problem(problem, {"mesh.elements": each})).traces.values
        for each in ("lagrange", "spectral")
    )
    assert distance(first, second) < 0.01
    half, factor = 0.2 * np.pi**0.5, 1.33
    assert first[-1] == pytest.approx(half * (1 + 0.966 * factor) / (EDGE + factor * (LENGTH - EDGE)), rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_stable_step_holds_where_the_trap_fills_the_mesh(seed):
    resistivity = float(10 ** np.random.default_rng(seed).uniform(2.8, 5.3))
    problem = duct(mesh={"size": [LENGTH, 0.5], "cells": [10, 3], "degree": 4, "elements": "spectral"})
    problem["material"][1] = {"porous": {"resistivity": resistivity}}
    problem |= {"time": {"end": 2, "step": 0.01}, "receiver": [{"name": "near", "point": [0.7, 0.1]}]}
    problem["source"][0]["point"] = [SOURCE, 0.2]
    full = wavepod.assemble(problem)
    solution = unestimated.solve(full)
    assert solution.summary["stepper"]["step"] > 0.9 * stable_step(full, weights_of(full))
    assert np.abs(solution.traces.values[-20:]).max() < 1e-2 * np.abs(solution.traces.values).max()


@pytest.mark.parametrize("seed", range(6))
def test_a_fit_is_passive_and_close_and_no_stiffer_than_air(seed):
    random = np.random.default_rng(seed)
    resistivity, peak = 10 ** random.uniform(3, 5.3), 10 ** random.uniform(1.3, 3.3)
    band, everywhere = Band(peak / 16, 3 * peak, (peak / 4, 2 * peak)), np.geomspace(1e-3, 1e7, 300)
    core = np.geomspace(*band.core, 50)
    for part, allowed in (Porous(resistivity), 0.005), (Porous(resistivity, 1.0), 0.03):
        fitted = part.fit(resistivity, band, None, 0)
        assert (part.miss(fitted, core) < allowed * np.abs(part.exact(core))).all()
        assert (fitted.filter(everywhere).real >= 0).all() and len(fitted.filter.branches) <= 12
        assert part.mass or 0 < fitted.relaxed < fitted.relaxed + fitted.filter.unrelaxed < 1.1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"physics.field": "displacement"}, "needs .*pressure"),
        ({"material.2.porous": 10_000}, "must be a table"),
        ({"material.2.porous.thickness": 0.1}, "a volume has no thickness"),
        ({"material.2.porous": {"resistance": 1}}, "resistivity"),
        ({"material.2.porous.resistivity": -5}, "must be from 1"),
    ],
)
def test_what_is_no_porous_volume_is_refused(changes, cause):
    with pytest.raises(wavepod.InputError, match=rf"material\[2\]\.porous.*{cause}"):
        wavepod.load_problem(duct(), changes)
