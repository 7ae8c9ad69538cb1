"""All that is said of an answer's accuracy. Commands and pages only render it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepod.system.estimate import WORRYING, ErrorEstimate, percent


@dataclass(frozen=True)
class TraceError:
    """An estimate of how far a reduced model's traces are from the full model's."""

    names: tuple[str, ...]
    figures: np.ndarray  # the largest error and the relative one, or NaN: a row for each receiver, and a last for all

    @property
    def relative(self) -> float | None:
        """The relative error of all traces together. None where they are silent."""
        return self.summary["relative"]

    @property
    def summary(self) -> dict[str, Any]:
        return trace_summary(self.names, self.figures)


@dataclass(frozen=True)
class Verdict:
    question: str  # what its figures are of, in words
    estimate: ErrorEstimate  # against the exact solution. It has no figure for a question that it does not cover.
    trace_error: TraceError | None = None  # of a reduced model
    departures: tuple[str, ...] = ()  # of the question from the one that the estimate was made for
    as_trained: ErrorEstimate | None = None  # the estimate for that one, if there are departures
    estimated_at: str = ""  # the values that the estimate was made at, if those are not the question's
    asked: float | None = None  # by [accuracy]
    unlearnt: str = ""  # why even `trace_error` may be far too low, if it may

    @property
    def worst(self) -> float:
        """The largest of its figures."""
        return max(self.estimate.total or 0, self.reduction or 0, *self.estimate.parts.values())

    @property
    def of_exact(self) -> str:
        """A sentence on the distance to the exact solution, unless there has been no estimate."""
        if self.as_trained and self.as_trained.words:
            return f"{_capital(self._uncovered)}. As trained, {self.as_trained.words}."
        if not self.estimate.words:
            return ""
        made = f", as estimated {self.estimated_at}" if self.estimated_at else ""
        within = self.asked and self.estimate.total is not None and self.estimate.total <= self.asked
        asked = f", within the {100 * self.asked:g}% that was asked for" if self.asked and within else ""
        return f"{_capital(self.estimate.words)}{made}{asked}."

    @property
    def of_full(self) -> str:
        """A sentence on a reduced model's distance to the full one, unless its traces are silent."""
        if self.reduction is None:
            return ""
        if self.unlearnt:
            return f"The reduced model's traces may be far from the full model's, since {self.unlearnt}."
        return f"The reduced model's traces are an estimated {percent(self.reduction)} from the full model's."

    @property
    def of_the_rest(self) -> str:
        """A sentence on what is not counted, if there is any."""
        left_out = self.estimate.not_counted if self.estimate.words else []
        return f"The estimate leaves out {listed(left_out)}." if left_out else ""

    @property
    def sentences(self) -> list[str]:
        said = [each for each in (self.of_exact, self.of_full, self.of_the_rest) if each]
        return [*said, f"These figures are for {self.question}."] if said else []

    @property
    def coverage_warnings(self) -> list[str]:
        if self.unlearnt:
            cure = "Train with more reduction.max_solves or max_modes, or for narrower ranges"
            return [f"{self.unlearnt}, so the error may be far larger than trace_error says. {cure}"]
        if not (self.as_trained and self.as_trained.words):
            return []
        trained = [f"as it was trained, {text}" for text in self.as_trained.warnings]
        return [f"{self._uncovered}, and may be far larger than it was. To know it, train for this question", *trained]

    @property
    def warnings(self) -> list[str]:
        found = [*self.coverage_warnings, *self.estimate.warnings]
        # For the training's own question, the estimate has said it, or none was wanted.
        counted = (self.estimate.reduction or 0) > WORRYING or not (self.departures or self.estimated_at)
        if self.reduction and self.reduction > min(WORRYING, self.asked or 1) and not counted:
            found.append(
                f"the reduced model's traces are an estimated {percent(self.reduction)} from the full model's: "
                "train for this question, lower reduction.tolerance, or keep more modes"
            )
        return found

    @property
    def entries(self) -> dict[str, Any]:
        """Those of summary.json."""
        entries: dict[str, Any] = {"accuracy": self.estimate.summary, "verdict": self.sentences}
        if self.as_trained:
            entries["accuracy_as_trained"] = self.as_trained.summary
        if self.trace_error:
            entries["trace_error"] = self.trace_error.summary
        return entries

    @property
    def reduction(self) -> float | None:
        """The trace error of all receivers together."""
        return self.trace_error.relative if self.trace_error else None

    @property
    def _uncovered(self) -> str:
        return f"the distance to the exact solution was not estimated for {listed(self.departures) or 'these values'}"


def listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def trace_summary(names: Sequence[str], figures: np.ndarray) -> dict[str, Any]:
    *each, whole = ({"max": most, "relative": None if np.isnan(part) else part} for most, part in figures.tolist())
    return whole | {"receivers": dict(zip(names, each, strict=True))}


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
