"""Finding the fewest modes that are enough."""

import math
from collections.abc import Callable


def fewest_below(figure: Callable[[int], float], target: float, low: int, high: int, close: int = 1) -> int:
    """A count in (low, high] whose figure is within the target, while that of one at most `close` fewer is not.

    It is `high` if none that is tried passes. The figure falls with the modes only on the whole, so a lucky smaller
    count may be missed.
    """
    excesses: dict[int, float] = {}  # the logarithms of the figures over the target
    # After a count that failed, the answer is usually near.
    stride = 2 * close if low else high
    while high - low > close:
        share = 0.5
        if low in excesses and high in excesses:
            share = min(max(excesses[low] / (excesses[low] - excesses[high]), 0.15), 0.85)
        count = low + min(max(round(share * (high - low)), 1), high - low - 1, stride)
        found = figure(count)
        # Rounded, so that the same counts are tried on any number of ranks.
        excess = round(math.log(min(max(found / target, 1e-9), 1e9)), 2)
        if found <= target:
            high, excesses[count] = count, min(excess, -0.01)
        else:
            low, excesses[count], stride = count, max(excess, 0.01), 3 * stride
    return high
