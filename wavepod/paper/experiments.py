"""The paper's string, and the computation of its tables' entries and its figures' panels."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import wavepod
from wavepod.paper.figures import FigurePlan, Panel, Profiles
from wavepod.paper.tables import END, Case, Entry, Question

if TYPE_CHECKING:
    from wavepod.full.model import FullModel
    from wavepod.theory.analysis import Analysis

DISPLACEMENT = "(exp(x) + x**2 - cos(pi*x)) * sin(pi*x) + (exp(x**2) + x**2 - x) * sin(5*pi*x)"
# Table 1 sums eigenvalues from 1e-18 of the largest on down.
_CUTOFF = 1e-13


def string_problem(viscous: float = 0, kelvin_voigt: float = 0) -> dict[str, Any]:
    """The tables of a problem file, with the parameters D and G. The paper gives no speed, and 1 reproduces it."""
    return {
        "mesh": {"size": [1.0], "cells": [400]},
        "parameters": {"D": {"value": viscous}, "G": {"value": kelvin_voigt}},
        "material": [{"speed": 1.0, "viscous": "D", "kelvin_voigt": "G"}],
        "initial": {"displacement": DISPLACEMENT},
        "time": {"end": END, "step": 1 / 800},
    }


def analyse_case(string: "FullModel", case: Case, factor: float) -> "Analysis":
    """With `factor` times the stated damping."""
    damping = {"D": factor * case.viscous, "G": factor * case.kelvin_voigt}
    return wavepod.analyse(string, damping, pod=case.kind, train_until=case.train_until, cutoff=_CUTOFF)


def answer(analysis: "Analysis", questions: list[Question]) -> Iterator[Entry]:
    """The paper's "L² error" is the squared norm, and its "energy error" is E."""
    error, theorems = functools.cache(analysis.rom_error), functools.cache(analysis.theorems)
    for question in questions:
        modes = question.modes
        match question.quantity:
            case "tail_l2" | "tail_h1":
                norm = question.quantity.removeprefix("tail_")
                measured = analysis.projection_errors(modes, norm).data
                yield Entry(question, analysis.data_error_formula(modes, norm), measured)
            case "energy_factor":
                yield Entry(question, theorems(modes).energy.scaling_factor)
            case "pointwise_factor":
                yield Entry(question, theorems(modes).pointwise.scaling_factor)
            case "max_l2_squared":
                yield Entry(question, float(error(modes).l2.max()) ** 2)
            case "max_energy":
                yield Entry(question, float(error(modes).energy.max()) ** 2)
            case "final_l2_squared":
                yield Entry(question, float(error(modes).l2[-1]) ** 2)


def panel(analysis: "Analysis", plan: FigurePlan) -> Panel:
    if plan.modes is None:
        return analysis.singular_values[: plan.shown]
    both = analysis.fields(plan.modes, frames=3)
    grid = both[0].vectors.grid()
    fields = [[series.field(index) for index in range(len(series))] for series in both]
    profiles = None
    if grid is not None:
        order = np.argsort(grid.points[:, 0])
        full, reduced = np.array(fields)[:, :, order]
        profiles = Profiles(grid.points[order, 0], both[0].times, full, reduced)
    return analysis.full.comm.bcast(profiles)
