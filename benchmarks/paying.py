"""What a training costs, and from how many solves on it pays: beside release e212675, and beside Devito."""

import json
import math
import re
import sys
import tempfile
from pathlib import Path

from measuring import HERE, best_time, call, launch, released_source, row
from pulses import CASES, devito, problem

import wavepod

ECHO_ENDS = {"small plane": 18, "small cube": 11}
# The first prediction also fits the new wall, which both do alike.
PREDICTION = """
import sys, wavepod
model, wool = wavepod.load_model(sys.argv[1]), {"porous": {"resistivity": 20000, "thickness": 0.2}}
print(min(model.predict({"ceiling": wool}).seconds for _ in range(10)))
"""


def run(path, folder, ranks=1, cwd=None):
    """The seconds of the whole process, and its summary."""
    command = "-m", "wavepod", "run", path, "--out", folder, "--no-report", "--json"
    seconds, printed = best_time(lambda: launch(*command, ranks=ranks, cwd=cwd), 1)
    return seconds, json.loads(printed)


def write_tutorial(folder, released):
    """The mesh, the table and the problem, from the first block of each kind in that release's page."""
    text = (released / "docs" / "tutorial.md").read_text(encoding="utf-8")
    blocks = dict(reversed(re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)))
    launch("-c", blocks["python"], cwd=folder)
    Path(folder, "carpet.csv").write_text(blocks["csv"], encoding="utf-8")
    Path(folder, "room.toml").write_text(blocks["toml"], encoding="utf-8")
    return Path(folder, "room.toml")


def tutorial():
    with tempfile.TemporaryDirectory() as folder:
        released = Path(released_source(folder, "e212675"))
        path, times = write_tutorial(folder, released), []
        for source in None, released:
            seconds, summary = run(path, Path(folder, "out"), cwd=source)
            prediction = float(launch("-c", PREDICTION, Path(folder, "out"), cwd=source).split()[-1])
            times.append((seconds, prediction, summary["pod"]["modes"]))
    (seconds, prediction, modes), (before, predicted_before, _) = times
    row("`run` on the tutorial's room", f"e212675, {before:.0f} s", before / seconds, f"{seconds:.0f} s, r = {modes}")
    beside = f"e212675, {predicted_before * 1e3:.0f} ms"
    row("A prediction with a new porous ceiling", beside, predicted_before / prediction, f"{prediction * 1e3:.0f} ms")


def with_a_wall(name):
    """The seconds of Devito's stepping, of a training and of a prediction; and the modes."""
    case = CASES[name]._replace(end=ECHO_ENDS[name])
    wall = {"region": "xmax", "type": "absorbing", "admittance": "wall"}
    ranged = problem(case) | {"parameters": {"wall": {"value": 1, "range": [0.2, 1]}}, "boundary": [wall]}
    wavepod.solve(ranged)  # compiles the kernels
    theirs = min(devito(case)[2] for _ in range(3))
    training, result = best_time(lambda: wavepod.run(ranged, frames=0, check=False), 1)
    if not result.reached:
        sys.exit(f"{name}: {result.warnings}")
    return theirs, training, best_time(lambda: result.model.predict({"wall": 0.37}), 20)[0], result.model.modes


def beside_devito():
    for name in ECHO_ENDS:
        theirs, training, prediction, modes = call("paying", "with_a_wall", name)
        solves = training / (theirs - prediction) if prediction < theirs else math.inf
        note = f"{training:.1f} s to train, {prediction * 1e3:.1f} ms to predict, r = {modes}"
        row(f"Solves from which a reduced model wins, {name}", f"Devito, {theirs:.3g} s", solves, note)


def living_room():
    with tempfile.TemporaryDirectory() as folder:
        seconds, summary = run(HERE / "living_room.toml", folder, ranks=2)
    note = f"{seconds:.0f} s; {summary['unknowns']:,} unknowns, r = {summary['pod']['modes']}"
    row("`run` on 60 m³ up to 350 Hz, two ranks (time; lower is better)", "five minutes", seconds / 300, note)
