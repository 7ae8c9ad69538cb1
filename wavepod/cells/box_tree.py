"""Which of many boxes are near each of many points. SciPy's trees take longer to load than this takes to search."""

from collections.abc import Iterator

import numpy as np

_CHILDREN = 4
_PAIRS_AT_ONCE = 2**14


class BoxTree:
    """The boxes lie along Morton's curve, and each few neighbours on it share a box of the level above."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        self._order = np.argsort(_morton_codes((low + high) / 2), kind="stable")
        # With the high corner negated, a minimum joins boxes, and one subtraction gives the gaps on all six sides.
        sides = np.hstack([low, -high])[self._order]
        self._levels: list[np.ndarray] = []
        while not self._levels or len(sides) > 1:
            padded = np.vstack([sides, np.full((-len(sides) % _CHILDREN, 6), np.inf)])
            self._levels.append(padded.reshape(-1, _CHILDREN, 6))
            sides = self._levels[-1].min(axis=1)

    def pairs(self, points: np.ndarray, reaches: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """In batches, the rows of the points and the numbers of the boxes that are within their reach."""
        both = np.hstack([points, -points])

        def descend(level: int, rows: np.ndarray, boxes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for start in range(0, len(rows), _PAIRS_AT_ONCE):
                own, parents = rows[start : start + _PAIRS_AT_ONCE], boxes[start : start + _PAIRS_AT_ONCE]
                gaps = self._levels[level].take(parents, axis=0)
                gaps -= both.take(own, axis=0)[:, None]
                np.maximum(gaps, 0, out=gaps)
                kept, child = np.nonzero(np.einsum("pcx,pcx->pc", gaps, gaps) <= reaches[own, None] ** 2)
                children = _CHILDREN * parents[kept] + child
                if level:
                    yield from descend(level - 1, own[kept], children)
                else:
                    yield own[kept], self._order[children]

        return descend(len(self._levels) - 1, np.arange(len(points)), np.zeros(len(points), dtype=int))


def _morton_codes(points: np.ndarray) -> np.ndarray:
    """Each coordinate as 21 bits, interleaved."""
    offsets = points - points.min(axis=0)
    bits = (offsets / (offsets.max() or 1) * (2**21 - 1)).astype(np.int64)
    masks = 0x1F00000000FFFF, 0x1F0000FF0000FF, 0x100F00F00F00F00F, 0x10C30C30C30C30C3, 0x1249249249249249
    for shift, mask in zip((32, 16, 8, 4, 2), masks, strict=True):
        bits = (bits | bits << shift) & mask
    return bits[:, 0] | bits[:, 1] << 1 | bits[:, 2] << 2
