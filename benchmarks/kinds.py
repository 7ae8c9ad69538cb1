"""Compare the four kinds of POD, and print the tables of docs/pod-kinds.md.

python benchmarks/kinds.py                              # the paper's string, and 2D and 3D problems
python benchmarks/kinds.py room.toml --modes 40 100     # a problem of your own
"""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np

import wavepod
from wavepod.paper.experiments import string_problem
from wavepod.runtime.parallel import world

RIVALS, BOUNDED = ("standard", "dq", "ddq"), ("dq", "ddq", "blended")
DAMPINGS = (1e-5, 1e-4, 1e-3, 1e-2, 0.1)


def membrane(kelvin_voigt: float) -> dict[str, Any]:
    return {
        "mesh": {"size": [1.0, 0.8], "cells": [50, 40]},
        "material": [{"speed": 1, "viscous": 0.1, "kelvin_voigt": kelvin_voigt}],
        "initial": {"displacement": "exp(-((x - 0.4)**2 + (y - 0.35)**2) / 0.01)"},
        "time": {"end": 4, "step": 0.004},
    }


def box(kelvin_voigt: float) -> dict[str, Any]:
    return {
        "mesh": {"size": [1.0, 0.8, 0.6], "cells": [20, 16, 12]},
        "material": [{"speed": 1, "kelvin_voigt": kelvin_voigt}],
        "boundary": [{"type": "free"}, {"region": "xmax", "type": "absorbing", "admittance": 0.4}],
        "source": [{"point": [0.31, 0.27, 0.22], "signal": "ricker(t, 1.2)"}],
        "time": {"end": 6, "step": 0.005},
    }


PROBLEMS = {
    **{f"string, D = {each:g}": (string_problem(viscous=each), [10, 20, 40]) for each in DAMPINGS},
    **{f"string, G = {each:g}": (string_problem(kelvin_voigt=each), [10, 20, 40]) for each in DAMPINGS[:3]},
    **{f"string, G = {each:g}": (string_problem(kelvin_voigt=each), [5, 10, 20]) for each in DAMPINGS[3:]},
    "membrane": (membrane(0), [20, 40, 80]),
    "membrane, G = 0.01": (membrane(0.01), [10, 20, 30]),
    "box": (box(0), [20, 40, 80]),
    "box, G = 0.02": (box(0.02), [10, 20, 30]),
}


@dataclass(frozen=True)
class Outcome:
    errors: np.ndarray  # a row for every r from 1 on: maxₙ ‖eⁿ‖ and maxₙ √E(eⁿ)
    looseness: float | None  # at the middle number of modes: the bound on maxₙ ‖uⁿ − Πuⁿ‖² over its true value
    tau: float


def measure(full: Any, kind: str, modes: list[int], tau: float | None) -> Outcome:
    analysis = wavepod.analyse(full, pod=kind, tau=tau, cutoff=1e-12)
    every = analysis.rom_errors(list(range(1, max(modes) + 1)))
    errors = np.array([[each.l2.max(), each.energy.max()] for each in every])
    middle, looseness = modes[len(modes) // 2], None
    if kind in BOUNDED:
        looseness = analysis.bounds(middle).pointwise["states"] / analysis.projection_errors(middle).pointwise["states"]
    return Outcome(errors, looseness, analysis.rule.tau)


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


def compare(problems: dict[str, tuple[Any, list[int]]], tau: float | None) -> str:
    kinds, accuracy, misses, tightness = (*RIVALS, "blended"), [], [], []
    for name, (problem, modes) in problems.items():
        full = wavepod.assemble(problem)
        found = {kind: measure(full, kind, modes, tau) for kind in kinds}
        best = np.min([found[kind].errors for kind in RIVALS], axis=0)
        for count in modes:
            row, label = count - 1, name if count == modes[0] else ""
            ratios = ["{:.3g} / {:.3g}".format(*found[kind].errors[row] / best[row]) for kind in kinds]
            accuracy.append([label, str(count), "{:.1e} / {:.1e}".format(*best[row]), *ratios])
        worst = [(found[kind].errors / best).max(axis=1) for kind in kinds]
        misses.append([name, f"1–{max(modes)}", *(f"{each.max():.3g} ({np.sum(each > 2)})" for each in worst)])
        looseness = [f"{found[kind].looseness:.1e}" for kind in BOUNDED]
        tightness.append([name, str(modes[len(modes) // 2]), f"{found['blended'].tau:.2g}", *looseness])
    return "\n\n".join(
        [
            "ROM error, max ‖e‖ / max √E(e), over the best of standard, dq and ddq:",
            table(["Problem", "r", "Best", *(f"`{kind}`" for kind in kinds)], accuracy),
            "The worst such ratio over every r and both norms, and at how many r it is above 2:",
            table(["Problem", "r", *(f"`{kind}`" for kind in kinds)], misses),
            "Pointwise bound over the true projection error, both squared:",
            table(["Problem", "r", "τ", *(f"`{kind}`" for kind in BOUNDED)], tightness),
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", help="problem files, or names from the table's first column")
    parser.add_argument("--modes", type=int, nargs="+", help="numbers of modes (10 20 40)")
    parser.add_argument("--tau", type=float, help="τ of blended, in place of its own choice")
    arguments = parser.parse_args()
    chosen = {name: PROBLEMS.get(name, (name, [10, 20, 40])) for name in arguments.problems or PROBLEMS}
    text = compare({name: (each, arguments.modes or modes) for name, (each, modes) in chosen.items()}, arguments.tau)
    if world().rank == 0:
        print(text)


if __name__ == "__main__":
    main()
