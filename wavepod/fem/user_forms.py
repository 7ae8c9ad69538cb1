"""A full model from users' own DOLFINx function space and UFL forms."""

from collections.abc import Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
import ufl

from wavepod.errors import InputError, located
from wavepod.fem.compiling import assemble_matrix, assemble_vector
from wavepod.fem.geometry import Geometry
from wavepod.fem.numbering import space_layout
from wavepod.fem.points import basis_row, check_distance, find_point, padded
from wavepod.full.model import FullModel
from wavepod.full.user_matrices import build_model, named_loads
from wavepod.runtime.sparse import as_vector, symmetric_matrix
from wavepod.system.signal import Signal, as_signal


def from_forms(
    space: Any,
    mass: ufl.Form,
    stiffness: ufl.Form | Mapping[str, ufl.Form],
    damping: ufl.Form | Mapping[str, ufl.Form] | None = None,
    *,
    end: float,
    step: float,
    displacement: Any = None,
    velocity: Any = None,
    loads: Sequence[tuple[Any, ...]] | Mapping[str, tuple[Any, ...]] = (),
    receivers: Mapping[str, Any] | None = None,
    bcs: Sequence[Any] = (),
    parameters: Mapping[str, Any] | None = None,
) -> FullModel:
    """Make a full model of m(u″, v) + c(u′, v) + k(u, v) = Σ signal(t) · load(v).

    Args:
        space: Any DOLFINx function space.
        mass: The symmetric positive definite form m.
        stiffness: The symmetric positive semidefinite form k, or a dict from products of parameters to such forms, as
            {"1": k0, "c**2": k1}.
        damping: The form c, in the same way.
        end: The end time.
        step: The time step.
        displacement: At t = 0: a number, a UFL expression, or anything that `Function.interpolate` takes.
        velocity: Likewise.
        loads: A list, or a dict by name, of (where, signal) or (where, signal, product of parameters). `where` is a
            linear form, a point, or in a vector space (point, direction).
        receivers: A `where` for each name.
        bcs: Dirichlet conditions, each alone or as (condition, signal).
        parameters: As a problem file's [parameters]: each a number, or a dict of `value` and `range`.

    Returns:
        A `FullModel`, for `solve`, `run`, `check` and `analyse`. Their estimate covers the time step and the
        reduction, and not the mesh, so it has no `total`.
    """
    geometry, comm = Geometry(space.mesh), space.mesh.comm
    assembled, warnings = [], list[str]()

    def matrix(form: Any, key: str) -> Any:
        if isinstance(form, Mapping):
            return {product: matrix(each, key) for product, each in form.items()}
        _check_form(form, space, 2, key)
        assembled.append(assemble_matrix(form, comm))
        return assembled[-1]

    whole_mass = symmetric_matrix(matrix(mass, "mass"), comm, "mass", definite=True)
    stiffness_terms = matrix(stiffness, "stiffness")
    damping_terms = None if damping is None else matrix(damping, "damping")
    markers: dict[str, dict[str, np.ndarray]] = {"loads": {}, "receivers": {}}

    def functional(where: Any, table: str, name: str) -> Any:
        key = f"{table}.{name}"
        if isinstance(where, ufl.Form):
            _check_form(where, space, 1, key)
            return as_vector(assemble_vector(where, space), whole_mass)
        directed = isinstance(where, tuple | list) and np.ndim(where[0]) > 0
        point, direction = where if directed else (np.atleast_1d(where), [1.0])
        if space.ufl_element().is_mixed or np.shape(direction) != (space.dofmap.index_map_bs,):
            cause = f"give (point, direction) with {space.dofmap.index_map_bs} components, or a linear form"
            raise InputError(cause, key=key)
        markers[table][name] = padded(geometry, point, key)
        found = find_point(geometry, markers[table][name])
        warnings.extend(check_distance(geometry, found, point, key))
        return as_vector(np.kron(basis_row(space, found), direction), whole_mass)

    forces = {name: (functional(each[0], "loads", name), *each[1:]) for name, each in named_loads(loads).items()}
    probes = {name: functional(where, "receivers", name) for name, where in (receivers or {}).items()}
    first, second = (as_vector(_interpolated(each, space), whole_mass) for each in (displacement, velocity))
    fixed, driven = _dirichlet(bcs, space)
    model = build_model(
        space_layout(geometry, space, markers["loads"], markers["receivers"]),
        dimension=geometry.dimension,
        mass=whole_mass,
        stiffness=stiffness_terms,
        damping=damping_terms,
        end=end,
        step=step,
        displacement=first,
        velocity=second,
        loads=forces,
        receivers=probes,
        fixed=fixed,
        parameters=parameters or {},
        driven=driven,
        warnings=warnings,
    )
    for each in assembled:
        each.destroy()  # the model holds copies
    return model


def _check_form(form: Any, space: Any, rank: int, key: str) -> None:
    arguments = form.arguments() if isinstance(form, ufl.Form) else ()
    if len(arguments) != rank or any(each.ufl_function_space() != space for each in arguments):
        raise InputError(f"must be a {('linear', 'bilinear')[rank - 1]} UFL form on the given space", key=key)


def _owned(space: Any) -> int:
    return space.dofmap.index_map.size_local * space.dofmap.index_map_bs


def _interpolated(given: Any, space: Any) -> np.ndarray:
    function = dolfinx.fem.Function(space)
    if isinstance(given, ufl.core.expr.Expr) and not isinstance(given, dolfinx.fem.Function):
        given = dolfinx.fem.Expression(given, space.element.interpolation_points)
    if isinstance(given, int | float):
        function.x.array[:] = given
    elif given is not None:
        function.interpolate(given)
    return function.x.array[: _owned(space)].copy()


def _dirichlet(bcs: Sequence[Any], space: Any) -> tuple[np.ndarray, dict[str, tuple[np.ndarray, Signal]]]:
    """The fixed rows, and the profile and signal of each condition that is not zero. Later ones override."""
    size, driven = _owned(space), {}
    taken = np.zeros(size, dtype=bool)
    for number, given in reversed(list(enumerate(bcs, 1))):
        condition, signal = given if isinstance(given, tuple) else (given, 1)
        values = dolfinx.fem.Function(space).x.array.copy()
        condition.set(values)
        profile = np.where(taken, 0, values[:size])
        rows = condition.dof_indices()[0]
        taken[rows[rows < size]] = True
        if space.mesh.comm.allreduce(int(profile.any())):
            with located(key=f"bcs[{number}]"):
                driven[f"boundary{number}"] = profile, as_signal(signal)
    return np.flatnonzero(taken), dict(reversed(driven.items()))
