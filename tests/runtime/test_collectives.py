"""The collectives for values of any size give what a communicator's own give."""

from running import python

SCRIPT = """
from mpi4py import MPI
import numpy as np
from wavepod.runtime import parallel

world = MPI.COMM_WORLD


def value(*seed):
    random = np.random.default_rng(seed)
    table = random.normal(size=random.integers(0, 12, 2) ** 3)
    return {"table": table, "views": (table.T, table[::2, ::3]), "small": table.astype("i2"), "other": [None, "é"]}


for seed in range(8):
    mine, shares = value(seed, world.rank), [value(seed, rank) for rank in range(world.size)]
    np.testing.assert_equal(parallel.gather(world, mine), world.gather(mine))
    np.testing.assert_equal(parallel.allgather(world, mine), shares)
    np.testing.assert_equal(parallel.bcast(world, mine, seed % 3), shares[seed % 3])
    share = parallel.scatter(world, None if world.rank else shares)
    np.testing.assert_equal(share, mine)
    assert share["table"].flags.writeable and share["table"].flags.aligned
"""


def test_collectives_agree_with_mpi4py():
    python("-m", "mpi4py", "-c", SCRIPT, ranks=3, timeout=60)
