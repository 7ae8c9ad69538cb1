"""explore.html in Chromium, against Python's numbers."""

import csv
import json
import re
import shutil
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pytest
import unestimated
from problems import PLATE
from running import ROOT, cli, distance, python, read_csv

import wavepod
from wavepod.report.explore import limits, picture
from wavepod.report.pages.sections import percent
from wavepod.system.clock import Timing
from wavepod.system.estimate import ErrorEstimate

DATA = ROOT / "tests" / "data"
POROUS = {"porous": {"resistivity": 30000, "thickness": 0.15}}
CARPET = {"absorption": {63: 0.1, 125: 0.3}}
# With no event, so that the page has not caught up when the button is pressed.
SET = "values => { for (const [name, value] of values) document.getElementsByName(name)[0].value = value }"
# Keeps the plots that uPlot makes, in `plots`.
KEEP_PLOTS = """window.plots = [];
let made;
const construct = (kind, given) => plots[plots.push(new kind(...given)) - 1];
Object.defineProperty(window, "uPlot", { get: () => new Proxy(made, { construct }), set: (kind) => (made = kind) });"""
MARKUP = "</script><b>{{ 1 + 1 }}</b>"
SIDES = {"xmin": [0, 0, 0, 1], "xmax": [1, 0, 0, 1]}


def ranged(value, low, high):
    return {"value": value, "range": [low, high]}


PIPE = {
    "mesh": {"size": [3.0], "cells": [12], "degree": 2},
    "source": [{"name": "tap", "point": [1.0], "signal": "ricker(t, 60) + 0.2", "amplitude": "gain"}],
    "receiver": [{"name": "a", "point": [0.1]}, {"name": "b", "point": [2.6]}],
    "time": {"end": 0.06, "step": 5e-4},
}
PISTON = {"region": "xmin", "type": "fixed", "name": "piston", "signal": "1e-5 * cos(300 * t)"}
PIPES = {
    "displacement": {
        "parameters": {"c": ranged(343, 338, 349), "q": ranged(20, 5, 200), "gain": ranged(1, -2, 2)},
        "material": [{"speed": "c", "density": 1.2, "q": "q", "q_frequency": 60, "kelvin_voigt": 2.0}],
        "boundary": [PISTON, {"region": "xmax", "type": "absorbing", **POROUS}],
        "initial": {"displacement": "2e-5 * cos(x)", "velocity": "1e-3 * x"},
    },
    "pressure": {
        "physics": {"field": "pressure"},
        "parameters": {
            "c": ranged(343, 300, 400),
            "end": ranged(0.3, 0.1, 0.6),
            "gain": ranged(1, 0.5, 2),
            "q": ranged(30, 10, 60),
        },
        "material": [{"speed": "c", "density": 1.2, "viscous": 3, "q": "q", "q_frequency": 60}],
        "boundary": [
            PISTON | {"signal": "100 * cos(300 * t)"},
            {"region": "xmax", "type": "absorbing", "admittance": "end"},
        ],
        "initial": {"pressure": "300 * exp(-(x - 2.5)**2)"},
    },
}


def trained(problem, **reduction):
    return unestimated.run(problem, frames=0, check=False, **reduction).model


def on_other_steps(name, timing):
    full = wavepod.assemble(PIPE | PIPES[name] | {"initial": {}})
    signals = {"tap": "ricker(t, 60)", "piston": "1e-5 * ricker(t, 50)"}
    return trained(full.asked(None, signals=signals).with_step(5e-4, timing), modes=10, max_solves=1)


@pytest.fixture(scope="module")
def pipes():
    return {name: trained(PIPE | own, modes=10, max_solves=1) for name, own in PIPES.items()}


@pytest.fixture(scope="module")
def plate():
    """A plane with a region, whose names are all markup."""
    problem = PLATE | {
        "mesh": {"size": [1.0, 0.75], "cells": [8, 6], "degree": 2},
        "parameters": {"drag": ranged(0.3, 0.1, 0.9)},
        "material": [{"speed": 1, "viscous": "drag"}, PLATE["material"][1]],
        "source": [PLATE["source"][0] | {"name": "<b>tap"}],
        "receiver": [{"name": MARKUP, "point": [0.3, 0.6]}, {"name": "=客厅, far", "point": [0.875, 0.375]}],
        "time": {"end": 1.5, "step": 0.01},
    }
    return trained(problem, modes=20, max_solves=1)


