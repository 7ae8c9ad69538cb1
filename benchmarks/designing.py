"""The room designer's job, each step beside what it may take: training with `move_sources`, `place`, `map`, a drag."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from measuring import HERE, call, require_agreement, row

import wavepod

ROOM = HERE / "listening_room.toml"
ALLOWED_TIMES, ALLOWED_SECONDS, ALLOWED_MS = 2, 5, 100
# From a key on the source's marker to the start of the frame that shows the new curves.
DRAG = """async (key) => {
    const main = document.querySelector("main"), start = performance.now();
    document.querySelector("button.source").dispatchEvent(new KeyboardEvent("keydown", { key }));
    do await new Promise(requestAnimationFrame); while (main.ariaBusy === "true");
    return performance.now() - start;
}"""


def problems():
    two = tomllib.loads(ROOM.read_text(encoding="utf-8"))
    ceiling = {"region": "zmax", "type": "absorbing", "admittance": "ceiling"}
    ranged = {
        "parameters": {"ceiling": {"value": 0.1, "range": [0.05, 0.2]}},
        "boundary": [*two["boundary"][:2], ceiling],
    }
    return {"two sources": two, "one source": two | {"source": two["source"][:1]}, "a ranged ceiling": two | ranged}


def train(name, move_sources, folder):
    start = time.process_time()
    result = wavepod.run(problems()[name], frames=0, move_sources=move_sources)
    seconds = time.process_time() - start
    if move_sources:
        result.model.save(Path(folder, f"{name}.h5"))
    return [seconds, result.model.modes]


def errors(path):
    """With both sources moved at random: the true error at the receivers, its estimate, and its bound."""
    model, rng, found = wavepod.load_model(path), np.random.default_rng(0), []
    for _ in range(4):
        points = {name: rng.uniform(0, [5.4, 4.1, 2.71]) for name in ("left", "right")}
        moved = model.with_sources(points, gains={"right": rng.uniform(-1, 1)}, delays={"right": rng.uniform(0, 0.01)})
        summary = wavepod.check(ROOM, moved).summary
        found.append(
            [summary["error"]["receivers"], *(summary[key]["relative"] for key in ("trace_error", "trace_bound"))]
        )
    return np.max(np.array(found, dtype=float), axis=0).tolist()


def command(*arguments):
    """The processor's time for all of it, with the start of Python and the page."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    alone = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-m", "wavepod", *arguments], env=alone, capture_output=True, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def drag(path):
    """The median and the longest of many moves, which follow each other at once."""
    from playwright.sync_api import sync_playwright

    model, target = wavepod.load_model(path), Path(path).with_name("explore.html")
    wavepod.explore(model, target)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        page.goto(target.as_uri())
        page.wait_for_selector("body[data-reciprocal]")
        times = [page.evaluate(DRAG, "ArrowRight") for _ in range(30)]
        with page.expect_download() as caught:
            page.click("#csv")
        traces = np.loadtxt(caught.value.path(), delimiter=",", skiprows=1)[:, 1:]
    expected = model.with_sources({"left": [0.6 + 0.3 * 5.4, 0.5, 0.3]}).predict().traces.values
    require_agreement(traces, expected, 1e-3, "a dragged source")
    return [float(np.median(times)), max(times)]


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name in problems():
            (without, few), (seconds, modes) = (
                call("designing", "train", name, each, folder) for each in (False, True)
            )
            note = f"{seconds:.1f} s and {modes} modes; without it {without:.1f} s and {few}"
            row(f"Training with `move_sources`, {name}", "Twice that without", ALLOWED_TIMES * without / seconds, note)
        path = str(Path(folder, "two sources.h5"))
        true, estimated, bound = call("designing", "errors", path)
        row(
            "Moved sources' traces",
            "The asked 3%",
            0.03 / true,
            f"{true:.2%} off; estimated {estimated:.2%}, bound {bound:.2%}",
        )
        questions = {
            "place": ["--band", "30:100", "--slice", "z=0.3"],
            "map": ["--frequency", "63", "--slice", "z=1.2"],
        }
        for name, flags in questions.items():
            seconds = command(name, path, "--source", "left", "--out", Path(folder, name), *flags)
            row(
                f"`wavepod {name}`, with its page",
                f"{ALLOWED_SECONDS} s",
                ALLOWED_SECONDS / seconds,
                f"{seconds:.1f} s",
            )
        if not shutil.which("chromium"):
            print("| A dragged source | | | skipped, since there is no chromium on PATH |")
            return
        median, longest = call("designing", "drag", path)
        row("A dragged source", f"{ALLOWED_MS} ms", ALLOWED_MS / median, f"{median:.0f} ms, and {longest:.0f} at worst")
