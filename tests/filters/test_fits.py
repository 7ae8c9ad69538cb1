"""Passive fits of walls and of Q, and the data that they come from."""

import json

import numpy as np
import pytest
from accuracy.layered_box import Layer, Porous, Resonator
from scipy.integrate import quad

import wavepod
from wavepod.system.filters.admittance import Medium, fit_wall, rungs_around
from wavepod.system.filters.band import Band, Excitation
from wavepod.system.filters.materials import Materials
from wavepod.system.filters.passive import Branch, Filter, stepped
from wavepod.system.filters.quality import Quality, fit_quality
from wavepod.system.filters.walls import as_wall
from wavepod.system.signal import Signal

BAND = Band(8, 512, (40, 300))
OCTAVES = (63, 125, 250, 500, 1000)
F = np.geomspace(5, 900, 120)
EVERYWHERE = np.geomspace(1e-3, 1e6, 4000)


def fitted(table):
    found = fit_wall(as_wall(table), BAND, 1.2, 343.0)
    assert found.filter(EVERYWHERE).real.min() >= 0
    return found


def behind_a_speed(wall, speed):
    materials = Materials({"w": wall}, media={("c", "w"): Medium(1.2, "c")})
    return materials.fit_walls([("c", "w")], {"c": speed}, BAND, [])["c", "w"][1]


def impedance(z, frequencies=F):
    return {"impedance": {"frequency": frequencies, "real": z.real, "imag": z.imag}}


def paris(y):
    def absorbed(angle):
        return (1 - abs((np.cos(angle) - y) / (np.cos(angle) + y)) ** 2) * np.sin(2 * angle)

    return quad(absorbed, 0, np.pi / 2)[0]


@pytest.mark.parametrize(("sigma", "depth", "gap"), [(50000, 0.2, 0), (20000, 0.1, 0), (8000, 0.05, 0.15)])
def test_a_porous_layer_is_mikis(sigma, depth, gap):
    f = BAND.frequencies(300)
    x, k0 = 1000 * f / sigma, 2 * np.pi * f / 343
    z, k = 1 + (5.50 - 8.43j) * x**-0.632, k0 * (1 + (7.81 - 11.41j) * x**-0.618)
    back = -1j / np.tan(k0 * gap + 1e-15)
    surface = z * (back + 1j * z * np.tan(k * depth)) / (z + 1j * back * np.tan(k * depth))
    found = fitted({"porous": {"resistivity": sigma, "thickness": depth, "gap": gap}})
    assert np.abs(found.filter(f) - 1 / surface).max() < 0.01 and not found.warnings


@pytest.mark.parametrize(
    "wall",
    [Porous(20000, 0.025), Porous(5000, 0.02), Porous(10000, 0.01), Resonator(30, 0.1, 900), Resonator(2e5, 5, 100)],
)
@pytest.mark.parametrize("band", [BAND, Band(2.8, 181, (16, 102))])
def test_a_weak_absorber_has_its_own_loss_and_so_its_decay_time(wall, band):
    f = np.geomspace(60, band.core[1], 50)
    table = {"porous": vars(wall)} if isinstance(wall, Porous) else impedance(wall.impedance(2j * np.pi * F))
    found, exact = fit_wall(as_wall(table), band, 1.2, 343.0), wall.admittance(2j * np.pi * f, Layer(0, 343, 1.2))
    assert exact.real.min() < 0.003
    assert found.filter(f).real == pytest.approx(exact.real, rel=0.05, abs=1.5e-5) and not found.warnings


def test_a_hard_walls_sheet_is_met_in_proportion():
    sheet = (0.01, 0.01, 0.02, 0.04)
    found = fitted({"absorption": dict(zip(OCTAVES, sheet, strict=False))})
    assert [paris(y) for y in found.filter(np.array(OCTAVES[:4]))] == pytest.approx(sheet, rel=0.1)


def test_a_loss_that_no_passive_wall_has_warns():
    notched = 1e-3 * (1 + 4 * (F > 100) * (F < 130))
    (warning,) = fitted(impedance(1.2 * 343 / notched + 0j)).warnings
    assert "a decay time that this wall sets may be as far off" in warning


