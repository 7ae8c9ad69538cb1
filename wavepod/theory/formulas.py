"""Data error formulas and bounds from a POD's eigenvalues and modes. All values are squared norms.

Numbers of lemmas and theorems are those of Janes and Singler, arXiv 2309.03375.
"""

from dataclasses import dataclass

import numpy as np

from wavepod.pod.engine import BLOCK, Basis
from wavepod.pod.kinds import SnapshotRule
from wavepod.pod.product import InnerProduct
from wavepod.runtime.parallel import total
from wavepod.theory.projections import Projection

# The data and the modes are taken to be exact to this part of each entry, so no bound falls to zero.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Bounds:
    """Upper bounds, or their constants, with the keys of `ProjectionErrors`.

    A key is absent where the kind has no constant that is independent of Δt.
    """

    data: float
    pointwise: dict[str, float]
    summed: dict[str, float]

    def times(self, factor: float) -> "Bounds":
        pointwise, summed = ({key: factor * each[key] for key in each} for each in (self.pointwise, self.summed))
        return Bounds(factor * self.data, pointwise, summed)


def tail(basis: Basis, projection: Projection, norm: InnerProduct) -> float:
    """Σ_{k>r} λₖ ‖φₖ − πφₖ‖², for a projection π on the first r modes φₖ, with λₖ = σₖ².

    It equals the data error Σ γⱼ ‖wʲ − πwʲ‖² over the vectors w and weights γ of any kind of POD: Lemma 2.1 for
    `standard`, 2.2 for `dq` and 3.2 for `ddq`. For the POD's own projection it is Σ λₖ ‖φₖ‖², and in the POD's
    own norm Σ λₖ. It lacks what the stream threw away, which `tail_bound` adds.
    """
    found = 0.0
    for start in range(len(projection.vectors), len(basis.modes), BLOCK):
        rows = slice(start, start + BLOCK)
        found += basis.singular_values[rows] ** 2 @ norm.squared_norms(projection.rest(basis.modes[rows]))
    return float(found)


def tail_bound(basis: Basis, projection: Projection, norm: InnerProduct) -> float:
    """(√tail + √δ)² ≥ the data error, where δ bounds Σ‖x − πx‖² over the parts x that the stream threw away.

    If π is orthogonal in `norm`, ‖x − πx‖ ≤ ‖x‖. If it is orthogonal in another norm ‖·‖ₚ, then
    ‖x − πx‖ ≤ ‖x‖ + s ‖x‖ₚ, where s is the largest ratio of the two norms in the span of the r modes.
    """
    unresolved = _unresolved(basis, norm)
    if projection.product.matrix is not norm.matrix:
        unresolved += projection.stretch(norm) * _unresolved(basis, projection.product)
    return (max(tail(basis, projection, norm), 0) ** 0.5 + unresolved) ** 2


def _unresolved(basis: Basis, norm: InnerProduct) -> float:
    size = np.einsum("k,kj,kj,j->", basis.singular_values**2, basis.modes, basis.modes, norm.majorant)
    return basis.discarded_in(norm) ** 0.5 + _ROUNDING * float(total(norm.comm, np.array([size]))[0]) ** 0.5


def constants(rule: SnapshotRule, duration: float) -> Bounds:
    """The C in maxₙ ‖·‖² ≤ C · tail and Σₙ Δt ‖·‖² ≤ C · tail, over a training interval of length T.

                maxₙ states   maxₙ averages  maxₙ velocities  Σ states
    standard    none          none           none             1
    dq          2 max(T, 1)   2 max(T, 1)    none             4 max(T², T)   Theorem 2.4, Corollary 2.5
    ddq         3 max(T³, 1)  3 max(T³, 1)   2 max(T, 1)      6 max(T⁴, T)   Lemma 3.4, Theorem 3.5, Corollary 3.6
    blended     1 + Δt²/4τ²   1              1/τ²             2T (1 + Δt²/4τ²)

    For `blended`, the energy identity of τ²∂∂z + 2τ∂z̄ + ẑ = w gives τ²‖∂⁻zⁿ‖² + ‖z̄ⁿ‖² ≤ the data error, and both
    zⁿ and zⁿ⁻¹ are z̄ⁿ ± Δt/2 ∂⁻zⁿ. The sum over the N states is at most NΔt ≤ 2T times their maximum, and one
    over averages or velocities at most T times theirs. The velocities are among the vectors of `dq`, so their sum
    has C = 1. A centred velocity is a mean of two velocities, and shares their constants.
    """
    first, second = 2 * max(duration, 1), 3 * max(duration**3, 1)
    pointwise: dict[str, float] = {
        "standard": {},
        "dq": {"states": first, "averages": first},
        "ddq": {"states": second, "averages": second, "velocities": first},
        "blended": {"states": 1 + (rule.step / (2 * rule.tau)) ** 2, "averages": 1.0, "velocities": rule.tau**-2},
    }[rule.kind]
    summed = {name: (2 if name == "states" else 1) * duration * each for name, each in pointwise.items()}
    summed |= {"standard": {"states": 1.0, "averages": 1.0}, "dq": {"velocities": 1.0}}.get(rule.kind, {})
    for found in (pointwise, summed):
        if "velocities" in found:
            found["centred_velocities"] = found["velocities"]
    return Bounds(1.0, pointwise, summed)


def bounds(basis: Basis, rule: SnapshotRule, duration: float, projection: Projection, norm: InnerProduct) -> Bounds:
    """`constants` times `tail_bound`. They hold for any projection and norm, and for a truncated stream."""
    return constants(rule, duration).times(tail_bound(basis, projection, norm))
