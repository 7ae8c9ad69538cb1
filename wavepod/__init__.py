"""Damped waves on any mesh, reduced to a fast model that bounds its own error.

Names load on first use, so importing wavepod starts no MPI, VTK or matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wavepod.errors import InputError as InputError
    from wavepod.errors import SetupError as SetupError
    from wavepod.fem.custom import from_forms as from_forms
    from wavepod.fem.info import info as info
    from wavepod.fem.matrices import from_matrices as from_matrices
    from wavepod.fem.model import FullModel as FullModel
    from wavepod.fem.starter import problem_template as problem_template
    from wavepod.paper.reproduction import reproduce_paper as reproduce_paper
    from wavepod.paper.series import series_solution as series_solution
    from wavepod.pod.stored import decompose as decompose
    from wavepod.problem.loading import load_problem as load_problem
    from wavepod.problem.schema import Problem as Problem
    from wavepod.report.paraview import write_fields as write_fields
    from wavepod.report.plots import plot_field as plot_field
    from wavepod.report.plots import plot_modes as plot_modes
    from wavepod.report.plots import plot_singular_values as plot_singular_values
    from wavepod.report.plots import plot_traces as plot_traces
    from wavepod.report.sound import write_wav as write_wav
    from wavepod.report.writing import write_report as write_report
    from wavepod.rom.fit import fit as fit
    from wavepod.rom.model import RangeWarning as RangeWarning
    from wavepod.rom.model import ReducedModel as ReducedModel
    from wavepod.rom.reading import load_model as load_model
    from wavepod.rom.sweep import sweep as sweep
    from wavepod.rom.traces import Traces as Traces
    from wavepod.train.analysis import Analysis as Analysis
    from wavepod.train.analysis import analyse as analyse
    from wavepod.train.jobs import assemble as assemble
    from wavepod.train.jobs import check as check
    from wavepod.train.jobs import run as run
    from wavepod.train.jobs import solve as solve

__version__ = "0.1.0"

_HOMES = {
    "errors": ("InputError", "SetupError"),
    "problem.loading": ("load_problem",),
    "problem.schema": ("Problem",),
    "fem.model": ("FullModel",),
    "train.jobs": ("assemble", "check", "run", "solve"),
    "train.analysis": ("Analysis", "analyse"),
    "paper.reproduction": ("reproduce_paper",),
    "paper.series": ("series_solution",),
    "rom.model": ("RangeWarning", "ReducedModel"),
    "rom.sweep": ("sweep",),
    "rom.fit": ("fit",),
    "rom.traces": ("Traces",),
    "fem.custom": ("from_forms",),
    "fem.matrices": ("from_matrices",),
    "fem.starter": ("problem_template",),
    "fem.info": ("info",),
    "pod.stored": ("decompose",),
    "rom.reading": ("load_model",),
    "report.writing": ("write_report",),
    "report.paraview": ("write_fields",),
    "report.plots": ("plot_field", "plot_modes", "plot_singular_values", "plot_traces"),
    "report.sound": ("write_wav",),
}
# `fem` can't check for the stack as `pod` and `train` do, since its mesh readers work without one.
_NEEDS = {"FullModel": (), "from_matrices": (), "from_forms": ("dolfinx",), "info": ("dolfinx",)}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'wavepod' has no attribute {name!r}")
    if name in _NEEDS:
        importlib.import_module("wavepod.stack").require(*_NEEDS[name])
    return getattr(importlib.import_module(f"wavepod.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
