"""A full model from users' own matrices and vectors."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from wavepod.errors import InputError, located
from wavepod.full.distribution import Layout
from wavepod.full.lifting import lift
from wavepod.full.model import FullModel
from wavepod.names import match_name
from wavepod.problem.arguments import as_parameters
from wavepod.runtime.operators import Assembled
from wavepod.runtime.parallel import Comm, together, world
from wavepod.runtime.sparse import lasting_comm, multiply, symmetric_matrix, weighted_sum
from wavepod.system.factors import Factor, merged, weights
from wavepod.system.signal import Signal, as_signal
from wavepod.system.structure import Structure, as_number, count_steps


def from_matrices(
    mass: Any,
    stiffness: Any,
    damping: Any = None,
    *,
    end: float,
    step: float,
    displacement: Any = None,
    velocity: Any = None,
    loads: Sequence[tuple[Any, ...]] | Mapping[str, tuple[Any, ...]] = (),
    receivers: Mapping[str, Any] | None = None,
    fixed: Sequence[int] | np.ndarray = (),
    parameters: Mapping[str, Any] | None = None,
) -> FullModel:
    """Make a full model of M u″ + C u′ + K u = Σ signal(t) · load.

    Matrices and vectors are PETSc's, SciPy's or NumPy's. Under MPI, what is not a PETSc object is whole on every rank.

    Args:
        mass: The symmetric positive definite M.
        stiffness: The symmetric positive semidefinite K, or a dict from products of parameters to such matrices, as
            {"1": K0, "c**2": K1}.
        damping: C, in the same way.
        end: The end time.
        step: The time step.
        displacement: The vector u at t = 0.
        velocity: The vector u′ at t = 0.
        loads: A list, or a dict by name, of (vector, signal) or (vector, signal, product of parameters).
        receivers: For each name, a row's number or a vector of weights.
        fixed: The rows that stay zero.
        parameters: As a problem file's [parameters]: each a number, or a dict of `value` and `range`.

    Returns:
        A `FullModel`, for `solve`, `run`, `check` and `analyse`.
    """
    comm = lasting_comm(mass.comm.tompi4py()) if isinstance(mass, PETSc.Mat) else world()
    mass = symmetric_matrix(mass, comm, "mass", definite=True)
    first, last = mass.owner_range
    rows = np.asarray(fixed)
    if rows.size and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= mass.size[0]):
        raise InputError(f"must be row numbers from 0 to {mass.size[0] - 1}", key="fixed")
    # A row's entries tell roughly how many dimensions the mesh behind it has.
    per_row = mass.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"] / mass.size[0]
    return build_model(
        Layout(comm, last - first, lambda: np.arange(first, last)),
        dimension=1 if 1 < per_row < 4 else 2 if per_row < 12 else 3,
        mass=mass,
        stiffness=stiffness,
        damping=damping,
        end=end,
        step=step,
        displacement=displacement,
        velocity=velocity,
        loads=named_loads(loads),
        receivers=receivers or {},
        fixed=np.unique(rows[(rows >= first) & (rows < last)]).astype(int) - first,
        parameters=parameters or {},
    )


def named_loads(loads: Sequence[tuple[Any, ...]] | Mapping[str, tuple[Any, ...]]) -> dict[str, tuple[Any, ...]]:
    named = dict(loads) if isinstance(loads, Mapping) else {f"source{n}": each for n, each in enumerate(loads, 1)}
    for name, each in named.items():
        if not isinstance(each, tuple | list) or len(each) not in (2, 3):
            raise InputError("must be (load, signal) or (load, signal, parameter)", key=f"loads.{name}")
    return named


def build_model(
    layout: Layout,
    *,
    dimension: int,
    mass: PETSc.Mat,
    stiffness: Any,
    damping: Any,
    end: float,
    step: float,
    displacement: Any,
    velocity: Any,
    loads: Mapping[str, tuple[Any, ...]],
    receivers: Mapping[str, Any],
    fixed: np.ndarray,
    parameters: Mapping[str, Any],
    driven: Mapping[str, tuple[np.ndarray, Signal]] | None = None,
    warnings: Sequence[str] = (),
) -> FullModel:
    """As `from_matrices`, with a `mass` that has been checked. `driven` has each boundary's profile and signal."""
    known, driven, size = as_parameters(parameters), driven or {}, layout.size
    end, step = as_number(end, "end"), as_number(step, "step")
    if step <= 0:
        raise InputError(f"must be positive, not {step:g}", key="step")
    count_steps(end, step, "end")
    stiffness, damping = _terms(stiffness, mass, known, "stiffness"), _terms(damping, mass, known, "damping")
    if not stiffness:
        raise InputError("needs at least one matrix", key="stiffness")
    u, v = _local(displacement, mass, "displacement")[None], _local(velocity, mass, "velocity")[None]
    forces: list[tuple[Factor, np.ndarray]] = [((), np.zeros(size))]
    for state, named in ((u, stiffness), (v, damping)):
        forces += [(factor, multiply(matrix, state)[0]) for factor, matrix in named.items()]
    force = merged(forces, np.add)
    momentum = {factor: -step / 2 * each for factor, each in force.items()}
    momentum[()] += multiply(mass, v)[0]
    signals, factors = {}, []
    for name, (_, signal, *product) in loads.items():
        with located(key=f"loads.{name}"):
            signals[name] = as_signal(signal)
            factors.append((name, _factor(product[0], known) if product else ()))
    signals |= {name: signal for name, (_, signal) in driven.items()}
    shape = tuple(receivers), tuple(damping), tuple(stiffness), tuple(momentum), tuple(factors), tuple(driven)
    structure = Structure(step, end, known, signals, *shape)
    structure.values({name: each.low for name, each in known.items()})
    nominal = weighted_sum(list(stiffness.values()), weights(structure.stiffness, structure.values()))
    profiles = np.reshape([profile for profile, _ in driven.values()], (len(driven), size))
    probes = [scipy.sparse.csr_matrix(_probe(each, mass, f"receivers.{name}")) for name, each in receivers.items()]
    lifts = lift(profiles, fixed, Assembled(mass), Assembled(nominal), dimension)
    return FullModel(
        structure=structure,
        layout=layout,
        dimension=dimension,
        mass=Assembled(mass),
        damping=tuple(map(Assembled, damping.values())),
        stiffness=tuple(map(Assembled, stiffness.values())),
        fixed=fixed,
        loads=np.reshape([_local(each[0], mass, f"loads.{name}") for name, each in loads.items()], (len(loads), size)),
        profiles=profiles,
        make_lifts=lambda: lifts,
        initial=np.array([multiply(mass, u)[0], *momentum.values()]),
        initial_forces=np.array([np.zeros(size), *force.values()]),
        probes=scipy.sparse.vstack([scipy.sparse.csr_matrix((0, size)), *probes], format="csr"),
        warnings=list(warnings),
    )


