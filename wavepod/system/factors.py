"""The products of parameters that multiply the terms of a model."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

# The parameters whose product multiplies a term: () for a constant one, ("c", "c") for a speed's.
type Factor = tuple[str, ...]


def weight(factor: Factor, values: Mapping[str, float]) -> float:
    return math.prod(values[name] for name in factor)


def weights(factors: tuple[Factor, ...], values: Mapping[str, float]) -> np.ndarray:
    return np.array([weight(factor, values) for factor in factors], dtype=float)


def merged[T](terms: Iterable[tuple[Factor, T]], add: Callable[[T, T], T]) -> dict[Factor, T]:
    """The terms, with those of the same factor added up."""
    sums: dict[Factor, T] = {}
    for given, term in terms:
        factor = tuple(sorted(given))
        sums[factor] = add(sums[factor], term) if factor in sums else term
    return sums
