"""Whole commands on a room: `run` beside `solve`, and a prediction beside the full model."""

import itertools
import json
import os
import tempfile
from pathlib import Path

from measuring import HERE, best_time, call, launch, require_agreement, row

import wavepod

UNTRAINED = {"panel": 0.31, "walls": 0.047}


def rooms():
    """The reference room where WAVEPOD_CORPUS has it, and otherwise a generated one of its size."""
    if corpus := os.environ.get("WAVEPOD_CORPUS"):
        return (Path(corpus, "cases", name).resolve() for name in ("room.toml", "room_walls.toml"))
    return HERE / "room.toml", HERE / "room_walls.toml"


def command(*arguments, ranks=1):
    return json.loads(launch("-m", "wavepod", *arguments, "--no-report", "--json", ranks=ranks))


def prediction(problem, folder):
    model = wavepod.load_model(folder)
    full = wavepod.assemble(problem)
    pairs = [
        (wavepod.solve(full, UNTRAINED, estimate=False), best_time(lambda: model.predict(UNTRAINED), 200))
        for _ in range(2)
    ]
    solution, (_, predicted) = pairs[0]
    require_agreement(predicted.traces.values, solution.traces.values, 2e-3, "the prediction")
    seconds = min(each.seconds for each, _ in pairs), min(time for _, (time, _) in pairs)
    return *seconds, model.modes, predicted.bound.relative_energy


def walls(problem, folder):
    seconds, _ = best_time(lambda: command("run", problem, "--out", folder, "--no-check", "--no-estimate", ranks=2), 1)
    full, reduced, modes, bound = call("pipeline", "prediction", str(problem), folder)
    training = f"{seconds:.0f} s to train on two ranks"
    note = f"{reduced * 1e3:.1f} ms, r = {modes}, bound {bound:.1e}; {training}"
    row("One prediction on the room", "our full model", full / reduced, note)


def main():
    room, room_walls = rooms()
    with tempfile.TemporaryDirectory() as folder:
        command("solve", room, "--out", folder, "--until", 0.05)  # compiles the forms
        times = {"solve": [], "run": []}
        for _, name in itertools.product(range(3), times):
            times[name].append(best_time(lambda name=name: command(name, room, "--out", folder, "--no-estimate"), 1)[0])
        solve, run = map(min, times.values())
        row("`wavepod run` on the room (time; lower is better)", "`wavepod solve`", run / solve, f"{run:.1f} s")
        walls(room_walls, folder)
        scratch = ["--out", Path(folder, "scratch")]
        whole = best_time(lambda: command("predict", folder, *scratch))[0]
        row("`wavepod predict` on the room, with its bound", "`wavepod solve`", solve / whole, f"{whole:.2f} s in all")
        grid = ["--grid", "panel=0.05:0.6:40", "--grid", "walls=0.01:0.1:25"]
        swept = best_time(lambda: command("sweep", folder, *grid, *scratch, ranks=2), 1)[0]
        row(
            "`wavepod sweep`, 1,000 points, two ranks",
            "1,000 solves on two cores",
            500 * solve / swept,
            f"{swept:.1f} s",
        )