class Tab:
    """Opens pages at a phone's width, and notes every error and request."""

    def __init__(self, browser, folder):
        self.page, self.folder = browser.new_page(viewport={"width": 360, "height": 1400}), folder
        self.faults = []
        self.page.set_default_timeout(20_000)
        self.page.add_init_script(KEEP_PLOTS)
        self.page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", lambda request: request.is_navigation_request() or self.faults.append(request.url))

    def open(self, model, *arguments, **options):
        self.summary = wavepod.explore(model, self.folder / "explore.html", *arguments, **options)
        return self.visit(self.folder / "explore.html")

    def visit(self, path):
        self.page.goto(path.as_uri())
        self.settle()
        assert self.page.evaluate("document.documentElement.scrollWidth") <= 360
        return self.page

    def settle(self):
        self.page.wait_for_selector("main[aria-busy=false]")

    def download(self, values=None):
        with self.page.expect_download() as caught:
            script = f"values => {{ ({SET})(values); document.getElementById('csv').click() }}"
            self.page.evaluate(script, [[name, repr(float(value))] for name, value in (values or {}).items()])
        assert caught.value.suggested_filename == "receivers.csv"
        return caught.value.path()

    def traces(self, values=None):
        return read_csv(self.download(values))[:, 1:]

    def scrub(self, step):
        self.page.locator("#time").fill(str(step))


@pytest.fixture(scope="module")
def shared_tab(browser, tmp_path_factory):
    tab = Tab(browser, tmp_path_factory.mktemp("explore"))
    yield tab
    tab.page.close()


@pytest.fixture
def tab(shared_tab):
    shared_tab.faults.clear()
    yield shared_tab
    assert shared_tab.faults == []


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr(picture, "_FEW_SAMPLES", 5000)
    monkeypatch.setattr(picture, "_MANY_SAMPLES", 5000)


def assert_follows_predict(tab, model, walls, **options):
    """Where it opens, at the sliders' ends, and at random."""
    page = tab.open(model, walls, **options)
    ranges = {name: model.parameters[name] for name in tab.summary["explore"]["sliders"]}
    assert [each.get_attribute("name") for each in page.locator("[type=range][name]").all()] == list(ranges)
    for parts in [None, *np.outer([0, 1], np.ones(len(ranges))), *np.random.default_rng(0).random((2, len(ranges)))]:
        pairs = [] if parts is None else zip(ranges.items(), parts, strict=True)
        values = {name: (1 - part) * each.low + part * each.high for (name, each), part in pairs}
        expected = model.predict(walls | values, **options).traces.values
        assert max(map(distance, tab.traces(values).T, expected.T)) < 1e-8, values


@pytest.mark.parametrize(
    ("name", "walls", "options"),
    [
        ("displacement", {}, {}),
        ("pressure", {}, {}),
        ("pressure", {"end": CARPET}, {"until": 0.09, "signals": {"tap": "sin(900 * t)"}}),
    ],
)
def test_traces_are_predicts_with_every_kind_of_term(tab, pipes, name, walls, options):
    assert_follows_predict(tab, pipes[name], walls, **options)
    assert set(tab.summary["explore"]["sliders"]) == set(pipes[name].parameters) - set(walls)


@pytest.mark.parametrize("name", PIPES)
@pytest.mark.parametrize("timing", [Timing(1e-3), Timing(None, 3)])
def test_traces_are_predicts_on_long_and_on_short_steps(tab, name, timing):
    model = on_other_steps(name, timing)
    assert model.structure.scenario().clock.mapped == bool(timing.truncation)
    assert_follows_predict(tab, model, {})


@pytest.mark.parametrize(
    ("name", "walls"), [("format1", {}), ("format2", {}), ("format2", {"panel": 0.2}), ("format3", {})]
)
def test_stored_models_open(tab, name, walls):
    assert_follows_predict(tab, wavepod.load_model(DATA / f"{name}.h5"), walls)


def test_a_model_without_a_mesh_or_a_parameter_has_its_traces(tab):
    springs = 2 * np.eye(12) - np.eye(12, k=1) - np.eye(12, k=-1)
    loads = [(np.eye(12)[2], "ricker(t, 0.1)")]
    chain = wavepod.from_matrices(np.eye(12), springs, loads=loads, receivers={"end": 9}, end=60, step=0.5)
    model = trained(chain, modes=9)
    page = tab.open(model)
    assert distance(tab.traces(), model.predict().traces.values) < 1e-10
    assert page.locator("#field, [type=range], .listen:visible").count() == 0
    assert percent(model.predict().bound.relative_energy, upwards=True) in page.inner_text("#bound .figure")


