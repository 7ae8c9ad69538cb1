"""Damped waves on any mesh, reduced to a fast model that bounds its own error.

Names load on first use, so importing wavepod starts no MPI, VTK or matplotlib.
"""

import importlib
from typing import Any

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
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'wavepod' has no attribute {name!r}")
    if _MODULES[name].startswith("fem.") and name != "problem_template":
        from wavepod.stack import require

        require(*["dolfinx"] * (name in ("from_forms", "info")))
    return getattr(importlib.import_module(f"wavepod.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
