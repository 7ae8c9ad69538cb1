"""Every entry against the print. In expected.json, `doubled` and `stated` are from an independent NumPy solver."""

import json
from pathlib import Path

import numpy as np
import pytest

import wavepod
from wavepod.paper.experiments import string_problem

EXPECTED = json.loads(Path(__file__).with_name("expected.json").read_text())
KEYS = ("table", "quantity", "kind", "r", "D", "G", "train_until")


def key(row):
    return tuple(row[name] for name in KEYS if name in row)


def name(row):
    return "-".join(map(str, key(row)))


@pytest.fixture(scope="module")
def reproduction():
    return wavepod.reproduce_paper()


@pytest.fixture(scope="module")
def folder(reproduction, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    reproduction.save(folder)
    return folder


@pytest.fixture(scope="module")
def written(folder):
    return {key(row): row for row in json.loads((folder / "tables.json").read_text())}


@pytest.mark.parametrize("expected", EXPECTED, ids=name)
def test_entry(written, expected):
    row = written[key(expected)]
    assert row["printed"] == expected["printed"]
    assert row["computed"] == pytest.approx(expected["printed" if expected["agrees"] else "doubled"], rel=0.015, abs=0)
    assert row["computed"] == pytest.approx(expected["doubled"], rel=1e-3, abs=0)
    assert row["agrees"] == expected["agrees"] == ("erratum" not in row)
    if row["table"] <= 2:
        assert row["measured"] == pytest.approx(row["computed"], rel=1e-5, abs=0)


def test_the_files_say_what_was_found(folder, written):
    assert list(written) == [key(row) for row in EXPECTED]
    paper = json.loads((folder / "summary.json").read_text())["paper"]
    assert (paper["entries"], paper["agreeing"], len(paper["differing"])) == (112, 101, 11)
    page = (folder / "report.html").read_text()
    assert "twice the stated damping" in page
    assert page.count("<table") == 8
    for number in range(1, 7):
        assert (folder / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")


def test_the_figures_show_what_the_paper_describes(reproduction):
    viscous, kelvin_voigt, *profiles = (figure.panels for figure in reproduction.figures)
    assert all(list(figure.panels) == ["standard", "ddq"] for figure in reproduction.figures)
    assert viscous["ddq"][100] / viscous["ddq"][0] > viscous["standard"][100] / viscous["standard"][0] > 1e-6
    assert len(kelvin_voigt["standard"]) == 75
    assert kelvin_voigt["standard"][-1] < 1e-10
    gaps = [{kind: np.abs(each.full - each.reduced).max() for kind, each in panels.items()} for panels in profiles]
    for few, many in (gaps[:2], gaps[2:]):
        assert few["ddq"] > 1 > few["standard"]
        assert max(many.values()) < 0.1
    shown = profiles[0]["standard"]
    assert shown.times == pytest.approx([0, 5, 10])
    assert shown.full[0, 200] == pytest.approx(np.exp(0.5) + np.exp(0.25), rel=1e-3)


@pytest.mark.parametrize("expected", [row for row in EXPECTED if not row["agrees"]], ids=name)
def test_each_erratum_gives_the_printed_value(expected):
    problem = string_problem(2 * expected["D"], 2 * expected["G"])
    analysis = wavepod.analyse(problem, pod=expected["kind"], cutoff=1e-13)
    if expected["table"] == 5:
        value = analysis.rom_error(40).energy.max() ** 2
    else:
        theorems = analysis.theorems(expected["r"])
        value = theorems.pointwise.left / (theorems.pointwise.right + theorems.start_energy)
        value *= 1e4 if expected["r"] == 20 else 1
    assert value == pytest.approx(expected["printed"], rel=0.005)
