"""The options that commands share, and what their texts mean."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import wavepod
from wavepod.cli.output import warn
from wavepod.errors import InputError, located
from wavepod.names import shorten


def _warn_of_no_fields(asked: bool) -> None:
    if asked:
        warn(["--fields does nothing here: this command computes no wave field"])


ProblemFile = Annotated[Path, Argument(metavar="PROBLEM", help="A problem file (TOML).")]
RomFile = Annotated[Path, Argument(metavar="ROM", help="A reduced model: the rom.h5 that `run` wrote.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="The results' folder; NAME-COMMAND if absent.")]
Json = Annotated[bool, Option("--json", help="Print summary.json, and nothing else, on standard output.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Set a parameter or, with a dot, a key of the problem. Repeatable."),
]
NoReport = Annotated[bool, Option("--no-report", help="Skip the pictures.")]
NoEstimate = Annotated[bool, Option("--no-estimate", help="Skip the estimate of the error against the exact solution.")]
Fields = Annotated[bool, Option("--fields", help="Write the wave field for ParaView.")]
NoFields = Annotated[bool, Option("--fields", hidden=True, callback=_warn_of_no_fields)]
Frames = Annotated[int, Option("--frames", min=2, help="How many times --fields writes.")]
Until = Annotated[float | None, Option("--until", metavar="T", help="Run to this time.")]
Signals = Annotated[
    list[str] | None,
    Option(
        "--signal", metavar="[NAME=]EXPR_OR_FILE", help="A new signal, CSV or WAV. Name it where there are several."
    ),
]
Receivers = Annotated[
    list[str] | None,
    Option("--receiver", metavar="NAME=X,Y,Z", help="Move a receiver or add one, with no training. Repeatable."),
]
SourcesAt = Annotated[
    list[str] | None,
    Option("--source-at", metavar="NAME=X,Y,Z", help="Move a source or add one; needs move_sources. Repeatable."),
]
Gains = Annotated[
    list[str] | None,
    Option("--gain", metavar="NAME=G", help="A factor on a source; a negative one inverts. Repeatable."),
]
Delays = Annotated[
    list[str] | None, Option("--delay", metavar="NAME=SECONDS", help="Start a source's signal later. Repeatable.")
]
Playing = Annotated[
    list[str] | None,
    Option("--source", metavar="NAME", help="The source or driven boundary that plays. Repeat it for their sum."),
]
Slice = Annotated[
    str | None, Option("--slice", metavar="AXIS=VALUE", help="The plane of a 3D mesh to show, such as z=1.2.")
]
Format = Annotated[
    str | None, Option("--format", metavar="mseed|sac|segy", help="Write the traces in this format too, with ObsPy.")
]
Petsc = Annotated[
    str | None, Option("--petsc", metavar="OPTIONS", help='For the step\'s solver, such as "-pc_type gamg".')
]

FIELD_FRAMES = 100


def pass_to_petsc(options: str | None) -> None:
    """PETSc reads this variable when it is first imported."""
    if options:
        os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} {options}"


def assignments(texts: list[str] | None) -> dict[str, Any]:
    from wavepod.problem.assignments import parse_assignments

    return parse_assignments(texts or [])


def parameter_values(texts: list[str] | None) -> dict[str, Any]:
    """`--set` for a reduced model, in which nothing but the parameters can change."""
    values = assignments(texts)
    for name in values:
        if "." in name:
            cause = "a reduced model's parameters can be set, but not its problem's keys"
            raise InputError(cause, key=f"--set {name}")
    return values


def refuse_settings(texts: list[str] | None, command: str) -> None:
    if texts:
        raise InputError(f"`{command}` has no parameter or key to set", key="--set")


def signal_changes(texts: list[str] | None, names: Collection[str]) -> Any:
    """A dict by name, or one signal without a name, or None."""
    named, unnamed = {}, []
    for text in texts or []:
        name, equals, rest = text.partition("=")
        # The = of a comparison, as in t<=1, names nothing.
        if equals and not os.path.exists(text) and (name in names or re.match(r"[\w .-]+=(?!=)", text)):
            named[name.strip()] = rest
        else:
            unnamed.append(text)
    if unnamed and len(unnamed) + len(named) > 1:
        raise InputError("with several signals, write each as NAME=...", key="--signal")
    return unnamed[0] if unnamed else named or None


def changed_model(rom: Path, receivers: Receivers, sources: SourcesAt, gains: Gains, delays: Delays) -> Any:
    """The reduced model in a file, with `--receiver`, `--source-at`, `--gain` and `--delay` applied."""
    heard = _named(receivers, "--receiver", "NAME=X,Y,Z, as in seat=1.5,2,1.2", _point)
    moved = _named(sources, "--source-at", "NAME=X,Y,Z, as in sub=0.5,2,0.3", _point)
    factors = _named(gains, "--gain", "NAME=G with a plain factor, as in sub=0.5 for -6 dB or sub=-1", float)
    later = _named(delays, "--delay", "NAME=SECONDS, as in sub=0.004", float)
    with located(rom):
        return wavepod.load_model(rom).with_receivers(heard).with_sources(moved, gains=factors, delays=later)


def _point(text: str) -> list[float]:
    return [float(each) for each in text.strip("[]()").split(",")]


def _named[T](texts: list[str] | None, option: str, form: str, read: Callable[[str], T]) -> dict[str, T]:
    found = {}
    for text in texts or []:
        name, _, rest = (part.strip() for part in text.rpartition("="))
        if name in found:
            raise InputError(f"{name} is given twice", key=option)
        try:
            found[name] = read(rest if name else "")
        except ValueError:
            raise InputError(f"write {form}, not {shorten(text)!r}", key=option) from None
    return found


def plane(text: str | None) -> dict[str, float] | None:
    if text is None:
        return None
    axis, _, value = text.partition("=")
    try:
        return {axis.strip().lower(): float(value)}
    except ValueError:
        raise InputError(f"write AXIS=VALUE, as in z=1.2, not {text!r}", key="--slice") from None


def grid_axes(texts: list[str]) -> dict[str, Any]:
    import numpy as np

    from wavepod.studies.sweep import MAX_POINTS

    axes = {}
    for text in texts:
        name, _, rest = (part.strip() for part in text.partition("="))
        try:
            first, last, number = rest.split(":")
            low, high, count = float(first), float(last), int(number)
        except ValueError:
            raise InputError(f"write NAME=LOW:HIGH:COUNT, not {text!r}", key="--grid") from None
        if not (1 <= count <= MAX_POINTS and np.isfinite([low, high]).all()):
            raise InputError(f"{text!r} needs finite ends and a count from 1 to {MAX_POINTS:,}", key="--grid")
        if name in axes:
            raise InputError(f"{name} is given twice", key="--grid")
        axes[name] = np.linspace(low, high, count)
    return axes
