"""Which of many boxes hold a point: a tree of bounding boxes, searched for all points at once."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

_BRANCHES = 4
_PAIRS_AT_ONCE = 2**14


class BoxTree:
    """Boxes and not balls, since a ball round a thin cell holds thousands of its neighbours."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        # A k-d tree's order puts boxes that are near each other in adjacent rows.
        self._order = cKDTree(low + high, leafsize=_BRANCHES, balanced_tree=False, compact_nodes=False).indices
        # Upper bounds are negated, so that one minimum joins two boxes and one comparison tests a point.
        bounds = np.vstack([low.T, -high.T]).take(self._order, axis=1)
        self._levels: list[np.ndarray] = []  # from the root: (bounds, parents, branches)
        while not self._levels or bounds.shape[1] > 1:
            padded = np.pad(bounds, ((0, 0), (0, -bounds.shape[1] % _BRANCHES)), constant_values=np.inf)
            self._levels.insert(0, np.ascontiguousarray(padded).reshape(len(bounds), -1, _BRANCHES))
            bounds = np.minimum.reduce([padded[:, branch::_BRANCHES] for branch in range(_BRANCHES)])

    def holding(self, points: np.ndarray, margins: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rows of the points, and of the boxes that are within their margins, a batch of pairs at a time."""
        limits = np.ascontiguousarray(np.vstack([points.T, -points.T]) + margins)
        pending: list[tuple[int, np.ndarray, np.ndarray]] = [
            (0, np.arange(len(points)), np.zeros(len(points), dtype=np.int64))
        ]
        while pending:
            level, rows, boxes = pending.pop()
            if len(rows) > _PAIRS_AT_ONCE:
                half = len(rows) // 2
                pending += [(level, rows[:half], boxes[:half]), (level, rows[half:], boxes[half:])]
            elif level == len(self._levels):
                yield rows, self._order[boxes]
            else:
                within = self._levels[level].take(boxes, axis=1) <= limits.take(rows, axis=1)[..., None]
                pair, branch = np.divmod(np.flatnonzero(within.all(axis=0)), _BRANCHES)
                pending.append((level + 1, rows[pair], _BRANCHES * boxes[pair] + branch))
