"""What training hands on: the reduced model, and how it was reached."""

import importlib.metadata
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

import wavepod
from wavepod.full.distribution import SpreadVectors
from wavepod.full.model import FullModel
from wavepod.problem.schema import Reduction
from wavepod.rom.contents import Origin
from wavepod.rom.model import ReducedModel
from wavepod.train.certificate import canonical
from wavepod.train.certified_basis import CertifiedBasis
from wavepod.train.inverse_mass import inverse_mass_bound, mass_entries, probe_norms


@dataclass(frozen=True)
class TrainingResult:
    model: ReducedModel
    reached: bool  # the tolerance, if there is one
    seconds: dict[str, float]  # by stage
    warnings: list[str]
    rounds: list[dict[str, Any]]

    @property
    def modes(self) -> np.ndarray:
        """This rank's entries."""
        assert isinstance(self.model.vectors, SpreadVectors)
        return self.model.vectors.parts[1]


def origin_of(full: FullModel, settings: Reduction, singular_values: np.ndarray, solved: list[Any]) -> Origin:
    versions = {"wavepod": wavepod.__version__, "PETSc": ".".join(map(str, PETSc.Sys.getVersion()))}
    versions |= {name: importlib.metadata.version(name) for name in ("numpy", "scipy")}
    if "dolfinx" in sys.modules:
        versions["DOLFINx"] = sys.modules["dolfinx"].__version__
    problem, until = full.problem, settings.train_until
    lines, changes = ([problem.text], dict(problem.overrides)) if problem else ([], {})
    if until and not (problem and problem.reduction.train_until == until):
        changes["reduction.train_until"] = until
    text = "\n".join([*lines, *(f"# set: {key} = {value}" for key, value in changes.items())])
    return Origin(
        kind=settings.pod,
        singular_values=singular_values,
        unknowns=full.unknowns,
        training=solved,
        mesh=full.description.get("mesh"),
        points={key: full.description[key] for key in ("sources", "receivers") if key in full.description},
        problem_text=text,
        versions=versions,
    )


def reduced_model(basis: CertifiedBasis, count: int, origin: Origin) -> ReducedModel:
    full, modes, rich = basis.full, basis.modes, basis.rich
    vectors, further = (SpreadVectors(full.layout, parts) for parts in ((full.lifts, modes[:count]), (modes[count:],)))
    model = ReducedModel(count, full.structure, rich, canonical(basis.certificate, full, rich), vectors, origin)
    inverse_mass = inverse_mass_bound(full)
    if inverse_mass is None:
        return model
    entries = mass_entries(full)
    return replace(
        model,
        certificate=replace(model.certificate, probe_norms=probe_norms(full, inverse_mass, entries)),
        further_modes=further if len(further) else None,
        inverse_mass=SpreadVectors(full.layout, (inverse_mass[None],)),
        mass_entries=entries,
    )