def test_the_download_is_written_as_receivers_csv_and_names_stay_text(tab, plate, tmp_path):
    page = tab.open(plate, title=MARKUP)
    plate.predict().save(tmp_path)
    ours, theirs = (path.read_bytes().decode().split("\n") for path in (tab.download(), tmp_path / "receivers.csv"))
    assert ours[0] == theirs[0] and ours[-1] == theirs[-1] == ""
    assert [line.split(",")[0] for line in ours] == [line.split(",")[0] for line in theirs]
    assert all(repr(float(cell)) == cell for line in ours[1:-1] for cell in line.split(","))
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.locator(".marker .name").all_text_contents() == ["<b>tap", *plate.receivers]
    assert page.locator(".lane .name").all_text_contents() == list(plate.receivers)
    assert page.locator("b:not(.name)").count() == 0 and page.locator("path.region").count() == 1
    assert "uPlot" in page.inner_text("footer") and "Permission is hereby granted" in page.content()


def test_sliders_fields_and_pins_work_by_keyboard(tab, plate):
    page = tab.open(plate)
    slider, field = page.locator("[name=drag]"), page.locator(".number input")
    drawn = "() => [...document.querySelectorAll('canvas')].map(each => each.toDataURL())"
    before = page.evaluate(drawn)
    page.locator("#pin").press("Enter")
    field.fill("0.7123456789")
    tab.settle()
    assert slider.input_value() == "0.7123456789"
    assert all(old != new for old, new in zip(before, page.evaluate(drawn), strict=True))
    assert distance(tab.traces(), plate.predict({"drag": 0.7123456789}).traces.values) < 1e-10
    assert page.locator(".chip .words").all_inner_texts() == ["drag = 0.3"]
    pinned = page.evaluate(drawn)
    page.locator(".chip button").press("Enter")
    assert page.locator(".chip").count() == 0 and page.evaluate(drawn)[1] != pinned[1]
    for key, value in (("Home", "0.1"), ("ArrowRight", "0.108"), ("End", "0.9"), ("ArrowUp", "0.9")):
        slider.press(key)
        assert slider.input_value() == field.input_value() == value
    field.fill("-4")
    field.press("Enter")
    assert slider.input_value() == field.input_value() == "0.1"


def test_the_plots_hold_the_traces_and_their_spectra_and_mark_the_time(tab, plate):
    page, traces = tab.open(plate), plate.predict().traces
    *lanes, (frequencies, *spectra) = page.evaluate("plots.map(plot => plot.data.map(each => [...each]))")
    assert distance(np.transpose([values for _, values in lanes]), traces.values) < 1e-10
    fade = np.sin(np.pi / 2 * np.minimum(1, 10 * (1 - np.arange(151) / 151))) ** 2
    sizes = np.abs((fade * traces.values.T) @ np.exp(-2j * np.pi * np.outer(traces.times, frequencies)))
    assert distance(10 ** (np.array(spectra) / 20), sizes / sizes.max()) < 1e-9

    tab.scrub(60)
    page.evaluate("plots[0].setScale('x', {min: 0.5, max: 0.9})")
    plot, playhead = (page.locator(each).first.bounding_box() for each in (".u-over", ".playhead"))
    assert playhead["x"] == pytest.approx(plot["x"] + plot["width"] / 4, abs=1)


def test_a_moved_receiver_records_what_python_finds_there(tab, plate):
    page = tab.open(plate)
    marker, box = page.locator(".marker.receiver").first, page.locator("#field").bounding_box()
    assert 0 < tab.summary["explore"]["interpolation"]["median"] < 0.002

    def assert_at(point):
        shown = json.loads(f"[{page.locator('.lane .point').first.inner_text()[4:-1]}]")
        assert shown == pytest.approx(point, abs=0.005)
        assert distance(tab.traces(), plate.with_receivers({MARKUP: shown}).predict().traces.values) < 0.002

    marker.hover()
    page.mouse.down()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 0.8 * box["height"])
    page.mouse.up()
    assert_at([0.7, 0.15])
    marker.press("Shift+ArrowLeft")
    marker.press("ArrowUp")
    assert_at([0.6, 0.1575])
    assert page.locator(".interpolated:visible").count() == 1
    marker.press("Escape")
    assert distance(tab.traces(), plate.predict().traces.values) < 1e-10


@pytest.mark.parametrize("long_steps", [False, True])
def test_the_curve_is_the_field_and_plays(tab, pipes, long_steps):
    model = on_other_steps("pressure", Timing(1e-3)) if long_steps else pipes["pressure"]
    page = tab.open(model)
    tab.scrub(37)
    across, down = np.array([each.split(",") for each in page.get_attribute("#curve", "points").split()], float).T
    shown = float(page.inner_text("#scale .high")) * (1 - down / 5000)
    nodes, field = model.vectors.grid().points[:, 0], model.predict().fields(121).field(37)
    assert distance(np.interp(nodes, 3 * across / 10_000, shown), field) < 1e-3
    page.click("#play")
    page.wait_for_function("document.getElementById('time').value > 38")
    tab.scrub(20)
    assert (page.inner_text("#play"), page.inner_text("#clock")) == ("Play", "0.01")


