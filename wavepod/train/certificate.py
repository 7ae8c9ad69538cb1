"""The offline half of the certificate: everything that its bounds need of the mesh."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wavepod.full.model import FullModel
from wavepod.full.solvers import TOLERANCE, Solver, can_factor
from wavepod.pod.product import ROWS_AT_ONCE, panels, singular_pairs, subtract, with_fixed_signs
from wavepod.pod.span import Span, widened
from wavepod.rom.certificate import Certificate
from wavepod.rom.operators import Operators
from wavepod.rom.residual import Terms, count_terms
from wavepod.rom.rounding import EPSILON, TERM_ACCURACY
from wavepod.runtime.operators import Operator, combine
from wavepod.runtime.parallel import on_root, total
from wavepod.runtime.progress import track
from wavepod.train.budget import MOST_TERMS
from wavepod.train.diagonal_mass import mass_dual
from wavepod.train.projection import product_of

# M is well conditioned, so solving with it to this tolerance raises a bound by about a millionth.
_MASS_TOLERANCE = 1e-8
_MOST_CANONICAL = 1000  # terms


class Certifier:
    """Keeps the two norms' solvers, for one basis after another."""

    def __init__(self, full: FullModel, *, smooth: bool = False, factors: bool = True) -> None:
        """For `smooth` signals the norm in M⁻¹ sharpens nothing, so it is left out where the other can be had.

        That other norm needs `factors`.
        """
        self._full, structure = full, full.structure
        # K at the low end of each range is below K anywhere in it, so one dual norm serves them all.
        self._reference = structure.stiffness_weights({name: each.low for name, each in structure.parameters.items()})
        self._shift = 0.5 / structure.end
        factors, norms = factors and can_factor(full.mass, full.dimension), {}
        self._diagonal = full.spectral and not (smooth and factors)
        if not (full.spectral or (smooth and factors)):
            norms["mass_dual"] = full.mass, _MASS_TOLERANCE
        if factors:
            # The floor keeps the factorisation accurate for a singular K.
            stiffness = combine(full.stiffness, self._reference)
            floor = 1e-10 * stiffness.largest_ratio(full.mass)
            self._shift = max(self._shift, floor**0.5)
            norms["stiffness_dual"] = combine([stiffness, full.mass], [1, self._shift**2]), TOLERANCE
        self._solvers = {
            name: full.solver(norm, MOST_TERMS, batches=True, tolerance=tolerance)
            for name, (norm, tolerance) in norms.items()
        }
        self._scales = np.sqrt(full.mass.diagonal)

    def certify(self, modes: np.ndarray, rich: Operators) -> Certificate:
        full = self._full
        missed = full.start_vectors.copy()
        subtract(missed, rich.start[:, rich.lifts :], modes)
        start = [product_of(full, matrix).gram(missed, missed) for matrix in (full.mass, *full.stiffness)]
        duals = {"mass_dual": mass_dual(full, modes, rich)} if self._diagonal else {}
        if self._solvers:
            coefficients, span = self._expand(modes, rich)
            duals |= {name: self._root(solver, span.vectors) @ coefficients.T for name, solver in self._solvers.items()}
        return Certificate(
            start[0], np.array(start[1:]), self._reference, self._shift, rounding_sizes(full, modes), **duals
        )

    def _expand(self, modes: np.ndarray, rich: Operators) -> tuple[np.ndarray, Span]:
        """The terms' coefficients in a set that is orthonormal once it is scaled by M's diagonal.

        The terms cancel to many digits, half of which their own Gram matrix would lose. That of the set loses none.
        """
        full = self._full
        count = count_terms(rich)
        product = product_of(full, None)
        span, blocks = Span(product, min(count + ROWS_AT_ONCE, full.unknowns)), []
        for terms in track(self._terms(modes, rich), count // ROWS_AT_ONCE + 1, "Residual"):
            terms /= self._scales
            sizes = np.sqrt(product.squared_norms(terms))[:, None]
            terms /= np.where(sizes > 0, sizes, 1)
            blocks.append(span.absorb(terms, TERM_ACCURACY) * sizes)
        return np.vstack([widened(each, span.size) for each in blocks]), span

    def _root(self, solver: Solver, vectors: np.ndarray) -> np.ndarray:
        """T with ‖T c‖ no less than the norm of Σ cᵢ vectorᵢ in the inverse of the solver's matrix."""
        gram, blocks = np.empty((len(vectors), len(vectors))), panels(len(vectors), ROWS_AT_ONCE)
        for rows in track(blocks, len(blocks), "Certificate"):
            gram[rows] = solver.solve_rows(vectors[rows] * self._scales) * self._scales @ vectors.T
        gram = total(self._full.comm, gram)
        return on_root(self._full.comm, lambda: _upper_root((gram + gram.T) / 2, solver.tolerance))

    def _terms(self, modes: np.ndarray, rich: Operators) -> Iterator[np.ndarray]:
        """The residual's terms in the order of `Certificate`, each less its part along M·modes.

        Galerkin's condition makes those parts sum to zero. That removes M times the modes from the list.
        """
        full = self._full
        given = np.vstack([full.loads, full.mass.times(full.lifts)])
        sources: list[tuple[Operator | None, np.ndarray, np.ndarray]] = [
            (None, given, np.vstack([rich.loads, rich.mass[: rich.lifts]]))
        ]
        for term, projected in zip((*full.damping, *full.stiffness), (*rich.damping, *rich.stiffness), strict=True):
            sources += [(term, full.lifts, projected[: rich.lifts]), (term, modes, projected[rich.lifts :])]
        for matrix, vectors, projected in sources:
            for rows in itertools.batched(range(len(vectors)), ROWS_AT_ONCE):
                block = slice(rows[0], rows[-1] + 1)
                terms = vectors[block].copy() if matrix is None else matrix.times(vectors[block])
                terms -= full.mass.times(projected[block, rich.lifts :] @ modes)
                terms[:, full.fixed] = 0
                yield terms


def rounding_sizes(full: FullModel, modes: np.ndarray) -> np.ndarray:
    """For each term A v of the residual, the norm in M⁻¹ of ε |A| |v| and of what the factors may miss of it."""
    # M⁻¹ is a few times the inverse of M's diagonal.
    weights = 4 / full.mass.diagonal
    weights[full.fixed] = 0

    def norms(rows: np.ndarray) -> np.ndarray:
        return np.sqrt(total(full.comm, np.einsum("ij,ij,j->i", rows, rows, weights)))

    sizes = [TERM_ACCURACY * norms(np.vstack([full.loads, full.mass.times(full.lifts)]))]
    blocks = [full.lifts, *(modes[rows] for rows in panels(len(modes), ROWS_AT_ONCE // 8))]
    for matrix in (*full.damping, *full.stiffness):
        # By Cauchy and Schwarz, (|A| |v|)² ≤ d (|A| v²) in each row, where d has the rows' sums of |A|.
        sums = matrix.absolute_times(np.ones((1, len(weights))))
        on_squares = matrix.absolute_times(weights * sums)[0]
        for block in blocks:
            absolute = np.sqrt(total(full.comm, np.einsum("ij,ij,j->i", block, block, on_squares)))
            sizes.append(EPSILON * absolute + TERM_ACCURACY * norms(matrix.times(block)))
    return np.concatenate(sizes)


def _upper_root(gram: np.ndarray, tolerance: float) -> np.ndarray:
    """The Cholesky factor of `gram`, raised by what solves to this tolerance may have missed."""
    margin = tolerance * np.abs(gram).sum(axis=1).max(initial=0) * np.eye(len(gram))
    try:
        return np.linalg.cholesky(gram + margin).T
    except np.linalg.LinAlgError:
        # Rounding was larger than the tolerance, and the least eigenvalue shows by how much.
        return np.linalg.cholesky(gram + margin - 3 * np.linalg.eigvalsh(gram)[0] * np.eye(len(gram))).T


def canonical(certificate: Certificate, full: FullModel, rich: Operators) -> Certificate:
    """The same norms, from factors that depend neither on the ranks nor on what rounding added to a span.

    Large ones would need too long an SVD, and are kept as the triangles that a bound takes.
    """
    if count_terms(rich) > _MOST_CANONICAL:
        triangles: dict[str, Any] = certificate.triangles
        return replace(certificate, **triangles)

    def root(factor: np.ndarray) -> np.ndarray:
        sizes, rows = np.linalg.norm(factor, axis=0), min(factor.shape[1], full.unknowns)
        # A column that is only rounding error must not count as much as the others of its term.
        terms = Terms.of(sizes, rich)
        for by_term in (terms.damping, terms.stiffness):
            np.maximum(by_term, 1e-3 * by_term.max(axis=1, keepdims=True), out=by_term)
        scaled = np.pad(factor / np.where(sizes > 0, sizes, 1), ((0, max(0, rows - len(factor))), (0, 0)))
        values, directions = singular_pairs(scaled)
        if rows == len(sizes):
            return directions.T * values @ directions * sizes
        return values[:, None] * with_fixed_signs(directions) * sizes

    return on_root(full.comm, lambda: certificate.with_duals(root))
