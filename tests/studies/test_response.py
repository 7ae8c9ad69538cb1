"""Responses, against exact transfer functions and decays."""

import csv
import json
import re
import sys
import tomllib

import numpy as np
import pytest
import scipy.io.wavfile
import unestimated
from running import ROOT, cli, distance, read_csv
from scipy.signal import fftconvolve

import wavepod

SPEED, DENSITY, SOURCE = 343.0, 1.2, 0.6
SEATS = {"near": 1.3, "far": 2.71}
PIPE = {
    "physics": {"field": "pressure"},
    "mesh": {"size": [3.0], "cells": [20], "degree": 4},
    "parameters": {"outlet": {"value": 0.1, "range": [0.0, 0.5]}, "loss": {"value": 0, "range": [0, 30]}},
    "material": [{"speed": SPEED, "density": DENSITY, "viscous": "loss"}],
    "boundary": [{"region": "xmax", "type": "absorbing", "admittance": "outlet"}],
    "source": [{"name": "speaker", "point": [SOURCE], "signal": "ricker(t, 130)"}],
    "receiver": [{"name": name, "point": [x]} for name, x in SEATS.items()],
    "time": {"end": 0.1, "step": 2e-4},
}
FIXED_PIPE = PIPE | {"mesh": PIPE["mesh"] | {"cells": [15]}, "parameters": {"outlet": 0.4, "loss": 0}}
FORMAT_1 = ROOT / "tests" / "data" / "format1.h5"


def trained(problem, **reduction):
    return unestimated.run(problem, check=False, **(reduction or {"tolerance": 1e-4})).model


@pytest.fixture(scope="module")
def pipe():
    return trained(PIPE)


@pytest.fixture(scope="module")
def found(pipe):
    return wavepod.response(pipe)


def exact_pipe(frequencies, x, admittance):
    """Pressure over volume velocity beyond the source, with a rigid end at 0."""
    k = 2 * np.pi * frequencies / SPEED
    outwards = np.cos(k * (3 - x)) + 1j * admittance * np.sin(k * (3 - x))
    return DENSITY * SPEED * np.cos(k * SOURCE) * outwards / (1j * np.sin(3 * k) + admittance * np.cos(3 * k))


def off_the_pipe(found, admittance):
    exact = np.column_stack([exact_pipe(found.frequencies, x, admittance) for x in SEATS.values()])
    return np.abs(found.transfer / exact - 1).max()


def warning(found, words):
    return next((text for text in found.warnings if words in text), None)


def test_a_duct_has_the_exact_transfer_function(found):
    assert off_the_pipe(found, 0.1) < 0.01


def test_a_wall_that_the_training_never_saw_acts_at_each_frequency(pipe, tmp_path):
    def impedance(f):
        return 1500 + 2j * np.pi * f * 2 + 8e5 / (2j * np.pi * f)  # a panel that resonates at 100 Hz

    table = np.geomspace(1, 1000, 300)
    np.savetxt(
        tmp_path / "z.csv", np.column_stack([table, impedance(table).real, impedance(table).imag]), delimiter=","
    )
    found = wavepod.response(pipe, {"outlet": {"impedance": {"file": str(tmp_path / "z.csv")}}})
    exact = exact_pipe(found.frequencies, SEATS["far"], DENSITY * SPEED / impedance(found.frequencies))
    assert distance(found.transfer[:, 1], exact) < 0.01


def test_uniform_damping_gives_its_reverberation_time(pipe):
    found = wavepod.response(pipe, {"outlet": 0, "loss": 12})
    times = [each.values["T30"] for each in found.measures if each.band in (63, 125)]
    assert times == pytest.approx([6 * np.log(10) / 12] * 4, rel=0.1)


def test_the_band_is_where_the_training_signal_was_strong(found):
    def ricker(f):
        return (f / 130) ** 2 * np.exp(1 - (f / 130) ** 2)

    low, high = found.band
    assert low < 130 < high and all(0.009 < ricker(each) <= 0.1 for each in found.band)
    assert low <= found.frequencies[0] < low + 1 and high - 1 < found.frequencies[-1] <= high
    assert found.octaves == [16, 31.5, 63, 125, 250]