@pytest.mark.parametrize("timing", [Timing(parts=2), Timing(1e-3)])
def test_each_receiver_records_its_own_quantity(tab, timing):
    model = on_other_steps("displacement", timing)
    model = replace(model, structure=replace(model.structure, quantities={"a": "velocity", "b": "acceleration"}))
    tab.open(model)
    assert max(map(distance, tab.traces().T, model.predict().traces.values.T)) < 1e-8


def test_a_trace_is_heard_at_its_own_pitch(tab, pipes):
    page = tab.open(pipes["pressure"])
    page.evaluate("AudioBufferSourceNode.prototype.start = function () { window.heard = this.buffer }; null")
    page.locator(".listen").last.click()
    rate, sound = page.evaluate("[heard.sampleRate, [...heard.getChannelData(0)]]")
    traces = pipes["pressure"].predict().traces
    heard = np.interp(traces.times, np.arange(len(sound)) / rate, sound)
    assert distance(heard[:100], 0.9 * traces["b"][:100] / np.abs(traces.values).max()) < 0.01


def boundary_boxes(page):
    """Left, top, width and height of each, in a picture of side 1."""
    boxes = "all => all.map(each => each.getBBox()).map(box => [box.x, box.y, box.width, box.height])"
    names = page.locator(".key > :has(.boundary-sign)").all_inner_texts()
    return dict(zip(names, (np.array(page.locator(".boundary").evaluate_all(boxes)) / 10_000).tolist(), strict=True))


def test_boundaries_are_drawn_where_they_are(tab, pipes, plate, monkeypatch):
    assert boundary_boxes(tab.open(plate)) == {}
    monkeypatch.setattr(picture, "_SIDES", ())
    assert boundary_boxes(tab.open(plate)) == SIDES | {"ymin": [0, 1, 1, 0], "ymax": [0, 0, 1, 0]}
    assert boundary_boxes(tab.open(pipes["pressure"])) == SIDES


def test_a_solid_is_sliced_and_shows_its_field_the_right_way_up(tab, monkeypatch):
    monkeypatch.setattr(picture, "_SIDES", ())
    box = {
        "mesh": {"size": [1.0, 0.8, 0.6], "cells": [4, 4, 3]},
        "material": [{"speed": 1}],
        "boundary": [{"type": "free"}],
        "initial": {"displacement": "x - 0.5 + 2 * (z - 0.3) + 3 * (y - 0.25)"},
        "receiver": [{"name": "in", "point": [0.3, 0.25, 0.2]}, {"name": "off", "point": [0.6, 0.7, 0.2]}],
        "time": {"end": 0.5, "step": 0.02},
    }
    model = trained(box, modes=12)
    assert "The slice at z = 0.2, x from 0 to 1 across, y from 0 to 0.8 up" in tab.open(model).inner_text(".key")
    page = tab.open(model, slice={"y": 0.25})
    assert boundary_boxes(page) == SIDES | {"zmin": [0, 1, 1, 0], "zmax": [0, 0, 1, 0]}
    assert page.locator(".marker.off-plane").all_text_contents() == ["off"]
    tab.scrub(0)
    image = "c => [c.height, c.width, [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data]]"
    rows, columns, pixels = page.locator("#field canvas").evaluate(image)
    red, _, blue, _ = np.reshape(pixels, (rows, columns, 4)).transpose(2, 0, 1)
    field = np.linspace(-0.5, 0.5, columns) + np.linspace(0.6, -0.6, rows)[:, None]
    assert np.array_equal((red > blue)[np.abs(field) > 0.3], (field > 0)[np.abs(field) > 0.3])
    page.locator(".marker.receiver").last.press("ArrowRight")
    assert distance(tab.traces(), model.with_receivers({"off": [0.61, 0.25, 0.2]}).predict().traces.values) < 0.005
    for cut, cause in (({"y": 0.9}, "misses the mesh"), ({"w": 0}, "one of x, y and z")):
        with pytest.raises(wavepod.InputError, match=cause):
            wavepod.explore(model, tab.folder / "none.html", slice=cut)