def test_tighter_fits_are_closer():
    f, layer, air = np.geomspace(*BAND.core, 99), Porous(50000, 0.2), Layer(0, 343, 1.2, q=5, q_frequency=80)
    s, sheet = 2j * np.pi * f, as_wall({"absorption": {63: 0.1, 125: 0.3, 250: 0.7}})

    def misses(tightness):
        porous, tabled = (
            fit_wall(each, BAND, 1.2, 343.0, None, tightness).filter
            for each in (as_wall({"porous": vars(layer)}), sheet)
        )
        return [
            np.abs(porous(f) - layer.admittance(s, air)).max(),
            np.abs(np.array([paris(y) for y in tabled(np.array(OCTAVES[:3]))]) - sheet.values).max(),
            np.abs(fit_quality(5, 80, BAND, None, tightness).modulus(f) - air.modulus(s)).max(),
        ]

    assert (np.array(misses(4)) < np.array(misses(0)) / 20).all()


@pytest.mark.parametrize("seed", range(6))
def test_resonators_are_met_between_the_rows_too(seed):
    count = 1 + seed % 3
    r, m, peak = np.random.default_rng(seed).uniform([200, 0.5, 40], [2000, 10, 400], (count, 3)).T

    def y(f):
        return (1 / (r + 2j * np.pi * m * (f[:, None] - peak**2 / f[:, None]))).sum(axis=1)

    rows = np.linspace(4, 600, 300)
    found, f = fitted(impedance(1 / y(rows), rows)), BAND.frequencies(2000)
    assert np.abs(found.filter(f) - 1.2 * 343 * y(f)).max() < 0.01 and not found.warnings


@pytest.mark.parametrize(
    "sheet", [(0.02, 0.05, 0.1, 0.25, 0.45), (0.3, 0.28, 0.22, 0.17, 0.09), (0.1, 0.3, 0.7, 0.9, 0.9), (0.15,) * 5]
)
def test_a_data_sheet_is_met_in_each_band(sheet):
    found = fitted({"absorption": dict(zip(OCTAVES, sheet, strict=True))})
    used = [paris(y) for y in found.filter(np.array([10, 30, *OCTAVES[:4]]))]
    assert used == pytest.approx([sheet[0], sheet[0], *sheet[:4]], abs=0.03) and not found.warnings


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"absorption": {125: 0.6, 250: 1.05}}, "1.05 is taken as 0.95"),
        ({"absorption": {1000: 0.6, 2000: 0.7}}, "miss the signals' band"),
        (impedance(800 + 3e5j / F), "is within 0.[0-9]+ of the admittance, not 0.01"),
        (impedance(800 + 0 * F[:70], F[:70]), "misses part of the signals' band"),
    ],
)
def test_a_doubtful_wall_warns(table, words):
    with pytest.raises(UserWarning, match=words):
        raise UserWarning(*fitted(table).warnings)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"absorption": 30}, "per cent, write 0.3"),
        ({"absorption": {"125": -0.1}}, "at 125 Hz is negative"),
        ({"absorption": {"low": 0.1}}, "a key is a band's frequency"),
        ({"impedance": -400}, "resistance .* is negative"),
        (impedance(800 + 0 * F, 1000 * F), "misses the signals' band, 8 to 512 Hz"),
        ({"porous": {"resistivity": 1e4}}, "thickness is missing"),
        ({"porus": {}}, "did you mean 'porous'"),
    ],
)
def test_bad_data_are_refused(table, words):
    with pytest.raises(wavepod.InputError, match=words):
        fitted(table)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("absorption", "31.5,0.1\n1000,0.25\n"),
        ("absorption", "Frequenz (Hz);α\r\n1000;0,25\r\n31,5;0,1\r\n"),
        ("absorption", "alpha\tf (kHz)\n0.1\t0.0315\n0.25\t1\n"),
        ("absorption", "31.5 Hz,1 kHz\n0.1,0.25\n"),
        ("impedance", "# measured\n31.5 400 -90\n1000 500 20\n"),
        ("impedance", "Im(Z),Re(Z),frequency\n-90,400,31.5\n20,500,1000\n"),
    ],
)
def test_tables_open_as_people_save_them(kind, text, tmp_path):
    (tmp_path / "wall.csv").write_text(text, encoding="utf-16")
    typed = {"absorption": {"31": {"5": 0.1}, "1k": 0.25}}  # as TOML reads the key 31.5
    expected = typed if kind == "absorption" else impedance(np.array([400 - 90j, 500 + 20j]), [31.5, 1000])
    wall = as_wall({kind: {"file": "wall.csv"}}, tmp_path)
    assert wall == as_wall(expected) == as_wall(wall.as_plain())


