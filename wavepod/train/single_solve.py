"""Training without parameter ranges: one solve, and the true error decides the number of modes."""

import functools
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from wavepod.full.model import FullModel
from wavepod.full.solution import Recording, Solution
from wavepod.pod.engine import within_rank
from wavepod.problem.schema import Reduction
from wavepod.rom.contents import Origin
from wavepod.rom.operators import Operators
from wavepod.runtime.parallel import on_root
from wavepod.system.scenario import Scenario
from wavepod.train.certificate import Certifier, affordable_rich_modes
from wavepod.train.mode_count import fewest_modes
from wavepod.train.projection import mass_orthonormal, project
from wavepod.train.result import TrainingResult, origin_of, reduced_model
from wavepod.train.sketch import SolutionSketch, is_trusted
from wavepod.train.snapshot_pod import FINEST_CUTOFF, MOST_MODES, SnapshotPod
from wavepod.train.true_error import Chunk, Error, resolve, true_errors

# Up to this many unknowns times steps, the true error always comes from a second solve.
_QUICK_SOLVE = 1e7
# Up to this many coordinates of a second solve are kept. Past it, each round of the search solves again.
_MOST_KEPT = 2**26


@dataclass(frozen=True)
class _Attempt:
    count: int
    modes: np.ndarray  # of the rich model
    rich: Operators
    origin: Origin
    checked: tuple[Solution, Error] | None
    capped: bool
    pod_seconds: float
    warnings: list[str]

    @property
    def error(self) -> float:
        return self.checked[1].relative_energy if self.checked else 0.0


def train_once(full: FullModel, settings: Reduction, frames: int, check: bool = True) -> TrainingResult:
    """Only a given number of modes can do without the `check`."""
    tolerance = settings.tolerance or np.inf
    cutoff = FINEST_CUTOFF if settings.modes else float(np.clip(1e-4 * tolerance, 1e-13, 1e-6))
    attempt = _attempt(full, settings, cutoff, frames, check)
    missed = attempt.error > tolerance
    if missed and not (attempt.capped or settings.train_until or settings.cutoff) and cutoff > 1e-11:
        # Singular values in L² can be a poor guide to the energy, as under a large constant offset.
        attempt = _attempt(full, settings, 1e-12, frames, check)
        missed = attempt.error > tolerance
    if missed:
        why = "raise reduction.max_modes" if attempt.capped else "the training data hold no more"
        attempt.warnings.append(
            f"the tolerance {tolerance:g} was not reached: the best model, on {attempt.count} modes, "
            f"has a relative energy error of {attempt.error:.3g} ({why})"
        )
    start = time.perf_counter()
    certificate = Certifier(full).certify(attempt.modes, attempt.rich)
    model = reduced_model(full, attempt.count, attempt.modes, attempt.rich, certificate, attempt.origin)
    seconds = {"pod": attempt.pod_seconds, "certificate": time.perf_counter() - start}
    return TrainingResult(model, not missed, seconds, attempt.warnings, checked=attempt.checked)


def _attempt(full: FullModel, settings: Reduction, cutoff: float, frames: int, check: bool) -> _Attempt:
    scenario = full.structure.scenario()
    pod = SnapshotPod(full, settings, cutoff, cap=_cap(full, settings.modes))
    training = pod.scenario()
    whole = check and len(training.times) == len(scenario.times)
    sketch = SolutionSketch(full, scenario) if whole and full.unknowns * len(scenario.times) > _QUICK_SOLVE else None
    recording = Recording(full, training, frames if sketch else 0)
    solution = pod.learn(recording, states=sketch.watch(recording) if sketch else None)
    basis, warnings = pod.basis(), list[str]()
    modes = mass_orthonormal(full, basis)
    operators = project(full, modes)
    wanted = within_rank(settings.modes, basis.rank, warnings) if settings.modes else None
    choose = functools.partial(_choose, basis.rank, wanted, settings.tolerance or 0, operators, scenario)

    found = None
    if sketch:
        defect = sketch.defect(modes, operators)

        def stand_in() -> Iterable[Chunk]:
            return (Chunk(coordinates, None) for coordinates in operators.coordinates(scenario))

        found = on_root(full.comm, lambda: choose(stand_in, defect[1]))
        found = found if is_trusted(defect, found[1]) else None
    if found is None and check:
        second = _SecondSolve(full, scenario, modes, frames)
        found = choose(second.chunks, 0)
        solution = second.solution
    count, checked = (found[0], (solution, found[1])) if found else (wanted or basis.rank, None)
    rich = max(count, min(len(modes), count + max(200, min(2 * count, 400)), affordable_rich_modes(full)))
    origin = origin_of(pod, basis)
    kept, seconds = modes[:rich].copy(), pod.seconds
    return _Attempt(count, kept, operators.leading(rich), origin, checked, basis.capped, seconds, warnings)


def _cap(full: FullModel, modes: int | None) -> int:
    """The modes past those that are wanted sharpen the bound. There are more of them where they are cheap."""
    if modes is None:
        return MOST_MODES
    return modes + int(np.clip(1e6 / full.unknowns, modes // 2 + 40, max(3 * modes, 300)))


def _choose(
    rank: int,
    wanted: int | None,
    tolerance: float,
    operators: Operators,
    scenario: Scenario,
    reference: Callable[[], Iterable[Chunk]],
    margin: float,
) -> tuple[int, Error]:
    """The number of modes and its error. `margin` is how far off the reference may be in √E."""
    errors: dict[int, Error] = {}

    def passes(counts: list[int]) -> list[bool]:
        errors.update(zip(counts, true_errors(reference(), operators, scenario, counts), strict=True))
        largest = errors[counts[0]].solution_energy.max()
        return [errors[count].energy.max() + margin <= tolerance * largest for count in counts]

    count = wanted or fewest_modes(passes, 0, rank)
    if count not in errors and not passes([count])[0] and not wanted:
        count = min(errors, key=lambda each: errors[each].relative_energy)
    return count, errors[count]


class _SecondSolve:
    def __init__(self, full: FullModel, scenario: Scenario, modes: np.ndarray, frames: int) -> None:
        self._full, self._scenario, self._modes, self._frames = full, scenario, modes, frames
        self._kept: list[Chunk] | None = None

    def chunks(self) -> Iterable[Chunk]:
        if self._kept is not None:
            return self._kept
        self._recording = Recording(self._full, self._scenario, self._frames, "True error")
        chunks = resolve(self._full, self._scenario, self._modes, self._recording)
        if len(self._scenario.times) * len(self._modes) > _MOST_KEPT:
            return chunks
        self._kept = list(chunks)
        return self._kept

    @property
    def solution(self) -> Solution:
        return self._recording.solution()
