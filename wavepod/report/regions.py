"""The regions of a grid's cells, as numbers."""

import numpy as np

from wavepod.system.fields import Grid


def region_numbers(grid: Grid) -> np.ndarray:
    """Each cell's region, counted from 1, or 0. Where regions overlap the smallest wins, so that all can be seen."""
    numbers = np.zeros(len(grid.cells), dtype=np.int32)
    for number, cells in sorted(enumerate(grid.regions.values(), 1), key=lambda region: -len(region[1])):
        numbers[cells] = number
    return numbers