@pytest.mark.parametrize("q", [5, 30, 1000])
@pytest.mark.parametrize("band", [BAND, Band(0.01, 2000, (1, 2))])
def test_q_is_constant_and_the_speed_is_the_phase_speed(q, band):
    fit = fit_quality(q, 20.0, band)
    modulus = fit.modulus(band.frequencies(500))
    assert modulus.real / modulus.imag == pytest.approx(q, rel=0.01)
    assert (fit.modulus(np.array([20.0])) ** -0.5).real == pytest.approx(1, abs=0.005 / q)


def test_a_walls_numbers_may_be_expressions():
    assert as_wall({"absorption": "0.15"}) == as_wall({"absorption": 0.15})
    assert as_wall({"porous": {"resistivity": "2 * 10**4", "thickness": "1/8"}}).values == (20000, 0.125, 0)


def test_the_band_holds_the_signal_at_any_step():
    signals = {"pulse": Signal.from_expression("ricker(t, 70)")}
    ((low, high),) = {Excitation(signals, step, 0.3).band[:2] for step in (1e-5, 1e-4, 5e-3)}
    assert 2 < low < 7 and 210 < high < 420


@pytest.mark.parametrize("passes", ["low", "band", "high"])
@pytest.mark.parametrize("step", [1e-3, 0.3])
def test_the_steps_are_the_trapezoidal_rule_and_give_out_no_energy(passes, step):
    passive = Filter(0.0, (Branch(passes, 30, 0.1), Branch("low" if passes == "low" else "high", 90)), (2.0, 0.5))
    steps, impulse = stepped(passive, step), np.eye(200, 1)
    response = steps.gain * impulse + steps.memories(impulse)
    z = 1.3 * np.exp(1j * np.arange(4))
    exact = passive(2 / step * (z - 1) / (z + 1) / (2j * np.pi))
    assert np.polyval(response[::-1, 0], 1 / z) == pytest.approx(exact, rel=1e-10)
    work = steps.gain * np.eye(200) + steps.memories(np.eye(200))
    assert np.linalg.eigvalsh(work + work.T)[0] > -1e-12


def test_a_wall_behind_a_varying_speed_is_continuous_in_it_and_near_its_own_fit():
    wall, f = as_wall({"porous": {"resistivity": 20000, "thickness": 0.1}}), BAND.frequencies(50)
    rung = rungs_around(350, 350)[1]
    below, at, above = (behind_a_speed(wall, rung + offset).filter(f) for offset in (-1e-7, 0, 1e-7))
    assert np.abs(below - at).max() < 1e-9 and np.abs(above - at).max() < 1e-9
    mixed, own = behind_a_speed(wall, 347.0), fit_wall(wall, BAND, 1.2, 347.0)
    assert np.array_equal(mixed.given, own.given) and mixed.misses.max() < 0.01 and not mixed.warnings
    assert mixed.filter(EVERYWHERE).real.min() >= 0


def test_stored_fits_serve_the_ranges_and_nothing_is_fitted_anew(monkeypatch):
    factors, layer = [("c", "w"), ("panel",)], as_wall({"porous": {"resistivity": 20000, "thickness": 0.1}})
    values = {"c": 343.0, "q": 20.0, "panel": as_wall({"absorption": {63: 0.1, 250: 0.4}})}
    materials = Materials({"w": layer}, ("panel",), {("c", "w"): Medium(1.2, "c")}, (Quality("q", 50), Quality(9, 50)))

    def fits(source, band=BAND):
        asked = values | {"c": 352.0, "q": 31.0}
        walls = source.fit_walls(factors, asked, band, [])
        return [each.filter for _, each in walls.values()], source.fit_qualities(asked, band)

    materials = materials.tightened(1)
    expected, kept = fits(materials), materials.with_stored_fits(factors, values, {"c": (340, 355)}, BAND)
    text = json.dumps(kept.as_plain(), default=lambda each: each.as_plain())
    monkeypatch.setattr("wavepod.system.filters.admittance.fit_filter", lambda *_: pytest.fail("fitted anew"))
    monkeypatch.setattr("wavepod.system.filters.quality._PER_DECADE", 1)
    assert fits(Materials.from_plain(json.loads(text))) == expected
    with pytest.raises(pytest.fail.Exception, match="fitted anew"):
        fits(kept, BAND._replace(high=723))
    with pytest.raises(ValueError, match="not passive"):
        Materials.from_plain(json.loads(text.replace('"low", ', '"low", -')))
