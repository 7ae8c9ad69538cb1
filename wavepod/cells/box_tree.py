"""Which of many boxes are near each of many points: a tree of bounding boxes, searched for all points at once."""

from collections.abc import Callable, Iterator

import numpy as np

BRANCHES = 4
_PAIRS_AT_ONCE = 2**14

type _Pairs = Iterator[tuple[np.ndarray, np.ndarray]]


class BoxTree:
    """Boxes and not balls, since a ball round a thin cell holds thousands of its neighbours."""

    def __init__(self, low: np.ndarray, high: np.ndarray, order: np.ndarray | None = None) -> None:
        """`order` puts boxes that are near each other in adjacent rows. Morton's, the default, need not load SciPy."""
        self._order = np.argsort(_morton_codes((low + high) / 2), kind="stable") if order is None else order
        # Upper bounds are negated, so that one minimum joins two boxes and one comparison tests a point.
        bounds = np.vstack([low.T, -high.T]).take(self._order, axis=1)
        self._levels: list[np.ndarray] = []  # from the root: (bounds, parents, branches)
        while not self._levels or bounds.shape[1] > 1:
            padded = np.pad(bounds, ((0, 0), (0, -bounds.shape[1] % BRANCHES)), constant_values=np.inf)
            self._levels.insert(0, np.ascontiguousarray(padded).reshape(len(bounds), -1, BRANCHES))
            bounds = np.minimum.reduce([padded[:, branch::BRANCHES] for branch in range(BRANCHES)])

    def holding(self, points: np.ndarray, margins: np.ndarray) -> _Pairs:
        """In batches, rows of the points, and of the boxes that are within their margins along every axis."""
        limits = np.ascontiguousarray(np.vstack([points.T, -points.T]) + margins)
        return self._search(len(points), lambda bounds, rows: (bounds <= limits.take(rows, axis=1)[..., None]).all(0))

    def pairs(self, points: np.ndarray, reaches: np.ndarray) -> _Pairs:
        """The same for the boxes that are within a distance of them."""
        places = np.ascontiguousarray(np.vstack([points.T, -points.T]))

        def within(bounds: np.ndarray, rows: np.ndarray) -> np.ndarray:
            gaps = np.maximum(bounds - places.take(rows, axis=1)[..., None], 0)
            return np.einsum("xpb,xpb->pb", gaps, gaps) <= reaches[rows, None] ** 2

        return self._search(len(points), within)

    def _search(self, count: int, within: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> _Pairs:
        """`within` tells which branches are near, from their bounds and the points' rows."""
        pending: list[tuple[int, np.ndarray, np.ndarray]] = [(0, np.arange(count), np.zeros(count, dtype=np.int64))]
        while pending:
            level, rows, boxes = pending.pop()
            if len(rows) > _PAIRS_AT_ONCE:
                half = len(rows) // 2
                pending += [(level, rows[:half], boxes[:half]), (level, rows[half:], boxes[half:])]
            elif level == len(self._levels):
                yield rows, self._order[boxes]
            else:
                near = within(self._levels[level].take(boxes, axis=1), rows)
                pair, branch = np.divmod(np.flatnonzero(near), BRANCHES)
                pending.append((level + 1, rows[pair], BRANCHES * boxes[pair] + branch))


def _morton_codes(points: np.ndarray) -> np.ndarray:
    """Each coordinate as 21 bits, interleaved."""
    offsets = points - points.min(axis=0)
    bits = (offsets / (offsets.max() or 1) * (2**21 - 1)).astype(np.int64)
    masks = 0x1F00000000FFFF, 0x1F0000FF0000FF, 0x100F00F00F00F00F, 0x10C30C30C30C30C3, 0x1249249249249249
    for shift, mask in zip((32, 16, 8, 4, 2), masks, strict=True):
        bits = (bits | bits << shift) & mask
    return np.bitwise_or.reduce(bits << np.arange(points.shape[1]), axis=1)
