"""Finding the fewest modes that are enough."""

from collections.abc import Callable

import numpy as np


def fewest_modes(passes: Callable[[list[int]], list[bool]], low: int, high: int, at_once: int = 3) -> int:
    """The count in (low, high] that passes while the one before fails, or `high` if none that is tried passes.

    The error falls with the modes only on the whole, so a lucky smaller count may be missed.
    """
    while high - low > 1:
        counts = sorted({int(each) for each in np.linspace(low, high, at_once + 2).round()} - {low, high})
        for count, passed in zip(counts, passes(counts), strict=True):
            if passed:
                high = count
                break
            low = count
    return high
