"""Receivers that are placed after the training: what a thousand cost, and how sharp the bound on their traces is."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import best_time, launch, row
from pipeline import rooms

import wavepod

# The mesh, the signal's frequency and the end.
BOXES = {
    "1D": ({"size": [4.0], "cells": [100], "degree": 2}, 300, 0.05),
    "2D": ({"size": [4.0, 3.0], "cells": [24, 18], "degree": 2}, 90, 0.1),
    "3D": ({"size": [4.0, 3.0, 2.5], "cells": [8, 6, 5], "degree": 2}, 50, 0.1),
}
IN_THE_ROOM = [4.3, 3.2, 3.2]


def seats(size, count):
    points = np.random.default_rng(0).random((count, len(size))) * size
    return {f"seat{number}": point for number, point in enumerate(points.tolist())}


def box(mesh, frequency, end, ranged):
    wall = {"value": 0.1, "range": [0.05, 0.3]} if ranged else 0.1
    return {
        "mesh": mesh,
        "parameters": {"wall": wall},
        "material": [{"speed": 343}],
        "boundary": [{"type": "absorbing", "admittance": "wall"}],
        "source": [{"point": [3.1, 1.1, 1.4][: len(mesh["size"])], "signal": f"ricker(t, {frequency})"}],
        "time": {"end": end, "step": 1 / (60 * frequency)},
    }


def sharpness(name, full, model, size):
    checked = wavepod.check(full, model.with_receivers(seats(size, 100)))
    errors = np.abs(checked.reduced.traces.values - checked.full.traces.values)
    assert (errors <= checked.bound.traces.values).all()
    ratios, summary = checked.bound.traces.values.max(axis=0) / errors.max(axis=0), checked.summary
    notes = (
        f"from {ratios.min():.3g} to {ratios.max():.3g}; {summary['trace_bound']['relative']:.2g} of the "
        f"traces, for a true {summary['error']['receivers']:.2g}; r = {model.modes}, R = {model.rich.modes}"
    )
    row(f"Bound on a trace, {name}", "its true error", np.median(ratios), notes)


def thousand(rom, points):
    placed = [f"--receiver={name}={x},{y},{z}" for name, (x, y, z) in points.items()]
    command = "-m", "wavepod", "predict", rom, "--out", rom.with_name("out")
    turns = [[best_time(lambda more=more: launch(*command, *more), 1)[0] for more in ([], placed)] for _ in range(7)]
    own, many = np.min(turns, axis=0)
    placing, _ = best_time(lambda: wavepod.load_model(rom).with_receivers(points))
    note = f"{many - own:.2f} s more, of which `with_receivers` takes {placing:.2f} s"
    row("`predict` on the room, with 1,000 more receivers (time; lower is better)", "its own", many / own, note)


def main():
    for name, (mesh, *signal) in BOXES.items():
        for ranged in (False, True):
            full = wavepod.assemble(box(mesh, *signal, ranged))
            model = wavepod.run(full, tolerance=1e-3, frames=0, estimate=False).model
            sharpness(f"{name}, {'with' if ranged else 'without'} a range", full, model, mesh["size"])
    _, room = rooms()
    full = wavepod.assemble(room)
    model = wavepod.run(full, frames=0, check=False, estimate=False).model
    sharpness("the room, with two ranges", full, model, IN_THE_ROOM)
    with tempfile.TemporaryDirectory() as folder:
        model.save(rom := Path(folder) / "rom.h5")
        thousand(rom, seats(IN_THE_ROOM, 1000))
