"""Every source alone, from one assembly. Each solve has its own estimate, since a quiet one hides in a sum."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from wavepod.accuracy.solving import allowed_error, expected_spacing, solve_and_estimate
from wavepod.accuracy.stepping import keeping_levels
from wavepod.errors import InputError
from wavepod.full.model import FullModel
from wavepod.full.solution import Solution
from wavepod.names import file_names
from wavepod.runtime.files import PathLike, save_from_root, write_json
from wavepod.runtime.progress import note
from wavepod.tables.seismic.writing import with_stations

_OWN_ENTRIES = ("unknowns", "steps", "step", "accuracy", "verdict", "reached", "seconds", "warnings")


class Shots(dict[str, Solution]):
    """The solutions, by their sources' names."""

    @property
    def by_file_name(self) -> dict[str, Solution]:
        return dict(zip(file_names(self), self.values(), strict=True))

    @property
    def reached(self) -> bool:
        return all(each.reached for each in self.values())

    @property
    def worst(self) -> Solution:
        """One without an estimate, or else the one with the largest."""
        return max(self.values(), key=lambda each: (not each.reached, each.accuracy.total or math.inf))

    @property
    def warnings(self) -> list[str]:
        """A warning that every solve has is given once. The others name their source."""
        of_each = {name: each.warnings for name, each in self.items()}
        common = [text for text in self.worst.warnings if all(text in own for own in of_each.values())]
        special = ((name, text) for name, own in of_each.items() for text in own if text not in common)
        return common + [f"with {name} alone, {text}" for name, text in special]

    @property
    def summary(self) -> dict[str, Any]:
        """The worst one's, and under `each_source` what each has of its own."""
        own, whole = {}, self.worst.summary
        for (name, solution), file in zip(self.items(), file_names(self), strict=True):
            summary = solution.summary
            own[name] = {"file": f"receivers-{file}.csv"} | {key: summary[key] for key in _OWN_ENTRIES}
        if whole["verdict"] and len(self) > 1:
            whole["verdict"].append(f"That is the worst of the {len(self):,} sources, each of which ran alone.")
        seconds, points = sum(each.seconds for each in self.values()), self.worst.model.description.get("sources", {})
        return whole | {"sources": points, "seconds": {"full": seconds}, "warnings": self.warnings, "each_source": own}

    def save(self, folder: PathLike, format: str | None = None) -> None:
        """Write each one's receivers-NAME.csv, and summary.json. `format` is as for one solution."""

        def write(scratch: Path) -> None:
            for name, each in self.by_file_name.items():
                each.write_traces(scratch, format, name)
            write_json(scratch / "summary.json", with_stations(self.summary, self.worst.traces.names, format))

        save_from_root(folder, self.worst.model.comm, write)


def each_alone(full: FullModel) -> dict[str, FullModel]:
    """The same matrices, with all signals but one silenced."""
    signals = full.structure.signals
    if full.has_initial_data:
        raise InputError("each source is to run alone, and these would be in every run: remove them", key="initial")
    silent = {name: each.played(gain=0) for name, each in signals.items()}
    structures = {name: replace(full.structure, signals=silent | {name: own}) for name, own in signals.items()}
    return {name: replace(full, structure=each) for name, each in structures.items()}


def solve_shots(models: dict[str, FullModel], frames: int, estimate: bool) -> Shots:
    first, shots = next(iter(models.values())), Shots()
    if first.problem and allowed_error(first):  # all get the rows of the one that needs the most
        time = first.problem.time.model_copy(update={"step": min(map(expected_spacing, models.values()))})
        problem = first.problem.model_copy(update={"time": time})
        models = {name: replace(each, problem=problem) for name, each in models.items()}
    with keeping_levels():
        for number, (name, each) in enumerate(models.items(), 1):
            note(f"Source {number} of {len(models)}: {name}")
            shots[name] = solve_and_estimate(each, frames, estimate)
    return shots
