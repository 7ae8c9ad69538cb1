"""Abaqus input files: element sets are regions and surfaces are boundaries.

meshio ignores where instances are placed, and knows neither acoustic elements nor surfaces.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.abaqus_deck import Card, element_shape, element_table, read_cards
from wavepod.mesh.formats.abaqus_omissions import omissions
from wavepod.mesh.formats.contents import (
    Block,
    Contents,
    ElementSet,
    append_block,
    some_of,
    top_dimension,
    unused_node_sets,
)
from wavepod.mesh.formats.decoding import parse_numbers, whole
from wavepod.mesh.formats.node_order import SIDE_SHAPES, corner_lists
from wavepod.mesh.rows import by_value, find, node_rows, set_keys

_SIDES = {
    "interval": "0 1",
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
    "prism": "012 354 0341 1452 2530",
    "pyramid": "0123 041 142 243 340",
}
# A surface is a set of codes: an element's id times this, plus the number of its side, or 0 for the element itself.
_SIDE_CODES = 8
_COMBINATIONS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "union": np.union1d,
    "intersection": np.intersect1d,
    "difference": np.setdiff1d,
}


@dataclass(frozen=True)
class _Instance:
    """A copy of a part, or what the file defines outside all parts. Each has its own numbering."""

    name: str
    cards: list[Card] = field(default_factory=list)
    placement: list[list[str]] = field(default_factory=list)


@dataclass(frozen=True)
class _Model:
    """All instances so far. Sets are kept by kind ("elset", "nset" or "surface"), instance and lower-case name."""

    points: list[np.ndarray] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    # The shape, first id and nodes of each block, in the file's node order, to which side numbers refer.
    elements: list[tuple[str, int, np.ndarray]] = field(default_factory=list)
    # By kind and instance: the file's numbers, and the ids or the rows of points that they became.
    numbering: dict[tuple[str, str], tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    sets: dict[tuple[str, str, str], list[np.ndarray]] = field(default_factory=lambda: defaultdict(list))
    undefined: list[str] = field(default_factory=list)  # names that sets and surfaces use


def read_abaqus(path: Path) -> Contents:
    cards = list(read_cards(path))
    instances = _instances(cards)
    model = _Model()
    for instance in instances:
        _add_geometry(model, instance)
    if not model.points:
        raise InputError("has no *Node: the file is truncated, or is not an Abaqus mesh")
    dimension = top_dimension(model.blocks)

    found: list[tuple[str, str, np.ndarray]] = []
    empty, node_sets = [], []
    for instance in instances:
        scope = instance.name.lower()
        # Abaqus/CAE makes a hidden set for each side of a surface.
        helpers = {line[0].lower() for card in instance.cards if card.keyword == "surface" for line in card.lines()}
        for card in instance.cards:
            if card.keyword == "surface":
                name, codes = card.options["name"], _surface(model, scope, card, dimension)
                model.sets["surface", scope, name.lower()].append(codes)
                found += [(instance.name, name, ids) for ids in _add_facets(model, codes)]
                empty += [] if len(codes) else [repr(name)]
            elif card.keyword == "nset" and dimension > 1:
                node_sets += [] if "internal" in card.options else [card.options.get("nset", "")]
            elif card.keyword == "element" and "elset" in card.options:
                name = card.options["elset"]
                found += [(instance.name, name, ids) for ids in model.sets["elset", scope, name.lower()]]
            elif card.keyword in ("elset", "nset"):
                name, members = card.options[card.keyword], _set_members(model, scope, card)
                model.sets[card.keyword, scope, name.lower()].append(members)
                if card.keyword == "nset":
                    members = append_block(model.blocks, "point", members[:, None], "abaqus")
                if not ("internal" in card.options and name.lower() in helpers):
                    found.append((instance.name, name, members))
    sets = _named_sets(found, len(instances) > 2)
    warnings = omissions(cards) + unused_node_sets(node_sets, sets)
    if empty:
        warnings.append(f"surfaces that hold no side of an element are left out: {some_of(empty)}")
    if model.undefined:
        warnings.append(f"sets or surfaces lack members that are not defined before them: {some_of(model.undefined)}")
    return Contents(_joined(model.points), model.blocks, sets, warnings=warnings)


def _instances(cards: list[Card]) -> list[_Instance]:
    """The instances, and last what is outside them. Without any instance, each part stands for one."""
    outside = current = _Instance("")
    parts: dict[str, _Instance] = {}
    instances = []
    open_sections = 0
    for card in cards:
        open_sections += card.keyword in ("part", "instance", "assembly")
        open_sections -= card.keyword in ("endpart", "endinstance", "endassembly")
        if card.keyword == "part":
            current = parts[card.options["name"].lower()] = _Instance(card.options["name"])
        elif card.keyword == "instance":
            part = card.options.get("part", "")
            if part.lower() not in parts:
                raise InputError(f"an instance is of the part {part!r}, which the file does not define")
            current = _Instance(card.options["name"], list(parts[part.lower()].cards), card.lines())
            instances.append(current)
        elif card.keyword in ("endpart", "endinstance"):
            current = outside
        elif card.keyword in ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy") or (
            card.keyword == "system" and card.lines()
        ):
            raise InputError(f"*{card.keyword.upper()} is not supported: list the nodes and elements")
        else:
            current.cards.append(card)
    if open_sections > 0:
        raise InputError("the file is truncated: a *Part, *Instance or *Assembly has no *End")
    return [*(instances or parts.values()), outside]


def _add_geometry(model: _Model, instance: _Instance) -> None:
    scope = instance.name.lower()
    tables = [_node_table(card) for card in instance.cards if card.keyword == "node" and card.data.strip()]
    labels = whole(_joined(tables)[:, 0], "*Node") if tables else np.empty(0, dtype=np.int64)
    first_row = sum(map(len, model.points))
    model.numbering["nset", scope] = labels, first_row + np.arange(len(labels))
    if tables:
        model.points.append(_placed(_joined(tables)[:, 1:4], instance.placement))

    numbers, ids = [labels[:0]], [labels[:0]]
    for card in instance.cards:
        if card.keyword == "element" and (kind := element_shape(card.options.get("type", ""))):
            shape, count = kind
            table = element_table(card, count)
            nodes = first_row + node_rows(labels, table[:, 1:])
            numbers.append(table[:, 0])
            ids.append(append_block(model.blocks, shape, nodes, "abaqus"))
            if len(nodes):
                model.elements.append((shape, ids[-1][0], nodes[:, [0, -1]] if shape == "interval" else nodes))
            model.sets["elset", scope, card.options.get("elset", "").lower()].append(ids[-1])
        elif card.keyword == "element":
            model.sets["elset", scope, card.options.get("elset", "").lower()].append(labels[:0])
    model.numbering["elset", scope] = np.concatenate(numbers), np.concatenate(ids)


def _node_table(card: Card) -> np.ndarray:
    """A row of number and coordinates for each node."""
    if card.options.get("system", "R").upper() != "R":
        raise InputError("*NODE with cylindrical or spherical coordinates is not supported")
    lines = [line.rstrip(", \t") for line in card.data.splitlines() if line.strip()]
    numbers = parse_numbers(" ".join(lines).replace(",", " ").upper().replace("D", "E"), float, "*Node")
    widths = {line.count(",") + 1 for line in lines}
    if len(widths) == 1 and len(numbers) == len(lines) * max(widths):
        return numbers.reshape(len(lines), -1)
    # Coordinates that are left out are zero.
    table = np.zeros((len(lines), max(widths)))
    for row, line in zip(table, lines, strict=True):
        values = [float(word.strip() or 0) for word in line.upper().replace("D", "E").split(",")]
        row[: len(values)] = values
    return table


def _joined(tables: list[np.ndarray]) -> np.ndarray:
    width = max(table.shape[1] for table in tables)
    return np.concatenate([np.pad(table, [(0, 0), (0, width - table.shape[1])]) for table in tables])


def _placed(points: np.ndarray, placement: list[list[str]]) -> np.ndarray:
    """An instance is shifted, and then turned by some degrees about the axis between two points."""
    for line in placement:
        values = np.array(line, dtype=float)
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
        if len(values) <= 3:
            points = points + np.pad(values, (0, 3 - len(values)))
        else:
            axis = (values[3:6] - values[:3]) / np.linalg.norm(values[3:6] - values[:3])
            angle = np.radians(values[6])
            across = np.cross(axis, points - values[:3])
            points = points + np.sin(angle) * across + (1 - np.cos(angle)) * np.cross(axis, across)
    return points


def _numbered(model: _Model, kind: str, scope: str, numbers: np.ndarray) -> np.ndarray:
    labels, ids = model.numbering[kind, scope]
    places = find(labels, numbers)
    return ids[places[places >= 0]]


def _lookup(model: _Model, kind: str, scope: str, word: str) -> list[np.ndarray]:
    """What a word stands for: a number or the name of a set, perhaps after an instance's name and a dot."""
    given, word = word, word.lower().replace('"', "")
    instance, dot, rest = word.partition(".")
    if dot and ("elset", instance) in model.numbering:
        scope, word = instance, rest
    if word.isdigit():
        return [_numbered(model, kind, scope, np.array([int(word)]))]
    if (kind, scope, word) not in model.sets:
        model.undefined.append(repr(given))
    return model.sets.get((kind, scope, word), [])


