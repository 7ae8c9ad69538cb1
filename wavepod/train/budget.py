"""How many modes and solves a training may spend. The defaults rest on sizes alone, and not on the machine."""

from dataclasses import dataclass

from wavepod.full.model import FullModel
from wavepod.problem.schema import Reduction
from wavepod.rom.ranges import ranged_speeds

MOST_MODES, _MOST_WITH_RANGES, _BASIS_BYTES = 1500, 1000, 2e9
# The most terms of the residual, which keeps a bound within seconds and the file within a few hundred MB.
MOST_TERMS = 4000


@dataclass(frozen=True)
class Budget:
    modes: int  # of the rich model
    learnt: int  # of the basis while it grows, or of one solve's POD
    solves: int

    @classmethod
    def of(cls, full: FullModel, settings: Reduction) -> "Budget":
        structure, vectors, wanted = full.structure, affordable_vectors(full), settings.modes or 0
        terms = len(full.damping) + len(full.stiffness)
        # With a diagonal mass, the certificate keeps of each term only the nodes that it touches.
        certifiable = min(MOST_TERMS // terms, vectors if full.spectral else vectors // terms)
        solves = settings.max_solves or 5 + 2 * len(structure.ranges) + 4 * len(ranged_speeds(structure))
        if structure.ranges:
            modes = min(most_modes(full), certifiable, 4 * wanted + 200 if wanted else MOST_MODES)
            modes = settings.max_modes or max(modes, wanted)
            return cls(modes, min(2 * modes, max(vectors, modes), full.unknowns), solves)
        if not wanted:
            modes = settings.max_modes or min(MOST_MODES, vectors)
            return cls(modes, min(modes * 3 // 2, max(vectors, modes), full.unknowns), solves)
        # The modes past those that are wanted sharpen the bound. There are more of them where they are cheap.
        learnt = wanted + int(min(max(1e6 / full.unknowns, wanted // 2 + 40), max(3 * wanted, 300)))
        modes = max(wanted, min(wanted + max(200, min(2 * wanted, 400)), certifiable))
        return cls(modes, settings.max_modes or learnt, solves)


def most_modes(full: FullModel) -> int:
    """By default, on a mesh of any size."""
    if not full.structure.ranges:
        return MOST_MODES
    return min(_MOST_WITH_RANGES, MOST_TERMS // (len(full.damping) + len(full.stiffness)))


def affordable_vectors(full: FullModel) -> int:
    return max(128, int(_BASIS_BYTES / (8 * full.mass.size)))
