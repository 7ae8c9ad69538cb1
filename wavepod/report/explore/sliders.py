"""The parameters that a page lets vary."""

from dataclasses import dataclass

from wavepod.system.filters.walls import Wall
from wavepod.system.structure import Structure, Values


@dataclass(frozen=True)
class Slider:
    name: str
    value: float  # at which the page opens
    low: float  # as trained
    high: float

    @property
    def ends(self) -> tuple[float, float]:
        """They reach a value that was set outside the range."""
        return min(self.low, self.value), max(self.high, self.value)


def sliders_of(structure: Structure, values: Values) -> list[Slider]:
    return [
        Slider(name, values[name], each.low, each.high)
        for name, each in structure.ranges.items()
        if not isinstance(values[name], Wall)
    ]