@pytest.mark.filterwarnings("ignore::wavepod.RangeWarning")
def test_a_bound_or_an_estimate_is_shown_only_for_what_it_covers(tab, duct_model):
    """This model was trained on long steps."""
    model = replace(duct_model, origin=replace(duct_model.origin, accuracy=ErrorEstimate(0.02, 0.01, 1e-4, 0.025)))
    assert_follows_predict(tab, model, {})
    page, bound = tab.page, percent(model.origin.certified["relative_energy"], upwards=True)
    assert page.inner_text("#bound .figure").strip() == f"at most {bound}"
    assert page.inner_text("#estimate .figure").strip() == "about 2.5%"

    tab.open(model, {"c": 1.5})
    assert page.inner_text("#estimate .figure") == "about 2.5% for other settings than these"
    assert page.inner_text("#bound .figure").strip() == "none outside the trained ranges"
    assert "not estimated for these settings: a slider is outside its trained range" in page.inner_text("#verdict")
    page.locator(".number input").first.fill("1")
    tab.settle()
    assert page.inner_text("#bound .figure").strip() == f"at most {bound}"
    assert page.inner_text("#estimate .figure").strip() == "about 2.5%"
    assert "an estimated 2.5% from the exact solution" in page.inner_text("#verdict")
    assert "outside" not in page.inner_text("body")
    page.locator(".marker.receiver").first.press("ArrowLeft")
    assert "a receiver has been moved" in page.inner_text("#verdict") and "2.5%" not in page.inner_text("#verdict")
    assert page.inner_text("#estimate .figure") == "about 2.5% for other settings than these"

    tab.open(model, {"end": {"absorption": 0.2}})
    found = tab.summary["certified"]
    again = model.predict({"c": found["worst"]["c"], "end": {"absorption": 0.2}}).bound.relative_energy
    assert found["relative_energy"] == pytest.approx(again)
    assert "leaves out the fit of the wall that was given for end" in page.inner_text("#estimate")
    assert percent(again, upwards=True) in page.inner_text("#bound .figure")

    tab.open(model, signals="ricker(t, 12)")
    assert page.inner_text("#bound .figure") == "not known" and "guarantees nothing" in page.inner_text("#bound")
    assert page.inner_text("#estimate .figure") == "not known" and "another signal" in page.inner_text("ul.warnings")
    assert "50% or more" in page.inner_text("#trace-error .figure")


def test_a_picture_is_resampled_to_fit_and_says_so(plate, tmp_path, monkeypatch):
    page = tmp_path / "explore.html"
    assert wavepod.explore(plate, page)["explore"]["bytes"] == page.stat().st_size > 350_000
    monkeypatch.setattr(limits, "MAX_PAGE_BYTES", 350_000)
    assert wavepod.explore(plate, page)["explore"]["bytes"] < 350_000
    monkeypatch.setattr(limits, "MAX_PAGE_BYTES", 0)
    summary = wavepod.explore(plate, page)
    assert any("coarse picture" in text for text in summary["warnings"])


def test_a_page_grows_only_for_a_much_better_picture(plate, tmp_path, monkeypatch):
    def size(few, many):
        monkeypatch.setattr(picture, "_FEW_SAMPLES", few)
        monkeypatch.setattr(picture, "_MANY_SAMPLES", many)
        return wavepod.explore(plate, tmp_path / "explore.html")["explore"]["bytes"]

    monkeypatch.setattr(picture, "_GOOD_ENOUGH", 0)
    assert size(4000, 5000) == size(4000, 4000) < size(100, 5000)


def test_too_large_a_model_is_refused_with_the_reason(plate, tmp_path, monkeypatch):
    with pytest.raises(wavepod.InputError, match=r"too large to run in a page: it has 300,000 steps.*--until"):
        wavepod.explore(plate, tmp_path / "page.html", until=3000)
    for limit, cause in (("MAX_MODEL_BYTES", "MB"), ("MAX_VALUES", "numbers"), ("MAX_WORK", "multiplications")):
        monkeypatch.setattr(limits, limit, 100)
        with pytest.raises(wavepod.InputError, match=f"too large to run in a page.*{cause}"):
            wavepod.explore(plate, tmp_path / "page.html")
    assert list(tmp_path.iterdir()) == []


def test_the_command_needs_no_fenicsx_and_leaves_a_runs_summary(tab, tmp_path):
    shutil.copy(DATA / "format1.h5", tmp_path / "rom.h5")
    (tmp_path / "summary.json").write_text("{}")
    absent = "dolfinx ufl basix mpi4py petsc4py slepc4py pyvista vtkmodules meshio".split()  # noqa: SIM905
    script = f"import sys; sys.modules.update(dict.fromkeys({absent})); from wavepod.cli.main import main; main()"
    options = ["--set", "wall={absorption=0.3}", "--receiver", "new=0.5"]
    printed = python("-c", script, "explore", tmp_path, *options, "--out", tmp_path).stdout
    assert re.search(r"^Page +\S+explore.html", printed, re.MULTILINE)
    assert (tmp_path / "summary.json").read_text() == "{}"
    tab.visit(tmp_path / "explore.html")
    model = wavepod.load_model(tmp_path).with_receivers({"new": [0.5]})
    assert distance(tab.traces(), model.predict({"wall": {"absorption": 0.3}}).traces.values) < 1e-10

    cli("explore", tmp_path, *options, "--out", tmp_path / "two", ranks=2)
    assert (tmp_path / "two" / "explore.html").read_text() == (tmp_path / "explore.html").read_text()
    assert json.loads((tmp_path / "two" / "summary.json").read_text())["explore"]["sliders"] == ["c"]


