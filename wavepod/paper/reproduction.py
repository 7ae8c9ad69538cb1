"""All tables and figures of the paper, recomputed, and set beside the print."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import wavepod
from wavepod.errors import InputError
from wavepod.names import match_name
from wavepod.paper.experiments import analyse_case, answer, panel, string_problem
from wavepod.paper.figures import PLANS, FigureData, Panel
from wavepod.paper.tables import AGREEMENT, KINDS, TITLES, Entry, Question, questions
from wavepod.runtime.files import PathLike, plain, save_from_root, write_json
from wavepod.runtime.parallel import Comm
from wavepod.runtime.progress import Listener, listening, track

DAMPING_FACTORS = {"doubled": 2, "stated": 1}


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    damping: str
    entries: list[Entry]
    figures: list[FigureData]
    description: dict[str, Any]  # of the full model
    seconds: float
    comm: Comm

    @property
    def tables(self) -> dict[int, list[Entry]]:
        numbers = dict.fromkeys(entry.question.table for entry in self.entries)
        return {number: [entry for entry in self.entries if entry.question.table == number] for number in numbers}

    @property
    def verdict(self) -> list[str]:
        agreeing, differing = (sum(entry.agrees == each for entry in self.entries) for each in (True, False))
        count = f"{agreeing} of {len(self.entries)} entries match the print to {AGREEMENT:.1%}"
        if self.damping == "stated":
            sentences = [f"With the damping as the paper states it, {count}."]
            sentences += ["The print is reproduced with twice the stated damping."]
        else:
            sentences = [f"The print is reproduced with twice the stated damping: {count}."]
            sentences += ["D and G are labelled as in the paper, and the runs use 2D and 2G."]
        return sentences + ([f"Those that differ are marked: {differing} in all."] if differing else [])

    @property
    def summary(self) -> dict[str, Any]:
        paper = {
            "damping": self.damping,
            "damping_factor": DAMPING_FACTORS[self.damping],
            "tables": list(self.tables),
            "figures": [each.plan.number for each in self.figures],
            "entries": len(self.entries),
            "agreeing": sum(entry.agrees for entry in self.entries),
            "differing": [entry.summary for entry in self.entries if not entry.agrees],
            "verdict": " ".join(self.verdict),
        }
        return plain(self.description | {"paper": paper, "seconds": {"total": self.seconds}})

    def save(self, folder: PathLike, *, report: bool = True) -> None:
        """Write tables.json and summary.json, and with `report` the figures and report.html. Every rank calls."""

        def write(scratch: Path) -> None:
            write_json(scratch / "tables.json", [entry.summary for entry in self.entries])
            write_json(scratch / "summary.json", self.summary)
            if report:
                from wavepod.paper.page import write_page

                write_page(scratch, self.tables, self.figures, self.damping, self.verdict, self.seconds)

        save_from_root(folder, self.comm, write)


def reproduce_paper(
    tables: Iterable[int] | None = None, *, damping: str = "doubled", figures: bool = True
) -> Reproduction:
    """Recompute the tables and figures of Janes and Singler, arXiv 2309.03375.

    Args:
        tables: Their numbers, from 1 to 8; by default all.
        damping: "doubled", with which the print is reproduced, or "stated", as the paper gives it.
        figures: Whether to compute the six figures too.

    Returns:
        A reproduction, with `entries`, `tables`, `verdict`, `summary` and `save(folder)`.
    """
    start = time.perf_counter()
    damping = match_name(damping, DAMPING_FACTORS, "damping")
    numbers = list(TITLES if tables is None else tables)
    if unknown := [each for each in numbers if each not in TITLES]:
        raise InputError(f"the paper's tables are numbered 1 to {len(TITLES)}, and {unknown[0]!r} is none", key="table")
    asked = [question for number in TITLES if number in numbers for question in questions(number)]
    plans = PLANS if figures else ()
    cases = list(dict.fromkeys([each.case for each in asked] + [case for plan in plans for case in plan.cases]))

    string = wavepod.assemble(string_problem())
    entries: dict[Question, Entry] = {}
    panels: dict[int, dict[str, Panel]] = {plan.number: {} for plan in plans}
    for case in track(cases, len(cases), "Experiments"):
        # A bar for each of the many short solves would only flicker.
        with listening(Listener()):
            analysis = analyse_case(string, case, DAMPING_FACTORS[damping])
            own = [each for each in asked if each.case == case]
            entries |= {entry.question: entry for entry in answer(analysis, own)}
            for plan in plans:
                if case in plan.cases:
                    panels[plan.number][case.kind] = panel(analysis, plan)
    described = string.describe(string.structure.scenario())
    return Reproduction(
        damping,
        [entries[each] for each in asked],
        [FigureData(plan, {kind: panels[plan.number][kind] for kind in KINDS}) for plan in plans],
        {key: described[key] for key in ("mesh", "unknowns", "steps", "step", "ranks")},
        string.comm.bcast(time.perf_counter() - start),
        string.comm,
    )
