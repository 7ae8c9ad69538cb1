"""What walls that depend on frequency cost the full model, and what the reduced model then gains."""

from dataclasses import replace
from time import process_time

import numpy as np
from measuring import HERE, call, row

import wavepod
from wavepod.full.stepper import march
from wavepod.system.filters.passive import Branch, Filter, stepped

WALLS = {"panel": {"porous": {"resistivity": 50000, "thickness": 0.2}}, "walls": {"absorption": 0.15}}
CARPET = {"absorption": {63: 0.05, 125: 0.1, 250: 0.3}}


def cpu_seconds(work):
    start = process_time()
    work()
    return process_time() - start


def step_ratio(full):
    """With eight resonant branches, so sixteen states, at every node of every wall."""
    plain = full.structure.scenario()
    eight = Filter(0.0, tuple(Branch("band", omega, 0.3) for omega in np.geomspace(50, 2000, 8)), (0.02,) * 8)
    filters = dict.fromkeys(range(len(plain.damping)), stepped(eight, plain.step))
    gains = plain.damping + [each.gain for each in filters.values()]
    runs = [march(full, plain), march(full, replace(plain, damping=gains, filters=filters))]
    # In turn, since a shared machine's speed drifts. The first rounds hold the setup.
    times = [[cpu_seconds(lambda run=run: [next(run) for _ in range(50)]) for run in runs] for _ in range(24)]
    return float(np.median([filtered / before for before, filtered in times[2:]]))


def measure():
    full = wavepod.assemble(HERE / "room_walls.toml")
    model, found = wavepod.run(full, frames=0, check=False, estimate=False).model, []
    for walls in (WALLS, WALLS | {"walls": CARPET}):
        result = wavepod.check(full, model, walls)
        solving = cpu_seconds(lambda walls=walls: wavepod.solve(full, walls, estimate=False))
        predicting = np.median([cpu_seconds(lambda walls=walls: model.predict(walls)) for _ in range(15)])
        found.append([solving, predicting, result.bound.relative_energy, result.error.relative_energy])
    return step_ratio(full), model.modes, found


def main():
    ratio, modes, found = call("walls", "measure")
    row("A full step with constant admittances", "8 branches on every wall", ratio, "`room_walls.toml`")
    for walls, (solving, predicting, bound, error) in zip(("absorption 0.15", "carpet"), found, strict=True):
        note = f"{predicting * 1e3:.1f} ms, r = {modes}; bound {bound:.1e}, true error {error:.1e}"
        row(f"Traces with a porous panel and walls of {walls}", "the full model", solving / predicting, note)
