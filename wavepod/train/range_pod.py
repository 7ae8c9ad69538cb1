"""Ordering a basis so that its leading modes serve every question, not just those that were solved."""

from collections.abc import Iterable, Iterator

import numpy as np

from wavepod.full.model import FullModel
from wavepod.pod.kinds import make_rule
from wavepod.pod.product import singular_pairs, triangle
from wavepod.problem.schema import Reduction
from wavepod.rom.operators import Norms, Operators
from wavepod.rom.ranges import ends_reached
from wavepod.runtime.parallel import gather, on_root
from wavepod.runtime.progress import track
from wavepod.system.scenario import Scenario
from wavepod.train.explicit_snapshots import SPACING
from wavepod.train.questions import Question
from wavepod.train.snapshot_pod import inner_product, rule_for

_LAST_WEIGHT = 4  # No later state shares the shapes of the last ones, so they would count for too little.


def range_pod(
    full: FullModel, basis: Operators, questions: list[Question], settings: Reduction, modes: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The POD of the reduced solutions, each scaled to the energy of the first. Without the `modes` it is in L².

    Returns its singular values, and its modes as orthonormal rows of coordinates in the basis.
    """
    comm, structure, factor = full.comm, full.structure, np.zeros((0, basis.modes))
    mine, rule, first_size = questions[comm.rank :: comm.size], rule_for(full, settings), 1.0
    clock = structure.scenario(until=settings.train_until).clock
    mapped = clock.mapped and settings.pod == "blended" and not settings.tau
    if mapped:  # With τ = 1/ω at the band's top, the POD's norm is near the energy's.
        rule = make_rule(rule.kind, rule.step, max(rule.tau, clock.step / (2 * structure.timing.angle)))
    for index, question in enumerate(track(mine, len(mine), "Ordering")):
        scenario = question.scenario(structure, settings.train_until)
        own, norms = np.zeros((0, basis.modes)), Norms(basis, scenario)
        blocks = rule.from_blocks(_measured(basis, scenario, norms))
        for vectors in _thinned(blocks, scenario.count, structure.timing.angle) if mapped else blocks:
            own = _stacked(own, vectors)
        size = float(norms.squares()[1].max()) ** 0.5 or 1.0
        # Errors are largest at the ends of the ranges, where few points lie.
        weight = 4 ** ends_reached(structure, question.point) / size
        first_size = 1 / weight if index == 0 else first_size
        factor = _stacked(factor, weight * own)
    factors = gather(comm, comm.bcast(first_size) * triangle(factor))
    metric = None if modes is None or settings.inner_product == "l2" else inner_product(full, "h1").gram(modes, modes)
    return on_root(comm, lambda: _modes_of(np.vstack(factors or []), metric))


def _thinned(blocks: Iterable[np.ndarray], count: int, angle: float) -> Iterator[np.ndarray]:
    """Two vectors to the shortest period hold all of a run on long steps, but for its last states."""
    every, first = round(SPACING / angle), 0
    weights = np.where(np.arange(count) % every == 0, every**0.5, 0)
    weights[-3 * every :] = _LAST_WEIGHT
    for block in blocks:
        own, first = weights[first : first + len(block)], first + len(block)
        yield block[own > 0] * own[own > 0, None]


def _modes_of(factor: np.ndarray, metric: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """`metric` is the basis's Gram matrix, where that is not the identity."""
    square = np.pad(factor, ((0, max(0, factor.shape[1] - len(factor))), (0, 0)))
    if metric is None:
        values, directions = singular_pairs(square)
    else:
        lower = np.linalg.cholesky(metric)
        values, directions = singular_pairs(square @ lower)
        directions = np.linalg.qr(np.linalg.solve(lower.T, directions.T)).Q.T
    return values, directions


def _stacked(factor: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Rows with the Gram matrix of both, and never many more than they have columns."""
    both = np.vstack([factor, rows])
    return triangle(both) if len(both) > 8 * both.shape[1] else both


def _measured(basis: Operators, scenario: Scenario, norms: Norms) -> Iterator[np.ndarray]:
    for chunk in basis.coordinates(scenario):
        norms.add(chunk)
        yield chunk[:, basis.lifts :]
