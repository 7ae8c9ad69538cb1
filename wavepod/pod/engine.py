"""POD of a stream of vectors by SLEPc on small Gram matrices. No rank holds the stream or a whole mode.

Neighbouring snapshots are nearly dependent, so each block is first mixed down to a few rows through its own Gram
matrix, and the rows of several blocks once more. Only those meet the basis so far. An SVD of their coefficients then
rotates the basis into the modes.
"""

from dataclasses import dataclass

import numpy as np

from wavepod.pod.mixing import Mixer
from wavepod.pod.product import InnerProduct, singular_pairs, with_fixed_signs
from wavepod.pod.span import Span, widened
from wavepod.runtime.parallel import on_root, total
from wavepod.runtime.sparse import noise

BLOCK = 64
_LONG_VECTORS = 1e6  # entries
# With a wanted number of modes r, singular values are resolved down to this part of σ_r.
_BELOW_LAST_MODE = 1e-3


def block_for(size: int) -> int:
    """How many vectors of this size to work on at once. A few such blocks are the most of a large POD's memory."""
    return BLOCK if size < _LONG_VECTORS else BLOCK // 4


@dataclass(frozen=True)
class PodAccuracy:
    count: int  # of the vectors to come, among which the allowed loss is shared
    cutoff: float  # the least σ/σ₁ to resolve
    cap: int  # the most modes to keep
    modes: int | None = None  # how many are wanted, where that is known
    precision: float = 4e-15  # of the vectors, relative to their own size
    floor: float = 0.0  # singular values below this are the data's own noise
    measures_loss: bool = True  # Without it `Basis.discarded` is an estimate, not a bound, and mixing is quicker.
    block: int = BLOCK


@dataclass(frozen=True)
class Basis:
    """POD modes, a row each, orthonormal in `product`."""

    modes: np.ndarray
    singular_values: np.ndarray
    rank: int  # how many of them are above the cutoff and the noise
    capped: bool  # whether resolved modes were thrown away for lack of room
    product: InnerProduct
    discarded: np.ndarray  # in each column, the sum of squares of all that the stream threw away

    def discarded_in(self, norm: InnerProduct) -> float:
        """δ such that, for the projection Π on any leading modes, Σ‖(1 − Π)w‖² ≤ (√tail + √δ)².

        The stream drops whole combinations of vectors and parts of others. Squares add within each of the two
        sorts, and the factor 2 covers their cross term. δ is measured in `norm`, and before any projection: one
        that is not orthogonal in `norm` multiplies it by ‖1 − Π‖².
        """
        return 2 * float(total(norm.comm, np.array([norm.majorant @ self.discarded]))[0])


