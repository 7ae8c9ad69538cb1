"""Ordering the rich basis so that its leading modes serve the whole range, not just the points that were solved."""

import numpy as np

from wavepod.pod.product import singular_pairs, with_fixed_signs
from wavepod.rom.certificate import Certificate
from wavepod.rom.operators import Operators
from wavepod.rom.ranges import Point, ends_reached
from wavepod.runtime.parallel import on_root
from wavepod.runtime.progress import track
from wavepod.train.snapshot_pod import SnapshotPod


def range_pod(
    pod: SnapshotPod, rich: Operators, values: np.ndarray, points: list[Point], scales: list[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The POD of the training data, whose singular values are `values`, and of the rich solutions at `points`.

    Returns its singular values, and its modes as rows of coordinates in the rich basis.
    """
    comm, factor = pod.full.comm, np.zeros((0, rich.modes))
    mine = list(zip(points, scales, strict=True))[comm.rank :: comm.size]
    for point, scale in track(mine, len(mine), "Ordering"):
        # Errors are largest at the ends of the ranges, where few of the points lie.
        weight = scale * 4 ** ends_reached(pod.full.structure, point)
        for vectors in pod.rule.from_blocks(rich.recurrence(pod.scenario(point)).states()):
            factor = np.linalg.qr(np.vstack([factor, weight * vectors]), mode="r")
    factors = comm.gather(factor)
    values, directions = on_root(comm, lambda: singular_pairs(np.vstack([np.diag(values), *factors])))
    return values, with_fixed_signs(directions)


def rotated(rich: Operators, certificate: Certificate, directions: np.ndarray) -> tuple[Operators, Certificate]:
    """The same model and certificate, in the basis `directions` @ modes."""
    turn = np.eye(len(rich.mass))
    turn[rich.lifts :, rich.lifts :] = directions
    squares = (turn @ each @ turn.T for each in (rich.mass, rich.damping, rich.stiffness))
    operators = Operators(rich.lifts, *squares, *(each @ turn.T for each in (rich.loads, rich.start, rich.probes)))

    def turned(dual: np.ndarray) -> np.ndarray:
        given, *terms = np.split(dual, range(len(rich.loads) + rich.lifts, dual.shape[1], len(turn)), axis=1)
        return np.hstack([given, *(term @ turn.T for term in terms)])

    return operators, certificate.with_duals(turned)
