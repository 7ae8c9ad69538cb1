import base64
import html
import re
from dataclasses import replace

import numpy as np
import pytest
import unestimated

import wavepod
from wavepod.report.pages.sections import percent
from wavepod.report.pages.verdict import verdict
from wavepod.report.pictures import curves

# For each picture, the part of its pixels that differ from the first.
INK = """async () => Promise.all([...document.images].map(async (image) => {
    await image.decode();
    const context = new OffscreenCanvas(200, 200).getContext("2d");
    context.drawImage(image, 0, 0, 200, 200);
    const pixels = new Uint32Array(context.getImageData(0, 0, 200, 200).data.buffer);
    return pixels.filter((pixel) => pixel !== pixels[0]).length / pixels.length;
}))"""
ALL = ["Mesh", "Waves", "Modes", "Receivers", "Energy and error", "Training", "Problem and versions"]


def headings(path):
    return re.findall("<h2>(.*)</h2>", path.read_text())


def figure_texts(path):
    figures = re.findall(r"image/svg\+xml;base64,([^\"]*)", path.read_text())
    texts = re.findall(">([^<]*)</text>", "".join(base64.b64decode(each).decode() for each in figures))
    return set(map(html.unescape, texts))


@pytest.fixture(scope="module")
def pages(renderer, run, string, tmp_path_factory):
    folder, traces = tmp_path_factory.mktemp("pages"), run.full.traces
    noisy = traces.values + 0.02 * traces.values.std() * np.random.default_rng(0).normal(size=traces.values.shape)
    noisy[5:9, 0] = np.nan
    results = {
        "run": run,
        "string": unestimated.run(string, frames=4),
        "sweep": wavepod.sweep(run.model, {"drag": [1.0, 0.2, 0.6], "gain": [1, 2]}),
        "fit": wavepod.fit(run.model, replace(traces, values=noisy)),
    }
    for name, result in results.items():
        assert wavepod.write_report(result, folder / f"{name}.html") == []
    return folder


@pytest.mark.parametrize("name", ["run", "string", "sweep", "fit"])
def test_a_page_opens_on_a_phone_with_no_error_request_or_blank_picture(browser, pages, name):
    page, faults, address = browser.new_page(viewport={"width": 360, "height": 700}), [], pages / f"{name}.html"
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: None if request.url == address.as_uri() else faults.append(request.url[:80]))
    page.goto(address.as_uri())
    ink = page.evaluate(INK)
    assert len(ink) >= 8 and min(ink) > 0.004
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("b, i").count() == 0
    assert faults == []


def test_the_animation_plays_and_follows_the_slider(browser, pages):
    page = browser.new_page()
    page.goto((pages / "run.html").as_uri())
    page.wait_for_function("label => document.querySelector('output').value !== label", arg=page.inner_text("output"))
    page.locator("input").fill("7")
    assert (page.inner_text("output"), page.inner_text("button")) == ("t = 4", "Play")
    assert page.locator(".frames img:visible").count() == page.locator(".frames img:last-child:visible").count() == 3


def test_a_run_has_every_section_and_opens_with_its_figures(pages, run):
    assert headings(pages / "run.html") == ALL
    head = (pages / "run.html").read_text().split("<main>")[0]
    assert f"{run.model.modes} shapes" in head and "within the 1% that was asked for" in head
    assert percent(run.error.relative_energy) in head and "speed-up" in head


@pytest.mark.parametrize("name", ["run", "sweep", "fit"])
def test_names_stay_text_in_the_figures(pages, names, name):
    assert set(names) <= figure_texts(pages / f"{name}.html")


def test_a_missed_tolerance_leads_the_verdict(run):
    mark, (headline, *_) = verdict(replace(run, reduced_enough=False))
    assert mark == "bad" and headline.startswith("The tolerance of 1% was not reached") and "not certified" in headline


def test_a_bound_is_never_rounded_down():
    assert [percent(part, upwards=True) for part in (0.01201, 0.01, 0, np.inf)] == ["1.3%", "1%", "0%", "none"]


