"""The proof of `blended`, step by step, and its accuracy beside the other kinds."""

import numpy as np
import pytest
from theory.problems import pulse, sequences

import wavepod
from wavepod.paper.experiments import string_problem
from wavepod.pod.kinds import make_rule


@pytest.mark.parametrize("tau", [0.01, 0.05, 0.4, 30])
def test_the_energy_identity_and_the_square_that_youngs_inequality_drops(tau):
    z, step = np.random.default_rng(0).normal(size=(50, 3)), 0.1
    vectors, parts = make_rule("blended", step, tau).from_snapshots(z, first=True), sequences(z, step)
    energy = np.sum(tau**2 * parts["velocities"] ** 2 + parts["averages"] ** 2, axis=1)
    dropped = np.sum((vectors[2:] - 2 * (tau * step) ** 0.5 * parts["centred_velocities"]) ** 2, axis=1)
    assert energy + np.cumsum([0, *dropped]) == pytest.approx(np.cumsum(np.sum(vectors**2, axis=1))[1:], rel=1e-10)


def test_at_half_a_step_it_is_standard_pod():
    blended, standard = (wavepod.analyse(pulse(), pod=kind, tau=0.005) for kind in ("blended", "standard"))
    assert blended.singular_values[:15] == pytest.approx(standard.singular_values[:15] / 0.02**0.5, rel=1e-8)


def test_it_does_not_depend_on_the_unit_of_time():
    def in_unit(unit):
        material = [{"speed": 1 / unit, "viscous": 0.2 / unit, "kelvin_voigt": 0.002 / unit}]
        initial = {"displacement": pulse()["initial"]["displacement"]}
        return wavepod.analyse(pulse(end=1.5 * unit, steps=600, parameters={}, material=material, initial=initial))

    seconds, milliseconds = in_unit(1), in_unit(1000)
    assert milliseconds.rule.tau == pytest.approx(1000 * seconds.rule.tau)
    assert seconds.rule.tau > seconds.rule.step
    assert milliseconds.singular_values[:15] == pytest.approx(seconds.singular_values[:15], rel=1e-8)


def test_damping_shortens_tau_under_a_point_source_too():
    source = [{"point": [0.3], "signal": "sin(10*t)"}]
    full = wavepod.assemble(pulse(end=2 * np.pi, steps=2000, initial={}, source=source))
    undamped, damped = (wavepod.analyse(full, {"D": 0, "G": each}).rule.tau for each in (0, 0.01))
    assert undamped == pytest.approx(0.1 / 10, rel=1e-3)
    assert damped == pytest.approx(0.1 / (10 + 10 * 0.01 * (10 / 1.3) ** 2), rel=1e-3)


@pytest.mark.parametrize(("viscous", "kelvin_voigt"), [(0.1, 0), (0, 0.001), (0, 0.01), (0, 0.1)])
def test_on_the_papers_string_it_is_within_twice_the_best_kind(viscous, kelvin_voigt):
    full = wavepod.assemble(string_problem(viscous, kelvin_voigt))

    def errors(kind):
        found = wavepod.analyse(full, pod=kind).rom_errors([10, 15, 20])
        return np.array([[each.l2.max(), each.energy.max()] for each in found])

    assert np.all(errors("blended") <= 2 * np.min([errors(kind) for kind in ("standard", "dq", "ddq")], axis=0))
