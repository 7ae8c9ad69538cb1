"""What each entry of the paper's eight tables asks for, and, apart from that, what the paper prints."""

import functools
import importlib.resources
import json
from dataclasses import dataclass
from typing import Any

TITLES = {
    1: "Data error of standard POD, G = 0.001",
    2: "Data error of DDQ POD, G = 0.001",
    3: "Scaling factor of the energy theorem",
    4: "Scaling factor of the pointwise theorem",
    5: "Largest ROM errors under viscous damping, r = 20",
    6: "Largest ROM errors under Kelvin–Voigt damping, r = 10",
    7: "Final squared L² error by training interval, D = 0.1, r = 20",
    8: "Final squared L² error by training interval, G = 0.001, r = 20",
}
KINDS = ("standard", "ddq")
END = 10
# The print has three digits, which it often cuts off instead of rounding.
AGREEMENT = 0.015
_DAMPINGS = (1e-5, 1e-4, 1e-3, 1e-2, 0.1)


@dataclass(frozen=True)
class Case:
    """One POD of one solution. The damping is as the paper states it."""

    kind: str
    viscous: float = 0
    kelvin_voigt: float = 0
    train_until: float = END


@dataclass(frozen=True)
class Question:
    table: int
    quantity: str
    case: Case
    modes: int

    @property
    def keys(self) -> dict[str, Any]:
        """As in tables.json."""
        case = self.case
        keys = {"table": self.table, "quantity": self.quantity, "kind": case.kind, "r": self.modes}
        keys |= {"D": case.viscous, "G": case.kelvin_voigt}
        return keys | ({"train_until": case.train_until} if self.table >= 7 else {})


@dataclass(frozen=True)
class Entry:
    question: Question
    computed: float
    measured: float | None = None  # in Tables 1 and 2, the data error that the formula in `computed` should equal

    @property
    def printed(self) -> float:
        return _printed()[tuple(self.question.keys.values())]

    @property
    def agrees(self) -> bool:
        return abs(self.computed / self.printed - 1) <= AGREEMENT

    @property
    def erratum(self) -> str | None:
        """Why the print differs even with twice the damping, for the entries where it does."""
        question, case = self.question, self.question.case
        if (question.table, question.quantity, case.kind) == (5, "max_energy", "standard"):
            return "the printed value is that of r = 40"
        if question.table == 4 and case.kelvin_voigt and question.modes == 20:
            scaled = "the printed value is 10⁴ times too large"
            return scaled if case.kelvin_voigt < 0.01 else f"{scaled}, and counts E(ϕ²) twice"
        if question.table == 4 and case.kelvin_voigt == 0.1:
            return "the printed value counts E(ϕ²) twice"
        return None

    @property
    def summary(self) -> dict[str, Any]:
        found = {"printed": self.printed, "computed": self.computed, "agrees": self.agrees}
        extra = {"measured": self.measured, "erratum": self.erratum}
        return self.question.keys | found | {key: value for key, value in extra.items() if value is not None}


def questions(table: int) -> list[Question]:
    if table <= 2:
        case = Case(KINDS[table - 1], kelvin_voigt=0.001)
        return [Question(table, name, case, modes) for name in ("tail_l2", "tail_h1") for modes in (10, 20, 40, 60)]
    if table <= 4:
        name = "energy_factor" if table == 3 else "pointwise_factor"
        viscous = [Question(table, name, Case("ddq", each), modes) for modes in (20, 40) for each in _DAMPINGS]
        return viscous + [
            Question(table, name, Case("ddq", 0, each), modes) for modes in (10, 20) for each in _DAMPINGS
        ]
    if table <= 6:
        dampings = [(each, 0) if table == 5 else (0, each) for each in _DAMPINGS]
        cases = [Case(kind, *each) for kind in KINDS for each in dampings]
        modes = 20 if table == 5 else 10
        return [Question(table, name, case, modes) for name in ("max_l2_squared", "max_energy") for case in cases]
    damping, kelvin_voigt = (0.1, 0) if table == 7 else (0, 0.001)
    cases = [Case(kind, damping, kelvin_voigt, until) for kind in KINDS for until in (END, 5, 1, 0.5)]
    return [Question(table, "final_l2_squared", case, 20) for case in cases]


@functools.cache
def _printed() -> dict[tuple[Any, ...], float]:
    rows = json.loads(importlib.resources.files("wavepod.paper").joinpath("printed.json").read_text("utf-8"))
    return {tuple(value for key, value in row.items() if key != "printed"): row["printed"] for row in rows}
