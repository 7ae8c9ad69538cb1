"""Solving with a symmetric positive definite matrix: by CG or a factorisation, whichever is cheaper."""

import math
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from wavepod.errors import InputError
from wavepod.runtime.operators import Operator
from wavepod.runtime.sparse import as_columns, as_vector, free_dropped

TOLERANCE = 1e-12
# Limits on the entries of a Cholesky factor: for PETSc's own, which solves fastest but is serial, and for any.
_SMALL_FACTOR, _LARGE_FACTOR = 8e6, 2e8
# Past this, CHOLMOD's or MUMPS's factor is quicker than PETSc's own.
_TINY_FACTOR = 1e5
_MOST_JACOBI_ITERATIONS = 500
# PETSc's own limit is absolute, and refuses the mass matrix of a mesh in micrometres.
_ZERO_PIVOT = 1e-300
_USERS_CHOICES = ("ksp_type", "pc_type")


class Solver:
    """x = A⁻¹b on the free rows, and 0 on the fixed ones.

    It starts with CG and Jacobi, and turns to a factorisation when the iterations cost more. That rests on sizes
    and iteration counts, which every rank shares, and never on a clock.
    """

    def __init__(
        self,
        operator: Operator,
        fixed: np.ndarray,
        dimension: int,
        solves: int,
        *,
        batches: bool = False,
        options: bool = False,
        tolerance: float = TOLERANCE,
    ) -> None:
        """`solves` is how many to expect, and `options` lets PETSc's options steer it."""
        self._operator = operator.without_rows(fixed, operator.trace / operator.size)
        matrix = self._operator.as_petsc()
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._matrix, self._fixed, self._solves_left, self._batches = matrix, fixed, solves, batches
        self.entries = self._operator.cost
        self._fill = _fill_of(self._operator, dimension)
        self._chosen_by_user = options and any(PETSc.Options().hasName(name) for name in _USERS_CHOICES)
        self._options, self._dimension, self.tolerance = options, dimension, tolerance
        self.steered = options and any(name.startswith(("ksp_", "pc_")) for name in PETSc.Options().getAll())
        self._counts: list[int] = []
        self._use("jacobi")
        if not self._settled and self._factor_pays(20 if batches else 3):
            self._use("cholesky")

    def solve(self, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        """`solution` holds the starting guess. The fixed rows of `right` must be zero."""
        solution.stateIncrease()
        self._ksp.solve(right, solution)
        self._solves_left -= 1
        count = self._ksp.its
        if self._ksp.reason < 0:
            self._recover()
            solution.array_w[:] = 0
            self.solve(right, solution)
        elif not self._settled:
            self._counts.append(count)
            # Guesses improve over the first steps, so only a very slow start is judged at once.
            window = len(self._counts) == 64
            if self._factor_pays(float(np.mean(self._counts[32:])) if window else count / 4):
                self._use("cholesky")
            if window:
                self._counts = []

    def residual(self, right: PETSc.Vec, solution: PETSc.Vec) -> float:
        """‖b − Ax‖ / ‖b‖, in the norm that Jacobi's scaling gives."""
        miss, diagonal = self._matrix * solution - right, self._matrix.getDiagonal()
        size = right.dot(right / diagonal)
        return math.sqrt(miss.dot(miss / diagonal) / size) if size > 1e-250 else 0.0

    def solve_rows(self, rows: np.ndarray) -> np.ndarray:
        rows, result = np.array(rows, order="C"), np.zeros(rows.shape)
        rows[:, self._fixed] = 0
        if not self.iterative and len(rows):
            self._ksp.matSolve(as_columns(rows, self._matrix), as_columns(result, self._matrix))
            if self._ksp.reason < 0:
                self._recover()
                return self.solve_rows(rows)
        else:
            for right, solution in zip(rows, result, strict=True):
                self.solve(as_vector(right, self._matrix), as_vector(solution, self._matrix))
        free_dropped(self._operator.comm)
        return result

    def _factor_pays(self, iterations: float) -> bool:
        """Costs are counted in entries of a sparse product."""
        iteration, substitution = self._costs
        return (iterations + 2) * iteration > substitution + 150 * self._fill / max(self._solves_left, 1)

    @cached_property
    def _costs(self) -> tuple[float, float]:
        """The cost of one iteration, and that of one solve with a factor."""
        ranks, rows = self._matrix.comm.size, self._matrix.size[0]
        # An iteration's messages take as long as this many entries.
        iteration = (self.entries + 4 * rows) / ranks + (2e3 if ranks == 1 else 1e4)
        if not factor_fits(self._fill):
            return iteration, math.inf
        large = 1.5 if ranks == 1 and PETSc.Sys.hasExternalPackage("cholmod") else 3.5
        return iteration, self._fill * (0.5 if self._batches else 2 if self._fill < _SMALL_FACTOR else large)

    def _recover(self) -> None:
        if self.method == "gamg" or self._chosen_by_user:
            raise InputError(
                f"the linear solver failed ({self._ksp.getType()} with {self._ksp.pc.getType()}, PETSc's reason "
                f"{self._ksp.reason}): the matrices are not positive definite, or their numbers overflow"
            )
        if self.method == "cholesky":
            self._give_up_factor()
        else:
            self._use("cholesky" if self._factor_pays(math.inf) else "gamg")

    def _give_up_factor(self) -> None:
        """It may only have lacked memory. If the matrix is at fault, CG fails too."""
        self._costs = self._costs[0], math.inf
        self._use("jacobi")

    def _use(self, method: str) -> None:
        self.method, self.iterative = method, method != "cholesky"
        diagonal = self._operator.entries == self._operator.size and self._operator.matrix is None
        self._settled = self._chosen_by_user or method != "jacobi" or diagonal
        ksp = self._ksp = PETSc.KSP().create(self._matrix.comm)
        if (method != "jacobi" or self._chosen_by_user) and self._operator.matrix is None:
            self._operator = self._operator.assembled()
            self._matrix = self._operator.as_petsc()
            self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        ksp.setOperators(self._matrix)
        if method == "cholesky":
            if not self._factored(ksp):
                self._give_up_factor()
            return
        ksp.setType("cg")
        ksp.pc.setType(method)
        if not self._settled:
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)  # CG has this one at no cost
        most = 10_000 if self._settled else _MOST_JACOBI_ITERATIONS
        # The absolute tolerance only stops the squares of a solution that has died away from underflowing.
        ksp.setTolerances(rtol=self.tolerance, atol=1e-140, divtol=1e100, max_it=most)
        try:
            if self._options:
                ksp.setFromOptions()
            self.iterative = ksp.getType() != "preonly"
            ksp.setInitialGuessNonzero(self.iterative)
            ksp.setUp()
        except PETSc.Error as error:
            if not self.steered:
                raise
            raise InputError(f"PETSc refuses them: {str(error).splitlines()[-1]}", key="PETSc options") from None

    def _factored(self, ksp: PETSc.KSP) -> bool:
        """Whether the factorisation succeeded on every rank."""
        ksp.setType("preonly")
        self._choose_factor(ksp)
        try:
            ksp.setUp()
            failed = ksp.pc.getFailedReason() != 0
        except PETSc.Error:
            failed = True
        return not any(self._matrix.comm.tompi4py().allgather(failed))

    def _choose_factor(self, ksp: PETSc.KSP) -> None:
        alone = self._matrix.comm.size == 1
        tiny = self._fill <= _TINY_FACTOR
        package = "cholmod" if not tiny and PETSc.Sys.hasExternalPackage("cholmod") else "petsc"
        shared = self._fill >= _SMALL_FACTOR or (self._batches and not tiny)
        if _has_mumps() and shared and not (alone and package == "cholmod"):
            ksp.pc.setType("cholesky")
            ksp.pc.setFactorSolverType("mumps")
            return
        # Every rank solves the whole of a small system, which beats the messages of a parallel factor.
        # Supernodes pay for blocks of right sides, and where a 3D mesh makes them large.
        kind = "supernodal" if self._batches or self._dimension == 3 or shared else "simplicial"
        prefix, inner = f"wavepod_{package}_{kind}_", "" if alone else "redundant_"
        options = PETSc.Options(prefix)
        options["pc_type"] = "redundant"
        options[f"{inner}pc_type"], options[f"{inner}pc_factor_mat_solver_type"] = "cholesky", package
        if package == "petsc":
            options[f"{inner}pc_factor_mat_ordering_type"] = "nd"
            options[f"{inner}pc_factor_zeropivot"] = _ZERO_PIVOT
        else:
            options[f"{inner}mat_cholmod_factor"] = kind
        ksp.setOptionsPrefix(prefix)
        ksp.setFromOptions()


def estimate_fill(rows: int, entries: float, dimension: int) -> float:
    """The entries of a Cholesky factor after nested dissection."""
    return max(entries, (0, 2.8 * rows * math.log2(rows), 8 * rows ** (4 / 3))[dimension - 1])


def _fill_of(operator: Operator, dimension: int) -> float:
    return estimate_fill(operator.size, operator.entries, dimension)


def can_factor(operator: Operator, dimension: int) -> bool:
    return factor_fits(_fill_of(operator, dimension))


def factor_fits(fill: float) -> bool:
    return fill < (_LARGE_FACTOR if _has_mumps() else _SMALL_FACTOR)


def _has_mumps() -> bool:
    return PETSc.Sys.hasExternalPackage("mumps")
