"""The arguments and options that commands share, and their conversion to a scenario, a folder and a job."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from fadeout.jobs.options import JobOptions, expanded_signature
from fadeout.terminal import display

if TYPE_CHECKING:
    from patchmodel.scenario.scenario import Scenario

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or the name of an example.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Change a parameter, or any key such as time.end. May be repeated."),
]
Scale = Annotated[float, Option(help="Multiply the number of people by this.")]
AsJson = Annotated[bool, Option("--json", help="Print the summary as JSON, and nothing else.")]
Out = Annotated[Path | None, Option(metavar="FOLDER", help="Where to write.", show_default="runs/NAME")]
StudyOut = Annotated[Path | None, Option(metavar="FOLDER", help="Where to write.", show_default="runs/NAME-COMMAND")]
Runs = Annotated[int, Option(help="How many runs.")]
Seed = Annotated[int | None, Option(help="The same seed gives the same runs.", show_default="drawn at random")]

_JOB_FLAGS = {
    "seed": Seed,
    "engine": Annotated[str, Option(help="auto, exact (Gillespie), leap (tau-leaping) or mesa (agent-based).")],
    "scale": Scale,
    "workers": Annotated[int | None, Option(help="How many cores to use.", show_default="all")],
    "scheduler": Annotated[str | None, Option(metavar="ADDRESS", help="Send the runs to this Dask scheduler.")],
    "resume": Annotated[bool, Option("--resume", help="Resume the unfinished job in the folder.")],
}
_Command = TypeVar("_Command", bound=Callable[..., None])


def job_flags(command: _Command) -> _Command:
    """Give the command a flag for each job option, which it receives in `**flags`."""
    last = list(_JOB_FLAGS)[-1]
    after = {"settings": "scale", "keep": last, "out": last}  # the order in --help
    command.__signature__ = expanded_signature(command, _JOB_FLAGS, after)  # type: ignore[attr-defined]
    return command


def load(source: str, settings: list[str] | None, scale: float) -> "Scenario":
    from fadeout import catalogue
    from patchmodel.scenario.documents import parse_setting

    scenario = catalogue.load(source, **dict(map(parse_setting, settings or ()))).scaled(scale)
    display.show_notices(scenario.notices)
    return scenario


def folder(scenario: "Scenario", chosen: Path | None, command: str) -> Path:
    """An ensemble may have taken hours, so by default no command replaces the runs of another."""
    from fadeout.output.folder import check_folder, earlier_summary

    name = re.sub(r"^\.+", "", scenario.name) or "scenario"
    plain = Path("runs", name)
    takes_plain = command == "run" or (command == "solve" and (earlier_summary(plain) or {}).get("command") != "run")
    path = chosen or (plain if takes_plain else Path("runs", f"{name}-{command}"))
    check_folder(path)
    return path


def numbers(text: str, option: str) -> list[float]:
    from patchmodel.errors import ScenarioError, quoted

    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ScenarioError(f"expected numbers with commas, such as 1,4,16, not {quoted(text)}", option) from None


def job(folder: Path, flags: JobOptions) -> JobOptions:
    """The keywords for the function behind a command, whose scenario `load` has already scaled."""
    from fadeout.jobs.checkpoint import FILE

    return {**flags, "scale": 1, "progress": True, "checkpoint": folder / FILE}
