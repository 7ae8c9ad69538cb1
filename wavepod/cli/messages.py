"""A summary in words."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from wavepod.names import plural

_MOST_RECEIVERS = 4  # whose own bounds are listed


def labelled(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{label:<13}{text}" for label, text in rows]


def describe(summary: dict[str, Any]) -> list[str]:
    return labelled([*_accuracy(summary), *_problem(summary), *_result(summary)])


def describe_mesh(summary: dict[str, Any]) -> list[str]:
    """With the groups, which only `info` lists."""
    mesh = summary["mesh"]
    rows = [*_problem(summary), ("Extent", " to ".join(map(_point, mesh["extent"])))]
    rows.append((("Length", "Area", "Volume")[mesh["dimension"] - 1], f"{mesh['measure']:.9g}"))
    for table, members in (("regions", "cells"), ("boundaries", "facets")):
        texts = [f"{_group(name, mesh)}: {count:,} {members}" for name, count in mesh[table].items()] or ["none"]
        rows += [(table.title() if index == 0 else "", text) for index, text in enumerate(texts)]
    if rest := summary.get("left_fixed"):
        rows += [("Left fixed", _left_fixed(rest)), ("", 'For sound, [physics] field = "pressure" makes them rigid')]
    if (resolution := summary.get("resolution")) and resolution["frequency"]:
        points, steps = resolution["points_per_wavelength"], resolution["steps_per_period"]
        where = f"at frequency {resolution['frequency']:.3g}"
        rows.append(("Resolution", f"{points:.1f} points per wavelength and {steps:.1f} steps per period, {where}"))
    if "frequencies" in summary:
        rows.append(("Frequencies", ", ".join(f"{each:.8g}" for each in summary["frequencies"])))
    if (error := summary.get("frequency_error")) is not None:
        rows.append(("", f"Each is within an estimated {100 * error:.2g}% of the exact one"))
    return labelled(rows)


def _left_fixed(rest: dict[str, Any]) -> str:
    facets, names = f"{rest['facets']:,} of {rest['outer_facets']:,} outer facets", rest["boundaries"]
    if not names:
        return f"{facets}, which no entry names"
    return (
        f"{len(names)} {'boundaries' if names[1:] else 'boundary'} that no entry names ({', '.join(names)}): {facets}"
    )


def _accuracy(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for index, sentence in enumerate(summary.get("verdict", [])):
        yield "" if index else "Accuracy", sentence.removesuffix(".")


def _problem(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if mesh := summary.get("mesh"):
        used = summary.get("accuracy", {})
        chosen = ", spectral elements" if used.get("elements") == "spectral" else ""
        chosen += "".join(f", {key} {used[key]}" for key in ("degree", "refine") if used.get(key))
        yield "Mesh", f"{mesh['cells']:,} cells ({mesh['cell_type']}), {mesh['vertices']:,} vertices{chosen}"
    if "steps" in summary:
        ranks = plural(summary["ranks"], "rank")
        yield "Size", f"{summary['unknowns']:,} unknowns, {summary['steps']:,} steps of {summary['step']:.6g}, {ranks}"
    if summary.get("parameters") and "sweep" not in summary:
        spreads = summary.get("fit", {}).get("uncertainty", {})
        texts = (
            f"{name} = {_value(value)}" + (f" +/- {_number(spreads[name], 2)}" if name in spreads else "")
            for name, value in summary["parameters"].items()
        )
        yield "Parameters", ", ".join(texts)


def _value(value: Any) -> str:
    """A parameter's: a number, or a wall's table."""
    if not isinstance(value, dict):
        return f"{value:.6g}"
    ((kind, data),) = value.items()
    return f"{kind} wall" if isinstance(data, dict) else f"{kind} {data:.6g}"


def _result(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    seconds = summary.get("seconds", {})
    if pod := summary.get("pod"):
        solves = f", from {plural(len(summary['rounds']), 'solve')}" if summary.get("rounds") else ""
        yield "Modes kept", f"{pod['modes']} ({pod['kind']} POD{solves})"
    if sweep := summary.get("sweep"):
        yield "Sweep", f"{sweep['points']:,} points of {', '.join(sweep['grid'])}, in {_duration(seconds['total'])}"
    if fit := summary.get("fit"):
        yield "Misfit", f"{fit['misfit']:.3g} of the measurement"
        if "shift" in fit:
            spread = _number(fit["shift_uncertainty"], 2)
            yield "Shift", f"{fit['shift']:.6g} +/- {spread}: the measurement is so much later than the model"
    if error := summary.get("error"):
        receivers = "" if error["receivers"] is None else f", {error['receivers']:.3g} at the receivers"
        yield "True error", f"{error['relative_energy']:.3g} in the energy norm{receivers}, relative to the full model"
    if bound := summary.get("bound"):
        yield "Bound", _bound(bound["relative_energy"]) + (" at the worst point" if sweep else "")
    if certified := summary.get("certified"):
        where = f"at the worst of {certified['points']} points in the ranges"
        yield "" if bound else "Bound", f"{_bound(certified['relative_energy'])}, {where}"
    if "trace_bound" in summary:
        yield from _trace_bound(summary["trace_bound"], " at the worst point" if sweep else "")
    if "full" in seconds and "reduced" in seconds:
        full = min(seconds["full"], seconds.get("solve", math.inf))
        times = f"{_duration(full)} for the full model, {_duration(seconds['reduced'])} reduced"
        yield "Speed-up", f"{full / seconds['reduced']:,.0f} times: {times}"
    elif taken := seconds.get("full") or seconds.get("reduced") or seconds.get("pod"):
        yield "Time", _duration(taken)


def _bound(value: float | None) -> str:
    return "larger than the solution" if value is None else f"{value:.3g} in the energy norm"


def _trace_bound(bound: dict[str, Any] | None, where: str) -> Iterator[tuple[str, str]]:
    if bound is None:
        yield "Trace bound", "none: the model's file is too old for it, or its mass matrix too ill-conditioned"
        return
    whole, each = bound["relative"], {name: own["relative"] for name, own in bound["receivers"].items()}
    if each:
        yield "Trace bound", ("larger than the traces" if whole is None else f"{whole:.3g} of the traces") + where
    if len(each) > 1:
        names = sorted(each, key=lambda name: math.inf if each[name] is None else each[name], reverse=True)
        texts = [
            f"{name}: {'larger than its trace' if each[name] is None else f'{each[name]:.3g}'}"
            for name in names[:_MOST_RECEIVERS]
        ]
        if rest := len(names) - len(texts):
            texts.append(f"and no more at the other {rest:,}")
        yield "", ", ".join(texts)


def _number(value: float | None, digits: int) -> str:
    return "infinity" if value is None else f"{value:.{digits}g}"


def _duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.1f} s"


def _point(coordinates: list[float]) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in coordinates) + ")"


def _group(name: str, mesh: dict[str, Any]) -> str:
    number = mesh["group_numbers"].get(name)
    return name if number is None or str(number) == name else f"{name} ({number})"
