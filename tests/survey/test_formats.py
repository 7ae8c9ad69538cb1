"""miniSEED, SAC and SEG-Y: what is written as ObsPy reads it, and what ObsPy writes as `fit` and `signal` read it."""

import json
import sys

import numpy as np
import obspy
import pytest
import unestimated
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import DUCT, write_problem
from running import cli, distance, read_csv

import wavepod
from wavepod.studies.measured import read_measured
from wavepod.system.signal import Signal
from wavepod.tables.seismic.stations import station_codes
from wavepod.tables.seismic.writing import Seismograms

pytestmark = pytest.mark.filterwarnings("ignore:::obspy")

NOON = obspy.UTCDateTime(2024, 2, 29, 12, 0, 0, 123400)
SOLID = {
    "physics": {"field": "elastic"},
    "mesh": {"size": [600, 300], "cells": [6, 3], "degree": 3, "elements": "spectral"},
    "material": [{"vp": 2000, "vs": 1100, "density": 2000}],
    "source": [{"point": [250, 120], "direction": [1, 2], "signal": "ricker(t, 6)"}],
    "receiver": [
        {"name": "S", "line": {"start": [100.25], "end": [500.25], "count": 2}, "on_surface": True},
        {"name": "deep/客厅", "point": [400, 30], "quantity": "velocity"},
    ],
    "time": {"end": 0.6, "step": 0.001009},  # whose microseconds a float rounds down
}
PLANE, SPACE = (tuple(f"{name}.{axis}" for name in "AB" for axis in axes) for axes in ("xy", "xyz"))


@pytest.fixture(scope="module")
def solid():
    return unestimated.solve(SOLID)


def trace(name, values, start=NOON, rate=100, dtype=np.float64):
    codes = dict(zip(("network", "station", "location", "channel"), name.split("."), strict=True))
    return obspy.Trace(np.array(values, dtype), codes | {"starttime": start, "sampling_rate": rate})


def written(path, *traces, format="MSEED", **how):
    obspy.Stream(list(traces)).write(str(path), format, **how)
    return path


def measured(path, columns, warnings=None, **more):
    return read_measured(path, columns, False, [] if warnings is None else warnings, **more)


@pytest.mark.parametrize("format", ["mseed", "sac", "segy"])
def test_obspy_reads_what_is_written_and_so_does_fit(solid, tmp_path, format):
    solid.save(tmp_path, format)
    names = ["S01.x", "S01.y", "S02.x", "S02.y", "deep_客厅.x", "deep_客厅.y"] if format == "sac" else ["receivers"]
    stream = sum((obspy.read(tmp_path / f"{name}.{format}") for name in names), obspy.Stream())
    table, summary = read_csv(tmp_path / "receivers.csv"), json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert summary["stations"] == {"S01": "S01", "S02": "S02", "deep/客厅": "R0003"}
    for each, column in zip(stream, table[:, 1:].T, strict=True):
        assert each.times("timestamp") == pytest.approx(table[:, 0], abs=1e-7)
        assert distance(each.data, column) < 1e-7
    if format == "segy":
        header = stream[2].stats.segy.trace_header
        places = header.group_coordinate_x, header.receiver_group_elevation, header.source_coordinate_x
        assert np.divide(places, -header.scalar_to_be_applied_to_all_coordinates).tolist() == [500.25, 300, 250]
    else:
        assert [each.id for each in stream[3:5]] == ["XX.S02..CXY", "XX.R0003..CXX"]
    if format == "sac":
        assert [stream[4].stats.sac[key] for key in ("user0", "user2", "idep")] == [400, 30, 7]
    back = measured(tmp_path, solid.traces.names, warnings := [], described=summary)
    assert (back.names, warnings) == (solid.traces.names, [])
    assert back.times == pytest.approx(table[:, 0], abs=1e-7)
    assert distance(back.values, solid.traces.values) < 1e-7


@settings(max_examples=15)
@given(st.floats(-5.6, 3), st.integers(3, 3000), st.sampled_from(["mseed", "sac"]))
def test_any_step_comes_back(tmp_path_factory, power, rows, format):
    folder, values = tmp_path_factory.mktemp("any"), np.random.default_rng(rows).normal(size=(rows, 2))
    Seismograms(("a", "b"), values, {"step": 10**power}, False).write(format, folder)
    back = measured(folder, ("a", "b"))
    assert back.times == pytest.approx(10**power * np.arange(rows), rel=1e-6)
    assert distance(back.values, values) < 1e-7


@given(st.lists(st.sampled_from(["a", "A", "R0001", "r0002", "R0003", "back row", "é", "123456"]), unique=True))
def test_codes_are_valid_and_differ(names):
    codes = station_codes(names)
    assert len(set(codes.values())) == len(names)
    assert all(len(code) <= 5 and code.isalnum() and code.isascii() and code.isupper() for code in codes.values())
    assert all(codes[name] == name for name in names if name in ("A", "R0001", "R0003"))


