"""The fits of walls and Q, as tables over a slider's range, so that the page need fit nothing."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from wavepod.errors import InputError
from wavepod.report.explore.sliders import Slider
from wavepod.runtime.progress import track
from wavepod.system.factors import Factor
from wavepod.system.filters.admittance import rungs_around
from wavepod.system.filters.band import Band
from wavepod.system.filters.materials import Materials
from wavepod.system.filters.passive import Filter, stepped
from wavepod.system.filters.stored import Lossy
from wavepod.system.filters.walls import Wall
from wavepod.system.structure import Structure

# Q's fit is smooth, but for kinks where a weight reaches 0. Stretches are halved until a polynomial meets it.
_NODES, _CHECKS = chebyshev.chebpts1(7), chebyshev.chebpts2(8)
_MOST_MISS, _SHORTEST = 1e-11, 1e-9
_MOST_STRETCHES = 1000


class Stretch(NamedTuple):
    """Up to `end`, a fit is the polynomial through its values at `nodes`."""

    end: float
    nodes: list[float]


@dataclass(frozen=True)
class Fits:
    tables: list[dict[str, Any]]
    relaxed: dict[str, int]  # the number of a table, by the name of its relaxed modulus
    filters: dict[Factor, int]  # and by the term of C that it filters


type _FitAt = Callable[[float], tuple[float, Filter]]  # the relaxed modulus and the filter
type _PartsAt = Callable[[float], list[float]]


def fits_of(structure: Structure, sliders: Sequence[Slider], step: float) -> Fits:
    """At the structure's own values, for the parameters that have no slider."""
    materials, values, fits = structure.materials, structure.values(), Fits([], {}, {})
    numbers = {each.name: number for number, each in enumerate(sliders)}
    if not materials.has_filters(values):
        return fits
    band = structure.excitation.band

    def add(fit_at: _FitAt, given: float | str | None, divide: Callable[[float, float], Iterable[Stretch]]) -> int:
        slider = numbers.get(given) if isinstance(given, str) else None
        value = values[given] if isinstance(given, str) else given or 0.0
        stretches = [Stretch(value, [value])] if slider is None else list(divide(*sliders[slider].ends))
        pieces = [_piece(fit_at, each, step) for each in track(stretches, len(stretches), "Fits")]
        fits.tables.append({"slider": slider, "pieces": pieces})
        return len(fits.tables) - 1

    def wall_at(factor: Factor, speed: str | None, value: float) -> tuple[float, Filter]:
        _, fitted = materials.fit_walls([factor], values | ({speed: value} if speed else {}), band, [])[factor]
        return 1.0, fitted.filter

    for factor in structure.damping:
        for name in factor:
            if isinstance(wall := materials.walls.get(name) or values.get(name), Wall):
                speed = materials.speed_before(wall, factor)
                fits.filters[factor] = add(partial(wall_at, factor, speed), speed, _between_rungs)
    for quality in materials.qualities:
        fit_at, parts_at = partial(_quality_at, materials, quality, band), partial(_parts_at, materials, quality, band)
        fits.relaxed[quality.relaxed] = table = add(fit_at, quality.q, partial(_smooth_stretches, parts_at))
        fits.filters.update({factor: table for factor in structure.damping if quality.loss in factor})
    for number, bulk in enumerate(materials.bulks, len(fits.tables)):  # The page makes these from the tables.
        fits.relaxed[bulk.relaxed] = number
        fits.filters.update({factor: number for factor in structure.damping if bulk.loss in factor})
    return fits


def _quality_at(materials: Materials, quality: Lossy, band: Band, q: float) -> tuple[float, Filter]:
    fitted = materials.fit_quality(quality, q, band)
    return fitted.relaxed, fitted.filter


def _parts_at(materials: Materials, quality: Lossy, band: Band, q: float) -> list[float]:
    return materials.fit_quality(quality, q, band).parts(band)


def _between_rungs(low: float, high: float) -> Iterator[Stretch]:
    """A wall is linear in the speed there. At a rung itself it lacks the other's branches, so the nodes are inside."""
    for start, end in itertools.pairwise(rungs_around(low, high)):
        yield Stretch(end, [(3 * start + end) / 4, (start + 3 * end) / 4])


def _smooth_stretches(parts_at: _PartsAt, low: float, high: float) -> list[Stretch]:
    stretches = list(itertools.islice(_halved(parts_at, low, high), _MOST_STRETCHES + 1))
    if len(stretches) > _MOST_STRETCHES:
        cause = f"the fit of Q is too rough from {low:g} to {high:g} for a page to follow: train for a narrower range"
        raise InputError(cause)
    return stretches


def _halved(parts_at: _PartsAt, low: float, high: float) -> Iterator[Stretch]:
    nodes, checks = ((low + (high - low) * (1 + each) / 2).tolist() for each in (_NODES, _CHECKS))
    polynomial = chebyshev.chebfit(_NODES, [parts_at(q) for q in nodes], len(nodes) - 1)
    misses = chebyshev.chebval(_CHECKS, polynomial).T - [parts_at(q) for q in checks]
    if np.abs(misses).max() <= _MOST_MISS or high - low <= _SHORTEST * high:
        yield Stretch(high, nodes)
    else:
        middle = (low * high) ** 0.5
        yield from _halved(parts_at, low, middle)
        yield from _halved(parts_at, middle, high)


def _piece(fit_at: _FitAt, stretch: Stretch, step: float) -> dict[str, Any]:
    """The branches are the same throughout a stretch, and only their weights vary."""
    fitted = [fit_at(node) for node in stretch.nodes]
    found = [(relaxed, stepped(passive, step)) for relaxed, passive in fitted]
    (_, passive), (_, first) = fitted[0], found[0]
    order = _in_twos(passive)
    advance, push = np.pad(first.advance, (0, 1)), np.pad(first.push, (0, 1))
    return {
        **stretch._asdict(),
        "rows": [[relaxed, each.gain, *np.pad(each.seen, (0, 1))[order.ravel()]] for relaxed, each in found],
        "pairs": [{"advance": advance[np.ix_(pair, pair)].ravel(), "push": push[pair]} for pair in order],
    }


def _in_twos(passive: Filter) -> np.ndarray:
    """The numbers of its states, two a row, with no branch in two rows. An odd one is paired with one past the last."""
    sizes = np.array([len(each.system()[0]) for each in passive.branches], dtype=int)
    assert (sizes <= 2).all()
    order = np.argsort(-np.repeat(sizes, sizes), kind="stable")
    return np.append(order, np.full(len(order) % 2, len(order))).reshape(-1, 2)
