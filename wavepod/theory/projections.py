"""Orthogonal projections on leading modes, in the POD's inner product or another, and the errors that they leave."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from wavepod.pod.engine import BLOCK
from wavepod.pod.kinds import SnapshotRule
from wavepod.pod.product import InnerProduct, subtract


@dataclass(frozen=True)
class Projection:
    """π, orthogonal in `product`. In the POD's own product it is Πᵣ, and in H¹₀ the Ritz projection Rᵣ."""

    vectors: np.ndarray  # orthonormal in `product`
    product: InnerProduct

    def rest(self, rows: np.ndarray) -> np.ndarray:
        """x − πx for each row x."""
        rest = np.array(rows, dtype=float)
        subtract(rest, self.product.gram(rest, self.vectors), self.vectors)
        return rest

    def stretch(self, norm: InnerProduct) -> float:
        """The least s with ‖πx‖ in `norm` ≤ s ‖x‖ in `product`."""
        return float(np.sqrt(np.linalg.eigvalsh(norm.gram(self.vectors, self.vectors)).max(initial=0)))


def projection_on(modes: np.ndarray, product: InnerProduct) -> Projection:
    for _ in range(2):
        modes = np.linalg.solve(np.linalg.cholesky(product.gram(modes, modes)), modes)
    return Projection(modes, product)


@dataclass(frozen=True)
class ProjectionErrors:
    """Squared norms of zⁿ = uⁿ − πuⁿ, measured on the solution itself."""

    data: float  # Σ γⱼ ‖wʲ − πwʲ‖² over the kind's vectors w and weights γ
    pointwise: dict[str, float]  # maxₙ, for each of the `SEQUENCES`
    summed: dict[str, float]  # Σₙ Δt, likewise


# zⁿ, z̄ⁿ = (zⁿ + zⁿ⁻¹)/2, ∂zⁿ = ∂⁻zⁿ⁺¹, and the centred ∂z̄ⁿ.
SEQUENCES = ("states", "averages", "velocities", "centred_velocities")


def measure_errors(
    states: Iterable[np.ndarray], rule: SnapshotRule, projection: Projection, norm: InnerProduct
) -> ProjectionErrors:
    """From the stepper's states, whose rows are uⁿ, ∂⁻uⁿ and ∂∂uⁿ⁻¹. One block of them is held at a time."""
    step = rule.step
    mixes = np.array([rule.body, [1, 0, 0], [1, -step / 2, 0], [0, 1, 0], [0, 1, -step / 2]])
    waiting, squares, head = [], [], 0.0

    def squared_errors(rows: np.ndarray) -> np.ndarray:
        return norm.squared_norms(projection.rest(rows))

    for index, state in enumerate(states):
        if index == 0:
            head = float(squared_errors(rule.head @ state[:2]).sum())
        waiting.append(mixes @ state)
        if len(waiting) == BLOCK // 2:
            squares.append(squared_errors(np.concatenate(waiting)))
            waiting = []
    if waiting:
        squares.append(squared_errors(np.concatenate(waiting)))
    body, *columns = np.concatenate(squares).reshape(-1, len(mixes)).T
    # An average or a difference needs two states, and a centred difference three.
    found = {name: column[first:] for name, column, first in zip(SEQUENCES, columns, (0, 1, 1, 2), strict=True)}
    return ProjectionErrors(
        data=head + float(body[2:].sum()),
        pointwise={name: float(each.max(initial=0)) for name, each in found.items()},
        summed={name: step * float(each.sum()) for name, each in found.items()},
    )