ROOM = {
    "physics": {"field": "pressure"},
    "mesh": {"size": [3.0, 2.4, 2.0], "cells": [1, 1, 1], "degree": 5, "elements": "spectral"},
    "parameters": {"panel": ranged(0.3, 0.25, 0.35)},
    "material": [{"speed": 343, "density": 1.2}],
    "boundary": [
        {"type": "absorbing", "admittance": 0.05},
        {"region": "xmax", "type": "absorbing", "admittance": "panel"},
    ],
    "source": [
        {"name": "<b>left", "point": [0.6, 0.6, 0.3], "amplitude": 2.0, "signal": "1e-3 * ricker(t, 50)"},
        {"name": "right", "point": [0.5, 2.0, 1.1], "delay": 0.002, "signal": "1e-3 * ricker(t, 50)"},
    ],
    "receiver": [{"name": "sofa", "point": [2.4, 1.4, 1.1]}, {"name": "desk", "point": [1.9, 0.5, 1.1]}],
    "time": {"end": 0.3, "step": 5e-4},
}
PLOTTED = "plots.slice(0, -1).map(plot => [...plot.data.at(-1)])"
# The curves, as they are when the event has been handled: before any run.
AT_ONCE = f"""([selector, key, value]) => {{
    const element = document.querySelector(selector);
    if (value) element.value = value;
    element.dispatchEvent(key ? new KeyboardEvent("keydown", {{ key, shiftKey: true }}) : new Event("input"));
    return {PLOTTED};
}}"""


@pytest.mark.parametrize("long_steps", [True, pytest.param(False, marks=pytest.mark.thorough)])
def test_sources_are_dragged_and_set_and_the_curves_follow_at_once(tab, long_steps):
    mesh = ROOM["mesh"] | {"elements": "spectral" if long_steps else "lagrange", "degree": 4 + long_steps}
    model = trained(ROOM | {"mesh": mesh}, move_sources=True, tolerance=0.01).with_sources(gains={"right": -0.5})
    page = tab.open(model)
    assert distance(tab.traces(), model.predict().traces.values) < 1e-8
    assert page.locator("b:text('left')").all_inner_texts() == ["<b>left"]
    page.locator("[name=panel]").fill("0.27")
    page.wait_for_selector("body[data-reciprocal='0.27']")
    points, delays = {}, {}
    for selector, key, value, (changed, name, to) in [
        ("button.source", "ArrowRight", None, (points, "<b>left", [0.9, 0.6, 0.3])),  # off the slice
        ("button.source + button.source", "ArrowDown", None, (points, "right", [0.5, 1.76, 1.1])),
        (".delay [type=range]", None, "7.3", (delays, "<b>left", 0.0073)),
    ]:
        changed[name] = to
        expected = model.with_sources(points, delays=delays).predict({"panel": 0.27}).traces.values
        assert distance(np.transpose(page.evaluate(AT_ONCE, [selector, key, value])), expected) < 2e-3
        assert distance(tab.traces(), expected) < 2e-3
    page.get_by_label("right: invert").uncheck()
    page.get_by_role("spinbutton", name="right: gain").fill("1.5")
    changed = model.with_sources(points, gains={"right": 1.5}, delays=delays)
    assert distance(tab.traces(), changed.predict({"panel": 0.27}).traces.values) < 2e-3
    assert "--source-at '<b>left'=0.9,0.6,0.3 --delay '<b>left'=0.0073" in page.inner_text("#flags")
    assert page.locator("#bound.left").count() == 1 and not page.is_visible("#both-ends")

    page.wait_for_function("location.hash.includes('1.5')")
    flags = page.inner_text("#flags")
    page.reload()
    tab.settle()
    assert distance(tab.traces(), changed.predict({"panel": 0.27}).traces.values) < 2e-3
    assert page.inner_text("#flags") == flags and not page.get_by_label("right: invert").is_checked()
    assert [each.input_value() for each in page.get_by_role("spinbutton").all()] == ["1", "7.3", "1.5", "2", "0.27"]

    if long_steps:
        frequencies, *levels = page.evaluate("plots.at(-1).data.map(each => [...each])")
        found = wavepod.response(changed, {"panel": 0.27}, source=["<b>left", "right"])
        for shown, transfer in zip(levels, np.abs(found.transfer.T), strict=True):
            assert (
                distance(20e-6 * 10 ** (np.array(shown) / 20), np.interp(frequencies, found.frequencies, transfer))
                < 0.02
            )
    page.locator(".marker.receiver").first.press("ArrowLeft")
    assert page.is_visible("#both-ends")