def test_a_narrow_signal_gives_a_narrow_band_and_no_octave():
    burst = {"point": [SOURCE], "signal": "sin(2*pi*200*t) * exp(-((t - 0.06) / 0.02)**2)"}
    found = wavepod.response(trained(FIXED_PIPE | {"source": [burst], "time": {"end": 0.2, "step": 2e-4}}))
    assert 165 < found.band[0] < 177 and 223 < found.band[1] < 235  # the spectrum's hundredth and tenth
    assert off_the_pipe(found, 0.4) < 0.01
    assert found.measures == [] and warning(found, "no octave")


def test_a_short_training_is_warned_of_until_the_advice_is_taken():
    short = wavepod.response(trained(FIXED_PIPE | {"time": {"end": 0.05, "step": 2e-4}}))
    end = float(warning(short, "too short for the decay").rpartition("time.end = ")[2])
    round_trips = 35 / (-20 * np.log10(0.6 / 1.4))
    assert 1 < end / (round_trips * 6 / SPEED) < 2
    longer = FIXED_PIPE | {"time": {"end": end, "step": 2e-4}}
    assert not warning(wavepod.response(trained(longer)), "too short")
    cut = wavepod.response(trained(longer, tolerance=1e-4, train_until=0.05))
    assert "no reduction.train_until" in warning(cut, "ends at t = 0.05")


def test_too_few_modes_are_warned_of():
    found = wavepod.response(trained(FIXED_PIPE, modes=2, max_modes=4))
    assert off_the_pipe(found, 0.4) > 0.1 and warning(found, "the reduction puts the response")


def test_an_undamped_model_has_its_transfer_function_and_no_measures(pipe):
    found = wavepod.response(pipe, {"outlet": 0})
    exact = exact_pipe(found.frequencies, SEATS["far"], 0)
    assert np.quantile(np.abs(found.transfer[:, 1] / exact - 1), 0.95) < 0.01
    assert "nothing damps it" in warning(found, "does not decay")
    assert found.measures and not any(each.values for each in found.measures)
    assert np.abs(found.impulse.values[-10:]).max() < 1e-2 * np.abs(found.impulse.values).max()


def test_a_driven_boundary_is_a_source_and_all_else_is_silent():
    problem = FIXED_PIPE | {
        "boundary": [
            *PIPE["boundary"],
            {"region": "xmin", "type": "fixed", "name": "piston", "signal": "ricker(t, 100)"},
        ],
        "initial": {"pressure": "100 * exp(-((x - 1.5) / 0.4)**2)"},
        "receiver": [{"name": "far", "point": [2.71]}, {"name": "on it", "point": [0.0]}],
    }
    model = trained(problem, tolerance=1e-5)

    def outwards(k, x):
        return np.cos(k * (3 - x)) + 0.4j * np.sin(k * (3 - x))

    found = wavepod.response(model, source="piston")
    k = 2 * np.pi * found.frequencies / SPEED
    assert found.transfer[:, 0] == pytest.approx(outwards(k, 2.71) / outwards(k, 0), rel=0.01)
    assert found.transfer[:, 1] == pytest.approx(1)
    found = wavepod.response(model, source="speaker")
    k = 2 * np.pi * found.frequencies / SPEED
    exact = 1j * DENSITY * SPEED * np.sin(k * SOURCE) * outwards(k, 2.71) / outwards(k, 0)
    assert distance(found.transfer[:, 0], exact) < 0.01
    assert warning(found, "stays zero at 'on it'")


def test_a_file_of_format_1_gives_its_exact_response():
    found = wavepod.response(FORMAT_1, source="piston")
    s = 2j * np.pi * found.frequencies[:, None]
    k, x = np.sqrt(s**2 + 0.1 * s), np.array([0.2, 0.75])
    exact = (k * np.cosh(k * (1 - x)) + 0.3 * s * np.sinh(k * (1 - x))) / (k * np.cosh(k) + 0.3 * s * np.sinh(k))
    assert distance(found.transfer, exact) < 0.01


def test_the_wav_file_turns_a_signal_into_the_full_models_trace(found, tmp_path):
    found.save(tmp_path)
    wav = json.loads((tmp_path / "summary.json").read_text())["response"]["wav"]
    burst = "sin(2*pi*140*t) * exp(-((t - 0.03) / 0.008)**2)"
    fine = {"source": [{"point": [SOURCE], "signal": burst}], "time": {"end": 0.12, "step": 2e-5}}
    traces = unestimated.solve(PIPE | fine).traces
    for name, file in wav["files"].items():
        rate, samples = scipy.io.wavfile.read(tmp_path / file)
        t = np.arange(len(samples)) / rate
        signal = np.sin(2 * np.pi * 140 * t) * np.exp(-(((t - 0.03) / 0.008) ** 2))
        heard = fftconvolve(samples / 32768 * wav["scale"], signal)[: len(t)] / rate
        assert rate == 48_000 and distance(np.interp(traces.times, t + wav["start"], heard), traces[name]) < 0.01


