"""The bound and the verdict for a question in which some parameters are `free` to take any value in their ranges."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, cast

import numpy as np

from wavepod.rom.model import ReducedModel
from wavepod.rom.ranges import coarse_points, covering_points, distinct_points
from wavepod.rom.verdict import judge
from wavepod.runtime.parallel import spread
from wavepod.system.question import has_other_gains
from wavepod.system.structure import Structure
from wavepod.system.verdict import Verdict


def bound_over_ranges(model: ReducedModel, asked: Structure, free: Collection[str]) -> dict[str, Any]:
    """As a run's `certified`: that of the training where it holds for what is asked, and else one found here."""
    as_trained = len(free) == len(model.structure.ranges) and _is_as_trained(model, asked, free)
    if as_trained and model.origin.certified:
        return model.origin.certified
    points = _across(asked, free)

    def bound_at(point: dict[str, Any]) -> float:
        found = model.bound_at(asked.scenario(point)).relative_energy
        return np.inf if found is None else found

    bounds = spread(model.vectors.comm, bound_at, points, "Bounds")
    worst = int(np.argmax(bounds))
    largest = bounds[worst] if np.isfinite(bounds[worst]) else None
    return {"relative_energy": largest, "points": len(points), "worst": points[worst]}


def verdict_over_ranges(model: ReducedModel, asked: Structure, free: Collection[str]) -> Verdict:
    """That of the worst of some settings within the ranges."""
    scenarios = [asked.scenario(point) for point in _across(asked, free)]
    return judge(model, [(each, model.operators.traces(each)) for each in scenarios])


def _across(asked: Structure, free: Collection[str]) -> list[dict[str, Any]]:
    """About ten settings within the ranges."""
    held = {name: replace(each, low=0.0, high=0.0) for name, each in asked.parameters.items()}
    varying = {
        name: replace(each, value=min(max(cast("float", each.value), each.low), each.high))
        for name, each in asked.parameters.items()
        if name in free
    }
    ranged = replace(asked, parameters=held | varying)
    return distinct_points(coarse_points(ranged, covering_points(ranged)))


def _is_as_trained(model: ReducedModel, asked: Structure, free: Collection[str]) -> bool:
    """In all but the free parameters' values."""
    own = model.structure
    same_values = all(asked.parameters[name] == each for name, each in own.parameters.items() if name not in free)
    same_sources = asked.signals is own.signals and not (model.origin.moved or model.origin.delays)
    return same_values and asked.end == own.end and same_sources and not has_other_gains(own)