class GramStream:
    """Takes blocks of weighted vectors, and gives their POD at any time."""

    def __init__(self, product: InnerProduct, accuracy: PodAccuracy) -> None:
        self._product, self._accuracy = product, accuracy
        self._block = accuracy.block
        self._batch = self._block * 3 // 4  # Mixed rows go on to the next stage when there are this many.
        self._room = accuracy.cap + max(self._block // 2, accuracy.cap // 4)
        self._span = Span(product, self._room + 2 * self._block)
        self._mixer, self._second_mixer = (Mixer(product, accuracy.precision, accuracy.measures_loss) for _ in range(2))
        self._mixed: list[np.ndarray] = []  # once
        self._waiting: list[np.ndarray] = []  # to meet the basis
        self._coefficients = np.zeros((0, 0))  # has the data's Gram matrix in the span, in few rows
        self._discarded = np.zeros(len(product.labels))
        self._largest = self._last_wanted = self._noise = 0.0  # lower bounds of σ₁ and σ_r; the rows' rounding
        self._past_cap = 0.0  # the largest singular value that the cap has cost; smaller ones would not stay
        self._absorbed, self._next_review = 0, 1

    def add(self, vectors: np.ndarray, scale: float = 1.0) -> None:
        """Take the rows of `vectors`, times `scale`."""
        for start in range(0, len(vectors), self._block):
            rows = vectors[start : start + self._block]
            self._largest = max(self._largest, scale * abs(self._product.squared_norms(rows[-1:])[0]) ** 0.5)
            self._noise *= bool(self._mixed or self._waiting)
            self._mixed.append(self._mix(self._mixer, rows, scale))
            if _rows_in(self._mixed) >= self._batch:
                self._mix_again()
            if _rows_in(self._waiting) >= self._batch:
                self._absorb_waiting()

    def basis(self) -> Basis:
        """The POD so far. Its modes are the stream's own memory, and change if it goes on."""
        self._mix_again()
        self._absorb_waiting()
        values = self._review(final=True)
        rank = int(np.sum(values >= self._resolved))
        modes = self._span.vectors
        return Basis(modes, values, rank, self._past_cap > self._resolved, self._product, self._discarded.copy())

    @property
    def _resolved(self) -> float:
        accuracy = self._accuracy
        return max(accuracy.cutoff * self._largest, _BELOW_LAST_MODE * self._last_wanted, accuracy.floor)

    @property
    def _threshold(self) -> float:
        return max(self._wanted_threshold, 0.5 * self._past_cap)

    @property
    def _wanted_threshold(self) -> float:
        """What one block may lose. All losses together then stay under a tenth of what is resolved."""
        share = min(1.0, self._block / self._accuracy.count) ** 0.5
        return max(0.1 * share * self._resolved, share * self._accuracy.floor, self._noise)

    def _mix(self, mixer: Mixer, rows: np.ndarray, scale: float) -> np.ndarray:
        mixed, squares, rounding = mixer.mix_down(rows, self._threshold / scale)
        mixed *= scale
        self._discarded += scale**2 * squares
        self._noise = max(self._noise, scale * rounding)
        return mixed

    def _mix_again(self) -> None:
        """It pays for long vectors, if several blocks have shrunk."""
        batch, self._mixed = self._mixed, []
        if len(batch) > 2 and _rows_in(batch) and self._second_mixer.samples:
            batch = [self._mix(self._second_mixer, np.concatenate(batch), 1.0)]
        if _rows_in(self._waiting + batch) > 2 * self._block:  # more than the span has room for
            self._absorb_waiting()
        self._waiting += batch

    def _absorb_waiting(self) -> None:
        if not self._waiting:
            return
        rows, self._waiting = np.concatenate(self._waiting), []
        coefficients = self._span.absorb(rows, self._threshold) if len(rows) else np.zeros((0, self._span.size))
        self._discarded += np.einsum("ij,ij->j", rows, rows)
        self._coefficients = np.vstack([widened(self._coefficients, self._span.size), coefficients])
        self._absorbed += 1
        too_tall = len(self._coefficients) > 4 * (self._span.size + BLOCK)
        if self._absorbed >= self._next_review or self._span.size > self._room or too_tall:
            self._review(final=False)

    def _review(self, final: bool) -> np.ndarray:
        """Find the singular values, and rotate into the modes if that frees room or the modes are asked for."""
        accuracy, size = self._accuracy, self._span.size
        self._next_review = 2 * self._absorbed
        if size == 0:
            self._coefficients = np.zeros((0, 0))
            return np.zeros(0)
        values, directions = on_root(self._product.comm, lambda: singular_pairs(self._coefficients))
        self._largest = max(self._largest, values[0])
        if accuracy.modes is not None and accuracy.modes <= len(values):
            self._last_wanted = values[accuracy.modes - 1]
        self._coefficients = values[:, None] * directions
        keep = int(
            np.sum(values > (max(0.1 * self._resolved, self._wanted_threshold) if final else self._wanted_threshold))
        )
        if keep > accuracy.cap and (final or size > self._room):
            keep, self._past_cap = accuracy.cap, max(self._past_cap, values[accuracy.cap])
        if final or keep < 0.8 * size or size > self._room:
            self._rotate(values, directions, keep)
        return values[:keep]

    def _rotate(self, values: np.ndarray, directions: np.ndarray, keep: int) -> None:
        probe = total(self._product.comm, self._span.vectors @ noise(self._product.labels)[0])
        kept = with_fixed_signs(directions[:keep], probe)
        self._discarded += self._span.rotate(kept, values[keep:, None] * directions[keep:])
        self._coefficients = np.diag(values[:keep])


def _rows_in(blocks: list[np.ndarray]) -> int:
    return sum(map(len, blocks))


def within_rank(wanted: int, rank: int, warnings: list[str]) -> int:
    """How many of the wanted modes can be given. It warns if that is not all."""
    if wanted > rank:
        warnings.append(
            f"{wanted} modes were asked for, but the data's numerical rank is {rank} at this cutoff: "
            f"the rest would be noise, so {rank} are kept"
        )
    return min(wanted, rank)
