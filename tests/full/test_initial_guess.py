"""CG's starting guess against sums of damped tones, which obey a linear recurrence exactly."""

import json

import pytest
from running import python

WORST_MISS = """
import json, sys
from mpi4py import MPI
import numpy as np
from wavepod.full.initial_guess import Predictor

comm, sizes, misses = MPI.COMM_WORLD, json.loads(sys.argv[1]), []
mine = slice(sum(sizes[: comm.rank]), sum(sizes[: comm.rank + 1]))
for seed in range(5):
    random = np.random.default_rng(seed)
    exponents = 1j * random.uniform(0.1, 2, 4) - random.uniform(0, 0.01, 4)
    shapes = random.normal(size=(4, sum(sizes), 2)) @ [1, 1j]
    solutions = (np.exp(np.outer(np.arange(100), exponents)) @ shapes).real[:, mine]
    predictor, guess = Predictor(comm, sizes[comm.rank], sum(sizes), 7), np.zeros(sizes[comm.rank])
    for index, solution in enumerate(solutions):
        if index >= 16:
            predictor.predict(out=guess)
            misses.append(np.abs(guess - solution).max(initial=0))
        predictor.remember(solution)
worst = comm.allreduce(max(misses), MPI.MAX)
if comm.rank == 0:
    print(worst)
"""


@pytest.mark.parametrize("sizes", [[3000], [2998, 0, 2]], ids=["one rank", "ranks with few rows or none"])
def test_four_tones_are_predicted_to_rounding(sizes):
    assert float(python("-c", WORST_MISS, json.dumps(sizes), ranks=len(sizes)).stdout) < 1e-9
