"""Collectives in chunks give what mpi4py's own give, and send no message longer than a chunk."""

from running import python

SCRIPT = """
from mpi4py import MPI
import numpy as np
from wavepod.runtime import chunks

chunks.CHUNK_BYTES = 100
world, lengths = MPI.COMM_WORLD, []


class Watched(MPI.Intracomm):
    def Send(self, chunk, *rest):
        lengths.append(len(chunk))
        super().Send(chunk, *rest)

    def Bcast(self, chunk, *rest):
        lengths.append(len(chunk))
        super().Bcast(chunk, *rest)


def value(*seed):
    random = np.random.default_rng(seed)
    table = random.normal(size=random.integers(0, 12, 2))
    return {"table": table, "views": (table.T, table[::2, ::3]), "small": table.astype("i2"), "other": [None, "é"]}


comm = Watched(world)
for seed in range(8):
    mine, shares = value(seed, world.rank), [value(seed, rank) for rank in range(world.size)]
    np.testing.assert_equal(chunks.gather(comm, mine), world.gather(mine))
    np.testing.assert_equal(chunks.allgather(comm, mine), shares)
    np.testing.assert_equal(chunks.bcast(comm, mine, seed % 3), shares[seed % 3])
    share = chunks.scatter(comm, None if world.rank else shares)
    np.testing.assert_equal(share, mine)
    assert share["table"].flags.writeable and share["table"].flags.aligned
assert max(lengths) == 100
"""


def test_chunked_collectives_agree_with_mpi4py():
    python("-m", "mpi4py", "-c", SCRIPT, ranks=3, timeout=60)
