"""The commands for getting started: a look at a mesh, and a first problem file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import wavepod
from wavepod.cli.messages import describe_mesh
from wavepod.cli.options import Json, NoFields, NoReport, Set, assignments
from wavepod.cli.output import output_for, show
from wavepod.errors import InputError

_Folder = Annotated[Path | None, Option("--out", metavar="DIR", help="A folder to write in.")]


def info(
    source: Annotated[Path, Argument(metavar="MESH_OR_PROBLEM", help="A mesh file or a problem file.")],
    frequencies: Annotated[int, Option(metavar="K", help="Find the K lowest natural frequencies.")] = 0,
    boundaries: Annotated[Path | None, Option(metavar="FILE", help="A second file, of facet tags.")] = None,
    out: _Folder = None,
    json: Json = False,
    settings: Set = None,
    no_report: NoReport = False,
    fields: NoFields = False,
) -> None:
    """Size, regions, boundaries and natural frequencies."""
    from wavepod.runtime.files import save_from_root, write_json
    from wavepod.runtime.parallel import world

    overrides = assignments(settings) | ({"mesh.boundaries": str(boundaries.absolute())} if boundaries else {})
    if out is None:
        summary = wavepod.info(source, frequencies, overrides)
        show(summary, json, describe_mesh(summary))
        return
    with output_for("info", source, out, json) as output:
        summary = wavepod.info(source, frequencies, overrides)
        save_from_root(out, world(), lambda folder: write_json(folder / "summary.json", summary))
        output.show(summary, describe_mesh(summary))


def init(
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="The problem file to write, or a mesh to start from.")
    ] = None,
    mesh: Annotated[Path | None, Option("--mesh", metavar="MESH", help="Fill it in from this mesh.")] = None,
    pressure: Annotated[bool, Option("--pressure", help="Write a problem of sound in air, in pascals.")] = False,
    elastic: Annotated[bool, Option("--elastic", help="Write a problem of P and S waves in the ground.")] = False,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    out: _Folder = None,
    json: Json = False,
) -> None:
    """Write a commented problem file to start from."""
    from wavepod.mesh.formats.read import MESH_SUFFIXES
    from wavepod.runtime.files import save_from_root
    from wavepod.runtime.parallel import on_root, world

    if file is not None and file.suffix.lower() in MESH_SUFFIXES:
        if mesh is not None:
            raise InputError("this names a mesh, and the problem file to write ends in .toml", file)
        file, mesh = None, file
    target = (out or Path()) / (file or f"{mesh.stem if mesh else 'problem'}.toml")
    if on_root(world(), target.exists) and not force:
        raise InputError("exists already: choose another name, or replace it with --force", target)
    text = wavepod.problem_template(mesh, target.parent, pressure=pressure, elastic=elastic)

    def write(folder: Path) -> None:
        (folder / target.name).write_text(text, encoding="utf-8")

    save_from_root(target.parent, world(), write)
    show({"problem": str(target)}, json, [f"Wrote {target}. Edit it, and then: wavepod run {target}"])