@pytest.mark.parametrize(("order", "encoding"), [("<", "STEIM1"), (">", "STEIM2"), ("<", "INT32")])
def test_counts_in_shuffled_records_with_their_own_starts_and_rates(tmp_path, order, encoding):
    def wave(t):
        return np.rint(1e6 * np.sin(7 * t))

    fast, slow = np.arange(900) / 100, 0.2537 + np.arange(300) / 40
    path = written(
        tmp_path / "IU.[AB]..2024.060",
        trace("IU.B.00.HHZ", wave(fast[400:]), NOON + 4, dtype=np.int32),
        trace("GE.A..BHE", -wave(slow), NOON + slow[0], 40, np.int32),
        trace("IU.B.00.HHZ", wave(fast[:450]), dtype=np.int32),
        trace("IU.B.00.HHN", wave(fast), dtype=np.int32),
        byteorder=order,
        encoding=encoding,
        reclen=256,
    )
    found = measured(path, PLANE, warnings := [])
    assert found.names == ("A.x", "B.y")
    for name, times, sign in ("A.x", slow, -1), ("B.y", fast, 1):
        present = ~np.isnan(found[name])
        assert found.times[present] == pytest.approx(times, abs=1e-7)
        assert np.array_equal(found[name][present], sign * wave(times))
    for text, said in zip(("left out: IU.B.00.HHN", "2024-02-29 12:00:00.1234,", "counts"), warnings, strict=True):
        assert text in said
    assert measured(path, SPACE).names == ("A.x", "B.y", "B.z")


@pytest.mark.parametrize("order", ["little", "big"])
def test_sac_counts_from_its_origin_time(tmp_path, order):
    from obspy.io.sac import SACTrace

    for name, start, hour in ("A", 3.5, 1), ("B", -3595, 2):
        header = {"kstnm": name, "kcmpnm": "BHZ", "nzyear": 2020, "nzhour": hour, "o": 3603 - 3600 * hour}
        sac = SACTrace(delta=0.25, b=start, idep="ivel", data=np.float32([1, 2, 3]), **header)
        sac.write(str(tmp_path / f"{name}.SAC"), byteorder=order)
    found = measured([tmp_path / "B.SAC", tmp_path / "A.SAC"], SPACE, warnings := [])
    assert found.times.tolist() == pytest.approx([0.5, 0.75, 1, 2, 2.25, 2.5])
    assert np.nan_to_num(found["B.z"]).tolist() == [0, 0, 0, 1, 2, 3]
    assert warnings == [
        "B.SAC and the other files: it declares velocity, and was compared with the receivers' displacement"
    ]


def gather(path, rows, **headers):
    """IBM's floats, as most SEG-Y files have."""
    traces = [trace("...", row, obspy.UTCDateTime(0), 500, np.float32) for row in rows]
    for index, each in enumerate(traces):
        each.stats.segy = {
            "trace_header": {key: np.broadcast_to(own, len(rows))[index] for key, own in headers.items()}
        }
    return written(path, *traces, format="SEGY", byteorder="<")


def test_segy_by_direction_with_a_delay(tmp_path):
    rows, points = np.arange(1.0, 13).reshape(4, 3), {"receivers": {"A": [0, 0], "B": [50, 0]}}
    headers = {"trace_identification_code": [12, 12, 14, 14], "delay_recording_time": 10}
    path = gather(tmp_path / "a.sgy", rows, group_coordinate_x=[7000, 7050] * 2, **headers)
    found = measured(path, PLANE, warnings := [], described=points)
    assert (found.names, warnings) == (PLANE, [])
    assert found.times == pytest.approx([0.01, 0.012, 0.014])
    assert np.array_equal(found.values.T, rows[[2, 0, 3, 1]])
    measured(gather(path, rows, group_coordinate_x=[7050, 7000] * 2, **headers), PLANE, warnings, described=points)
    assert "x runs from 7050 to 7000" in warnings[0]
    with pytest.raises(wavepod.InputError, match="one for each of the 3 receivers, in their order, and there are 4"):
        measured(path, ("a", "b", "c"))
    with pytest.raises(wavepod.InputError, match="holds 2 shots"):
        measured(gather(path, rows, original_field_record_number=[1, 1, 2, 2]), PLANE)


ONES = np.ones(50)


