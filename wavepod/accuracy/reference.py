"""Traces that stand in for the exact ones: first without the step's error, and then without the mesh's.

A small model is solved again, on other steps and on a finer discretisation. A large one is judged by its defect.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from wavepod.accuracy.adjoint import receiver_states
from wavepod.accuracy.defect import StateSample, projected_traces, traces_of
from wavepod.accuracy.levels import Level, at_level, cost_of, level_of
from wavepod.errors import InputError
from wavepod.full.long_steps import long_step_traces, long_steps_for, on_long_steps
from wavepod.full.model import FullModel
from wavepod.full.solution import Watcher, solve_model
from wavepod.limits import MAX_STEPS
from wavepod.runtime.memory import free_memory
from wavepod.runtime.operators import combine
from wavepod.system.estimate import ErrorEstimate
from wavepod.system.scenario import count_steps
from wavepod.system.traces import distance

# In rough seconds: what a refined reference may take. It sees what a higher degree misses, such as a jump in a cell.
_REFINING = 2.0
# Extrapolation in the step is trusted once two solves are this close.
_ASYMPTOTIC = 0.08
_MOST_SAMPLED, _SUBSTEPS = 1200, 4
# A projected model that is further than this from the model's own traces says nothing of them.
_FAITHFUL = 0.3
# A block of the next degree takes this many bytes, or half of what the model does.
_BLOCK_BYTES = 2e8
# Its rim is not corrected. So it has the first number of cells where memory allows, and never under the second.
_GOOD_BLOCK, _LEAST_BLOCK = 2000, 200
_OUT_OF_MEMORY = 55  # PETSc's code


@dataclass(frozen=True)
class Reference:
    """Each has a row for every `stride`-th step of the model that it judges."""

    exact_in_time: np.ndarray | None = None
    exact: np.ndarray | None = None
    solved: bool = False  # whether `exact` is from a finer solve, and not from the defect
    lacking: str = ""  # why there is no `exact`
    stride: int = 1

    @property
    def mesh_error(self) -> float | None:
        return None if self.exact is None or self.exact_in_time is None else distance(self.exact_in_time, self.exact)

    def estimate(self, level: Level | None, full: np.ndarray, reduced: np.ndarray | None = None) -> ErrorEstimate:
        """For the full model's traces, or for a reduced model's beside them."""
        answer, every = full if reduced is None else reduced, slice(None, None, self.stride)
        return ErrorEstimate(
            mesh=self.mesh_error,
            step=None if self.exact_in_time is None else distance(full[every], self.exact_in_time),
            reduction=None if reduced is None else distance(reduced, full),
            total=None if self.exact is None else distance(answer[every], self.exact),
            degree=level.degree if level else None,
            refine=level.refine if level else None,
        )


class _Solved(NamedTuple):
    seconds: float
    loudness: float  # the traces' peak over the field's


class Solves:
    """One question's traces at any level and step, each computed once. All are at the times of `full`."""

    def __init__(self, full: FullModel, lost: float = 1e-3) -> None:
        self.full, self.steps = full, count_steps(full.structure.end, full.structure.step)
        plan = long_steps_for(full, lost)
        self.plan = plan if plan and plan.count < 4 * self.steps else None
        self._models = {level_of(full): full}
        self._traces: dict[tuple[Level | None, int], np.ndarray] = {}
        self.last: dict[Level | None, _Solved] = {}  # each level's last solve
        self._samples: dict[Level | None, StateSample] = {}

    def model(self, level: Level | None) -> FullModel:
        if level not in self._models:
            assert level is not None
            # The last two serve as a model and its reference.
            self._models = dict(list(self._models.items())[-1:]) | {level_of(self.full): self.full}
            self._models[level] = at_level(self.full, level)
        return self._models[level]

    def borrowing(self, other: "Solves", level: Level) -> "Solves":
        """Itself, with the matrices that another question has assembled."""
        other.model(level)
        values = self.full.structure.values()
        self._models = {known: model.asked(values) for known, model in other._models.items()}
        return self

    def stepped(self, level: Level | None, parts: int, watch: Watcher | None = None) -> np.ndarray:
        """With each step cut into `parts`. With 0, by long steps."""
        if (level, parts) not in self._traces or watch:

            def solve(model: FullModel, until: float | None = None) -> np.ndarray:
                solution = solve_model(model, model.structure.scenario(until=until), 0, watch, "Estimate")
                heard = np.abs(solution.traces.values[solution.traces.times <= self.full.structure.end]).max()
                self.last[level] = _Solved(solution.seconds, heard / (solution.peak or 1))
                return solution.traces.values

            model, step = self.model(level), self.full.structure.step
            if self.plan and not parts:
                self._traces[level, 0] = long_step_traces(model, self.plan, solve)
            else:
                self._traces[level, parts] = solve(model.with_step(step / parts), self.steps * step)[::parts]
        return self._traces[level, parts]

    def know(self, traces: np.ndarray) -> None:
        """Take those of `full` on its own step."""
        self._traces[level_of(self.full), 1] = traces

    def seconds(self, level: Level | None, parts: int) -> float:
        if (level, parts) in self._traces:
            return 0.0
        steps = self.plan.count if self.plan and not parts else parts * self.steps
        return cost_of(self.full, level).seconds(steps, long=not parts)

    def halvings(self, level: Level | None, close: float, seconds: float) -> tuple[int, np.ndarray]:
        """The parts that bring a solve within `close` of one on twice the step, and the traces extrapolated from both.

        It stops short rather than take longer than `seconds`.
        """
        parts = 2
        while True:
            longer, shorter = self.stepped(level, parts // 2), self.stepped(level, parts)
            apart = distance(longer, shorter) or 0
            if apart <= close or self.seconds(level, 2 * parts) > seconds or 2 * parts * self.steps > MAX_STEPS:
                return parts, shorter + (shorter - longer) / 3
            parts *= 2

    def fits(self, level: Level, beside: float = 0.0) -> bool:
        return 1.5 * (cost_of(self.full, level).bytes + beside) < self._memory

    def new_sample(self, level: Level | None, long: bool) -> StateSample:
        """For the states of a solve that is to come: as many as its band needs, and as fit."""
        model = self.model(level)
        wanted = self.plan.count // 2 if self.plan else max(self.steps // 10, 100)
        # The states, their two rates and the filters' memories; then the receivers' states, and a copy of both.
        room = self._memory / 2 / (8 * (6 + len(model.structure.scenario().filters)) * model.mass.size)
        stepped = on_long_steps(model, self.plan, self.plan.count) if self.plan and long else model
        self._samples[level] = StateSample(stepped, max(8, int(min(wanted, _MOST_SAMPLED, room))))
        return self._samples[level]

    def can_solve_finer(self, level: Level | None, seconds: float) -> bool:
        finer = level and Level(level.degree + 1, level.refine)
        if finer and not self.fits(finer):
            return False
        own, other = (2, 1) if self.plan is None else (0, 0)
        return self.seconds(level, own) + (self.seconds(finer, other) if finer else 0) <= seconds

    def reference(self, level: Level | None, seconds: float) -> Reference:
        """The best that about so many seconds allow."""
        if self.full.spectral:
            return Reference(lacking="spectral elements have no estimate")
        try:
            if level not in self._samples and self.can_solve_finer(level, seconds):
                return self._by_solving(level, seconds)
            return self._by_defect(level)
        except (MemoryError, PETSc.Error) as error:
            # The solve must not be lost with it. Under MPI, the other ranks would not know.
            if self.full.comm.size > 1 or getattr(error, "ierr", _OUT_OF_MEMORY) != _OUT_OF_MEMORY:
                raise
            return Reference(lacking="its estimate does not fit in memory")

    @cached_property
    def _memory(self) -> float:
        return free_memory(self.full.comm)

    def _calmly(self, level: Level, parts: int) -> np.ndarray:
        """With a start that does not excite what is too fast for the step, of which a finer level has more."""
        model = self.model(level).with_step(self.full.structure.step / max(parts, 1))
        if not model.comm.allreduce(int(model.initial_forces.any())):
            return self.stepped(level, parts)
        scenario = model.structure.scenario(until=self.steps * self.full.structure.step)
        matrix = combine([model.mass, *model.stiffness], [1, *(scenario.step**2 / 4 * scenario.stiffness)])
        velocity = model.solver(matrix, len(model.initial)).solve_rows(model.initial[1:])
        model = replace(model, initial=np.vstack([model.initial[:1], model.mass.times(velocity)]))
        return solve_model(model, scenario, label="Estimate").traces.values[::parts]

    def _by_solving(self, level: Level | None, seconds: float) -> Reference:
        if self.plan:
            parts, in_time = 0, self.stepped(level, 0)
        else:
            parts, in_time = self.halvings(level, _ASYMPTOTIC, seconds / 2)
            # A level that was climbed to has faster waves, which the step must not hide.
            own = level_of(self.full)
            finer_by = level.degree / own.degree * 2 ** (level.refine - own.refine) if level and own else 1
            parts = max(parts // 2, math.ceil(finer_by))
        if level is None:
            return Reference(in_time)
        for refinements in (2, 1, 0):
            finer = Level(level.degree + 1, level.refine + refinements)
            if not refinements or (self.fits(finer) and self.seconds(finer, parts) <= _REFINING / refinements**2):
                try:
                    return Reference(in_time, in_time + self._calmly(finer, parts) - self._calmly(level, parts), True)
                except InputError as error:  # a finer mesh has other points, where an expression may fail
                    lacking = f"a finer model can't be made ({error.cause})"
        return Reference(in_time, lacking=lacking)

    def _by_defect(self, level: Level | None) -> Reference:
        parts = 0 if self.plan and level not in self._samples else 1
        if level not in self._samples:
            self.stepped(level, parts, self.new_sample(level, long=True).watch)
        model, sample, own = self.model(level), self._samples.pop(level), self.stepped(level, parts)
        sample.compress()
        if not len(sample.states):
            return Reference()
        # Without long steps, the projected model also tells the step's error.
        shorter = min(_SUBSTEPS, MAX_STEPS // self.steps)
        others = sample.states[:0]
        # Its long steps take a factor, which the solve itself may have done without.
        if level and self.fits(level, cost_of(self.full, level).factor_bytes):
            others = receiver_states(model, own, len(sample.states))
        alike, projected = projected_traces(model, np.vstack([sample.states, others]), [1, shorter])
        if parts and (distance(alike, own) or 0) > _FAITHFUL:
            return Reference(lacking="a sample of the states does not reproduce the traces")
        in_time = own + (projected - alike) / (1 - shorter**-2 or math.inf) if parts else own
        if level is None:
            return Reference(in_time)
        cells = self._block_cells(level, len(sample.states) + len(others))
        if cells < min(_LEAST_BLOCK, model.description["mesh"]["cells"]):
            return Reference(in_time, lacking="the next degree does not fit in memory")
        with suppress(InputError):
            finer = sample.finer_operators(others, model.structure.step / shorter, cells)
            return Reference(in_time, in_time + traces_of(finer, model, shorter) - projected)
        return Reference(in_time, lacking="a model of the next degree can't be made")

    def _block_cells(self, level: Level, vectors: int) -> float:
        finer = cost_of(self.full, Level(level.degree + 1, level.refine))
        per_cell = (finer.bytes + 12 * vectors * finer.unknowns) / self.model(level).description["mesh"]["cells"]
        wanted = max(_BLOCK_BYTES, cost_of(self.full, level).bytes / 2, _GOOD_BLOCK * per_cell)
        return min(wanted, free_memory(self.full.comm) / 3) / per_cell + 1
