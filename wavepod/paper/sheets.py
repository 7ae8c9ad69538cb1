"""A table's entries in rows and columns, as the terminal and the page both show them."""

from dataclasses import dataclass

from wavepod.paper.tables import TITLES, Entry, Question

_QUANTITIES = {"tail_l2": "L²", "tail_h1": "H¹₀", "max_l2_squared": "‖e‖²", "max_energy": "E(e)"}


@dataclass(frozen=True)
class Line:
    cells: list[str]
    differs: bool


@dataclass(frozen=True)
class Sheet:
    """A line for each entry. Its last cells are the printed value and ours."""

    title: str
    header: list[str]
    lines: list[Line]
    notes: list[str]  # what each marker on a line that differs stands for


def lay_out(number: int, entries: list[Entry], damping: str) -> Sheet:
    # The errata account for what differs with twice the damping. With the stated one, nearly everything differs.
    reasons = [None if each.agrees else (damping == "doubled" and each.erratum) or "differs" for each in entries]
    markers = {reason: f"*{index}" for index, reason in enumerate(dict.fromkeys(filter(None, reasons)), 1)}
    lines = []
    for entry, reason in zip(entries, reasons, strict=True):
        measured = [] if entry.measured is None else [f"{entry.measured:.3e}"]
        ours = f"{entry.computed:.3e} {markers[reason]}" if reason else f"{entry.computed:.3e}"
        lines.append(Line([*_labels(entry.question).values(), *measured, f"{entry.printed:.2e}", ours], bool(reason)))
    header = [*_labels(entries[0].question), *(["measured"] if number <= 2 else []), "printed", "computed"]
    notes = [f"{marker} {reason}" for reason, marker in markers.items()]
    return Sheet(f"Table {number}. {TITLES[number]}", header, lines, notes)


def _labels(question: Question) -> dict[str, str]:
    case, modes = question.case, str(question.modes)
    damping = f"D = {case.viscous:g}" if case.viscous else f"G = {case.kelvin_voigt:g}"
    if question.table <= 2:
        return {"norm": _QUANTITIES[question.quantity], "r": modes}
    if question.table <= 4:
        return {"damping": damping, "r": modes}
    if question.table <= 6:
        return {"error": _QUANTITIES[question.quantity], "POD": case.kind, "damping": damping}
    return {"POD": case.kind, "training": f"[0, {case.train_until:g}]"}
