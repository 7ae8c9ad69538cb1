"""The errors that no finer solve shows. Each is named, and warned of where it can matter."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavepod.accuracy.waves import expected_waves
from wavepod.expressions.expression import Expression
from wavepod.full.model import FullModel
from wavepod.system.estimate import percent
from wavepod.system.fit_error import left_open
from wavepod.tables.grid import GriddedValues

# By the dimension: about the most that a trace is off by right beside a source, from 700 random pairs.
_NEAR_FIELD = {2: 0.2, 3: 0.9}
_ON_THE_SOURCE = 1e-6  # of a cell
_MESH_OF_USERS = (
    "with forms or matrices of your own, the estimate covers only the time step and the reduction, and not the mesh: "
    "compare with a finer mesh or a higher degree"
)


class Uncounted(NamedTuple):
    phrase: str
    size: float = 0.0  # roughly, as a part of the traces
    warning: str = ""


class Pair(NamedTuple):
    distance: float
    receiver: str
    source: tuple[float, ...]


def pairs(full: FullModel) -> Iterator[Pair]:
    """Each point source with each receiver. In 1D the field is finite at a source, so they do not matter."""
    problem = full.discretisation.problem  # whose receivers stand on the surface
    sources = [each for index, each in enumerate(problem.source) if full.plays(index) and full.dimension > 1]
    for source, receiver in itertools.product(sources, problem.receiver):
        if source.point:
            offsets = (ours - theirs for ours, theirs in zip(receiver.point, source.point, strict=False))
            yield Pair(math.hypot(*offsets), receiver.name, source.point)


def uncounted(full: FullModel) -> list[Uncounted]:
    if full.problem is None or full.level is None:
        return [Uncounted("the mesh", math.inf, _MESH_OF_USERS)]
    found = [Uncounted(each) for each in left_open(full.structure)]
    if full.problem.mesh.file and full.dimension > 1:
        found.append(Uncounted("the mesh's shape, where it stands for a curved one"))
    return [*found, *edges(full), *near_fields(full), *_echoes(full), *_lossy_bottom(full)]


def edges(full: FullModel) -> Iterator[Uncounted]:
    from wavepod.fem.edges import unfollowed_edges

    assert full.problem is not None
    given = (each for entry in (*full.problem.material, *full.problem.boundary) for _, each in entry)
    if not any(isinstance(each, Expression | GriddedValues) for each in given):
        return
    cure = "Put faces of the mesh on it"
    if full.problem.mesh.size and not full.problem.accuracy.receivers:
        cure += ": [accuracy] does so where it is flat and along the box's sides"
    structure = full.structure
    for key, size in unfollowed_edges(full.discretisation, structure.values(), _frequency(full), structure.end).items():
        what = f"the edge of {key}" if key.endswith(".where") else f"a jump in {key}"
        cause = f"the mesh does not follow {what}, which may move the traces by {percent(size)}"
        yield Uncounted(what, size, f"{cause}, and the estimate can miss that. {cure}")


def near_fields(full: FullModel) -> Iterator[Uncounted]:
    """Within a cell of a source, the error does not fall steadily with the degree, and two may agree by chance."""
    from wavepod.fem.points import cell_size_at

    assert full.level is not None
    found = list(pairs(full))
    widths = {
        source: cell_size_at(full.discretisation.domain.geometry, source)
        for source in dict.fromkeys(each.source for each in found)
    }
    near = [(each.distance / widths[each.source], each) for each in found if each.distance < widths[each.source]]
    if near:
        cells, pair = min(near)
        size = _NEAR_FIELD[full.dimension] * max(full.level.degree, 1.5) ** (-2.5 * cells)
        cause = (
            f"is less than a cell from a point source, so its trace may be off by {percent(size)}, which the estimate "
            f"can miss. Make the cells there smaller than {pair.distance:.3g}"
        )
        if cells < _ON_THE_SOURCE:
            size, cause = math.inf, "is on a point source, so its trace depends on the mesh. Move it"
        yield Uncounted(
            f"the near field of a point source at the receiver {pair.receiver!r}",
            size,
            f"the receiver {pair.receiver!r} {cause}, or give the source a profile",
        )


def _echoes(full: FullModel) -> Iterator[Uncounted]:
    from wavepod.fem.echoes import echo_shares

    assert full.problem is not None
    if all(each.type != "absorbing" for each in full.problem.boundary):
        return
    for key, size in echo_shares(full, _frequency(full)).items():
        yield Uncounted(
            f"the echo of the absorbing {key}, if it stands for open space",
            size,
            f"{key} is absorbing, but not open space: it sends back waves that meet it at an angle. That echo is "
            f"roughly {percent(size)} of the traces, and the estimate does not count it. If you mean open space, give "
            'it type = "open"',
        )


def _lossy_bottom(full: FullModel) -> Iterator[Uncounted]:
    """The source of an upgoing pressure is matched to the impedance that the fluid would have without loss."""
    from wavepod.fem.echoes import survey_open_sides

    assert full.problem is not None
    if not (full.structure.physics.driven_by_rates and any(each.upgoing for each in full.problem.source)):
        return
    omega = 2 * np.pi * _frequency(full)
    if size := survey_open_sides(full, True, omega).loss_below / 2:
        yield Uncounted(
            "the loss at the bottom, in the upgoing wave's strength",
            size,
            f"the fluid at the bottom has a loss, so the upgoing wave may be {percent(size)} from its signal, and the "
            "estimate does not count that. Give the lowest cells a material without loss",
        )


def _frequency(full: FullModel) -> float:
    """The mean one that the traces are expected to have."""
    waves = expected_waves(full)
    return float(waves.shares @ waves.omegas) / (2 * np.pi)
