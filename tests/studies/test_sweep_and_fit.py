import csv

import h5py
import numpy as np
import pytest
import unestimated
from problems import DUCT

import wavepod


def test_a_sweep_is_its_predictions(duct_model, tmp_path):
    wavepod.sweep(duct_model, {"c": [0.9, 1.0, 1.2], "end": [0.2, 0.5]}).save(tmp_path)
    with open(tmp_path / "sweep.csv") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["c", "end", "a_peak", "a_rms", "b_peak", "b_rms", "bound"]
    alone = duct_model.predict({"c": 1.0, "end": 0.5})
    a, b = alone.traces.values.T
    expected = [1.0, 0.5, abs(a).max(), np.mean(a**2) ** 0.5, abs(b).max(), np.mean(b**2) ** 0.5]
    assert [float(value) for value in rows[3].values()] == pytest.approx([*expected, alone.bound.relative_energy])
    with h5py.File(tmp_path / "sweep.h5") as file:
        assert file["traces"].shape == (6, 501, 2)
        np.testing.assert_allclose(file["traces"][3], alone.traces.values, atol=1e-14)
        assert file["parameters"][3].tolist() == [1.0, 0.5]
        assert file["t"][-1] == 5


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"x": [1]}, "unknown parameter"),
        ({"c": [-1, 1]}, "must be positive"),
        ({"c": [1, 1e99]}, r"overflows at c = 1e\+99"),
        ({"c": []}, "one list of numbers"),
        ({"c": np.ones(2000), "end": np.ones(2000)}, "the limits are"),
    ],
)
def test_a_bad_grid_is_refused(duct_model, grid, message):
    with pytest.raises(wavepod.InputError, match=message):
        wavepod.sweep(duct_model, grid)


def noisy(traces, seed, level=0.01):
    noise = level * traces.values.std() * np.random.default_rng(seed).standard_normal(traces.values.shape)
    return wavepod.Traces(traces.times, traces.names, traces.values + noise)


@pytest.mark.parametrize("speed", [0.81, 0.93, 1.22])
def test_a_speed_is_found_from_one_receiver_at_its_own_times(duct, duct_model, speed, tmp_path):
    truth = noisy(unestimated.solve(duct, {"c": speed, "end": 0.45}).traces, 1)
    times = np.sort(np.random.default_rng(2).uniform(0, 4.5, 300))
    rows = zip(times, np.interp(times, truth.times, truth["b"]), strict=True)
    text = "Measured on Monday\n\nTime (s);B (Pa)\n" + "".join(f"{t};{value}\n" for t, value in rows).replace(".", ",")
    (tmp_path / "m.csv").write_text(text, encoding="utf-16")
    fit = wavepod.fit(duct_model, tmp_path / "m.csv")
    assert fit.parameters["c"] == pytest.approx(speed, rel=5e-4)
    assert fit.parameters["end"] == pytest.approx(0.45, rel=0.02)
    assert fit.misfit < 0.015
    assert fit.warnings == []


def test_a_long_ringing_record_does_not_trap_the_fit():
    ringing = DUCT | {
        "parameters": {"c": {"value": 1.0, "range": [0.7, 1.4]}, "loud": {"value": 1, "range": [0.1, 3]}},
        "material": [{"speed": "c"}],
        "boundary": [],
        "source": [{"point": [0.1], "signal": "ricker(t, 2)", "amplitude": "loud"}],
        "time": {"end": 25, "step": 0.02},
    }
    full = wavepod.assemble(ringing)
    model = unestimated.run(full, tolerance=1e-2).model
    for speed in (0.74, 1.31):
        truth = noisy(unestimated.solve(full, {"c": speed, "loud": 2}).traces, 3, level=0.05)
        late = wavepod.Traces(truth.times[600:], truth.names, truth.values[600:])
        assert wavepod.fit(model, late).parameters == pytest.approx({"c": speed, "loud": 2}, rel=0.01)


def test_the_uncertainty_is_the_scatter_over_many_measurements(duct, duct_model):
    truth = unestimated.solve(duct, {"c": 1.1}).traces
    fits = [wavepod.fit(duct_model, noisy(truth, seed, level=0.1), {"c": 1.1}) for seed in range(40)]
    scatter = np.std([fit.parameters["end"] for fit in fits], ddof=1)
    assert fits[0].uncertainty == pytest.approx({"end": scatter}, rel=0.3)


def test_it_says_when_the_data_do_not_determine_a_parameter(duct, duct_model):
    truth = noisy(unestimated.solve(duct, until=1.3).traces, 4)
    before_the_echo = wavepod.Traces(truth.times, ("a",), truth.values[:, :1])
    fit = wavepod.fit(duct_model, before_the_echo)
    assert fit.undetermined == ["end"]
    assert "do not determine end" in " ".join(fit.summary["warnings"])


def test_it_says_when_it_ends_on_an_edge(duct, duct_model):
    fit = wavepod.fit(duct_model, unestimated.solve(duct, {"end": 0.8}).traces)
    assert fit.at_edge == ["end"]
    assert fit.parameters["end"] == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,aa\n0,1\n1,2\n2,3\n", "unknown receiver 'aa'"),
        ("0,1\n1,2\n2,3\n", "no header"),
        ("t,a\n0,0\n1,0\n2,0\n", "all zero"),
        ("t,a\n0,1\n1,2\n", "2 samples can't determine 2"),
        ("t,a\n0,1\n2500,2\n5000,1\n", "is the unit right"),
    ],
)
def test_bad_measurements_are_refused(duct_model, tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(wavepod.InputError, match=f"m.csv: .*{message}"):
        wavepod.fit(duct_model, tmp_path / "m.csv")
