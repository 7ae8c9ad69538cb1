"""The page of `response`, in Chromium."""

import unestimated

import wavepod

PLAY = """async (audio) => {
    await audio.play();
    await new Promise((moved) => audio.addEventListener("timeupdate", moved));
    return audio.duration;
}"""


def test_the_page_shows_the_measures_and_plays_the_sound(browser, names, tmp_path):
    duct = {
        "physics": {"field": "pressure"},
        "mesh": {"size": [3.0], "cells": [12], "degree": 4},
        "material": [{"speed": 343, "density": 1.2, "viscous": 20}],
        "source": [{"name": "<i>clap", "point": [0.6], "signal": "ricker(t, 80)"}],
        "receiver": [{"name": names[0], "point": [2.5]}],
        "time": {"end": 0.1, "step": 4e-4},
    }
    found, address = wavepod.response(unestimated.run(duct, check=False).model), tmp_path / "report.html"
    assert wavepod.write_report(found, address) == []
    page, faults = browser.new_page(viewport={"width": 360, "height": 700}), []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.goto(address.as_uri())
    assert "{:.4g} to {:.4g} Hz".format(*found.band) in page.inner_text(".verdict")
    for picture in ("The level at each receiver over frequency", f"The decay curves at {names[0]}"):
        assert page.get_by_alt_text(picture).evaluate("image => image.naturalWidth") > 100
    row = page.locator("tr", has_text=names[0]).filter(has=page.get_by_text("63", exact=True))
    assert abs(float(row.locator("td").nth(4).inner_text()) / 0.691 - 1) < 0.1  # 6 ln 10 / D
    page.click("h1")  # a browser plays only after a gesture
    assert page.locator("audio").evaluate(PLAY) > 0.691
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("b, i").count() == 0 and faults == []
