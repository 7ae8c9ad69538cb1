"""What the cells and facets make of each entry: its size, and the edges of it that they do not follow."""

import itertools
from collections.abc import Callable, Iterator

import basix
import numpy as np

from wavepod.expressions.expression import Expression
from wavepod.fem.discretisation import Discretisation
from wavepod.fem.faces import PICKS_A_SIDE
from wavepod.fem.materials import Coefficient, cells_in_force
from wavepod.fem.sampling import evaluate
from wavepod.runtime.parallel import allgather, total
from wavepod.tables.grid import AXES, GriddedValues

type _Sides = Callable[[np.ndarray], np.ndarray]  # at points: a number that changes where they cross an edge

_HALVINGS = 20
_ON_THE_FACE = 1e-5  # of a cell: an edge as near as this is on its face, but for rounding
_FACET_SAMPLES = 8  # along each side
_LOSS_CONTRAST = 0.05  # what a change of damping alone counts for, as a change of speed


def entry_sizes(discrete: Discretisation) -> dict[str, float]:
    """The length, area or volume in which each entry holds, by its key."""
    domain = discrete.domain
    sizes = {
        f"material[{number}]": domain.geometry.measures[cells].sum()
        for number, cells in enumerate(cells_in_force(domain, discrete.problem.material), 1)
    }
    for number, facets in enumerate(discrete.boundaries.held, 1):
        sizes[f"boundary[{number}]"] = _areas(_own_corners(discrete, facets)).sum()
    sums = total(domain.comm, np.array([*sizes.values()], dtype=float))
    return {key: float(f"{each:.10g}") for key, each in zip(sizes, sums, strict=True)}


def unfollowed_edges(
    discrete: Discretisation, values: dict[str, float], frequency: float, end: float
) -> dict[str, float]:
    """By key, for each edge that is not on faces: roughly how far that may move the traces, as a part of them.

    A wave that spends a part of its time in the wrong material has that part of its phase wrong, times the contrast. A
    boundary counts by the part of its area that is wrong.
    """
    found = dict(_in_cells(discrete, values, frequency))
    found = {key: 2 * np.pi * frequency * end * each for key, each in found.items()} | dict(_on_facets(discrete))
    return {key: float(f"{each:.6g}") for key, each in found.items() if each > 0}


def _in_cells(discrete: Discretisation, values: dict[str, float], frequency: float) -> Iterator[tuple[str, float]]:
    """The part of the mesh that has the wrong side's material, times the contrast."""
    geometry, comm = discrete.domain.geometry, discrete.domain.comm
    everywhere = np.arange(geometry.count)

    def ends(coefficient: Coefficient) -> tuple[float, float]:
        own = coefficient.at(geometry.midpoints, values)
        found = np.array(comm.allgather([own.min(initial=np.inf), own.max(initial=0)]))
        return found[:, 0].min(), found[:, 1].max()

    speeds = discrete.physics.speeds
    ranges = {name: ends(discrete.coefficients[name]) for name in (*speeds, "density")}
    quarter = ranges[speeds[0]][0] / frequency / 4
    for number, entry in enumerate(discrete.problem.material, 1):
        if entry.where is not None:
            keys = {*entry.model_fields_set, *(speeds if entry.factor else ())}
            contrasts = [1 - low / high for name, (low, high) in ranges.items() if name in keys]
            lossy = keys & {"viscous", "kelvin_voigt", "q", "qp", "qs"}
            part = _misplaced(discrete, everywhere, _condition(entry.where), None, quarter)
            yield f"material[{number}].where", part * max([*contrasts, _LOSS_CONTRAST if lossy else 0])
        for name in ranges:
            given = getattr(entry, name)
            for piece, cells in discrete.coefficients[name].pieces:
                # A grid may have been turned over since it was read.
                if piece is given or (isinstance(piece, GriddedValues) and piece.file == getattr(given, "file", None)):
                    parts = [
                        _misplaced(discrete, np.flatnonzero(cells), each, piece, quarter) for each in _jumps(piece)
                    ]
                    yield f"material[{number}].{name}", sum(parts)


def _condition(where: Expression) -> _Sides:
    return lambda points: evaluate(where, points).astype(float)


def _jumps(given: object) -> Iterator[_Sides]:
    if isinstance(given, Expression):
        yield from (_condition(each.state) for each in given.switches())
    elif isinstance(given, GriddedValues):
        yield from (_layers(given.jumps(name), AXES.index(name)) for name in given.axes if len(given.jumps(name)))


