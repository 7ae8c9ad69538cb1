"""What is doubtful about a wall's data, once the signals' band and the fluid are known."""

import numpy as np

from wavepod.errors import InputError
from wavepod.names import shorten
from wavepod.system.filters.band import Band
from wavepod.system.filters.walls import Wall, fault_of

AIR_SPEEDS = (325.0, 355.0)  # from −10 to 40 °C
_LEAST_IMPEDANCE = 40.0  # Pa s/m, a tenth of air's


def wall_doubts(wall: Wall, band: Band, speed: float) -> list[str]:
    """Warnings. A bad row is an error within an octave of the band's core, and is left out further away."""
    file = f"{wall.file}: " if wall.file else ""
    for frequency, value in wall.bad_rows:
        if band.core[0] / 2 <= frequency <= 2 * band.core[1]:
            raise InputError(f"{file}{fault_of(wall.kind, value, frequency)}")
    doubts = list(wall.warnings)
    if wall.bad_rows:
        rows = shorten(", ".join(f"{frequency:g}" for frequency, _ in wall.bad_rows))
        frequency, value = wall.bad_rows[0]
        cause = fault_of(wall.kind, value, frequency)
        doubts.append(f"its rows at {rows} Hz, far from the signals' frequencies, were left out: {cause}")
    in_si = wall.units == "SI" or (wall.units is None and AIR_SPEEDS[0] <= speed <= AIR_SPEEDS[1])
    typical = np.median(np.abs(wall.values))
    if wall.kind == "impedance" and not wall.normalised and in_si and typical < _LEAST_IMPEDANCE:
        doubts.append(
            f"an impedance of {typical:.3g} Pa s/m is far below air's 412, so the wall is nearly a pressure release. "
            "If it is Z/ρc or in kPa s/m, say so in the table's titles, or multiply it out"
        )
    return [file + text for text in doubts]
