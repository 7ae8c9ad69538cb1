"""The frequencies in a problem, the time step that suits them, and whether mesh and step resolve them."""

import math
from collections.abc import Iterable

import numpy as np

from wavepod.full.model import FullModel
from wavepod.limits import MAX_STEPS
from wavepod.runtime.parallel import total
from wavepod.system.scenario import Scenario
from wavepod.system.signal import Signal

# Below these, the phase is off by several per cent in every period.
_FEWEST_STEPS_PER_PERIOD = 10
_FEWEST_POINTS_LINEAR, _FEWEST_POINTS_HIGHER = 6, 4
_STEPS_PER_PERIOD = 40


def highest_frequency(signals: Iterable[Signal], end: float, samples: int) -> float:
    """The frequency below which every signal has 99% of its energy."""
    highest = 0.0
    for signal in signals:
        values = signal((np.arange(samples) + 0.5) * end / samples)
        if not np.ptp(values) > 0:
            continue
        # Mirrored, so that the ends make no jump.
        power = np.abs(np.fft.rfft(np.concatenate([values, values[::-1]]) / np.abs(values).max())[1:]) ** 2
        highest = max(highest, (1 + int(np.searchsorted(np.cumsum(power), 0.99 * power.sum()))) / (2 * end))
    return highest


def choose_step(crossing: float, signals: Iterable[Signal], end: float) -> float:
    """Half the time that a wave takes from node to node, or less where the signals ask for it.

    A signal with a jump has no highest frequency, so signals shorten the step by a factor of 4 at most.
    """
    step = crossing / 2
    samples = int(min(4 * end / step + 1024, 2**22))
    if frequency := highest_frequency(signals, end, samples):
        step = float(np.clip(1 / (_STEPS_PER_PERIOD * frequency), step / 4, step))
    steps = max(100.0, end / step)
    # Two digits, so that rounding in the sums over the ranks can't change it.
    unit = 10 ** (math.floor(math.log10(steps)) - 1)
    return end / min(math.ceil(steps / unit - 1e-6) * unit, 10 * MAX_STEPS)


def initial_frequency(model: FullModel, scenario: Scenario) -> float:
    """ω with ω² = uᵀKu / uᵀMu, for the initial displacement or, without one, the initial velocity."""
    if not model.has_initial_data:
        return 0.0
    own = len(model.initial)
    stiffness = model.stiffness_at(scenario)
    fields = model.per_mass(model.initial) if model.spectral else model.start_vectors[:own]
    for weights in scenario.start:
        vector = (weights[:own] @ fields)[None]
        products = [float(vector[0] @ matrix.times(vector)[0]) for matrix in (stiffness, model.mass)]
        elastic, inertial = total(model.comm, np.array(products))
        if inertial > 0:
            return math.sqrt(max(elastic, 0) / inertial)
    return 0.0


def typical_frequency(model: FullModel, scenario: Scenario) -> float:
    """An angular frequency that is known before the run: the initial data's, or a signal's RMS one."""
    found = [initial_frequency(model, scenario)]
    sources = [name is not None for name, _ in model.structure.loads]
    for values in (*scenario.loads.T[sources], *scenario.lifts.T):
        if values.any():
            values = values / np.abs(values).max()
            found.append(float(np.linalg.norm(np.diff(values)) / np.linalg.norm(values)) / scenario.step)
    return max(found)


def assess(model: FullModel, slowest_crossing: float) -> dict[str, float | None]:
    """The points per wavelength in the coarsest cell and the steps per period."""
    structure, scenario = model.structure, model.structure.scenario()
    samples = min(4 * len(scenario.times), 2**22)
    driven = highest_frequency(structure.signals.values(), structure.end, samples)
    frequency = max(driven, initial_frequency(model, scenario) / (2 * math.pi))
    if frequency * structure.end < 1e-6:
        return {"frequency": 0.0, "points_per_wavelength": None, "steps_per_period": None}
    points, steps = 1 / (frequency * slowest_crossing), 1 / (frequency * structure.step)
    return {"frequency": frequency, "points_per_wavelength": points, "steps_per_period": steps}


def waves_pass(model: FullModel) -> bool:
    """Whether the band has far more natural frequencies than the run can tell apart. Otherwise the waves ring."""
    resolution = model.description.get("resolution", {})
    return resolution.get("natural_frequencies", 0) > 4 * resolution.get("frequency", 0) * model.structure.end


def resolution_warnings(model: FullModel) -> list[str]:
    """Rules of thumb, for where the error of the traces can't be estimated."""
    resolution = model.description.get("resolution")
    if model.problem is None or not resolution or not resolution["frequency"]:
        return []
    frequency, points, steps = (resolution[key] for key in ("frequency", "points_per_wavelength", "steps_per_period"))
    degree = model.problem.mesh.degree
    fewest = _FEWEST_POINTS_LINEAR if degree == 1 else _FEWEST_POINTS_HIGHER
    warnings = []
    if points < fewest:
        warnings.append(
            f"the mesh has only {points:.2g} points per wavelength at frequency {frequency:.3g}, "
            f"and needs {fewest} or more: raise mesh.degree or mesh.refine"
        )
    if steps < _FEWEST_STEPS_PER_PERIOD:
        warnings.append(
            f"there are only {steps:.2g} steps per period at frequency {frequency:.3g}, "
            f"and {_FEWEST_STEPS_PER_PERIOD} or more are needed: lower time.step"
        )
    return warnings
