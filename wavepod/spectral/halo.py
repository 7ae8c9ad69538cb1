"""The nodes that ranks share. Each has one owner, and the other ranks that touch it hold a ghost of it."""

from dataclasses import dataclass

import numpy as np

from wavepod.runtime.parallel import Comm

_TAG = 7310


@dataclass(frozen=True, eq=False)
class Halo:
    """For each neighbouring rank, places in an array. Both sides list them in the same order."""

    comm: Comm
    owned: dict[int, np.ndarray]  # of which that rank has ghosts
    ghosts: dict[int, np.ndarray]  # which that rank owns

    def moved(self, places: np.ndarray) -> "Halo":
        """For arrays that keep each node elsewhere: at `places[..., node]`."""
        owned, ghosts = ({rank: places[..., at].ravel() for rank, at in side.items()} for side in self._sides)
        return Halo(self.comm, owned, ghosts)

    def fill_ghosts(self, values: np.ndarray) -> None:
        for places, received in self._exchange(values, self.owned, self.ghosts):
            values[places] = received

    def collect_ghosts(self, values: np.ndarray) -> None:
        """Move what the ghosts have gathered to their owners."""
        for places, received in self._exchange(values, self.ghosts, self.owned):
            values[places] += received
        for places in self.ghosts.values():
            values[places] = 0

    @property
    def _sides(self) -> tuple[dict[int, np.ndarray], dict[int, np.ndarray]]:
        return self.owned, self.ghosts

    def _exchange(
        self, values: np.ndarray, sent: dict[int, np.ndarray], wanted: dict[int, np.ndarray]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        received = {rank: np.empty(len(places), dtype=values.dtype) for rank, places in wanted.items()}
        requests = [self.comm.Irecv(buffer, rank, _TAG) for rank, buffer in received.items()]
        requests += [self.comm.Isend(values[places], rank, _TAG) for rank, places in sent.items()]
        for request in requests:
            request.Wait()
        return [(wanted[rank], buffer) for rank, buffer in received.items()]


def find_halo(comm: Comm, first: int, count: int, ghosts: np.ndarray, owners: np.ndarray) -> Halo:
    """This rank owns `count` nodes from the global number `first` on. Its ghosts follow them in its arrays."""
    by_owner = [np.flatnonzero(owners == rank) for rank in range(comm.size)]
    asked = comm.alltoall([ghosts[each] for each in by_owner])
    return Halo(
        comm,
        {rank: each - first for rank, each in enumerate(asked) if len(each)},
        {rank: count + each for rank, each in enumerate(by_owner) if len(each)},
    )
