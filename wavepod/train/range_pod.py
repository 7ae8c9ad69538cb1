"""Ordering the rich basis so that its leading modes serve the whole range, not just the points that were solved."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from wavepod.pod.product import singular_pairs, with_fixed_signs
from wavepod.rom.certificate import Certificate
from wavepod.rom.operators import Norms, Operators
from wavepod.rom.ranges import Point, ends_reached
from wavepod.runtime.parallel import gather, on_root
from wavepod.runtime.progress import track
from wavepod.system.scenario import Scenario
from wavepod.train.snapshot_pod import SnapshotPod


def range_pod(
    pod: SnapshotPod, rich: Operators, points: list[Point], solved: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The POD of the rich solutions at `points`, and of the training data whose singular values are `solved`.

    Returns its singular values, and its modes as rows of coordinates in the rich basis.
    """
    comm, factor = pod.full.comm, np.zeros((0, rich.modes))
    mine, first_size = points[comm.rank :: comm.size], None
    for index, point in enumerate(track(mine, len(mine), "Ordering")):
        own, norms = np.zeros((0, rich.modes)), Norms(rich, pod.scenario(point))
        for vectors in pod.rule.from_blocks(_measured(rich, pod.scenario(point), norms)):
            own = np.linalg.qr(np.vstack([own, vectors]), mode="r")
        size = float(norms.squares()[1].max()) ** 0.5 or 1.0
        first_size = size if index == 0 else first_size
        # Each solution weighs the same, but errors are largest at the ends of the ranges, where few points lie.
        weight = 4 ** ends_reached(pod.full.structure, point) / size
        factor = np.linalg.qr(np.vstack([factor, weight * own]), mode="r")
    factors = gather(comm, comm.bcast(first_size) * factor)
    known = np.zeros((rich.modes, rich.modes)) if solved is None else np.diag(solved)
    values, directions = on_root(comm, lambda: singular_pairs(np.vstack([known, *(factors or [])])))
    return values, with_fixed_signs(directions)


def _measured(rich: Operators, scenario: Scenario, norms: Norms) -> Iterator[np.ndarray]:
    for chunk in rich.coordinates(scenario):
        norms.add(chunk)
        yield chunk[:, rich.lifts :]


def turned(operators: Operators, directions: np.ndarray) -> Operators:
    """The model on the modes `directions` @ modes."""
    turn = block_diag(np.eye(operators.lifts), directions)
    squares = (turn @ each @ turn.T for each in (operators.mass, operators.damping, operators.stiffness))
    rows = (each @ turn.T for each in (operators.loads, operators.start, operators.probes))
    return Operators(operators.lifts, *squares, *rows)


def rotated(rich: Operators, certificate: Certificate, directions: np.ndarray) -> tuple[Operators, Certificate]:
    """The same model and certificate, in the basis `directions` @ modes."""
    turn = block_diag(np.eye(rich.lifts), directions)

    def turned_dual(dual: np.ndarray) -> np.ndarray:
        given, *terms = np.split(dual, range(len(rich.loads) + rich.lifts, dual.shape[1], len(turn)), axis=1)
        return np.hstack([given, *(term @ turn.T for term in terms)])

    return turned(rich, directions), certificate.with_duals(turned_dual)