@pytest.mark.parametrize(
    ("traces", "message"),
    [
        ([("X.A..HHZ", ONES), ("X.A..HHZ", ONES, NOON + 0.53)], r"X.A..HHZ has a gap of 3 samples before 2024"),
        ([("X.A..HHZ", ONES), ("X.A..HHZ", 2 * ONES, NOON + 0.2)], "is there twice"),
        ([("X.A..HHZ", ONES), ("X.A..HHZ", ONES, NOON + 0.5, 50)], "sample rate of X.A..HHZ changes"),
        ([("X.A..HHZ", ONES), ("X.C..HHZ", ONES), ("X.D..HHZ", ONES)], r"'C' matches no receiver \(nor do D\).* A, B"),
        ([("X.A..HHZ", ONES), ("X.A..HH1", ONES)], "direction of X.A..HH1 is not known"),
        ([("X.A.00.HHZ", ONES), ("X.A.10.HHZ", ONES)], "X.A.00.HHZ and X.A.10.HHZ would both be the column 'A.y'"),
        ([("X.A..HHN", ONES)], "no channel is left"),
    ],
)
def test_records_that_would_mislead_are_refused(tmp_path, traces, message):
    with pytest.raises(wavepod.InputError, match=rf"a\.mseed: .*{message}"):
        measured(written(tmp_path / "a.mseed", *(trace(*each) for each in traces)), PLANE)


@pytest.mark.parametrize("format", ["mseed", "sac", "segy"])
@pytest.mark.parametrize("lost", [30, 300])
def test_a_file_that_is_cut_short_is_refused(solid, tmp_path, format, lost):
    solid.save(tmp_path, format)
    path = next(tmp_path.glob(f"*.{format}"))
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(wavepod.InputError, match="cut short"):
        measured(path, solid.traces.names)


def test_a_signal_is_one_channel(tmp_path):
    ramp = np.arange(50)
    path = written(tmp_path / "a.mseed", *(trace(f"X.A..HH{c}", n * ramp, dtype="i4") for n, c in enumerate("ENZ")))
    for column in "HHZ", "X.A..HHZ", "a.z", 3:
        assert Signal.from_file(path, column)([0.1, 0.255]) == pytest.approx([20, 51])
    assert "are in counts" in Signal.from_file(path, "HHZ").warnings("tap", 0.01, 50)[0]
    with pytest.raises(wavepod.InputError, match=r"a signal is one channel, .* X.A..HHE, X.A..HHN, X.A..HHZ"):
        Signal.from_file(path)
    one = written(tmp_path / "b.sac", trace("X.A..HHZ", ramp), format="SAC")
    problem = wavepod.load_problem(DUCT, {"source.signal": str(one)})
    assert problem.source[0].signal([0.3]) == pytest.approx([30])


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ({"end": 1, "step": "1/3000"}, r"time.step: SEG-Y holds only .* 333.33333: choose one such as 0.000333"),
        ({"end": 5, "step": 0.05}, "time.step: SEG-Y holds only steps of 1 to 32,767 whole microseconds"),
        (
            {"end": 4, "step": 1e-4},
            "time.end: SEG-Y holds at most 32,767 samples in a trace, and these have 40,001",
        ),
    ],
)
def test_what_segy_cannot_hold_is_refused_before_the_work(time, message):
    from wavepod.api import check_seismograms

    with pytest.raises(wavepod.InputError, match=message):
        check_seismograms(wavepod.assemble(DUCT | {"time": time}), "segy", None, None)


@pytest.mark.parametrize(("frequency", "same_rows"), [(2, True), (0.2, False)])
def test_with_an_accuracy_segy_holds_the_rows_or_closer_ones(tmp_path, frequency, same_rows):
    source, time = {"point": [0.1], "signal": f"ricker(t, {frequency})"}, {"end": 7 / frequency}
    traces = wavepod.solve(DUCT | {"source": [source], "time": time, "accuracy": {"receivers": 0.01}})
    traces.save(tmp_path, "segy")
    back, ours = obspy.read(tmp_path / "receivers.segy")[1], traces.traces
    assert (back.stats.npts == len(ours.times)) == same_rows
    assert back.times()[-1] > ours.times[-2]
    assert distance(back.data, np.interp(back.times(), ours.times, ours["b"])) < (1e-7 if same_rows else 0.005)


def test_without_obspy_the_error_gives_the_command(solid, tmp_path, monkeypatch):
    path = written(tmp_path / "a.mseed", trace("X.A..HHZ", ONES))
    monkeypatch.setitem(sys.modules, "obspy.io.mseed.core", None)
    for work in lambda: solid.save(tmp_path / "out", "mseed"), lambda: measured(path, PLANE):
        with pytest.raises(wavepod.SetupError, match="pip install obspy"):
            work()
    assert not list(tmp_path.glob("out/*"))


def test_the_commands(duct_model, tmp_path):
    duct_model.save(tmp_path / "rom.h5")
    done = cli("predict", "rom.h5", "--set", "c=1.1", "--format", "sac", "--out", "a", "--json", cwd=tmp_path)
    assert json.loads(done.stdout) == json.loads((tmp_path / "a/summary.json").read_text())
    done = cli("fit", "rom.h5", "a/b.sac", "a/a.sac", "--shift", "--set", "end=0.3", "--no-report", cwd=tmp_path)
    assert "c = 1.1 " in done.stdout
    assert abs(float(done.stdout.split("Shift")[1].split()[0])) < 1e-6
    path = write_problem(tmp_path / "duct.toml", DUCT)
    assert "did you mean 'segy'" in cli("solve", path, "--format", "sgy", status=2).stderr
