"""Points that cover the parameters' ranges."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from wavepod.system.structure import Parameter, Structure

type Point = dict[str, float]

# A range whose ends differ by more than this factor is covered evenly in its logarithm.
_WIDE = 30
_GRID_POINTS = {1: 33, 2: 7, 3: 4}
_SMOOTH_POINTS = 17


def from_unit(parameter: Parameter, unit: float) -> float:
    """The value that lies `unit` of the way through the range."""
    low, high = parameter.low, parameter.high
    if unit <= 0 or unit >= 1:
        return low if unit <= 0 else high
    return float(low * (high / low) ** unit if 0 < _WIDE * low < high else low + unit * (high - low))


def to_unit(parameter: Parameter, value: float) -> float:
    low, high = parameter.low, parameter.high
    return math.log(value / low, high / low) if 0 < _WIDE * low < high else (value - low) / (high - low)


def farthest_point(structure: Structure, points: list[Point], taken: list[Point]) -> Point | None:
    """The one of `points` that is farthest from all that are `taken`, or None. Points with walls do not count."""

    def places(given: list[Point]) -> Iterator[tuple[Point, list[float]]]:
        for point in given:
            if all(isinstance(point[name], int | float) for name in structure.ranges):
                yield point, [to_unit(each, point[name]) for name, each in structure.ranges.items()]

    known = [place for _, place in places(taken)]
    gaps = [(round(min(math.dist(place, each) for each in known), 9), point) for point, place in places(points)]
    gap, point = max(gaps, key=lambda each: each[0], default=(0, None))
    return point if gap else None


def ranged_speeds(structure: Structure) -> list[str]:
    return [name for name in structure.ranges if any(name in factor for factor in structure.stiffness)]


def low_discrepancy(count: int, dimension: int) -> np.ndarray:
    from scipy.stats import qmc

    return qmc.Halton(dimension, seed=0).random(count)


def covering_points(structure: Structure) -> list[Point]:
    """The parameters' own values; then a grid, or from 4 parameters on the corners and a Halton set."""
    dimension = len(structure.ranges)
    if not dimension:
        return [structure.values()]
    if dimension in _GRID_POINTS:
        # A speed shifts the waves' phases. On any other parameter they depend far more smoothly.
        count = _GRID_POINTS[dimension] if dimension > 1 or ranged_speeds(structure) else _SMOOTH_POINTS
        units = np.array(list(itertools.product(np.linspace(0, 1, count), repeat=dimension)))
    else:
        every_corner = np.array(list(itertools.product([0.0, 1.0], repeat=dimension)))
        corners = np.random.default_rng(0).permutation(every_corner)[:128]
        units = np.vstack([corners, low_discrepancy(16 * dimension, dimension)])
    own = structure.values()
    points = [
        own | {name: from_unit(each, unit) for (name, each), unit in zip(structure.ranges.items(), row, strict=True)}
        for row in units
    ]
    return [own, *(point for point in points if point != own)]


def coarse_points(structure: Structure, points: list[Point]) -> list[Point]:
    """About ten of the covering points: the first, some corners, and a few between."""
    ranges = structure.ranges
    if len(ranges) > 2:
        return [points[0], *corners_of(structure, points[1:])[:8], *points[:0:-1][:4]]
    units = np.linspace(0, 1, 9 if len(ranges) == 1 else 3)
    values = {name: [from_unit(each, unit) for unit in units] for name, each in ranges.items()}
    return [points[0], *(point for point in points[1:] if all(point[name] in values[name] for name in ranges))]


def ends_reached(structure: Structure, point: Point) -> float:
    """The part of the parameters that are at an end of their range: 1 at a corner."""
    at_ends = [point[name] in (each.low, each.high) for name, each in structure.ranges.items()]
    return float(np.mean(at_ends)) if at_ends else 1.0


def corners_of(structure: Structure, points: list[Point]) -> list[Point]:
    return [point for point in points if ends_reached(structure, point) == 1]


def distinct_points(points: list[Point]) -> list[Point]:
    return [point for index, point in enumerate(points) if point not in points[:index]]
