"""Writing rom.h5. Its layout is in docs/file-format.md."""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wavepod.rom.contents import ModelContents
from wavepod.runtime.files import plain, write_from_root
from wavepod.runtime.hdf5 import create_hdf5, write_string
from wavepod.system.fields import Grid
from wavepod.system.scheme import TRAPEZOIDAL

FORMAT_NAME = "wavepod reduced model"
FORMAT_VERSION = 3
VECTOR_SETS = ("vectors", "further_modes", "inverse_mass")


def write_model(model: ModelContents, path: Path) -> None:
    """Every rank calls. Modes pass through rank 0 one at a time."""
    grid = model.vectors.grid()
    sets = {name: vectors for name in VECTOR_SETS if (vectors := getattr(model, name)) is not None}
    rows = (
        (name, index, vectors.combine(np.eye(1, len(vectors), index)))
        for name, vectors in sets.items()
        for index in range(len(vectors))
    )
    write_from_root(model.vectors.comm, rows, lambda rows: _write(model, grid, rows, path))


def _write(
    model: ModelContents, grid: Grid | None, rows: Iterator[tuple[str, int, np.ndarray | None]], path: Path
) -> None:
    with create_hdf5(path, libver=("v110", "v110")) as file:
        file.attrs.update(format=FORMAT_NAME, format_version=FORMAT_VERSION)
        write_string(file, "description", json.dumps(plain(_description(model)), indent=1))
        _put(file, "singular_values", model.origin.singular_values)
        _put_fields(file.create_group("operators"), model.rich)
        _put_fields(file.create_group("certificate"), model.certificate)
        if model.mass_entries is not None:
            _put(file, "mass_entries", model.mass_entries)
        if model.reciprocal:
            _put_fields(file.create_group("reciprocal"), model.reciprocal)
        for index, signal in enumerate(model.structure.signals.values()):
            if signal.expression is None:
                _put(file, f"signals/{index}", np.array([signal.times, signal.values]))
        if grid is not None:
            _put_grid(file.create_group("grid"), grid)
        for name, index, vector in rows:
            assert vector is not None
            if index == 0:
                count, size = len(getattr(model, name)), vector.shape[1]
                stored = file.create_dataset(name, (count, size), float, chunks=(1, min(size, 2**20)), fletcher32=True)
            stored[index] = vector[0]


def _description(model: ModelContents) -> dict[str, Any]:
    structure, origin = model.structure, model.origin
    return {
        "modes": model.modes,
        "kind": origin.kind,
        "unknowns": origin.unknowns,
        "field": structure.field,
        "step": structure.step,
        "end": structure.end,
        "scheme": {"name": TRAPEZOIDAL.name, **structure.timing.as_plain()},
        "parameters": {name: vars(each) for name, each in structure.parameters.items()},
        "signals": {name: signal.expression for name, signal in structure.signals.items()},
        "receivers": structure.receivers,
        "units": structure.units,
        "quantities": structure.quantities,
        "terms": {name: getattr(structure, name) for name in ("damping", "stiffness", "velocity", "loads", "lifts")},
        "materials": structure.with_stored_fits().materials.as_plain(),
        "excitation": {key: getattr(structure.excitation, key) for key in ("step", "end", "initial", "until")},
        "training": origin.training,
        "mesh": origin.mesh,
        "problem": origin.problem_text,
        "versions": origin.versions,
        "accuracy": origin.accuracy.summary,
        "accuracy_over_ranges": origin.accuracy_over_ranges and origin.accuracy_over_ranges.summary,
        "asked": origin.asked,
        "certified": origin.certified,
        "placed": {name: vars(each) for name, each in origin.placed.items()},
        "played": {name: [each.gain, each.delay] for name, each in structure.signals.items() if each is not each.plain},
        "strengths": model.reciprocal and model.reciprocal.strengths,
        "moved": {name: vars(each) for name, each in origin.moved.items()},
        "trained_delays": origin.delays,
    }


def _put(group: h5py.Group, name: str, array: np.ndarray) -> None:
    # The checksum turns a damaged file into an error, where it would give a wrong bound.
    group.create_dataset(name, data=array, fletcher32=array.size > 0)


def _put_fields(group: h5py.Group, record: Any) -> None:
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if isinstance(value, np.ndarray):
            _put(group, field.name, value)
        elif isinstance(value, int | float):
            group.attrs[field.name] = value


def _put_grid(group: h5py.Group, grid: Grid) -> None:
    _put_fields(group, grid)
    for index, patch in enumerate(grid.patches):
        _put_fields(group.create_group(f"patches/{index}"), patch)
    for table in ("regions", "boundaries", "sources", "receivers"):
        # Users' names may hold a slash, so they can't name datasets.
        named = group.create_group(table)
        write_string(named, "names", json.dumps(list(getattr(grid, table))))
        for index, array in enumerate(getattr(grid, table).values()):
            _put(named, str(index), array)
