"""The errors that no finer solve shows. Each is named, and warned of where it can matter."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavepod.accuracy.waves import expected_waves
from wavepod.full.model import FullModel
from wavepod.system.estimate import percent
from wavepod.system.fit_error import left_open

_MESH_OF_USERS = (
    "with forms or matrices of your own, the estimate covers only the time step and the reduction, and not the mesh: "
    "compare with a finer mesh or a higher degree"
)


class Uncounted(NamedTuple):
    phrase: str
    size: float = 0.0  # roughly, as a part of the traces
    warning: str = ""


def uncounted(full: FullModel) -> list[Uncounted]:
    if full.problem is None or full.level is None:
        return [Uncounted("the mesh", math.inf, _MESH_OF_USERS)]
    found = [Uncounted(each) for each in left_open(full.structure)]
    if full.problem.mesh.file and full.dimension > 1:
        found.append(Uncounted("the mesh's shape, where it stands for a curved one"))
    waves = expected_waves(full)
    frequency = float(waves.shares @ waves.omegas) / (2 * np.pi)
    return [*found, *_edges(full, frequency), *_echoes(full, frequency)]


def _edges(full: FullModel, frequency: float) -> Iterator[Uncounted]:
    from wavepod.fem.edges import unfollowed_edges

    assert full.problem is not None
    cure = "Put faces of the mesh on it"
    if full.problem.mesh.size and not full.problem.accuracy.receivers:
        cure += ": [accuracy] does so where it is flat and along the box's sides"
    structure = full.structure
    for key, size in unfollowed_edges(full.discretisation, structure.values(), frequency, structure.end).items():
        what = f"the edge of {key}" if key.endswith(".where") else f"a jump in {key}"
        cause = f"the mesh does not follow {what}, which the estimate does not count"
        yield Uncounted(what, size, f"{cause}, and which may move the traces by {percent(size)}. {cure}")


def _echoes(full: FullModel, frequency: float) -> Iterator[Uncounted]:
    from wavepod.fem.echoes import echo_shares

    for key, size in echo_shares(full, frequency).items():
        yield Uncounted(
            f"the echo of the absorbing {key}, if it stands for open space",
            size,
            f"{key} is absorbing, but not open space: it sends back waves that meet it at an angle. That echo is "
            f"roughly {percent(size)} of the traces, and the estimate does not count it. If you mean open space, move "
            "the side away until its echo comes after time.end",
        )
