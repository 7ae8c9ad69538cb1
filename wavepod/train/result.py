"""What training hands on: the reduced model, and how it was reached."""

import importlib.metadata
import sys
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

import wavepod
from wavepod.full.distribution import SpreadVectors
from wavepod.full.model import FullModel
from wavepod.full.solution import Solution
from wavepod.pod.engine import Basis
from wavepod.rom.certificate import Certificate
from wavepod.rom.contents import Origin
from wavepod.rom.model import ReducedModel
from wavepod.rom.operators import Operators
from wavepod.runtime.parallel import total
from wavepod.train.certificate import canonical
from wavepod.train.inverse_mass import inverse_mass_bound
from wavepod.train.snapshot_pod import SnapshotPod
from wavepod.train.true_error import Error


@dataclass(frozen=True)
class TrainingResult:
    model: ReducedModel
    reached: bool  # the tolerance, if there is one
    seconds: dict[str, float]  # by stage
    warnings: list[str]
    rounds: list[dict[str, Any]] = field(default_factory=list)
    certified: dict[str, Any] | None = None  # the bound over the parameters' ranges
    checked: tuple[Solution, Error] | None = None  # at the parameters' values, where training has found them

    @property
    def modes(self) -> np.ndarray:
        """This rank's entries."""
        assert isinstance(self.model.vectors, SpreadVectors)
        return self.model.vectors.parts[1]


def origin_of(pod: SnapshotPod, basis: Basis) -> Origin:
    full = pod.full
    versions = {"wavepod": wavepod.__version__, "PETSc": ".".join(map(str, PETSc.Sys.getVersion()))}
    versions |= {name: importlib.metadata.version(name) for name in ("numpy", "scipy")}
    if "dolfinx" in sys.modules:
        versions["DOLFINx"] = sys.modules["dolfinx"].__version__
    problem, until = full.problem, pod.settings.train_until
    lines, changes = ([problem.text], dict(problem.overrides)) if problem else ([], {})
    if until and not (problem and problem.reduction.train_until == until):
        changes["reduction.train_until"] = until
    text = "\n".join([*lines, *(f"# set: {key} = {value}" for key, value in changes.items())])
    return Origin(
        kind=pod.rule.kind,
        singular_values=basis.singular_values[: basis.rank],
        unknowns=full.unknowns,
        training=list(pod.training),
        mesh=full.description.get("mesh"),
        problem_text=text,
        versions=versions,
    )


def reduced_model(
    full: FullModel, count: int, modes: np.ndarray, rich: Operators, certificate: Certificate, origin: Origin
) -> ReducedModel:
    vectors, further = (
        SpreadVectors(full.layout, parts) for parts in ((full.lifts, modes[:count]), (modes[count : rich.modes],))
    )
    model = ReducedModel(count, full.structure, rich, canonical(certificate, full), vectors, origin)
    inverse_mass = inverse_mass_bound(full)
    if inverse_mass is None:
        return model
    norms = np.sqrt(total(full.comm, full.probes.power(2) @ inverse_mass))
    return replace(
        model,
        certificate=replace(model.certificate, probe_norms=norms),
        further_modes=further if len(further) else None,
        inverse_mass=SpreadVectors(full.layout, (inverse_mass[None],)),
    )