def _terms(given: Any, mass: PETSc.Mat, parameters: Mapping[str, Any], key: str) -> dict[Factor, PETSc.Mat]:
    comm: Comm = mass.comm.tompi4py()
    terms = []
    for product, each in (given if isinstance(given, Mapping) else {} if given is None else {"1": given}).items():
        matrix = symmetric_matrix(each, comm, key)
        if not np.array_equal(matrix.owner_ranges, mass.owner_ranges):
            raise InputError(f"must have the mass matrix's {mass.size[0]} rows, shared out in the same way", key=key)
        with located(key=key):
            terms.append((_factor(product, parameters), matrix))
    return merged(terms, lambda *two: weighted_sum(two, [1, 1]))


def _factor(product: str, parameters: Mapping[str, Any]) -> Factor:
    """ "c**2 * d" as ("c", "c", "d")."""
    names: list[str] = []
    for part in str(product).replace("**", "^").split("*"):
        if part.strip() not in ("", "1"):
            if not (found := re.fullmatch(r"\s*(\w+)\s*(?:\^\s*([1-9]))?\s*", part)):
                raise InputError(f"{product!r} must be a product of parameters, such as 'c**2 * d', or '1'")
            names += [match_name(found[1], parameters, "parameter")] * int(found[2] or 1)
    return tuple(names)


def _local(given: Any, mass: PETSc.Mat, key: str) -> np.ndarray:
    first, last = mass.owner_range
    with together(mass.comm.tompi4py()):
        if given is None:
            vector = np.zeros(last - first)
        elif isinstance(given, PETSc.Vec):
            vector = given.array_r.copy()
        else:
            whole = np.asarray(given)
            fits = whole.shape == (mass.size[0],) and whole.dtype.kind in "biuf"
            vector = whole[first:last].astype(float) if fits else np.zeros((0, 0))
        if vector.shape != (last - first,):
            raise InputError(f"must be a real vector of {mass.size[0]} entries", key=key)
        if not np.isfinite(vector).all():
            raise InputError("holds NaN or infinity", key=key)
    return vector


def _probe(given: Any, mass: PETSc.Mat, key: str) -> np.ndarray:
    if not isinstance(given, int | np.integer):
        return _local(given, mass, key)[None]
    if not 0 <= given < mass.size[0]:
        raise InputError(f"must be a row's number from 0 to {mass.size[0] - 1}, not {given}", key=key)
    return (np.arange(*mass.owner_range) == given).astype(float)[None]
