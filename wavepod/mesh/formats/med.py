"""MED files, as SALOME, Code_Aster and Gmsh write them. They are HDF5, and their groups go by families."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Block, Contents, ElementSet, append_block, top_dimension, unused_node_sets
from wavepod.mesh.formats.decoding import decode
from wavepod.mesh.rows import by_value

_TYPE_NAMES = {
    "point": "PO1",
    "interval": "SE2 SE3 SE4",
    "triangle": "TR3 TR6 TR7",
    "quadrilateral": "QU4 QU8 QU9",
    "tetrahedron": "TE4 T10",
    "hexahedron": "HE8 H20 H27",
    "prism": "PE6 P15 P18",
    "pyramid": "PY5 P13",
    "polygon": "POG PO2",
    "polyhedron": "POE O12",
}
_SHAPES = {name: shape for shape, names in _TYPE_NAMES.items() for name in names.split()}
_NAME_LENGTH = 80


def read_med(path: Path) -> Contents:
    from wavepod.runtime.hdf5 import open_hdf5

    with open_hdf5(path, checked=True) as file:
        names = list(file.get("ENS_MAA", ()))
        if len(names) != 1:
            raise InputError(f"holds several meshes ({', '.join(names)})" if names else "holds no MED mesh")
        mesh = file["ENS_MAA"][names[0]]
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        dimension = int(mesh.attrs.get("ESP", mesh.attrs["DIM"]))
        points = step["NOE/COO"][()].reshape(dimension, -1).T
        groups = _family_groups(mesh["FAS"] if "FAS" in mesh else file.get("FAS", {}).get(names[0], {}))

        blocks: list[Block] = []
        families: list[tuple[int, np.ndarray]] = []
        for kind, elements in step.get("MAI", {}).items():
            if kind not in _SHAPES:
                raise InputError(f"MED cells of type {kind} are not supported")
            ids = append_block(blocks, _SHAPES[kind], _nodes(kind, elements), "med")
            families += by_value(elements["FAM"][()] if "FAM" in elements else np.zeros_like(ids), ids)
        node_sets = []
        if "NOE/FAM" in step:
            for family, nodes in by_value(step["NOE/FAM"][()], np.arange(len(points))):
                if top_dimension(blocks) > 1:
                    node_sets += groups.get(family, [])
                elif family:
                    families.append((family, append_block(blocks, "point", nodes[:, None], "med")))
        joined = "JNT" in mesh or names[0] in file.get("JNT", ())
    sets = _sets(families, groups)
    warnings = ["is one part of a partitioned mesh, and the other parts are left out"] if joined else []
    return Contents(points, blocks, sets, warnings=warnings + unused_node_sets(node_sets, sets))


def _nodes(kind: str, elements: Any) -> np.ndarray:
    if kind.startswith("PO") and kind != "PO1":
        # They will be refused or passed over, so only their count matters.
        return np.zeros((len(elements["IFN" if "IFN" in elements else "INN"]) - 1, 1), dtype=np.int64)
    return elements["NOD"][()].reshape(int(kind.lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")), -1).T - 1


def _family_groups(families: Any) -> dict[int, list[str]]:
    """The names of the groups that each family is in."""
    groups = {}
    for kind in ("ELEME", "NOEUD"):
        for family in families.get(kind, {}).values():
            text = family["GRO/NOM"][()].tobytes() if "GRO/NOM" in family else b""
            names = [decode(text[at : at + _NAME_LENGTH]) for at in range(0, len(text), _NAME_LENGTH)]
            groups[int(family.attrs["NUM"])] = [name for name in names if name]
    return groups


def _sets(families: list[tuple[int, np.ndarray]], groups: dict[int, list[str]]) -> list[ElementSet]:
    """A group that is one family has that family's number. A family in no group goes by its number."""
    family_counts = Counter(name for names in groups.values() for name in names)
    sets = []
    for family, ids in families:
        for name in groups.get(family) or [str(family)]:
            sets.append(ElementSet(name, family if family_counts[name] <= 1 else None, ids))
    return sets
