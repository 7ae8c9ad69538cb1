"""How many natural frequencies a problem has below one, by Weyl's law."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wavepod.fem.discretisation import Discretisation
from wavepod.full.model import FullModel


def natural_frequencies_below(full: FullModel, frequency: float, values: Mapping[str, Any] | None = None) -> float:
    """To two digits, so that it is the same on any number of ranks. The boundary adds some, or takes some away."""
    discrete: Discretisation = full.discretisation
    geometry = discrete.domain.geometry
    speeds = discrete.slowest.at(geometry.midpoints, full.structure.values() if values is None else values)
    waves = np.divide(frequency, speeds, out=np.zeros(len(speeds)), where=speeds > 0)  # in a unit of length
    count = (2, np.pi, 4 * np.pi / 3)[full.dimension - 1] * geometry.measures @ waves.clip(max=1e90) ** full.dimension
    return float(f"{full.comm.allreduce(count) * (1 - 1e-9):.2g}")  # A tie, such as 23.5, always goes down.
