"""How soon explore.html follows a slider, in Chromium, beside the 100 ms within which that feels immediate."""

import shutil
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from measuring import HERE, call, require_agreement, row

import wavepod

ALLOWED_MS = 100
POROUS = {"porous": {"resistivity": 50000, "thickness": 0.2}}
# From the slider's event to the start of the frame that shows the new curves and field.
MOVE = """async ([name, value]) => {
    const slider = document.getElementsByName(name)[0], main = document.querySelector("main");
    const solved = new Promise((done) =>
        new MutationObserver(() => main.ariaBusy === "false" && done()).observe(main, { attributes: true }));
    const start = performance.now();
    slider.value = value;
    slider.dispatchEvent(new Event("input"));
    await solved;
    await new Promise(requestAnimationFrame);
    return performance.now() - start;
}"""
# The browser reports a task that holds the page up for more than 50 ms.
WATCH = """window.stalls = [];
new PerformanceObserver((found) => stalls.push(...found.getEntries())).observe({ type: "longtask" })"""


def hall(ranged_speed):
    """With 100 modes and 2,400 steps. How good they are makes no difference to the time."""
    problem = tomllib.loads((HERE.parent / "demos" / "hall.toml").read_text(encoding="utf-8"))
    del problem["accuracy"]
    problem["mesh"]["cells"], problem["time"] = [24, 16], {"end": 0.12, "step": 5e-5}
    problem["parameters"]["walls"] = {"value": 0.15, "range": [0.1, 0.2]}
    problem["boundary"][0]["admittance"] = "walls"
    if ranged_speed:
        problem["parameters"]["floor"] = {"value": 343, "range": [335, 350]}
        problem["material"].append({"where": "x < 4", "speed": "floor"})
        problem.pop("physics", None)
        problem["boundary"][0]["region"] = "ymax"
    return wavepod.run(problem, frames=0, check=False, estimate=False, modes=100, max_solves=1).model


def follow(page, path, model, walls):
    """The median and the longest of many moves, and how often they stalled the page."""
    wavepod.explore(model, path, walls)
    page.goto(path.as_uri())
    page.wait_for_selector("main[aria-busy=false]")
    page.evaluate(WATCH)
    values = np.linspace(0.31, 0.79, 20).tolist()
    times = [page.evaluate(MOVE, ["curtain", value]) for value in values]
    stalls = page.evaluate("stalls.length")
    with page.expect_download() as caught:
        page.click("#csv")
    traces = np.loadtxt(caught.value.path(), delimiter=",", skiprows=1)[:, 1:]
    require_agreement(traces, model.predict(walls | {"curtain": values[-1]}).traces.values, 1e-6, "explore.html")
    return [float(np.median(times)), max(times), stalls, model.modes, len(traces) - 1]


def measure():
    from playwright.sync_api import sync_playwright

    plain, speeds = hall(ranged_speed=False), hall(ranged_speed=True)
    cases = {
        "admittances": (plain, {}),
        "a ranged speed": (speeds, {}),
        "a porous wall": (plain, {"walls": POROUS}),
        "both": (speeds, {"walls": POROUS}),
    }
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        return {name: follow(page, Path(folder, "explore.html"), *case) for name, case in cases.items()}


def main():
    if not shutil.which("chromium"):
        print("| explore.html | | | skipped, since there is no chromium on PATH |")
        return
    for name, (median, longest, stalls, modes, steps) in call("exploring", "measure").items():
        note = f"{median:.0f} ms, and {longest:.0f} at worst; {stalls} stalls; r = {modes}, {steps:,} steps"
        row(f"explore.html follows a slider, with {name}", f"{ALLOWED_MS} ms", ALLOWED_MS / median, note)