def test_an_elastic_receiver_moves_with_all_its_components(tab):
    solid = {
        "physics": {"field": "elastic"},
        "mesh": {"size": [1.0, 0.75], "cells": [4, 3], "degree": 3},
        "material": [{"vp": 2, "vs": 1, "density": 1}],
        "source": [{"point": [0.25, 0.25], "direction": [0.6, 0.8], "signal": "ricker(t, 1.2)"}],
        "receiver": [{"name": "A", "point": [0.8, 0.6]}, {"name": "B", "point": [0.5, 0.3], "quantity": "velocity"}],
        "time": {"end": 2.5, "step": 0.01},
    }
    model = trained(solid, modes=25)
    page = tab.open(model)
    assert tab.download().read_text().startswith("t,A.x,A.y,B.x,B.y\n")
    assert distance(tab.traces(), model.predict().traces.values) < 1e-8
    assert page.locator(".receiver .name").all_text_contents() == ["A", "B"]
    page.locator(".marker.receiver").first.press("Shift+ArrowLeft")
    assert max(map(distance, tab.traces().T, model.with_receivers({"A": [0.7, 0.6]}).predict().traces.values.T)) < 2e-3
    page.locator(".put-back").nth(1).click()
    assert distance(tab.traces(), model.predict().traces.values) < 1e-8


def columns_file(page):
    with page.expect_download() as caught:
        page.click("#columns")
    assert caught.value.suggested_filename == "receivers_columns.csv"
    return list(csv.reader(caught.value.path().read_text("utf-8-sig").splitlines()))


def test_a_second_file_has_each_columns_unit_and_place(tab, plate):
    structure = replace(plate.structure, units="SI", quantities={MARKUP: "velocity", "=客厅, far": "displacement"})
    page = tab.open(replace(plate, structure=structure))
    page.locator(".marker.receiver").first.press("Shift+ArrowRight")
    assert columns_file(page) == [
        ["column", "quantity", "unit", "x", "y", "z", "length_unit", "interpolated"],
        ["t", "time", "s", "", "", "", "", ""],
        [MARKUP, "velocity", "m/s", "0.4", "0.6", "", "m", "true"],
        ["'=客厅, far", "displacement", "m", "0.875", "0.375", "", "m", "false"],
    ]


@pytest.mark.parametrize(
    ("name", "units", "unit"),
    [("displacement", None, ""), ("displacement", "SI", "m"), ("pressure", None, "Pa"), ("pressure", "own", "")],
)
def test_the_axes_have_the_stated_units_though_all_these_traces_could_be_heard(tab, pipes, name, units, unit):
    page = tab.open(replace(pipes[name], structure=replace(pipes[name].structure, units=units)))
    found = set(re.findall(r" in (s|Hz|m|Pa)\b", page.inner_text("main")))
    assert found == ({"s", "Hz", "m", unit} if unit else set())
    assert columns_file(page)[-1][:3] == ["b", name, unit]


def test_the_pointer_reads_a_trace_and_a_spectrum(tab, pipes):
    page, traces = tab.open(pipes["pressure"]), pipes["pressure"].predict().traces
    page.locator(".u-over").nth(1).hover()
    time, value = re.fullmatch(r"(\S+) s\nb: (\S+) Pa", page.inner_text(".readout:visible")).groups()
    assert float(time) == pytest.approx(0.03, abs=6e-4)
    assert float(value) == pytest.approx(np.interp(float(time), traces.times, traces["b"]), rel=1e-3)
    page.locator(".u-over").last.hover()
    shown = re.fullmatch(r"(\S+) Hz\na: (\S+) dB\nb: (\S+) dB", page.inner_text(".readout:visible")).groups()
    rows = np.transpose(page.evaluate("plots.at(-1).data.map(each => [...each])"))
    assert np.array(shown, float) == pytest.approx(rows[np.abs(rows[:, 0] - float(shown[0])).argmin()], rel=1e-3)
    page.hover("h1")
    assert page.locator(".readout:visible").count() == 0


def test_a_number_box_steps_by_its_range_and_takes_a_comma(tab, plate):
    page = tab.open(plate)
    slider, box = page.locator("[name=drag]"), page.get_by_role("spinbutton")
    box.press("ArrowUp")
    page.click(".up")
    assert slider.input_value() == box.input_value() == "0.32"
    for typed, value, message in [
        ("0,45", "0.45", ""),
        ("half", "0.45", "no number"),
        ("1,500", "0.45", "two things"),
        ("7", "0.9", "0.1 to 0.9"),
        ("4,56e-1", "0.456", ""),
    ]:
        box.clear()
        box.press_sequentially(typed)
        box.press("Enter")
        said = page.inner_text(".message")
        assert slider.input_value() == box.input_value() == value and message in said and bool(said) == bool(message)
    page.click(".down")
    assert box.input_value() == "0.45"


