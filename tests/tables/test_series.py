"""Which column is the time, and WAV files."""

import struct
import wave

import numpy as np
import pytest
import scipy.io.wavfile
from problems import DUCT

import wavepod
from wavepod.errors import InputError
from wavepod.system.signal import Signal, as_signal
from wavepod.tables.series import read_series

COLUMNS = {"time": [0, 0.5, 1.5], "count": [0, 1, 2], "rising": [0, 3, 4], "wave": [2, 5, 1]}
SOUND = np.column_stack([np.sin(np.arange(50) / 3), np.cos(np.arange(50) / 7)]) * 0.9


@pytest.mark.parametrize(
    ("header", "kinds", "warning"),
    [
        ("Sample,Seconds,p", "count time wave", None),
        ("value,seconds", "rising time", None),
        ("Time step,Elapsed [s],p", "count time wave", None),
        ("T,Zeit,p", "wave time wave", None),
        ("p,timestamp", "wave time", None),
        ("x,delay (s)", "time wave", None),
        ("t,rms", "time rising", None),
        ("Time (µs),p", "time wave", "in μs"),
        ("p,t_ms", "rising time", "in ms"),
        ("Time,p\n(ms),(Pa)", "time wave", "in ms"),
        ("Time,p\ns,Pa", "time wave", None),
        ("a,b", "time rising", "another could be"),
        ("Sample,p", "count wave", "numbers the rows"),
        ("Sample,Seconds", "count time", "taken as the values"),
    ],
)
def test_the_time_column(tmp_path, header, kinds, warning):
    rows = np.column_stack([COLUMNS[kind] for kind in kinds.split()])
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=header, comments="", encoding="utf-8")
    series = read_series(tmp_path / "a.csv")
    assert series.times.tolist() == COLUMNS["time" if "time" in kinds else "count"]
    assert [warning in each for each in (*series.warnings, *series.unit_warnings([]))] == ([True] if warning else [])


def test_the_named_column_is_never_the_time(tmp_path):
    (tmp_path / "a.csv").write_text("p,when\n1,0\n2,0.5\n")
    signal = Signal.from_file(tmp_path / "a.csv", "p")
    assert (signal.times.tolist(), signal.values.tolist()) == ([0, 0.5], [1, 2])


def write_whole_numbers(path, values, width, rate=100):
    whole = np.rint(values * 2 ** (8 * width - 1)).astype("<i8") + 128 * (width == 1)
    with wave.open(str(path), "wb") as file:
        file.setparams((values.shape[1], width, rate, 0, "NONE", ""))
        file.writeframes(whole.reshape(-1, 1).view(np.uint8)[:, :width].tobytes())
    return path


@pytest.mark.parametrize("kind", [1, 2, 3, 4, np.float32, np.float64])
def test_every_sample_type_and_channel(tmp_path, kind):
    path = tmp_path / "Clap.WAV"
    write_whole_numbers(path, SOUND, kind) if kind in range(5) else scipy.io.wavfile.write(path, 100, kind(SOUND))
    for column, channel in ((1, 0), ("2", 1), ("Right", 1)):
        problem = wavepod.load_problem(DUCT | {"source": {"point": [0.1], "signal": {"file": path, "column": column}}})
        signal = problem.source[0].signal
        np.testing.assert_allclose(signal.values, SOUND[:, channel], atol=256.0**-kind if kind in range(5) else 1e-7)
        assert np.array_equal(signal.times, np.arange(50) / 100)
    with pytest.raises(InputError, match=r"Clap\.WAV.*2 that differ"):
        as_signal(str(path))


@pytest.mark.parametrize("size", [0, 36, 100, 137, 10**6, 2**32 - 1])
def test_a_wrong_riff_size_is_ignored(tmp_path, size):
    content = write_whole_numbers(tmp_path / "a.wav", SOUND[:, :1], 2).read_bytes()
    (tmp_path / "a.wav").write_bytes(content[:4] + struct.pack("<I", size) + content[8:] + b"LIST\xff\0\0\0IN")
    np.testing.assert_allclose(read_series(tmp_path / "a.wav").values, SOUND[:, :1], atol=2**-16)


def test_a_wav_file_from_a_pipe_and_one_with_equal_channels(tmp_path):
    path = write_whole_numbers(tmp_path / "a.wav", SOUND[:, [0, 0]], 2)
    data = bytearray(path.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", 0xFFFFFFFF)
    path.write_bytes(data)
    np.testing.assert_allclose(as_signal(path).values, SOUND[:, 0], atol=2e-5)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[:-40], "cut short"),
        (lambda data: data[:30], "damaged"),
        (lambda data: data[:20] + b"\x07" + data[21:], "MULAW.*ffmpeg"),
        (lambda data: b"ID3" + data, "not a WAV file"),
        (lambda data: b"", "not a WAV file"),
    ],
)
def test_bad_wav_files(tmp_path, spoil, cause):
    path = write_whole_numbers(tmp_path / "a.wav", SOUND[:, :1], 2)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=rf"a\.wav: .*{cause}"):
        as_signal(path)


def test_a_fit_to_a_recording(tmp_path, duct_model):
    traces = duct_model.predict({"end": 0.45}).traces
    scipy.io.wavfile.write(tmp_path / "both.wav", 100, traces.values.astype(np.float32))
    write_whole_numbers(tmp_path / "B.wav", traces.values[:, 1:], 3)
    for name, doubts in (("both.wav", 0), ("B.wav", 1)):
        fit = wavepod.fit(duct_model, tmp_path / name, {"c": 1})
        assert fit.parameters["end"] == pytest.approx(0.45, rel=1e-4)
        assert sum("full scale was taken as 1" in each for each in fit.warnings) == doubts
    with pytest.raises(InputError, match="a channel for each of 'a', 'b'"):
        wavepod.fit(duct_model, (tmp_path / "B.wav").rename(tmp_path / "take 1.wav"))
