"""A quick estimate of a reduced solution's bound, from a random sketch of its residual. It guides the training."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wavepod.rom.operators import Operators, row_products
from wavepod.rom.recurrence import Neighbours
from wavepod.rom.residual import Motion, Motions, ResidualMap, Terms
from wavepod.system.scenario import Scenario

_FOLDS = 4


@dataclass(frozen=True)
class Trial:
    """Of a reduced solution that is scaled to an energy of 1. Sⁿ is the sketch of its residual Rⁿ."""

    estimate: float
    gram: np.ndarray  # Σ Sⁿ Sⁿᵀ
    moments: np.ndarray  # Σ Sⁿ times the weights of the terms of Rⁿ


@dataclass(frozen=True)
class SketchedModel:
    operators: Operators
    sketches: Terms  # a row for each of the sketch's sums
    in_stiffness: bool  # whether their norm is near that in K⁻¹, and not M⁻¹

    def folded(self) -> "SketchedModel":
        """With fewer sums, which still give the residual's size."""
        sums = self.sketches.joined
        folded = sums.reshape(_FOLDS, len(sums) // _FOLDS, -1).sum(axis=0)
        return replace(self, sketches=Terms.of(folded, self.operators))

    def estimate(self, scenario: Scenario) -> float:
        """Of the relative bound."""
        measure = _Measure(self, scenario)
        for _ in measure.chunks():
            pass
        return measure.estimate

    def trial(self, scenario: Scenario) -> Trial:
        """With what is needed to find the residual's leading directions."""
        measure, sums = _Measure(self, scenario), len(self.sketches.given)
        gram, moments = np.zeros((sums, sums)), np.zeros_like(self.sketches.joined)
        for motion, sketch in measure.chunks():
            gram += sketch.T @ sketch
            moments += motion.mixed(sketch.T).weights(scenario).joined
        return Trial(measure.estimate, gram / (measure.energy or 1), moments / (measure.energy or 1))


class _Measure:
    """The certificate's bound follows Σ ‖Rⁿ − Rⁿ⁻¹‖ in K⁻¹, or Σ Δt ‖Rⁿ‖/√2 in M⁻¹."""

    def __init__(self, model: SketchedModel, scenario: Scenario) -> None:
        self._model, self._scenario = model, scenario
        self._sum = self.energy = 0.0

    @property
    def estimate(self) -> float:
        if self.energy > 0:
            return self._sum / self.energy**0.5
        return np.inf if self._sum else 0.0

    def chunks(self) -> Iterator[tuple[Motion, np.ndarray]]:
        """The motion, and the sketch of its residual."""
        basis, scenario = self._model.operators, self._scenario
        motions, sketch_of = Motions(basis, scenario), ResidualMap(self._model.sketches, scenario)
        stiffness, neighbours = basis.stiffness_at(scenario), Neighbours()
        for coordinates in basis.coordinates(scenario):
            motion = motions(coordinates)
            sketch = sketch_of(motion)
            pushes = neighbours.changes(sketch) if self._model.in_stiffness else scenario.step / 2**0.5 * sketch
            self._sum += float(np.sqrt(row_products(pushes, pushes)).sum())
            means, velocities = motion.means[::8], motion.velocities[::8]
            energies = row_products(velocities @ basis.mass, velocities) + row_products(means @ stiffness, means)
            self.energy = max(self.energy, float(energies.max(initial=0)) / 2)
            yield motion, sketch
