"""Damped waves on any mesh, reduced to a fast model that bounds its own error.

Names load on first use, so importing wavepod starts no MPI, VTK or matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wavepod.api import assemble as assemble
    from wavepod.api import check as check
    from wavepod.api import run as run
    from wavepod.api import solve as solve
    from wavepod.describing import info as info
    from wavepod.errors import InputError as InputError
    from wavepod.errors import SetupError as SetupError
    from wavepod.fem.problem_template import problem_template as problem_template
    from wavepod.fem.user_forms import from_forms as from_forms
    from wavepod.full.model import FullModel as FullModel
    from wavepod.full.user_matrices import from_matrices as from_matrices
    from wavepod.modal import natural_modes as natural_modes
    from wavepod.paper.reproduction import reproduce_paper as reproduce_paper
    from wavepod.paper.series import series_solution as series_solution
    from wavepod.pod.decomposition import decompose as decompose
    from wavepod.problem.loading import load_problem as load_problem
    from wavepod.problem.schema import Problem as Problem
    from wavepod.report.explore.writing import explore as explore
    from wavepod.report.export.paraview import write_fields as write_fields
    from wavepod.report.export.sound import write_wav as write_wav
    from wavepod.report.pages.writing import write_report as write_report
    from wavepod.report.pictures.plots import plot_field as plot_field
    from wavepod.report.pictures.plots import plot_modes as plot_modes
    from wavepod.report.pictures.plots import plot_singular_values as plot_singular_values
    from wavepod.report.pictures.plots import plot_traces as plot_traces
    from wavepod.rom.model import RangeWarning as RangeWarning
    from wavepod.rom.model import ReducedModel as ReducedModel
    from wavepod.rom.reading import load_model as load_model
    from wavepod.studies.fit import fit as fit
    from wavepod.studies.response.study import response as response
    from wavepod.studies.room.level_map import level_map as level_map
    from wavepod.studies.room.placing import place as place
    from wavepod.studies.sweep import sweep as sweep
    from wavepod.system.traces import Traces as Traces
    from wavepod.theory.analysis import Analysis as Analysis
    from wavepod.theory.analysis import analyse as analyse

__version__ = "0.3.0"

_HOMES = {
    "errors": ("InputError", "SetupError"),
    "problem.loading": ("load_problem",),
    "problem.schema": ("Problem",),
    "full.model": ("FullModel",),
    "api": ("assemble", "check", "run", "solve"),
    "theory.analysis": ("Analysis", "analyse"),
    "paper.reproduction": ("reproduce_paper",),
    "paper.series": ("series_solution",),
    "rom.model": ("RangeWarning", "ReducedModel"),
    "studies.sweep": ("sweep",),
    "studies.fit": ("fit",),
    "studies.response.study": ("response",),
    "studies.room.placing": ("place",),
    "studies.room.level_map": ("level_map",),
    "system.traces": ("Traces",),
    "fem.user_forms": ("from_forms",),
    "full.user_matrices": ("from_matrices",),
    "fem.problem_template": ("problem_template",),
    "describing": ("info",),
    "modal": ("natural_modes",),
    "pod.decomposition": ("decompose",),
    "rom.reading": ("load_model",),
    "report.pages.writing": ("write_report",),
    "report.explore.writing": ("explore",),
    "report.export.paraview": ("write_fields",),
    "report.pictures.plots": ("plot_field", "plot_modes", "plot_singular_values", "plot_traces"),
    "report.export.sound": ("write_wav",),
}
# `fem` can't check for DOLFINx as `full` checks for PETSc, since `problem_template` works without it.
_NEED_DOLFINX = ("from_forms", "info")
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'wavepod' has no attribute {name!r}")
    if name in _NEED_DOLFINX:
        importlib.import_module("wavepod.runtime.stack").require("dolfinx")
    return getattr(importlib.import_module(f"wavepod.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
