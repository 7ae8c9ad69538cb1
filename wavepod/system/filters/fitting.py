"""Passive filters from data, by non-negative least squares over sets of branches."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from wavepod.system.filters.band import Band
from wavepod.system.filters.passive import Branch, Filter

# From the filter's values Y at the samples: the real misses, and complex slopes with d(miss) = Re(slope × dY).
# Both have a row for each miss of a sample.
type Objective = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
type Judge = Callable[[np.ndarray], np.ndarray]  # each sample's error, or 0 where it does not count

# Each step of tightness divides a fit's misses by the first of these, over a band that is wider by the second.
TIGHTER, WIDER = 4.0, 2**0.25
MOST_TIGHTNESS = 5

_RATIOS = (0.7, 0.35, 0.17, 0.08, 0.04, 0.02)
_RIDGE = 1e-4  # keeps the filter moderate outside the band
# Past the first count, branches are dropped for a little error, and past the second for more.
_FEW_BRANCHES, MANY_BRANCHES = 10, 32


def solve_non_negative(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    from scipy.optimize import nnls

    sizes = np.linalg.norm(matrix, axis=0)
    return nnls(matrix / sizes, right, maxiter=50 * matrix.shape[1])[0] / sizes


def fit_filter(
    band: Band,
    frequencies: np.ndarray,
    start: np.ndarray,
    objective: Objective,
    judge: Judge,
    goal: float,
    restraint: float = 1.0,
    thorough: bool = True,
) -> Filter:
    """Few branches that come within `goal`, or else near the best that any do. `start` is a guess at the values.

    A `restraint` below 1 lets the filter grow larger outside the band, which a close fit may need. Only a
    `thorough` fit goes on to the sets of sharp resonances, which take seconds.
    """
    solve = partial(_solve, objective, _RIDGE * restraint)
    best: tuple[float, list[Branch], np.ndarray, np.ndarray, np.ndarray] | None = None
    s, scales = 2j * np.pi * frequencies, np.abs(objective(start)[1]).max(axis=0)
    for branches, is_large in _candidates(band, s, start, scales):
        columns = np.column_stack([np.ones(len(s)), *(each(s) for each in branches)])
        emphasis, values, before = np.ones(len(s)), start, best[0] if best else math.inf
        for attempt in range(8):
            weights = solve(emphasis, columns, values)
            values = columns @ weights
            errors = judge(values)
            if best is None or errors.max() < 0.97 * best[0]:
                best = float(errors.max()), branches, columns, weights, emphasis
            if errors.max() <= goal or (attempt > 1 and errors.max() > 40 * goal):
                break
            # Lawson's weights turn least squares towards the least largest error.
            emphasis = emphasis * np.sqrt(np.where(errors > 0, 0.5 + errors / errors.max(), 1))
        assert best is not None
        stalled = best[0] > 0.9 * before and branches[-1].ratio < _RATIOS[1]
        if best[0] <= 2 * goal or (is_large and (stalled or not thorough)):
            break
    assert best is not None
    error, branches, columns, weights, emphasis = best
    spare = 4 if error > 5 * goal else 1.1  # data that can't be met must not make every step dear
    allowed = max(goal, 1.05 * error), max(2.5 * goal, 1.1 * error), max(2.8 * goal, spare * error)
    weights = pruned(columns, weights, partial(solve, emphasis), judge, *allowed)
    kept = np.flatnonzero(weights[1:])
    return Filter(float(weights[0]), tuple(branches[n] for n in kept), tuple(weights[1:][kept].tolist()))


def _candidates(
    band: Band, s: np.ndarray, values: np.ndarray, scales: np.ndarray
) -> Iterator[tuple[list[Branch], bool]]:
    """Sets on ever more of the data's own poles. Then large ones, with ever sharper resonances on a grid."""

    def omegas(margin: float, spacing: float) -> list[float]:
        low, high = 2 * np.pi * band.low / margin, 2 * np.pi * band.high * margin
        return np.geomspace(low, high, min(2 + int(math.log(high / low) / spacing), 250)).tolist()

    branches = [Branch(passes, omega) for omega in omegas(30, 0.35) for passes in ("low", "high")]
    for pairs in (1, 2, 4, 8, 12):
        own = [each for pole in _poles(s, values, scales, pairs) for each in _branches_at(pole)]
        yield branches + own, False
    branches += own
    for index, ratio in enumerate(_RATIOS):
        branches += [Branch("band", omega, ratio) for omega in omegas(1 + 6 * ratio, 0.5 * ratio)]
        branches += [Branch(passes, omega, ratio) for omega in omegas(2, ratio) for passes in ("low", "high")]
        if index % 2:
            yield list(branches), True


def _poles(s: np.ndarray, values: np.ndarray, scales: np.ndarray, pairs: int) -> np.ndarray:
    """Those of a stable rational fit, with one of each conjugate pair, by Gustavsen and Semlyen's vector fitting."""
    unit = np.abs(s).max()
    x, both, weights = np.concatenate([s, -s]) / unit, np.concatenate([values, values.conj()]), np.tile(scales, 2)
    poles = np.outer(np.geomspace(np.abs(x).min(), 1, pairs + 2)[1:-1], [-0.05 + 1j, -0.05 - 1j]).ravel()
    for _ in range(8):
        parts = 1 / (x[:, None] - poles)
        matrix = weights[:, None] * np.column_stack([-both[:, None] * parts, parts, np.ones(len(x))])
        sizes = np.linalg.norm(matrix, axis=0) + 1e-300
        residues = (np.linalg.lstsq(matrix / sizes, weights * both, rcond=1e-10)[0] / sizes)[: len(poles)]
        poles = np.linalg.eigvals(np.diag(poles) - residues)
        poles = -np.abs(poles.real) - 1e-9 + 1j * poles.imag
    return unit * poles[(poles.imag > -1e-3 * np.abs(poles)) & (np.abs(poles) < 100)]


def _branches_at(pole: complex) -> list[Branch]:
    omega = float(abs(pole))
    if pole.imag < 1e-3 * omega:
        return [Branch("low", omega), Branch("high", omega)]
    return [Branch(passes, omega, max(float(-pole.real) / omega, 1e-4)) for passes in ("low", "band", "high")]


def _solve(
    objective: Objective, ridge: float, emphasis: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """A step of Gauss and Newton from `values`."""
    misses, slopes = objective(values)
    matrix = ((emphasis * slopes)[:, :, None] * columns).real.reshape(-1, columns.shape[1])
    right = (emphasis * ((slopes * values).real - misses)).ravel()
    penalty = np.full(columns.shape[1], ridge * np.linalg.norm(matrix[:, 0]))
    return solve_non_negative(np.vstack([matrix, penalty]), np.append(right, 0))


def pruned(
    columns: np.ndarray, weights: np.ndarray, solve: Callable[..., np.ndarray], judge: Judge, *allowed: float
) -> np.ndarray:
    """Without the branches that the error can do without, since each one costs time at every step."""
    while True:
        values, active = columns @ weights, np.flatnonzero(weights[1:]) + 1
        sizes = weights[active] * np.linalg.norm(columns[:, active], axis=0)
        limit = allowed[(len(active) > _FEW_BRANCHES) + (len(active) > MANY_BRANCHES)]
        for dropped in active[np.argsort(sizes)][:12]:
            kept, fewer = [0, *active[active != dropped]], np.zeros(len(weights))
            fewer[kept] = solve(columns[:, kept], values)
            if judge(columns[:, kept] @ fewer[kept]).max() <= limit:
                weights = fewer
                break
        else:
            return weights