def _set_members(model: _Model, scope: str, card: Card) -> np.ndarray:
    kind, scope = card.keyword, card.options.get("instance", scope).lower()
    if (kind, scope) not in model.numbering:
        raise InputError(f"a set is on the instance {scope!r}, which the file does not define")
    labels, ids = model.numbering[kind, scope]
    if "generate" in card.options:
        chosen = np.zeros(len(labels), dtype=bool)
        for first, last, step in ([*map(int, line), 1][:3] for line in card.lines()):
            chosen |= (labels >= first) & (labels <= last) & ((labels - first) % step == 0)
        return ids[chosen]
    words = [word for line in card.lines() for word in line]
    numbers = np.array([word for word in words if word.isdigit()], dtype=np.int64)
    named = [part for word in words if not word.isdigit() for part in _lookup(model, kind, scope, word)]
    return np.concatenate([_numbered(model, kind, scope, numbers), *named])


def _surface(model: _Model, scope: str, card: Card, dimension: int) -> np.ndarray:
    """The codes of a surface's sides."""
    nothing, lines = np.empty(0, dtype=np.int64), card.lines()
    if "combine" in card.options:
        combine = _COMBINATIONS.get(card.options["combine"].lower() or "union")
        if combine is None:
            raise InputError(f"*Surface has the unknown combination {card.options['combine']!r}")
        names = [word for line in lines for word in line]
        parts = [np.concatenate([nothing, *_lookup(model, "surface", scope, name)]) for name in names]
        return reduce(combine, parts or [nothing])
    if card.options.get("type", "element").lower() != "element" or "crop" in card.options:
        return nothing
    members: dict[str, list[np.ndarray]] = defaultdict(list)
    numbers = defaultdict(list)
    for word, side, *_ in ([*line, ""] for line in lines):
        if word.isdigit():
            numbers[side.upper()].append(int(word))
        else:
            members[side.upper()] += _lookup(model, "elset", scope, word)
    for side, listed in numbers.items():
        members[side].append(_numbered(model, "elset", scope, np.array(listed)))

    codes = [nothing]
    for side, parts in members.items():
        ids = np.concatenate([nothing, *parts])
        if side in ("SPOS", "SNEG"):
            # A shell's faces are the elements themselves.
            codes.append(_SIDE_CODES * ids)
        elif not side:
            codes.append(_free_sides(model, ids, dimension))
        elif numbered := re.fullmatch("(?:S|E|END)([1-6])", side):
            codes.append(_SIDE_CODES * ids + int(numbered[1]))
        else:
            model.undefined.append(f"the side {side!r}")
    return np.concatenate(codes)


