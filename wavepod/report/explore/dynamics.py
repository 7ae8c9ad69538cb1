"""The model's terms and signals, as the page's stepper takes them. `scripts/types.d.ts` describes each key."""

import base64
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wavepod.report.explore.fits import fits_of
from wavepod.report.explore.sliders import Slider
from wavepod.rom.operators import Operators
from wavepod.system.clock import Clock, MappedClock
from wavepod.system.factors import Factor
from wavepod.system.filters.bulk import Bulk, shear_part
from wavepod.system.filters.quality import Quality
from wavepod.system.scenario import Scenario
from wavepod.system.structure import Structure, plain_signals

_ROUNDING = 1e-14  # of a matrix's largest entry


def in_base64(values: np.ndarray, kind: str = "<f8") -> str:
    return base64.b64encode(np.asarray(values, dtype=kind).tobytes()).decode()


def turn_of(operators: Operators) -> np.ndarray:
    """The page's vectors, as columns: the lifts, and the modes turned so that the first term of K is diagonal."""
    turn, modes = np.eye(len(operators.mass)), slice(operators.lifts, None)
    turn[modes, modes] = np.linalg.eigh(operators.stiffness[0, modes, modes])[1]
    return turn


def pack_dynamics(
    structure: Structure, operators: Operators, turn: np.ndarray, sliders: Sequence[Slider], movable: Sequence[str]
) -> dict[str, Any]:
    """At the structure's own values, for the parameters that have no slider.

    The `movable` sources are left out, and "plays" has their signals, by name and with no gain.
    """
    no_gains = {name: structure.signals[name].played(delay=structure.signals[name].delay) for name in movable}
    structure = replace(structure, signals=structure.signals | no_gains)
    unit, values = _with_unit_loads(structure), structure.values()
    fits = fits_of(structure, sliders, unit.step)
    numbers = {each.name: number for number, each in enumerate(sliders)}
    fixed = {name: value for name, value in values.items() if name not in numbers and isinstance(value, int | float)}
    to_modes = turn[:, operators.lifts :]

    def product(factor: Factor) -> dict[str, Any]:
        constant = math.prod(fixed.get(name, 1.0) for name in factor)
        return {"constant": constant, "sliders": [numbers[name] for name in factor if name in numbers]}

    def quality(given: Quality | None) -> dict[str, Any] | None:
        if given is None:
            return None
        q = product((given.q,)) if isinstance(given.q, str) else {"constant": given.q, "sliders": []}
        return {"q": q, "fit": fits.relaxed[given.relaxed]}

    def bulk(given: Bulk) -> dict[str, Any]:
        speeds = {"ofVs": product(given.of_vs), "ofVp": product(given.of_vp)}
        return {
            "shear": shear_part(given.dimension) * given.ratio,
            **speeds,
            "qp": quality(given.qp),
            "qs": quality(given.qs),
        }

    def weight(factor: Factor) -> dict[str, Any]:
        return {
            **product(factor),
            "relaxed": [fits.relaxed[name] for name in factor if name in fits.relaxed],
            "filter": fits.filters.get(factor),
        }

    def vector(factor: Factor, row: np.ndarray) -> dict[str, Any]:
        return {"weight": weight(factor), "values": in_base64(row @ to_modes)}

    def matrices(factors: Sequence[Factor], terms: np.ndarray) -> list[dict[str, Any]]:
        pairs = zip(factors, to_modes.T @ terms @ to_modes, strict=True)
        return [{"weight": weight(factor), "values": in_base64(_half_of(term))} for factor, term in pairs]

    series: dict[str, int] = {}  # each is packed once
    loads = []

    def add_load(factor: Factor, row: np.ndarray, samples: np.ndarray, through: str = "weight") -> None:
        if through == "weight" or factor in fits.filters:
            number = series.setdefault(in_base64(samples), len(series))
            loads.append({**vector(factor, row), "series": number, "through": through})

    forcing, plays, shares = iter(unit.forcing().T), {}, unit.start[1].copy()
    undelayed = _with_unit_loads(replace(structure, signals=plain_signals(structure.signals))) if movable else unit
    for column, ((signal, factor), row) in enumerate(zip(structure.loads, operators.loads, strict=True)):
        if signal in movable:
            both, start = (next(forcing), undelayed.forcing()[:, column]), 1 + len(structure.velocity) + column
            plays[signal] = {"weight": weight(factor), "series": in_base64(both[0]), "plain": in_base64(both[1])}
            plays[signal]["kick"], shares[start] = shares[start], 0
            continue
        add_load(factor, row, next(forcing))
        if signal is None:
            add_load(factor, row, np.r_[-0.5, -np.ones(unit.count - 1)], "rate of memory")
    for factors, terms in (
        ([()], [operators.mass]),
        (structure.damping, operators.damping),
        (structure.stiffness, operators.stiffness),
    ):
        for lift in range(operators.lifts):
            samples = next(forcing)
            for factor, term in zip(factors, terms, strict=True):
                add_load(factor, term[lift], samples)
                add_load(factor, term[lift], samples, "memory")

    starting = [(), *structure.velocity, *(factor for _, factor in structure.loads), *[()] * operators.lifts]
    shares[1 : 1 + len(structure.velocity)] = 1
    return {
        "step": unit.step,
        "times": unit.count,
        "modes": operators.modes,
        "fits": fits.tables,
        "bulks": [bulk(each) for each in structure.materials.bulks],
        "damping": matrices(structure.damping, operators.damping),
        "stiffness": matrices(structure.stiffness, operators.stiffness),
        "loads": loads,
        "plays": plays,
        "series": list(series),
        "lifts": [in_base64(each) for each in unit.lifts.T],
        "displacement": in_base64(unit.start[0] @ operators.start @ to_modes),
        "velocity": [vector(*each) for each in zip(starting, shares[:, None] * operators.start, strict=True)],
    }


def pack_clock(clock: Clock) -> dict[str, Any]:
    sizes = {"step": clock.step, "spacing": clock.spacing, "rows": clock.rows, "count": clock.count}
    if not isinstance(clock, MappedClock):
        return sizes | {"parts": (clock.count - 1) // (clock.rows - 1), "map": None}
    parts, size, phases, gains = clock.way_back
    # Each frequency but 0 stands for its negative too.
    gains = gains * np.where(phases > 0, 2, 1) / size
    arrays = {"window": in_base64(clock.window), "phases": in_base64(phases)}
    return sizes | {
        "parts": parts,
        "map": {"size": size, "gains": [in_base64(gains.real), in_base64(gains.imag)], **arrays},
    }


def _with_unit_loads(structure: Structure) -> Scenario:
    """The scenario in which every load's factor is 1. One without a signal then draws off 1."""
    loads = tuple((signal, factor if signal is None else ()) for signal, factor in structure.loads)
    scenario = replace(structure, loads=loads).scenario()
    return replace(scenario, loads=np.where([signal is None for signal, _ in loads], -1.0, scenario.loads))


def _half_of(matrix: np.ndarray) -> np.ndarray:
    """The diagonal, where there is no more, and else the lower triangle."""
    if np.abs(np.tril(matrix, -1)).max() <= _ROUNDING * np.abs(matrix).max():
        return matrix.diagonal()
    return matrix[np.tril_indices(len(matrix))]
