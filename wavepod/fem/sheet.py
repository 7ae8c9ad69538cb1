"""The source of an upgoing wave: a level sheet just below the mesh, which goes on through the layers at the sides.

It sends the signal both up and down, and lets all other waves pass. The bottom's layer takes what goes down.
"""

import numpy as np
import ufl
from numpy.polynomial.legendre import Legendre

from wavepod.errors import InputError
from wavepod.fem.discretisation import Discretisation
from wavepod.fem.forms import Terms, WaveForms
from wavepod.fem.upgoing import sheet_cells
from wavepod.problem.schema import Source
from wavepod.system.factors import Factor


def sheet_load(discrete: Discretisation, source: Source, key: str) -> tuple[Factor, np.ndarray]:
    """A sheet of volume velocities for pressure. Otherwise of moments, since forces would need the signal's rate."""
    assert discrete.layer is not None
    assembler, axis, degree = discrete.assembler, discrete.domain.geometry.dimension - 1, discrete.problem.mesh.degree
    geometry, width, bottom = assembler.geometry, discrete.layer.widths[0], discrete.domain.geometry.extent[0, axis]
    depths = np.clip(bottom - assembler.node_points()[:, axis], 0, width)
    # Over the layer's first cell, its integral with any polynomial of a lower degree is that one's value at the top.
    spread = Legendre((2 * np.arange(degree) + 1) * (-1.0) ** np.arange(degree) / width, domain=(0, width))
    first, by_rates = sheet_cells(geometry, discrete.layer), discrete.physics.driven_by_rates

    def sheet(forms: WaveForms) -> Terms:
        u, v = (each if by_rates else each.dx(axis) for each in (forms.trial, forms.test))
        power = 1 if by_rates else 2
        for factor, speed, product in forms.head_on(u, v, ufl.unit_vector(axis, axis + 1)):
            yield power * factor, forms.rule.integral(forms.rule.cellwise(first) * speed**power * product)

    profile = np.kron(2 * spread(depths) if by_rates else -2 * spread.integ(lbnd=0)(depths), source.direction or 1)
    loads = {factor: each.times(profile[None])[0] for factor, each in assembler.matrices(sheet).items()}
    loads = {factor: load for factor, load in loads.items() if discrete.domain.comm.allreduce(int(load.any()))}
    if len(loads) > 1:
        raise InputError("all along the bottom, the wave's speed must follow the same parameters, or none", key=key)
    factor, load = loads.popitem()
    return factor, load if isinstance(source.amplitude, str) else source.amplitude * load
