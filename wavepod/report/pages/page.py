"""A page of results, as one HTML file that needs no network.

    figure, axes = new_figure("t", "u")                # from wavepod.report.pictures.style
    axes.plot(times, values)
    table = Table(("modes", "error"), [("10", "0.1"), ("20", Cell("0.3", "bad"))])
    section = Section("Errors", ["A paragraph.", table, Gallery([Picture.of(figure, "u over time")])])
    Page("Title", ["The verdict."], [section]).write(path)

Every string is text, and is escaped: none is read as HTML.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import jinja2
from matplotlib.figure import Figure

from wavepod.report.pictures.style import data_url, readings_of, save_figure

type Mark = Literal["", "good", "warn", "bad"]


@dataclass(frozen=True)
class Cell:
    """A table's entry that stands out. `note` shows under the pointer."""

    text: str
    mark: Mark = ""
    note: str = ""


@dataclass(frozen=True)
class Table:
    """Its entries are formatted already. On a narrow screen it scrolls sideways, and a long one is folded."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    url: str
    description: str  # for readers who can't see it
    caption: str = ""
    readings: dict[str, Any] | None = None  # of its curves, for the pointer

    @classmethod
    def of(cls, figure: Figure, description: str, caption: str = "") -> "Picture":
        """A matplotlib figure. One about five inches wide can still be read on a phone."""
        buffer = io.BytesIO()
        save_figure(figure, buffer, format="svg")
        return cls(data_url(buffer.getvalue(), "svg+xml"), description, caption, readings_of(figure))


@dataclass(frozen=True)
class Audio:
    """A sound to play, under its picture."""

    url: str
    picture: Picture


@dataclass(frozen=True)
class Gallery:
    """Pictures side by side, up to `columns` of them, and stacked on a phone."""

    pictures: Sequence[Picture | Audio]
    columns: int = 2


@dataclass(frozen=True)
class Reel:
    """One panel of an animation: frames that show through a still picture of the axes."""

    axes: Picture
    box: tuple[float, float, float, float]  # the frames' left, top, width and height, as parts of the picture's
    frames: Sequence[str]  # data URLs


@dataclass(frozen=True)
class Animation:
    """Reels that play in step, with a label for each frame. It opens on frame `first`."""

    reels: Sequence[Reel]
    labels: Sequence[str]
    first: int = 0
    columns: int = 3


@dataclass(frozen=True)
class Preformatted:
    text: str


@dataclass(frozen=True)
class Glossary:
    """Names, each with its meaning."""

    entries: Sequence[tuple[str, str]]


type Block = str | Table | Glossary | Picture | Gallery | Animation | Preformatted


@dataclass(frozen=True)
class Chapter:
    """A heading and its blocks. A string is a paragraph."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Fact:
    """A headline figure, such as Fact("40", "modes kept")."""

    value: str
    label: str
    meaning: str = ""


@dataclass(frozen=True)
class Page:
    """It opens with the verdict's sentences, the first in bold and all coloured by `mark`, then facts and warnings."""

    title: str
    verdict: Sequence[str]
    sections: Sequence[Chapter]
    warnings: Sequence[str] = ()
    facts: Sequence[Fact] = ()
    mark: Mark = ""
    problem: str = ""  # what was solved, which stands above the verdict

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("wavepod.report.pages", ""),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["kind"] = lambda block: type(block).__name__
        return environment.get_template("page.html").render(page=self)

    def write(self, path: Path) -> None:
        """A plain write. To make it atomic, and safe under MPI, call it through `files.save_from_root`."""
        path.write_text(self.html(), encoding="utf-8", errors="replace")
