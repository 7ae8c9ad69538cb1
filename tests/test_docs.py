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
        elif language in ("toml", "obj") and shell:
            (folder / text.splitlines()[0].removeprefix("# ")).write_text(text, encoding="utf-8")
        elif language == "csv" and shell:
            (folder / "absorption.csv").write_text(text, encoding="utf-8")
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


def column(path, name):
    with path.open(encoding="utf-8") as file:
        return [float(row[name]) for row in csv.DictReader(file)]


LOWER = [
    ("ricker(t, 50)", "ricker(t, 27)"),
    ("30:100", "30:55"),
    ("--up-to 100", "--up-to 55"),
    ("end = 0.7", "end = 0.3"),
    ("mpirun -n 2 wavepod run", "wavepod run --no-check"),
    ("cell_size = 1.2", "cell_size = 3"),
    *((f"wavepod {name}", ":") for name in ("info", "init", "map", "response trap")),
    (" --out", " --no-report --out"),
]


@pytest.mark.parametrize(
    "changes",
    [pytest.param(LOWER, marks=pytest.mark.thorough), pytest.param([], marks=pytest.mark.slow)],
    ids=["an octave lower", "as it stands"],
)
def test_the_tutorial_ends_on_a_flatter_and_drier_room(changes, tmp_path, monkeypatch):
    pytest.importorskip("gmsh")
    monkeypatch.chdir(tmp_path)
    run_page(ROOT / "docs" / "tutorial.md", tmp_path, shell=True, changes=changes)
    bare, trapped = (column(tmp_path / name / "modes.csv", "T60")[:3] for name in ("modes", "trap-modes"))
    assert bare[0] == pytest.approx(1.2, rel=0.03) and trapped[0] == pytest.approx(0.95, rel=0.03)
    assert all(0.6 < after / before < 0.95 for after, before in zip(trapped, bare, strict=True))
    levels = tmp_path / "tuned" / "levels.csv"
    assert column(levels, "middle seat_difference")[column(levels, "band").index(40)] > 5
    assert (tmp_path / "trap" / "explore.html").exists()


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each link within the project, as its file and its anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    assert [file for file, _ in links(page) if not file.exists()] == []
    assert [(file.name, anchor) for file, anchor in links(page) if anchor and anchor not in anchors(file)] == []


def test_the_readme_lists_every_page():
    readme, *pages = PAGES
    assert {page.resolve() for page in pages} <= {file for file, _ in links(readme)}
