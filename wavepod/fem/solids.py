"""The solids of an elastic problem: the cells whose speeds follow the same parameters, and have the same Qs."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.fem.materials import Coefficient
from wavepod.fem.rules import Rule
from wavepod.problem.schema import Problem
from wavepod.runtime.parallel import Comm
from wavepod.system.factors import Factor
from wavepod.system.filters.bulk import MOST_RATIO, Bulk, shear_part, too_high
from wavepod.system.filters.quality import Quality

_CELLS_AT_ONCE = 2048
_SAME_RATIO = 1e-9


@dataclass(frozen=True, eq=False)
class Solid:
    cells: np.ndarray  # a mask
    of_vp: Factor
    of_vs: Factor
    qs: Quality | None
    # At the least and the greatest (vs/vp)² in it, and between them at the one past which Qp can't be met. The bulk
    # modulus at a point is interpolated between these. There are none where it is a number times vp's parameters.
    bulks: tuple[Bulk, ...]


def find_solids(problem: Problem, coefficients: Mapping[str, Coefficient], rule: Rule, space: Any) -> list[Solid]:
    """Every rank has the same ones. It refuses speeds whose bulk modulus is not positive, anywhere in the ranges."""
    comm, dimension, solids = space.mesh.comm, space.mesh.topology.dim, []
    for cells, of_vp, of_vs, qp, qs in _groups(coefficients, comm):
        least, (most, point, key) = _ratios(coefficients, rule, cells, comm)
        faster, slower = (tuple((Counter(a) - Counter(b)).elements()) for a, b in ((of_vp, of_vs), (of_vs, of_vp)))
        _check_ratio(problem, most, faster, slower, f"at {show_point(np.array(point[:dimension]))}", key)
        ratios = [float(f"{most:.13g}")]
        if least < (1 - _SAME_RATIO) * most:
            ratios = [_rounded(least, math.floor), _rounded(most, math.ceil)]
            limit = _limit_of_qp(problem, qp, qs, faster, slower) / shear_part(dimension)
            if 1.01 * ratios[0] < limit < ratios[1] / 1.01:
                ratios.insert(1, _rounded(limit, math.floor))
        bulks = [Bulk(key, dimension, ratio, slower, faster, qp, qs) for ratio in ratios]
        solids.append(Solid(cells, of_vp, of_vs, qs, tuple(bulks) if faster or slower or qp or qs else ()))
    return solids


def _groups(
    coefficients: Mapping[str, Coefficient], comm: Comm
) -> Iterator[tuple[np.ndarray, Factor, Factor, Quality | None, Quality | None]]:
    speeds = [coefficients[name].by_parameters().items() for name in ("vp", "vs")]
    pieces: list[Any] = [*speeds, *(coefficients[name].pieces for name in ("qp", "qs", "q_frequency"))]
    # Each cell's piece of each of the five. Few of their combinations occur.
    choices = np.column_stack([np.argmax([cells for _, cells in each], axis=0) for each in pieces])
    own, numbers = np.unique(choices, axis=0, return_inverse=True)
    masks: dict[tuple[Factor, Factor, Quality | None, Quality | None], np.ndarray] = {}
    for choice in sorted({tuple(each) for each in itertools.chain(*comm.allgather(own.tolist()))}):
        of_vp, of_vs, qp, qs, frequency = (list(each)[index][0] for each, index in zip(pieces, choice, strict=True))
        group = of_vp, of_vs, Quality(qp, frequency) if qp else None, Quality(qs, frequency) if qs else None
        masks[group] = masks.get(group, False) | (own == choice).all(axis=1)[numbers.ravel()]
    return ((cells, *group) for group, cells in masks.items())


def _ratios(
    coefficients: Mapping[str, Coefficient], rule: Rule, cells: np.ndarray, comm: Comm
) -> tuple[float, tuple[float, list[float], str]]:
    """The least (vs/vp)² where the rule reads them, with 1 for a parameter; and the greatest, its place and its key."""
    vs, least, greatest = coefficients["vs"], [], []
    for (slow, with_slow), key in zip(vs.pieces, vs.keys, strict=True):
        for fast, with_fast in coefficients["vp"].pieces:
            both = np.flatnonzero(cells & with_slow & with_fast)
            for batch in np.array_split(both, -(-len(both) // _CELLS_AT_ONCE)) if len(both) else ():
                speeds = [_read(each, batch, rule) for each in (slow, fast)]
                ratios = (speeds[0] / speeds[1]) ** 2
                cell, place = np.unravel_index(ratios.argmax(), ratios.shape)
                points = rule.points(batch[[cell]])[0]
                least.append(ratios.min())
                point = points[place] if ratios.shape[1] > 1 else points.mean(axis=0)
                greatest.append((float(ratios.max()), point.tolist(), key))
    return min(itertools.chain(*comm.allgather(least))), max(itertools.chain(*comm.allgather(greatest)))


def _read(given: Any, cells: np.ndarray, rule: Rule) -> np.ndarray:
    if isinstance(given, float | str):
        return np.full((len(cells), 1), 1.0 if isinstance(given, str) else given)
    return rule.values_at(given, cells)


def _check_ratio(problem: Problem, ratio: float, faster: Factor, slower: Factor, place: str, key: str) -> None:
    def values(name: str) -> list[Any]:
        return [problem.parameters[name].value, *problem.parameters[name].range]

    worst = {name: max(values(name)) for name in slower} | {name: min(values(name)) for name in faster}
    if not (ratio := ratio * _scale(worst, faster, slower)) < MOST_RATIO:
        given = "".join(f" with {name} = {value:g}" for name, value in worst.items())
        raise InputError(f"{place}{given}, it {too_high(ratio)}", key=key)


def _limit_of_qp(problem: Problem, qp: Quality | None, qs: Quality | None, faster: Factor, slower: Factor) -> float:
    """About the part of shear in ρ vp² that takes all the loss that Qp allows, without the speeds' parameters."""
    if not (qp and qs):
        return math.inf
    values: dict[Any, Any] = {name: each.value for name, each in problem.parameters.items()}
    return 0.99 * values.get(qs.q, qs.q) / values.get(qp.q, qp.q) / _scale(values, faster, slower)


def _scale(values: Mapping[str, float], faster: Factor, slower: Factor) -> float:
    return (math.prod(values[name] for name in slower) / math.prod(values[name] for name in faster)) ** 2


def _rounded(ratio: float, towards: Any) -> float:
    """To four digits, so that every machine has the same."""
    unit = 10.0 ** (math.floor(math.log10(ratio)) - 3)
    return float(f"{towards(ratio / unit) * unit:.4g}")