def _layers(jumps: np.ndarray, axis: int) -> _Sides:
    return lambda points: np.searchsorted(jumps, points[:, axis])


def _misplaced(
    discrete: Discretisation, cells: np.ndarray, sides: _Sides, sampled: Expression | GriddedValues | None, reach: float
) -> float:
    """The part of the mesh that is across an edge from its cell's midpoint, judged along the lines to the corners.

    The steps of a staircase cancel within the distance `reach`. A `sampled` coefficient counts by its jump, and for no
    more than the gaps between the points that it is read at.
    """
    geometry, comm = discrete.domain.geometry, discrete.domain.comm
    count, rows = len(basix.geometry(geometry.element.cell_type)), [np.zeros((0, 4))]
    for batch in geometry.batches(cells):
        starts = np.repeat(geometry.midpoints[batch], count, axis=0)
        ways = (1 - _ON_THE_FACE) * (geometry.nodes(batch)[:, :count].reshape(-1, 3) - starts)
        own = sides(starts)
        signs = np.nan_to_num(np.sign(sides(starts + ways) - own))
        cut = np.flatnonzero(signs)
        starts, ways, low, high = starts[cut], ways[cut], np.zeros((len(cut), 1)), np.ones((len(cut), 1))
        for _ in range(_HALVINGS if len(cut) else 0):
            middle = (low + high) / 2
            same = (sides(starts + middle * ways) == own[cut])[:, None]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        parts = (1 - low[:, 0] ** geometry.dimension) / count
        if sampled is not None:
            before, after = (evaluate(sampled, starts + each * ways) for each in (low, high))
            gap = 1 / (2 * count * (discrete.problem.mesh.degree + 1))
            parts = np.minimum(parts, gap) * np.abs(after - before) / np.maximum(before, after)
        volumes = signs[cut] * parts * geometry.measures[batch[cut // count]]
        rows.append(np.column_stack([np.floor(starts / reach), volumes]))
    every = np.concatenate(allgather(comm, np.concatenate(rows)))
    bins = np.unique(every[:, :3], axis=0, return_inverse=True)[1].ravel()
    return float(np.abs(np.bincount(bins, every[:, 3])).sum() / discrete.domain.summary["measure"])


def _on_facets(discrete: Discretisation) -> Iterator[tuple[str, float]]:
    domain = discrete.domain
    placing = {number: each.where for number, each in enumerate(discrete.problem.boundary, 1) if each.where is not None}
    if not placing or domain.geometry.dimension == 1:
        return
    corners = _own_corners(discrete, domain.outer_facets)
    areas, middles = _areas(corners), corners.mean(axis=1)
    low, high = domain.geometry.extent
    margin = PICKS_A_SIDE * (high - low)
    lowest, highest = np.minimum(low + margin, middles), np.maximum(high - margin, middles)
    for number, where in placing.items():
        taken, weights = evaluate(where, middles), _facet_weights(corners.shape[1])
        inside = sum(evaluate(where, np.clip(each @ corners, lowest, highest)) / len(weights) for each in weights)
        wrong, whole = total(domain.comm, np.array([areas @ np.abs(inside - taken), areas @ np.maximum(inside, taken)]))
        yield f"boundary[{number}].where", wrong / whole if wrong > 1e-9 * whole else 0.0


def _facet_weights(corners: int) -> np.ndarray:
    """(points, corners): evenly spread points of a facet, off its edges."""
    along = (np.arange(_FACET_SAMPLES) + 0.5) / _FACET_SAMPLES
    pairs = np.column_stack([1 - along, along])
    if corners != 3:
        return pairs if corners == 2 else np.kron(pairs, pairs)
    return np.array([[a, b, 1 - a - b] for a, b in itertools.product(along, repeat=2) if a + b < 0.99])


def _own_corners(discrete: Discretisation, facets: np.ndarray) -> np.ndarray:
    topology = discrete.domain.mesh.topology
    return discrete.domain.facet_corners(facets[facets < topology.index_map(topology.dim - 1).size_local])


def _areas(corners: np.ndarray) -> np.ndarray:
    """The facets' areas, as if they were flat. A point counts as 1."""
    if corners.shape[1] == 1:
        return np.ones(len(corners))
    if corners.shape[1] == 2:
        return np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)
    # For a quadrilateral these are its diagonals.
    return np.linalg.norm(np.cross(corners[:, -1] - corners[:, 0], corners[:, 2] - corners[:, 1]), axis=1) / 2
