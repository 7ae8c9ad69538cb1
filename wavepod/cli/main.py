"""The `wavepod` command."""

from typing import Annotated

import typer

import wavepod
from wavepod.cli import explore, fit, full, inspecting, modes, paper, reduced, response, room, snapshots
from wavepod.cli.guard import guarded

app = typer.Typer(
    help="Solve the damped wave equation on any mesh, and shrink it into a fast model that bounds its own error.",
    epilog="Exit status: 0 done; 2 bad input; 3 tolerance or accuracy not reached; 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(inspecting.init)
app.command()(inspecting.info)
app.command()(modes.modes)
app.command()(full.run)
app.command()(full.solve)
app.command()(full.check)
app.command()(reduced.predict)
app.command()(reduced.sweep)
app.command()(fit.fit)
app.command()(response.response)
app.command()(room.place)
app.command("map")(room.level_map)
app.command()(explore.explore)
app.command()(snapshots.pod)
app.command()(paper.paper)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"wavepod {wavepod.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Options that come before a command."""


def main() -> None:
    with guarded():
        app(prog_name="wavepod")
