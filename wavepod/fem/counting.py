"""How many natural frequencies a problem has below one, by Weyl's law."""

import numpy as np

from wavepod.fem.discretisation import Discretisation
from wavepod.full.model import FullModel


def natural_frequencies_below(full: FullModel, frequency: float) -> float:
    """To two digits, so that it is the same on any number of ranks. The boundary adds some, or takes some away."""
    discrete: Discretisation = full.discretisation
    geometry, values = discrete.domain.geometry, full.structure.values()
    speeds = discrete.slowest.at(geometry.midpoints, values)
    waves = np.divide(frequency, speeds, out=np.zeros(len(speeds)), where=speeds > 0)  # in a unit of length
    count = (2, np.pi, 4 * np.pi / 3)[full.dimension - 1] * geometry.measures @ waves.clip(max=1e90) ** full.dimension
    return float(f"{full.comm.allreduce(count):.2g}")
