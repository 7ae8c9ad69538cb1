import io

import numpy as np
import pytest
import scipy.io.wavfile
import unestimated
from PIL import Image

import wavepod


def shown(plot):
    """As a notebook would."""
    return np.asarray(Image.open(io.BytesIO(plot._repr_png_())).convert("RGB"))


@pytest.mark.filterwarnings("error")
def test_traces_have_a_panel_each_with_both_models(run, names, tmp_path):
    plot = wavepod.plot_traces(run)
    for axes, name in zip(plot.figure.axes, names, strict=True):
        assert [line.get_label() for line in axes.lines] == ["full", "reduced"]
        assert axes.lines[1].get_ydata() == pytest.approx(run.reduced.traces[name])
    plot.savefig(tmp_path / "traces.svg")
    assert ">$x^$<" in (tmp_path / "traces.svg").read_text()
    assert shown(wavepod.plot_traces(run.full.traces, names[3])).std() > 10


def test_singular_values_show_the_cut(run):
    kept = wavepod.plot_singular_values(run).figure.axes[0].lines[0].get_ydata()
    assert kept == pytest.approx(run.model.singular_values[: run.model.modes] / run.model.singular_values[0])
    assert list(wavepod.plot_singular_values([4.0, 1.0]).figure.axes[0].lines[0].get_ydata()) == [1, 0.25]


def test_modes_are_drawn_in_colour(renderer, run):
    plot = wavepod.plot_modes(run.model, 4)
    assert len(plot.figure.axes) == 4 and (np.ptp(shown(plot), axis=2) > 50).mean() > 0.05


def test_a_field_is_drawn_at_the_time_asked_for(string):
    places, values = wavepod.plot_field(unestimated.run(string), 0.25).figure.axes[0].lines[0].get_data()
    assert values == pytest.approx(np.sin(np.pi * places) / np.sqrt(2), abs=1e-3)


def test_a_vector_shows_its_length_or_one_component(interpolated):
    series = interpolated("interval", 1, lambda points, _: points[:, :1] * [3, -4])
    for component, end in (None, 5), (1, -4):
        assert wavepod.plot_field(series, component=component).figure.axes[0].lines[0].get_ydata()[-1] == end
    with pytest.raises(wavepod.InputError, match="from 0 to 1"):
        wavepod.plot_field(series, component=2)


@pytest.mark.parametrize("name", ["plot_traces", "plot_singular_values", "plot_modes", "plot_field"])
def test_other_things_are_refused(name):
    with pytest.raises(wavepod.InputError, match="str"):
        getattr(wavepod, name)("rom.h5")


def tones():
    times = np.arange(4000) / 4000
    return wavepod.Traces(times, ("a", "b"), 1e-7 * np.sin(2 * np.pi * np.outer(times, [440, 100])) * [1, 0.5])


def test_sound_keeps_pitch_length_and_balance(tmp_path):
    wavepod.write_wav(tones(), tmp_path / "both.wav")
    rate, samples = scipy.io.wavfile.read(tmp_path / "both.wav")
    assert (rate, samples.shape, samples.dtype) == (44100, (44100, 2), np.int16)
    assert np.abs(np.fft.rfft(samples, axis=0)).argmax(axis=0).tolist() == [440, 100]
    assert np.abs(samples).max(axis=0) / 32767 == pytest.approx([0.9, 0.45], rel=0.05)


def test_sound_can_be_sped_up(tmp_path):
    wavepod.write_wav(tones(), tmp_path / "b.wav", "b", rate=8000, speed=4)
    rate, samples = scipy.io.wavfile.read(tmp_path / "b.wav")
    assert samples.shape == (2000,) and np.fft.rfftfreq(2000, 1 / rate)[np.abs(np.fft.rfft(samples)).argmax()] == 400


@pytest.mark.parametrize("wrong", [{"receivers": "c"}, {"rate": 0}, {"speed": 0}, {"speed": 1e9}, {"speed": 1e-9}])
def test_bad_requests_for_sound_write_nothing(tmp_path, wrong):
    with pytest.raises(wavepod.InputError):
        wavepod.write_wav(tones(), tmp_path / "x.wav", **wrong)
    assert not list(tmp_path.iterdir())
