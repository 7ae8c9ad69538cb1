"""The bound is never below the true error, which is computed here from whole dense solutions."""

import dataclasses

import numpy as np
import pytest
import unestimated
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import STRING, dense

import wavepod
from wavepod.full.stepper import march
from wavepod.rom.certificate import bound_at_rows
from wavepod.system.clock import Timing
from wavepod.system.traces import QUANTITIES, Traces
from wavepod.train.certificate import Certifier
from wavepod.train.projection import project

SIDES = {
    "fixed": [],
    "free": [{"type": "free"}],
    "absorbing": [{"type": "absorbing", "admittance": "wall"}],
    "driven": [{"type": "free"}, {"region": "xmin", "type": "fixed", "name": "shaker", "signal": "cos(3*t)"}],
}


@st.composite
def models(draw):
    dimension, sides = draw(st.integers(1, 2)), draw(st.sampled_from(list(SIDES)))
    damping = draw(st.sampled_from([{}, {"viscous": "d"}, {"kelvin_voigt": "d"}, {"viscous": 2, "kelvin_voigt": "d"}]))
    parameters = {"c": {"value": 1, "range": [0.8, 1.3]}, "a": 1}
    parameters |= {"d": {"value": 0.01, "range": [0, 0.1]}} if damping else {}
    parameters |= {"wall": 0.5} if sides == "absorbing" else {}
    initial = draw(st.sampled_from([{}, {"displacement": "exp(-40 * (x - 0.6)**2)", "velocity": "x > 0.5"}]))
    end = draw(st.sampled_from([0.2, 3.0]))
    return wavepod.assemble(
        {
            "mesh": {"size": [1.0] * dimension, "cells": [30] if dimension == 1 else [6, 5]},
            "parameters": parameters,
            "material": [{"speed": 1} | damping, {"where": "x > 0.5", "speed": "c", "density": 3}],
            "boundary": SIDES[sides],
            "initial": initial,
            "source": [{"name": "tap", "point": [0.3] * dimension, "signal": "cos(7*t)", "amplitude": "a"}],
            "receiver": [{"name": f"r{x}", "point": [x] * dimension} for x in (0.01, 0.3, 0.77)],
            "time": {"end": end, "step": end / draw(st.sampled_from([2, 25, 150]))},
        }
    )


def whole_solution(full, scenario):
    return np.array([state[0].copy() for state in march(full, scenario)]) + scenario.lifts @ full.lifts


def norms(full, scenario, fields, step):
    mass, stiffness = dense(full.mass), dense(full.stiffness_at(scenario))
    velocity, mean = np.diff(fields, axis=0) / step, (fields[1:] + fields[:-1]) / 2
    energy = (np.sum(velocity @ mass * velocity, axis=1) + np.sum(mean @ stiffness * mean, axis=1)) / 2
    return np.sqrt(np.sum(fields @ mass * fields, axis=1)), np.sqrt(np.abs(energy))


@settings(max_examples=70)
@given(
    models(),
    st.integers(0, 999),
    st.sampled_from(["random", "snapshots", "complete"]),
    st.sampled_from([None, "ricker(t, 2)", "t > 0.1", "sin(90*t)"]),
    st.sampled_from([1, 1, 9]),
    st.booleans(),
)
def test_the_bound_holds_at_every_step(full, seed, basis, signal, longer, mass_norm_only):
    assert_the_bound_holds(full, seed, basis, signal, longer, mass_norm_only)


@settings(max_examples=40)
@given(
    models(),
    st.integers(0, 999),
    st.sampled_from(["random", "snapshots", "complete"]),
    st.sampled_from(["ricker(t, 2)", "sin(4*t)**2 * (t < pi/4)"]),
    st.sampled_from([Timing(1e-2), Timing(1e-3, 2), Timing(None, 3)]),
)
def test_the_bound_holds_at_every_row_of_a_run_on_other_steps(full, seed, basis, signal, timing):
    full = full.asked(None, signals=dict.fromkeys(full.structure.signals, signal)).with_step(
        full.structure.step, timing
    )
    assert_the_bound_holds(full, seed, basis, None, 1, seed % 2)


def assert_the_bound_holds(full, seed, basis, signal, longer, mass_norm_only):
    rng = np.random.default_rng(seed)
    count = full.unknowns if basis == "complete" else rng.integers(1, full.unknowns)
    vectors = rng.standard_normal((count, full.mass.size))
    if basis == "snapshots":
        vectors = np.linalg.svd(whole_solution(full, full.structure.scenario())).Vh[:count] + 1e-9 * vectors
    # Up to four times outside the ranges.
    values = {name: each.value * 4 ** rng.uniform(-1, 1) for name, each in full.structure.parameters.items()}
    signals = signal and dict.fromkeys(full.structure.signals, signal)
    scenario = full.structure.scenario(values, longer * full.structure.end, signals)
    assert_it_holds_on(full, vectors, rng.integers(1, count + 1), scenario, mass_norm_only)


