"""The measures of ISO 3382, and when they are left empty, for sums of modes whose decay is known."""

import itertools

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from wavepod.studies.response.estimate import Errors
from wavepod.studies.response.impulse import resolve
from wavepod.studies.response.measures import measure, octaves_within

BAND = (20, 200)


def measured(frequencies, times, sizes, delay=0.0, error=0.0):
    """By octave, a list over the receivers. Each mode has a reverberation time, and a row of sizes."""
    sizes, damping = np.reshape(sizes, (len(frequencies), -1)), 6 * np.log(10) / np.asarray(times)

    def transfer(s):
        s = s[:, None]
        return np.exp(-s * delay) * (s / (s**2 + damping * s + (2 * np.pi * np.asarray(frequencies)) ** 2)) @ sizes

    count = sizes.shape[1]
    errors = Errors(np.linspace(1, 230, 50), np.full(50, error), np.zeros((50, count)), None)
    found = measure(resolve(transfer, BAND, 0.5, count, True)[1], tuple(range(count)), octaves_within(BAND), errors)
    return {band: [each for each in found if each.band == band] for band in (31.5, 63, 125)}


@pytest.mark.parametrize("delay", [0.0, 0.06])
def test_one_mode_has_the_measures_of_an_exponential_from_its_arrival(delay):
    (found,) = measured([125], [1.0], [1], delay)[125]
    assert [found.values[name] for name in ("EDT", "T20", "T30")] == pytest.approx([1, 1, 1], rel=0.02)
    for name, limit in (("C50", 0.05), ("C80", 0.08)):
        assert found.values[name] == pytest.approx(10 * np.log10(10 ** (6 * limit) - 1), abs=0.5)
    assert found.values["D50"] == pytest.approx(1 - 10**-0.3, abs=0.03)
    assert found.empty == {} and found.bent == []


def test_an_octave_without_a_mode_does_not_take_its_neighbours_time():
    found = measured([125], [1.0], [1])
    assert not {"T20", "T30"} & {*found[63][0].values, *found[31.5][0].values}


def test_a_slow_mode_next_door_does_not_lengthen_the_time():
    found = measured([75, 125], [2.0, 0.5], [1, 1])
    assert [found[band][0].values["T30"] for band in (63, 125)] == pytest.approx([2.0, 0.5], rel=0.05)


def test_a_decay_as_fast_as_the_filters_own_is_left_empty():
    found = measured([63, 125], [0.05, 0.05], [1, 1])
    assert all("filter" in found[band][0].empty[name] for band in (63, 125) for name in ("EDT", "T20", "T30"))


def test_an_early_decay_time_needs_the_bandwidth_that_iso_3382_asks_for():
    short, long = (measured([47.3], [time], [1])[63][0] for time in (0.27, 1.5))
    assert "filter" in short.empty["EDT"] and short.values["T30"] == pytest.approx(0.27, rel=0.1)
    assert long.values["EDT"] == pytest.approx(1.5, rel=0.05)


def test_a_decay_with_two_slopes_is_marked():
    (found,) = measured([110, 140], [0.4, 1.5], [1, 0.03])[125]
    assert 0.4 < found.values["T30"] < 1.5 and "T30" in found.bent


def test_an_inaccurate_model_gives_no_measures():
    (found,) = measured([125], [1.0], [1], error=0.2)[125]
    assert found.values == {} and "reduced model" in found.empty["T30"]


def schroeder(values, t, centre):
    """T30 as a meter would give it."""
    octave = butter(3, [centre / 2**0.5, centre * 2**0.5], "bandpass", fs=1 / t[1], output="sos")
    left = np.cumsum(sosfilt(octave, values)[::-1] ** 2)[::-1]
    levels = 10 * np.log10(left / left[0])
    fitted = (levels < -5) & (levels > -35)
    return -60 / np.polyfit(t[fitted], levels[fitted], 1)[0]


@pytest.mark.parametrize("time", [0.4, 1.0])
def test_a_small_room_has_its_time_at_every_seat(time):
    size = np.array([4.1, 3.2, 2.5])
    orders = np.array(list(itertools.product(range(7), repeat=3)))[1:]
    points = np.random.default_rng(0).uniform(0.1, 0.9, (9, 1, 3))
    source, *seats = np.prod(np.cos(np.pi * orders * points) * np.where(orders, np.sqrt(2), 1), axis=2)
    frequencies, t = 343 / 2 * np.linalg.norm(orders / size, axis=1), np.arange(0, 2 * time, 1 / 4000)
    found = measured(frequencies, time, (source * seats).T)
    heard = (source * seats) @ np.cos(2 * np.pi * np.outer(frequencies, t)) * 10 ** (-3 * t / time)
    for band, centre in ((63, 63.1), (125, 125.9)):
        times = [each.values["T30"] for each in found[band]]
        assert np.mean(times) == pytest.approx(time, rel=0.1)
        # Beats move one seat's time, in a measurement too.
        assert times == pytest.approx([schroeder(each, t, centre) for each in heard], rel=0.05)