def _free_sides(model: _Model, ids: np.ndarray, dimension: int) -> np.ndarray:
    """The sides of these cells that no other cell has. Elements of a lower dimension stand for themselves."""
    codes, corners, free = [], [], []
    for shape, first, nodes in model.elements:
        own = first + np.arange(len(nodes))
        if Block(shape, nodes, own).dimension < dimension:
            free.append(_SIDE_CODES * own)
            continue
        for number, side in enumerate(corner_lists(_SIDES[shape]), 1):
            codes.append(_SIDE_CODES * own + number)
            corners.append(np.pad(1 + nodes[:, side], [(0, 0), (0, 4 - len(side))]))
    # A collapsed side is the same as the one with fewer corners that it lies on.
    table = np.sort(np.concatenate(corners), axis=1)
    table[:, 1:] *= table[:, 1:] != table[:, :-1]
    _, side_of, counts = np.unique(set_keys(table), return_inverse=True, return_counts=True)
    found = np.concatenate([*free, np.concatenate(codes)[counts[side_of] == 1]])
    return found[np.isin(found // _SIDE_CODES, ids)]


def _add_facets(model: _Model, codes: np.ndarray) -> list[np.ndarray]:
    """Add a surface's facets, and return their ids."""
    facets = []
    for number, ids in by_value(codes % _SIDE_CODES, codes // _SIDE_CODES):
        for shape, first, nodes in model.elements:
            rows = ids[(ids >= first) & (ids < first + len(nodes))] - first
            sides = corner_lists(_SIDES[shape])
            if number == 0:
                facets.append(first + rows)
            elif len(rows) and number > len(sides):
                raise InputError(f"a *Surface names side {number} of a {shape}, which has {len(sides)}")
            elif len(rows):
                side = sides[number - 1]
                facets.append(append_block(model.blocks, SIDE_SHAPES[len(side)], nodes[rows][:, side], "abaqus"))
    return facets


def _named_sets(found: list[tuple[str, str, np.ndarray]], several_instances: bool) -> list[ElementSet]:
    """A name that the assembly uses is the assembly's. An instance's set then has only its long name."""
    taken = {name.lower() for instance, name, _ in found if not instance}
    spelling: dict[str, str] = {}
    sets = []
    for instance, name, ids in found:
        labels = [name]
        if instance and name.lower() in taken:
            labels = [f"{instance}.{name}"]
        elif instance and several_instances:
            labels.append(f"{instance}.{name}")
        sets += [ElementSet(spelling.setdefault(label.lower(), label), None, ids) for label in labels]
    return sets
