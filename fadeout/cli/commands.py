"""The list of commands. Each reads its options, calls the function of the same purpose, and reports."""

from importlib import import_module
from typing import Annotated

import typer

from fadeout.cli import basic
from fadeout.cli.check import check
from fadeout.version import __version__

STUDIES = ("converge", "sweep", "persistence", "compare")  # folders in fadeout/studies, in the order of --help

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fadeout {__version__}")
        raise typer.Exit


@app.callback()
def _fadeout(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Stochastic epidemics in metapopulations, and where they depart from the ODE.

    Try: fadeout run commuter
    """


for _command in (basic.run, basic.solve, basic.analyze):
    app.command()(_command)
for _study in STUDIES:
    app.command(_study)(import_module(f"fadeout.studies.{_study}.command").command)
for _other in (basic.app, check, basic.examples):
    app.command()(_other)
