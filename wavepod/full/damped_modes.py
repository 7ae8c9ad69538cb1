"""The modes e^(st) x with (s² M + K + s Σ Yⱼ(s) Cⱼ) x = 0, up to a frequency.

They are sought in a real basis. It starts with SLEPc's modes without loss, and grows by the residuals of those that
it gives, until the eigenvalues stand still. So no matrix is complex, and the poles of the Yⱼ add no unknowns.
"""

from typing import NamedTuple

import numpy as np

from wavepod.errors import InputError
from wavepod.full.contours import MARGIN, MOST_IN_WALLS, STEEPEST, Pairs, SmallProblem
from wavepod.full.model import FullModel
from wavepod.full.spectrum import lowest_modes
from wavepod.runtime.memory import check_fits, memory_of
from wavepod.runtime.operators import Operator, combine
from wavepod.runtime.parallel import on_root, total
from wavepod.system.laws import Laws

MAX_MODES = 250
_REACH = 1.4  # of the modes without loss, over the highest frequency that is sought
_SOFTEST = 0.15  # of the air's stiffness. Wool that is softer than this is too lossy for modes of its own.
_ROUNDS = 40
TOLERANCE, _TOLERANCE_OF_DECAY = 1e-6, 1e-4  # of each s, and of its real part
_STEADY = 1e-11  # A smaller rate of decay than this part of the angular frequency is rounding.
_ROUNDING = 1e-15  # of K's largest eigenvalue: what it can add to that of a mode at rest
_REPEATED = 1e-7


class DampedModes(NamedTuple):
    """Some lie just beyond the limits, so that two levels can be compared."""

    poles: np.ndarray  # s, by ascending frequency
    listed: np.ndarray  # whether each is within the limits
    shapes: np.ndarray  # complex, a row each
    shifts: np.ndarray  # how far the misses of the fits may have moved each s
    converged: bool


def check_mode_count(count: float, up_to: float) -> None:
    if count > MAX_MODES:
        cause = f"there are about {float(f'{count:.2g}'):,.7g} modes up to {up_to:g}, and the limit is {MAX_MODES}"
        raise InputError(cause, key="up_to")


def damped_modes(full: FullModel, laws: Laws, up_to: float, expected: float) -> DampedModes:
    """`expected` is a guess at their number."""
    top, basis = 2 * np.pi * up_to, _Basis(full, laws, up_to, expected)
    pairs, searched, converged = basis.search(), True, False
    for _ in range(_ROUNDS):
        corrections = basis.corrections(pairs)
        if converged := searched and not len(corrections):
            break
        if searched := not (len(corrections) and basis.extend(corrections)):
            pairs = basis.search()
        else:
            pairs = basis.improved(pairs)
    if not searched:
        pairs = basis.search()
    order = np.argsort(pairs.values.imag)
    z, vectors = pairs = Pairs(pairs.values[order], pairs.vectors[order])
    small = basis.small
    forms = small.forms(vectors.conj(), vectors).real
    # A closed room's uniform pressure can swing on a reactance that a fit has made up, or on rounding.
    guessed = z.imag[:, None] * up_to < [each.phase_known_from for each in laws.damping]
    made_up = -(basis.admittances(z).imag * guessed * forms[:, 2:]).sum(axis=1) > 0.7 * z.imag * forms[:, 0]
    made_up &= forms[:, 1] < 0.3 * np.abs(z) ** 2 * forms[:, 0]
    made_up |= (top * np.abs(z)) ** 2 < _ROUNDING * basis.operators[1].largest_ratio(full.mass)
    listed = small.sought(z) & (small.share_in_walls(pairs) <= MOST_IN_WALLS) & ~made_up
    misses = np.reshape([each.scale * each.miss(z.imag * up_to) for each in laws.damping], (len(laws.damping), len(z)))
    moved = (misses.T * forms[:, 2:]).sum(axis=1) * np.abs(z) / basis.scales(pairs)
    z = np.where(np.abs(z.real) < _STEADY * z.imag, 1j * z.imag, z)
    shapes = _separated(full, z, vectors @ basis.rows)
    return DampedModes(top * z, full.comm.bcast(listed), shapes, top * moved, converged)


