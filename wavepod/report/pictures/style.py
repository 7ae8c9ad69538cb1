"""The look that all figures share. They are made without pyplot, so they need no screen and leave no state."""

import base64
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

FULL, REDUCED, ERROR, BOUND, FAINT = "#27313c", "#e8710a", "#1f5fa8", "#b3261e", "#8a949f"
_LONGEST_NAME = 40


def new_figure(x: str, y: str, title: str = "", size: tuple[float, float] = (5.2, 3.1)) -> tuple[Figure, Axes]:
    """A figure with one pair of labelled axes. Pass users' names through `literal`."""
    figure = Figure(figsize=size, layout="constrained")
    return figure, dress(figure.add_subplot(), x, y, title)


def dress(axes: Axes, x: str, y: str, title: str = "") -> Axes:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e9ed", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.ticklabel_format(scilimits=(-3, 4))
    return axes


def literal(name: str) -> str:
    """A name that matplotlib won't read as mathematics, that SVG can hold, and that leaves room for the plot."""
    short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    printable = "".join(" " if unicodedata.category(letter) in ("Cc", "Cs", "Cn") else letter for letter in short)
    return printable.replace("$", r"\$")


def add_legend(owner: Axes | Figure, handles: Sequence[Artist], names: Sequence[str], **options: Any) -> None:
    """A legend of users' names. They are set afterwards, since matplotlib drops those that start with "_"."""
    legend = owner.legend(handles, ["name"] * len(names), **{"frameon": False, "fontsize": 9} | options)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(literal(name))


@contextmanager
def any_alphabet() -> Iterator[None]:
    """Keep quiet about letters that matplotlib's font lacks: in SVG the browser draws them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def save_figure(figure: Figure, target: Any, **options: Any) -> None:
    with matplotlib.rc_context({"svg.fonttype": "none", "savefig.bbox": None}), any_alphabet():
        figure.savefig(target, dpi=options.pop("dpi", 150), **options)


def envelope(x: np.ndarray, y: np.ndarray, columns: int = 800) -> tuple[np.ndarray, np.ndarray]:
    """A long curve cut down to its lowest and highest point in each of some columns, so that no peak is lost."""
    if len(x) <= 2 * columns:
        return x, y
    width = -(-len(x) // columns)
    rows = np.pad(y, (0, -len(y) % width), "edge").reshape(-1, width)
    picked = width * np.arange(len(rows)) + np.array([rows.argmin(axis=1), rows.argmax(axis=1)])
    kept = np.union1d(np.minimum(picked, len(x) - 1), [0, len(x) - 1])
    return x[kept], y[kept]


def readings_of(figure: Figure) -> dict[str, Any] | None:
    """What a page needs to give the values of a drawn figure's named curves under the pointer."""
    if not figure.axes:
        return None
    axes, curves = figure.axes[0], []
    for line in axes.lines:
        points, name = np.asarray(line.get_xydata()), str(line.get_label())
        x, y = points[np.isfinite(points).all(axis=1)].T
        # matplotlib calls an unnamed line "_child0".
        if not name.startswith("_child") and len(x) > 2 and (np.diff(x) > 0).all():
            curves.append([name, [float(f"{each:.6g}") for each in x], [float(f"{each:.4g}") for each in y]])
    across = {
        "ends": axes.get_xlim(),
        "log": axes.get_xscale() == "log",
        "sides": axes.get_position().intervalx.tolist(),
    }
    return across | {"labels": [axes.get_xlabel(), axes.get_ylabel()], "curves": curves} if curves else None


def data_url(data: bytes, kind: str, medium: str = "image") -> str:
    return f"data:{medium}/{kind};base64,{base64.b64encode(data).decode()}"
