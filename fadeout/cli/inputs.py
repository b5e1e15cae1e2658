"""From a command's arguments to its scenario and its folder."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fadeout
from fadeout.cli import terminal

if TYPE_CHECKING:
    from patchmodel.scenario.scenario import Scenario


def load(source: str, settings: list[str] | None, scale: float) -> "Scenario":
    from patchmodel.scenario.documents import parse_setting

    scenario = fadeout.load(source, **dict(map(parse_setting, settings or ()))).scaled(scale)
    terminal.show_notices(scenario.notices)
    return scenario


def folder(scenario: "Scenario", chosen: Path | None, command: str) -> Path:
    """An ensemble may have taken hours, so unasked no command replaces the runs of another."""
    from fadeout.output.folder import check_folder, earlier_summary

    name = re.sub(r"^\.+", "", scenario.name) or "scenario"
    plain = Path("runs", name)
    takes_plain = command == "run" or (command == "solve" and (earlier_summary(plain) or {}).get("command") != "run")
    path = chosen or (plain if takes_plain else Path("runs", f"{name}-{command}"))
    check_folder(path)
    return path


def numbers(text: str, option: str) -> list[float]:
    """A list such as 1,4,16."""
    from patchmodel.errors import ScenarioError, quoted

    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ScenarioError(f"expected numbers with commas, such as 1,4,16, not {quoted(text)}", option) from None


def job(folder: Path, scheduler: str | None, resume: bool) -> dict[str, Any]:
    """The keywords with which a command calls a function that simulates."""
    from fadeout.checkpoint import FILE

    return {"progress": True, "scheduler": scheduler, "checkpoint": folder / FILE, "resume": resume}
