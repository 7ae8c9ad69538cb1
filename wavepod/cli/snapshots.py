"""The command for other solvers' snapshots."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import wavepod
from wavepod.cli.options import Json, NoFields, NoReport, Out, Set, refuse_settings
from wavepod.cli.output import output_for


def pod(
    snapshots: Annotated[
        Path,
        Argument(metavar="SNAPSHOTS", help="A .npy, .npz, .mat or HDF5 file: a snapshot a row, evenly spaced in time."),
    ],
    step: Annotated[float, Option(metavar="DT", help="The time between snapshots.")],
    mass: Annotated[Path | None, Option(metavar="M.npz", help="The mass matrix: SciPy's .npz, or .mtx.")] = None,
    kind: Annotated[str, Option(help="blended, standard, dq or ddq.")] = "blended",
    modes: Annotated[int | None, Option(help="How many modes to keep; all above the cutoff if absent.")] = None,
    cutoff: Annotated[float | None, Option(help="The least singular value to resolve, over the largest.")] = None,
    name: Annotated[str | None, Option(help="Which array, of a file that has several.")] = None,
    columns: Annotated[bool, Option("--columns", help="The snapshots are the columns.")] = False,
    out: Out = None,
    json: Json = False,
    settings: Set = None,
    no_report: NoReport = False,
    fields: NoFields = False,
) -> None:
    """POD of any solver's snapshots."""
    refuse_settings(settings, "pod")
    with output_for("pod", snapshots, out, json) as output:
        result = wavepod.decompose(
            snapshots, step, mass=mass, kind=kind, modes=modes, cutoff=cutoff, name=name, columns=columns
        )
        result.save(output.folder)
        output.show(result.summary)
