"""Reading rom.h5. The mesh and the modes stay in the file until a field is asked for."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wavepod.cells.patch import Patch
from wavepod.errors import InputError
from wavepod.limits import MAX_STEPS
from wavepod.names import shorten
from wavepod.rom.certificate import Certificate
from wavepod.rom.contents import Moved, Origin, PlacedReceiver, Reciprocal
from wavepod.rom.format1 import recovered_materials
from wavepod.rom.model import ReducedModel
from wavepod.rom.operators import Operators
from wavepod.rom.rounding import guessed_sizes
from wavepod.rom.writing import FORMAT_NAME, FORMAT_VERSION, VECTOR_SETS
from wavepod.runtime.files import PathLike
from wavepod.runtime.hdf5 import open_hdf5, read_string
from wavepod.runtime.inputs import record_model
from wavepod.runtime.parallel import Comm, on_root, together, world
from wavepod.system.clock import Timing
from wavepod.system.estimate import ErrorEstimate
from wavepod.system.fields import Grid
from wavepod.system.filters.band import Excitation
from wavepod.system.filters.materials import Materials
from wavepod.system.filters.walls import as_wall
from wavepod.system.physics import PHYSICS
from wavepod.system.signal import Signal
from wavepod.system.structure import Parameter, Structure
from wavepod.system.traces import QUANTITIES

_ENTRIES_AT_ONCE = 2**22


def load_model(path: PathLike) -> ReducedModel:
    """Open a reduced model. That needs no FEniCSx.

    Args:
        path: A file that `wavepod run` or `ReducedModel.save` wrote, or a folder with a rom.h5.

    Returns:
        A `ReducedModel`. Its mesh and modes stay in the file until a field is asked for.
    """
    path = Path(path)
    if (path / "rom.h5").is_file():
        path /= "rom.h5"
    with _opened(path) as file:
        described = json.loads(read_string(file["description"]))
        rich = Operators(**_fields(file["operators"]))
        stored = _fields(file["certificate"])
        if file.attrs["format_version"] == 1:
            stored["rounding"] = guessed_sizes(rich, stored["mass_dual"])
        certificate = Certificate(**stored)
        worst = described.get("accuracy_over_ranges")
        origin = Origin(
            kind=described["kind"],
            singular_values=file["singular_values"][()],
            problem_text=described["problem"],
            accuracy=ErrorEstimate(**described.get("accuracy", {})),
            accuracy_over_ranges=worst and ErrorEstimate(**worst),
            asked=described.get("asked"),
            certified=described.get("certified"),
            points=_points(file, described["mesh"]),
            placed={name: PlacedReceiver(**each) for name, each in described.get("placed", {}).items()},
            moved={name: Moved(**each) for name, each in described.get("moved", {}).items()},
            delays=described.get("trained_delays", {}),
            **{key: described[key] for key in ("unknowns", "training", "mesh", "versions")},
        )
        vectors: dict[str, Any] = {
            name: StoredVectors(path.absolute(), name, len(file[name]), rich.stiffness, world())
            for name in VECTOR_SETS
            if name in file
        }
        if "mass_entries" in file:
            vectors["mass_entries"] = file["mass_entries"][()]
        structure = _structure(described, file)
        reciprocal = Reciprocal(described["strengths"], **_fields(file["reciprocal"])) if "reciprocal" in file else None
        model = ReducedModel(
            described["modes"], structure, rich, certificate, origin=origin, reciprocal=reciprocal, **vectors
        )
        _check_shapes(model)
        _check_description(structure)
    return model


def as_model(given: ReducedModel | PathLike) -> ReducedModel:
    return given if isinstance(given, ReducedModel) else load_model(given)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    if not path.is_file():
        raise InputError("is a folder with no rom.h5" if path.is_dir() else "no such file", path)
    try:
        if not h5py.is_hdf5(path):
            raise InputError("is not a reduced model: it is no HDF5 file. `wavepod run` writes rom.h5", path)
        record_model(path)
        with open_hdf5(path, checked=True) as file:
            if str(file.attrs.get("format")) != FORMAT_NAME:
                raise InputError("is an HDF5 file, but not a reduced model of wavepod", path)
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                cause = f"has the newer format {version}, and this wavepod reads up to {FORMAT_VERSION}: upgrade it"
                raise InputError(cause, path)
            yield file
    except InputError:
        raise
    except PermissionError:
        raise InputError("permission denied", path) from None
    except (OSError, LookupError, TypeError, ValueError, RuntimeError, AttributeError, ArithmeticError) as error:
        raise InputError(f"is truncated or damaged ({error})", path) from None


def _fields(group: h5py.Group) -> dict[str, Any]:
    arrays = {name: item[()] for name, item in group.items() if isinstance(item, h5py.Dataset)}
    return arrays | {name: value.item() for name, value in group.attrs.items()}


def _structure(described: dict[str, Any], file: h5py.File) -> Structure:
    terms = described["terms"]
    signals = {
        name: Signal.from_expression(text) if text else Signal.from_samples(*file[f"signals/{index}"][()])
        for index, (name, text) in enumerate(described["signals"].items())
    }
    for each in described["parameters"].values():
        each["value"] = as_wall(each["value"]) if isinstance(each["value"], dict) else each["value"]
    recorded = "materials" in described
    return Structure(
        step=described["step"],
        end=described["end"],
        parameters={name: Parameter(**each) for name, each in described["parameters"].items()},
        signals={name: each.played(*described.get("played", {}).get(name, ())) for name, each in signals.items()},
        receivers=tuple(described["receivers"]),
        damping=tuple(map(tuple, terms["damping"])),
        stiffness=tuple(map(tuple, terms["stiffness"])),
        velocity=tuple(map(tuple, terms["velocity"])),
        loads=tuple((signal, tuple(factor)) for signal, factor in terms["loads"]),
        lifts=tuple(terms["lifts"]),
        materials=Materials.from_plain(described["materials"]) if recorded else recovered_materials(described),
        fitted_for=Excitation(signals, **described["excitation"]) if recorded else None,
        field=described.get("field", "displacement"),
        timing=Timing.from_plain(described.get("scheme", {})),
        units=described.get("units"),
        quantities=described.get("quantities"),
    )


def _check_description(structure: Structure) -> None:
    """Older files have no checksum on their description."""
    materials = structure.materials
    moduli: list[Any] = [*materials.qualities, *materials.bulks]
    of_qualities = [name for each in moduli for name in (each.relaxed, each.loss)]
    factors = (*structure.damping, *structure.stiffness, *structure.velocity, *(each for _, each in structure.loads))
    values = (*materials.admittances, *materials.quality_parameters, *(each.speed for each in materials.media.values()))
    unknown = {name for factor in factors for name in factor} - {*structure.parameters, *materials.walls, *of_qualities}
    unknown |= {name for each in materials.bulks for name in each.parameters} - {*structure.parameters}
    unknown |= {name for name in values if isinstance(name, str)} - {*structure.parameters}
    unknown |= {*structure.lifts, *(name for name, _ in structure.loads if name is not None)} - {*structure.signals}
    unknown |= {*(structure.quantities or {}).values()} - {*QUANTITIES}
    if unknown := unknown | ({structure.field} - {*PHYSICS}):
        raise ValueError(f"its description has the unknown name {shorten(repr(min(map(str, unknown))))}")
    if (fitted_for := structure.fitted_for) and not (
        fitted_for.end > 0 and max(fitted_for.end, fitted_for.until) < 2 * MAX_STEPS * fitted_for.step
    ):
        raise ValueError("its description has a step that does not fit its end")


def _check_shapes(model: ReducedModel) -> None:
    structure, rich, size = model.structure, model.rich, len(model.rich.mass)
    terms = len(structure.loads) + rich.lifts + size * (len(structure.damping) + len(structure.stiffness))
    norms = model.certificate.probe_norms
    if not (
        0 < model.modes <= rich.modes
        and rich.damping.shape == (len(structure.damping), size, size)
        and rich.stiffness.shape == (len(structure.stiffness), size, size)
        and rich.loads.shape == (len(structure.loads), size)
        and len(structure.lifts) == rich.lifts
        and len(rich.start) == 1 + len(structure.velocity) + len(structure.loads) + rich.lifts
        and rich.probes.shape == (len(structure.receivers), size)
        and {dual.shape[1] for dual in model.certificate.duals.values()} == {terms} == {len(model.certificate.rounding)}
        and len(model.vectors) == rich.lifts + model.modes
        and (norms is None or norms.shape == (len(structure.receivers),))
        and (model.inverse_mass is None or len(model.further_modes or ()) == rich.modes - model.modes)
        and (model.reciprocal.rounding.shape == (len(rich.probes),) if model.reciprocal else not model.origin.moved)
    ):
        raise ValueError("its arrays do not fit each other")


@dataclass(frozen=True)
class StoredVectors:
    path: Path
    name: str
    count: int
    stiffness: np.ndarray  # tells whether the file still holds the same model
    comm: Comm

    def __len__(self) -> int:
        return self.count

    def combine(self, weights: np.ndarray) -> np.ndarray | None:
        result, used = None, np.flatnonzero(weights.any(axis=0))
        with together(self.comm):
            if self.comm.rank == 0:
                with self._unchanged() as file:
                    stored = file[self.name]
                    result = np.zeros((len(weights), stored.shape[1]))
                    at_once = max(1, _ENTRIES_AT_ONCE // stored.shape[1])
                    for start in range(0, len(used), at_once):
                        first, last = used[start : start + at_once][[0, -1]]
                        result += weights[:, first : last + 1] @ stored[first : last + 1]
        return result

    def entries(self, places: np.ndarray) -> np.ndarray:
        def read() -> np.ndarray:
            with self._unchanged() as file:
                stored = file[self.name]
                row, found = np.empty(stored.shape[1]), np.empty((self.count, len(places)))
                for index in range(self.count):
                    stored.read_direct(row, index)
                    found[index] = row[places]
                return found

        return on_root(self.comm, read)

    def grid(self) -> Grid | None:
        grid = None
        with together(self.comm):
            if self.comm.rank == 0:
                with self._unchanged() as file:
                    grid = _grid(file["grid"]) if "grid" in file else None
        return grid

    @contextmanager
    def _unchanged(self) -> Iterator[h5py.File]:
        with _opened(self.path) as file:
            if len(file[self.name]) != self.count or not np.array_equal(file["operators/stiffness"], self.stiffness):
                raise InputError("was replaced after the model was loaded: load it again", self.path)
            yield file


def _named(group: h5py.Group) -> dict[str, np.ndarray]:
    return {name: group[str(index)][()] for index, name in enumerate(json.loads(read_string(group["names"])))}


def _points(file: h5py.File, mesh: dict[str, Any] | None) -> dict[str, dict[str, list[float]]]:
    if not mesh or "grid" not in file:
        return {}
    axes = max(mesh["dimension"], np.flatnonzero(np.ptp(mesh["extent"], axis=0))[-1] + 1)
    tables = {key: _named(file["grid"][key]) for key in ("sources", "receivers")}
    return {key: {name: point[:axes].tolist() for name, point in table.items()} for key, table in tables.items()}


def _grid(group: h5py.Group) -> Grid:
    tables: dict[str, Any] = {
        table: _named(item) for table, item in group.items() if isinstance(item, h5py.Group) and table != "patches"
    }
    tables["patches"] = tuple(Patch(**_fields(each)) for each in group.get("patches", {}).values())
    return Grid(**_fields(group) | tables)