def test_without_opengl_the_curves_remain(run, tmp_path, monkeypatch, capfd):
    # Python imports this first in the renderer's process, which then dies as VTK makes it.
    (tmp_path / "sitecustomize.py").write_text("import os; os.write(2, b'bad X server'); os.kill(os.getpid(), 9)")
    monkeypatch.syspath_prepend(tmp_path)
    (warning,) = wavepod.write_report(run, tmp_path / "report.html")
    assert "apt install libegl1" in warning and "apt install libegl1" in (tmp_path / "report.html").read_text()
    assert headings(tmp_path / "report.html") == [title for title in ALL if title != "Waves"]
    assert capfd.readouterr() == ("", "")


def test_a_figure_that_fails_costs_only_its_section(string, tmp_path, monkeypatch):
    monkeypatch.setattr(curves, "history_figure", lambda *_: 1 / 0)
    (warning,) = wavepod.write_report(unestimated.run(string, frames=0), tmp_path / "report.html")
    assert "'Energy and error' could not be drawn" in warning
    assert headings(tmp_path / "report.html") == ["Mesh", "Modes", "Training", "Problem and versions"]


def test_a_stranger_reads_the_problem_the_figures_and_the_files(browser, string, tmp_path):
    (tmp_path / "sweep.csv").write_text("of an earlier command")
    ears = [{"name": f"<b>{n}", "point": [0.65 * n / 21]} for n in range(1, 22)]
    result = unestimated.run(string | {"physics": {"units": "SI"}, "receiver": ears}, frames=0)
    result.save(tmp_path)
    saved = {path.name for path in tmp_path.iterdir()} - {"sweep.csv"}
    assert wavepod.write_report(result, tmp_path / "report.html") == []
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    for words in ("1D domain that spans 1 m", "the state at time 0", "up to time 1 s", "21 receivers, “<b>1” to"):
        assert words in page.inner_text(".problem")
    assert set(page.locator("dt").all_inner_texts()) == saved
    assert all(page.locator(".facts small").all_inner_texts()) and page.locator("details td:visible").count() == 0

    picture = page.get_by_alt_text("The trace at <b>21")
    picture.hover(position={"x": 0.8 * picture.bounding_box()["width"], "y": 100})
    value, time = map(float, re.search(r"full: (\S+) at (\S+)", page.inner_text("#readout")).groups())
    assert 0.7 < time < 0.85 and value == pytest.approx(np.sin(0.65 * np.pi) * np.cos(np.pi * time), abs=2e-3)


@pytest.mark.parametrize(
    ("physics", "unit"),
    [
        ({"units": "SI"}, "m"),
        pytest.param({}, "", marks=pytest.mark.thorough),
        pytest.param({"field": "pressure"}, "Pa", marks=pytest.mark.thorough),
        ({"field": "pressure", "units": "own"}, ""),
    ],
)
def test_every_page_has_the_stated_units_or_none(tmp_path, physics, unit):
    duct = {
        "physics": physics,
        "mesh": {"size": [3.0], "cells": [6], "degree": 4},
        "parameters": {"drag": {"value": 20, "range": [19, 21]}},
        "material": [{"speed": 343, "density": 1.2, "viscous": "drag"}],
        "source": [{"name": "clap", "point": [0.6], "signal": "ricker(t, 80)"}],
        "receiver": [{"name": "ear", "point": [2.5]}],
        "time": {"end": 0.1, "step": 4e-4},
    }
    run = unestimated.run(duct, frames=2, move_sources=True)
    run.save(tmp_path)
    model = wavepod.load_model(tmp_path)
    results = [
        run,
        wavepod.sweep(model, {"drag": [19, 21]}),
        wavepod.fit(model, run.full.traces),
        wavepod.response(model),
        wavepod.place(model, (50, 120)),
        wavepod.level_map(model, 80),
        wavepod.natural_modes(duct, 70, estimate=False),
    ]
    for result in results:
        assert wavepod.write_report(result, tmp_path / "report.html") == []
        labels = figure_texts(tmp_path / "report.html")
        axes = {each for each in labels if re.fullmatch(r"(time|frequency|x|u|p|T60)( \(\w+\))?", each)}
        assert axes and all(each.endswith(")") == bool(unit) for each in axes), axes
        if not unit:
            assert not re.search(
                r"\b(Hz|µ?Pa)\b|\(s\)",
                " ".join([*labels, *re.findall(">([^<]*)<", (tmp_path / "report.html").read_text())]),
            )