def test_plots_zoom_by_keyboard_and_by_touch(tab, plate):
    page, shown = tab.open(plate), "[plots[0].scales.x.min, plots[0].scales.x.max]"
    plot = page.locator(".plot").first
    for key, ends in ("+", [0.375, 1.125]), ("ArrowRight", [0.525, 1.275]), ("-", [0, 1.5]), ("+", [0.375, 1.125]):
        plot.press(key)
        assert page.evaluate(shown) == pytest.approx(ends)
    page.click(".show-all:visible")
    assert page.evaluate(shown) == [0, 1.5]

    box, screen = page.locator(".u-over").first.bounding_box(), page.context.new_cdp_session(page)
    for gesture, ends in (
        ([(0.4, 0.6), (0.3, 0.7), (0.1, 0.9)], [0.5625, 0.9375]),
        ([(0.7,), (0.5,), (0.3,)], [0.7125, 1.0875]),
    ):
        for kind, parts in zip(("touchStart", "touchMove", "touchMove", "touchEnd"), [*gesture, ()], strict=True):
            points = [{"x": box["x"] + part * box["width"], "y": box["y"] + 20} for part in parts]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        assert page.evaluate(shown) == pytest.approx(ends, abs=0.01)


def test_names_of_close_receivers_do_not_cover_each_other(tab, plate):
    page = tab.open(plate.with_receivers({f"seat {n}": [0.6 + 0.01 * n, 0.3] for n in range(4)}))
    for _ in range(2):
        boxes = [each.bounding_box() for each in page.locator(".marker .name:visible").all()]
        assert len(boxes) == page.locator(".marker").count()
        low = np.array([[each["x"], each["y"]] for each in boxes])
        high = low + [[each["width"], each["height"]] for each in boxes]
        assert np.array_equal(((low[:, None] < high) & (low < high[:, None])).all(axis=2), np.eye(len(boxes)))
        page.locator(".marker.receiver").last.press("ArrowDown")


def test_pins_name_their_places_and_the_address_keeps_them(tab, plate):
    page = tab.open(plate)
    for drag in ("0.2", "0.5", "0.75"):
        page.locator(".marker.receiver").first.press("Shift+ArrowRight")
        page.get_by_role("spinbutton").fill(drag)
        tab.settle()
        if drag != "0.75":
            page.click("#pin")
    words = [f"drag = 0.2, {MARKUP} at (0.4, 0.6)", f"drag = 0.5, {MARKUP} at (0.5, 0.6)"]
    assert page.locator(".chip .words").all_inner_texts() == words
    curves = "plots[0].data.map(each => [...each])"
    before = np.array(page.evaluate(curves))
    page.wait_for_function("location.hash.includes('0.75')")
    page.reload()
    tab.settle()
    assert page.locator(".chip .words").all_inner_texts() == words
    assert len(before) == 4 and max(map(distance, np.array(page.evaluate(curves)), before)) < 1e-9
    assert page.get_by_role("spinbutton").input_value() == "0.75" and not page.is_visible("#bad-address")


def test_a_damaged_address_is_ignored_whole_with_a_message(tab, plate):
    page, good = tab.open(plate), {"sliders": {"drag": 0.5}}
    wrong = [
        {"sliders": {"drag": 7}},
        {"sliders": {"drag": "0.5"}},
        {"sliders": {"<img src=x>": 1}},
        {"sliders": {"__proto__": 1}},
        good | {"receivers": {MARKUP: [5, 0.5]}},
        good | {"receivers": {MARKUP: [0.5]}},
        good | {"receivers": {MARKUP: ["<b>", None]}},
        good | {"pins": [{}] * 4},
        good | {"pins": [{"pins": []}]},
        [],
        None,
    ]
    for text in ["%E0%A4", quote(json.dumps(good))[:-5], *(quote(json.dumps(each)) for each in wrong)]:
        for fragment, value in (quote(json.dumps(good)), "0.5"), (text, "0.3"):
            page.evaluate("text => { location.hash = text }", fragment)
            page.wait_for_function("value => document.querySelector('[name=drag]').value === value", arg=value)
            assert page.is_visible("#bad-address") == (fragment == text), text
    assert page.locator("img, .chip").count() == 0 and distance(tab.traces(), plate.predict().traces.values) < 1e-10
