"""Damped waves on any mesh, reduced to a fast model that bounds its own error.

Names load on first use, so importing wavepod starts no MPI, VTK or matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ("InputError", "SetupError"),
    "problem.loading": ("load_problem",),
    "problem.schema": ("Problem",),
    "fem.model": ("FullModel",),
    "train.jobs": ("assemble", "check", "run", "solve"),
    "rom.model": ("RangeWarning", "ReducedModel"),
    "rom.sweep": ("sweep",),
    "rom.fit": ("fit",),
    "rom.traces": ("Traces",),
    "fem.custom": ("from_forms",),
    "fem.matrices": ("from_matrices",),
    "fem.info": ("info",),
    "pod.stored": ("decompose",),
    "rom.reading": ("load_model",),
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'wavepod' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wavepod.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