def test_receivers_of_any_name_get_their_own_files(pipe, tmp_path):
    names = ["../up", "Seat", "seat?", "seat*", "=1+1", "客厅"]
    found = wavepod.response(pipe.with_receivers({name: [1.0] for name in names}), {"outlet": 0.4})
    found.save(tmp_path / "out")
    assert len({path.name.lower() for path in tmp_path.rglob("*.wav")}) == len(list(tmp_path.glob("out/*.wav"))) == 8
    assert "\n客厅,63," in (tmp_path / "out" / "measures.csv").read_text(encoding="utf-8-sig")


def test_without_the_extra_the_rest_is_written(pipe, found, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyfar", None)
    bare = wavepod.response(pipe)
    bare.save(tmp_path)
    assert wavepod.write_report(bare, tmp_path / "report.html") == []
    written = {path.name for path in tmp_path.iterdir()}
    tables = {"response.csv", "levels.csv", "summary.json"}
    assert written == {*tables, "impulse-near.wav", "impulse-far.wav", "report.html"}
    assert np.array_equal(bare.transfer, found.transfer) and "[acoustics]" in warning(bare, "pyfar and pyrato")


def test_the_command_takes_a_setting_and_a_new_seat(pipe, tmp_path):
    pipe.save(tmp_path / "rom.h5")
    options = ["--set", "outlet=0.15", "--receiver", "door=2.2", "--no-report", "--out", "out"]
    printed = cli("response", "rom.h5", *options, cwd=tmp_path).stdout
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())["response"]
    assert "{:.4g} to {:.4g} Hz".format(*summary["band"]) in printed and "16, 31.5, 63, 125, 250 Hz" in printed
    path = tmp_path / "out" / "response.csv"
    assert path.read_text().startswith("f,near_real,near_imag,far_real,far_imag,door_real,door_imag\n")
    f, *_, real, imaginary = read_csv(path).T
    assert distance(real + 1j * imaginary, exact_pipe(f, 2.2, 0.15)) < 0.01
    with open(tmp_path / "out" / "measures.csv") as file:
        header, *rows = csv.reader(file)
    assert header == ["receiver", "band", "EDT", "T20", "T30", "C50", "C80", "D50"]
    door = {row[1]: row[2:] for row in rows if row[0] == "door"}
    assert door["16"] == [""] * 6  # the lowest mode is at 57 Hz
    assert float(door["125"][2]) == pytest.approx(6 / SPEED * 3 / np.log10(1.15 / 0.85), rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "source: the model has several.*'piston'"),
        ({"source": "tpa"}, "source: .*did you mean 'tap'"),
        ({"source": "tap", "parameters": {"wal": 0.3}}, "did you mean 'wall'"),
        ({"source": "tap", "parameters": {"wall": -1}}, "wall.*negative"),
    ],
)
def test_bad_arguments_name_the_key_and_the_cause(arguments, message):
    with pytest.raises(wavepod.InputError, match=message):
        wavepod.response(FORMAT_1, **arguments)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"source": []}, "source: a response needs a source or a driven boundary"),
        ({"source": [{"point": [SOURCE], "signal": "0 * t"}]}, "source: .*was silent in the training"),
        ({"receiver": []}, "receiver: .*add one with --receiver"),
    ],
)
def test_a_model_that_has_no_response_is_refused(tables, message):
    model = trained(FIXED_PIPE | {"initial": {"pressure": "cos(pi * x / 3)"}} | tables, modes=4)
    with pytest.raises(wavepod.InputError, match=message):
        wavepod.response(model)


def test_a_value_outside_the_ranges_is_warned_of():
    with pytest.warns(wavepod.RangeWarning, match="wall"):
        assert warning(wavepod.response(FORMAT_1, {"wall": 0.9}, source="tap"), "wall")


def test_the_extra_comes_with_the_tests_and_the_image_but_not_with_the_demo():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    assert not re.search("pyfar|pyrato|acoustics", str([project["dependencies"], extras["fem"], extras["wheel"]]))
    assert "acoustics" in str(extras["test"]) and "[fem,test]" in (ROOT / "docker" / "install.sh").read_text()
