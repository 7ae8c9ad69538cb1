"""The exact solutions that claims are judged by, against each other and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from accuracy.draws import draw
from accuracy.exact import ricker
from accuracy.layered_box import Box, Layer, Porous, Resonator, by_images, by_modes
from running import distance, read_csv

TIMES = np.linspace(0, 6, 301)


def pulse(t):
    return ricker(t, 1)


@pytest.mark.parametrize("field", ["displacement", "pressure"])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_modes_and_images_agree(dimensions, field):
    layer = Layer(0, 1.1, 2, viscous=0.2, kelvin_voigt=0.002 * (dimensions < 3), q=15, q_frequency=0.7)
    sides = (("fixed", "free"), ("free", "free"), ("fixed", "fixed"))[:dimensions]
    size, source, *receivers = (
        each[:dimensions] for each in [(2, 1.3, 1), (0.9, 0.4, 0.7), (0.2, 1, 0.3), (1.7, 0, 0.5)]
    )
    box = Box(field, size, (layer,), sides, source, receivers)
    assert distance(*(box.traces(pulse, 4, TIMES, method) for method in (by_modes, by_images))) < 2e-4


def test_the_direct_sound_in_space():
    box = Box("pressure", (9, 9, 9), (Layer(0, 1, 1.2),), (("free", "free"),) * 3, (4, 4, 4), [(4.3, 4.4, 4)])
    rate = (pulse(TIMES - 0.5 + 1e-6) - pulse(TIMES - 0.5 - 1e-6)) / 2e-6
    assert distance(box.traces(pulse, 4, TIMES)[:, 0], 1.2 * rate / (4 * np.pi * 0.5)) < 1e-5


def test_an_interface_and_a_wall_echo_as_their_impedances_say():
    box = Box("pressure", (4,), (Layer(0, 1, 1), Layer(2, 2, 1.5)), ((1.0, 0.25),), (1,), [(0.5,), (3,)])
    times = TIMES[:231]  # until the echoes meet the interface again
    before = pulse(times - 0.5) + 0.5 * pulse(times - 2.5) + 1.5 * 0.6 * 0.5 * pulse(times - 4.5)
    behind = 1.5 * (pulse(times - 1.5) + 0.6 * pulse(times - 2.5) - 0.6 * 0.5 * pulse(times - 3.5))
    behind -= 1.5 * 0.6**2 * 0.5 * pulse(times - 4.5)
    assert distance(box.traces(pulse, 4, times), np.column_stack([before, behind]) / 2) < 1e-4


def test_layers_and_walls_are_reciprocal_and_a_source_all_across_is_a_ducts():
    layers = (Layer(0, 343, 1.2, q=20, q_frequency=99), Layer(1.1, 500, 2))
    sides = ((Resonator(300, 2, 90), Porous(2e4, 0.1)), ("free", "free"))
    box, times = Box("pressure", (3, 1), layers, sides, (0.4, 0.3), [(2.5, 0.8)]), TIMES / 150

    def traces(**changes):
        return replace(box, **changes).traces(lambda t: ricker(t, 150), 600, times)

    assert distance(traces(source=(2.5, 0.8), receivers=[(0.4, 0.3)]), traces()) < 1e-9
    across = traces(receivers=[(2.5, y) for y in (np.arange(12) + 0.5) / 12]).mean(axis=1, keepdims=True)
    assert distance(across, traces(size=(3,), sides=sides[:1], source=(0.4,), receivers=[(2.5,)])) < 1e-4


def test_the_echo_of_a_fluid_with_q(corpus):
    exact = read_csv(corpus / "open-faults" / "accuracy" / "q-in-pressure" / "exact.csv")
    layers = (Layer(0, 1500, 1000), Layer(400, 1500, 1000, q=10, q_frequency=20))
    box = Box("pressure", (800,), layers, ((1.0, 1.0),), (100,), [(200,)])
    assert distance(box.traces(lambda t: ricker(t, 20), 80, exact[:, 0]), exact[:, 1:]) < 1e-4


@pytest.mark.parametrize("seed", range(8))
def test_a_draws_signal_has_nothing_above_its_top(seed):
    found = draw(seed)
    times = np.linspace(0, found.end, 200)
    assert distance(*(found.box.traces(found.pulse.at, found.pulse.top * n, times) for n in (1, 2))) < found.asked / 30
