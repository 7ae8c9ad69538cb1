"""Finding equal rows, and looking up and checking numbers, for arrays with millions of entries."""

import numpy as np

from wavepod.errors import InputError


def set_keys(rows: np.ndarray) -> np.ndarray:
    """One integer a row, equal where two rows hold the same non-negative numbers in any order."""
    keys = np.zeros(len(rows), dtype=np.int64)
    base = int(rows.max(initial=0)) + 1
    for column in np.sort(rows, axis=1).T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def merge_repeats(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal rows, in their order, and for every row its place among those."""
    _, first, inverse = np.unique(set_keys(rows), return_index=True, return_inverse=True)
    is_first = np.zeros(len(rows), dtype=bool)
    is_first[first] = True
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[first][inverse]


def distinct(numbers: np.ndarray) -> np.ndarray:
    """As `np.unique`, whose hash table is several times slower than sorting on many distinct integers."""
    ascending = np.sort(numbers, axis=None)
    return np.concatenate([ascending[:1], ascending[1:][ascending[1:] != ascending[:-1]]])


def find(labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted number stands in `labels`, or -1."""
    if len(labels) == 0:
        return np.full(wanted.shape, -1)
    low, high = int(labels.min()), int(labels.max())
    if high - low < 4 * max(len(labels), wanted.size):
        table = np.full(high - low + 1, -1)
        table[labels - low] = np.arange(len(labels))
        return np.where((wanted >= low) & (wanted <= high), table[np.clip(wanted, low, high) - low], -1)
    ascending = np.argsort(labels)
    places = ascending[np.searchsorted(labels[ascending], wanted).clip(max=len(labels) - 1)]
    return np.where(labels[places] == wanted, places, -1)


def node_rows(labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Turn a file's own node numbers into rows of its points."""
    rows = find(labels, wanted)
    if (rows < 0).any():
        raise InputError(f"an element uses node {wanted[rows < 0][0]}, which the file does not define")
    return rows


def by_value(values: np.ndarray, items: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each distinct value, ascending, with the items that have it."""
    ascending = np.argsort(values, kind="stable")
    values, items = values[ascending], items[ascending]
    starts = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1)] if len(values) else []
    return [(int(values[at]), part) for at, part in zip(starts, np.split(items, starts[1:]), strict=False)]


def components(pairs: np.ndarray, count: int) -> np.ndarray:
    """A number for each of `count` items, which is the same for those that a chain of (2, pairs) links."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(pairs.shape[1], dtype=bool), tuple(pairs)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def check_nodes(nodes: np.ndarray, point_count: int) -> None:
    if nodes.size and (nodes.min() < 0 or nodes.max() >= point_count):
        raise InputError(f"an element has a node number out of range: the file has {point_count} points")


def check_finite(points: np.ndarray) -> None:
    finite = np.isfinite(points).all(axis=1)
    if not finite.all():
        raise InputError(f"a point has a NaN or infinite coordinate: {points[~finite][0].tolist()}")