class _Basis:
    """Frequencies are in units of the highest that is sought. Rank 0 solves the small problems, so that all agree."""

    def __init__(self, full: FullModel, laws: Laws, up_to: float, expected: float) -> None:
        self.full, self.laws, self.top = full, laws, (top := 2 * np.pi * up_to)
        self.operators = [full.mass, combine(full.stiffness, self.laws.stiffness), *full.damping]
        self.units = np.array([top**2, 1, *[top] * len(full.damping)])
        self.rows = np.zeros((0, full.layout.size))
        self.terms = np.zeros((len(self.operators), 0, 0))
        # The rows are orthonormal in this sum of the terms, which has the size of T.
        self.metric = combine(self.operators, self.units * [1, 1, *np.abs(self.admittances(np.array([1j]))[0])])
        shapes, mass = self._without_loss(up_to, expected)
        self.extend(shapes, 1e-12)
        self.leading, self.solver = len(self.rows), full.solver(self.metric, 4 * len(shapes), batches=True)
        if full.damping:  # these meet the walls' conditions, however far from rigid the walls are
            self.extend(self.solver.solve_rows(mass.times(shapes)), 1e-4)

    def _without_loss(self, up_to: float, expected: float) -> tuple[np.ndarray, Operator]:
        """The modes, and the mass that they have."""
        # A wall that yields lowers the modes as mass would, and one that has mass raises them as a spring would.
        full, z = self.full, 1j * np.linspace(0, MARGIN, 200)[1:]
        reactive = -(z[:, None] * self.admittances(z)).real
        inertia = reactive.max(axis=0).clip(min=0) / MARGIN**2
        springs = np.where(inertia > 0, 0, -reactive[-1])
        for term, law in enumerate(self.laws.damping):
            if law.porous_stiffness:
                inertia[term], springs[term] = 0, max(springs[term], _SOFTEST * law.scale / self.top)
        mass = combine(self.operators, self.units * [1, 0, *inertia])
        stiffness = combine(self.operators, self.units * [0, 1, *springs])
        count = int(expected * _REACH**full.dimension) + 4
        memory = memory_of(full.comm)
        check_fits(100 * count * full.mass.size, memory, "so many modes", "use fewer unknowns or modes", "up_to")
        values, shapes = lowest_modes(full, stiffness, mass, count, _REACH**2)
        if len(values) < 4:
            values, shapes = lowest_modes(full, stiffness, mass, min(4, full.unknowns))
        check_mode_count(np.sum(values < 1) / MARGIN, up_to)
        return shapes, mass

    def admittances(self, z: np.ndarray) -> np.ndarray:
        return np.reshape([each(self.top * z) for each in self.laws.damping], (len(self.laws.damping), len(z))).T

    @property
    def small(self) -> SmallProblem:
        walls = np.array([each.wall is not None for each in self.laws.damping], dtype=bool)
        porous = np.array([each.porous_stiffness for each in self.laws.damping], dtype=bool)
        return SmallProblem(self.terms, self.admittances, walls, porous, self.leading)

    def search(self) -> Pairs:
        return on_root(self.full.comm, self.small.search)

    def improved(self, pairs: Pairs) -> Pairs:
        longer = np.pad(pairs.vectors, ((0, 0), (0, len(self.rows) - pairs.vectors.shape[1])))
        values, vectors = on_root(self.full.comm, lambda: self.small.improved(Pairs(pairs.values, longer)))
        return Pairs(values[kept := self.small.sought(values, MARGIN**2)], vectors[kept])

    def scales(self, pairs: Pairs) -> np.ndarray:
        """|xᵀT′x|, by which a change of T moves an eigenvalue. Mixtures of repeated modes can make it 0."""
        small, (z, vectors) = self.small, pairs
        true, usual = ((small.slopes(z) * small.forms(left, vectors)).sum(axis=1) for left in (vectors, vectors.conj()))
        return np.maximum(np.abs(true), 0.02 * np.abs(usual))

    def corrections(self, pairs: Pairs) -> np.ndarray:
        """Real rows that would improve the pairs which are not yet good enough."""
        z, vectors = pairs
        residuals = np.zeros((2 * len(z), self.rows.shape[1]))
        for operator, weights in zip(self.operators, (self.small.weights(z) * self.units).T, strict=True):
            weighted = weights[:, None] * vectors
            residuals += operator.times(np.vstack([weighted.real, weighted.imag]) @ self.rows)
        steps = self.solver.solve_rows(residuals)
        squares = total(self.full.comm, (steps * residuals).sum(axis=1)).reshape(2, len(z))
        allowed = np.clip(-_TOLERANCE_OF_DECAY * z.real, 1e-3 * TOLERANCE * np.abs(z), TOLERANCE * np.abs(z))
        beyond = np.max([z.imag - 1.01, -z.real - 1.01, -z.real / STEEPEST - 1.01 * z.imag], axis=0)
        allowed = np.maximum(allowed, 0.01 * beyond)  # these need only be known to lie there
        ratios = 3 * squares / (self.scales(pairs) * allowed)
        wanted = self.full.comm.bcast(((ratios.sum(axis=0) > 1) & (ratios > 0.2)).ravel())
        return steps[wanted]

    def extend(self, rows: np.ndarray, least: float = 1e-3) -> bool:
        """By what is new in the rows, down to this part of their squared norms. Whether there was any."""
        comm = self.full.comm
        rows = rows / np.sqrt(total(comm, (rows * self.metric.times(rows)).sum(axis=1)))[:, None]
        for _ in range(2):
            rows = rows - total(comm, self.metric.times(rows) @ self.rows.T) @ self.rows
            values, vectors = comm.bcast(np.linalg.eigh(total(comm, self.metric.times(rows) @ rows.T)))
            rows = (vectors[:, values > least] / np.sqrt(values[values > least])).T @ rows
        old, self.rows = len(self.rows), np.vstack([self.rows, rows])
        self.terms = np.pad(self.terms, ((0, 0), (0, len(rows)), (0, len(rows))))
        for term, operator, unit in zip(self.terms, self.operators, self.units, strict=True):
            term[old:] = unit * total(comm, operator.times(rows) @ self.rows.T)
            term[:, old:] = term[old:].T.copy()
        return len(rows) > 0


def _separated(full: FullModel, z: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Any mixture of repeated modes is a mode. These are standing waves, and the same on any number of ranks."""
    places = np.sin(3 * full.layout.labels / full.mass.size)
    starts = full.comm.bcast(1 + np.flatnonzero(np.abs(np.diff(z)) > _REPEATED * np.abs(z[1:])))
    for group in np.split(shapes, starts):
        if len(group) > 1:
            grams = [(group * each) @ group.T for each in (1, places)]
            plain, weighted = total(full.comm, np.real(grams)) + 1j * total(full.comm, np.imag(grams))
            values, vectors = full.comm.bcast(np.linalg.eig(np.linalg.solve(plain, weighted)))
            group[:] = vectors[:, np.argsort(values.real)].T @ group
    return shapes
