"""What a stranger needs around any result: the problem in words, and the files that came with the page."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.names import shorten
from wavepod.report.pages.page import Chapter, Glossary
from wavepod.report.pages.sections import counted
from wavepod.report.units import Units, with_unit
from wavepod.runtime.inputs import was_written
from wavepod.system.structure import Structure
from wavepod.system.verdict import listed

_MOST_NAMED = 4
_WAVES = {"pressure": "Sound waves", "elastic": "Elastic waves", "displacement": "Waves"}
# The first pattern that fits a file describes it.
_FILES = {
    "rom.h5": "The reduced model. predict, sweep, fit, explore and the other quick commands start from it.",
    "receivers_full.csv": "The full simulation's traces, to compare the reduced model's with.",
    "receivers*.csv": "The traces: a column of times, and one for each thing that a receiver records.",
    "*.mseed": "The traces, as miniSEED.",
    "*.segy": "The traces, as SEG-Y.",
    "*.sac": "The traces, as SAC.",
    "bound.csv": "The guaranteed bound on the reduced model's error, at each time.",
    "sweep.csv": "A row for each prediction, with its parameters and each receiver's peak.",
    "sweep.h5": "Every trace of the sweep.",
    "response.csv": "Each receiver's response at each frequency.",
    "levels.csv": "The levels by third octave.",
    "measures.csv": "Reverberation times and clarity, by receiver and octave.",
    "impulse-*.wav": "Each receiver's impulse response, as sound.",
    "places.csv": "The places that were tried for the source, and how flat the response is from each.",
    "map.csv": "The level at each point of the map.",
    "modes.csv": "Each natural mode's frequency and decay.",
    "shapes.pvd": "The natural modes' shapes, for ParaView.",
    "fields_*.pvd": "The wave over the whole mesh, for ParaView.",
    "summary.json": "The figures and warnings, for programs.",
}


def problem_in_words(structure: Structure, summary: Mapping[str, Any], end: float | None) -> str:
    """`end` is that of the traces. A result over frequency has none."""
    units = Units(structure.physics.unit)
    sentences = [medium_in_words(summary, units)]
    causes = [_named(structure.signals, "source")] if structure.signals else []
    if (initial := structure.excitation.initial) != 0:  # None where it is not known
        causes.append("whatever state it has at time 0" if initial is None and causes else "the state at time 0")
    if causes:
        sentences.append(f"The problem drives them with {listed(causes)}.")
    if receivers := dict.fromkeys(map(structure.physics.receiver_of, structure.receivers)):
        sentences.append(f"They are recorded at {_named(receivers, 'receiver')}.")
    if end is not None:
        traces = ", and a record over that time is called a trace" if receivers else ""
        sentences.append(f"They are followed up to time {with_unit(f'{end:.6g}', units.time)}{traces}.")
    return " ".join(sentences)


def medium_in_words(summary: Mapping[str, Any], units: Units) -> str:
    mesh = summary.get("mesh")  # users' own matrices have none
    where = _domain(mesh, units) if mesh else f"a system of {counted(summary['unknowns'], 'unknown')}"
    own = "" if units.field else ", in the problem's own units"
    return f"{_WAVES[summary['field']]} in {where}{own}."


def _domain(mesh: Mapping[str, Any], units: Units) -> str:
    words = f"a {mesh['dimension']}D domain"
    if "extent" in mesh:
        sides = " × ".join(f"{each:.4g}" for each in np.ptp(mesh["extent"], axis=0) if each)
        words += f" that spans {with_unit(sides, units.length)}"
    regions = mesh.get("regions", {})
    return f"{words}, with {_named(regions, 'region')}" if len(regions) > 1 else words


def _named(things: Iterable[str], kind: str) -> str:
    names = [f"“{shorten(name)}”" for name in things]
    if len(names) > _MOST_NAMED:
        return f"{counted(len(names), kind)}, {names[0]} to {names[-1]}"
    return f"the {kind} {names[0]}" if len(names) == 1 else f"the {kind}s {listed(names)}"


def files_chapters(folder: Path) -> list[Chapter]:
    """Of the results that this command, or this program, has written to the folder. None if there are none."""
    entries, seen = [], set[Path]()
    for pattern, meaning in _FILES.items():
        if paths := sorted(path for path in folder.glob(pattern) if path not in seen and was_written(path)):
            more = f" and {len(paths) - 1:,} more" if paths[1:] else ""
            entries.append((paths[0].name + more, meaning))
            seen.update(paths)
    return [Chapter("Files", ["These were written beside this page.", Glossary(entries)])] if entries else []
