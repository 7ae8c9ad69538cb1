"""Accelerograms and other records, headers with spaces, and what a signal's file declares."""

import numpy as np
import pytest

from wavepod.errors import InputError
from wavepod.studies.measured import read_measured
from wavepod.system.signal import as_signal
from wavepod.tables.series import read_series

VALUES = [0.0, 0.012, -0.25, -0.031, 0.5, 0.125, -0.004]
COLUMN = "\n".join(map(str, VALUES))
WIDE = " ".join(f"{each:14.7E}" for each in VALUES[:5]) + "\n" + " ".join(f"{each:14.7E}" for each in VALUES[5:])
TIMED = "\n".join(f"{0.02 * n:.2f} {each}" for n, each in enumerate(VALUES))
PEER = "PEER NGA STRONG MOTION DATABASE RECORD\nA town 1979, 10/15/1979, Array #6, 230\n"
PEER += "ACCELERATION TIME SERIES IN UNITS OF G\n"


def series_of(tmp_path, text):
    (tmp_path / "a.txt").write_text(text + "\n", encoding="utf-8")
    return read_series(tmp_path / "a.txt")


@pytest.mark.parametrize(
    "text",
    [
        f"{PEER}NPTS=      7, DT=   .0200 SEC,\n{WIDE}",
        f"{PEER}NPTS=      7, DT=   .0200 SEC,    0 POLE @    40.00000 HZ\n{WIDE} 0.0 0.0 0.0",
        f"{PEER}     7    0.0200    NPTS, DT\n{WIDE}",
        f"{PEER}NPTS= 7, DT= .02 SEC\n" + "".join(f"{each:10.3E}" for each in VALUES),
        f"{PEER}NPTS= 7, DT= .02 SEC\n{WIDE}\n*** End Data ***",
        f"7 0.02\n{TIMED}",
        f"7\t0.02\n{COLUMN}",
        f"7,0.02\n{TIMED.replace(' ', ',')}",
        f"0.02 7\n{COLUMN}",
        f"7\n0.02\n{COLUMN}",
        f"A record\n7 0.02\n{WIDE}",
        "7 0.02\n" + "\n".join(f"{n} {each}" for n, each in enumerate(VALUES, 1)),
        f"# dt = 20 ms\n{COLUMN}",
        f"# Sampling rate: 50 Hz\n{COLUMN}",
        f"Sample rate (Hz),50\nacceleration\n{COLUMN}",
        f"Time step: 0,02 s\n{COLUMN.replace('.', ',')}",
        f"EVENT_ID: 7\nSAMPLING_INTERVAL_S: 0.020000\nNDATA: 7\nUNITS: cm/s^2\nUSER5: \n{COLUMN}",
        f"TIMESERIES XX_A__BHZ_R, 7 samples, 50 sps, 2020-01-01T00:00:00.000000, SLIST, FLOAT, M/S\n{WIDE}",
        f"7 points of accel data equally spaced at  .020 sec, in cm/sec2. (8f10.3)\n{WIDE}",
        f"Number of points: 7\nTime step: 0.02\nTime (s)  Accel (g)\n{TIMED}",
    ],
)
def test_a_record_with_a_count_and_a_step(tmp_path, text):
    series = series_of(tmp_path, text)
    assert series.values.tolist() == [[each] for each in VALUES]
    np.testing.assert_allclose(series.times, 0.02 * np.arange(7), rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "times", "values"),
    [
        ("2 0.5\n3 0.1\n4 0.2", [2, 3, 4], [[0.5], [0.1], [0.2]]),
        ("4 0.5\n5 0.1\n6 0.2", [4, 5, 6], [[0.5], [0.1], [0.2]]),
        ("# dt = 0.1\n0 5\n0.5 6\n2 7", [0, 0.5, 2], [[5], [6], [7]]),
        ("# dt = 0.5\nleft,right\n3,5\n1,8\n2,7", [0, 0.5, 1], [[3, 5], [1, 8], [2, 7]]),
        ("# npts = 3, dt = 0.5\nNS EW UD\n3 5 1\n1 8 1\n2 7 1", [0, 0.5, 1], [[3, 5, 1], [1, 8, 1], [2, 7, 1]]),
    ],
)
def test_a_table_is_not_taken_for_one_record(tmp_path, text, times, values):
    series = series_of(tmp_path, text)
    assert (series.times.tolist(), series.values.tolist()) == (times, values)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{PEER}NPTS= 9, DT= .02 SEC\n{WIDE}", "declares 9 samples, and it holds 7"),
        (f"{PEER}NPTS= 5, DT= .02 SEC\n{WIDE}", "declares 5 samples, and it holds 7"),
        (f"{PEER}NPTS= 8, DT= .02 SEC\n{WIDE} ******", "is not a number"),
        (f"Sampling Freq(Hz) 100Hz\nScale Factor 2000(gal)/8388608\n{COLUMN}", "scale factor"),
        (COLUMN, "two columns or more"),
    ],
)
def test_a_damaged_record_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"a\.txt: .*{words}"):
        series_of(tmp_path, text)