def assert_it_holds_on(full, vectors, kept, scenario, mass_norm_only=False):
    """For the model on all these vectors, and for that on the first few. Returns the second's bound."""
    mass = dense(full.mass)
    free = np.delete(np.arange(len(mass)), full.fixed)
    modes, factor = np.zeros_like(vectors), np.linalg.cholesky(mass[np.ix_(free, free)])
    modes[:, free] = np.linalg.solve(factor.T, np.linalg.qr((vectors[:, free] @ factor).T).Q).T
    rich = project(full, modes)
    certificate = Certifier(full).certify(modes, rich)
    probes = full.probes.toarray()[:, free]
    probe_norms = np.linalg.norm(np.linalg.solve(factor, probes.T), axis=0)
    certificate = dataclasses.replace(certificate, probe_norms=probe_norms)
    if mass_norm_only:
        certificate = dataclasses.replace(certificate, stiffness_dual=None)

    truth, poorer = whole_solution(full, scenario), rich.leading(kept)
    clock = scenario.clock
    for operators in (rich, poorer):
        traces = Traces(scenario.times, full.structure.receivers, operators.traces(scenario))
        bound = bound_at_rows(rich, certificate, scenario, operators, traces)
        true_traces = clock.traces(truth @ full.probes.T, scenario.orders)
        misses = np.abs(true_traces - traces.values)
        assert np.all(misses <= bound.traces.values)
        assert np.all(np.linalg.norm(misses, axis=0) <= bound.traces.error_norms)
        for relative, miss, trace in zip(bound.traces.relative.values(), misses.T, true_traces.T, strict=True):
            assert relative is None or np.linalg.norm(miss) <= relative * np.linalg.norm(trace)
        reduced = np.vstack(list(operators.coordinates(scenario))) @ np.vstack([full.lifts, modes[: operators.modes]])
        l2, energy = norms(full, scenario, clock.restored(truth - reduced), clock.spacing)
        if not clock.mapped:  # A row's energy is then that of its own step.
            energy = clock.restored(np.r_[0, norms(full, scenario, truth - reduced, clock.step)[1]])[1:]
        assert np.all(l2 <= bound.l2)
        assert np.all(energy <= bound.energy[1:])
        if bound.relative_energy is not None:
            error, whole = (norms(full, scenario, each, clock.step)[1].max() for each in (truth - reduced, truth))
            assert error <= bound.relative_energy * whole
    return bound


def two_nodes(sides):
    """A string with one even mode and one odd one. Only the even one is loaded and heard."""
    return wavepod.assemble(
        {
            "mesh": {"size": [1.0], "cells": [3 if sides == "fixed" else 1]},
            "parameters": {"c": {"value": 1, "range": [1, 2]}},
            "material": [{"speed": "c"}],
            "boundary": SIDES[sides],
            "source": [{"point": [0.5], "signal": "1"}],
            "receiver": [{"name": each, "point": [0.5], "quantity": each} for each in QUANTITIES],
            "time": {"end": 4, "step": 0.01},
        }
    )


@pytest.mark.parametrize(
    ("sides", "speed", "signal", "until"),
    [
        ("fixed", 1, "sin(sqrt(10.8) * t)", 12),
        ("fixed", 1, "1", 4),
        ("fixed", 0.2, "1", 12),
        ("free", 1, "t < 0.1", 40),
    ],
    ids=["resonance", "a jump", "far below the range", "a long drift"],
)
def test_the_bound_holds_where_it_is_nearly_attained(sides, speed, signal, until):
    """On the odd mode alone, the error is one oscillator's whole motion. So no slack hides a lost factor."""
    full = two_nodes(sides)
    scenario = full.structure.scenario({"c": speed}, until, signal)
    bound = assert_it_holds_on(full, on_free_nodes(full, [[1, -1]]), 1, scenario)
    true = np.abs(whole_solution(full, scenario) @ full.probes.T).max()
    assert bound.traces["displacement"].max() < 12 * true


@pytest.mark.parametrize("omega", [4.5, 5.2, 6])
def test_relative_bounds_hold_where_the_reduced_solution_is_too_large(omega):
    """The model on one node has a resonance at 5.2, which the string has not."""
    full = two_nodes("fixed")
    assert_it_holds_on(full, on_free_nodes(full, np.eye(2)), 1, full.structure.scenario({}, 4, f"sin({omega} * t)"))


def on_free_nodes(full, values):
    return values @ np.delete(np.eye(full.mass.size), full.fixed, axis=0)


def test_the_strings_bound_is_sharp():
    result = unestimated.run(STRING, pod="standard", modes=20)
    assert np.all(result.error.energy <= result.bound.energy)
    assert result.bound.energy.max() < 1.1 * result.error.energy.max()


def test_outside_the_ranges_there_is_a_warning_and_the_bound_holds(duct, duct_model):
    with pytest.warns(wavepod.RangeWarning, match=r"c = 0.4 is outside its trained range \[0.8, 1.25\]"):
        checked = wavepod.check(duct, duct_model, {"c": 0.4}, until=12, signals="ricker(t, 3)")
    assert np.all(checked.error.energy <= checked.bound.energy)
    assert np.all(checked.error.l2 <= checked.bound.l2)
    assert "outside" in checked.summary["warnings"][0]


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"parameters": {"c": 0}}, "c: it scales the stiffness"),
        ({"parameters": {"end": -1}}, "end: it scales the damping"),
        ({"parameters": {"ends": 1}}, "did you mean 'end'"),
        ({"parameters": {"c": float("nan")}}, "c: must be a finite number"),
        ({"until": 1e9}, "until: .* limit"),
        ({"until": -1}, "until: "),
        ({"signals": "1 / t"}, "infinite at t = 0"),
        ({"signals": {"horn": "t"}}, "unknown signal 'horn'"),
    ],
)
def test_questions_that_have_no_answer_are_refused(duct_model, question, message):
    with pytest.raises(wavepod.InputError, match=message):
        duct_model.predict(**question)
