"""The estimate over the true error, against exact solutions and much finer solves."""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measuring import HERE, best_time, row

import wavepod

sys.path.append(str(HERE.parent / "tests"))
from accuracy.exact import box, disc, finer, layered_string, membrane, plane


def cases(folder):
    yield "Layered string, degree 1", *layered_string(100, 1), None
    yield "Layered string, degree 5", *layered_string(8, 5), 5e-4
    yield "Damped membrane, initial pulse, degree 1", *membrane(30, 1), None
    yield "The same, degree 4", *membrane(8, 4), 1e-3
    yield "Disc, degree 2", *disc(Path(folder, "disc.msh"), 0.2, 2), 2e-3
    yield "Plane, along the cells' diagonals, degree 2", *plane(35, 2, 6, (0.707, 0.707)), 5e-3
    yield "Plane, across them, degree 4", *plane(15, 4, 6, (0.707, -0.707)), 4e-3
    yield "Damped plane, degree 5", *plane(15, 5, 6, viscous=0.3), 3e-3
    yield "The same across the diagonals, degree 3", *plane(25, 3, 6, (0.6, -0.8), viscous=1), 3e-3
    yield "Rigid box, degree 1", *box([16, 12, 10], 1), None
    yield "Rigid box, degree 3", *box([5, 4, 3], 3), 5e-5
    if corpus := os.environ.get("WAVEPOD_CORPUS"):
        for name, degree, refine in (("string", 3, 2), ("basin", 5, 1), ("flat", 5, 1), ("room", 2, 0)):
            yield f"`{name}.toml`", *finer(Path(corpus, "cases", f"{name}.toml"), degree, refine), None


def random_planes(count=20):
    """The ratios for waves that go straight to the receiver in any direction."""
    random, cells = np.random.default_rng(1), [(90, 170), (32, 70), (20, 36), (14, 24), (11, 18)]
    for _ in range(count):
        degree, angle, viscous = int(random.integers(1, 6)), random.uniform(0, np.pi), random.choice([0, 0.3, 1, 2])
        way = np.cos(angle), np.sin(angle)
        problem, exact = plane(int(random.uniform(*cells[degree - 1])), degree, 6, way, float(viscous))
        solution = wavepod.solve(problem | {"time": {"end": 6, "step": float(random.choice([3e-3, 6e-3, 1e-2]))}})
        truth = exact(solution.traces.times)
        yield solution.accuracy.total * np.linalg.norm(truth) / np.linalg.norm(solution.traces.values - truth)


def main():
    least, median, most = np.percentile(list(random_planes()), [0, 50, 100])
    row("Estimate: 20 random planes", "the true error", median, f"from {least:.2f} to {most:.2f}")
    with tempfile.TemporaryDirectory() as folder:
        for name, problem, exact, step in cases(folder):
            full = wavepod.assemble(wavepod.load_problem(problem, {"time.step": step} if step else {}))
            whole, solution = best_time(partial(wavepod.solve, full), 1)
            truth = exact(solution.traces.times)
            true = np.linalg.norm(solution.traces.values - truth) / np.linalg.norm(truth)
            note = f"{whole - solution.seconds:.1f} s beside {solution.seconds:.2g} s of stepping"
            row(f"Estimate: {name}", f"the true error, {true:.2%}", solution.accuracy.total / true, note)
