"""Quadrature rules with positive weights alone.

Some of Basix's rules on tetrahedra have negative ones. Where a coefficient jumps inside a cell, those make M, C or K
indefinite: the scheme is then unstable, and the bound false.
"""

import functools
import itertools

import basix
import ufl


@functools.cache
def positive_degree(cell_type: basix.CellType, degree: int) -> int:
    """The least degree from this one on whose rule has positive weights."""
    return next(each for each in itertools.count(degree) if basix.make_quadrature(cell_type, each)[1].min() > 0)


def with_positive_weights(form: ufl.Form) -> ufl.Form:
    """The form, with each of Basix's default rules on tetrahedra raised to a positive one."""
    return ufl.Form([_raised(integral) for integral in form.integrals()])


def _raised(integral: ufl.Integral) -> ufl.Integral:
    geometry, options = integral.ufl_domain().ufl_coordinate_element(), integral.metadata()
    default = options.get("quadrature_rule", "default") == "default"
    if geometry.cell_type != basix.CellType.tetrahedron or integral.integral_type() != "cell" or not default:
        return integral
    degree = options.get("quadrature_degree", -1)
    if degree < 0:
        integrand = ufl.algorithms.expand_derivatives(integral.integrand())
        # On a curved cell, the Jacobian's determinant and inverse add to it.
        degree = ufl.algorithms.estimate_total_polynomial_degree(integrand) + 5 * (geometry.degree - 1)
    return integral.reconstruct(metadata=options | {"quadrature_degree": positive_degree(geometry.cell_type, degree)})
