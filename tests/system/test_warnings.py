"""Doubts about signals and silent receivers reach every kind of result."""

import numpy as np
import pytest
import unestimated
from problems import DUCT

import wavepod
from wavepod.system.signal import as_signal

TIMES = np.arange(0, 5, 1e-3)
CLEAN = as_signal("ricker(t, 2)")(TIMES)
WITH_TONE = TIMES, CLEAN + 0.03 * np.sin(2 * np.pi * 101.5 * TIMES)


def count(result, text):
    return sum(text in each for each in result.summary["warnings"])


def test_every_call_filters_a_table_and_says_so_once(duct, duct_model):
    clean = unestimated.solve(duct)
    solved, predicted = unestimated.solve(duct, signals=WITH_TONE), duct_model.predict(signals=WITH_TONE)
    assert max(each.traces.distance_to(clean.traces) for each in (solved, predicted)) < 0.01
    fitted = wavepod.fit(duct_model, clean.traces, {"c": 1.0}, signals=WITH_TONE)
    assert fitted.parameters["end"] == pytest.approx(0.3, rel=0.01)
    swept = wavepod.sweep(duct_model, {"c": [0.9, 1.1]}, signals=WITH_TONE, bounds=False)
    for result in (solved, predicted, fitted, swept, wavepod.check(duct, duct_model, signals=WITH_TONE)):
        assert count(result, "filtered out") == 1
    assert count(clean, "signal") == count(duct_model.predict(), "signal") == 0


def test_a_signal_that_misses_the_run_is_named_as_the_cause(duct, duct_model):
    late = TIMES + 1.7e9, CLEAN
    with pytest.raises(wavepod.InputError, match=r"nothing moves.*mostly outside the run"):
        unestimated.solve(duct, signals=late)
    prediction = duct_model.predict(signals=late)
    assert (count(prediction, "mostly outside"), count(prediction, "stays zero: nothing moves")) == (1, 2)


def test_a_receiver_on_a_fixed_boundary(tmp_path):
    receivers = [{"name": "wall", "point": [0.0]}, {"name": "inside", "point": [0.6]}]
    problem = DUCT | {"boundary": DUCT["boundary"][1:], "receiver": receivers, "parameters": {"c": 1, "end": 0.3}}
    full = wavepod.assemble(problem | {"source": [{"point": [0.1], "signal": WITH_TONE}]})
    run = unestimated.run(full, tolerance=1e-2)
    run.model.save(tmp_path / "rom.h5")
    for result in (unestimated.solve(full), run, wavepod.check(full, run.model)):
        assert count(result, "'wall' stays zero: it lies on a fixed boundary") == count(result, "stays zero") == 1
        assert count(result, "filtered out") == 1
    stored = wavepod.load_model(tmp_path / "rom.h5")
    for result in (stored.predict(), wavepod.sweep(stored, {"c": [1, 1.1]}, bounds=False)):
        assert count(result, "'wall' stays zero: no mode moves it") == count(result, "stays zero") == 1
        assert count(result, "filtered out") == 1


def test_a_receiver_that_no_wave_reaches():
    sources = [{"point": [x], "signal": "ricker(t, 2)", "amplitude": sign} for x, sign in ((0.25, 1), (0.75, -1))]
    tables = {"mesh": DUCT["mesh"], "material": [{"speed": 1}], "time": {"end": 1.5, "step": 0.01}}
    solution = unestimated.solve(tables | {"source": sources, "receiver": [{"name": "node", "point": [0.5]}]})
    assert count(solution, "'node' stays zero: no wave reaches it") == 1


def test_a_click_at_the_start_gives_its_impulse(duct):
    """The duct comes to rest where its absorbing end has taken up the impulse."""
    click = unestimated.solve(duct, {"end": 1.0}, until=20, signals=([0, 1e-4, 2e-4], [0, 1e4, 0]))
    assert click.traces["b"][-500:].mean() == pytest.approx(1, rel=0.01)
