"""What the receivers record."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavepod.names import match_name
from wavepod.runtime.files import PathLike
from wavepod.tables.table import write_table

# What a receiver may record, by the order of its derivative in time.
QUANTITIES = ("displacement", "velocity", "acceleration")


def quantities_of(columns: Sequence[str], orders: Sequence[int]) -> dict[str, dict[str, str]]:
    """The entry of summary.json, where some column is not the field itself."""
    named = {name: QUANTITIES[order] for name, order in zip(columns, orders, strict=False)}
    return {"quantities": named} if named else {}


def distance(ours: np.ndarray, theirs: np.ndarray) -> float | None:
    """The relative 2-norm over the times that both have. None where theirs are silent."""
    count = min(len(ours), len(theirs))
    size = np.linalg.norm(theirs[:count])
    return float(np.linalg.norm(ours[:count] - theirs[:count]) / size) if size > 0 else None


@dataclass(frozen=True)
class Traces:
    """Receiver values. `traces["name"]` is one receiver's.

    Args:
        times: The sample times.
        names: The receivers' names.
        values: A row for each time, and a column for each receiver.
        unit: The field's: "Pa" for pressure, or "m" for a displacement in SI. Plots then say it.
        orders: For each column, 0 for the field, 1 for its velocity and 2 for its acceleration. By default all are 0.
    """

    times: np.ndarray
    names: tuple[str, ...]
    values: np.ndarray
    unit: str = ""
    orders: tuple[int, ...] = ()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[:, self.names.index(match_name(name, self.names, "receiver"))]

    def distance_to(self, reference: "Traces") -> float | None:
        """The relative 2-norm of the difference over all receivers. None where the reference is silent."""
        return distance(self.values, reference.values)

    def write_csv(self, path: PathLike) -> None:
        """Write a column of times, and one for each receiver.

        Args:
            path: The file.
        """
        write_table(Path(path), ("t", *self.names), np.column_stack([self.times, self.values]))