@pytest.mark.parametrize(
    ("header", "said"),
    [
        ("t,p (Pa)", None),
        ("Time (s),a (m/s²)", None),
        ("t,a (left)", None),
        ("t,a (g)", "in g"),
        ("t,acc_gal", "in gal"),
        ("t,a [cm/s/s]", "in cm/s/s"),
        ("t,u (mm)", "in mm"),
        ("t,p (kPa)", "in kPa"),
        ("t,p (psi)", "in psi"),
        ("t,SPL (dB)", "in dB"),
        ("t,p (mV)", "in mV"),
        ("t,a (counts)", "in counts"),
        ("t,F\ns,kN", "in kN"),
        ("# units: cm/s^2\nt,a", "in cm/s^2"),
        ("# Time in ms\nt,a", "in ms"),
        ("Time (ms) p (Pa)", "in ms"),
    ],
)
def test_a_signal_is_never_converted_and_its_unit_is_said(tmp_path, header, said):
    delimiter = "," if "," in header else " "
    series = series_of(tmp_path, f"{header}\n0{delimiter}1\n2{delimiter}3")
    assert (series.times.tolist(), series.values.tolist()) == ([0, 2], [[1], [3]])
    assert [said in each for each in series.unit_warnings([0])] == ([True] if said else [])


def test_a_records_name_is_a_file(tmp_path):
    (tmp_path / "RSN1.AT2").write_text(f"{PEER}NPTS= 7, DT= .02 SEC\n{WIDE}")
    assert as_signal(str(tmp_path / "RSN1.AT2")).values.tolist() == VALUES


@pytest.mark.parametrize(
    "header",
    [
        "Time (s)  back row (Pa)  mic (Pa)",
        "Time (s) back row (Pa) mic (Pa)",
        "Time [s]\tback row [Pa]\tmic [Pa]",
        '"Time (s)" "back row" "mic"',
        "# Time (s), back row, mic",
        "% t/s   back row / Pa   mic / Pa",
        "Run 3\nt  back row  mic\ns  Pa  Pa",
        "t  back row  mic\n-  --------  ---",
        "# columns: t, back row, mic",
        'VARIABLES = "t" "back row" "mic"',
        "# column 1: t\n# column 2: back row\n# column 3: mic",
        "Time in s  back row in Pa  mic in Pa",
    ],
)
def test_receivers_keep_their_columns(tmp_path, header):
    (tmp_path / "a.txt").write_text(f"{header}\n0 1 2\n1 3 4\n")
    traces = read_measured(tmp_path / "a.txt", ("mic", "back row"), False, [])
    assert (traces.names, traces.values.tolist()) == (("back row", "mic"), [[1, 2], [3, 4]])


@pytest.mark.parametrize("header", ["t back row mic", "# channels: back row, then mic"])
def test_titles_that_match_no_columns_are_not_dropped(tmp_path, header):
    (tmp_path / "a.txt").write_text(f"{header}\n0 1 2\n1 3 4\n")
    with pytest.raises(InputError, match="can't be matched"):
        read_measured(tmp_path / "a.txt", ("mic", "back row"), False, [])
