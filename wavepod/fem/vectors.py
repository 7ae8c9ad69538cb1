"""A problem's loads and initial data, assembled."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from wavepod.fem.assembler import Assembler
from wavepod.fem.boundaries import idle_sources
from wavepod.fem.discretisation import Discretisation
from wavepod.fem.forms import Terms, WaveForms
from wavepod.fem.sheet import sheet_load
from wavepod.problem.schema import Problem
from wavepod.system.factors import Factor, merged
from wavepod.system.physics import PHYSICS


class AssembledVectors(NamedTuple):
    """A row each, of this rank's entries."""

    loads: np.ndarray  # the sources', and then one for each of `absorbed`
    factors: tuple[Factor, ...]  # of the sources, beside their amplitudes
    absorbed: tuple[Factor, ...]  # the terms of C that act on an initial pressure
    initial: np.ndarray  # (ρu₀, v), and then one for each of `velocity`
    velocity: tuple[Factor, ...]
    forces: np.ndarray  # the part of `initial` that −Δt/2 multiplies
    profiles: np.ndarray  # of the driven boundaries
    warnings: list[str]


def assemble_vectors(discrete: Discretisation, step: float, damping: Collection[Factor]) -> AssembledVectors:
    """`damping` are the factors of C's terms."""
    problem, assembler = discrete.problem, discrete.assembler
    nothing = np.zeros(discrete.space.dofmap.index_map.size_local * discrete.space.dofmap.index_map_bs)
    displacement, momentum, forces, absorbed = _initial_moments(problem, assembler, len(nothing))
    velocity = merged([*momentum.items(), *((factor, -step / 2 * each) for factor, each in forces.items())], np.add)
    sources = [_source_load(discrete, index) for index in range(len(problem.source))]
    loads = [load for _, load in sources]
    warnings = idle_sources(discrete.domain.comm, loads, discrete.boundaries.fixed, discrete.physics)
    # A fluid with Q has had its initial pressure for a long time, so that is no jump to it.
    settled = {(each.loss,) for each in discrete.materials.qualities if each.mass}
    acting = tuple(factor for factor in absorbed if factor in damping and factor not in settled)

    def rows(vectors: list[np.ndarray]) -> np.ndarray:
        table = np.zeros((len(vectors), len(nothing)))  # whose zeros take no memory until they are written
        for row, vector in zip(table, vectors, strict=True):
            row[vector != 0] = vector[vector != 0]
        return table

    return AssembledVectors(
        loads=rows(loads + [absorbed[factor] for factor in acting]),
        factors=tuple(factor for factor, _ in sources),
        absorbed=acting,
        initial=rows([displacement, *velocity.values()]),
        velocity=tuple(velocity),
        forces=rows([nothing, *(forces.get(factor, nothing) for factor in velocity)]),
        profiles=rows(list(discrete.boundaries.driven.values())),
        warnings=warnings,
    )


def _source_load(discrete: Discretisation, index: int) -> tuple[Factor, np.ndarray]:
    source, key = discrete.problem.source[index], f"source[{index + 1}]"
    if source.upgoing:
        return sheet_load(discrete, source, f"{key}.upgoing")
    if index in discrete.point_loads:
        return discrete.source_factor, discrete.point_loads[index]
    spread = discrete.assembler.vectors(lambda forms: forms.load(source), f"{key}.profile")
    return discrete.source_factor, spread[()]


class _InitialMoments(NamedTuple):
    """With the exact u₀ and v₀."""

    displacement: np.ndarray  # (ρu₀, v)
    momentum: dict[Factor, np.ndarray]  # (ρv₀, v), unless it is zero
    forces: dict[Factor, np.ndarray]  # the terms of k(u₀, v) + c(v₀, v)
    absorbed: dict[Factor, np.ndarray]  # and of c(p₀, v), where u₀ is a pressure p₀


def _initial_moments(problem: Problem, assembler: Assembler, size: int) -> _InitialMoments:
    def moments(form: Callable[[WaveForms, Any], Terms], name: str) -> dict[Factor, np.ndarray]:
        given = getattr(problem.initial, name)
        return {} if given == 0 else assembler.moments(form, given, f"initial.{name}")

    field = "pressure" if PHYSICS[problem.physics.field].fluid else "displacement"
    forces = [*moments(WaveForms.stiffness, field).items(), *moments(WaveForms.damping, "velocity").items()]
    return _InitialMoments(
        displacement=moments(WaveForms.mass, field).get((), np.zeros(size)),
        momentum=moments(WaveForms.mass, "velocity"),
        forces=merged(forces, np.add),
        absorbed=moments(WaveForms.damping, "pressure"),
    )
