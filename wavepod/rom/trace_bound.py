"""Bounds on the receivers' traces, against those of the finite element solution."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavepod.system.traces import Traces
from wavepod.system.verdict import trace_summary


@dataclass(frozen=True)
class TraceBound(Traces):
    """Its values bound the error of each trace, at every written time."""

    trace_norms: np.ndarray = field(kw_only=True)  # the 2-norm of each reduced trace
    error_norms: np.ndarray = field(kw_only=True)  # bounds on that of each error

    @classmethod
    def of(cls, traces: Traces, errors: np.ndarray, error_norms: np.ndarray) -> "TraceBound":
        sizes, sharper = _norms(traces.values), np.minimum(error_norms, _norms(errors))
        return cls(traces.times, traces.names, errors, traces.unit, trace_norms=sizes, error_norms=sharper)

    @property
    def relative(self) -> dict[str, float | None]:
        """Bounds each trace's error as a relative 2-norm. None where the bound can't show that the trace moves."""
        return {name: each["relative"] for name, each in self.summary["receivers"].items()}

    @property
    def figures(self) -> np.ndarray:
        """The largest value and the relative bound, or NaN: a row for each receiver, and a last for all together."""
        largest = self.values.max(axis=0)
        errors, sizes = (np.append(each, np.linalg.norm(each)) for each in (self.error_norms, self.trace_norms))
        relative = np.divide(errors, sizes - errors, out=np.where(errors > 0, np.nan, 0), where=sizes > errors)
        return np.column_stack([np.append(largest, largest.max(initial=0)), relative])

    @property
    def summary(self) -> dict[str, Any]:
        return trace_summary(self.names, self.figures)


def _norms(columns: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("tr,tr->r", columns, columns))
