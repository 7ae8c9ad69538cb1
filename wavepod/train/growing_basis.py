"""A reduced basis that grows, with its projected operators and a sketch of its residual's terms."""

from functools import partial

import numpy as np
import scipy.sparse

from wavepod.full.model import FullModel
from wavepod.pod.engine import block_for
from wavepod.pod.product import panels, with_fixed_signs
from wavepod.pod.span import TRUSTED, Span
from wavepod.rom.operators import Operators
from wavepod.rom.residual import Terms, along_modes, count_terms
from wavepod.runtime.parallel import on_root, total
from wavepod.runtime.sparse import noise
from wavepod.train.projection import product_of, project
from wavepod.train.trial import SketchedModel, Trial

_SKETCH_ROWS = 400


class GrowingBasis:
    """M-orthonormal modes. A sketch adds a vector's entries, with random signs, into a few hundred sums."""

    def __init__(self, full: FullModel, capacity: int, in_stiffness: bool) -> None:
        """The sketch's norm is near that in M⁻¹, or `in_stiffness` near that in K⁻¹."""
        self._full, self._span = full, Span(product_of(full, full.mass), capacity)
        self._matrices, self._in_stiffness = (*full.damping, *full.stiffness, full.mass), in_stiffness
        self._sketcher = _sketcher(full, in_stiffness)
        self._load_sketches = self._sketch(full.loads)
        self._sketches = np.array([self._sketch(each.times(full.lifts)) for each in self._matrices])
        self._operators = project(full, self.modes)

    @property
    def operators(self) -> Operators:
        """New modes are projected when this is next asked for, in as large blocks as can be."""
        if self._operators.modes < len(self.modes):
            self._extend(self.modes[self._operators.modes :])
        return self._operators

    @property
    def modes(self) -> np.ndarray:
        return self._span.vectors

    @property
    def is_full(self) -> bool:
        return self._span.is_full

    def append(self, modes: np.ndarray) -> None:
        """These are orthonormal already, and keep their order."""
        self._span.append(modes)

    def absorb(self, rows: np.ndarray, threshold: float) -> None:
        """Grow until no direction of `rows` is missed by more than `threshold`. That spoils them."""
        for block in panels(len(rows), 2 * block_for(self._full.mass.size)):
            self._span.absorb(rows[block], threshold)

    def keep(self, directions: np.ndarray) -> None:
        """Shrink to these orthonormal combinations of the modes."""
        self._operators, self._sketches = self._projected(directions)
        self._span.rotate(directions, directions[:0])

    def with_fixed_signs(self, directions: np.ndarray) -> np.ndarray:
        """Those that make the combinations the same on any number of ranks, as the modes themselves are not."""
        return with_fixed_signs(directions, total(self._full.comm, self.modes @ noise(self._full.layout.labels)[0]))

    def sketched(self, directions: np.ndarray | None = None) -> SketchedModel:
        """The model on all modes, or on these combinations of them."""
        operators, sketches = (self.operators, self._sketches) if directions is None else self._projected(directions)
        *of_terms, of_mass = sketches
        terms = np.vstack([self._load_sketches, of_mass[: operators.lifts], *of_terms])
        terms -= along_modes(operators) @ of_mass[operators.lifts :]
        return SketchedModel(operators, Terms.of(terms.T.copy(), operators), self._in_stiffness)

    def leading_residuals(self, trials: list[Trial], count: int) -> np.ndarray:
        """Up to `count` vectors that hold most of the trials' residuals. Each rank brings its own trials."""
        full, comm = self._full, self._full.comm
        gram = sum((each.gram for each in trials), np.zeros((_SKETCH_ROWS, _SKETCH_ROWS)))
        values, directions = on_root(comm, partial(_falling_eigenpairs, total(comm, gram)))
        count = min(count, int(np.sum(values > TRUSTED * values[0])))
        weights = np.zeros((count, count_terms(self.operators)))
        for trial in trials:
            weights += directions[:count] / values[:count, None] @ trial.moments
        weights = total(comm, weights)

        terms, loads = Terms.of(weights, self.operators), len(full.loads)
        of_mass = np.hstack([terms.given[:, loads:], -weights @ along_modes(self.operators)])
        parts = [*terms.damping.swapaxes(0, 1), *terms.stiffness.swapaxes(0, 1), of_mass]
        result, lifts = terms.given[:, :loads] @ full.loads, len(full.lifts)
        for matrix, part in zip(self._matrices, parts, strict=True):
            result += matrix.times(part[:, :lifts] @ full.lifts + part[:, lifts:] @ self.modes)
        result[:, full.fixed] = 0
        return result

    def _projected(self, directions: np.ndarray) -> tuple[Operators, np.ndarray]:
        return self.operators.projected(directions), self.operators.with_lifts(directions) @ self._sketches

    def _extend(self, fresh: np.ndarray) -> None:
        """The operators and the sketches, for the last modes."""
        full, old = self._full, self._operators
        size, known = len(old.mass) + len(fresh), len(old.mass)
        squares = np.zeros((len(self._matrices), size, size))
        squares[:, :known, :known] = [*old.damping, *old.stiffness, old.mass]
        sketches = np.empty((len(self._matrices), len(fresh), _SKETCH_ROWS))
        for matrix, square, sketch in zip(self._matrices, squares, sketches, strict=True):
            # A boundary's term touches few columns, and the modes are orthonormal in M.
            touched = np.flatnonzero(matrix.diagonal)
            used = touched if len(touched) < len(matrix.diagonal) // 4 else slice(None)
            modes = self.modes[: 0 if matrix is full.mass else None, used]
            sketcher, lifts = self._sketcher[:, used] if used is touched else self._sketcher, full.lifts[:, used]
            for block in panels(len(fresh), block_for(full.mass.size)):
                product, rows = matrix.times_at(fresh[block], used), square[known:][block]
                earlier = modes[: known - old.lifts + block.stop]
                sketch[block] = self._sketch(product, sketcher)
                local = np.hstack([product @ lifts.T, product @ earlier.T])
                rows[:, : local.shape[1]] = total(full.comm, local)
        squares = np.tril(squares) + np.tril(squares, -1).mT
        squares[-1, known:, known:] = np.eye(len(fresh))
        heard = np.unique(full.probes.indices)
        on_fresh = [full.loads @ fresh.T, full.start_moments @ fresh.T, full.probes[:, heard] @ fresh[:, heard].T]
        pairs = zip((old.loads, old.start, old.probes), on_fresh, strict=True)
        joined, damped = (np.hstack([before, total(full.comm, new)]) for before, new in pairs), len(full.damping)
        self._operators = Operators(old.lifts, squares[-1], squares[:damped], squares[damped:-1], *joined)
        self._sketches = np.concatenate([self._sketches, sketches], axis=1)

    def _sketch(self, rows: np.ndarray, sketcher: scipy.sparse.csc_matrix | None = None) -> np.ndarray:
        sketcher = self._sketcher if sketcher is None else sketcher
        sums = np.array([sketcher @ row for row in rows]).reshape(len(rows), _SKETCH_ROWS)
        return total(self._full.comm, sums)


def _falling_eigenpairs(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, directions = np.linalg.eigh(gram)
    return values[::-1], directions.T[::-1]


def _sketcher(full: FullModel, in_stiffness: bool) -> scipy.sparse.csc_matrix:
    signs, places = noise(full.layout.labels, 2)
    diagonal = (full.stiffness_at(full.structure.scenario()) if in_stiffness else full.mass).diagonal
    weights = np.sign(signs) / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max(initial=1)))
    weights[full.fixed] = 0
    sums = ((places / 12**0.5 + 0.5) * _SKETCH_ROWS).astype(int) % _SKETCH_ROWS
    return scipy.sparse.csc_matrix((weights, sums, np.arange(len(weights) + 1)), (_SKETCH_ROWS, len(weights)))
