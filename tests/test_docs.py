"""The manual's examples run, in the order of each page, in an empty folder."""

import csv
import re
import subprocess

import pytest
from running import ROOT, environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run_page(page, folder, shell, changes=()):
    names = {}
    for language, text in blocks(page):
        for old, new in changes:
            text = text.replace(old, new)
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml" and shell:
            (folder / text.splitlines()[0].removeprefix("# ")).write_text(text, encoding="utf-8")
        elif language == "csv" and shell:
            (folder / "carpet.csv").write_text(text, encoding="utf-8")
        elif language == "sh" and shell:
            how = {"env": environment(), "stdin": subprocess.DEVNULL, "timeout": 600, "encoding": "utf-8"}
            done = subprocess.run(["sh", "-ec", text], capture_output=True, **how)
            assert done.returncode == 0, text + done.stderr
    return names


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "python" in dict(blocks(page)) and page.stem != "tutorial"],
    ids=lambda page: page.stem,
)
def test_a_pages_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page(page, tmp_path, shell=False)
    assert "wavepod" in names
    if page.name == "README.md":
        assert names["result"].error.relative_energy <= names["result"].bound.relative_energy <= 1e-3
        assert names["result"].reached and names["result"].accuracy.total < 0.01
        assert (tmp_path / "traces.png").stat().st_size > 10_000


def reverberation(folder, octave):
    with (folder / "measures.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if float(row["band"]) == octave]
    return {row["receiver"]: float(row["T30"]) for row in rows}


@pytest.mark.parametrize(
    ("changes", "octave"),
    [
        pytest.param([("ricker(t, 95)", "ricker(t, 23)")], 31.5, marks=pytest.mark.thorough),
        pytest.param([], 63, marks=pytest.mark.slow),
    ],
    ids=["two octaves lower", "as it stands"],
)
def test_the_tutorial_ends_on_a_drier_room(changes, octave, tmp_path, monkeypatch):
    pytest.importorskip("gmsh")
    monkeypatch.chdir(tmp_path)
    run_page(ROOT / "docs" / "tutorial.md", tmp_path, shell=True, changes=changes)
    thin, thick = (reverberation(tmp_path / name, octave) for name in ("thin", "thick"))
    assert thin.keys() == thick.keys() == {"sofa", "desk"}
    assert all(0.4 < thick[seat] / thin[seat] < 0.75 for seat in thin)
    assert (tmp_path / "room-run" / "report.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
